import numpy as np
import pytest
from sklearn.cluster import KMeans
from support import scenes

from napari_graphlift.labelling.kmeans import kmeans


@pytest.mark.parametrize(("channels", "count"), [(3, 16), (1, 5), (2, 40), (3, 1)])
def test_it_gives_scikit_learns_centres(channels, count):
    points = scenes.photo(2).reshape(-1, 3)[::7, :channels].astype(np.float32).astype(float) / 255
    np.testing.assert_allclose(
        kmeans(points, count), KMeans(count, n_init=1, random_state=0).fit(points).cluster_centers_, atol=1e-9
    )
