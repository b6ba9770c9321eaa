import numpy as np
import pytest
from scipy import ndimage
from support import scenes

from napari_graphlift.depth import matching
from napari_graphlift.depth.polish import fill_from_background, hidden_in_right_view, polish
from napari_graphlift.depth.sparse_matches import match_sparsely
from napari_graphlift.labelling.costs import whole

COSTS = ["census-gradient", "census", "gradient", "absolute"]
INSIDE = np.s_[4:-4, 12:-12]  # clear of the borders at every disparity tried


def volume(left, right, cost, per_pixel=1):
    """Costs of the disparities from -3 to 6."""
    views = (np.array(view, np.float32) for view in (left, right))
    return matching.MatchingCosts(*views, matching.Samples(-3, 6, per_pixel), cost).block(whole(left.shape))


def texture(seed=0):
    return np.random.default_rng(seed).normal(size=(30, 70))


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("shift", [-3, 0, 4])
def test_a_copy_costs_nothing_at_its_shift_and_more_at_any_other(cost, shift):
    costs = volume(texture(), np.roll(texture(), -shift, 1), cost)
    assert costs.min() >= 0 and costs.max() <= 1 + 1e-6
    np.testing.assert_allclose(costs[INSIDE][..., shift + 3], 0, atol=1e-4)
    assert np.delete(costs[INSIDE].mean((0, 1)), shift + 3).min() > 0.5


@pytest.mark.parametrize("cost", COSTS)
def test_a_shift_between_pixels_is_cheapest_at_its_own_sample(cost):
    costs = volume(*scenes.shifted_pair(2.25), cost, per_pixel=4)
    assert -3 + costs[INSIDE].mean((0, 1)).argmin() / 4 == 2.25


@pytest.mark.parametrize(
    ("cost", "ignores_offset", "ignores_gain"),
    [("census", True, True), ("gradient", True, False), ("census-gradient", True, False), ("absolute", False, False)],
)
def test_which_changes_of_exposure_each_cost_ignores(cost, ignores_offset, ignores_gain):
    def is_free(right):
        return volume(texture(), right, cost)[INSIDE][..., 3].mean() < 1e-3

    assert (is_free(texture() + 0.3), is_free(1.5 * texture())) == (ignores_offset, ignores_gain)


@pytest.mark.parametrize("cost", ["gradient", "absolute"])
def test_a_difference_costs_in_proportion_up_to_a_limit(cost):
    ramps = np.indices((30, 70), float) / 70
    for ramp in ramps:  # down the rows, then along them
        small, double, huge = (volume(0 * ramp, k * ramp, cost)[INSIDE][..., 3] for k in (0.01, 0.02, 1000))
        assert small.min() > 0
        np.testing.assert_allclose(double, 2 * small, rtol=0.02)
        np.testing.assert_allclose(huge, 1, atol=1e-6)


def test_the_census_disregards_a_surface_beside_the_pixel():
    """A step lies two pixels to the right in both views, but it leads up in one and down in the other."""
    beyond = np.arange(70) >= 40
    costs = volume(texture() + 30 * beyond, texture() - 30 * beyond, "census")
    assert costs[4:-4, 37, 3].mean() < 0.1  # comparing every neighbour would flip a fifth of the bits


@pytest.mark.parametrize("cost", COSTS)
def test_out_of_view_costs_the_same_everywhere_between_a_match_and_a_mismatch(cost):
    costs = volume(texture(), texture(1), cost)
    target = np.arange(70)[:, None] - np.arange(-3, 7)
    outside = (target < 0) | (target >= 70)
    (price,) = np.unique(costs[:, outside])
    assert 0 < price < costs[:, ~outside].mean()
    assert not (costs[:, ~outside] == price).all(0).any()


def test_sparse_matches_measure_and_remove_vertical_drift():
    left, right = (view.astype(np.float32) for view in scenes.shifted_pair(7.3, (150, 220)))
    drifted = ndimage.shift(right, (0.4, 0), mode="nearest")
    found = match_sparsely(left, drifted)
    assert (np.median(found.disparity), np.median(found.drift)) == pytest.approx((7.3, 0.4), abs=0.06)
    assert np.abs(found.straighten(drifted) - right).mean() < 0.25 * np.abs(drifted - right).mean()


def test_occlusions_lie_left_of_near_things_and_take_the_far_side():
    row = np.array([[0, 0, 0, 0, 0, 2, 2, 0, 0]], np.float32)
    hidden = hidden_in_right_view(row)
    assert np.flatnonzero(hidden).tolist() == [3, 4]
    assert (fill_from_background(np.where(hidden, np.float32(9), row), ~hidden) == row).all()


def test_polishing_turns_a_staircase_into_its_slope_and_keeps_edges():
    y, x = np.indices((60, 80))
    truth = np.where(x < 40, 0.17 * y, 30).astype(np.float32)
    polished = polish(np.rint(truth), np.ones_like(truth), [(x < 40).astype(np.float32)])[0]
    assert np.abs(polished - truth)[8:-8, 8:30].mean() < np.abs(np.rint(truth) - truth)[:, :40].mean() / 2
    np.testing.assert_allclose(polished[:, 40:], 30)
