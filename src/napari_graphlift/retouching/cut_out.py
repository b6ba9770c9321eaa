"""A selection on a transparent ground."""

import math

import numpy as np
from scipy import ndimage

from ..images.arguments import Source
from ..images.picture import prepare
from ..images.profiles import with_profile
from ..runtime.docstrings import shared_parameters
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .matting import BAND, MOST_PIXELS, foreground_colours, opacity
from .photo import selection


@shared_parameters
def cut_out(
    image: Source,
    labels: Source,
    label: int,
    *,
    soft: bool = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Cut one label out of a photo, onto a transparent background.

    Parameters
    ----------
    image : array or Image
        A 2D photo, grey or colour.
    labels : array or Image
        A label image on the photo's pixels, such as the `labels` that `segment` gives.
    label : int
        The label to keep.
    soft : bool, optional
        Make hair and blur partly opaque by matting [1]_, and clean the border's colours of the old background. The
        photo's own transparency is then kept, and a 16-bit photo stays 16-bit.
    {progress}
    {cancel}

    Returns
    -------
    ndarray of shape (height, width, 4)
        RGBA, as uint8 unless `soft` keeps 16 bits. If the photo has a colour profile, `write` saves that with it.

    Raises
    ------
    InputError
        If no pixel has `label`, or the image is not a 2D grey or colour photo.

    See Also
    --------
    inpaint : Remove the label instead.

    References
    ----------
    .. [1] A. Levin, D. Lischinski and Y. Weiss, "A Closed-Form Solution to Natural Image Matting", IEEE TPAMI, 2008.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> photo = np.array([[10, 200]], np.uint8)
    >>> gl.cut_out(photo, [[1, 2]], label=2).tolist()
    [[[10, 10, 10, 0], [200, 200, 200, 255]]]
    """
    photo, chosen = selection(image, labels, label)
    raw = photo.pixels()[0]
    keeps_type = photo.dtype.name == "uint8" or (soft and photo.dtype.name == "uint16")
    kind = np.dtype(photo.dtype.name if keeps_type else np.uint8)
    top = np.iinfo(kind).max
    out = np.zeros((*chosen.shape, 4), kind)
    out[..., :3] = raw[..., :3] if keeps_type else np.rint(top * prepare(photo).data).reshape(*chosen.shape, -1)
    if not soft:
        out[chosen, 3] = top
        return with_profile(out, photo.profile)
    scale = math.ceil(math.sqrt(chosen.size / MOST_PIXELS))
    monitor = Monitor(progress, cancel)
    reach = int(4 * BAND * scale)
    box = tuple(
        slice(max(span.start - reach, 0), span.stop + reach) for span in ndimage.find_objects(chosen.view(np.uint8))[0]
    )
    bright = np.float32(max(out[box][..., :3].max(), 1))  # 12 bits are often stored in 16
    colours = out[box][..., :3] / bright
    alpha = opacity(colours, chosen[box], scale, monitor.part(0.0, 0.9))
    out[box][..., :3] = np.rint(foreground_colours(colours, alpha, scale) * bright)
    out[box][..., 3] = np.rint(alpha * (raw[box][..., 3] if photo.alpha and keeps_type else top))
    monitor.finish()
    return with_profile(out, photo.profile)
