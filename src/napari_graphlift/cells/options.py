"""The options of counting."""

import math
from typing import Any

from pydantic import field_validator

from ..runtime.options import OptionSet, option


class CountOptions(OptionSet):
    """How objects are found, and which of them count. A `Finder` is given these.

    Attributes
    ----------
    split : float
        From -1, which leans towards merging, to 1, which leans towards splitting.
    diameter : float or None
        A typical object's width, in the image's unit, if the user has given one.
    """

    count: tuple[int, ...] | None = option(
        None, "Count", "The labels whose objects are counted. By default all but the lowest.", plain=False
    )
    seeds: int | str | None = option(
        None, "Seeds", "Nuclei that each grow into their cell: a class's label, or a label file.", plain=False
    )
    finder: str = option("auto", "Finder", "What finds the objects: a name in FINDERS. auto chooses by the strokes.")
    split: float = option(0.0, "Merge or split", "From -1, which gives fewer objects, to 1, for more.", ge=-1, le=1)
    diameter: float | None = option(
        None, "Typical width", "A typical object's width, in the image's unit. By default it is measured.", gt=0
    )
    min_size: float = option(
        0.0, "Least size", "Leave out objects of a smaller area or volume, in the image's unit.", ge=0
    )
    max_size: float | None = option(
        None, "Greatest size", "Leave out objects of a larger area or volume, in the image's unit.", gt=0
    )
    exclude_border: bool = option(
        False, "Leave out objects on the border", "Leave out objects that the image's border cuts off."
    )
    separate: bool = option(
        True, "Touching objects apart", "Count touching objects apart, by their shape and by the image."
    )

    @field_validator("max_size", mode="before")
    @classmethod
    def _no_limit(cls, given: Any) -> Any:
        return None if given == math.inf else given
