"""The finders that have a name. A new one is a file beside this one, and a line in `FINDERS`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...runtime.errors import InputError
from .components import ComponentFinder
from .function import FunctionFinder
from .protocol import Finder
from .watershed.finder import WatershedFinder

FINDERS: dict[str, Finder | Callable[[np.ndarray], Any]] = {
    "components": ComponentFinder(),
    "watershed": WatershedFinder(),
}


def finder_named(name: str) -> Finder | None:
    """None for "auto"."""
    if name == "auto":
        return None
    if name not in FINDERS:
        raise InputError(
            f"There is no finder {name!r}. Use one of auto, {', '.join(FINDERS)}; or add yours to FINDERS first, in "
            "the Python program that runs this."
        )
    entry = FINDERS[name]
    return entry if isinstance(entry, Finder) else FunctionFinder(entry)


def needs_foreground(finder: Finder | None) -> bool:
    """Whether it only parts a class's pixels, and finds nothing in a bare image."""
    return finder is None or isinstance(finder, ComponentFinder | WatershedFinder)
