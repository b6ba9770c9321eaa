import numpy as np
import pytest
from support import oracles, scenes

import napari_graphlift as gl

GRAPHS = ["auto", "pixels", "cut-pursuit", "slic", "subsample"]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(("shape", "spacing"), [((30, 34), None), ((6, 14, 15), (2, 0.5, 1))])
def test_a_labelling_has_the_same_energy_on_the_graph_as_on_pixels(graph, shape, spacing):
    costs = scenes.smooth_costs(shape, 5)
    result = gl.partition(costs, 0.03, graph, spacing=spacing)
    assert result.energy == pytest.approx(oracles.pixel_energy(costs, result.labels, 0.03, spacing), rel=1e-5)
    assert result.converged and 0 <= result.gap < 0.01 and result.pixel_bound is None
    assert len(np.unique(result.labels)) > 1 and result.timings["total"] >= result.timings["solve"] > 0


def test_proposition_1_a_graph_with_the_optimums_boundaries_has_its_energy():
    costs = scenes.smooth_costs((24, 26), 2)
    edges, weights = oracles.pixel_edges((24, 26))
    exact = gl.partition(costs, 0.1, "pixels", accuracy=1)
    blocks = gl.build_graph(costs[..., 0], "subsample", n_nodes=12).labels
    graph = gl.Graph.from_labels(2 * blocks + exact.labels)
    optimum = oracles.ishikawa(costs.reshape(-1, 2), edges, 0.1 * weights)
    assert gl.partition(costs, 0.1, graph, accuracy=1).energy == pytest.approx(optimum, rel=1e-4)
    assert gl.partition(costs, 0.1, gl.Graph.from_labels(blocks)).lower_bound > optimum


@pytest.mark.parametrize("graph", GRAPHS)
def test_obvious_answers(graph):
    assert (gl.partition(np.ones((5, 6, 1)), graph=graph, certify=True).labels == 1).all()
    assert gl.partition([[[3.0, 1.0, 2.0]]], graph=graph).labels.tolist() == [[2]]
    assert gl.cartoon([[7]], graph=graph).render().tolist() == [[7]]
    flat = gl.cartoon(np.full((9, 8, 3), 77, np.uint8), graph=graph, certify=True)
    assert flat.energy == flat.gap == flat.certified_gap == 0 and (flat.render() == 77).all() and len(flat.palette) == 1
    assert not gl.cartoon(np.full((6, 6), np.nan), graph=graph, certify=True).labels.any()


@pytest.mark.parametrize("graph", ["auto", "pixels"])
def test_the_limits_of_smoothness(graph):
    costs = scenes.smooth_costs((12, 14), 4)
    np.testing.assert_array_equal(gl.partition(costs, 0, graph).labels, costs.argmin(-1) + 1)
    assert (gl.partition(costs, 1e4, graph).labels == costs.sum((0, 1)).argmin() + 1).all()


@pytest.mark.parametrize("graph", ["auto", "pixels"])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e9), (1, -5)])
def test_the_costs_scale_and_offset_do_not_matter(graph, scale, offset):
    costs = scenes.smooth_costs((20, 22), 4).astype(float)
    plain, moved = gl.partition(costs, 0.05, graph), gl.partition(costs * scale + offset, 0.05 * scale, graph)
    assert np.mean(plain.labels == moved.labels) > 0.99
    assert (moved.energy - 440 * offset) / scale == pytest.approx(plain.energy, rel=1e-3)


@pytest.mark.parametrize("graph", [*GRAPHS, gl.Graph.from_labels(np.arange(400).reshape(20, 20) // 3)])
def test_masked_pixels_are_left_out(graph):
    costs, mask = scenes.smooth_costs((20, 20), 3), np.random.default_rng(0).random((20, 20)) > 0.2
    costs[~mask] = np.nan
    result = gl.partition(costs, 0.05, graph, mask=mask, certify=True)
    np.testing.assert_array_equal(result.labels > 0, mask)
    assert (
        result.pixel_bound <= result.energy == pytest.approx(oracles.pixel_energy(costs, result.labels, 0.05), rel=1e-5)
    )


def test_contrast_draws_the_boundary_to_the_images_edge():
    costs, image = np.zeros((10, 30, 2)), np.zeros((10, 30))
    costs[:, :15, 1] = costs[:, 15:, 0] = 0.05
    costs[:, 0, 1] = costs[:, -1, 0] = 9
    image[:, 19:] = 1
    widths = [(gl.partition(costs, 1, "pixels", image, contrast=each).labels == 1).sum() for each in (False, True)]
    assert widths == [150, 190]


def test_a_cartoons_energy_is_that_of_its_palette():
    image = scenes.photo()
    result = gl.cartoon(image, 8, 0.02, boundary="faces")
    costs = ((image[..., None, :] / 255 - result.palette) ** 2).sum(-1)
    assert result.energy == pytest.approx(oracles.pixel_energy(costs, result.labels, 0.02), rel=1e-5)
    np.testing.assert_array_equal(result.render(), np.rint(255 * result.palette.astype(float))[result.labels - 1])


def test_a_small_part_of_a_flat_image_gets_its_own_colour():
    image = np.zeros((900, 900), np.uint8)
    image[400:403, 400:403] = 200
    np.testing.assert_array_equal(gl.cartoon(image, 4).render(), image)


def test_refine_cleans_probabilities_however_they_are_stored():
    _, truth, _ = scenes.discs()
    second = np.clip(0.3 + 0.4 * (truth == 2) + np.random.default_rng(0).normal(0, 0.2, truth.shape), 0.01, 0.99)
    both = np.stack([1 - second, second])
    assert np.mean(both.argmax(0) + 1 == truth) < 0.9
    for scores in (both, np.moveaxis(both, 0, -1), second, np.rint(255 * both).astype(np.uint8)):
        assert np.mean(gl.refine(scores).labels == truth) > 0.985
    assert np.mean(gl.refine(second[..., None]).labels[..., 0] == truth) > 0.985
    assert np.mean(gl.refine(np.stack([second] * 9)[None], class_axis=0).labels == truth) > 0.985
    with pytest.raises(gl.InputError, match="class_axis"):
        gl.refine(np.stack([second] * 9))
    with pytest.raises(gl.InputError, match="softmax"):
        gl.refine(np.log(both))


@pytest.mark.parametrize(
    ("costs", "options", "message"),
    [
        (np.zeros(5), {}, r"\(5,\)"),
        (np.zeros((0, 4, 2)), {}, "no pixels"),
        (np.zeros((2, 2, 2, 2, 2)), {}, "three spatial axes"),
        (np.full((4, 4, 2), np.nan), {}, "non-finite"),
        (np.full((4, 4, 2), np.inf, np.float16), {}, "non-finite"),
        (np.zeros((4, 4, 2), complex), {}, "real numbers"),
        (np.zeros((4, 4, 2)), {"smoothness": -1}, "smoothness.*negative"),
        (np.zeros((4, 4, 2)), {"image": np.zeros((5, 4))}, r"\(5, 4\).*\(4, 4\)"),
        (np.zeros((4, 4, 2)), {"graph": gl.Graph.from_labels(np.zeros((3, 3)))}, r"\(3, 3\).*\(4, 4\)"),
        (np.zeros((4, 4, 2)), {"backend": "tpu"}, "backend"),
        (np.zeros((4, 4, 2)), {"accuracy": 2}, "accuracy"),
        (np.zeros((2, 2, 5000)), {}, "limit of 4096"),
    ],
)
def test_bad_input_is_named(costs, options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.partition(costs, **options)
