"""What all tiles must share, gathered in one pass: the intensity range, the palette, the model."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from ..graphs.contrast import mean_steps
from ..images.picture import Picture, Range, prepare, range_statistics, robust_range
from ..labelling.palette import SAMPLE, fit_palette
from ..painting.classes.forest import ClassModel
from ..painting.classes.frame import Frame, denoised, train
from ..painting.series import most_painted
from ..painting.strokes import Strokes, stroke_values
from ..runtime.monitor import Monitor
from .scheduling import Runner
from .tiles import Tile, Tiling

CONTRAST_TILES = 8


class Glance(NamedTuple):
    statistics: np.ndarray
    colours: np.ndarray
    strokes: tuple[np.ndarray, np.ndarray]  # labels and their pixel counts
    checksum: int


class Overview:
    def __init__(self, tiling: Tiling, strokes: Any, run: Runner, monitor: Monitor) -> None:
        self.tiling, self.strokes = tiling, strokes
        share = 2 * SAMPLE / np.prod(tiling.stack.label_shape, dtype=float)
        calls = [
            (_glance, (tiling.pixels(t.core), tiling.marks(strokes, t.core), share, t.index)) for t in tiling.tiles
        ]
        self.glances: list[Glance] = run(calls, monitor)
        table = np.array([glance.statistics for glance in self.glances])
        least, greatest = np.fmin.reduce(table), np.fmax.reduce(table)
        self.extremes = float(least[0]), float(greatest[1])
        self.value_range: Range = robust_range(np.array([least[0], greatest[1], least[2], greatest[3]]))

    @property
    def checksums(self) -> list[int]:
        return [glance.checksum for glance in self.glances]

    def palette(self, n_labels: int) -> np.ndarray:
        low, high = self.value_range
        colours = (np.concatenate([glance.colours for glance in self.glances]) - low) / ((high - low) or 1.0)
        return fit_palette(colours.clip(0, 1).astype(np.float32), n_labels)

    def typical_steps(self) -> list[float]:
        tiles = self.tiling.tiles
        chosen = np.unique(np.linspace(0, len(tiles) - 1, CONTRAST_TILES).astype(int))
        return list(np.mean([mean_steps(denoised(self._picture(tiles[index]))) for index in chosen], 0).tolist())

    def train(self, typical_steps: list[float], monitor: Monitor) -> ClassModel:
        counts = {index: glance.strokes for index, glance in enumerate(self.glances) if len(glance.strokes[0])}
        values = stroke_values(np.concatenate([np.zeros(0), *(labels for labels, _ in counts.values())]))
        painted = []
        for tile in (self.tiling.tiles[index] for index in most_painted(counts)):
            frame = Frame(self._picture(tile), typical_steps)
            painted.append((frame, Strokes.read(self.tiling.marks(self.strokes, tile.padded), frame.space, values)))
        return train(painted, monitor)

    def _picture(self, tile: Tile) -> Picture:
        return prepare(self.tiling.pixels(tile.padded), 0, self.tiling.spacing, value_range=self.value_range)


def _glance(pixels: np.ndarray, marks: np.ndarray | None, share: float, seed: int) -> Glance:
    raw = np.ascontiguousarray(np.moveaxis(pixels, 0, -1))
    checksum = zlib.crc32(raw.tobytes())
    raw = raw.reshape(*(1,) * 2, *(size for size in raw.shape[:-1] if size > 1), -1)
    valid = np.isfinite(raw).all(-1) if raw.dtype.kind == "f" else None
    rows = raw.reshape(-1, raw.shape[-1])
    colours = rows[np.random.default_rng(seed).permutation(len(rows))[: int(np.ceil(share * len(rows)))]].astype(
        np.float64
    )
    marks = np.zeros(0, np.uint8) if marks is None else np.ascontiguousarray(marks)
    strokes = np.unique(marks[marks != 0], return_counts=True)
    checksum = zlib.crc32(marks.tobytes(), checksum)
    return Glance(range_statistics(raw, valid), colours[np.isfinite(colours).all(1)], strokes, checksum)
