"""What every format's reader returns: its positions, each an `Image` that is made only when it is asked for."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.axes import named_axes
from ..images.image import FileFacts, Image
from ..runtime.errors import GraphliftWarning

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
    return Image(data, axes, **facts).changed(guessed=guessed, file=file)


def as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def time_step(times: Iterable[float], path: Path, frames: Sequence[int] | None = None) -> float:
    """The seconds from one frame to the next, from the times of all frames or of those in `frames`; else NaN."""
    seconds = np.fromiter(times, float)
    counts = np.diff(np.arange(len(seconds)) if frames is None else frames[: len(seconds)])
    steps = np.diff(seconds) / counts
    taken = steps > 0  # a run that was stopped early leaves zeros
    if not taken.any():
        return math.nan
    steps, usual = steps[taken], float(np.quantile(steps[taken], 0.5, method="lower"))
    if np.abs(steps - usual).max() <= usual / 2:
        return float(np.average(steps, weights=counts[taken]))
    warnings.warn(
        f"The frames of {path.name} are from {steps.min():.4g} to {steps.max():.4g} s apart. All are taken as "
        f"{usual:.4g} s apart, so times and speeds are wrong where they were not.",
        GraphliftWarning,
        stacklevel=2,
    )
    return usual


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
