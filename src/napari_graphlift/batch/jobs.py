"""Read the inputs, run a task, write the outputs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import Graph, Result, build_graph, cartoon, measure_objects, refine, segment
from ..images.companions import as_regions
from ..images.image import Image
from ..io.formats import positions, read, require_writable
from ..io.models import load_model, save_model
from ..io.settings import (
    CartoonSettings,
    GraphSettings,
    LabelSettings,
    RefineSettings,
    SegmentSettings,
    Settings,
    StereoSettings,
)
from ..io.tables import with_units, write_columns
from ..io.write import write
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..tiling.run import tiled
from .parts import Inputs, Layout, Outcome, Outputs
from .stereo_job import run_stereo


def run_job(settings: Settings, inputs: Inputs, outputs: Outputs, layout: Layout, monitor: Monitor) -> Outcome:
    outputs.check(inputs)
    if isinstance(settings, StereoSettings):
        return run_stereo(settings, inputs, outputs, monitor)
    in_tiles = outputs.main.suffix.lower() == ".zarr" and not isinstance(settings, GraphSettings)
    if not in_tiles and layout != Layout():
        raise InputError("Tiles and schedulers are for OME-Zarr outputs. End the output's name in .zarr.")
    image = settings.corrected(read(inputs.source, settings.position, lazy=in_tiles))
    image = Image(image, mask=_companion(inputs.mask, settings, in_tiles))
    for path in filter(None, (outputs.main, outputs.cartoon)):
        require_writable(path, image)
    if isinstance(settings, GraphSettings):
        graph = build_graph(image, **settings.options(), **monitor.keywords())
        write(outputs.main, graph, outputs.overwrite)
        return Outcome([graph.summary()], {"nodes": graph.n_nodes})
    options = settings.options() | monitor.keywords()
    if isinstance(settings, SegmentSettings):
        options |= _teachers(settings, inputs, outputs, in_tiles)
    result: Any
    if in_tiles:
        if inputs.nodes or inputs.image or outputs.cartoon or outputs.objects:
            raise InputError("A tiled run takes no graph file or guide image, and writes only labels.")
        result = tiled(settings.task, image, outputs.main, overwrite=outputs.overwrite, **layout._asdict(), **options)
        outcome = Outcome([result.summary()], {"seconds": result.seconds})
    else:
        result = _label(image, settings, inputs, options)
        _write(result, outputs)
        outcome = Outcome.of(result)
    if outputs.model is not None:
        save_model(outputs.model, result.model, outputs.overwrite)
    legend = [f"label {n} is the stroke in {colour}" for n, colour in getattr(result, "stroke_colours", {}).items()]
    return replace(outcome, lines=[f"axes {image.axes}", *legend, *outcome.lines])


def _companion(path: Path | None, settings: Settings, lazy: bool = False) -> Image | None:
    """A mask, say. If it has positions too, the image's is taken."""
    if path is None:
        return None
    return read(path, None if settings.position is None or len(positions(path)) == 1 else settings.position, lazy=lazy)


def _teachers(settings: SegmentSettings, inputs: Inputs, outputs: Outputs, lazy: bool) -> dict[str, Any]:
    """The strokes and the model that "segment" learns from."""
    model = None if settings.model is None else load_model(settings.model)
    if outputs.model is not None and settings.mode != "classes" and model is None:
        raise InputError("Only mode 'classes' trains a model that can be saved. Use that mode.")
    path = inputs.strokes
    if path is None and settings.strokes is not None:
        path = inputs.source.parent / settings.strokes.replace("{stem}", inputs.source.stem)
    if path is None and model is None:
        raise InputError("There are no strokes. Give a strokes image with two or more labels painted, or a model.")
    return {"scribbles": _companion(path, settings, lazy), "model": model}


def _label(image: Image, settings: LabelSettings, inputs: Inputs, options: dict[str, Any]) -> Result:
    if inputs.nodes is not None:
        options["graph"] = Graph.from_labels(
            image.like_labels(as_regions(_companion(inputs.nodes, settings), image, "graph"))
        )
    if isinstance(settings, CartoonSettings):
        return cartoon(image, **options)
    if isinstance(settings, RefineSettings):
        return refine(image, image=_companion(inputs.image, settings), **options)
    return segment(image, **options)


def _write(result: Any, outputs: Outputs) -> None:
    write(outputs.main, result, outputs.overwrite)
    if outputs.cartoon is not None:
        write(outputs.cartoon, result.rendered(), outputs.overwrite)
    if outputs.objects is not None:
        table = measure_objects(result.image.like_labels(result.labels))[1]
        write_columns(outputs.objects, with_units(table, result.image), outputs.overwrite)
