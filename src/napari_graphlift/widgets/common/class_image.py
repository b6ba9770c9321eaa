"""Objects, painted with the labels of their classes."""

from collections.abc import Mapping

import numpy as np

from ...images.image import Image
from ...images.numbering import ranked


def class_image(objects: Image, table: Mapping[str, np.ndarray], labels: Mapping[str, int]) -> np.ndarray:
    """`labels` are by the classes' names. An object of any other class, or with no row, is 0."""
    own = np.array([labels.get(name, 0) for name in table["object class"]], np.uint8)
    numbers = table["object"].astype(int)
    painted = []
    for index in range(objects.n_frames):  # another tool may number each frame on its own
        ranks, present = ranked(np.asarray(objects.frame(index)))
        rows = table.get("frame", index) == np.full(len(own), index)
        by_number = dict(zip(numbers[rows].tolist(), own[rows].tolist(), strict=True))
        painted.append(np.array([by_number.get(number, 0) for number in present.tolist()], np.uint8)[ranks])
    return objects.join(painted)
