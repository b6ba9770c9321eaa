"""A selection painted away."""

import numpy as np
from scipy import ndimage

from ..images.arguments import Source
from ..images.intensities import restore
from ..images.picture import prepare
from ..images.profiles import with_profile
from ..images.sources import is_described
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .photo import selection
from .texture import with_texture

MOST_UNKNOWNS = 15_000  # biharmonic inpainting solves a sparse system, so larger holes are filled coarser


def inpaint(
    image: Source,
    labels: Source,
    label: int,
    *,
    texture: bool = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """A 2D photo with `label`, and a thin rim around it, filled in smoothly, or with `texture` from the rest of it."""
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
