"""Pixels, lazy or not, with all that is known of them."""

import copy
import math
import os
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from . import sources
from .arrays import Window, as_array, off_device, sliceable, to_host
from .auxiliary import as_mask
from .axes import UNUSED, checked_axes, guess_axes, rearranged
from .object_classes import ObjectClasses
from .profiles import ProfiledArray
from .times import Timing, are_even, usual_step
from .units import factor, suits, unit_name

Spacing = Sequence[float] | None
PerAxis = Mapping[str, Any] | Sequence[Any] | None


@dataclass(frozen=True)
class FileFacts:
    """What only a file can tell."""

    path: Path | None = None
    orientation: int = 1  # the EXIF turn that was applied to the stored pixels
    is_labels: bool = False
    indices: Any = field(default=None, repr=False)  # of a palette, whose colours are the data
    coarser: tuple[Any, ...] = field(default=(), repr=False)  # a pyramid's further levels
    value_table: Any = field(default=None, repr=False)  # ImageJ's calibration, from stored values to the data's
    timing: Timing | None = field(default=None, repr=False)  # for an axis that is named T later
    object_classes: ObjectClasses | None = field(default=None, repr=False)  # of outlines, which are never a mask


class Image:
    """An array with named axes, its place in the world, and which of its pixels count.

    Every task takes one, and makes one of any other array that it is given. Each parameter but `spacing` is kept as
    the attribute of that name.

    Parameters
    ----------
    data : array, masked array, xarray, napari layer or Image
        The pixels, lazy or not. Nothing is copied or loaded. The other arguments correct what it says of itself.
    axes : str, optional
        A letter for each axis: T for time, C for channels, Z, Y and X for space, and "-" for an axis of length 1.
        By default they are guessed from the shape.
    scale : sequence or dict, optional
        A pixel's size: an entry for each axis or for each spatial axis, or a dict such as ``{"Z": 2}``.
    origin : sequence or dict, optional
        The position of the first pixel's centre, given as `scale` is.
    units : str, sequence or dict, optional
        The units of `scale` and `origin`, given as those are. One name stands for all of space.
    spacing : sequence of float, optional
        The scale of the spatial axes, all in `unit`.
    times : sequence of float, optional
        When each frame was taken, in T's unit. By default they follow from T's `origin` and `scale`. A `scale` that
        is given for T takes the place of any recorded times.
    channel_names : sequence of str, optional
        A name for each channel, by which tasks and tables refer to it.
    mask : array or Image, optional
        0 where pixels are left out. NaN pixels are left out too.
    nodata : float, optional
        A value that marks pixels as left out.
    rgb : bool, optional
        Whether the channels are one photo's colours, which share a range. By default the pixels decide.
    alpha : bool, optional
        Whether the last channel is opacity, which is ignored. By default the pixels decide.
    value_range : tuple, optional
        The intensities that count as black and white: two numbers, or two sequences with one for each channel.
    profile : bytes, optional
        The ICC profile that says which colours the values mean. Pictures that are written keep it.

    Attributes
    ----------
    shape : tuple of int
        The shape of `data`.
    dtype : numpy.dtype
        The type of `data`.
    sizes : dict of str to int
        The length of each named axis.
    n_frames : int
        The length of T, or 1.
    channel_axis : int or None
        The place of C.
    label_axes : str
        The axes of a result: all but C.
    label_shape : tuple of int
        The shape of a result.
    spacing : tuple of float
        A pixel's size along each axis but T and C, in `unit`.
    unit : str or None
        The unit of `spacing`: X's, or else the nearest that is known.
    geometry : dict
        `scale`, `origin` and `units` by axis name, and any uneven `times`, as keywords for another image.

    See Also
    --------
    read : Open a file as an image.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> stack = gl.Image(np.zeros((2, 5, 8, 8)), "CZYX", scale=(0.3, 100, 100), units=("um", "nm", "nm"))
    >>> stack.spacing, stack.unit
    ((300.0, 100.0, 100.0), 'nm')
    """

    data: Any
    axes: str
    guessed: bool  # whether nothing but the shape speaks for `axes`
    scale: tuple[float, ...]
    origin: tuple[float, ...]
    units: tuple[str | None, ...]
    uneven_times: tuple[float, ...] | None = None  # then T's scale is only their usual step
    channel_names: tuple[str, ...] | None = None
    mask: Any = None  # of `label_shape`
    nodata: float | None = None
    rgb: bool | None = None
    alpha: bool | None = None
    value_range: Any = None
    profile: bytes | None = None
    typical_steps: Sequence[float] | None = None  # of the whole image, where this is a tile of it
    file = FileFacts()

    def __init__(
        self,
        data: Any,
        axes: str | None = None,
        *,
        scale: PerAxis = None,
        origin: PerAxis = None,
        units: PerAxis = None,
        spacing: Spacing = None,
        times: Sequence[float] | np.ndarray | None = None,
        channel_names: Sequence[str] | None = None,
        mask: Any = None,
        nodata: float | None = None,
        rgb: bool | None = None,
        alpha: bool | None = None,
        value_range: Any = None,
        profile: bytes | None = None,
    ) -> None:
        if isinstance(data, str | os.PathLike):
            raise InputError(f"{data} is a file name, not pixels. Open it with read(path) first.")
        own: dict[str, Any] = {}
        if isinstance(data, Image):
            vars(self).update(vars(data))
        else:
            if sources.is_xarray(data):
                own = sources.describe_xarray(data)
            elif sources.is_layer(data):
                own = sources.describe_layer(data)
            elif isinstance(data, ProfiledArray):
                own = {"data": data.view(np.ndarray), "profile": data.profile}
            else:
                own = {"data": data}
            self.data = sliceable(as_array(own.pop("data")))
            if not self.ndim or 0 in self.shape:
                raise InputError(f"The data has no pixels: its shape is {self.shape}. Pass a 2D or 3D image.")
            self.axes = checked_axes(own.pop("axes", None) or axes or guess_axes(self.shape), self.shape)
            self.guessed = own.pop("guessed", True)
            self.scale, self.origin, self.units = (1.0,) * self.ndim, (0.0,) * self.ndim, (None,) * self.ndim
            self.file = FileFacts(timing=own.pop("timing", None))
        self._take(**own)
        if axes is not None:
            self._rename(checked_axes(axes, self.shape))
        self._take(
            scale,
            origin,
            units,
            channel_names,
            times,
            nodata=nodata,
            rgb=rgb,
            alpha=alpha,
            value_range=off_device(value_range),
            profile=profile,
        )
        if spacing is not None:
            self._space_out(spacing)
        if mask is not None:
            mask = as_mask(mask, self)
            self.mask = mask if self.mask is None else self.mask & mask

    @classmethod
    def of(cls, data: Any, axes: str | None = None) -> "Image":
        """Make an image of `data`, or return it as it is if it is one already."""
        return data if isinstance(data, cls) and axes is None else cls(data, axes)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} {size}" for name, size in zip(self.axes, self.shape, strict=True))
        return f"<Image {sizes}; {self.dtype}; {' x '.join(f'{step:g}' for step in self.spacing)} {self.unit_label}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(to_host(self.data), dtype, copy=copy)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.data.dtype

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each named axis."""
        return {name: size for name, size in zip(self.axes, self.shape, strict=True) if name != UNUSED}

    @property
    def channel_axis(self) -> int | None:
        return self.axes.index("C") if "C" in self.axes else None

    @property
    def n_frames(self) -> int:
        return self.sizes.get("T", 1)

    @property
    def label_axes(self) -> str:
        """The axes of a result: all but C."""
        return self.axes.replace("C", "")

    @property
    def label_shape(self) -> tuple[int, ...]:
        return self._without("C", self.shape)

    @property
    def unit(self) -> str | None:
        """The unit of `spacing`: X's, or else the nearest that is known."""
        own = dict(zip(self.axes, self.units, strict=True))
        return next((own[name] for name in "XYZ" if own.get(name)), None)

    @property
    def unit_label(self) -> str:
        """`unit` for a heading. Where there is none it is "px", or "unit" if pixels have been given a size."""
        return self.unit or ("px" if set(self.spacing) == {1.0} else "unit")

    @property
    def time_label(self) -> str:
        """The same of time, where it is "frame" or "time unit"."""
        geometry = self.geometry
        return str(geometry["units"].get("T") or ("frame" if geometry["scale"].get("T", 1) == 1 else "time unit"))

    @property
    def times(self) -> np.ndarray:
        """When each frame was taken, in `time_label`."""
        if self.uneven_times is not None:
            return np.array(self.uneven_times)
        geometry = self.geometry
        return np.asarray(geometry["origin"].get("T", 0.0) + geometry["scale"].get("T", 1.0) * np.arange(self.n_frames))

    @property
    def spacing(self) -> tuple[float, ...]:
        """A pixel's size along each axis but T and C, in `unit`."""
        return self._without("TC", self._in_unit(self.scale))

    @property
    def geometry(self) -> dict[str, Any]:
        """`scale`, `origin` and `units` by axis name, and any uneven `times`, as keywords for another image."""
        per_axis = {"scale": self.scale, "origin": self.origin, "units": self.units}
        geometry = {name: dict(zip(self.axes, values, strict=True)) for name, values in per_axis.items()}
        return geometry if self.uneven_times is None else {**geometry, "times": self.uneven_times}

    def frame(self, index: int) -> "Image":
        """Take one time point, without the T axis."""
        if "T" not in self.axes:
            return self
        window = tuple(slice(index, index + 1) if name == "T" else slice(None) for name in self.label_axes)
        return self.crop(window).arranged(self.axes.replace("T", ""))

    def crop(self, window: Window) -> "Image":
        """Take the part that `window`, a slice for each axis but C, picks. It keeps its place in the world."""
        spans = iter(window)
        index = tuple(slice(None) if name == "C" else next(spans, slice(None)) for name in self.axes)
        starts, _, steps = zip(*(s.indices(size) for s, size in zip(index, self.shape, strict=True)), strict=True)
        data = self.data[index]
        cut = {name for name, old, new in zip(self.axes, self.shape, data.shape, strict=True) if old != new}
        part = self.changed(
            data=data,
            mask=None if self.mask is None else self.mask[window],
            origin=tuple(np.add(self.origin, np.multiply(starts, self.scale)).tolist()),
            scale=tuple(np.multiply(steps, self.scale).tolist()),
            file=FileFacts(self.file.path, timing=self.file.timing if cut <= set("YX") else None),
        )
        if self.uneven_times is not None:
            part._set_times(self.uneven_times[index[self.axes.index("T")]])
        return part

    def arranged(self, axes: str) -> "Image":
        """Put the axes in another order, such as "TCZYX". Those of length 1 may be dropped or added."""
        if lost := [name for name, size in self.sizes.items() if size > 1 and name not in axes]:
            raise InputError(f"This needs axes {axes}, and the image also has {lost[0]}: its shape is {self.shape}.")

        def moved(values: tuple[Any, ...], default: Any) -> tuple[Any, ...]:
            return tuple(values[self.axes.index(name)] if name in self.sizes else default for name in axes)

        def like_labels(data: Any) -> Any:
            return None if data is None else rearranged(data, self.label_axes, axes.replace("C", ""))

        coarser = tuple(rearranged(level, self.axes, axes) for level in self.file.coarser)
        return self.changed(
            data=rearranged(self.data, self.axes, axes),
            axes=axes,
            scale=moved(self.scale, 1.0),
            origin=moved(self.origin, 0.0),
            units=moved(self.units, None),
            mask=like_labels(self.mask),
            file=replace(self.file, indices=like_labels(self.file.indices), coarser=coarser),
        )

    def timed(self, timing: Timing | None) -> "Image":
        """Return a copy with what its file says of time, which also holds if another axis is named T later."""
        image = self.changed(file=replace(self.file, timing=timing))
        image._take_timing()
        return image

    def as_outlined(self, classes: ObjectClasses | None) -> "Image":
        """Return a copy of labels in which each number is one object, with these classes by frame and number."""
        return self.changed(file=replace(self.file, object_classes=classes))

    def plane(self) -> "Image":
        """Arrange a 2D image as a photo: rows, columns and perhaps channels, after time if there are several frames."""
        space = [name for name in "ZYX" if self.sizes.get(name, 1) > 1]
        if len(space) > 2:
            raise InputError(f"This needs a 2D image, and shape {self.shape} is a volume. Take one slice.")
        if "Z" not in space:
            axes = "YX"
        elif "Y" in space:
            axes = "ZY"
        else:
            axes = "ZX"
        if self.n_frames > 1:
            axes = "T" + axes
        if self.sizes.get("C", 1) > 1:
            axes += "C"
        return self.arranged(axes)

    def like_labels(self, data: Any) -> "Image":
        """Make an image of an array of `label_shape`, with this image's geometry."""
        return Image(data, self.label_axes, **self.geometry)

    def join(self, frames: Sequence[np.ndarray]) -> np.ndarray:
        """Stack an array for each frame along this image's time axis."""
        return np.stack(frames, self.label_axes.index("T")) if "T" in self.axes else frames[0]

    def load(self) -> "Image":
        """Return a copy whose pixels are in memory."""
        if not isinstance(self.data, np.ndarray):
            require_memory(math.prod(self.shape) * self.dtype.itemsize, f"An image of shape {self.shape}")
        return self.changed(data=to_host(self.data), mask=None if self.mask is None else to_host(self.mask))

    def pixels(self) -> tuple[np.ndarray, np.ndarray | None]:
        """Load the values as ``(*label_shape, channels)``, with a mask of those that count, or None if all do."""
        loaded = self.load()
        values = loaded.data[..., None] if "C" not in self.axes else np.moveaxis(loaded.data, self.axes.index("C"), -1)
        tests = [] if loaded.mask is None else [loaded.mask]
        if np.ma.isMaskedArray(values):
            tests.append(~np.ma.getmaskarray(values).any(-1))
            values = values.data
        if self.nodata is not None:
            missing = values == self.nodata
            photo = self.dtype == np.uint8 and self.rgb is not False  # a pure red has no green, and still counts
            tests.append(~(missing[..., :3].all(-1) if photo else missing.any(-1)))
        return values, np.logical_and.reduce(tests) if tests else None

    def changed(self, **fields: Any) -> "Image":
        """Return a copy with other attributes, which are not checked."""
        image = copy.copy(self)
        vars(image).update(fields)
        return image

    def _without(self, names: str, values: Sequence[Any]) -> tuple[Any, ...]:
        return tuple(value for name, value in zip(self.axes, values, strict=True) if name not in names)

    def _in_unit(self, values: Sequence[float]) -> tuple[float, ...]:
        return tuple(value * factor(unit, self.unit) for value, unit in zip(values, self.units, strict=True))

    def _take(
        self,
        scale: PerAxis = None,
        origin: PerAxis = None,
        units: PerAxis = None,
        channel_names: Any = None,
        times: Any = None,
        **rest: Any,
    ) -> None:
        if isinstance(units, str):
            units = dict.fromkeys("ZYX", units)
        names = map(unit_name, self._per_axis("units", units, self.units))
        self.units = tuple(unit if suits(unit, axis) else None for unit, axis in zip(names, self.axes, strict=True))
        self.scale = self._numbers("scale", scale, self.scale, positive=True)
        self.origin = self._numbers("origin", origin, self.origin, positive=False)
        if times is not None and "T" in self.axes:
            self._set_times(self._checked_times(times))
        elif self.uneven_times is not None:
            self._follow_time_axis(scale)
        if channel_names is not None:
            if isinstance(channel_names, str) or len(channel_names) != self.sizes.get("C", 1):
                raise InputError(f"channel_names must be a list of {self.sizes.get('C', 1)}; got {channel_names!r}.")
            self.channel_names = tuple(map(str, channel_names))
        vars(self).update({name: value for name, value in rest.items() if value is not None})

    def _checked_times(self, given: Any) -> np.ndarray:
        try:
            times = np.asarray(off_device(given), float)
        except (TypeError, ValueError):
            times = np.zeros(0)
        if times.shape != (self.n_frames,) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
            raise InputError(
                f"times must be a number for each of the {self.n_frames} frames, each greater than the last; "
                f"got {reprlib.repr(given)}."
            )
        return times

    def _set_times(self, times: Sequence[float] | np.ndarray) -> None:
        self.uneven_times = None if are_even(times) else tuple(map(float, times))
        if len(times):
            self.origin = self._with_time(self.origin, float(times[0]))
        if len(times) > 1:
            self.scale = self._with_time(self.scale, usual_step(times))

    def _follow_time_axis(self, scale: PerAxis) -> None:
        """A step that is given for T beats the recorded times, and a new origin shifts them."""
        axis = self.axes.index("T")
        times = self.times
        if self._per_axis("scale", scale, (None,) * self.ndim)[axis] is not None:
            self.uneven_times = None
        elif self.origin[axis] != times[0]:
            self._set_times(times - times[0] + self.origin[axis])

    def _take_timing(self) -> None:
        """Give T the times that the file has measured, or else the interval that it planned."""
        timing = self.file.timing
        if timing is None or "T" not in self.axes:
            return
        if len(timing.times) == self.n_frames:
            self._take(units={"T": timing.unit}, times=timing.times)
        elif timing.interval is not None:
            self._take({"T": timing.interval}, units={"T": timing.unit})

    def _with_time(self, values: tuple[float, ...], value: float) -> tuple[float, ...]:
        return tuple(value if name == "T" else own for name, own in zip(self.axes, values, strict=True))

    def _rename(self, axes: str) -> None:
        """A step keeps its length only while it measures the same kind of thing."""
        if axes.find("C") != self.axes.find("C"):
            if self.mask is not None:
                raise InputError("The mask was made for other axes. Name the axes first, then give the mask.")
            self.channel_names = self.rgb = self.alpha = None
            self.file = replace(self.file, indices=None)
        kept = [suits(unit, name) for unit, name in zip(self.units, axes, strict=True)]

        def reset(values: tuple[Any, ...], default: Any) -> tuple[Any, ...]:
            return tuple(value if keeps else default for value, keeps in zip(values, kept, strict=True))

        self.scale = reset(self.scale, 1.0)
        self.origin = reset(self.origin, 0.0)
        self.units = reset(self.units, None)
        moves_time = axes.find("T") != self.axes.find("T")
        self.axes = axes
        self.guessed = False
        if moves_time:
            self.uneven_times = None
            self._take_timing()

    def _space_out(self, spacing: Sequence[float]) -> None:
        unit = self.unit
        self.scale = self._numbers("spacing", spacing, self._in_unit(self.scale), positive=True)
        self.origin = self._in_unit(self.origin)
        self.units = tuple(unit if name in "ZYX" else own for name, own in zip(self.axes, self.units, strict=True))

    def _per_axis(self, name: str, given: PerAxis, old: tuple[Any, ...]) -> list[Any]:
        given = off_device(given)
        if given is None or isinstance(given, Mapping):
            named = {str(axis).upper(): value for axis, value in (given or {}).items()}
            return [named.get(axis, value) for axis, value in zip(self.axes, old, strict=True)]
        long = [axis for axis, size in enumerate(self.shape) if size > 1 and self.axes[axis] in "ZYX"]

        def all_but(letters: str) -> list[int]:
            return [axis for axis, letter in enumerate(self.axes) if letter not in letters]

        spatial = all_but("TC" + UNUSED)
        readings = [all_but("TC"), spatial, all_but("C")]  # which axes a sequence may be for; its length decides
        if name != "spacing":
            readings.append(all_but(""))
        for places in (*readings, long):
            if np.ndim(given) == 1 and len(given) == len(places):
                values = dict(zip(places, given, strict=True))
                return [values.get(axis, value) for axis, value in enumerate(old)]
        raise InputError(
            f"{name} needs {len(spatial)} entries, one per spatial axis of {self.axes} {self.shape}; got {given!r}."
        )

    def _numbers(self, name: str, given: PerAxis, old: tuple[float, ...], positive: bool) -> tuple[float, ...]:
        entries = self._per_axis(name, given, old)
        try:
            values = tuple(map(float, entries))
        except (TypeError, ValueError):
            values = (math.nan,)
        if not all(math.isfinite(value) and (value > 0 or not positive) for value in values):
            raise InputError(f"{name} must be {'positive' if positive else 'finite'} numbers; got {given!r}.")
        return values
