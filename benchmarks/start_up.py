"""A whole `graphlift cartoon` on a small photo, first into an empty cache and then warm, beside an older commit.

python benchmarks/start_up.py [COMMIT]
"""

import sys
import tempfile
from pathlib import Path

from common import Target, conclude, print_table, timed
from older import python, sources
from skimage import data, io


def seconds(source: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as own:
        io.imsave(photo := Path(own, "cat.png"), data.chelsea())
        command = "-m", "napari_graphlift", "cartoon", photo, "-o", Path(own, "labels.tif"), "--overwrite"
        first, warm = (timed(python, source, *command, cache=own, repeats=count)[1] for count in (1, 3))
    return first, warm


if __name__ == "__main__":
    commit = sys.argv[1] if len(sys.argv) > 1 else "96b291c"
    with sources(commit) as both:
        old, new = map(seconds, both)
    print_table([{"code": code, "first s": row[0], "warm s": row[1]} for code, row in ((commit, old), ("this", new))])
    conclude(
        [Target(f"{when} / before", a / b, "<=", 0.5) for when, a, b in zip(("first", "warm"), new, old, strict=True)]
    )
