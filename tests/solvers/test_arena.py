"""Reused memory must leave no trace in the labels."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_graphlift as gl
from napari_graphlift.solvers.cpu.pyramid import Arena


@pytest.mark.parametrize("accuracy", [0.1, 0.5])
@pytest.mark.parametrize("shape", [(190, 210, 2), (190, 210, 3), (12, 30, 40, 5)])
def test_what_an_earlier_solve_left_changes_nothing(monkeypatch, shape, accuracy):
    noise = np.random.default_rng(0).normal(size=(2, *shape))
    costs, take, found = 100 * gaussian_filter(noise[0], [6] * (len(shape) - 1) + [0]) + noise[1], Arena.take, []
    for left in (0.0, 7.0, np.nan):

        def stale(arena, rows, width, left=left):
            (memory := take(arena, rows, width)).fill(left)
            return memory

        monkeypatch.setattr(Arena, "take", stale)
        found.append(gl.partition(costs, 1.0, accuracy=accuracy, backend="cpu").labels)
    assert np.array_equal(found[0], found[1]) and np.array_equal(found[0], found[2])
