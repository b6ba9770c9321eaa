"""A trained model: a classifier of pixels, and perhaps a finder of single objects."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import ClassVar, Protocol, Self

import numpy as np

from ..cells.finders.protocol import Finder
from ..images.channels import ChannelSubset, with_channels
from ..images.image import Image
from ..images.sources import is_described
from ..labelling.nesting import Inside, checked_nesting, require_known
from ..networks.weights import Weights
from ..runtime.errors import InputError
from .sources import CostSource

BACKGROUND = 1  # this and the next are a cell model's classes
CELL = 2


class Classifier(Protocol):
    """What was learnt about pixels. A subclass must give `kind`, `source` and `fingerprint_arrays`."""

    kind: ClassVar[str]  # its key in `io.models.STORAGE`

    @property
    def source(self) -> CostSource:
        """The source of costs that applies it."""

    def fingerprint_arrays(self, model: "Model") -> list[np.ndarray]:
        """All that the answers of its `model` depend on; see `with_description`."""

    @property
    def weights(self) -> tuple[Weights, ...]:
        """The pretrained weights that it runs on."""
        return ()

    @property
    def pixel_size(self) -> float | None:
        """Of the training images, in µm."""
        return None

    @property
    def trainable(self) -> bool:
        """Whether its source's predictor can carry on training from it."""
        return False

    @property
    def is_adapted(self) -> bool:
        return False

    @property
    def doubt(self) -> str:
        """About the image that it is adapted to."""
        return ""

    def for_tiles(self) -> Self:
        return self


class LearntFinder(Finder, Protocol):
    """A `Finder` that was learnt from examples."""

    @property
    def weights(self) -> tuple[Weights, ...]:
        """The pretrained weights that it runs on."""

    @property
    def hit_rate(self) -> float:
        """The share of the examples that it finds when they are left out of the training."""

    @property
    def learner(self) -> str:
        """What has learnt."""

    @property
    def scores(self) -> dict[str, float]:
        """Each learner's F1 on the same left-out examples, if they were compared."""


@dataclass(frozen=True, eq=False)
class Model:
    """A trained classifier of pixels, and perhaps a finder of the single objects in its labels.

    `train`, `train_cells`, `load_model` and ``segment(..., mode="classes").model`` give one. Apply it with
    ``segment(image, model=model)``. `ClassModel` is another name for this class.

    Attributes
    ----------
    classifier : object
        What gives each pixel its probabilities: a kernel classifier, a forest from a version 1 file, or what
        was learnt from example cells.
    finder : Finder or None
        What finds single objects in the labels. Without one, touching objects are parted by their shapes.
    classes : array of int32
        The labels that it gives, rising.
    n_channels : int
        How many channels it looks at.
    ndim : int
        How many spatial axes its images have: 2 or 3.
    names : dict of int to str
        The name of each class that has one.
    colours : dict of int to str
        The hex code of each class that has a colour.
    inside : dict of int to int
        For each class that lies inside another, that other one.
    channels : tuple of str or int
        The names, or else the numbers, of the only channels that it looks at. Empty if it takes all.
    pixel_size : float or None
        That of the training images, in µm, where it was known.
    weights : tuple
        The pretrained weights that it runs on, each with its `name`, `revision` and `sha256`.
    trainable : bool
        Whether it keeps its training samples, so that `train` can carry on from it.
    is_adapted : bool
        Whether `adapt` has fixed it to one image.

    See Also
    --------
    train : Learn one from strokes.
    train_cells : Learn one with a finder, from example cells.
    save_model : Write one to a file.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> model = gl.train(image, strokes).named({2: "bright"})
    >>> model.classes.tolist(), model.names, model.finder
    ([1, 2], {2: 'bright'}, None)
    """

    classifier: Classifier = field(repr=False)
    finder: LearntFinder | None = field(default=None, repr=False)
    _: KW_ONLY
    classes: np.ndarray
    n_channels: int
    ndim: int
    names: dict[int, str] = field(default_factory=dict)
    colours: dict[int, str] = field(default_factory=dict)
    channel_names: tuple[str, ...] = ()
    subset: ChannelSubset | None = field(default=None, repr=False)  # with `channels`
    inside: dict[int, int] = field(default_factory=dict)

    @property
    def source(self) -> CostSource:
        """The source of costs that applies it."""
        return self.classifier.source

    @property
    def weights(self) -> tuple[Weights, ...]:
        """The pretrained weights that its classifier and its finder run on."""
        if self.finder is None:
            return self.classifier.weights
        return self.classifier.weights + self.finder.weights

    @property
    def channels(self) -> tuple[str | int, ...]:
        """The only channels that it looks at. Empty if it takes all."""
        if self.subset is None:
            return ()
        return self.subset.names or self.subset.indices

    @property
    def n_image_channels(self) -> int:
        """Of the images that it was trained on, those that it does not look at included."""
        return self.n_channels if self.subset is None else self.subset.total

    @property
    def trainable(self) -> bool:
        """Whether it keeps its training samples, so that `train` can carry on from it."""
        return self.classifier.trainable

    @property
    def pixel_size(self) -> float | None:
        """Of the training images, in µm, where it was known."""
        return self.classifier.pixel_size

    @property
    def is_adapted(self) -> bool:
        """Whether `adapt` has fixed it to one image."""
        return self.classifier.is_adapted

    @property
    def doubt(self) -> str:
        """After `adapt`: why the image's labels may be wrong, if there is a reason."""
        return self.classifier.doubt

    def named(self, names: Mapping[int, str] | None = None, colours: Mapping[int, str] | None = None) -> Self:
        """Add names or colours to the classes, in a copy.

        Parameters
        ----------
        names : dict of int to str, optional
            Such as ``{2: "nucleus"}``.
        colours : dict of int to str, optional
            Hex codes, such as ``{2: "#00ff00"}``.

        Returns
        -------
        Model
            The copy. Other classes keep the names and colours that they had.
        """
        names = _by_label(names)
        colours = _by_label(colours)
        if strange := {*names, *colours} - {*self.classes.tolist()}:
            raise InputError(f"Label {min(strange)} is not among the model's classes {self.classes.tolist()}.")
        for colour in colours.values():
            if not re.fullmatch(r"#[0-9a-fA-F]{6}", colour):
                raise InputError(f"A colour must be a hex code such as #00ff00; got {colour!r}.")
        return replace(self, names=self.names | names, colours=self.colours | colours)

    def nested(self, inside: Inside) -> Self:
        """Say which classes lie inside which, in a copy.

        Parameters
        ----------
        inside : dict of int to int
            Under ``{3: 2}`` class 3 lies inside class 2, and under ``{}`` none is nested.

        Returns
        -------
        Model
            The copy, with this nesting in place of the former.
        """
        checked = checked_nesting(inside)
        require_known(checked, self.classes.tolist())
        return replace(self, inside=checked)

    def name(self, label: int) -> str:
        """Name a class.

        Parameters
        ----------
        label : int
            The class.

        Returns
        -------
        str
            Its entry in `names`, or else such as "class 2".
        """
        return self.names.get(int(label), f"class {label}")

    def for_tiles(self) -> Self:
        """Lighten an adapted model, in a copy that is sent to each tile.

        Returns
        -------
        Model
            Without what only training needs, and without its doubt, which need be said only once.
        """
        return replace(self, classifier=self.classifier.for_tiles())

    def fingerprint(self) -> bytes:
        """Hash all that its answers depend on.

        Returns
        -------
        bytes
            Equal for models that give equal answers. Results folders resume by it, so a stored model's never changes.
        """
        arrays = self.classifier.fingerprint_arrays(self)
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()

    def channel_axis_in(self, source: object, time_axis: int | None = None) -> int | None:
        """Find the channel axis of an array that does not name its axes.

        Parameters
        ----------
        source : array or Image
            The image that the model is to be applied to.
        time_axis : int, optional
            An axis that holds neither channels nor space.

        Returns
        -------
        int or None
            Where the array has one axis more than the model's images, the last that is as long as their channels.
        """
        if is_described(source):
            source = Image(source)
            if not source.guessed:
                return None
        shape = getattr(source, "shape", ())
        axes = [axis for axis, size in enumerate(shape) if size > 1 and time_axis not in (axis, axis - len(shape))]
        fitting = [axis for axis in axes if shape[axis] == self.n_image_channels]
        return fitting[-1] if fitting and len(axes) == self.ndim + 1 else None

    def lacks_last_channel(self, image: Image) -> bool:
        """Tell whether an image has one channel more than the model, where an alpha channel would be.

        Parameters
        ----------
        image : Image
            The image that the model is to be applied to.

        Returns
        -------
        bool
            True for two channels beside the model's one, and for four beside three.
        """
        return (self.n_channels, image.sizes.get("C")) in ((1, 2), (3, 4))


