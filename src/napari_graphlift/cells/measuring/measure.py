"""Measuring the objects of a label image."""

import warnings

import numpy as np

from ...graphs import regions
from ...graphs.graph import lattice_of
from ...images.arguments import Source, as_label_image, guide_for, in_every_frame, named_like, placed_like
from ...images.frames import each_frame
from ...images.image import Image, Spacing
from ...images.numbering import as_numbers
from ...images.picture import Space
from ...images.sources import is_described
from ...runtime.docstrings import shared_parameters
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..objects import Table
from ..options import CountOptions
from .filters import kept_rows
from .intensities import Pixels, intensity_columns, saturated
from .properties import measured_axes, shape_columns, touches_border

BYTES_PER_PIXEL = 20
BYTES_PER_OBJECT_PIXEL = 40


@shared_parameters
def measure_objects(
    labels: Source,
    spacing: Spacing = None,
    background: int | None = None,
    *,
    image: Source | None = None,
    min_size: float = 0.0,
    max_size: float | None = None,
    exclude_border: bool = False,
    numbered: bool = False,
) -> tuple[np.ndarray, Table]:
    """Number the face-connected regions of each label and measure them.

    Parameters
    ----------
    labels : array or Image
        Of a time series, objects are numbered through and the table has a "frame". Those of one frame are measured
        in every frame of a film.
    {spacing}
    background : int, optional
        The label to skip, besides 0. By default the one with the most pixels on the image's border, unless 0 is
        plainly the background already. Where that label may be an object, there is a warning; 0 measures them all.
    image : array or Image, optional
        Adds each channel's intensities, in its own values. It lends its geometry to labels that have none.
    min_size, max_size : float, optional
        Leave out objects of a smaller or a larger area or volume, in the image's unit.
    exclude_border : bool
        Leave out objects that touch the image's border.
    numbered : bool
        Each label is one object already, connected or not, and keeps its number. Use it for what `separate` gives.

    Returns
    -------
    objects : array of int
        Each object's number, and 0 elsewhere.
    table : dict of columns
        "object", "label", "pixels", "size" (area or volume) and more: see ``docs/reference/columns.md``.

    See Also
    --------
    analyse : Also measures whole cells and spots, and sorts objects into classes.

    Examples
    --------
    >>> measure_objects([[1, 2, 2, 1, 2, 1, 1]], spacing=(0.5, 0.5))[1]["size"].tolist()
    [0.5, 0.25]
    """
    filters = CountOptions.checked({"min_size": min_size, "max_size": max_size, "exclude_border": exclude_border})
    labels = in_every_frame(labels, image)
    source = as_label_image(named_like(labels, image, None), spacing)
    require_room_to_measure(source)
    guide = guide_for(source, image, None, "labels")
    source = placed_like(source, guide) if guide is not None and spacing is None else source
    if not np.isfinite(source.data).all() or (source.dtype.kind == "f" and (source.data % 1).any()):
        raise InputError("Labels must be whole numbers. For a probability map, call separate first.")
    if source.sizes.get("Z", 1) > 1 and source.unit and not source.geometry["units"]["Z"]:
        text = f"The distance between slices is not known, so volumes take it as {source.spacing[0]:g} {source.unit}."
        warnings.warn(f"{text} Give the spacing (--spacing).", GraphliftWarning, stacklevel=2)
    guessed = background is None
    if background is None:
        is_mask = np.asarray(source.data).max(initial=0) <= 1 and not source.data.all()
        background = 0 if numbered or is_mask else background_label(np.atleast_2d(np.squeeze(source.data)))
    images = []
    tables = []
    total = 0
    in_pieces = False
    for index, frame, _ in each_frame(source, Monitor()):
        space = Space.of(frame)
        values = as_numbers(np.asarray(frame))
        counted = (values != 0) & (values != background)
        if numbered:
            objects, count = regions.renumber(values, counted)
        else:
            objects, count = regions.connected(
                np.where(counted, np.abs(values), -1).reshape(space.shape), lattice_of(space)
            )
        objects, pixels = objects.reshape(frame.shape), regions.node_sizes(objects, count)
        pixel = np.prod(
            [
                s
                for s, a in zip(frame.spacing, frame.axes, strict=True)
                if a in measured_axes(frame) or (spacing is not None and not is_described(labels))
            ]
        )
        label = np.zeros(count + 1, values.dtype)
        label[objects] = values
        table = {"label": label[1:], "pixels": pixels, "size": pixels * pixel}
        in_pieces |= len(np.unique(table["label"])) < count
        if source.n_frames > 1:
            table["frame"] = np.full(count, index)
        table |= _properties(frame.like_labels(objects), count, None if guide is None else guide.frame(index))
        kept = kept_rows(table, filters)
        numbers = as_numbers(table["label"] if numbered else total + np.cumsum(kept))
        tables.append({"object": numbers[kept].astype(np.int64), **{name: each[kept] for name, each in table.items()}})
        images.append(regions.paint(numbers * kept, objects))
        total += int(kept.sum())
    if guessed and background:
        _warn_if_an_object(np.atleast_2d(np.squeeze(source.data)), background, in_pieces)
    return source.join(images), {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def require_room_to_measure(labels: Image) -> None:
    """The peak is that of one frame, and grows with the pixels that its objects cover."""
    frame = np.asarray(labels.frame(0))
    needed = BYTES_PER_PIXEL * frame.size + BYTES_PER_OBJECT_PIXEL * np.count_nonzero(frame)
    require_memory(float(needed), f"Measuring shape {frame.shape}", "Crop or downsample the labels and the image.")


def _properties(objects: Image, count: int, image: Image | None) -> Table:
    """For objects ``1..count`` of one frame. `image` has the same axes, and perhaps channels."""
    objects = objects.arranged(axes := measured_axes(objects))
    table = shape_columns(objects, count)
    labels = np.asarray(objects)
    if image is not None:
        pixels = Pixels.of(image, axes)
        table |= intensity_columns(pixels, labels, count, None) | {"saturated": saturated(pixels, labels, count)}
    return table | {"touches border": touches_border(labels, count)}


def background_label(labels: np.ndarray) -> int:
    """Beside zeros, a label is a background only if it holds most of the border or of the other pixels."""
    border = _border(labels)
    values, counts = np.unique(border[border != 0], return_counts=True)
    if not len(values):
        return 0
    commonest = int(values[counts.argmax()])
    labelled = np.count_nonzero(labels)
    fills_most = labelled / 2 < np.count_nonzero(labels == commonest) < labelled and 5 * counts.max() > len(border)
    return commonest if labelled == labels.size or fills_most or 2 * counts.max() > len(border) else 0


def _border(labels: np.ndarray) -> np.ndarray:
    return np.concatenate([labels[..., [0, -1], :].ravel(), labels[..., [0, -1]].ravel()])


def _warn_if_an_object(labels: np.ndarray, skipped: int, in_pieces: bool) -> None:
    """A background surrounds the rest; or, where labels are classes `in_pieces`, it holds most of the border."""
    share = np.mean(_border(labels) == skipped)
    if share <= (0.5 if in_pieces else 0.9) or np.isin(labels, (0, skipped)).all():
        warnings.warn(
            f"Label {skipped} was taken as the background and was not measured, but it may be an object. Pass "
            f"background=0 to measure every label, or background={skipped} if this is right.",
            GraphliftWarning,
            stacklevel=3,
        )
