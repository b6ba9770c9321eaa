"""The first threshold, on mixtures whose kinds are known."""

import numpy as np
import pytest

from napari_graphlift.cells.measuring.thresholds import first_threshold

KINDS = {
    "widely spread": lambda draw, a, b: (draw.normal(200, 10, a), 200 + 1500 * draw.lognormal(0, 0.7, b)),
    "background taken off": lambda draw, a, b: (draw.normal(0, 10, a), 600 * draw.lognormal(0, 0.6, b)),
    "equally wide": lambda draw, a, b: (draw.normal(200, 20, a), draw.normal(400, 20, b)),
    "a camera's offset": lambda draw, a, b: (draw.normal(32900, 3, a), draw.uniform(32960, 38000, b)),
    "counts": lambda draw, a, b: (draw.binomial(2, 0.15, a), 6 + draw.poisson(12, b)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sizes", [(30, 30), (95, 5), (20, 80), (900, 100)])
def test_it_lies_in_the_gap(kind, sizes):
    negative, positive = KINDS[kind](np.random.default_rng(1), *sizes)
    assert negative.max() < first_threshold(np.r_[positive, np.nan, negative]) < positive.min()


@pytest.mark.parametrize("values", [np.random.default_rng(0).normal(200, 20, 200), [5, 5], [7], [np.nan], []])
def test_objects_of_one_kind_are_all_negative(values):
    threshold = first_threshold(np.array(values))
    assert np.isfinite(threshold) and not (np.array(values) > threshold).any()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("outlier", [-1e6, 1e6])
def test_an_outlier_does_not_move_it(kind, outlier):
    negative, positive = KINDS[kind](np.random.default_rng(1), 15, 15)
    assert negative.max() < first_threshold(np.r_[positive, outlier, negative]) < positive.min()


@pytest.mark.parametrize(
    ("negative", "positive"), [([190, 215], [900, 1500, 2100, 4000]), (np.linspace(180, 220, 40), [5000])]
)
def test_very_few_objects_of_a_kind(negative, positive):
    assert max(negative) < first_threshold(np.r_[negative, positive]) < min(positive)
