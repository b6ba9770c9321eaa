"""A recipe, tile by tile into OME-Zarr."""

import hashlib
import json
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import CellModel, ClassModel, CountOptions
from ..images.channels import ChannelSubset
from ..images.image import Image
from ..images.painted import as_strokes
from ..images.scores import find_full_scale
from ..io.migrations import former_identities, in_hashed_order
from ..io.ome_zarr import require_replaceable
from ..io.recipes import as_recipe, recipe_identity
from ..painting.sources import CostSource
from ..pipeline.count import finder_named, finish_parts
from ..pipeline.figures import class_figures
from ..pipeline.inputs import Given
from ..pipeline.label import named_model
from ..pipeline.measure import classify
from ..pipeline.recipe import CartoonRecipe, CountingRecipe, LabelRecipe, Recipe, RefineRecipe, SegmentRecipe
from ..pipeline.support import require_tileable
from ..pipeline.unaided import is_empty
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import Monitor
from .labeller import LabelledTile, TileLabeller
from .layout import Layout
from .objects import JoinedObjects, find_in_tile
from .overview import Overview
from .result import TiledResult
from .scheduling import workers
from .store import Store
from .tiles import Tile, divide


class Shared(NamedTuple):
    """What is learnt once, for all tiles."""

    classes: list[int]
    keywords: dict[str, Any]  # of the task's function
    model: ClassModel | None = None
    doubts: tuple[str, ...] = ()


def run_in_tiles(
    recipe: Recipe,
    image: Image,
    given: Given,
    output: Path,
    objects: Path | None,
    layout: Layout,
    overwrite: bool,
    monitor: Monitor,
) -> TiledResult:
    """The labels go to `output`. Task "count" has none, so there its objects do."""
    began = time.perf_counter()
    require_tileable(recipe, given)
    assert isinstance(recipe, CountingRecipe)
    recipe = recipe.with_weights(monitor.part(0.0, 0.0))
    image = image.changed(profile=None)  # a scanner's is megabytes long, and would travel with every tile
    model = given.model
    costs = None
    if isinstance(recipe, SegmentRecipe):
        costs = (model or recipe).source
        if model is not None and recipe.channels:
            model = replace(model, subset=ChannelSubset.among(image, recipe.channels))
    marks, colours = (None, {}) if given.scribbles is None else as_strokes(given.scribbles, image)
    store = Store(output.resolve())
    tiles = divide(image, layout.tile, layout.overlap, recipe.measures or (costs is not None and costs.wide_filters))
    store.check(overwrite)
    targets = _targets(recipe, store.output, objects, overwrite)
    like = image.like_labels(np.broadcast_to(0, image.label_shape))
    with workers(layout.scheduler, store.output) as team:
        with monitor.stage("survey", 0.0, 0.1) as stage:
            strokes = None if marks is None else team.shared(image.like_labels(marks))
            overview = Overview(_as_seen(team.shared(image), recipe, model, costs), strokes, tiles, team, stage)
        with monitor.stage("learn", 0.1, 0.15) as stage:
            shared = _learn(recipe, overview, model, stage)
        model = None if shared.model is None else named_model(shared.model, given)
        fingerprints = _fingerprints(recipe, overview, model)
        pending = store.open(like, tiles, fingerprints, np.min_scalar_type(shared.classes[-1]), recipe.measures)
        counted = _counted(recipe, shared.classes)
        with monitor.stage("tiles", 0.15, 0.9) as stage:
            labeller = TileLabeller(recipe, Given(model=model), shared.keywords, overview)
            options = labeller.count_options(counted, team) if recipe.measures else None
            finder = Given(finder=finder_named(recipe.finder))
            jobs = (partial(_do_tile, labeller.job(each), options, finder, store, like.axes, each) for each in pending)
            devices = team.run(jobs, len(pending), stage)
        store.require_whole(tiles)
        measured: dict[str, Any] = {}
        doubts = [GraphliftWarning(text) for text in (*shared.doubts, *labeller.doubts)]
        if recipe.measures:
            with monitor.stage("objects", 0.9, 0.97) as stage:
                joined = JoinedObjects(store, overview.image, tiles)
                names = {} if model is None else model.names
                found, kept = finish_parts(recipe, joined.table(team, stage), like, names, isinstance(model, CellModel))
                joined.keep_only(kept)
            doubts += found.doubts
            measured = {"analysis": classify(recipe, found), "areas": joined.areas()}
            if isinstance(recipe, LabelRecipe):
                areas = {label: measured["areas"].get(label, 0) for label in shared.classes}
                measured["classes"] = tuple(class_figures(found.table, areas, counted, names))
    palette = shared.keywords.get("palette")
    notes = {
        "recipe": as_recipe(recipe),
        "value_range": overview.image.value_range,
        "palette": None if palette is None else palette.tolist(),
    }
    with monitor.stage("pyramid", 0.97, 1.0):
        store.finish(like, notes, targets, overwrite)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return TiledResult(
        path=store.output,
        n_tiles=len(tiles),
        resumed=len(tiles) - len(pending),
        seconds=time.perf_counter() - began,
        devices=tuple(sorted(set(devices))),
        value_range=overview.image.value_range,
        palette=palette,
        model=None if is_empty(model) else model,
        image=image,
        stroke_colours=colours,
        warnings=tuple(map(str, doubts)),
        objects_path=targets.get("objects"),
        **measured,
    )


