"""The Segment widget's choices as settings for other images, and the choices that those cannot hold."""

from ...io.settings import LabelSettings
from ..common.carrying import Differences, channel_files, differences_in_reading
from .state import SegmentState


def carried_settings(state: SegmentState) -> LabelSettings:
    files = channel_files(state.picker) or state.recipe_channel_files
    return state.settings().model_copy(update={"pattern": state.pattern, "channel_files": files})


def differences_in_batch(state: SegmentState) -> Differences:
    controls, image, found = state.controls, state.picker.layer.value, []
    if not isinstance(graph := controls.graph.value, str):
        found.append(f"The graph {graph.name!r} is not used: each image gets an automatic one.")
    if "objects" in controls.wanted() and (seeds := controls.counting.seeds.value) is not None:
        found.append(f"The seeds {seeds.name!r} are not used: objects are parted without any.")
    if controls.job.value == "clean" and (guide := controls.guide.value) is not None:
        found.append(f"The edges of {guide.name!r} are not used.")
    if controls.takes_box and state.strokes.of(image, "box") is not None:
        found.append("The box is not used: each image needs a file of strokes.")
    if image is not None and state.workspace.results.edited(image):
        found.append("Your edits of the result are not repeated.")
    if controls.job.value == "count" and not controls.learn_cells.value and state.strokes.of(image, "examples"):
        found.append("The examples are not used. Tick 'Learn from the examples' to take them along.")
    in_reading = differences_in_reading(state.picker)
    return lambda: in_reading() + found
