"""Class segmentation of a time series."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..images.arguments import Source, as_image, match_of
from ..images.channels import Channels
from ..images.image import Image, Spacing
from ..labelling.nesting import Inside
from ..labelling.pairwise import Pairwise
from ..labelling.result import Result
from ..networks.weights import Pretrained
from ..runtime.docstrings import shared_parameters
from ..runtime.monitor import CancelEvent, Progress
from .model import Model
from .result import SegmentResult
from .segment import segment
from .train import require_model


@dataclass(frozen=True, eq=False)
class SeriesResult:
    """A labelled time series, as `segment_series` gives it.

    Attributes
    ----------
    labels : array of int32
        Those of all frames, with time where the image has it.
    frames : list of SegmentResult
        Each frame's own result.
    model : Model
        The one that labelled every frame.
    image : Image
        The input, whose geometry the labels have.
    warnings : tuple of str
        What looked wrong. Each was also raised as a `GraphliftWarning`.
    """

    labels: np.ndarray = field(repr=False)
    frames: list[SegmentResult] = field(repr=False)
    image: Image | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def model(self) -> Model | None:
        """The one that labelled every frame."""
        return self.frames[0].model

    def total(self) -> Result:
        """Add up the frames' energies, bounds, nodes and times.

        Returns
        -------
        Result
            With those sums, and with the first frame's labels and graph.
        """
        first = self.frames[0]
        return replace(first, **first.totals(self.frames))


@shared_parameters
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
    model: Model | None = None,
    pretrained: Pretrained = False,
    channels: Channels | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> SeriesResult:
    """Train once, on the frames that have strokes, and apply the classifier to every frame.

    Parameters
    ----------
    image : array or Image
        With a time axis, two or three spatial ones, and perhaps channels.
    scribbles : array of int, optional
        The strokes, in the image's shape without channels. 0 is unmarked. They are needed unless `model` is given.
    time_axis : int, optional
        The axis of time, where `image` does not name its axes.
    {channel_axis}
    {spacing}
    smoothness : float, optional
        A multiple of what suits the image and the strokes. Larger gives fewer, rounder regions.
    {boundary}
    {pairwise}
    inside : dict of int to int, optional
        Which labels lie inside which. With ``{3: 2}``, label 3 lies inside label 2, as a nucleus does in its cytoplasm,
        and touches nothing beyond it. By default as in `model`. The result's model keeps it.
    steadiness : float, optional
        In a time series, how much a pixel resists changing its class, so that labels do not flicker. Try 1.
    model : Model, optional
        Apply this one, from `train`, `load_model` or an earlier result, instead of training.
    {pretrained}
    {channels}
    {backend}
    {progress}
    {cancel}

    Returns
    -------
    SeriesResult
        The `labels` of all frames, each frame's own result, and the `model`.

    See Also
    --------
    segment : In mode "classes", it does the same for an `Image` with a T axis.
    track : Follow objects through the frames.

    Examples
    --------
    Only the first of two frames is painted:

    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> result = gl.segment_series(np.stack([image, image[:, ::-1]]), np.stack([strokes, 0 * strokes]))
    >>> result.labels[:, 0, 0].tolist()
    [1, 2]
    """
    match = match_of(scribbles, "strokes")
    same_shape = match is not None and match[0] == np.shape(Image(image))
    if channel_axis is None and model is not None and not same_shape:
        require_model(model)
        channel_axis = model.channel_axis_in(image, time_axis)
    series = as_image(image, channel_axis, spacing, match=match if same_shape else None, time_axis=time_axis)
    result = segment(
        series,
        scribbles,
        "classes",
        smoothness=smoothness,
        boundary=boundary,
        pairwise=pairwise,
        inside=inside,
        steadiness=steadiness,
        model=model,
        pretrained=pretrained,
        channels=channels,
        backend=backend,
        progress=progress,
        cancel=cancel,
    )
    return SeriesResult(result.labels, list(result.frames), series, result.warnings)
