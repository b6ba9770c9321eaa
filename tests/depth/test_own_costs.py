"""Stereo on a cost volume that the user brings."""

import numpy as np
import pytest
import tifffile
from napari.layers import Image
from skimage import data
from support import oracles

import napari_graphlift as gl
from napari_graphlift.depth.graph import FLOOR

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning", "error::RuntimeWarning")

GRAPHS = ["auto", "cut-pursuit", "slic", "subsample", "pixels"]
both_pipelines = pytest.mark.parametrize("pipeline", ["refined", "plain"])
DISPARITIES = np.arange(16)


def costs_of(truth, disparities=DISPARITIES):
    return np.minimum(np.abs(disparities - truth[..., None]), 2)


def box_scene():
    """The left view, noisy costs and the truth."""
    random = np.random.default_rng(1)
    truth = np.full((48, 80), 4.0)
    truth[12:36, 36:64] = 11
    left = truth / 11 + random.normal(0, 0.02, truth.shape)
    return left, costs_of(truth) + random.normal(0, 0.3, (*truth.shape, 16)), truth


def forbidden(pattern, truth):
    if pattern == "out of view":
        return np.broadcast_to(np.arange(truth.shape[1])[:, None] < DISPARITIES, (*truth.shape, 16))
    away = np.abs(DISPARITIES - truth[..., None])
    draws = np.random.default_rng(2).random(away.shape)
    if pattern == "all but a band":
        return away > 2
    if pattern == "most wrong matches":
        return (away > 0) & (draws < 0.7)
    if pattern == "a few right matches":
        return (away == 0) & (draws < 0.01)
    assert pattern == "all but one match of some pixels"
    return (away > 0) & (draws[..., :1] < 0.3)


@both_pipelines
@pytest.mark.parametrize("per_pixel", [1, 3])
def test_with_no_smoothness_each_pixel_takes_its_cheapest_match(pipeline, per_pixel):
    volume = np.random.default_rng(0).normal(5, 3, (20, 150, 6 * per_pixel + 1))
    result = gl.stereo(volume[..., 0], None, (-2, 4), cost=volume, smoothness=0, graph="pixels", pipeline=pipeline)
    for found in (result.disparity, result.graph_disparity):
        np.testing.assert_array_equal(np.rint((found + 2) * per_pixel), volume.argmin(-1))
    assert (result.energy, result.lower_bound) == pytest.approx((volume.min(-1).sum(),) * 2, rel=1e-5)


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("smoothness", [0, None])
def test_thin_things_survive(graph, smoothness):
    truth = np.full((40, 140), 3.0)
    truth[:, 41] = truth[:, 127:129] = truth[17] = 13
    result = gl.stereo(truth / 13, cost=costs_of(truth), graph=graph, smoothness=smoothness)
    assert np.abs(result.disparity - truth).max() < 0.5
    assert np.median(result.confidence[truth == 13]) > 0.5


@pytest.mark.parametrize("smoothness", [0, None])
def test_a_slope_is_found_between_the_samples(smoothness):
    truth = 2 + 0.13 * np.indices((60, 50))[0]
    found = gl.stereo(np.zeros(truth.shape), cost=costs_of(truth), smoothness=smoothness).disparity
    assert np.abs(found - truth).mean() < 0.05


def test_smoothness_overrules_noisy_costs():
    left, volume, truth = box_scene()
    volume += np.random.default_rng(3).normal(0, 1.2, volume.shape)
    assert np.mean(np.abs(volume.argmin(-1) - truth) > 1) > 0.3
    assert np.mean(np.abs(gl.stereo(left, cost=volume).disparity - truth) > 1) < 0.01


