"""What a source of costs adds to the protocol if it trains a model."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from ..images.channels import Channels, ChannelSubset
from ..images.image import Image
from ..images.intensities import has_alpha
from ..images.picture import Picture
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import Monitor
from .model import Model, in_order
from .predictor import Predictor
from .strokes import Strokes


class ModelPredictor(Predictor):
    @classmethod
    @abstractmethod
    def train(
        cls,
        painted: Sequence[tuple[Self, Strokes]],
        monitor: Monitor,
        earlier: Model | None = None,
        wholes: Sequence[Image] | None = None,
        backend: str = "cpu",
    ) -> Model:
        """From frames and their strokes, carrying on from `earlier`, if any.

        `wholes` are the images that the frames are tiles of.
        """

    @staticmethod
    def contradicted(model: Model) -> np.ndarray:
        """The labels whose strokes contradict others, in a model that it has trained."""
        return model.classes[:0]

    @classmethod
    def adapt(cls, model: Model, image: Image) -> Model:
        """The model fixed to a frame."""
        return model

    @staticmethod
    def for_tiling(image: Image, samples: Iterable[Image] = ()) -> Image:
        """With what a tile must not decide for itself. It is called again, with some tiles, once the range is known."""
        return image

    def require_fit(self, model: Model) -> None:
        require_alike(self.picture, model.n_channels, model.ndim)
        require_memory(4.0 * len(model.classes) * self.space.size, f"A map of {len(model.classes)} classes")


def subset_for(image: Image, channels: Channels | None, model: Model | None) -> ChannelSubset | None:
    """The channels that are asked for, or else those that the model remembers."""
    if channels is not None:
        return ChannelSubset.among(image, channels)
    return None if model is None else model.subset


def seen_by(image: Image, model: Model | None) -> Image:
    """With the channels that the model was trained on."""
    if model is None:
        return image.changed(alpha=has_alpha(image))
    image = in_order(image, model.channel_names)
    return image.changed(alpha=model.lacks_last_channel(image) and has_alpha(image))


def kind_of(picture: Picture) -> tuple[int, int]:
    return picture.data.shape[-1], len(picture.space.shape)


def require_alike(picture: Picture, n_channels: int, ndim: int) -> None:
    if (own := kind_of(picture)) != (n_channels, ndim):
        raise InputError(
            f"The model is trained on {ndim}D images with {n_channels} channel(s), and this one is "
            f"{own[1]}D with {own[0]}. Check the axes, or train on an image like this one."
        )
