"""A classifier's or a network's output as an `Image` whose channels are the classes."""

from functools import partial
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from .arguments import as_image
from .arrays import as_array, some_rows, to_host
from .auxiliary import without_colour
from .axes import checked_axis, fill_axes, guess_axes
from .image import Image, Spacing
from .intensities import Gather
from .sources import is_described, is_xarray

USUAL_SCALES = (100, 255, 1000, 1023, 4095, 10_000, 32_767, 65_535)
PLATEAU = 1 / 3  # of the pixels above one half; so many are near the top in objects, and fewer in faint peaks


def as_scores(scores: Any, class_axis: int | None = None, spacing: Spacing = None, mask: Any = None) -> Image:
    """With no channels, or one, it is the map of the second of two classes."""
    if class_axis is not None:
        checked_axis("class_axis", class_axis, np.shape(Image(scores)))
        return as_image(scores, class_axis, spacing, mask, name="probabilities")
    data: Any = Image(scores) if is_described(scores) else as_array(scores, "probabilities")
    if isinstance(data, Image) and not (data.guessed and is_xarray(scores)):
        image = data
        if image.guessed and sum(size > 1 for size in image.shape) > 2:
            axis = find_class_axis(image.data)
            if axis is None and "C" not in image.axes and some_rows(image.data).min() < 0:
                raise InputError(
                    f"These look like logits, and nothing says which axis of shape {image.shape} holds the classes. "
                    "Name it C with axes (--axes), or name them all ZYX for a single map."
                )
            image = image if axis is None else Image(image, guess_axes(image.shape, {axis: "C"}))
    else:
        axis = _bare_class_axis(data.data if isinstance(data, Image) else data)
        image = Image(data, fill_axes(data.shape, {} if axis is None else {axis: "C"}, "XYZ"))
    if image.file.indices is not None and "C" in without_colour(image).axes:  # a map under a colour table
        image = image.like_labels(image.file.indices)
    return Image(_without_opacity(without_colour(image)), spacing=spacing, mask=mask)


def find_class_axis(scores: Any) -> int | None:
    """The shortest axis that sums to 1, or to another usual scale."""
    axes = sorted((axis for axis in range(scores.ndim) if scores.shape[axis] > 1), key=lambda a: (scores.shape[a], -a))
    for axis in axes:
        if scores.shape[axis] <= 256:
            centre = tuple(
                slice(None) if other == axis else slice(max(size // 2 - 16, 0), size // 2 + 16)
                for other, size in enumerate(scores.shape)
            )
            sums = to_host(scores[centre]).sum(axis, dtype=np.float64)
            sums = sums[np.isfinite(sums)]
            whole = np.iinfo(scores.dtype).max if scores.dtype.kind in "iu" else 1
            if sums.size and any(np.abs(sums / total - 1).max() <= 0.03 for total in (1, *USUAL_SCALES, whole)):
                return axis
    return None


def highest_score(part: Image) -> float:
    values, valid = part.pixels()
    return float(np.fmax.reduce(values if valid is None else values[valid], axis=None, initial=0))


def find_full_scale(dtype: np.dtype, top: float, gather: Gather) -> tuple[float, list[str]]:
    """What stands for certainty in a single map whose largest value is `top`, and any doubt about that."""
    if top <= 1.0001:
        return 1.0, []
    widest = np.iinfo(dtype).max if dtype.kind in "iu" else 0
    usual = next((scale for scale in USUAL_SCALES if top <= scale <= widest), widest)
    scale = usual if top >= 0.8 * usual or widest > 2**16 else widest
    if top > scale or (top < 0.8 * scale and widest > 2**16):
        raise InputError(
            f"A single probability map must lie in [0, 1] or reach a usual full scale, and this one reaches {top:.6g}. "
            "Give the value that means certainty as full_scale (--full-scale, or Full scale in Segment), or for logits "
            "logits=True (--logits)."
        )
    if top == usual or usual == widest or top <= usual / 2:
        return float(scale), []
    if scale == usual and top < 0.98 * scale:
        likely, near_top = np.sum(gather(partial(_count_above, (scale / 2, 0.9 * top))), 0)
        if near_top < PLATEAU * likely:
            raise InputError(
                f"The probability map peaks at {top:g}. It may run from 0 to {scale}, or be an empty field on a larger "
                "scale. Give the value that means certainty as full_scale (--full-scale, or Full scale in Segment)."
            )
    return float(scale), [
        f"The probability map reaches {top:g}, and was read as 0 to {scale}. "
        "If another value means certainty, give it as full_scale (--full-scale)."
    ]


def _count_above(levels: tuple[float, ...], part: Image) -> np.ndarray:
    values, valid = part.pixels()
    values = values if valid is None else values[valid]
    return np.array([np.count_nonzero(values > level) for level in levels])


def _bare_class_axis(scores: Any) -> int | None:
    long = [axis for axis in range(scores.ndim) if scores.shape[axis] > 1]
    axis = find_class_axis(scores) if scores.ndim > 2 else None
    if axis is None and len(long) > 2:
        axis = min(reversed(long), key=lambda axis: scores.shape[axis])
        if scores.shape[axis] > 4:
            raise InputError(
                f"No axis of probabilities of shape {scores.shape} sums to 1. Name class_axis, with logits=True for "
                "logits; for one class of two, add an axis of length 1 and name that."
            )
    return axis


def _without_opacity(image: Image) -> Image:
    """Three classes that were saved as RGBA. A real fourth class is not certain everywhere."""
    if image.axes.endswith("C") and image.shape[-1] == 4 and image.dtype.kind == "u":
        opaque = (some_rows(image.data[..., 3]) == np.iinfo(image.dtype).max).all()
        if opaque and some_rows(image.data[..., :3], 4096).any():
            return image.changed(data=image.data[..., :3], channel_names=None, alpha=False)
    return image