def test_raw_costs_of_a_real_pair_do_nearly_as_well_as_the_built_in_ones():
    left, right, truth = (each[200:300, 200:450] for each in data.stereo_motorcycle())
    slopes = [np.gradient(view.mean(-1), axis=1) for view in (left, right)]
    volume = np.stack([np.abs(slopes[0] - np.roll(slopes[1], d, 1)).clip(0, 2) for d in range(64)], -1)
    volume[:, np.arange(250)[:, None] < np.arange(64)] = np.inf

    def wrong(found):
        return np.mean((np.abs(found - truth) > 1)[:, 64:][np.isfinite(truth[:, 64:])])

    assert wrong(volume.argmin(-1)) > 0.5
    built_in = wrong(gl.stereo(left, right, (0, 63), cost="gradient").disparity)
    assert wrong(gl.stereo(left, cost=volume).disparity) < built_in + 0.02


@pytest.mark.parametrize("price", [1e4, 1e12, np.inf])
def test_the_default_energy_and_bound_enclose_the_exact_minimum_on_a_line(price):
    """Every pixel's cheapest match is flat, so no slant is fitted and dynamic programming has the same energy."""
    random = np.random.default_rng(5)
    volume = np.tile(1 + 0.1 * random.random(9), (1, 40, 1))
    volume[..., 4] = 0
    volume[0, 20, 2:7] = price
    steps = 0.05 * (1 + FLOOR) * np.minimum(np.abs(np.arange(9)[:, None] - np.arange(9)), 6)
    best = volume[0, 0]
    for costs in volume[0, 1:]:
        best = costs + (best + steps).min(1)

    result = gl.stereo(np.zeros((1, 40)), cost=volume, graph="pixels", smoothness=0.05, accuracy=1)
    assert (result.energy, result.lower_bound) == pytest.approx((best.min(),) * 2, rel=0.02)
    assert not 1.5 < result.disparity[0, 20] < 6.5


@both_pipelines
@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize(
    "pattern",
    ["out of view", "all but a band", "most wrong matches", "a few right matches", "all but one match of some pixels"],
)
def test_a_price_is_never_paid_and_spoils_nothing_else(pipeline, graph, pattern):
    left, volume, truth = box_scene()
    ruled_out = forbidden(pattern, truth)
    free = ~(ruled_out & (truth[..., None] == DISPARITIES)).any(-1)

    def wrong(found):
        return np.mean(np.abs(found - truth)[free] > 1)

    usual = wrong(gl.stereo(left, cost=volume, pipeline=pipeline, graph=graph).disparity)
    for price in (1e3, 1e9, np.finfo(float).max, np.inf):
        result = gl.stereo(left, cost=np.where(ruled_out, price, volume), pipeline=pipeline, graph=graph)
        assert wrong(result.disparity) <= usual + 0.005
        assert not np.take_along_axis(ruled_out, np.rint(result.disparity).astype(int)[..., None], -1).any()
        assert result.lower_bound <= result.energy < 3 * truth.size
        assert np.isfinite(result.confidence).all()


@both_pipelines
@pytest.mark.parametrize(("gain", "constant"), [(1, 1e6), (1, -1e6), (1e-20, 0), (1e35, 0)])
@pytest.mark.parametrize("smoothness", [None, 0.5])
def test_the_units_of_the_costs_do_not_matter(pipeline, gain, constant, smoothness):
    left, volume, _ = box_scene()
    volume = np.rint(8 * volume) / 8  # float32 holds these beside the constant
    changed = (gain * volume + constant).astype(np.float32 if constant else np.float64)
    usual = gl.stereo(left, cost=volume, pipeline=pipeline, smoothness=smoothness)
    other = gl.stereo(left, cost=changed, pipeline=pipeline, smoothness=smoothness and gain * smoothness)
    np.testing.assert_allclose(other.disparity, usual.disparity, atol=0.01)
    assert (other.energy - constant * left.size) / gain == pytest.approx(usual.energy, rel=1e-3)


