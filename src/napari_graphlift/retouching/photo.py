"""The photo and the selection that every edit starts from."""

import numpy as np

from ..images.arguments import Source, as_image
from ..images.auxiliary import as_regions
from ..images.frames import only_frame
from ..images.image import Image
from ..images.sources import is_described
from ..runtime.errors import InputError


def selection(image: Source, labels: Source, label: int) -> tuple[Image, np.ndarray]:
    """The photo as rows, columns and perhaps channels, and where it has `label`."""
    channel_axis = -1 if not is_described(image) and np.ndim(image) == 3 else None
    source = only_frame(as_image(image, channel_axis))
    photo = source.plane()
    if photo.sizes.get("C", 1) not in (1, 3, 4):
        raise InputError(f"This needs a grey or colour photo, and the image has {photo.sizes['C']} channels.")
    values = source.like_labels(as_regions(labels, source, "label image")).arranged(photo.label_axes).data
    chosen = values == label
    if not chosen.any():
        raise InputError(f"No pixel has label {label}. Pick one of {np.unique(values)[:12].tolist()}.")
    return photo.load().changed(rgb=photo.ndim == 3, alpha=photo.sizes.get("C") == 4), chosen
