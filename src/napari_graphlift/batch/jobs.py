"""Read the inputs, run a task, write the outputs."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl  # a task is imported only when it runs

from .. import Graph, Result
from ..images.companions import as_regions
from ..images.image import Image
from ..io.formats import positions, read, require_writable
from ..io.settings import (
    COUNTING,
    CartoonSettings,
    GraphSettings,
    LabelSettings,
    RefineSettings,
    SegmentSettings,
    Settings,
    StereoSettings,
)
from ..io.tables import with_units, write_columns
from ..io.write import write, write_labels
from ..painting.sources import modes_that
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import Monitor
from .parts import Inputs, Layout, Outcome, Outputs
from .pictures import outline_picture


def run_job(
    settings: Settings,
    inputs: Inputs,
    outputs: Outputs,
    layout: Layout,
    monitor: Monitor,
    written: Callable[[Path], object] = id,
) -> Outcome:
    """`written` is told of each label image as soon as it is whole."""
    outputs.check(inputs)
    if isinstance(settings, StereoSettings):
        from .stereo_job import run_stereo

        return run_stereo(settings, inputs, outputs, monitor)
    in_tiles = outputs.main.suffix.lower() == ".zarr" and not isinstance(settings, GraphSettings)
    if not in_tiles and layout != Layout():
        raise InputError("Tiles and schedulers are for OME-Zarr outputs. End the output's name in .zarr.")
    whole = inputs.opener(in_tiles) if inputs.opener else read(inputs.source, settings.position, lazy=in_tiles)
    image = settings.corrected(whole)
    image = Image(image, mask=_companion(inputs.mask, settings, in_tiles))
    for path in filter(None, (outputs.main, outputs.cartoon, outputs.object_labels, outputs.cut_out, outputs.removed)):
        require_writable(path, image)
    if isinstance(settings, GraphSettings):
        graph = gl.build_graph(image, **settings.options(), **monitor.keywords())
        write(outputs.main, graph, outputs.overwrite)
        return Outcome([graph.summary()], {"nodes": graph.n_nodes})
    options = settings.options() | monitor.keywords()
    if isinstance(settings, SegmentSettings):
        options |= _prompts(settings, inputs, outputs, in_tiles)
        if isinstance(options["model"], gl.CellModel):
            settings = settings.model_copy(update={"separate": True})
    result: Any
    measures = bool(outputs.objects or outputs.object_labels)
    if in_tiles:
        if inputs.nodes or inputs.image or inputs.box or outputs.cartoon or outputs.cut_out or outputs.removed:
            raise InputError("A tiled run takes no graph file, guide image or box, and writes no picture.")
        options |= layout._asdict() | settings.model_dump(include=set(COUNTING)) | {"measure": measures}
        result = gl.tiled(
            settings.task, image, outputs.main, objects=outputs.object_labels, overwrite=outputs.overwrite, **options
        )
        outcome, table, areas = Outcome([result.summary()], {"seconds": result.seconds}), result.table, result.areas
        objects = result.objects
    else:
        result = _label(image, settings, inputs, options)
        outcome, table, objects = Outcome.of(result), None, None
        if measures:
            objects, table = gl.count_objects(result, **settings.counting(), cancel=monitor.cancel)
            areas = dict(zip(*(each.tolist() for each in np.unique(result.labels, return_counts=True)), strict=True))
        _write(result, objects, outputs, written)
    for path in filter(None, (outputs.main, outputs.object_labels)):
        written(path)
    if table is not None:
        outcome = _with_counts(outcome, result, table, areas, objects)
        if outputs.objects is not None:
            if settings.spacing is not None and image.unit_label == "unit":
                text = 'The spacing has no unit, so the table\'s headings say "unit". Give one, as in 0.5,0.5um.'
                warnings.warn(text, GraphliftWarning, stacklevel=2)
            write_columns(outputs.objects, with_units(table, image), outputs.overwrite)
    if outputs.model is not None:
        counted = [*getattr(result, "finders", ())]
        model = result.counting_model(counted[0]) if len(counted) == 1 else result.model
        gl.save_model(outputs.model, model, outputs.overwrite)
    legend = [f"label {n} is the stroke in {colour}" for n, colour in getattr(result, "stroke_colours", {}).items()]
    return replace(outcome, lines=[f"axes {image.axes}", *legend, *outcome.lines])


def _companion(path: Path | None, settings: Settings, lazy: bool = False) -> Image | None:
    """A mask, say. If it has positions too, the image's is taken."""
    if path is None:
        return None
    return read(path, None if settings.position is None or len(positions(path)) == 1 else settings.position, lazy=lazy)


