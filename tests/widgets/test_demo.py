"""`graphlift view`, as a newcomer starts it."""

import subprocess
import sys

import imageio.v3 as iio
import numpy as np
from skimage import data


def test_the_demo_opens_solved(tmp_path):
    command = [sys.executable, "-m", "napari_graphlift", "view", "--save-to", tmp_path / "demo"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    labels = iio.imread(tmp_path / "demo/labels.tif")
    cat = data.chelsea().astype(float)
    unexplained = sum(cat[labels == label].var(0).sum() * (labels == label).mean() for label in np.unique(labels))
    assert unexplained < 0.2 * cat.reshape(-1, 3).var(0).sum()
    assert iio.imread(tmp_path / "demo/screenshot.png").std() > 20
