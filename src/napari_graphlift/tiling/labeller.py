"""A recipe's labelling, made ready to run on any tile."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import CountOptions, SegmentResult, adapt
from ..images.image import Image
from ..pipeline.count import ClassMap, class_map_of, count, typical_diameter
from ..pipeline.inputs import Given
from ..pipeline.label import label
from ..pipeline.recipe import CountingRecipe, LabelRecipe
from ..runtime.monitor import Monitor
from .overview import Overview
from .scheduling import Threads
from .tiles import Tile, loaded

SIZE_TILES = 6


class LabelledTile(NamedTuple):
    class_map: ClassMap
    device: str


class TileLabeller:
    """`keywords` are what all tiles must share beside the `given` model, such as a palette."""

    def __init__(self, recipe: CountingRecipe, given: Given, keywords: dict[str, Any], overview: Overview) -> None:
        self.recipe = recipe
        self.given = given
        self.keywords = keywords
        self.overview = overview
        self.doubts: list[str] = []
        self._given_in_frame = cache(self._adapted)

    def job(self, tile: Tile) -> Callable[[], LabelledTile]:
        """What labels the padded tile, wherever it is called."""
        given = self._given_in_frame(self.overview.frame_of(tile))
        return partial(_label, self.recipe, given, self.keywords, *self.overview.parts(tile.padded))

    def count_options(self, counted: list[int], team: Threads) -> CountOptions:
        """No tile chooses the background or the typical size for itself."""
        options = CountOptions.checked(self.recipe.entries(CountOptions) | {"count": counted})
        tiles = self.overview.tiles
        uses_size = options.finder == "watershed" or (options.finder == "auto" and options.separate)
        if not uses_size or options.diameter or len(tiles) == 1:
            return options
        whole_objects = CountOptions(count=options.count, split=options.split, exclude_border=True)
        chosen = [tiles[index] for index in np.unique(np.linspace(0, len(tiles) - 1, SIZE_TILES).astype(int))]
        jobs = (partial(_sizes, self.job(tile), whole_objects) for tile in chosen)
        sizes = np.concatenate(team.run(jobs, len(chosen), Monitor()))
        if not len(sizes):
            return options
        size = float(np.quantile(sizes, 0.5, weights=np.sqrt(sizes), method="inverted_cdf"))
        return options.model_copy(update={"diameter": typical_diameter(None, size, self.overview.image)})

    def _adapted(self, index: int) -> Given:
        """A model is fitted to each whole frame, not to its tiles."""
        model = self.given.model
        if model is None:
            return Given()
        if not model.is_adapted:
            model = adapt(model, self.overview.image.frame(index))
        if model.doubt and model.doubt not in self.doubts:
            self.doubts.append(model.doubt)
        return Given(model=model.for_tiles())


def _label(
    recipe: CountingRecipe, given: Given, keywords: dict[str, Any], part: Image, strokes: Image | None
) -> LabelledTile:
    if not isinstance(recipe, LabelRecipe):
        return LabelledTile(ClassMap.unlabelled(loaded(part)), "CPU")
    if strokes is not None:
        given = replace(given, scribbles=np.asarray(loaded(strokes)))
    result = label(recipe, loaded(part), given, Monitor(), **keywords)
    if isinstance(result, SegmentResult):  # all tiles must be separated in one way, so a tile's strokes have no say
        result = replace(result, strokes=None)
    return LabelledTile(class_map_of(result), result.device)


def _sizes(label_tile: Callable[[], LabelledTile], options: CountOptions) -> np.ndarray:
    return count(options, label_tile().class_map, Given(), Monitor()).table["size"]
