"""The tiled tasks as public functions."""

import os
from typing import Any

from ..images.image import Stack
from ..images.picture import Spacing, as_array
from ..io.files import PathLike
from ..io.images import read_image
from ..io.recipes import parse_settings
from ..io.settings import CartoonSettings, RefineSettings, SegmentSettings
from ..painting.classes.forest import ClassModel
from ..painting.series import as_probabilities
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .run import Layout, TiledResult, run_tiled


def tiled(
    task: str,
    image: Any,
    output: PathLike,
    *,
    scribbles: Any = None,
    model: ClassModel | None = None,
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
    """Run a task over overlapping tiles into an OME-Zarr. Calling it again resumes an interrupted run.

    Parameters
    ----------
    task : {"cartoon", "refine", "segment"}
        "segment" is mode "classes", from `scribbles` or a `model`.
    image : path, or a NumPy, Dask or Zarr array
        For "refine", the probabilities.
    axes : str, optional
        A letter of "TCZYX" per axis, where the file does not say or the guess would be wrong.
    tile, overlap : int, optional
        In pixels: 1024 and 48 in 2D, 160 and 32 in 3D.
    scheduler : str, optional
        The address of a dask.distributed scheduler whose workers see the same paths. By default, threads.
    **options
        The task's `smoothness`, `graph`, `accuracy`, `backend` and, for "cartoon", `n_labels`.
    """
    settings = parse_settings({"task": task, **({"mode": "classes"} if task == "segment" else {}), **options})
    if not isinstance(settings, CartoonSettings | RefineSettings | SegmentSettings):
        raise InputError(f"Task {task!r} does not run in tiles. Use 'cartoon', 'refine' or 'segment'.")
    stack = read_image(image, lazy=True) if isinstance(image, str | os.PathLike) else Stack.of(image)
    stack = (as_probabilities(stack) if task == "refine" else stack).adjusted(axes, spacing)
    strokes = None if scribbles is None else as_array(scribbles, "strokes")
    layout, monitor = Layout(tile, overlap, scheduler), Monitor(progress, cancel)
    return run_tiled(stack, settings, output, layout, overwrite, monitor, strokes, model)
