"""Cost volumes as networks give them: smaller than the view, and in steps of several pixels."""

import numpy as np
import pytest
import tifffile
from napari.layers import Image
from skimage import data
from skimage.measure import block_reduce

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning", "error::RuntimeWarning")


def scene(shape=(62, 102)):
    """A box whose edges lie within cells, before a wall. Neither disparity is a sample's."""
    truth = np.full(shape, 9.3)
    truth[13:43, 47:83] = 26.6
    return truth / 30 + np.random.default_rng(0).normal(0, 0.01, shape), truth


def network(truth, zoom, step, count):
    """Each cell's costs are the mean of its pixels', which grow with the distance in steps."""
    costs = np.minimum(np.abs(np.arange(count) - truth[..., None] / step), 2)
    return block_reduce(costs, (zoom, zoom, 1), np.nanmean, np.nan)


@pytest.mark.parametrize("pipeline", ["refined", "plain"])
@pytest.mark.parametrize(("zoom", "step"), [(1, 2), (1, 4), (2, 1), (2, 2), (3, 3), (4, 4), (4, 0.5)])
def test_the_answer_is_at_full_size_in_full_size_pixels(pipeline, zoom, step):
    left, truth = scene()
    volume = network(truth, zoom, step, int(36 / step) + 1)
    result = gl.stereo(left, None, (0, 36), cost=volume, pipeline=pipeline)
    assert result.disparity.shape == result.confidence.shape == result.graph.labels.shape == truth.shape
    assert np.mean(np.abs(result.disparity - truth) < 0.75) > 0.99
    assert result.disparity_range == (0, 36) and result.lower_bound <= result.energy


def test_the_motorcycle_beats_enlarging_each_cells_best_match():
    left, _, truth = (each[160:320, 200:480] for each in data.stereo_motorcycle())
    known = np.isfinite(truth)
    volume = network(np.where(known, truth, 0), 4, 4, 17)
    found = gl.stereo(left, None, (0, 64), cost=volume).disparity
    enlarged = np.kron(4 * volume.argmin(-1), np.ones((4, 4)))
    ours, plain = (np.mean(np.abs(each - truth)[known] > 1) for each in (found, enlarged))
    assert ours < 0.1 and ours < plain / 3


def test_every_layout_gives_the_same(graphlift):
    left, truth = scene()
    volume = network(truth, 4, 4, 10).astype(np.float32)
    first = np.moveaxis(volume, -1, 0)
    expected = gl.stereo(left, None, (0, 36), cost=volume).disparity
    for cost in (first, first[None, None], Image(first), Image(volume)):
        np.testing.assert_array_equal(gl.stereo(left, None, (0, 36), cost=cost).disparity, expected)
    film = gl.stereo(gl.Image(np.stack([left] * 2), "TYX"), None, (0, 36), cost=np.stack([first] * 2))
    np.testing.assert_array_equal(film.disparity[1], expected)

    tifffile.imwrite("left.tif", left)
    np.save("costs.npy", first)
    command = "stereo", "left.tif", "--cost-volume", "costs.npy", "-o", "found.tif"
    assert "--range" in graphlift(*command, status=1).output
    graphlift(*command, "--range", 0, 36)
    np.testing.assert_array_equal(tifffile.imread("found.tif"), expected)


def test_a_side_may_be_rounded_down_and_the_range_start_anywhere():
    left, truth = scene()
    found = gl.stereo(left, None, (-12, 24), cost=network(truth, 4, 4, 10)[:15, :25]).disparity
    assert np.mean(np.abs(found - (truth - 12)) < 0.75) > 0.99


@pytest.mark.parametrize("pipeline", ["refined", "plain"])
@pytest.mark.parametrize("price", [1e4, np.inf])
def test_prices_and_masks_spoil_nothing_else(pipeline, price):
    left, truth = scene()
    volume = network(truth, 4, 4, 10)
    volume[..., [0, 4, 9]] = price
    volume[13:, 20:, :4] = price
    volume[:, :2] = np.nan
    mask = np.broadcast_to(np.arange(102) >= 9, truth.shape)
    found = gl.stereo(left, None, (0, 36), cost=volume, mask=mask, pipeline=pipeline).disparity
    assert (np.isfinite(found) == mask).all() and found[52:, 80:].min() > 17.5
    assert np.mean(np.abs(found - truth)[:52, 9:] < 1) > 0.98


def test_the_gpu_agrees(cupy):
    left, truth = scene()
    volume = network(truth, 4, 4, 10)
    cpu, gpu = (gl.stereo(left, None, (0, 36), cost=volume, backend=each).disparity for each in ("cpu", "cuda"))
    assert np.mean(np.abs(gpu - cpu) < 0.25) > 0.98


@pytest.mark.parametrize(
    ("cost", "disparity_range", "message"),
    [
        (np.ones((16, 26, 48)), None, r"1 or 4 of.*\(0, 188\).*\(0, 47\)"),
        (np.ones((16, 26, 48)), (0, 191), r"48 samples.*\(0, 188\)"),
        (np.ones((16, 26, 48)), (1.5, 189.5), "whole pixels"),
        (np.ones((16, 32, 48)), (0, 188), "padded"),
        (np.ones((124, 204, 8)), (0, 7), "view's size"),
        (np.ones((16, 26)), (0, 7), "disparities"),
    ],
)
def test_what_is_ambiguous_is_refused(cost, disparity_range, message):
    with pytest.raises(gl.InputError, match=message):
        gl.stereo(scene()[0], None, disparity_range, cost=cost)


def test_a_cube_needs_its_axes_named():
    left, truth = scene((64, 64))
    cube = np.moveaxis(network(truth, 4, 4, 16), -1, 0)
    with pytest.raises(gl.InputError, match="first or last"):
        gl.stereo(left, None, (0, 60), cost=Image(cube))
    found = gl.stereo(left, None, (0, 60), cost=gl.Image(cube, "ZYX")).disparity
    assert np.mean(np.abs(found - truth) < 0.75) > 0.99
