"""Separating and measuring, beside an older commit and at two sizes: ``python benchmarks/many_objects.py [COMMIT]``."""

import sys

import numpy as np
from common import Target, conclude, print_table, timed
from older import python, sources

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
    if sys.argv[1:] == ["--here"]:
        sys.exit(print(seconds(20), seconds(60)))
    commit = sys.argv[1] if len(sys.argv) > 1 else "0632048"
    with sources(commit) as both:
        old, new = ([*map(float, python(source, __file__, "--here").split())] for source in both)
    print_table([{"code": code, "800, s": a, "7,200, s": b} for code, (a, b) in ((commit, old), ("this", new))])
    conclude(
        [Target("speed-up", old[1] / new[1], ">=", 3), Target("time for nine times as many", new[1] / new[0], "<=", 12)]
    )
