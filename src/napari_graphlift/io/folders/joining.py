"""From the names of one image's files to that image, or to several where they do not fit together."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...images.image import Image
from ...images.times import Timing
from ...runtime.errors import InputError
from ...runtime.files import natural_order
from ..slices import Read, gap_in, stack_files
from ..written_times import seconds_in, timing_in_names
from .headers import header_of
from .listed import ListedImage, some_of
from .names import AXES, Name, stem_of

PROJECTION = "a projection of slices that have files of their own"
_SECONDS = {"": 1, "ms": 1e-3, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86400}


@dataclass(frozen=True)
class Joiner:
    read: Read
    left_out: dict[Path, str]
    apart: str = ""  # the axes that become fields
    channels: Sequence[str] = ()  # in their order, if that is not the names' own

    def images(self, names: list[Name]) -> list[ListedImage]:
        """`names` share a key."""
        names = self._without_projections(names)
        flat = _channels_without_slices(names)
        if flat:
            own = [name for name in names if name.places["C"] in flat]
            others = [name for name in names if name.places["C"] not in flat]
            doubt = "This channel has one plane where the others have slices, so it is an image of its own."
            return self.images(others) + self._split(own, "C", doubt)
        places = [tuple(sorted(name.places.items())) for name in names]
        if len(set(places)) < len(names) or len({frozenset(name.places) for name in names}) > 1:
            clashing = some_of([name.file.name for name in names])
            doubt = f"The names {clashing} do not say how the files fit together, so each is an image of its own."
            return [self._image([name], doubt=doubt) for name in names]
        steps = _steps(names)
        for axis in steps:
            if axis in self.apart:
                return self._split(names, axis, "")
        why = _why_no_channels(names) if "C" in steps else ""
        if why:
            return self._split(names, "C", f"Its channels {why}, so each is an image of its own.")
        if "T" in steps and len(steps) > 1 and math.prod(map(len, steps.values())) > len(names):
            return self._by_time(names)
        return [self._image(names)]

    def _without_projections(self, names: list[Name]) -> list[Name]:
        """MetaXpress puts them in ZStep_0, or beside the folders of the steps."""
        planes = [name for name in names if _is_in_step_folder(name)]
        sliced = {name.places.get("C") for name in planes}
        projections = {name.file for name in names if name.places.get("C") in sliced and not _is_in_step_folder(name)}
        self.left_out.update(dict.fromkeys(sorted(projections), PROJECTION))
        return [name for name in names if name.file not in projections]

    def _split(self, names: list[Name], axis: str, doubt: str) -> list[ListedImage]:
        parts = defaultdict(list)
        for name in names:
            parts[name.places[axis]].append(_as_field(name, axis))
        found = (image for part in parts.values() for image in self.images(part))
        return [replace(image, warning=image.warning or doubt) for image in found]

    def _by_time(self, names: list[Name]) -> list[ListedImage]:
        """Time points with the same channels and slices are a series. No missing file is made up."""
        by_time = defaultdict(list)
        series = defaultdict(list)
        for name in names:
            by_time[name.places["T"]].append(name)
        for time in sorted(by_time, key=natural_order):
            series[frozenset((name.places.get("C"), name.places.get("Z")) for name in by_time[time])].append(time)
        if len(series) == 1:
            return [self._image(names)]
        doubt = "Its time points do not all have the same channels and slices, so they are separate series."
        images = []
        for times in series.values():
            own = [replace(name, image=f"{name.image}_t{times[0]}") for time in times for name in by_time[time]]
            own = [replace(name, fields=name.fields | {"time": ", ".join(times)}) for name in own]
            images += [replace(image, warning=doubt) for image in self.images(own)]
        return images

    def _image(self, names: list[Name], doubt: str = "") -> ListedImage:
        first = names[0]
        steps = _steps(names)
        if len(names) == 1:
            opener = partial(_one, self.read, first.file)
            return ListedImage(
                stem_of(first.file), (first.file,), first.file, first.folder, opener, first.fields, warning=doubt
            )
        if self.channels and set(steps.get("C", ())) == set(self.channels):
            steps["C"] = tuple(self.channels)
        ordered = sorted(names, key=lambda name: [steps[axis].index(name.places[axis]) for axis in steps])
        files = tuple(name.file for name in ordered)
        problem = ""
        needed = math.prod(map(len, steps.values()))
        if needed > len(files):
            sizes = " x ".join(f"{len(places)} along {axis}" for axis, places in steps.items())
            problem = (
                f"{first.image or first.folder.name} has {len(files)} files, too few to fill {sizes}, which takes "
                f"{needed}. Add the missing ones, or choose those that fit together with a pattern."
            )
        # Numbers behind a plain mark are no names, and measurements keep calling such channels by their order.
        named = bool(first.scheme) or not all(re.fullmatch(r"[a-z]+\d+", each) for each in steps.get("C", ()))
        opener = partial(joined_files, self.read, files, steps, named, problem)
        title = first.image or first.folder.name
        warning = problem or gap_in(steps.get("Z", ())) or gap_in(steps.get("T", ()))
        return ListedImage(
            title, files, files[0], first.folder, opener, first.fields, steps, warning=warning, named=named
        )


def _is_in_step_folder(name: Name) -> bool:
    return bool(re.fullmatch(r"zstep_0*[1-9]\d*", name.file.parent.name, re.I))


def _channels_without_slices(names: Sequence[Name]) -> set[str]:
    """MetaXpress can keep only a projection of a wavelength, or only one plane."""
    if not any(map(_is_in_step_folder, names)) or not all("C" in name.places for name in names):
        return set()
    slices = defaultdict(set)
    for name in names:
        slices[name.places["C"]].add(name.places.get("Z"))
    flat = {channel for channel, own in slices.items() if len(own) == 1}
    return flat if len(flat) < len(slices) else set()


def _as_field(name: Name, axis: str) -> Name:
    value = name.places[axis]
    places = {key: place for key, place in name.places.items() if key != axis}
    mark = axis.lower() if value.isdecimal() else ""
    image = f"{name.image}_{mark}{value}".strip("_")
    return replace(name, image=image, places=places, fields=name.fields | {AXES[axis]: value})


def _steps(names: Sequence[Name]) -> dict[str, tuple[str, ...]]:
    found = {axis: sorted({name.places[axis] for name in names}, key=_order) for axis in names[0].places}
    return {axis: tuple(places) for axis, places in found.items() if len(places) > 1}


def _order(place: str) -> tuple[Any, ...]:
    """By value for numbers such as -1.5 and times such as 30min, and naturally for the rest."""
    match = re.fullmatch(r"(-?\d+(?:\.\d+)?) ?([a-z]*)", place.lower())
    if match and match[2] in _SECONDS:
        return 0, float(match[1]) * _SECONDS[match[2]], place
    if math.isfinite(seconds := seconds_in(place)):
        return 0, seconds, place
    return 1, natural_order(place), place


def _why_no_channels(names: Sequence[Name]) -> str:
    headers = [header_of(name.file) for name in {name.places["C"]: name for name in names}.values()]
    if any(header.channels > 1 for header in headers):
        return "are saved in colour, or hold several channels each"
    return "differ in size" if len({header.plane for header in headers} - {None}) > 1 else ""


def _one(read: Read, file: Path, lazy: bool) -> Image:
    return read(file, lazy=lazy)


def joined_files(
    read: Read, files: tuple[Path, ...], steps: dict[str, tuple[str, ...]], named: bool, problem: str, lazy: bool
) -> Image:
    if problem:
        raise InputError(problem)
    image = stack_files(files, lazy, read, {axis: len(places) for axis, places in steps.items()})
    if "C" in steps:
        image = image.changed(channel_names=tuple(steps["C"]) if named else None, rgb=False, alpha=False)
    timing = timing_in_names(files, steps) or _skipping(steps.get("T", ()))
    return image if timing is None else image.timed(timing)


def _skipping(places: Sequence[str]) -> Timing | None:
    """In frames, where a few time points are missing. A longer jump is rather that of a date or a clock."""
    if not gap_in(places):
        return None
    times = tuple(int(place) - int(places[0]) for place in places)
    return Timing(None, None, times) if times[-1] < 2 * len(times) else None
