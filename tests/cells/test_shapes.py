import numpy as np
import pytest

from napari_graphlift.cells.shapes import centroids, covariances, moments


@pytest.mark.parametrize("steps", [(1.0, 2.0), (3.0, 1.0, 0.5)])
def test_moments_give_each_objects_mean_and_covariance(steps):
    steps = np.array(steps)
    labels = np.random.default_rng(0).integers(0, 3, (7,) * len(steps))
    sums = moments(labels, np.ones(labels.shape))[1:]
    for row in range(2):
        places = np.argwhere(labels == row + 1)
        np.testing.assert_allclose(centroids(sums, len(steps))[row], places.mean(0))
        expected = np.cov((places * steps).T, bias=True) + np.diag(steps**2 / 12)
        np.testing.assert_allclose(covariances(sums, steps)[row], expected)


def test_a_small_object_far_from_the_origin_keeps_its_shape():
    labels = np.zeros((3, 50_000), np.int32)
    labels[:, :3] = 1
    labels[:, -3:] = 2
    near, far = covariances(moments(labels)[1:], np.ones(2))
    np.testing.assert_allclose(far, near, atol=1e-6)