@pytest.mark.parametrize("price", [1e4, 1e12, np.inf])
@pytest.mark.parametrize("n_labels", [2, 4, 9])
def test_the_plain_energy_and_bound_enclose_the_exact_minimum(price, n_labels):
    random = np.random.default_rng(4)
    volume = random.random((7, 8, 9)) + 10
    ruled_out = random.random(volume.shape) < 0.4
    assert not ruled_out.all(-1).any()
    edges, weights = oracles.pixel_edges((7, 8))
    best = oracles.ishikawa(np.where(ruled_out, 1e4, volume).reshape(56, 9), edges, 0.1 * weights)

    options = {"pipeline": "plain", "graph": "pixels", "smoothness": 0.1, "n_labels": n_labels, "accuracy": 1}
    result = gl.stereo(np.zeros((7, 8)), cost=np.where(ruled_out, price, volume), **options)
    found = result.disparity.ravel()
    rows = np.where(ruled_out, 1e4, volume).reshape(56, 9)
    unary = sum(np.interp(value, np.arange(9), row) for value, row in zip(found, rows, strict=True))
    assert result.energy == pytest.approx(unary + 0.1 * np.abs(np.diff(found[edges])).sum(), abs=1e-3)
    assert result.lower_bound - 1e-3 <= best <= result.energy + 1e-3
    assert result.energy < best + (0.1 if n_labels == 9 else 20)


@both_pipelines
@pytest.mark.parametrize("price", [1e9, np.finfo(float).max, np.inf])
def test_neighbours_decide_where_every_match_is_forbidden(pipeline, price):
    left, volume, truth = box_scene()
    volume[20:23, 10:13] = price
    found = gl.stereo(left, cost=volume, pipeline=pipeline).disparity
    assert np.abs(found - truth)[20:23, 10:13].max() < 0.5


@both_pipelines
def test_costs_outside_the_mask_are_not_read(pipeline):
    left, volume, truth = box_scene()
    mask = np.broadcast_to(np.arange(80) >= 20, truth.shape)
    volume[~mask] = np.nan
    found = gl.stereo(left, cost=volume, mask=mask, pipeline=pipeline).disparity
    assert (np.isfinite(found) == mask).all() and np.mean(np.abs(found - truth)[mask] > 1) < 0.01


@both_pipelines
@pytest.mark.parametrize("volume", [np.ones((5, 6, 1)), np.ones((5, 6, 4), bool), np.full((5, 6, 2), np.inf)])
def test_costs_that_say_nothing_give_a_flat_map(pipeline, volume):
    assert np.ptp(gl.stereo(np.zeros((5, 6)), cost=volume, pipeline=pipeline).disparity) == 0


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_cost_with_no_meaning_is_named(value):
    left, volume, _ = box_scene()
    volume[3, 4, 5] = value
    with pytest.raises(gl.InputError, match="NaN or minus infinity"):
        gl.stereo(left, cost=volume)


def test_a_layer_and_a_file_give_the_arrays_answer(graphlift):
    left, volume, truth = box_scene()
    volume = np.where(forbidden("out of view", truth), np.inf, volume).astype(np.float32)
    expected = gl.stereo(left, cost=volume).disparity
    layer = Image(np.moveaxis(volume, -1, 0), contrast_limits=(0, 2))
    np.testing.assert_array_equal(gl.stereo(left, cost=layer).disparity, expected)

    tifffile.imwrite("left.tif", left)
    np.save("costs.npy", volume)
    graphlift("stereo", "left.tif", "--cost-volume", "costs.npy", "-o", "found.tif")
    np.testing.assert_array_equal(tifffile.imread("found.tif"), expected)


@both_pipelines
def test_the_gpu_agrees(cupy, pipeline):
    left, volume, truth = box_scene()
    volume = np.where(forbidden("out of view", truth), np.inf, volume)
    cpu, gpu = (gl.stereo(left, cost=volume, pipeline=pipeline, backend=each) for each in ("cpu", "cuda"))
    assert gpu.backend == "cuda" and gpu.energy == pytest.approx(cpu.energy, rel=0.02)
    assert np.mean(np.abs(gpu.disparity - cpu.disparity) < 0.25) > 0.98
