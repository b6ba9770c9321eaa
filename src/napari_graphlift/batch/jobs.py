"""Read the inputs, run a recipe, write the outputs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import napari_graphlift as gl  # a task is imported only when it runs

from .. import Graph
from ..images.auxiliary import as_regions
from ..images.image import Image
from ..io.formats import read, require_writable
from ..io.outlines.shape import is_outline_file
from ..io.write import write
from ..painting.sources import modes_that
from ..pipeline.channels import fitted, renamed_columns
from ..pipeline.figures import Figure, class_figures, with_distinct_names
from ..pipeline.inputs import Given
from ..pipeline.lengths import require_calibrated
from ..pipeline.recipe import (
    CountingRecipe,
    GraphRecipe,
    LabelRecipe,
    MeasureRecipe,
    ObjectRecipe,
    Recipe,
    SegmentRecipe,
    StereoRecipe,
)
from ..pipeline.run import Stages, run
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..tiling.layout import Layout
from .measuring import outcome_of, write_measurements, write_objects
from .parts import Inputs, Outcome, Outputs
from .sidecars import NEEDS_IMAGE, files_beside, read_measured, read_objects, read_sidecar, read_strokes


def run_job(recipe: Recipe, inputs: Inputs, outputs: Outputs, layout: Layout, monitor: Monitor) -> Outcome:
    outputs.check(inputs)
    if isinstance(recipe, StereoRecipe):
        from .stereo_job import run_stereo

        return run_stereo(recipe, inputs, outputs, monitor)
    in_tiles = outputs.main.suffix.lower() == ".zarr" and isinstance(recipe, CountingRecipe)
    if not in_tiles and layout != Layout():
        raise InputError("Tiles and schedulers are for OME-Zarr outputs. End the output's name in .zarr.")
    if is_outline_file(inputs.source) and isinstance(recipe, MeasureRecipe):
        raise InputError(NEEDS_IMAGE)
    image = inputs.opener(in_tiles) if inputs.opener else read(inputs.source, recipe.position, lazy=in_tiles)
    mask = read_sidecar(inputs.mask, recipe.position, in_tiles)
    if isinstance(recipe, GraphRecipe):
        return _build_graph(recipe, Image(recipe.corrected(image), mask=mask), outputs, monitor)
    assert isinstance(recipe, ObjectRecipe)
    if isinstance(recipe, LabelRecipe) and outputs.of_objects():
        recipe = recipe.model_copy(update={"measure": True})
    if isinstance(recipe, SegmentRecipe) and inputs.strokes is None and inputs.box is None:
        recipe = recipe.unprompted()
    given_recipe = recipe
    recipe, image = fitted(recipe, image)
    require_calibrated(recipe, image)
    image = Image(image, mask=mask)
    _require_outputs(recipe, image, outputs)
    given = _read_given(recipe, image, inputs, in_tiles)
    if in_tiles:
        outcome = _in_tiles(recipe, image, given, outputs, layout, monitor)
    else:
        outcome = _write_stages(recipe, run(recipe, image, given, monitor), image, outputs)
    if outcome.table is not None:
        write_measurements(outcome, outputs, recipe, image)
    legend = [f"label {label} is {name}" for label, name in sorted(given.names.items())]
    return replace(
        outcome, lines=[f"axes {image.axes}", *legend, *outcome.lines], columns=renamed_columns(given_recipe, recipe)
    )


def _build_graph(recipe: GraphRecipe, image: Image, outputs: Outputs, monitor: Monitor) -> Outcome:
    require_writable(outputs.main, image)
    graph = gl.build_graph(image, **recipe.keywords(), **monitor.keywords())
    write(outputs.main, graph, outputs.overwrite)
    return Outcome([graph.summary()], [Figure("nodes", graph.n_nodes)])


def _require_outputs(recipe: ObjectRecipe, image: Image, outputs: Outputs) -> None:
    """That each can be made, and written in its format."""
    main = None if outputs.measures_only else outputs.main
    labels = main, outputs.object_labels, outputs.cell_labels, outputs.track_labels
    for path in filter(None, (*labels, outputs.cartoon, outputs.cut_out, outputs.removed)):
        require_writable(path, image)
    if (outputs.cell_labels and recipe.cells is None) or (outputs.spots and not recipe.spots):
        raise InputError("Whole cells or spots are to be written, but not to be found. Give --grow or --spots too.")
    if outputs.model is not None and isinstance(recipe, SegmentRecipe) and not recipe.source.trains_model:
        raise InputError(f"Only {modes_that('trains_model')} trains a model that can be saved. Use that mode.")


def _read_given(recipe: ObjectRecipe, image: Image, inputs: Inputs, lazy: bool) -> Given:
    files = files_beside(recipe, inputs.source) | inputs.sidecars
    position = recipe.position
    given: dict[str, Any] = {
        "box": inputs.box,
        "weights": read_sidecar(inputs.weights, position, lazy),
        "guide": read_sidecar(inputs.image, position, lazy),
    }
    if recipe.measures and not lazy:  # tiles refuse these
        given["measured"] = read_measured(recipe, files, image)
    for role in files.keys() & {"seeds", "objects"}:
        given[role] = recipe.converted(read_objects(files[role], image, position))
    if inputs.nodes is not None:
        nodes = as_regions(read_sidecar(inputs.nodes, position), image, "graph")
        given["graph"] = Graph.from_labels(image.like_labels(nodes))
    if isinstance(recipe, SegmentRecipe):
        given |= _read_prompts(recipe, image, inputs.strokes or files.get("strokes"), inputs.box is not None, lazy)
    return Given(**given)


def _read_prompts(recipe: SegmentRecipe, image: Image, strokes: Path | None, boxed: bool, lazy: bool) -> dict[str, Any]:
    """The strokes and the model to learn from, and any new names that the strokes' file gives the classes."""
    model = None if recipe.model is None else gl.load_model(recipe.model)
    if strokes is None:
        if model is None and not boxed and not recipe.source.starts_unaided:
            raise InputError("There are no strokes. Give a strokes image or a box, or a model.")
        return {"model": model}
    known = {} if model is None else model.names
    scribbles, names = read_strokes(strokes, image, known, recipe.position, lazy)
    return {"model": model, "scribbles": scribbles, "names": {} if names == known else names}


