"""The orientation tag of EXIF and TIFF."""

from dataclasses import replace
from typing import Any

from .image import Image

FLIPPED_AXES = {2: "X", 3: "XY", 4: "Y", 5: "", 6: "X", 7: "XY", 8: "Y"}  # from 5 on, after the plane is transposed


def upright(image: Image, orientation: int) -> Image:
    """Turn and mirror the plane as viewers do."""
    if orientation not in FLIPPED_AXES or not {"Y", "X"} <= set(image.axes):
        return image
    flipped = FLIPPED_AXES[orientation]

    def flip(data: Any, axes: str) -> Any:
        return None if data is None else data[tuple(slice(None, None, -1 if a in flipped else 1) for a in axes)]

    if orientation >= 5:
        image = image.arranged(image.axes.translate(str.maketrans("XY", "YX"))).changed(axes=image.axes)
    coarser = tuple(flip(level, image.axes) for level in image.file.coarser)
    indices = flip(image.file.indices, image.label_axes)
    facts = replace(image.file, orientation=orientation, coarser=coarser, indices=indices)
    return image.changed(data=flip(image.data, image.axes), mask=flip(image.mask, image.label_axes), file=facts)
