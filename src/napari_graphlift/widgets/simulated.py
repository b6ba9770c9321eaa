"""Simulated micrographs, whose right answers are known."""

import numpy as np
from scipy import ndimage
from skimage import draw

ROWS = 6  # of cells
COLUMNS = 8  # likewise
PITCH = 64  # pixels between cells
N_POSITIVE = 18


def marked_cells() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A channel of nuclei; one of a marker that fills each cell, brightly in some, and has spots; and strokes."""
    random = np.random.default_rng(3)
    shape = (ROWS * PITCH, COLUMNS * PITCH)
    centres = (np.indices((ROWS, COLUMNS)).reshape(2, -1).T + 0.5) * PITCH + random.uniform(-9, 9, (ROWS * COLUMNS, 2))
    nuclei, marker, spots, strokes = *np.zeros((3, *shape)), np.zeros(shape, np.uint16)
    for index, (centre, rank) in enumerate(zip(centres, random.permutation(len(centres)), strict=True)):
        y, x = centre
        turn = random.uniform(0, np.pi)
        short, long = random.uniform((7, 9), (9, 12))
        positive = rank < N_POSITIVE
        level = random.uniform(500, 900) if positive else random.uniform(110, 190)
        marker[draw.ellipse(y, x, 2.3 * short, 2.3 * long, shape, turn)] = level
        inside = draw.ellipse(y, x, short, long, shape, turn)
        marker[inside] = level * (1.5 if positive else 0.7)
        nuclei[inside] = random.uniform(600, 950)
        for angle in random.permutation(8)[: random.integers(0, 6)] * np.pi / 4:
            spots[tuple(np.rint(centre + 13.5 * np.array([np.sin(angle), np.cos(angle)])).astype(int))] = 6000
        if index % 7 == 2:
            strokes[draw.disk(centre, 4)] = 2
            strokes[draw.disk(centre + np.array([0, 15.5]), 2)] = 1
    strokes[PITCH - 1 : PITCH + 2, 40:300] = strokes[150:330, 5 * PITCH - 1 : 5 * PITCH + 2] = 1
    grain = 1 + 0.5 * ndimage.gaussian_filter(random.normal(size=shape), 1.5)

    def photographed(ground: float, stain: np.ndarray) -> np.ndarray:
        light = ndimage.gaussian_filter(stain, 1.2)
        return random.normal(ground + light, 12 + 0.5 * np.sqrt(light))

    first = photographed(200, nuclei * grain)
    second = photographed(100, marker + spots)
    return first.clip(0).astype(np.uint16), second.clip(0).astype(np.uint16), strokes
