"""The stage that finds the objects and gives them their table; and doing that table again after an edit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..cells import counting
from ..cells.class_map import ClassMap
from ..cells.confidence import doubts_of_count
from ..cells.finders.registry import finder_named
from ..cells.finding import find_objects
from ..cells.measuring.analysis import analyse
from ..cells.measuring.filters import kept_rows
from ..cells.measuring.measure import measure_objects
from ..cells.objects import Objects, Table
from ..cells.options import CountOptions
from ..cells.seeds import as_seeds
from ..cells.separate import typical_diameter
from ..images.image import Image
from ..images.object_classes import class_column, inherited_classes
from ..labelling.result import Result
from ..painting.model import ClassModel
from ..painting.result import SegmentResult
from ..painting.series import SeriesResult
from ..runtime.docstrings import shared_parameters, with_options
from ..runtime.errors import InputError
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .inputs import Given

# What front ends need of `cells`, which they do not import themselves.
__all__ = ["ClassMap", "as_seeds", "finder_named", "typical_diameter"]


def class_map_of(result: Result | SeriesResult) -> ClassMap:
    if isinstance(result, SeriesResult) and result.image is not None:
        result = SegmentResult.joined(result.frames, result.image)
    if isinstance(result, SegmentResult):
        return result.class_map()
    if not isinstance(result, Result) or result.image is None:
        raise InputError(
            f"Objects are counted in a result of segment, refine or cartoon; got a {type(result).__name__}. For a "
            "mask use separate, and for a label image analyse."
        )
    return ClassMap.of_labels(result.image, result.labels)


def count(options: CountOptions, class_map: ClassMap, given: Given, monitor: Monitor) -> Objects:
    """What looks wrong is among their `doubts`, and is not yet warned of."""
    return counting.count(class_map, options, monitor, given.seeds, given.examples, given.finder)


def adopt(objects: Any, image: Image | None) -> Objects:
    """Another tool's objects, as if they had been counted here. This warns of what looks wrong."""
    found = analyse(objects, image)
    return Objects(found.labels, table=found.table, doubts=found.doubts, geometry=found.geometry)


def mend(
    options: CountOptions | None,
    class_map: ClassMap | None,
    before: Objects,
    labels: np.ndarray,
    image: Image,
    has_pixels: bool = True,
) -> Objects:
    """The objects after an edit has left these `labels`. Those that were adopted have no options and no class map.

    Without `has_pixels`, the `image` gives only the geometry.
    """
    if options is None or class_map is None:
        labels, table = measure_objects(image.like_labels(labels), image=image if has_pixels else None, numbered=True)
        old, new = (np.asarray(image.like_labels(each).arranged("TZYX")) for each in (before.labels, labels))
        table |= class_column(inherited_classes(before.table, old, new), table)
        return Objects(labels, table=table, doubts=before.doubts, geometry=image)
    return counting.mended(before, labels, class_map, options)


def find_in_part(options: CountOptions, class_map: ClassMap, given: Given) -> tuple[Objects, np.ndarray]:
    """The first half of `count`, for a tile: unmeasured objects, and their classes by their numbers."""
    found = find_objects(class_map, options, Monitor(), finder=given.finder)
    return found, counting.majority_class(found.labels, class_map.labels, class_map.counted(options.count))


def measure_part(objects: np.ndarray, part: Image) -> Table:
    """The rows of the objects that lie whole in a part of an image."""
    return measure_objects(part.like_labels(objects), image=part, numbered=True)[1]


def finish_parts(
    options: CountOptions, table: Table, image: Image, names: Mapping[int, str], from_examples: bool
) -> tuple[Objects, np.ndarray]:
    """The second half, from all parts' rows: the objects without their labels, and the old number of each."""
    kept = kept_rows(table, options)
    rows = {name: column[kept] for name, column in table.items()} | {"object": np.arange(1, kept.sum() + 1)}
    found = Objects(
        np.broadcast_to(np.int32(0), image.label_shape),
        table=counting.with_class_names(rows, names),
        doubts=doubts_of_count(rows.get("confidence"), from_examples),
        geometry=image,
    )
    return found, table["object"][kept]


def model_to_save(options: CountOptions, result: SegmentResult, found: Objects | None) -> ClassModel:
    """The one that does in other images what was done in this one. The result must have a model."""
    model = result.model
    if found is not None:
        model = result.model_that_finds(found, result.class_map().counted(options.count))
    assert model is not None
    return model


@shared_parameters
@with_options(CountOptions.as_parameters())
def count_objects(
    result: Result,
    labels: int | Sequence[int] | None = None,
    *,
    seeds: Any = None,
    size: float | None = None,
    objects: np.ndarray | None = None,
    examples: Any = None,
    warn: bool = True,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
    **options: Any,
) -> tuple[np.ndarray, Table]:
    """Separate and measure the objects of a result of `segment`, `refine` or `cartoon`.

    Parameters
    ----------
    result : Result
        The labelling.
    labels : int or list, optional
        The classes to count. By default all but the background, which is the lowest label.
    seeds : int, array, Points layer or label image, optional
        As for `separate`. Or a class's label: its objects are then nuclei, which each grow into their cell.
    size : float, optional
        A typical object's area or volume, in place of `diameter`.
    objects : array, optional
        Measure these, after an edit say, instead of finding them. They keep their numbers.
    examples : label image, optional
        Cells that come back as they are drawn here, as for `train_cells`; -1 marks what is not a cell.
    warn : bool
        False leaves it to you to look at the confidence.
    {progress}
    {cancel}
    **options : dict
        Those that follow, which are also keys of recipes.

    Other Parameters
    ----------------
    {options}

    Returns
    -------
    objects : int32 array
        Each object's number, and 0 elsewhere.
    table : dict of columns
        As from `measure_objects`. "label" is each object's class, and "class" its name where the model has names.
        Where objects were separated without seeds, "confidence" runs from 0 to 1.

    Warns
    -----
    DoubtfulCountWarning
        If the mean confidence is low.

    See Also
    --------
    analyse : Adds whole cells, spots and classes to the table.

    Examples
    --------
    >>> import napari_graphlift as gl
    >>> result = gl.refine([[0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0]], smoothness=0)
    >>> count_objects(result, separate=False)[1]["pixels"].tolist()
    [2, 1]
    """
    class_map = class_map_of(result)
    options["count"] = None if labels is None else np.atleast_1d(labels).tolist()
    options["diameter"] = typical_diameter(options.get("diameter"), size, class_map.image)
    if isinstance(seeds, int | np.integer):
        options["seeds"] = int(seeds)
        seeds = None
    checked = CountOptions.checked(options)
    if objects is None:
        found = count(checked, class_map, Given(seeds=seeds, examples=examples), Monitor(progress, cancel))
    else:
        found = counting.filtered(counting.tabulated(Objects(objects), class_map, checked), checked, keeps_numbers=True)
    replace(found, doubts=tuple(each for each in found.doubts if warn or each is not found.doubtful_count)).warn()
    return found.labels, found.table
