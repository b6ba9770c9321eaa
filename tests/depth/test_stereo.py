import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from support import scenes

import napari_graphlift as gl
from napari_graphlift.depth.sparse_matches import require_rows_in_reach
from napari_graphlift.runtime.errors import UnrectifiedError, UnrectifiedWarning

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")


@pytest.fixture(scope="module")
def motorcycle():
    return data.stereo_motorcycle()


def test_the_motorcycle(motorcycle):
    left, right, truth = motorcycle
    result = gl.stereo(left, right)
    low, high = result.disparity_range
    assert result.disparity.dtype == np.float32 and np.isfinite(result.disparity).all()
    assert low <= np.percentile(truth[np.isfinite(truth)], 0.1) and truth[np.isfinite(truth)].max() <= high < 90
    assert gl.disparity_errors(result.disparity, truth)[1][1.0] < 8
    assert gl.disparity_errors(result.disparity, truth, ~result.occluded)[1][1.0] < 7
    assert 0.03 < result.occluded.mean() < 0.2
    surest = result.confidence > np.percentile(result.confidence, 20)
    assert gl.disparity_errors(result.disparity, truth, surest)[1][1.0] < 2.5


def test_a_small_near_thing_widens_the_range_or_is_named(motorcycle):
    left, right = (view[::2, ::2].copy() for view in motorcycle[:2])
    left[100:120, 250:270] = right[100:120, 160:180] = data.astronaut()[100:140:2, 180:220:2]
    result = gl.stereo(left, right)
    assert np.median(result.disparity[102:118, 252:268]) == pytest.approx(90, abs=0.5)
    with pytest.warns(gl.GraphliftWarning, match="outside disparity_range"):
        gl.stereo(left, right, (0, 35))


def test_exposure_and_grey_beside_colour(motorcycle):
    left, right, truth = motorcycle
    dim = (right @ [0.3, 0.6, 0.1] / 255) ** 1.6 * 900
    assert (
        gl.disparity_errors(gl.stereo(left, dim.astype(np.uint16), (0, 63), channel_axis=-1).disparity, truth)[1][1.0]
        < 10
    )


@pytest.mark.parametrize("shift", [3.25, -4.5])
@pytest.mark.parametrize("cost", ["census-gradient", "census", "gradient", "absolute"])
def test_a_fractional_shift_is_recovered_with_three_labels(shift, cost):
    pair = scenes.shifted_pair(shift)
    result = gl.stereo(*pair, (-8, 8), cost=cost, pipeline="plain", graph="subsample", n_labels=3, samples_per_pixel=4)
    assert np.abs(result.disparity[:, 10:-10] - shift).mean() < 0.08


@pytest.mark.parametrize("pipeline", ["refined", "plain"])
@pytest.mark.parametrize("graph", ["auto", "cut-pursuit", "slic", "subsample", "pixels"])
def test_every_graph_finds_a_negative_disparity(pipeline, graph):
    result = gl.stereo(*scenes.shifted_pair(-5, (40, 90)), (-9, 2), pipeline=pipeline, graph=graph)
    assert np.mean(np.abs(result.disparity + 5) < 0.3) > 0.93
    assert result.lower_bound <= result.energy


def test_a_floor_is_no_staircase():
    right = ndimage.gaussian_filter(np.random.default_rng(0).random((120, 200)), 1)
    y, x = np.indices(right.shape)
    truth = 2 + 0.11 * y
    found = gl.stereo(ndimage.map_coordinates(right, (y, x - truth), mode="mirror"), right, (0, 20)).disparity
    assert np.abs(found - truth)[5:-5, 25:].mean() < 0.1


@pytest.mark.parametrize("pipeline", ["refined", "plain"])
def test_a_users_cost_volume(pipeline):
    truth = np.where(np.arange(60) < 30, 4.5, -1.0) * np.ones((40, 1))
    noise = np.random.default_rng(0).normal(0, 0.2, (40, 60, 21))
    volume = 50 * (np.minimum(np.abs(np.linspace(-3, 7, 21) - truth[..., None]), 1) + noise) - 700
    result = gl.stereo(truth, None, (-3, 7), cost=volume, pipeline=pipeline)
    assert np.mean(np.abs(result.disparity - truth) < 0.3) > 0.9
    with pytest.raises(gl.InputError, match="21 samples"):
        gl.stereo(truth, None, (0, 7), cost=volume)