ClassModel = Model


@dataclass(frozen=True, eq=False)
class CellModel(Model):
    """A `Model` whose finder was learnt from example cells, as `train_cells` gives it.

    Its classes are 1 for the background and 2 for cells. Apply it with `find_cells`. `segment`, `tiled`, recipes and
    `save_model` take it too, and the objects of their results are its cells.

    Attributes
    ----------
    hit_rate : float
        The share of the examples that it finds when they are left out of the training.
    learner : str
        "forest" or "unet".
    scores : dict of str to float
        After ``learner="auto"``, the F1 of each learner that was tried, on the same left-out examples.

    See Also
    --------
    Model : Its other attributes and its methods.
    train_cells : Learn one.
    """

    finder: LearntFinder = field(repr=False)
    _: KW_ONLY
    classes: np.ndarray = field(default_factory=lambda: np.array([BACKGROUND, CELL], np.int32))

    @property
    def hit_rate(self) -> float:
        """The share of the examples that it finds when they are left out of the training."""
        return self.finder.hit_rate

    @property
    def learner(self) -> str:
        """What has learnt: "forest" or "unet"."""
        return self.finder.learner

    @property
    def scores(self) -> dict[str, float]:
        """The F1 of each learner that ``learner="auto"`` has tried, on the same left-out examples."""
        return self.finder.scores


def with_description(model: Model, learnt: list[np.ndarray]) -> list[np.ndarray]:
    """For a fingerprint: a classifier's arrays, and the model's classes, channels and nesting."""
    arrays = [model.classes, *learnt]
    if model.subset:
        arrays.append(np.array(repr(tuple(model.subset))))
    if model.inside:
        arrays.append(np.array(sorted(model.inside.items()), np.int32))
    return arrays


def in_order(image: Image, names: tuple[str, ...]) -> Image:
    """With its channels in the order of `names`, if it has the same ones."""
    own = tuple(image.channel_names or ())
    if own == names or sorted(own) != sorted(set(names)):
        return image
    data = with_channels(image, [own.index(name) for name in names]).data
    return image.changed(data=data, channel_names=names, value_range=None)


def _by_label(texts: Mapping[int, str] | None) -> dict[int, str]:
    return {int(label): str(text) for label, text in (texts or {}).items()}
