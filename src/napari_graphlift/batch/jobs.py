"""Read the inputs, run a task, write the outputs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl  # a task is imported only when it runs

from .. import Graph, Result
from ..images.auxiliary import as_regions
from ..images.frames import require_time
from ..images.image import Image
from ..io.formats import read, require_writable
from ..io.outlines.shape import is_outline_file
from ..io.write import write
from ..painting.sources import modes_that
from ..pipeline.recipe import (
    COUNTING,
    CartoonRecipe,
    GraphRecipe,
    LabelRecipe,
    MeasureRecipe,
    Recipe,
    RefineRecipe,
    SegmentRecipe,
    StereoRecipe,
)
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .measuring import analysed, class_figures, outcome_of, write_measurements, write_objects
from .parts import Inputs, Layout, Outcome, Outputs
from .sidecars import files_beside, read_objects, read_sidecar, read_strokes


def run_job(
    settings: Recipe,
    inputs: Inputs,
    outputs: Outputs,
    layout: Layout,
    monitor: Monitor,
    written: Callable[[Path], object] = id,
) -> Outcome:
    """`written` is told of each label image as soon as it is whole."""
    outputs.check(inputs)
    if isinstance(settings, StereoRecipe):
        from .stereo_job import run_stereo

        return run_stereo(settings, inputs, outputs, monitor)
    in_tiles = outputs.main.suffix.lower() == ".zarr" and not isinstance(settings, GraphRecipe | MeasureRecipe)
    if not in_tiles and layout != Layout():
        raise InputError("Tiles and schedulers are for OME-Zarr outputs. End the output's name in .zarr.")
    if is_outline_file(inputs.source) and isinstance(settings, MeasureRecipe):
        raise InputError("Outlines do not say how large their image is. Give that too, with --image.")
    whole = inputs.opener(in_tiles) if inputs.opener else read(inputs.source, settings.position, lazy=in_tiles)
    image = Image(settings.corrected(whole), mask=read_sidecar(inputs.mask, settings.position, in_tiles))
    pictures = (
        outputs.cartoon,
        outputs.object_labels,
        outputs.cell_labels,
        outputs.track_labels,
        outputs.cut_out,
        outputs.removed,
    )
    for path in filter(None, (None if outputs.measures_only else outputs.main, *pictures)):
        require_writable(path, image)
    if isinstance(settings, GraphRecipe):
        graph = gl.build_graph(image, **settings.options(), **monitor.keywords())
        write(outputs.main, graph, outputs.overwrite)
        return Outcome([graph.summary()], {"nodes": graph.n_nodes})
    settings, image = settings.fitted_to(image, settings.channel_files)
    inputs = replace(inputs, sidecars=files_beside(settings, inputs.source) | inputs.sidecars)
    if (outputs.cell_labels and settings.cells is None) or (outputs.spots and not settings.spots):
        raise InputError("Whole cells or spots are to be written, but not to be found. Give --grow or --spots too.")
    if settings.track is not None:
        require_time(image)
        if in_tiles:
            raise InputError("A tiled run does not track. Take 'track' out, and run 'graphlift track' on its objects.")
    if isinstance(settings, MeasureRecipe):
        outcome = _measure(image, settings, inputs, outputs, monitor, written)
    else:
        outcome = _segment(image, settings, inputs, outputs, layout if in_tiles else None, monitor, written)
    if outcome.table is not None:
        write_measurements(outcome, outputs, settings, image)
    return replace(outcome, lines=[f"axes {image.axes}", *outcome.lines])


def _measure(
    image: Image,
    settings: MeasureRecipe,
    inputs: Inputs,
    outputs: Outputs,
    monitor: Monitor,
    written: Callable[[Path], object],
) -> Outcome:
    """With no file of objects, the input is that."""
    path = inputs.sidecars.get("objects")
    objects = image if path is None else read_objects(path, image, settings.position)
    guide = None if path is None else image.changed(guessed=image.guessed and "C" not in image.axes)
    found = analysed(settings, objects, guide, inputs.sidecars, monitor)
    write_objects(found, outputs, written)
    return outcome_of(found, guide or found.image)


def _segment(
    image: Image,
    settings: LabelRecipe,
    inputs: Inputs,
    outputs: Outputs,
    layout: Layout | None,
    monitor: Monitor,
    written: Callable[[Path], object],
) -> Outcome:
    """In tiles, if there is a `layout`."""
    options, names = settings.options() | monitor.keywords(), dict[int, str]()
    if isinstance(settings, SegmentRecipe):
        prompts, names = _prompts(image, settings, inputs, outputs, layout is not None)
        options |= prompts
        if isinstance(options["model"], gl.CellModel):
            settings = settings.model_copy(update={"separate": True})
    result: Any
    if layout is not None:
        result = _named(_in_tiles(image, settings, inputs, outputs, options | layout._asdict()), names)
        for path in filter(None, (outputs.main, outputs.object_labels)):
            written(path)
        outcome, found, areas = Outcome([result.summary()], {"seconds": result.seconds}), None, result.areas
        if result.table is not None:
            like = image.like_labels(
                np.broadcast_to(0, image.label_shape) if result.objects is None else result.objects
            )
            found = gl.Analysis(result.model.with_names(result.table) if names else result.table, like).classified(
                settings.classes
            )
    else:
        result = _named(_label(image, settings, inputs, options), names)
        outcome, found = Outcome.of(result), None
        if outputs.of_objects() or settings.classes or settings.spots:
            found = _count(result, settings, inputs, monitor)
            areas = dict(zip(*(each.tolist() for each in np.unique(result.labels, return_counts=True)), strict=True))
        _write(result, outputs, written)
        if found is not None:
            write_objects(found, outputs, written)
    if found is not None:
        figures = class_figures(result, found.table, areas)
        own = outcome_of(found, result.image, figures | outcome.figures, layout is None or result.objects is not None)
        classes = getattr(getattr(result, "model", None) or result, "classes", np.arange(1, len(figures) // 2 + 1))
        outcome = replace(own, lines=own.lines + outcome.lines, classes=tuple(classes.tolist()))
    if outputs.model is not None:
        counted = [*getattr(result, "finders", ())]
        model = result.counting_model(counted[0]) if len(counted) == 1 and settings.seeds is None else result.model
        gl.save_model(outputs.model, model, outputs.overwrite)
    legend = [f"label {n} is the stroke in {colour}" for n, colour in getattr(result, "stroke_colours", {}).items()]
    legend += [f"label {n} is {name}" for n, name in sorted(names.items())]
    return replace(outcome, lines=[*legend, *outcome.lines])


def _in_tiles(image: Image, settings: LabelRecipe, inputs: Inputs, outputs: Outputs, options: dict[str, Any]) -> Any:
    if (
        inputs.nodes
        or inputs.image
        or inputs.box
        or inputs.weights
        or outputs.cartoon
        or outputs.cut_out
        or outputs.removed
        or outputs.outlines
    ):
        raise InputError("A tiled run takes no graph file, guide, weights or box, and writes no picture or outlines.")
    options = options | settings.model_dump(include={*COUNTING, "seeds", "cells", "spots", "subtract_background"})
    return gl.tiled(
        settings.task,
        image,
        outputs.main,
        objects=outputs.object_labels,
        overwrite=outputs.overwrite,
        measure=bool(outputs.of_objects()),
        **options,
    )


def _count(result: Any, settings: LabelRecipe, inputs: Inputs, monitor: Monitor) -> "gl.Analysis":
    seeds: Any = settings.seeds
    if (path := inputs.sidecars.get("seeds")) is not None:
        seeds = read_objects(path, result.image, settings.position)
    elif isinstance(seeds, int):
        seeds = gl.count_objects(result, seeds, warn=False, cancel=monitor.cancel)[0]
    objects, table = gl.count_objects(result, **settings.counting(), seeds=seeds, cancel=monitor.cancel)
    known = {"table": table, "nuclei": None if settings.cells else seeds}
    return analysed(settings, result.image.like_labels(objects), result.image, inputs.sidecars, monitor, **known)


def _prompts(
    image: Image, settings: SegmentRecipe, inputs: Inputs, outputs: Outputs, lazy: bool
) -> tuple[dict[str, Any], dict[int, str]]:
    """The strokes and the model that "segment" learns from, and the names that the strokes' file gives the classes."""
    model = None if settings.model is None else gl.load_model(settings.model)
    if outputs.model is not None and not settings.source.trains_model:
        raise InputError(f"Only {modes_that('trains_model')} trains a model that can be saved. Use that mode.")
    path, known = inputs.strokes or inputs.sidecars.get("strokes"), {} if model is None else model.names
    if path is None and model is None and inputs.box is None:
        raise InputError("There are no strokes. Give a strokes image or a box, or a model.")
    strokes, names = (None, known) if path is None else read_strokes(path, image, known, settings.position, lazy)
    box = {} if inputs.box is None else {"box": inputs.box}
    return {"scribbles": strokes, "model": model, **box}, {} if names == known else names


def _named(result: Any, names: dict[int, str]) -> Any:
    if not names or getattr(result, "model", None) is None:
        return result
    return replace(
        result, model=result.model.named({n: name for n, name in names.items() if n in result.model.classes})
    )


def _label(image: Image, settings: LabelRecipe, inputs: Inputs, options: dict[str, Any]) -> Result:
    if inputs.nodes is not None:
        options["graph"] = Graph.from_labels(
            image.like_labels(as_regions(read_sidecar(inputs.nodes, settings.position), image, "graph"))
        )
    options["weights"] = read_sidecar(inputs.weights, settings.position)
    if isinstance(settings, CartoonRecipe):
        return gl.cartoon(image, **options)
    if isinstance(settings, RefineRecipe):
        return gl.refine(image, image=read_sidecar(inputs.image, settings.position), **options)
    return gl.segment(image, **options)


def _write(result: Any, outputs: Outputs, written: Callable[[Path], object]) -> None:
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
