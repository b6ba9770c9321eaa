"""Layers that another tool or the user has made for one image: its objects, seeds, whole cells and spots."""

from typing import Any

from napari.layers import Labels, Layer

from ..common.reading import is_input_image, is_mask_image
from .channel_or_layer import FILE, choose_option
from .state import SegmentState
from .strokes import is_own


def hand_over(state: SegmentState, old: Any, new: Any) -> None:
    """Each image keeps its own, so that none is measured with another's."""
    memory = state.workspace.memory
    viewer = state.workspace.viewer
    of_measuring = ("cells", *state.controls.measuring.spot_kinds.boxes())
    for name in ("objects", "seeds", *of_measuring):
        box = state.boxes()[name]
        chosen = box.value if isinstance(box.value, Layer) else None
        if old is None:  # it was chosen before any image
            continue
        memory.reading(old).layers.set(f"given {name}", chosen)
        own = None if new is None else memory.reading(new).layers.one(f"given {name}", viewer)
        if own is not None or chosen is not None:
            box.choose(own)
        if own is None and chosen is not None and name in of_measuring:
            choose_option(box, FILE)


def return_to_image(state: SegmentState) -> None:
    """Labels that open as an image take the image's place. Choosing them as the objects shows that they are none."""
    box = state.controls.objects
    picker = state.picker.layer
    objects = box.value
    if objects is not None and objects is picker.value:
        others = (each for each in state.workspace.viewer.layers[::-1] if each is not objects and is_input_image(each))
        plane = tuple(objects.level_shapes[0])[-2:]
        if image := next((each for each in others if tuple(each.level_shapes[0])[: each.ndim][-2:] == plane), None):
            box.choose(None)
            picker.value = image
            box.choose(objects)


def take_up_objects(state: SegmentState) -> None:
    """If none are chosen, the newest labels that are not another image's."""
    box = state.controls.objects
    memory = state.workspace.memory
    viewer = state.workspace.viewer
    taken = [each.layers.one("given objects", viewer) for each in memory.readings.values()]
    if state.controls.job.value == "measure" and box.value is None:
        box.refresh()
        free = (each for each in box.choices[:0:-1] if each not in taken and not is_own(each))
        box.value = next((each for each in free if isinstance(each, Labels) or is_mask_image(each)), None)
