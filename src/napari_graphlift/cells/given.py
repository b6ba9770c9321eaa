"""Numbered objects as they are given: ours, or another tool's."""

import numpy as np

from ..images.arguments import Source, as_image, as_label_image, in_every_frame, named_like, placed_like, timed_like
from ..images.auxiliary import LOSSY, as_regions
from ..images.image import Image, Spacing
from ..images.numbering import as_numbers, ranked
from ..images.sources import is_described
from ..runtime.errors import InputError
from .finders.components import connected_parts, is_mask

MANY_PIECES = 5  # for each number; a sheet of cells with some stray pixels has fewer


def as_objects(
    labels: Source, image: Source | None, spacing: Spacing, name: str = "objects", numbered: bool = False
) -> Image:
    """They lie where `image` does. Of a mask, each connected part is an object, unless they are `numbered`."""
    if is_described(labels) and str(Image(labels).file.path).lower().endswith(LOSSY):
        raise InputError(
            f"{Image(labels).file.path} is a JPEG or a HEIC, which blurs the {name}. Save them as PNG or TIFF."
        )
    classes = labels.file.object_classes if isinstance(labels, Image) else None
    labels = in_every_frame(labels, image)
    if is_described(image) and not (own := Image(image)).guessed:
        own = Image(own, spacing=spacing)
        source = own.like_labels(as_regions(labels, own, f"{name} image"))
        if spacing is None and is_described(labels) and not own.unit and set(own.spacing) == {1.0}:
            source = placed_like(source, Image(labels))
        if is_described(labels):
            source = timed_like(source, Image(labels))
    else:
        source = as_label_image(named_like(labels, image, None), spacing, name=f"{name} image")
        source = placed_like(source, as_image(image)) if is_described(image) and spacing is None else source
    values = np.asarray(source)
    require_whole(values, name)
    if classes is not None:
        source = source.as_outlined(classes)
    elif not numbered and is_mask(values):
        frames = [source.frame(index) for index in range(source.n_frames)]
        return source.changed(data=source.join([connected_parts(np.asarray(each) != 0, each) for each in frames]))
    return source.changed(data=as_numbers(values))


def require_whole(values: np.ndarray, name: str) -> None:
    wanted = f"The {name} must be whole numbers: 0 for the background, and one for each object."
    if values.min() < 0:
        raise InputError(
            f"{wanted} Some are negative, down to {values.min()}. If they have overflowed, save them again as "
            "unsigned or 32-bit integers. If they mark the background, set them to 0."
        )
    if values.dtype.kind == "f" and (values % 1 != 0).any():
        raise InputError(wanted)


def doubts_of_labels(objects: Image) -> list[str]:
    """Signs in the first frame that its numbers are not objects. Where that is plain, they are refused."""
    from skimage.measure import label

    values, numbers = ranked(np.atleast_2d(np.squeeze(objects.frame(0))))
    count = len(numbers) - 1
    pieces = label(values, return_num=True)[1]
    if pieces > max(values.size / 4, 1000):
        raise InputError("The objects look like an image: nearly every pixel differs from the next. Give their labels.")
    surrounding = _surrounding(values)
    in_pieces = pieces > 1.3 * count + 2
    if count > 1 and values.all() and (surrounding or pieces > MANY_PIECES * count):
        raise InputError(
            "These labels look like classes, or have a background that is not 0: every pixel has one of "
            f"{count} numbers. Set the background to 0, or give a mask of the class to count, such as labels == 2."
        )
    if count == 1 and in_pieces:
        raise InputError(
            f"All {pieces} pieces have the number {numbers[1]}, and would be one object. To measure each, give them as "
            "a mask of 0 and 1, or of 0 and 255."
        )
    doubts = []
    if in_pieces:
        text = f"Each of the {count} numbers is measured as one object, but they lie in {pieces} pieces, as classes do."
        doubts.append(f"{text} Give a label image with a number for each object, or a mask of one class.")
    if surrounding:
        text = f"Object {numbers[surrounding]} surrounds the others, as a background does."
        doubts.append(f"{text} The background must be 0, or black.")
    return doubts


def _surrounding(ranks: np.ndarray) -> int:
    """The one that holds nearly all of the border, or 0."""
    border = np.bincount(np.r_[ranks[..., [0, -1], :].ravel(), ranks[..., [0, -1]].ravel()])
    return int(border.argmax()) if border.max() > 0.8 * border.sum() and ranks.size > 100 else 0
