import numpy as np
import pytest
from scipy import ndimage
from support import scenes

from napari_graphlift.depth import matching
from napari_graphlift.depth.polish import fill_from_background, hidden_in_right_view, polish
from napari_graphlift.depth.survey import survey
from napari_graphlift.labelling.costs import whole


@pytest.mark.parametrize("cost", ["census", "gradient", "absolute"])
def test_costs_against_their_definitions(cost):
    views = (0.02 * np.random.default_rng(0).random((2, 9, 16))).astype(np.float32)
    volume = matching.MatchingCosts(*views, matching.Samples(-2, 4), cost).block(whole((9, 16)))
    left, right = (ndimage.gaussian_filter(view, 0.5, radius=1) for view in views)
    for disparity in range(-2, 5):
        a, b = left[2:7, 6:11], right[2:7, 6 - disparity : 11 - disparity]
        alike = np.abs(a - a[2, 2]) < np.abs(a - a[2, 2]).sum() / 12
        expected = {
            "census": ((a > a[2, 2]) != (b > b[2, 2]))[alike].sum() / (alike.sum() - 1) / 0.55,
            "gradient": np.abs(np.gradient(a - b))[:, 2, 2].sum() / 0.018,
            "absolute": abs(a - b)[2, 2] / 0.5,
        }
        assert volume[4, 8, disparity + 2] == pytest.approx(min(expected[cost], 1), abs=1e-5)
    assert volume[4, 1, 4] == volume[4, 15, 1] == matching.OUT_OF_VIEW


def test_the_survey_measures_and_removes_vertical_drift():
    left, right = (view.astype(np.float32) for view in scenes.shifted_pair(7.3, (150, 220)))
    drifted = ndimage.shift(right, (0.4, 0), mode="nearest")
    found = survey(left, drifted)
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
