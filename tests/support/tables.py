"""Tables as an independent reader sees them."""

import csv
from pathlib import Path


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
