"""What all tiles must share, gathered in one pass: the intensity range, the palette, the model."""

import math
import zlib
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import ClassModel, cartoon, train
from ..images.arrays import Window
from ..images.image import Image
from ..images.intensities import counted, has_alpha, with_range
from ..images.painted import most_painted
from ..pipeline.unaided import completed_strokes, empty_model
from ..runtime.monitor import Monitor
from .scheduling import Threads
from .tiles import Tile, loaded

COLOUR_SAMPLE = 24_000  # pixels
SAMPLED_TILES = 8


class TileStatistics(NamedTuple):
    colours: np.ndarray
    highest: float
    strokes: tuple[np.ndarray, np.ndarray]  # labels and their pixel counts
    checksum: int


class Overview:
    def __init__(self, image: Image, strokes: Image | None, tiles: list[Tile], team: Threads, monitor: Monitor) -> None:
        self.image = image.changed(alpha=has_alpha(image))
        self.strokes = strokes
        self.tiles = tiles
        self._team = team
        self._monitor = monitor
        self.statistics: list[TileStatistics] = []
        self.image = with_range(self.image, self.gather)
        if not self.statistics:
            self.gather(np.shape)

    def gather(self, function: Callable[[Image], Any]) -> list[Any]:
        """Apply a function to the core of every tile. The first pass also takes each one's `TileStatistics`."""
        share = 0.0 if self.statistics else COLOUR_SAMPLE / math.prod(self.image.label_shape)
        jobs = (partial(_survey, function, *self.parts(tile.core), share, tile.index) for tile in self.tiles)
        values, statistics = zip(*self._team.run(jobs, len(self.tiles), self._monitor), strict=True)
        self.statistics, self._monitor = self.statistics or list(statistics), self._monitor.silent()
        return list(values)

    def parts(self, window: Window) -> tuple[Image, Image | None]:
        """The image and the strokes in a window of one frame."""
        strokes = None if self.strokes is None else self.strokes.crop(window).frame(0)
        return self.image.crop(window).frame(0), strokes

    def palette(self, n_labels: int) -> np.ndarray:
        colours = np.concatenate([each.colours for each in self.statistics])
        colours = colours if len(colours) else np.full((1, colours.shape[1]), np.nan)
        sample = Image(colours[None], "YXC", alpha=False, value_range=self.image.value_range)
        return cartoon(sample, n_labels, 0, backend="cpu").palette

    def some_tiles(self) -> Iterator[Image]:
        for index in np.unique(np.linspace(0, len(self.tiles) - 1, SAMPLED_TILES).astype(int)):
            yield self.parts(self.tiles[index].padded)[0]

    def frame_of(self, tile: Tile) -> int:
        return int(tile.core[self.image.label_axes.index("T")].start) if "T" in self.image.axes else 0

    def train(self, monitor: Monitor, unaided: bool = False, **options: Any) -> ClassModel:
        counts = {index: each.strokes for index, each in enumerate(self.statistics) if len(each.strokes[0])}
        strokes = {index: np.asarray(self.parts(self.tiles[index].padded)[1]) for index in most_painted(counts)}

        def part(index: int) -> Image:
            return self.parts(self.tiles[index].padded)[0]

        completed = None
        if unaided:
            given = [strokes.get(index) for index in range(len(self.tiles))]
            completed = completed_strokes(given, lambda index: loaded(part(index)), options["channels"], monitor)
        if completed == {}:
            return empty_model(part(0))
        strokes = completed or strokes
        frame = cache(self.image.frame)
        options |= {"tiles_of": [frame(self.frame_of(self.tiles[index])) for index in strokes], **monitor.keywords()}
        marks = [own.reshape(part(index).label_shape) for index, own in strokes.items()]
        return train([*map(part, strokes)], marks, **options)


def _survey(
    function: Callable[[Image], Any], part: Image, strokes: Image | None, share: float, seed: int
) -> tuple[Any, TileStatistics | None]:
    part = loaded(part)
    if not share:
        return function(part), None
    raw, valid = counted(part)
    rows = raw.reshape(-1, raw.shape[-1]) if valid is None else raw[valid]
    colours = rows[np.random.default_rng(seed).permutation(len(rows))[: math.ceil(share * len(rows))]]
    marks = np.zeros(0, np.uint8) if strokes is None else np.asarray(loaded(strokes))
    checksum = zlib.crc32(raw.tobytes() + marks.tobytes() + (b"" if valid is None else valid.tobytes()))
    painted = np.unique(marks[(marks != 0) & (True if valid is None or strokes is None else valid)], return_counts=True)
    return function(part), TileStatistics(colours.astype(np.float64), float(rows.max(initial=0)), painted, checksum)
