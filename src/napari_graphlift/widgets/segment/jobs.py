"""What people come to the Segment widget to do."""

from typing import NamedTuple

from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe


class Job(NamedTuple):
    title: str
    about: str
    mode: str = ""  # its source of costs, where it takes strokes
    classes: tuple[str, ...] = ()
    network_mode: str = ""  # the source that ticking the network puts in its place


NODES = "nodes"  # the one job that takes no image
JOBS = {
    "count": Job("Count cells", "Paint a few; get each one's size and brightness.", "classes", ("background", "cells")),
    "measure": Job("Measure objects", "Take another tool's labels or ROIs; get the same table."),
    "classify": Job(
        "Classify regions", "Paint each kind of matter; get it everywhere.", "classes", ("background", "class 2")
    ),
    "select": Job(
        "Select an object",
        "Mark a thing in a photo; cut it out or remove it.",
        "objects",
        ("background", "object"),
        "network",
    ),
    "flatten": Job("Flatten colours", "Redraw an image in a few flat colours."),
    "clean": Job("Clean up probabilities", "Turn another tool's scores into tidy labels."),
    NODES: Job("Label points or a mesh", "Paint on a point cloud or a surface; get its parts."),
}


def job_for(recipe: SegmentJobRecipe) -> str:
    if not isinstance(recipe, SegmentRecipe):
        return {"cartoon": "flatten", "refine": "clean"}.get(recipe.task, "measure")
    if not recipe.source.trains_model:
        return "select"
    return "count" if recipe.measure else "classify"