def test_the_cost_volume_is_never_whole(monkeypatch):
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", 2)
    pair = scenes.shifted_pair(9, (400, 300))
    gl.stereo(*scenes.shifted_pair(9), (0, 12))
    tracemalloc.start()
    gl.stereo(*pair, (0, 255))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 400 * 300 * 256 * 4


@pytest.mark.parametrize(
    ("rows", "swap", "message"), [(0, True, "swapped"), (2, False, "unrectified.*Rectify"), (15, False, "unrectified")]
)
def test_a_suspect_pair_gets_a_warning(motorcycle, rows, swap, message):
    left, right = motorcycle[0][::2, ::2], np.roll(motorcycle[1][::2, ::2], rows, 0)
    with pytest.warns(gl.GraphliftWarning, match=message) as raised:
        result = gl.stereo(*((right, left) if swap else (left, right)), (0, 35))
    result = pickle.loads(pickle.dumps(result))
    assert {type(text) for text in result.warnings} == {str}
    assert result.warning_types == {each.category for each in raised}
    assert (UnrectifiedWarning in result.warning_types) == bool(rows)


def test_a_pair_with_no_matches_may_be_unrectified():
    with pytest.raises(UnrectifiedError, match="give disparity_range"):
        gl.stereo(np.ones((30, 40)), np.ones((30, 40)))


def test_degenerate_pairs():
    assert gl.stereo([[1]], [[1]], (0, 0)).disparity.tolist() == [[0]]
    assert np.isfinite(gl.stereo(np.ones((30, 40)), np.ones((30, 40)), (-50, 90)).disparity).all()
    left, right = scenes.shifted_pair(4)
    left[20:25, 50:60] = np.nan
    found = gl.stereo(left, right, (0, 8)).disparity
    assert (np.isnan(found) == np.isnan(left)).all() and np.nanmedian(found) == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        (np.zeros((8, 11)), {}, r"\(8, 10\).*\(8, 11\)"),
        (np.zeros((8, 10)), {"disparity_range": (5, 1)}, "backwards"),
        (np.zeros((8, 10)), {"disparity_range": (0, 10**7)}, "limit of 2048"),
        (np.zeros((8, 10)), {}, "give disparity_range"),
        (np.zeros((8, 10)), {"n_labels": 1}, "n_labels"),
        (None, {}, "right view"),
    ],
)
def test_bad_input_is_named(right, options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.stereo(np.zeros((8, 10)), right, **options)


def test_depth_and_points_follow_the_pinhole_model():
    camera = gl.Calibration(500, 100, offset=10, centre=(1, 2))
    points = camera.points(np.array([[40.0, -10, 40, 15]]))
    np.testing.assert_allclose(points[0], [[1000, -2, -4], [np.nan] * 3, [1000, -2, 0], [2000, -4, 4]], rtol=1e-6)
    assert gl.Calibration(500, 100, offset=10, width=2).depth([[20.0]]) == 1000


@pytest.mark.parametrize("rows", [0, 40])
def test_a_mask_may_leave_out_whole_bands(rows):
    mask = np.broadcast_to(np.arange(280)[:, None] < rows, (280, 100))
    found = gl.stereo(*scenes.shifted_pair(4, mask.shape), (0, 8), mask=mask).disparity
    assert (np.isfinite(found) == mask).all() and (np.abs(found[mask] - 4) > 0.5).sum() <= 0.02 * mask.sum()


@pytest.mark.parametrize(("rows", "degrees"), [(7, 0), (-20, 0), (0, 5)])
def test_a_pair_far_from_rectified_is_refused(motorcycle, rows, degrees):
    right = ndimage.rotate(np.roll(motorcycle[1][::2, ::2], rows, 0), degrees, reshape=False, order=1, mode="nearest")
    with pytest.raises(UnrectifiedError, match=r"is unrectified.*Rectify"):
        gl.stereo(motorcycle[0][::2, ::2], right)


def test_a_pair_that_can_be_straightened_is_matched(motorcycle):
    left, right, truth = (each[::2, ::2] for each in motorcycle)
    with pytest.warns(UnrectifiedWarning):
        result = gl.stereo(left, np.roll(right, 3, 0))
    assert gl.disparity_errors(result.disparity, truth / 2)[1][1.0] < 10


def test_upright_lines_do_not_prove_a_pair_unrectified():
    wall = data.brick().astype(np.float32) / 32
    require_rows_in_reach(wall[:, :-9].copy(), wall[:, 9:].copy(), None, 1)
    with pytest.raises(UnrectifiedError, match="14 rows"):
        require_rows_in_reach(wall[:-14, :-8].copy(), wall[14:, 8:].copy(), None, 1)
