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


def seconds_for_background(side: int) -> float:
    """Of a confluent monolayer with one free edge."""
    cells = np.kron(np.arange(1, side**2 + 1).reshape(side, side), np.ones((16, 16), int))
    cells = np.pad(cells, ((0, 0), (0, 30)))
    image = np.random.default_rng(0).normal(100, 5, cells.shape).astype(np.float32)
    return timed(lambda: gl.analyse(cells, image, subtract_background=True), repeats=3)[1]


if __name__ == "__main__":
    rows = [
        {"job": "separate and measure", "few, s": seconds(20), "nine times as many, s": seconds(60)},
        {
            "job": "local background",
            "few, s": seconds_for_background(30),
            "nine times as many, s": seconds_for_background(90),
        },
    ]
    print_table(rows)
    conclude([Target(f"{row['job']}: ratio", row["nine times as many, s"] / row["few, s"], "<=", 12) for row in rows])