def _in_tiles(
    recipe: ObjectRecipe,
    image: Image,
    given: Given,
    outputs: Outputs,
    layout: Layout,
    monitor: Monitor,
) -> Outcome:
    from ..tiling.run import run_in_tiles

    if outputs.cartoon or outputs.cut_out or outputs.removed or outputs.outlines:
        raise InputError("A tiled run writes no picture and no outlines. Write the labels to a .tif for those.")
    result = run_in_tiles(recipe, image, given, outputs.main, outputs.object_labels, layout, outputs.overwrite, monitor)
    if outputs.model is not None and result.model is not None:
        gl.save_model(outputs.model, result.model, outputs.overwrite)
    solving = Outcome([*_colour_legend(result.stroke_colours), result.summary()], [Figure("seconds", result.seconds)])
    if result.analysis is None:
        return solving
    return _together(outcome_of(result.analysis, image, result.classes, result.objects), solving)


def _write_stages(recipe: ObjectRecipe, stages: Stages, image: Image, outputs: Outputs) -> Outcome:
    result, class_map, found, counted = stages
    solving = Outcome([])
    if result is not None:
        solving = Outcome.of(result)
        write(outputs.main, result, outputs.overwrite)
        if outputs.cartoon is not None:
            assert isinstance(result, gl.CartoonResult)
            write(outputs.cartoon, result.rendered(), outputs.overwrite)
    if isinstance(recipe, SegmentRecipe):
        assert isinstance(result, gl.SegmentResult)
        _write_segmented(recipe, result, found, outputs)
        solving = replace(solving, lines=[*_colour_legend(result.stroke_colours), *solving.lines])
    if found is None:
        return solving
    write_objects(found, outputs)
    if class_map is None or not isinstance(recipe, LabelRecipe):
        return outcome_of(found, image, (), found.labels, counted)
    classes = class_figures(found.table, class_map.areas(), class_map.counted(recipe.count), class_map.names)
    counting = {
        "classes": list(class_map.classes),
        "background": class_map.background,
        "names": list(class_map.names.items()),
        "from_examples": class_map.from_examples,
    }
    outcome = _together(outcome_of(found, class_map.image, classes, found.labels, counted), solving)
    return replace(outcome, counting=counting, nuclei=found.nuclei if isinstance(recipe.seeds, int) else None)


def _write_segmented(
    recipe: SegmentRecipe, result: "gl.SegmentResult", found: "gl.Analysis | None", outputs: Outputs
) -> None:
    """The model, and the photo with its object cut out or removed."""
    from ..pipeline.count import model_to_save

    if outputs.model is not None:
        if result.model is None:
            raise InputError("The image is empty, so no model was learnt. Take one that has nuclei.")
        gl.save_model(outputs.model, model_to_save(recipe, result, found), outputs.overwrite)
    if outputs.cut_out is None and outputs.removed is None:
        return
    thing = outputs.thing or int(result.classes[result.classes != result.background][0])
    arguments = result.image, result.labels, thing
    if outputs.cut_out is not None:
        write(outputs.cut_out, Image(gl.cut_out(*arguments, soft=True), "YXC", alpha=True), outputs.overwrite)
    if outputs.removed is not None:
        write(outputs.removed, Image(np.atleast_3d(gl.inpaint(*arguments, texture=True)), "YXC"), outputs.overwrite)


def _colour_legend(colours: dict[int, str]) -> list[str]:
    return [f"label {label} is the stroke in {colour}" for label, colour in colours.items()]


def _together(of_objects: Outcome, solving: Outcome) -> Outcome:
    figures = with_distinct_names(of_objects.figures + solving.figures)
    return replace(of_objects, lines=of_objects.lines + solving.lines, figures=figures)
