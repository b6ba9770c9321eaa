"""What each way of running a recipe cannot do. All such refusals are made here, before any work."""

from collections.abc import Iterator

from ..images.frames import require_time
from ..images.image import Image
from ..painting.sources import modes_that
from ..runtime.errors import InputError
from .inputs import Given
from .recipe import CountingRecipe, CountRecipe, LabelRecipe, ObjectRecipe, Recipe, SegmentRecipe

_IN_ONE_PIECE = "or write a .tif to do the image in one piece"


def require_runnable(recipe: Recipe, image: Image | None = None) -> None:
    """On any path."""
    if isinstance(recipe, ObjectRecipe) and recipe.track is not None and image is not None:
        require_time(image)
    if isinstance(recipe, CountRecipe) or (isinstance(recipe, CountingRecipe) and recipe.finder != "auto"):
        from ..cells.finders.registry import finder_named, needs_foreground

        finder = finder_named(recipe.finder)
        if isinstance(recipe, CountRecipe) and needs_foreground(finder):
            raise InputError(
                f"Task 'count' needs a finder that works on a bare image, and {recipe.finder!r} parts a class's "
                "pixels. Name one that you have added to FINDERS, or use task 'segment' with "
                '"measure": true, which counts stained nuclei with no strokes.'
            )


def require_tileable(recipe: Recipe, given: Given) -> None:
    if not isinstance(recipe, CountingRecipe):
        raise InputError(f"Task {recipe.task!r} does not run in tiles. Use 'cartoon', 'refine', 'segment' or 'count'.")
    if recipe.track is not None:
        raise InputError("A tiled run does not track. Take 'track' out, and run 'graphlift track' on its objects.")
    needs = list(_needs_of_one_piece(recipe, given))
    if needs:
        raise InputError(f"A tiled run takes no {' and no '.join(needs)}. Leave that out, {_IN_ONE_PIECE}.")
    if given.model is not None:
        from ..painting.train import require_model

        require_model(given.model)
    if isinstance(recipe, SegmentRecipe) and not (given.model or recipe).source.runs_in_tiles:
        raise InputError(
            f"Only {modes_that('runs_in_tiles')} runs in tiles; the others need the whole image. Use that."
        )
    require_runnable(recipe)


def require_in_viewer(recipe: Recipe) -> None:
    """Of the tasks that the Segment widget is for."""
    if isinstance(recipe, CountRecipe):
        raise InputError(
            "The viewer does not run task 'count'. Run it as a batch and open that in Review, or call your finder and "
            "choose its labels under Measure objects."
        )


def require_mendable(in_tiles: bool) -> None:
    """For Review."""
    if in_tiles:
        raise InputError("Results in tiles cannot be mended here. Run the image with --format tif.")


def _needs_of_one_piece(recipe: CountingRecipe, given: Given) -> Iterator[str]:
    asked = {
        "seeds": recipe.seeds is not None or given.seeds is not None,
        "whole cells": recipe.cells is not None,
        "spots": bool(recipe.spots),
        "local background": recipe.subtract_background,
        "outlines": bool(recipe.outlines),
        "certificate": isinstance(recipe, LabelRecipe) and recipe.certify,
        "steadiness": isinstance(recipe, SegmentRecipe) and recipe.steadiness > 0,
        "graph file": given.graph is not None,
        "number of nodes": isinstance(recipe, LabelRecipe) and recipe.n_nodes is not None,
        "guide image": given.guide is not None,
        "weights of boundaries": given.weights is not None,
        "box": given.box is not None,
    }
    return (name for name, is_asked in asked.items() if is_asked)
