import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.images.picture import prepare
from napari_graphlift.painting.forest import trees as forest
from napari_graphlift.painting.objects.graph import ObjectGraph
from napari_graphlift.painting.splitting import apply_split, split_at_strokes
from napari_graphlift.painting.strokes import Strokes
from napari_graphlift.painting.tiny_network.network import TinyNetwork
from napari_graphlift.runtime.monitor import Monitor


def in_heap_order(peer, depth):
    """The splits, thresholds and leaves of its trees, made complete, as a version 1 file holds them."""
    splits, thresholds, leaves = [], [], []
    for tree in (estimator.tree_ for estimator in peer.estimators_):
        children = np.stack([tree.children_left, tree.children_right], 1)
        children = np.where(children < 0, np.arange(len(children))[:, None], children)  # a leaf repeats itself
        levels = [np.zeros(1, int)]
        for _ in range(depth):
            levels.append(children[levels[-1]].ravel())
        inner = np.concatenate(levels[:-1])
        splits.append(tree.feature[inner].clip(0))
        thresholds.append(np.floor(tree.threshold[inner]))
        leaves.append(tree.value[levels[-1], 0])
    return np.array(splits, np.uint16), np.array(thresholds, np.int16), np.array(leaves, np.float32)


def test_the_forest_kernel_votes_as_scikit_learn_does():
    random = np.random.default_rng(0)
    samples, others = random.integers(-900, 900, (2, 1500, 7), np.int16)
    ranks = (samples[:, 0] + samples[:, 3] > 0) + 1 * (samples[:, 1] > 300)
    peer = ExtraTreesClassifier(24, max_depth=10, min_samples_leaf=3, max_features=0.3, random_state=0)
    expected = (peer.fit(samples, ranks).predict_proba(others) + forest.DOUBT) / (1 + 3 * forest.DOUBT)
    np.testing.assert_allclose(forest.vote(others.T.copy(), *in_heap_order(peer, 10), Monitor()), expected, atol=1e-5)


def test_the_networks_gradients_match_finite_differences():
    random = np.random.default_rng(0)
    network, inputs, ranks, shares = (
        TinyNetwork(5, 3),
        random.random((20, 5)),
        random.integers(0, 3, 20),
        random.random(20),
    )
    assert [each.shape for each in network.weights] == [(5, 6), (6, 12), (12, 3)]
    for parameter, gradient in zip(network.parameters, network.gradients(inputs, ranks, shares), strict=True):
        direction, losses = random.normal(size=parameter.shape) * 1e-6, []
        for step in (1, -2):
            parameter += step * direction
            losses.append(-shares @ np.log(network.forward(inputs, training=True)[0][np.arange(20), ranks]))
        parameter += direction
        np.testing.assert_allclose((losses[0] - losses[1]) / 2, (gradient * direction).sum(), rtol=1e-3)


def test_a_patched_graph_equals_one_built_from_its_labels():
    picture = prepare(gl.Image(scenes.photo(5)))
    graph, marks = ObjectGraph(picture, Monitor()), np.zeros(picture.space.shape, int)
    marks[60:100, 60:100] = np.random.default_rng(0).integers(0, 4, (40, 40))
    split = split_at_strokes(graph.labels, graph.count, Strokes.read(marks, picture.space), picture.space)
    labels = apply_split(graph.labels, split)
    nodes = graph.nodes(labels, split)
    assert split.n_nodes > graph.count + 50
    assert len(np.unique(labels[marks > 0] * 4 + marks[marks > 0])) == len(np.unique(labels[marks > 0]))
    assert dict(zip(map(tuple, nodes.edges.tolist()), nodes.lengths, strict=True)) == oracles.shared_boundaries(labels)
    np.testing.assert_array_equal(nodes.sizes, np.bincount(labels.ravel())[1:])
