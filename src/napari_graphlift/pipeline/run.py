"""A recipe's stages, one after the other, on an image in one piece."""

from typing import TYPE_CHECKING, NamedTuple

from ..images.image import Image
from ..labelling.result import Result
from ..runtime.monitor import Monitor
from .inputs import Given
from .label import label
from .recipe import CountingRecipe, LabelRecipe, ObjectRecipe
from .support import require_runnable

if TYPE_CHECKING:
    from ..cells.class_map import ClassMap
    from ..cells.measuring.analysis import Analysis
    from ..cells.objects import Objects


class Stages(NamedTuple):
    """What each gave, or None where the recipe has no such stage."""

    result: Result | None
    class_map: "ClassMap | None" = None
    analysis: "Analysis | None" = None
    counted: "Objects | None" = None  # the objects, before the stages that follow counting


def run(recipe: ObjectRecipe, image: Image, given: Given, monitor: Monitor) -> Stages:
    """For task "measure" with no `given` objects, the image holds them. All doubts are raised as warnings."""
    require_runnable(recipe, image)
    result = None
    if isinstance(recipe, LabelRecipe):
        share = 0.6 if recipe.measures else 1.0
        result = label(recipe, image, given, monitor.part(0.0, share))
        monitor = monitor.part(share, 1.0)
    if not recipe.measures:
        return Stages(result)
    # These take a while to import, which a command that only labels is spared.
    from .count import ClassMap, adopt, class_map_of, count
    from .measure import analyse_objects

    class_map = None
    if isinstance(recipe, CountingRecipe):
        class_map = ClassMap.unlabelled(image) if result is None else class_map_of(result)
        measured: Image | None = class_map.image
        objects = count(recipe, class_map, given, monitor.part(0.0, 0.6))
        objects.warn()
    elif given.objects is None:
        measured = None
        objects = adopt(image, None)
    else:
        measured = image.changed(guessed=image.guessed and "C" not in image.axes)
        objects = adopt(given.objects, measured)
    analysis = analyse_objects(recipe, objects, measured, given, monitor.part(0.6, 1.0))
    return Stages(result, class_map, analysis, objects)
