"""The stage that gives each pixel a class."""

from dataclasses import replace
from typing import Any

import napari_graphlift as gl  # a task is imported only when it runs

from ..images.image import Image
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .inputs import Given
from .recipe import CartoonRecipe, LabelRecipe, PartitionRecipe, RefineRecipe, SegmentRecipe

_FIXED = ("mode", "pretrained", "channels")  # for the life of a `Segmenter`


def label(recipe: LabelRecipe, image: Image, given: Given, monitor: Monitor, **more: Any) -> Result:
    """`more` are keywords of the task's function that no recipe holds, such as a palette."""
    keywords = _keywords(recipe, given, monitor) | more
    if isinstance(recipe, CartoonRecipe):
        return gl.cartoon(image, **keywords)
    if isinstance(recipe, RefineRecipe):
        return gl.refine(image, image=given.guide, **keywords)
    if isinstance(recipe, PartitionRecipe):
        return gl.partition(image, image=given.guide, contrast=given.guide is not None, **keywords)
    return _with_names(gl.segment(image, given.scribbles, box=given.box, model=given.model, **keywords), given)


def segmenter_for(recipe: SegmentRecipe, image: Image, given: Given) -> "gl.Segmenter":
    """It keeps the image's features, for `label_again`."""
    keywords = _keywords(recipe, given, Monitor())
    return gl.Segmenter(image, model=given.model, **{name: keywords[name] for name in _FIXED})


def label_again(
    recipe: SegmentRecipe, segmenter: "gl.Segmenter", given: Given, monitor: Monitor, **more: Any
) -> "gl.SegmentResult":
    """As `label`, as the strokes change. `more` are keywords of `Segmenter.update`."""
    keywords = {name: value for name, value in _keywords(recipe, given, monitor).items() if name not in _FIXED}
    return _with_names(segmenter.update(given.scribbles, box=given.box, **keywords | more), given)


def named_model(model: "gl.ClassModel", given: Given) -> "gl.ClassModel":
    """With the `given` names and colours of those classes that it has."""
    classes = model.classes.tolist()
    names = {label: name for label, name in given.names.items() if label in classes}
    colours = {label: colour for label, colour in given.colours.items() if label in classes}
    return model.named(names, colours)


def _with_names(result: "gl.SegmentResult", given: Given) -> "gl.SegmentResult":
    if result.model is None or not (given.names or given.colours):
        return result
    return replace(result, model=named_model(result.model, given))


def _keywords(recipe: LabelRecipe, given: Given, monitor: Monitor) -> dict[str, Any]:
    keywords = recipe.keywords() | monitor.keywords() | {"weights": given.weights}
    if given.graph is not None:
        keywords |= {"graph": given.graph, "n_nodes": None}
    return keywords
