"""Separating and measuring at two sizes: ``python benchmarks/many_objects.py``."""

import numpy as np
from common import Target, conclude, print_table, timed

import napari_graphlift as gl


def count(mask: np.ndarray) -> int:
    return len(gl.measure_objects(gl.separate(mask), background=0)[1]["object"])


def seconds(side: int) -> float:
    y, x = np.indices((30, 40))
    pair = np.minimum(np.hypot(y - 15, x - 13), np.hypot(y - 15, x - 27)) < 8
    found, best = timed(count, np.tile(pair, (side, side)), repeats=4)
    assert found == 2 * side * side
    return best


if __name__ == "__main__":
    few, many = seconds(20), seconds(60)
    print_table([{"800, s": few, "7,200, s": many}])
    conclude([Target("time for nine times as many", many / few, "<=", 12)])
