import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import watershed

from napari_graphlift.cells.finders.watershed.drainage import basins_of
from napari_graphlift.images.arrays import places_of


@pytest.mark.parametrize("shape", [(1, 50), (40, 47), (9, 20, 21)])
def test_basins_are_those_of_flooding(shape):
    rng = np.random.default_rng(len(shape))
    height, mask = ndimage.gaussian_filter(rng.random(shape), 1.5).astype(np.float32), rng.random(shape) > 0.1
    flooded = watershed(np.where(mask, -height, 1), connectivity=1, mask=mask)
    np.testing.assert_array_equal(basins_of(height, mask), flooded)
    np.testing.assert_array_equal(places_of(flooded), np.nonzero(flooded))


def test_a_level_stretch_is_shared_by_distance_and_a_level_peak_is_one():
    height = np.array([[3, 3, 1, 1, 1, 1, 1, 1, 2, 0, 5, 5]], np.float32)
    assert basins_of(height, height > 0).tolist() == [[1, 1, 1, 1, 1, 2, 2, 2, 2, 0, 3, 3]]
