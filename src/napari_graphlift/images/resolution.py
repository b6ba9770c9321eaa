"""The size of an image's pixels, beside those that a model was trained on."""

from ..runtime.errors import InputError
from .image import Image
from .units import LENGTHS


def pixel_size_of(image: Image) -> float:
    """The finest step in metres, or 0 where it has no known unit."""
    steps = [step for step, size in zip(image.spacing, image.frame(0).label_shape, strict=True) if size > 1]
    return min(steps) * LENGTHS[image.unit].size if steps and image.unit in LENGTHS else 0.0


def zoom_of(image: Image, pixel_size: float) -> float:
    """The size of its pixels in those of a model, whose `pixel_size` is in metres."""
    own = pixel_size_of(image)
    zoom = own / pixel_size if own and pixel_size and abs(own / pixel_size - 1) > 0.01 else 1.0
    if not 1 / 16 <= zoom <= 16:
        raise InputError(
            f"The model was trained on pixels of {pixel_size * 1e6:.3g} µm, and this image's are "
            f"{own * 1e6:.3g} µm. Check its voxel size and unit, or train on an image like this one."
        )
    return zoom
