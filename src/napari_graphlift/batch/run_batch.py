"""The public function that runs a batch."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..runtime.docstrings import shared_parameters
from ..runtime.errors import GraphliftWarning
from ..runtime.files import PathLike
from ..runtime.monitor import CancelEvent, Monitor, Progress
from ..tiling.layout import Layout
from .many import run_plan
from .plan import plan_batch
from .requests import requests_for


@shared_parameters
def run_batch(
    recipe: PathLike | Mapping[str, Any],
    inputs: PathLike | Sequence[PathLike] | None,
    output: PathLike,
    *,
    format: str | None = None,
    slices: bool = False,
    plate_map: PathLike | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> list[dict[str, Any]]:
    """Apply a recipe to many files, as ``graphlift run`` does. Calling it again resumes.

    If only measurements or classes have changed since, the objects are kept, with their corrections.

    Parameters
    ----------
    recipe : path or dict
        A recipe file, or its keys without `format` and `version`. A dict's `model` is a path from the working folder.
        A results folder stands for the recipe, the model and the plate map that it holds.
    inputs : path, list of paths or None
        Images, or folders or plates of them. With None, those of the results folder that is given as `recipe`.
    output : path
        The folder for the results and their tables.
    format : str, optional
        The ending of the label images, by default "tif". "zarr" runs in tiles.
    slices : bool
        Read each folder as one stack of slices.
    plate_map : path, optional
        The wells' conditions: a CSV or XLSX file with a column headed "well", or with the plate's grid.
    tile : int, optional
        In tiles: a tile's side in pixels.
    scheduler : str, optional
        In tiles: the address of a dask.distributed scheduler.
    overwrite : bool
        Do all images anew, and replace their results.
    {progress}
    {cancel}

    Returns
    -------
    rows : list of dict
        Each image's row of summary.csv. Its "status" is "ok", "failed" or "excluded", and its "message" says why.

    Warns
    -----
    GraphliftWarning
        If an image has failed. The others are still done.

    See Also
    --------
    Review : Revise the results.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write("two.tif", np.array([[1, 1, 0, 0, 2], [1, 1, 0, 0, 2]], np.uint8))
    >>> [row["objects"] for row in run_batch({"task": "measure"}, "two.tif", "results")]
    [2]
    """
    monitor = Monitor(progress, cancel)
    sources = [Path(inputs)] if isinstance(inputs, str | os.PathLike) else [Path(each) for each in inputs or ()]
    rows = []
    for request in requests_for(recipe, sources, Path(output), format, slices, plate_map):
        plan = plan_batch(request, monitor)
        for text in plan.warnings:
            warnings.warn(text, GraphliftWarning, stacklevel=2)
        rows += run_plan(plan, Layout(tile, scheduler), overwrite, monitor)
    failed = [row for row in rows if row["status"] == "failed"]
    if failed:
        text = f"{len(failed)} of {len(rows)} images failed. The first is {failed[0]['input']}: {failed[0]['message']}"
        warnings.warn(text, GraphliftWarning, stacklevel=2)
    return rows
