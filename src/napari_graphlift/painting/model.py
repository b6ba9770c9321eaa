"""A trained pixel classifier."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ..images.channels import ChannelSubset, with_channels
from ..images.image import Image
from ..images.sources import is_described
from ..labelling.nesting import Inside, checked_nesting, require_known
from ..networks.weights import Weights
from ..runtime.errors import InputError
from .sources import CLASS_SOURCE, PRETRAINED_SOURCES, CostSource

if TYPE_CHECKING:
    from .classes.parameters import Adaptation, Parameters
    from .network_head import NetworkHead


@dataclass(frozen=True, eq=False)
class ClassModel:
    """A trained pixel classifier. Apply it with ``segment(image, model=model)``, and train on with `train`.

    Attributes
    ----------
    classes : int32 array
        The labels that it gives, rising.
    n_channels, ndim : int
        Of the images that it takes.
    names, colours : dict
        Of those classes that have one; colours are hex codes.
    inside : dict
        For each class that lies inside another, that other one.
    channels : tuple
        The names, or else the numbers, of the only channels that it looks at. Empty if it takes all.
    """

    classes: np.ndarray
    n_channels: int
    ndim: int
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, str] = field(default_factory=dict)
    knowledge: "Parameters | None" = field(default=None, repr=False)
    adaptation: "Adaptation | None" = field(default=None, repr=False)  # set by `adapt`
    channel_names: tuple[str, ...] = ()
    network: "NetworkHead | None" = field(default=None, repr=False)  # with `pretrained`
    subset: ChannelSubset | None = field(default=None, repr=False)  # with `channels`
    inside: dict[int, int] = field(default_factory=dict)

    @property
    def source(self) -> CostSource:
        """The source of costs that applies it."""
        return PRETRAINED_SOURCES["classes"] if self.network else CLASS_SOURCE

    @property
    def weights(self) -> tuple[Weights, ...]:
        """The pretrained weights that it runs on: each one's `name`, `revision` and `sha256`."""
        return self.network.weights if self.network else ()

    @property
    def channels(self) -> tuple[str | int, ...]:
        return () if self.subset is None else self.subset.names or self.subset.indices

    @property
    def n_image_channels(self) -> int:
        """Of the images that it was trained on, those that it does not look at included."""
        return self.n_channels if self.subset is None else self.subset.total

    @property
    def trainable(self) -> bool:
        """Whether it keeps its examples, so that `train` can carry on from it."""
        return self.knowledge is not None

    @property
    def pixel_size(self) -> float | None:
        """Of the training images, in µm, where it was known."""
        return (1e6 * self.knowledge.hyper.pixel_size or None) if self.knowledge else None

    def named(self, names: Mapping[int, str] | None = None, colours: Mapping[int, str] | None = None) -> "ClassModel":
        """A copy with names, such as ``{2: "nucleus"}``, or colours, such as ``{2: "#00ff00"}``, added."""
        names, colours = ({int(key): str(value) for key, value in (each or {}).items()} for each in (names, colours))
        if strange := {*names, *colours} - {*self.classes.tolist()}:
            raise InputError(f"Label {min(strange)} is not among the model's classes {self.classes.tolist()}.")
        if wrong := [colour for colour in colours.values() if not re.fullmatch(r"#[0-9a-fA-F]{6}", colour)]:
            raise InputError(f"A colour must be a hex code such as #00ff00; got {wrong[0]!r}.")
        return replace(self, names=self.names | names, colours=self.colours | colours)

    def nested(self, inside: Inside) -> "ClassModel":
        """A copy with this nesting: under ``{3: 2}`` class 3 lies inside class 2, and under ``{}`` none is nested."""
        checked = checked_nesting(inside)
        require_known(checked, self.classes.tolist())
        return replace(self, inside=checked)

    def name(self, label: int) -> str:
        return self.names.get(int(label), f"class {label}")

    @property
    def is_adapted(self) -> bool:
        """Whether `adapt` has fixed it to one image."""
        return self.adaptation is not None

    @property
    def doubt(self) -> str:
        """After `adapt`: why the image's labels may be wrong, if there is a reason."""
        return self.adaptation.doubt if self.adaptation else ""

    def for_tiles(self) -> "ClassModel":
        """Without what only training needs, and without its doubt, which need be said only once."""
        if self.knowledge is None or self.adaptation is None:
            return self
        knowledge = self.knowledge._replace(examples=self.knowledge.examples.only(slice(0)))
        return replace(self, knowledge=knowledge, adaptation=self.adaptation._replace(doubt=""))

    def fingerprint(self) -> bytes:
        """Equal for models that give equal answers. Results folders resume by it, so a stored model's must stay."""
        arrays = [self.classes, *self._learnt_arrays()]
        if self.subset:
            arrays.append(np.array(repr(tuple(self.subset))))
        if self.inside:
            arrays.append(np.array(sorted(self.inside.items()), np.int32))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def _learnt_arrays(self) -> list[np.ndarray]:
        assert self.knowledge is not None
        arrays = list(self.knowledge.classifier)
        # A model of unknown grain always takes zeros for data, and its fingerprint has never held the border's class.
        if self.knowledge.exposure.grain is not None:
            arrays.append(np.array([self.knowledge.hyper.border_class]))
        if self.adaptation:
            arrays += [*self.adaptation.norm, self.adaptation.shift]
        if self.network:
            arrays += [self.network.coef, np.array(self.network.weight)]
        return arrays

    def channel_axis_in(self, source: object, time_axis: int | None = None) -> int | None:
        """Of an array that does not name its axes: the one more than the model's, which has as many channels."""
        if is_described(source):
            if not (image := Image(source)).guessed:
                return None
            source = image
        shape = getattr(source, "shape", ())
        axes = [axis for axis, size in enumerate(shape) if size > 1 and time_axis not in (axis, axis - len(shape))]
        fitting = [axis for axis in axes if shape[axis] == self.n_image_channels]
        return fitting[-1] if fitting and len(axes) == self.ndim + 1 else None

    def lacks_last_channel(self, image: Image) -> bool:
        """Whether the image has one channel more, where an alpha channel would be."""
        return (self.n_channels, image.sizes.get("C")) in ((1, 2), (3, 4))


def in_order(image: Image, names: tuple[str, ...]) -> Image:
    """With its channels in the order of `names`, if it has the same ones."""
    own = tuple(image.channel_names or ())
    if own == names or sorted(own) != sorted(set(names)):
        return image
    data = with_channels(image, [own.index(name) for name in names]).data
    return image.changed(data=data, channel_names=names, value_range=None)
