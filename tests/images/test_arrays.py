import numpy as np
import pytest

from napari_graphlift.images.arrays import places_of


@pytest.mark.parametrize("shape", [(1, 50), (40, 47), (9, 20, 21)])
def test_places_are_those_of_nonzero(shape):
    labels = np.random.default_rng(0).integers(0, 5, shape)
    np.testing.assert_array_equal(places_of(labels), np.nonzero(labels))
