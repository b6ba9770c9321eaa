"""A selection painted away."""

import numpy as np
from scipy import ndimage

from ..images.arguments import Source
from ..images.intensities import restore
from ..images.picture import prepare
from ..images.profiles import with_profile
from ..images.sources import is_described
from ..runtime.docstrings import shared_parameters
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .photo import selection
from .texture import with_texture

MOST_UNKNOWNS = 15_000  # biharmonic inpainting solves a sparse system, so larger holes are filled coarser


@shared_parameters
def inpaint(
    image: Source,
    labels: Source,
    label: int,
    *,
    texture: bool = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Remove one label from a photo, and fill the hole from its surroundings.

    Parameters
    ----------
    image : array or Image
        A 2D photo, grey or colour.
    labels : array or Image
        A label image on the photo's pixels, such as the `labels` that `segment` gives.
    label : int
        The label to remove. A thin rim around it is removed too.
    texture : bool, optional
        Fill the hole with patches from the rest of the photo [1]_. By default it is filled smoothly.
    {progress}
    {cancel}

    Returns
    -------
    ndarray
        A copy of the photo, of the same shape and type, with the hole filled.

    Raises
    ------
    InputError
        If no pixel has `label`, or nearly all do, or the image is not a 2D grey or colour photo.

    See Also
    --------
    cut_out : Keep the label instead.

    References
    ----------
    .. [1] K. He and J. Sun, "Statistics of Patch Offsets for Image Completion", ECCV, 2012.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> photo = np.full((20, 20), 50, np.uint8)
    >>> photo[8:12, 8:12] = 255
    >>> labels = np.where(photo == 255, 2, 1)
    >>> int(gl.inpaint(photo, labels, label=2).max())
    50
    """
    from skimage.restoration import inpaint_biharmonic
    from skimage.transform import resize

    photo, chosen = selection(image, labels, label)
    hole = ndimage.binary_dilation(chosen, iterations=max(2, round(np.sqrt(chosen.size) / 200)))
    step = int(np.ceil(np.sqrt(hole.sum() / MOST_UNKNOWNS)))
    coarse_shape = tuple(-(-size // step) for size in hole.shape)
    coarse_hole = resize(ndimage.maximum_filter(hole, 2 * step - 1), coarse_shape, order=0)
    if coarse_hole.all():
        raise InputError(f"Label {label} covers nearly the whole image, so there is nothing to fill it from.")
    picture = prepare(photo)
    coarse = resize(picture.data.reshape(*hole.shape, -1), coarse_shape, order=1, anti_aliasing=False)
    filled = resize(inpaint_biharmonic(coarse, coarse_hole, channel_axis=-1), hole.shape, order=1)
    if texture:
        filled = np.where(hole[..., None], filled, picture.data.reshape(filled.shape)).astype(np.float32)
        filled = with_texture(filled, hole, Monitor(progress, cancel).part(0.2, 1.0))
    out = np.array(photo.pixels()[0])
    out[hole, : filled.shape[-1]] = restore(filled[hole].clip(0, 1), picture.value_range, out.dtype)
    return with_profile(out.reshape(photo.shape if is_described(image) else np.shape(image)), photo.profile)
