"""An array with named axes, as files and layers bring it: T is time, C channels, Z, Y and X space."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from .picture import as_array, find_channel_axis

MOST_GUESSED_CHANNELS = 4
UNUSED = "-"  # an axis of length 1


@dataclass(frozen=True, eq=False)
class Stack:
    """`data` may be lazy. `scale` has an entry for every axis; `unit` is that of the spatial ones."""

    data: Any
    axes: str
    scale: tuple[float, ...]
    unit: str | None = None
    guessed: bool = False
    mask: Any = None  # of `label_shape`; 0 where pixels are left out

    @classmethod
    def of(
        cls, data: Any, axes: str | None = None, scale: Sequence[float] | None = None, unit: str | None = None
    ) -> "Stack":
        data = as_array(data)
        named = guess_axes(data.shape) if axes is None else checked_axes(axes, data.shape)
        return cls(data, named, tuple(map(float, scale or (1.0,) * len(named))), unit, axes is None)

    def adjusted(self, axes: str | None, spacing: Sequence[float] | None) -> "Stack":
        """With the user's corrections, where there are any."""
        stack = self if axes is None else replace(self, axes=checked_axes(axes, self.data.shape), guessed=False)
        if spacing is None:
            return stack
        places = [axis for axis, name in enumerate(stack.axes) if name in "ZYX"]
        if len(spacing) != len(places):
            raise InputError(f"The spacing needs {len(places)} numbers for axes {stack.axes}; got {tuple(spacing)}.")
        steps = dict(zip(places, spacing, strict=True))
        return replace(stack, scale=tuple(steps.get(axis, step) for axis, step in enumerate(stack.scale)))

    @property
    def time_axis(self) -> int | None:
        return self.axes.index("T") if "T" in self.axes else None

    @property
    def channel_axis(self) -> int | None:
        return self.axes.index("C") if "C" in self.axes else None

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(step for name, step in zip(self.axes, self.scale, strict=True) if name not in "TC")

    @property
    def label_axes(self) -> str:
        return self.axes.replace("C", "")

    @property
    def label_shape(self) -> tuple[int, ...]:
        return tuple(size for name, size in zip(self.axes, self.data.shape, strict=True) if name != "C")

    @property
    def n_frames(self) -> int:
        return 1 if self.time_axis is None else int(self.data.shape[self.time_axis])

    def frame(self, index: int) -> tuple[Any, int]:
        """One frame with an explicit channel axis, so that nothing is guessed from its shape again."""
        data = self.data if self.time_axis is None else self.data[(slice(None),) * self.time_axis + (index,)]
        axes = self.axes.replace("T", "")
        if "C" in axes:
            return data, axes.index("C")
        return (data if hasattr(data, "reshape") else sliceable(data))[None], 0

    def masked(self, mask: Any) -> "Stack":
        return replace(self, mask=self.fitted(mask, "The mask"))

    def geometry(self, index: int) -> dict[str, Any]:
        """A frame's ``spacing`` and ``mask``, as keywords for a task."""
        return {"spacing": self.spacing, "mask": None if self.mask is None else self.label_frame(self.mask, index)}

    def plane(self) -> np.ndarray:
        """The pixels with channels last and no axis of length 1, as a stereo view or a photo."""
        data = np.asarray(self.data)
        return np.squeeze(data if self.channel_axis is None else np.moveaxis(data, self.channel_axis, -1))

    def only_frame(self) -> tuple[Any, int]:
        if self.n_frames > 1:
            raise InputError("This works on one frame, and the image is a time series. Take one frame out of it.")
        return self.frame(0)

    def fitted(self, labels: Any, name: str) -> Any:
        """A companion label image in `label_shape`; only axes of length 1 may differ."""
        if [size for size in np.shape(labels) if size > 1] != [size for size in self.label_shape if size > 1]:
            raise InputError(
                f"{name} has shape {np.shape(labels)} but the image, read as {self.axes}, needs {self.label_shape}. "
                "Check the axes, or make it from this image."
            )
        return labels if np.shape(labels) == self.label_shape else np.reshape(labels, self.label_shape)

    def label_frame(self, labels: Any, index: int) -> Any:
        """One frame of an array of `label_shape`."""
        axes = self.label_axes
        return labels[(slice(None),) * axes.index("T") + (index,)] if "T" in axes else labels

    def join(self, frames: Sequence[np.ndarray], channels: bool = False) -> np.ndarray:
        """Frames back along the time axis; with `channels`, they have the channel axis too."""
        axes = self.axes if channels else self.label_axes
        return np.stack(frames, axes.index("T")) if "T" in axes else frames[0]

    def like_labels(self, data: Any) -> "Stack":
        """An array of `label_shape`, with this stack's axes and voxel size."""
        scale = tuple(step for name, step in zip(self.axes, self.scale, strict=True) if name != "C")
        return Stack(data, self.label_axes, scale, self.unit)


def sliceable(data: Any) -> Any:
    """NumPy and Dask slice without reading; anything else is wrapped in Dask so that it does too."""
    if isinstance(data, np.ndarray):
        return data
    import dask.array as da  # slow, and it imports CuPy where that is installed

    return data if isinstance(data, da.Array) else da.from_array(data, chunks="32MiB", name=False)


def guess_axes(shape: Sequence[int], channel_axis: int | None = None, has_channels: bool = True) -> str:
    """Channels are a colour axis at the end or a short axis before the last two; time is a fourth long one."""
    long = [axis for axis, size in enumerate(shape) if size > 1]
    if channel_axis is None and has_channels:
        channel_axis = find_channel_axis(shape, None)
        short = [axis for axis in long[:-2] if shape[axis] <= MOST_GUESSED_CHANNELS]
        if channel_axis is None and len(long) > 2 and shape[long[-1]] == 2:
            channel_axis = long[-1]
        elif channel_axis is None and (short or len(long) == 5):
            channel_axis = min(short or long[:-2], key=lambda axis: (shape[axis], -axis))
    rest = [axis for axis in long if axis != channel_axis]
    spare = [axis for axis in reversed(range(len(shape))) if axis not in rest and axis != channel_axis]
    rest = sorted(rest + spare[: max(0, 2 - len(rest))])
    if len(rest) > 4:
        raise InputError(f"Shape {tuple(shape)} has too many axes. At most time, channels and three of space are read.")
    names = dict(zip(reversed(rest), "XYZT", strict=False))
    return "".join("C" if axis == channel_axis else names.get(axis, UNUSED) for axis in range(len(shape)))


def checked_axes(axes: str, shape: Sequence[int]) -> str:
    axes = axes.strip().upper()
    named = axes.replace(UNUSED, "")
    fits = len(axes) == len(shape) and all(size == 1 for name, size in zip(axes, shape, strict=True) if name == UNUSED)
    if not fits or len(set(named)) != len(named) or not set(named) <= set("TCZYX") or not set(named) & set("ZYX"):
        raise InputError(
            f"Axes {axes!r} do not describe shape {tuple(shape)}. Give one letter per axis, each once: "
            f"T time, C channels, Z, Y, X space, or {UNUSED} for an axis of length 1."
        )
    return axes