def strokes_file(settings: Settings, source: Path) -> Path | None:
    pattern = getattr(settings, "strokes", None)
    return None if pattern is None else source.parent / pattern.replace("{stem}", source.stem)


def _prompts(settings: SegmentSettings, inputs: Inputs, outputs: Outputs, lazy: bool) -> dict[str, Any]:
    """The strokes and the model that "segment" learns from."""
    model = None if settings.model is None else gl.load_model(settings.model)
    if outputs.model is not None and not settings.source.trains_model:
        raise InputError(f"Only {modes_that('trains_model')} trains a model that can be saved. Use that mode.")
    path = inputs.strokes or strokes_file(settings, inputs.source)
    if path is None and model is None and inputs.box is None:
        raise InputError("There are no strokes. Give a strokes image or a box, or a model.")
    return {"scribbles": _companion(path, settings, lazy), "model": model} | (
        {} if inputs.box is None else {"box": inputs.box}
    )


def _label(image: Image, settings: LabelSettings, inputs: Inputs, options: dict[str, Any]) -> Result:
    if inputs.nodes is not None:
        options["graph"] = Graph.from_labels(
            image.like_labels(as_regions(_companion(inputs.nodes, settings), image, "graph"))
        )
    if isinstance(settings, CartoonSettings):
        return gl.cartoon(image, **options)
    if isinstance(settings, RefineSettings):
        return gl.refine(image, image=_companion(inputs.image, settings), **options)
    return gl.segment(image, **options)


def _write(result: Any, objects: np.ndarray | None, outputs: Outputs, written: Callable[[Path], object]) -> None:
    write(outputs.main, result, outputs.overwrite)
    written(outputs.main)
    if outputs.cartoon is not None:
        write(outputs.cartoon, result.rendered(), outputs.overwrite)
    if outputs.cut_out or outputs.removed:
        thing = outputs.thing or int(result.classes[result.classes != result.background][0])
        arguments = result.image, result.labels, thing
        if outputs.cut_out is not None:
            write(outputs.cut_out, Image(gl.cut_out(*arguments, soft=True), "YXC", alpha=True), outputs.overwrite)
        if outputs.removed is not None:
            write(outputs.removed, Image(np.atleast_3d(gl.inpaint(*arguments, texture=True)), "YXC"), outputs.overwrite)
    if outputs.object_labels is not None:
        write_labels(outputs.object_labels, result.image.like_labels(objects), outputs.overwrite)


def _with_counts(
    outcome: Outcome, result: Any, table: dict[str, np.ndarray], areas: dict[int, int], objects: Any
) -> Outcome:
    """Each class's count, and its share of the pixels that were labelled."""
    model, total = getattr(result, "model", None), max(sum(areas.values()) - areas.get(0, 0), 1)
    figures: dict[str, Any] = {"objects": len(table["object"])}
    if len(table.get("confidence", ())):
        figures["confidence"] = float(table["confidence"].mean())
    classes = getattr(model or result, "classes", np.arange(1, max(areas) + 1))
    for label in classes.tolist():
        name = model.name(label) if model else f"class {label}"
        name = name if f"{name} count" not in figures else f"{name} {label}"
        figures |= {
            f"{name} count": int((table["label"] == label).sum()),
            f"{name} area %": 100 * areas.get(label, 0) / total,
        }
    draw = None if objects is None else partial(outline_picture, result.image, objects)
    return Outcome(
        [f"{figures['objects']:,} objects", *outcome.lines],
        figures | outcome.figures,
        with_units(table, result.image),
        draw,
    )
