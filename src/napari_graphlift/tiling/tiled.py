"""The public function that runs a task in tiles."""

import os
from pathlib import Path
from typing import Any

from .. import ClassModel, read_outlines
from ..images.image import Image, Spacing
from ..io.formats import read
from ..io.outlines.shape import is_outline_file
from ..pipeline.channels import fitted
from ..pipeline.inputs import Given
from ..pipeline.lengths import require_calibrated
from ..pipeline.recipe import CountingRecipe, parse_recipe
from ..pipeline.support import require_tileable
from ..runtime.docstrings import shared_parameters
from ..runtime.files import PathLike
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .layout import Layout
from .result import TiledResult
from .run import run_in_tiles


@shared_parameters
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
    task : {"cartoon", "refine", "segment", "count"}
        "segment" is mode "classes", from `scribbles` or a `model`. "count" runs a `finder` of your own on the bare
        image, and writes its objects to `output`.
    image : path, Image, or a NumPy, Dask or Zarr array
        For "refine", the probabilities.
    output : path
        The OME-Zarr to write. Its name ends in .zarr.
    scribbles : path, Image or array, optional
        The strokes to learn from.
    model : ClassModel, optional
        The model to apply in their place.
    mask : path, Image or array, optional
        False where pixels are left out.
    objects : path, optional
        Also separate and measure: the objects go to this OME-Zarr, and their measurements to the result's `table`.
        One that crosses a seam is one object. ``measure=True`` gives the table alone.
    axes : str, optional
        A letter of "TCZYX" per axis, where the file does not say or the guess would be wrong.
    {spacing}
    tile, overlap : int, optional
        In pixels: 1024 and 48 in 2D, 160 and 32 in 3D. "segment" and counting overlap by 128 and 48.
    scheduler : str, optional
        The address of a dask.distributed scheduler whose workers see the same paths. By default, threads.
    overwrite : bool
        Replace outputs that exist.
    {progress}
    {cancel}
    **options : dict
        Keys of a recipe, such as `smoothness`, `position`, `count`, `finder`, `min_size` or `classes`.

    Returns
    -------
    result : TiledResult
        With the labels as a Dask array, and any table.

    Raises
    ------
    InputError
        For what needs the image in one piece: tracking, seeds, whole cells, spots, the local background, outlines,
        a certificate, steadiness, or weights of boundaries.

    Examples
    --------
    >>> import numpy as np
    >>> stripes = np.tile(np.arange(128) // 32 % 2, (64, 1)).astype(float)
    >>> tiled("cartoon", stripes, "stripes.zarr", n_labels=2, tile=64, overlap=8).labels.shape
    (64, 128)
    """
    entries = {"task": task, "axes": axes, "spacing": spacing, **options}
    if task == "segment":
        entries.setdefault("mode", "nuclei" if scribbles is None and objects is not None else "classes")
    if objects is not None and task != "count":
        entries["measure"] = True
    weights = entries.pop("weights") if hasattr(options.get("weights"), "shape") else None  # else a network's
    recipe = parse_recipe(entries)
    require_tileable(recipe, Given(model=model, weights=weights))
    assert isinstance(recipe, CountingRecipe)
    recipe, source = fitted(recipe, Image(_opened(image, recipe.position, recipe.pattern)))
    require_calibrated(recipe, source)
    source = Image(source, mask=_opened(mask))
    names: dict[int, str] = {}
    if isinstance(scribbles, str | os.PathLike) and is_outline_file(Path(scribbles)):
        outlines = read_outlines(scribbles, source, names=model.names if model else None)
        scribbles = source.like_labels(outlines.labels)
        names = outlines.names
    return run_in_tiles(
        recipe,
        source,
        Given(scribbles=_opened(scribbles), model=model, names=names),
        Path(output),
        None if objects is None else Path(objects),
        Layout(tile, scheduler, overlap),
        overwrite,
        Monitor(progress, cancel),
    )


def _opened(source: Any, position: int | str | None = None, pattern: str | None = None) -> Any:
    return read(source, position, lazy=True, pattern=pattern) if isinstance(source, str | os.PathLike) else source
