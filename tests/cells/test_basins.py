import numpy as np

from napari_graphlift.cells.finders.watershed.basins import basins_of


def test_a_level_stretch_is_shared_by_distance_and_a_level_peak_is_one():
    height = np.array([[3, 3, 1, 1, 1, 1, 1, 1, 2, 0, 5, 5]], np.float32)
    assert basins_of(height, height > 0).tolist() == [[1, 1, 1, 1, 1, 2, 2, 2, 2, 0, 3, 3]]


def test_a_level_image_is_one_basin():
    assert (basins_of(np.ones((4, 5), np.float32), np.ones((4, 5), bool)) == 1).all()
