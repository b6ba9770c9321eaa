"""What pixels look like, and kernel density estimates of that."""

import numpy as np
from scipy import ndimage

from ...images.arrays import slabs
from ...images.picture import Picture
from ...runtime.jit import kernel
from ...runtime.threads import thread_map

CHROMA = 2.2  # its weight beside lightness
TEXTURE = 0.85  # likewise
WIDTH = 0.145  # the density's bandwidth
FLOOR = 1e-4  # its least value
N_EXAMPLES = 256  # nodes that a density is made of
ROUGHNESS_RADII = 2.5, 6.5  # pixels


def appearance(picture: Picture, zoom: float) -> np.ndarray:
    """Per pixel: colour (Lab for a photo), then two measures of roughness."""
    from skimage.color import rgb2lab

    space = picture.space
    channels = picture.data.shape[-1]
    features = np.empty((*space.shape, channels + 2), np.float32)
    if picture.image.rgb:
        gains = np.array([1, CHROMA, CHROMA], np.float32) / 100
        thread_map(
            lambda slab: np.multiply(rgb2lab(picture.data[slab]), gains, features[slab][..., :3]), slabs(space.shape)
        )
    else:
        features[..., :channels] = picture.data
    light = features[..., 0] if picture.image.rgb else picture.grey()
    slopes = (np.gradient(light, step, axis=axis) for axis, step in enumerate(space.spacing) if light.shape[axis] > 1)
    slope = np.sqrt(sum((each**2 for each in slopes), np.zeros_like(light)))

    def roughness(index: int) -> None:
        sides = [2 * int(ROUGHNESS_RADII[index] * zoom / step) + 1 for step in space.spacing]
        features[..., channels + index] = TEXTURE * np.sqrt(ndimage.uniform_filter(slope, sides).clip(0))

    thread_map(roughness, range(2))
    return features


def neg_log_density(features: np.ndarray, *weights: np.ndarray) -> np.ndarray:
    """For each set of `weights`, the negative log of a kernel density of the features that it picks."""
    columns = np.array(features.T / WIDTH, np.float32, order="C")
    densities = [_density(columns, *systematic_sample(each, N_EXAMPLES)) / N_EXAMPLES for each in weights]
    return -np.log(np.array(densities, np.float64) + FLOOR)


def systematic_sample(weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`count` even draws: the indices, and how often each came up."""
    running = np.cumsum(weights)
    return np.unique(np.searchsorted(running, (np.arange(count) + 0.5) / count * running[-1]), return_counts=True)


@kernel
def _density(columns: np.ndarray, examples: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """``sum_k count_k (1 + |x - x_k|^2)^-4``. With its heavy tails, a new colour still goes to the nearest stroke."""
    density = np.zeros(columns.shape[1], np.float32)
    distances = np.empty(columns.shape[1], np.float32)
    for index in range(len(examples)):
        distances[:] = 1
        for axis in range(len(columns)):
            column = columns[axis]
            centre = columns[axis, examples[index]]
            for node in range(len(column)):
                distances[node] += (column[node] - centre) * (column[node] - centre)
        count = np.float32(counts[index])
        for node in range(len(density)):
            squared = distances[node] * distances[node]
            density[node] += count / (squared * squared)
    return density
