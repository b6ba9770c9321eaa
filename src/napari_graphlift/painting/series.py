"""Class segmentation of a time series."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..images.arguments import Source, as_image, match_of
from ..images.channels import Channels
from ..images.image import Image, Spacing
from ..labelling.nesting import Inside
from ..labelling.pairwise import Pairwise
from ..labelling.result import Result
from ..networks.weights import Pretrained
from ..runtime.monitor import CancelEvent, Progress
from .model import ClassModel
from .segment import segment
from .train import require_model


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """The labels of all frames, with time where the image has it, and each frame's own result."""

    labels: np.ndarray = field(repr=False)
    frames: list[Any] = field(repr=False)
    image: Image | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> ClassModel | None:
        return getattr(self.frames[0], "model", None)

    def total(self) -> Result:
        """The frames' energies, bounds, nodes and times added up, on the first frame's graph."""
        first: Result = self.frames[0]
        return replace(first, **first.totals(self.frames))


def segment_series(
    image: Source,
    scribbles: Source | None = None,
    time_axis: int = 0,
    channel_axis: int | None = None,
    spacing: Spacing = None,
    *,
    smoothness: float = 1.0,
    boundary: str = "faces",
    pairwise: Pairwise = None,
    inside: Inside | None = None,
    steadiness: float = 0.0,
    model: ClassModel | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SeriesResult:
    """Train once, on the frames that have strokes, and apply the classifier to every frame.

    `segment` does the same for an `Image` with a T axis.

    Parameters
    ----------
    image : array or Image with a time axis, two or three spatial ones and perhaps channels
    scribbles : array, the image's shape without channels
    time_axis, channel_axis : int
        Axes of `image`, where it does not name them. `spacing` is for the spatial ones only.
    smoothness, boundary, pairwise, inside, steadiness, model, pretrained, channels, backend, progress, cancel
        As for `segment`.
    """
    match = match_of(scribbles, "strokes")
    same_shape = match is not None and match[0] == np.shape(Image(image))
    if channel_axis is None and model is not None and not same_shape:
        require_model(model)
        channel_axis = model.channel_axis_in(image, time_axis)
    series = as_image(image, channel_axis, spacing, match=match if same_shape else None, time_axis=time_axis)
    options: dict[str, Any] = {"steadiness": steadiness, "backend": backend, "progress": progress, "cancel": cancel}
    options |= {"channels": channels, "boundary": boundary, "pairwise": pairwise, "inside": inside}
    result = segment(series, scribbles, "classes", smoothness=smoothness, model=model, pretrained=pretrained, **options)
    return SeriesResult(result.labels, list(result.frames), series, result.warnings)
