import numpy as np
import pytest
from skimage import data

import napari_graphlift as gl
from napari_graphlift.graphs.quality import achievable_accuracy


@pytest.mark.parametrize("exact", [False, True])
def test_a_node_count_is_not_spent_on_specks(exact):
    """A third of the pixels are outliers, as among the best matches of a stereo pair."""
    random = np.random.default_rng(0)
    truth = np.kron(random.permutation(16).reshape(4, 4), np.ones((40, 40), int))
    noisy = np.where(random.random(truth.shape) < 1 / 3, random.integers(16, size=truth.shape), truth) / 15
    graph = gl.build_graph(noisy, n_nodes=2000, exact=exact)
    assert graph.n_nodes == pytest.approx(2000, rel=0.1)
    assert graph.sizes.max() < 2 * 40**2 and achievable_accuracy(graph.labels, truth) > 0.9


def test_the_papers_stereo_keeps_the_scene_at_a_node_count():
    left, right, truth = (each[100:300, 200:500] for each in data.stereo_motorcycle())
    by_price = gl.stereo(left, right, (0, 63), pipeline="plain", alpha=0.5)
    by_count = gl.stereo(left, right, (0, 63), pipeline="plain", n_nodes=by_price.graph.n_nodes)
    wrong = [gl.disparity_errors(each.disparity, truth)[1][2.0] for each in (by_price, by_count)]
    assert wrong[1] < wrong[0] + 5 < 50
