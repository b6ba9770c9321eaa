"""Labels on another grid."""

import numpy as np


def resample(labels: np.ndarray, to_source: np.ndarray, shape: tuple[int, ...], keep_thin: bool) -> np.ndarray:
    """Nearest labels, given the homogeneous map from new pixels to old. With `keep_thin`, no stroke is lost."""
    from scipy import ndimage

    out = ndimage.affine_transform(labels, to_source, output_shape=shape, order=0, mode="grid-constant")
    if keep_thin:
        painted = np.nonzero(labels)
        to_target = np.linalg.inv(to_source)
        places = np.floor(to_target[:-1, :-1] @ painted + to_target[:-1, -1:] + 0.5).astype(np.int64)
        inside = ((places >= 0) & (places < np.array(shape)[:, None])).all(0)
        where = tuple(places[:, inside])
        out[where] = np.where(out[where] == 0, labels[painted][inside], out[where])
    return out
