"""An image's channels by name, and a choice among them."""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..runtime.errors import InputError
from .arrays import sliceable
from .image import FileFacts, Image
from .intensities import has_alpha

Channel = str | int  # a name, or a number from 0
Channels = Channel | Sequence[Channel]


def channel_names(image: Image) -> list[str]:
    """As tables head them: distinct, and without alpha."""
    count = image.sizes.get("C", 1)
    if has_alpha(image):
        count -= 1
    if image.channel_names:
        names = image.channel_names[:count]
        return [name if names.count(name) == 1 else f"{name} {n + 1}" for n, name in enumerate(names)]
    if count == 3 and image.rgb is not False and image.dtype == np.uint8:
        return ["red", "green", "blue"]
    return ["intensity"] if count == 1 else [f"channel {n + 1}" for n in range(count)]


def channel_index(image: Image, channel: Channel | None) -> int:
    """None stands for the only one. A name may be in another case, and a number may be text."""
    names = channel_names(image)
    if channel is None and len(names) == 1:
        return 0
    if isinstance(channel, str):
        alike = [n for n, name in enumerate(names) if name.strip().casefold() == channel.strip().casefold()]
        if channel in names or len(alike) == 1:
            return names.index(channel) if channel in names else alike[0]
        channel = int(channel) if channel.isdecimal() else channel
    if isinstance(channel, Integral) and not isinstance(channel, bool) and 0 <= int(channel) < len(names):
        return int(channel)
    problem = "Say which channel to use" if channel is None else f"There is no channel {channel!r}"
    raise InputError(f"{problem}. The image has {', '.join(map(repr, names))}; give a name, or a number from 0.")


def with_channels(image: Image, indices: Sequence[int]) -> Image:
    """Those channels alone, in that order. Lazy data stays lazy."""
    if "C" not in image.axes:
        return image
    import dask.array as da

    data = image.data if isinstance(image.data, np.ndarray) else da.asarray(sliceable(image.data))

    def picked(values: Sequence[object]) -> tuple[object, ...]:
        return tuple(values[index] for index in indices)

    value_range = image.value_range
    if value_range is not None:
        value_range = tuple(picked(end) if np.ndim(end) else end for end in value_range)
    keeps_all_colours = list(indices) == [0, 1, 2] and len(channel_names(image)) == 3
    return image.changed(
        data=np.take(data, list(indices), image.axes.index("C")),
        channel_names=picked(image.channel_names) if image.channel_names else None,
        value_range=value_range,
        rgb=image.rgb if keeps_all_colours else False,
        alpha=False,
        file=FileFacts(image.file.path, image.file.orientation),
    )


def one_channel(image: Image, channel: Channel | None) -> Image:
    """Without the channel axis."""
    return with_channels(image, [channel_index(image, channel)]).arranged(image.label_axes).changed(channel_names=None)


class ChannelSubset(NamedTuple):
    """Some of an image's channels, and how to find them again in another."""

    names: tuple[str, ...]  # empty if the image had none
    indices: tuple[int, ...]
    total: int

    @classmethod
    def among(cls, image: Image, channels: Channels) -> "ChannelSubset":
        asked = [channels] if isinstance(channels, str | int | np.integer) else list(channels)
        if not asked:
            raise InputError("No channel is chosen. Choose at least one.")
        names = channel_names(image)
        indices = tuple(dict.fromkeys(channel_index(image, each) for each in asked))
        return cls(tuple(names[index] for index in indices) if image.channel_names else (), indices, len(names))

    def of(self, image: Image) -> Image:
        """By name where both have names. Otherwise by place, in an image with as many channels or with only these."""
        names = channel_names(image)
        if self.names and image.channel_names:
            try:
                return with_channels(image, [channel_index(image, name) for name in self.names])
            except InputError:
                pass
        elif self.total in (len(names), image.sizes.get("C")):
            return with_channels(image, self.indices)
        elif len(names) == len(self.indices):
            return image
        wanted = ", ".join(map(repr, self.names)) or f"number {', '.join(map(str, self.indices))} of {self.total}"
        raise InputError(
            f"The model works on the channel(s) {wanted}, and the image has {', '.join(map(repr, names))}. "
            "Say which stand for them, with channels=, --channel, or a recipe's 'channels'."
        )
