"""Each task gives what release 0632048 gave. A change that is meant to alter a task's labels replaces its array."""

from pathlib import Path

import numpy as np
import pytest
from support import released

EXPECTED = Path(__file__).parent / "0632048.npz"


@pytest.mark.parametrize("task", released.TASKS)
def test_labels(task):
    released.assert_same_labels(released.TASKS[task](), np.load(EXPECTED)[task])


def test_disparity():
    agree = np.isclose(released.disparity(), np.load(EXPECTED)["disparity"], rtol=0, atol=0.01)
    assert agree.mean() > released.AGREEMENT
