"""Cartoon, refine and class segmentation, tile by tile into OME-Zarr."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..images.image import Stack
from ..images.picture import Range, prepare
from ..io.files import PathLike
from ..io.ome_zarr import read_zarr
from ..io.recipes import as_recipe
from ..io.settings import CartoonSettings, LabelSettings, RefineSettings
from ..labelling.cartoon import cartoon_with
from ..labelling.partition import refine
from ..labelling.probabilities import full_scale, two_classes
from ..labelling.result import Result
from ..labelling.solve import Options
from ..painting.classes.forest import ClassModel
from ..painting.classes.frame import Frame
from ..painting.strokes import Strokes
from ..runtime.errors import InputError
from ..runtime.limits import MAX_LABELS, require_count
from ..runtime.monitor import Monitor
from ..solvers.backends import DEVICES
from .scheduling import runner
from .shared import Overview
from .store import Store
from .tiles import Tile, Tiling

Solve = Callable[[np.ndarray, np.ndarray | None], Result]


@dataclass(frozen=True, eq=False)
class TiledResult:
    """A finished OME-Zarr at `path`. `resumed` of its `n_tiles` came from an interrupted run."""

    path: Path
    n_tiles: int
    resumed: int
    seconds: float
    devices: tuple[str, ...]
    value_range: Range
    palette: np.ndarray | None = field(default=None, repr=False)
    model: ClassModel | None = field(default=None, repr=False)

    @property
    def labels(self) -> Any:
        """As a Dask array."""
        return read_zarr(self.path).data

    def summary(self) -> str:
        tiles = f"{self.n_tiles} tiles" + (f", {self.resumed} resumed" if self.resumed else "")
        return " | ".join([tiles, f"{self.seconds:.1f} s", *self.devices])


@dataclass(frozen=True)
class Layout:
    """How and where the tiles run."""

    tile: int | None = None
    overlap: int | None = None
    scheduler: str | None = None


def run_tiled(
    stack: Stack,
    settings: LabelSettings,
    output: PathLike,
    layout: Layout,
    overwrite: bool,
    monitor: Monitor,
    strokes: Any = None,
    model: ClassModel | None = None,
) -> TiledResult:
    began = time.perf_counter()
    _check(settings, model)
    strokes = None if strokes is None else stack.fitted(strokes, "The strokes image")
    store = Store(Path(output).resolve(), stack.label_axes)
    store.check(overwrite)
    tiling = Tiling(stack, layout.tile, layout.overlap, alpha=not isinstance(settings, RefineSettings))
    options = Options(settings.smoothness, settings.graph, settings.backend, False, settings.accuracy)
    palette = None
    with runner(layout.scheduler) as run:
        with monitor.stage("survey", 0.0, 0.1) as stage:
            overview = Overview(tiling, strokes, run, stage)
        common = tiling.spacing, options
        solve: Solve
        if isinstance(settings, CartoonSettings):
            palette = overview.palette(settings.n_labels)
            solve, top = partial(_cartoon, *common, overview.value_range, palette), len(palette)
        elif isinstance(settings, RefineSettings):
            certain = full_scale(stack.data.dtype, overview.extremes[1]) if len(tiling.data) == 1 else None
            solve, top = partial(_refine, *common, certain), max(len(tiling.data), 2)
        else:
            with monitor.stage("learn", 0.1, 0.15) as stage:
                steps = overview.typical_steps()
                model = model or overview.train(steps, stage)
            solve, top = partial(_classify, *common, overview.value_range, steps, model), int(model.classes[-1])
        fingerprint = _fingerprint(settings, tiling, overview, model)
        pending = store.open(tiling, fingerprint, np.min_scalar_type(top))
        with monitor.stage("tiles", 0.15, 1.0) as stage:
            jobs = [(partial(_do_tile, solve, store, tile), tile.padded) for tile in pending]
            devices = run(
                [(job, (tiling.pixels(window), tiling.marks(strokes, window))) for job, window in jobs], stage
            )
    shared = {"value_range": overview.value_range, "palette": None if palette is None else palette.tolist()}
    store.finish(tiling, {"recipe": as_recipe(settings), **shared}, overwrite)
    count = len(tiling.tiles)
    return TiledResult(
        store.output,
        count,
        count - len(pending),
        time.perf_counter() - began,
        tuple(sorted(set(devices))),
        overview.value_range,
        palette,
        model,
    )


def _check(settings: LabelSettings, model: ClassModel | None) -> None:
    if settings.certify:
        raise InputError("A tiled run cannot be certified. Leave certify off, or write a .tif to solve in one piece.")
    if isinstance(settings, CartoonSettings):
        require_count("n_labels", settings.n_labels, MAX_LABELS)
    if getattr(settings, "mode", "classes") != "classes" and model is None:
        raise InputError("Only mode 'classes' runs in tiles, since the others need the whole image. Use that mode.")


def _fingerprint(settings: LabelSettings, tiling: Tiling, overview: Overview, model: ClassModel | None) -> str:
    """Everything that a tile's labels depend on. The backend is not among it."""
    recipe = {**as_recipe(settings), "backend": None, "model": None}
    facts = [
        recipe,
        tiling.stack.axes,
        tiling.stack.data.shape,
        tiling.spacing,
        str(tiling.tiles[0]),
        overview.checksums,
    ]
    digest = hashlib.sha256(json.dumps(facts).encode())
    for array in () if model is None else (model.classes, model.splits, model.thresholds, model.leaves):
        digest.update(array.tobytes())
    return digest.hexdigest()


def _do_tile(solve: Solve, store: Store, tile: Tile, pixels: np.ndarray, marks: np.ndarray | None) -> str:
    result = solve(pixels, marks)
    store.write(tile, result.labels)
    return DEVICES[result.backend]


def _cartoon(
    spacing: tuple[float, ...], options: Options, value_range: Range, palette: np.ndarray, pixels: np.ndarray, _: Any
) -> Result:
    return cartoon_with(prepare(pixels, 0, spacing, value_range=value_range), palette, options, Monitor())


def _refine(spacing: tuple[float, ...], options: Options, certain: float | None, pixels: np.ndarray, _: Any) -> Result:
    scores = np.moveaxis(pixels, 0, -1) if certain is None else two_classes(pixels[0], certain)
    return refine(scores, class_axis=-1, spacing=spacing, **vars(options))


def _classify(
    spacing: tuple[float, ...],
    options: Options,
    value_range: Range,
    typical_steps: list[float],
    model: ClassModel,
    pixels: np.ndarray,
    marks: np.ndarray | None,
) -> Result:
    frame, monitor = Frame(prepare(pixels, 0, spacing, value_range=value_range), typical_steps), Monitor()
    strokes = Strokes.read(np.zeros(pixels.shape[1:], np.uint8) if marks is None else marks, frame.space, model.classes)
    return frame.smooth(frame.classify(model, monitor), strokes, options, monitor)
