"""What confidence is worth, and a full-size pair's memory: ``python benchmarks/stereo_extras.py DATA``."""

import sys
from pathlib import Path

import cv2
import numpy as np
import psutil
from common import Target, conclude, in_new_process, measured, print_table
from skimage import data

import napari_graphlift as gl
from napari_graphlift.io.middlebury import read_scene


def without_the_least_sure(folder: Path) -> dict[str, float]:
    scene = read_scene(folder)
    result = gl.stereo(scene.left, scene.right, scene.disparity_range)
    sure = scene.visible & (result.confidence > np.percentile(result.confidence[scene.visible], 20))
    masks = {"all": scene.visible, "surest 80 %": sure}
    return {name: gl.disparity_errors(result.disparity, scene.truth, mask)[1][1.0] for name, mask in masks.items()}


def full_size() -> dict[str, float]:
    """The motorcycle, enlarged four times. Errors are in its own pixels."""
    left, right, truth = data.stereo_motorcycle()
    gl.stereo(left[:99], right[:99], (0, 63))
    pair = [cv2.resize(view, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC) for view in (left, right)]
    before = psutil.Process().memory_info().rss / 2**20
    result, seconds, added = measured(gl.stereo, *pair, (0, 279))
    bad = gl.disparity_errors(result.disparity[2::4, 2::4] / 4, truth)[1][1.0]
    return {"seconds": seconds, "MB added": added, "MB in all": before + added, "bad-1 %": bad}


if __name__ == "__main__":
    folders = sorted(Path(sys.argv[1], "stereo").iterdir())
    rows = [without_the_least_sure(folder) for folder in folders]
    mean = {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}
    print_table(
        [*({"bad-1 % of": each.name, **row} for each, row in zip(folders, rows, strict=True)), {"": "mean", **mean}]
    )
    print_table([large := in_new_process(full_size)])
    share = mean["surest 80 %"] / mean["all"]
    conclude([Target("error left / all", share, "<=", 0.5), Target("MB in all", large["MB in all"], "<=", 2000)])
