"""Cartoon, refine and class segmentation, tile by tile into OME-Zarr."""

import hashlib
import json
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from .. import Analysis, CellModel, ClassModel, read_outlines
from ..cells.confidence import doubt_of
from ..images.channels import ChannelSubset
from ..images.image import Image, Spacing
from ..images.painted import as_strokes
from ..images.scores import find_full_scale
from ..io.formats import read
from ..io.migrations import former_identities
from ..io.ome_zarr import require_replaceable
from ..io.outlines.shape import is_outline_file
from ..io.recipes import as_recipe, parse_recipe, recipe_identity
from ..painting.sources import CostSource, modes_that
from ..pipeline.recipe import CartoonRecipe, LabelRecipe, RefineRecipe, SegmentRecipe
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .objects import find_in_tile, join_and_measure
from .overview import Overview
from .result import TiledResult
from .scheduling import workers
from .solver import Solver
from .store import Store
from .tiles import Tile, divide


def tiled(
    task: str,
    image: Any,
    output: PathLike,
    *,
    scribbles: Any = None,
    model: ClassModel | None = None,
    mask: Any = None,
    objects: PathLike | None = None,
    axes: str | None = None,
    spacing: Spacing = None,
    tile: int | None = None,
    overlap: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
    **options: Any,
) -> TiledResult:
    """Run a task over overlapping tiles into an OME-Zarr pyramid. Calling it again resumes an interrupted run.

    Parameters
    ----------
    task : {"cartoon", "refine", "segment"}
        "segment" is mode "classes", from `scribbles` or a `model`.
    image, scribbles, mask : paths, Images, or NumPy, Dask or Zarr arrays
        For "refine", `image` is the probabilities.
    objects : path, optional
        Also separate and measure: the objects go to this OME-Zarr, and their measurements to the result's `table`.
        One that crosses a seam is one object. ``measure=True`` gives the table alone.
    axes : str, optional
        A letter of "TCZYX" per axis, where the file does not say or the guess would be wrong.
    tile, overlap : int, optional
        In pixels: 1024 and 48 in 2D, 160 and 32 in 3D. "segment" overlaps by 128 and 48.
    scheduler : str, optional
        The address of a dask.distributed scheduler whose workers see the same paths. By default, threads.
    **options
        A file's `position`, a folder's `pattern`, and the task's own options, such as `smoothness` and `n_labels`;
        for objects, `count` (the labels), `separate`, `split`, `diameter`, `min_size`, `max_size`,
        `exclude_border` and `classes`.
    """
    began, monitor = time.perf_counter(), Monitor(progress, cancel)
    settings = _settings(
        task, model, {"axes": axes, "spacing": spacing, **options, **({"measure": True} if objects else {})}
    )
    settings = settings.with_weights(monitor.part(0.0, 0.0))
    source = Image(settings.corrected(Image(_opened(image, settings.position, settings.pattern))), mask=_opened(mask))
    source = source.changed(profile=None)  # a scanner's is megabytes long, and would travel with every tile
    if isinstance(scribbles, str | os.PathLike) and is_outline_file(Path(scribbles)):
        scribbles = source.like_labels(read_outlines(scribbles, source, names=model.names if model else None).labels)
    if model is not None and isinstance(settings, SegmentRecipe) and settings.channels:
        model = replace(model, subset=ChannelSubset.among(source, settings.channels))
    marks, colours = (None, {}) if scribbles is None else as_strokes(_opened(scribbles), source)
    costs = (model or settings).source if isinstance(settings, SegmentRecipe) else None
    store, tiles = (
        Store(Path(output).resolve()),
        divide(source, tile, overlap, settings.measure or bool(costs and costs.wide_filters)),
    )
    store.check(overwrite)
    if (objects_path := None if objects is None else Path(objects).resolve()) is not None:
        if objects_path.suffix.lower() != ".zarr" or objects_path == store.output:
            raise InputError(f"A tiled run writes its objects to a .zarr of their own, not to {objects}.")
        require_replaceable(objects_path, overwrite)
    with workers(scheduler, store.output) as team:
        with monitor.stage("survey", 0.0, 0.1) as stage:
            strokes = None if marks is None else team.shared(source.like_labels(marks))
            overview = Overview(_as_seen(team.shared(source), settings, model, costs), strokes, tiles, team, stage)
        with monitor.stage("learn", 0.1, 0.15) as stage:
            keywords, top, doubts = _shared_keywords(settings, overview, model, stage)
        like = source.like_labels(np.broadcast_to(0, source.label_shape))
        pending = store.open(
            like, tiles, _fingerprints(settings, overview, keywords), np.min_scalar_type(top), settings.measure
        )
        with monitor.stage("tiles", 0.15, 0.9) as stage:
            solver = Solver(task, settings.options() | keywords, overview)
            counting = solver.counting(settings, top, team) if settings.measure else None
            jobs = (partial(_do_tile, solver.job(each), counting, store, like.axes, each) for each in pending)
            devices = team.run(jobs, len(pending), stage)
        store.require_whole(tiles)
        table, areas = None, dict[int, int]()
        if settings.measure:
            with monitor.stage("objects", 0.9, 0.97) as stage:
                table, areas = join_and_measure(store, overview.image, tiles, settings.counting(), team, stage)
            if (named := keywords.get("model")) is not None:
                table = named.with_names(table)
            table = Analysis(table, like).classified(settings.classes).table
    doubts += solver.doubts
    palette, value_range = keywords.get("palette"), overview.image.value_range
    notes = {
        "recipe": as_recipe(settings),
        "value_range": value_range,
        "palette": None if palette is None else palette.tolist(),
    }
    with monitor.stage("pyramid", 0.97, 1.0):
        store.finish(like, notes, objects_path, overwrite)
    for doubt in doubts:
        warnings.warn(doubt, GraphliftWarning, stacklevel=2)
    if table is not None and (poor := doubt_of(table.get("confidence", np.zeros(0)), isinstance(model, CellModel))):
        warnings.warn(poor, stacklevel=2)
        doubts.append(str(poor))
    return TiledResult(
        store.output,
        len(tiles),
        len(tiles) - len(pending),
        time.perf_counter() - began,
        tuple(sorted(set(devices))),
        value_range,
        palette,
        keywords.get("model"),
        source,
        colours,
        tuple(doubts),
        table,
        areas,
        objects_path,
    )


