"""A public task, made ready to run on any tile."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from .. import adapt, cartoon, refine, segment
from ..images.image import Image
from ..pipeline.recipe import LabelRecipe
from ..runtime.monitor import Monitor
from .objects import count_tile
from .overview import Overview
from .scheduling import Threads
from .tiles import Tile, loaded

SIZE_TILES = 6


class Solver:
    def __init__(self, task: str, keywords: dict[str, Any], overview: Overview) -> None:
        self.task, self.keywords, self.overview = task, keywords, overview
        self.doubts: list[str] = []
        self._of_frame = cache(self._for_frame)

    def job(self, tile: Tile) -> Callable[[], Any]:
        """What gives the padded tile's result, wherever it is called."""
        return partial(
            _solve, self.task, self._of_frame(self.overview.frame_of(tile)), *self.overview.parts(tile.padded)
        )

    def counting(self, settings: LabelRecipe, top: int, team: Threads) -> dict[str, Any]:
        """The keywords of `count_objects`. No tile chooses the background or the typical size for itself."""
        model, tiles = self.keywords.get("model"), self.overview.tiles
        labels = settings.count or (range(2, top + 1) if model is None else model.classes[1:].tolist())
        counting = {"labels": list(labels), **settings.model_dump(include={"separate", "split", "diameter"})}
        if not settings.separate or settings.diameter or len(tiles) == 1:
            return counting
        chosen = [tiles[index] for index in np.unique(np.linspace(0, len(tiles) - 1, SIZE_TILES).astype(int))]
        sizes = np.concatenate(
            team.run((partial(_sizes, self.job(tile), counting) for tile in chosen), len(chosen), Monitor())
        )
        size = float(np.quantile(sizes, 0.5, weights=np.sqrt(sizes), method="inverted_cdf")) if len(sizes) else None
        return counting | {"size": size}

    def _for_frame(self, index: int) -> dict[str, Any]:
        """A model is fitted to each whole frame, not to its tiles."""
        model = self.keywords.get("model")
        if model is None:
            return self.keywords
        model = model if model.is_adapted else adapt(model, self.overview.image.frame(index))
        self.doubts.extend({model.doubt} - {"", *self.doubts})
        return self.keywords | {"model": model.for_tiles()}


def _solve(task: str, keywords: dict[str, Any], part: Image, strokes: Image | None) -> Any:
    tasks: dict[str, Callable[..., Any]] = {"cartoon": cartoon, "refine": refine, "segment": segment}
    return tasks[task](loaded(part), *(() if strokes is None else (np.asarray(loaded(strokes)),)), **keywords)


def _sizes(solve: Callable[[], Any], counting: dict[str, Any]) -> np.ndarray:
    return count_tile(solve(), **counting, exclude_border=True)[1]["size"]