def _targets(recipe: CountingRecipe, output: Path, objects: Path | None, overwrite: bool) -> dict[str, Path]:
    if not isinstance(recipe, LabelRecipe):
        if objects is not None and objects.resolve() != output:
            raise InputError(f"Task {recipe.task!r} writes its objects to the output itself. Leave `objects` out.")
        return {"objects": output}
    if objects is None:
        return {"labels": output}
    if objects.suffix.lower() != ".zarr" or objects.resolve() == output:
        raise InputError(f"A tiled run writes its objects to a .zarr of their own, not to {objects}.")
    require_replaceable(objects.resolve(), overwrite)
    return {"labels": output, "objects": objects.resolve()}


def _counted(recipe: CountingRecipe, classes: list[int]) -> list[int]:
    if recipe.count is not None:
        return list(recipe.count)
    return classes[1:] if isinstance(recipe, LabelRecipe) else classes


def _as_seen(image: Image, recipe: CountingRecipe, model: ClassModel | None, costs: CostSource | None) -> Image:
    """With what a tile must not decide for itself."""
    image = image.changed(guessed=False)
    if isinstance(recipe, RefineRecipe):
        return image.changed(rgb=True, alpha=False)
    if model is not None and not model.channels:
        image = image.changed(alpha=model.lacks_last_channel(image))
    return image if costs is None else costs.load().for_tiling(image)


def _learn(recipe: CountingRecipe, overview: Overview, model: ClassModel | None, monitor: Monitor) -> Shared:
    if isinstance(recipe, CartoonRecipe):
        require_count("n_labels", recipe.n_labels, MAX_LABELS)
        palette = overview.palette(recipe.n_labels)
        return Shared(_from_one_to(len(palette)), {"palette": palette})
    if isinstance(recipe, SegmentRecipe):
        overview.image = (model or recipe).source.load().for_tiling(overview.image, overview.some_tiles())
        unaided = recipe.source.starts_unaided
        model = model or overview.train(monitor, unaided, pretrained=recipe.pretrained, channels=recipe.channels)
        if recipe.inside is not None:
            model = model.nested(recipe.inside)
        return Shared(model.classes.tolist(), {"channels": None}, model)
    if not isinstance(recipe, RefineRecipe):
        return Shared([1], {})
    image = overview.image.frame(0)
    n_classes = image.sizes.get("C", 1)
    if n_classes > 1 or recipe.logits or recipe.full_scale:
        return Shared(_from_one_to(max(n_classes, 2)), {"class_axis": image.channel_axis})
    scale, doubts = find_full_scale(image.dtype, max(each.highest for each in overview.statistics), overview.gather)
    return Shared([1, 2], {"full_scale": scale}, doubts=tuple(doubts))


def _from_one_to(highest: int) -> list[int]:
    return list(range(1, highest + 1))


def _fingerprints(recipe: CountingRecipe, overview: Overview, model: ClassModel | None) -> list[str]:
    """Of everything that a tile's labels depend on, but the backend: this release's first, and then earlier ones'."""
    image = overview.image
    own = recipe_identity(recipe) | {"backend": None, "model": None}
    checksums = [each.checksum for each in overview.statistics]
    facts = [image.axes, image.shape, image.spacing, image.value_range, str(overview.tiles[0]), checksums]
    learnt = b"" if model is None else model.fingerprint()
    return [
        hashlib.sha256(json.dumps([in_hashed_order(identity), *facts]).encode() + learnt).hexdigest()
        for identity in (own, *former_identities(own))
    ]


def _do_tile(
    label: Callable[[], LabelledTile], options: CountOptions | None, given: Given, store: Store, axes: str, tile: Tile
) -> str:
    class_map, device = label()
    if options is not None:
        find_in_tile(class_map, options, given, store, axes, tile)
    store.write(tile, axes, class_map.labels)
    return device
