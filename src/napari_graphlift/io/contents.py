"""What every format's reader returns: its positions, each an `Image` that is made only when it is asked for."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..images.axes import named_axes
from ..images.image import FileFacts, Image

Positions = dict[str, Callable[[], Image]]


def described(data: Any, names: Sequence[Any], **facts: Any) -> Image:
    """An image from a file's own axis names, where "S" is a pixel's colour samples. Senseless facts are dropped."""
    names = list(names)
    if "S" in names and "C" in names and data.shape[names.index("C")] > 1:  # colour within each channel
        order = [axis for axis, name in enumerate(names) if name not in ("C", "S")]
        data = data.transpose([*order, names.index("C"), names.index("S")])
        data = data.reshape(*data.shape[:-2], -1)
        names = [*(names[axis] for axis in order), "C"]
        facts |= {"rgb": False, "alpha": False}
    axes, guessed = named_axes(["C" if name == "S" else name for name in names], data.shape)
    for key, least in (("scale", 0), ("origin", -math.inf)):
        given = {axis: as_number(value) for axis, value in facts.get(key, {}).items()}
        facts[key] = {axis: value for axis, value in given.items() if least < value < math.inf}
    facts["units"] = {axis: unit for axis, unit in facts.get("units", {}).items() if axis in facts["scale"]}
    channels = facts.get("channel_names") or ()
    if len(channels) != dict(zip(axes, data.shape, strict=True)).get("C", 1) or not all(channels):
        facts["channel_names"] = None
    file = facts.pop("file", FileFacts())
    timing = facts.pop("timing", None)
    return Image(data, axes, **facts).changed(guessed=guessed, file=file).timed(timing)


def as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def by_position(
    name: str, sizes: Mapping[str, int], stage_axes: str, make: Callable[[dict[str, int]], Image]
) -> list[tuple[str, Callable[[], Image]]]:
    """An entry for each place along those of the `stage_axes` that there are. `make` gets the place."""
    axes = [axis for axis in sizes if axis in stage_axes]
    places = [dict(zip(axes, place, strict=True)) for place in np.ndindex(*(sizes[axis] for axis in axes))]
    entries: list[tuple[str, Callable[[], Image]]] = []
    for place in places:
        marks = [f"{axis}{at}" for axis, at in place.items() if sizes[axis] > 1]
        entries.append((" ".join([name, *marks]).strip(), partial(make, place)))
    return entries


def distinct(entries: Iterable[tuple[str, Callable[[], Image]]]) -> Positions:
    """Positions without a name, or with another's, are told apart by their number."""
    entries = list(entries)
    counts = Counter(name for name, _ in entries)
    return {
        name if name and counts[name] == 1 else f"{name} {n}".strip(): make for n, (name, make) in enumerate(entries)
    }
