"""A folder as one more kind of file, whose positions are its images."""

import warnings
from functools import partial
from pathlib import Path

from ...runtime.errors import GraphliftWarning, InputError
from ..contents import Positions, distinct
from ..slices import SUFFIXES
from .grouping import Rules, group_files
from .listed import ImageList
from .walk import Walk


def list_folder(folder: Path, suffixes: tuple[str, ...], rules: Rules) -> ImageList:
    """Numbered files are a stack here, whatever `rules` say."""
    walk = Walk(suffixes)
    walk.add(folder, rules.pattern.depth if rules.pattern else 0, searched=1)
    walk.leave_out_by_products((), keep_if_all=True)
    found = group_files(walk, Rules(rules.read, rules.titles, rules.pattern, True, rules.apart, rules.channels))
    if not found.images:
        raise InputError(f"{folder} is a folder with no slices in it. They would be {', '.join(SUFFIXES)} files.")
    return found


def open_folder(folder: Path, lazy: bool, suffixes: tuple[str, ...], rules: Rules) -> Positions:
    found = list_folder(folder, suffixes, rules)
    for text in found.warnings:
        warnings.warn(f"{folder}: {text}", GraphliftWarning, stacklevel=2)
    return distinct((image.name, partial(image.read, lazy)) for image in found.images)
