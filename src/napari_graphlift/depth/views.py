"""A view as stereo takes it, without the black border that rectifying leaves."""

import numpy as np
from scipy import ndimage

from ..images.arguments import Source, as_image
from ..images.image import Image
from ..images.picture import prepare
from ..images.sources import is_described
from ..runtime.errors import InputError

BLACK = 0.012  # of the brightest value; JPEG leaves a little
RINGING = 7  # pixels between the black ones where JPEG ripples
SEAM = 2  # pixels that resampling has blended with the border


def as_view(view: Source, channel_axis: int | None, mask: Source | None = None) -> Image:
    """A grey view beside a colour one has no channel axis to name."""
    image = as_image(view, channel_axis if Image(view).ndim > 2 else None, mask=mask)
    return image.plane() if is_described(view) else image


def red_cyan(left: Source, right: Source) -> np.ndarray:
    """Overlay two views as a red and cyan anaglyph.

    In a rectified pair, the coloured fringes lie only side by side, and never above each other.

    Parameters
    ----------
    left : array or Image
        The view to show in red: 2D, grey or colour. Of a time series, the first frame is shown.
    right : array or Image
        The view to show in cyan, of the same size.

    Returns
    -------
    ndarray of uint8, shape (height, width, 3)
        The RGB picture.

    Raises
    ------
    InputError
        If the views differ in size.

    See Also
    --------
    rectify : Turn two photos so that their rows match.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> gl.red_cyan([[0, 1]], [[1, 0]]).tolist()
    [[[0, 255, 255], [255, 0, 0]]]
    """
    pictures = [prepare(as_view(view, None).plane().frame(0)) for view in (left, right)]
    if pictures[0].space.shape != pictures[1].space.shape:
        raise InputError("The views differ in size, so they cannot be laid over each other. Rectify them first.")
    red, cyan = (each.grey() if each.space.valid is None else each.grey() * each.space.valid for each in pictures)
    return np.asarray(np.rint(255 * np.dstack([red, cyan, cyan])), np.uint8)


def without_border(frame: Image) -> Image:
    """A border is black, hugs the frame for much of a side, and ends abruptly along a smooth line. Shadows do not."""
    if frame.mask is not None or len(frame.label_shape) != 2 or min(frame.label_shape) < 32:
        return frame
    frame = frame.load()
    values = frame.pixels()[0][..., :3]
    limit = BLACK * float(np.fmax.reduce(values[::8, ::8], None))
    sides = (values[0], values[-1], values[:, 0], values[:, -1])
    if not limit > 0 or max(np.mean(np.abs(side).mean(-1) <= limit) for side in sides) < 0.3:
        return frame
    light = np.abs(values).mean(-1)
    dark = np.pad(light <= limit, RINGING, constant_values=True)
    segments = ndimage.label(ndimage.minimum_filter(ndimage.maximum_filter(dark, RINGING), RINGING))[0]
    outside = (segments == segments[0, 0])[RINGING:-RINGING, RINGING:-RINGING]
    distance = ndimage.distance_transform_cdt(~outside)
    rim = light[distance == SEAM + 1]
    beyond = light[distance == SEAM + 6]
    if not beyond.size or outside.mean() > 0.5:
        return frame
    smooth = np.count_nonzero((ndimage.uniform_filter(outside * 1.0, 9) > 0.5) != outside) < 0.6 * len(rim)
    abrupt = np.percentile(rim, 25) > 4 * limit and np.median(rim) > 0.75 * np.median(beyond)
    return frame.changed(mask=distance > SEAM) if smooth and abrupt else frame