def _opened(source: Any, position: int | str | None = None, pattern: str | None = None) -> Any:
    return read(source, position, lazy=True, pattern=pattern) if isinstance(source, str | os.PathLike) else source


def _settings(task: str, model: ClassModel | None, options: dict[str, Any]) -> LabelRecipe:
    if task not in ("cartoon", "refine", "segment"):
        raise InputError(f"Task {task!r} does not run in tiles. Use 'cartoon', 'refine' or 'segment'.")
    if hasattr(options.get("weights"), "shape"):
        raise InputError("A tiled run takes no weights of boundaries. Solve the image in one piece.")
    settings = cast(
        LabelRecipe, parse_recipe({"task": task, **({"mode": "classes"} if task == "segment" else {}), **options})
    )
    if (
        settings.cells
        or settings.spots
        or settings.subtract_background
        or settings.seeds is not None
        or settings.outlines
    ):
        raise InputError(
            "Seeds, whole cells, spots, the local background and outlines need the image in one piece. Write a .tif."
        )
    if settings.certify:
        raise InputError("A tiled run cannot be certified. Leave certify off, or write a .tif to solve in one piece.")
    if getattr(settings, "steadiness", 0):
        raise InputError("Tiles are solved a frame at a time, so they take no steadiness. Leave it at 0.")
    if isinstance(settings, CartoonRecipe):
        require_count("n_labels", settings.n_labels, MAX_LABELS)
    if isinstance(settings, SegmentRecipe) and not (model or settings).source.runs_in_tiles:
        raise InputError(
            f"Only {modes_that('runs_in_tiles')} runs in tiles; the others need the whole image. Use that."
        )
    return settings


def _as_seen(image: Image, settings: LabelRecipe, model: ClassModel | None, costs: CostSource | None) -> Image:
    """With what a tile must not decide for itself."""
    image = image.changed(guessed=False)
    if isinstance(settings, RefineRecipe):
        return image.changed(rgb=True, alpha=False)
    if model is not None and not model.channels:
        image = image.changed(alpha=model.lacks_last_channel(image))
    return image if costs is None else costs.load().for_tiling(image)


def _shared_keywords(
    settings: LabelRecipe, overview: Overview, model: ClassModel | None, monitor: Monitor
) -> tuple[dict[str, Any], int, list[str]]:
    """What the task gets for every tile, the highest label, and any doubts."""
    if isinstance(settings, CartoonRecipe):
        palette = overview.palette(settings.n_labels)
        return {"palette": palette}, len(palette), []
    if isinstance(settings, SegmentRecipe):
        overview.image = (model or settings).source.load().for_tiling(overview.image, overview.some_tiles())
        model = model or overview.train(monitor, **settings.model_dump(include={"pretrained", "channels"}))
        if settings.inside is not None:
            model = model.nested(settings.inside)
        return {"model": model, "channels": None}, int(model.classes[-1]), []
    image = overview.image.frame(0)
    if (count := image.sizes.get("C", 1)) > 1 or settings.logits or settings.full_scale:
        return {"class_axis": image.channel_axis}, max(count, 2), []
    scale, doubts = find_full_scale(image.dtype, max(each.highest for each in overview.statistics))
    return {"full_scale": scale}, 2, doubts


def _fingerprints(settings: LabelRecipe, overview: Overview, keywords: dict[str, Any]) -> list[str]:
    """Of everything that a tile's labels depend on, but the backend: this release's first, and then earlier ones'."""
    image = overview.image
    recipe = {**recipe_identity(settings), "backend": None, "model": None}
    checksums = [each.checksum for each in overview.statistics]
    facts = [image.axes, image.shape, image.spacing, image.value_range, str(overview.tiles[0]), checksums]
    model = keywords["model"].fingerprint() if "model" in keywords else b""
    return [
        hashlib.sha256(json.dumps([identity, *facts]).encode() + model).hexdigest()
        for identity in (recipe, *former_identities(recipe))
    ]


def _do_tile(solve: Callable[[], Any], counting: dict[str, Any] | None, store: Store, axes: str, tile: Tile) -> str:
    result = solve()
    if counting is not None:
        find_in_tile(result, counting, store, axes, tile)
    store.write(tile, axes, result.labels)
    return str(result.device)
