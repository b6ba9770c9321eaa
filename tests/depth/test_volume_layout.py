"""Which axis of a network's cost volume holds the disparities."""

import numpy as np

from napari_graphlift import Image
from napari_graphlift.depth.volume_layout import frame_volume


def test_a_plane_at_a_sixteenth_is_not_mistaken_for_another_at_an_eleventh():
    volume, zoom = frame_volume(np.zeros((8, 12, 17)), Image(np.zeros((125, 185))), 0)
    assert (volume.shape, zoom) == ((8, 12, 17), 16)
