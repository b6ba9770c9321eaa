"""The object's IoU from its bounding box alone, widened by five pixels, against GrabCut from the same box.

python benchmarks/box.py DATA
"""

import sys
from pathlib import Path

import cv2
import imageio.v3 as iio
import numpy as np
from common import Target, conclude, iou, print_table

import napari_graphlift as gl


def scores(folder: Path) -> list[float]:
    image, truth = (iio.imread(next(folder.glob(f"{name}.*"))) for name in ("image", "truth"))
    places = np.argwhere(truth == 2)
    (top, left), (bottom, right) = np.maximum(places.min(0) - 5, 1), np.minimum(places.max(0) + 6, truth.shape)
    mask, rectangle = np.zeros(truth.shape, np.uint8), tuple(map(int, (left, top, right - left, bottom - top)))
    cv2.setRNGSeed(0)
    cv2.grabCut(image, mask, rectangle, np.zeros((1, 65)), np.zeros((1, 65)), 5, cv2.GC_INIT_WITH_RECT)
    found = 1 + mask % 2, gl.segment(image, box=(top, left, bottom, right)).labels
    return [iou(each, truth) for each in found]


if __name__ == "__main__":
    peer, ours = np.mean([scores(folder) for folder in sorted(Path(sys.argv[1], "objects").iterdir())], 0).tolist()
    print_table([{"GrabCut": peer, "Graphlift": ours}])
    conclude([Target("lead", ours - peer, ">=", 0)])
