"""Separating and measuring take time in proportion to the pixels."""

import numpy as np
from common import Target, conclude, timed

import napari_graphlift as gl


def count(mask: np.ndarray) -> int:
    return len(gl.measure_objects(gl.separate(mask), background=0)[1]["object"])


def main() -> None:
    y, x = np.indices((30, 40))
    pair = np.minimum(np.hypot(y - 15, x - 13), np.hypot(y - 15, x - 27)) < 8
    (few, short), (many, long) = (timed(count, np.tile(pair, (side, side)), repeats=2) for side in (20, 60))
    print(f"{few:,} objects in {short:.2f} s; {many:,} in {long:.2f} s")
    conclude([Target("time for nine times the objects", long / short, "<=", 12)])


if __name__ == "__main__":
    main()
