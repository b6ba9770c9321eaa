"""Mending numbered objects by a click, and going to one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import add_object, join_objects, split_object
from ...images.image import Image
from ...runtime.errors import InputError
from .view import View


def delete_object(objects: np.ndarray, point: np.ndarray, _: Any) -> np.ndarray:
    place = np.rint(point).astype(int)
    if (place < 0).any() or (place >= objects.shape).any() or not objects[tuple(place)]:
        raise InputError("There is no object here. Click inside one.")
    return np.where(objects == objects[tuple(place)], 0, objects)


CLICKS: dict[str, Any] = {
    "Does nothing": None,
    "Splits an object": split_object,
    "Joins the two beside it": join_objects,
    "Deletes an object": delete_object,
    "Adds an object": add_object,
}
CLICKS_TIP = "Mend a mistake by clicking on it, in the 2D view. Ctrl+Z on the layer undoes it."


def clicked_point(view: View, layer: Any, position: Any) -> np.ndarray:
    """A place in the world, in the pixels of the view's labels."""
    return np.delete(layer.world_to_data(position), [] if view.repeated is None else view.repeated)


def mended(view: View, objects: np.ndarray, tool: Any, point: np.ndarray, seen: Image) -> np.ndarray:
    """`objects` after one of `CLICKS` in the frame at `point`. `seen` has the channels that show them."""
    image = view.image
    frame = tuple(
        slice(None) if axis in "ZYX" else int(np.clip(round(at), 0, size - 1))
        for axis, at, size in zip(image.label_axes, point, objects.shape, strict=True)
    )
    kept = "".join(axis for axis in seen.axes if axis in "ZYXC")
    edited = objects.copy()
    own = seen.frame(frame[image.label_axes.index("T")] if "T" in image.axes else 0).arranged(kept)  # type: ignore[arg-type]
    spatial = [axis in "ZYX" for axis in image.label_axes]
    if tool is add_object:
        found = tool(objects[frame], point[spatial].tolist(), own.spacing, own.changed(guessed=False))
    else:
        found = tool(objects[frame], point[spatial], own.spacing)
    edited[frame] = np.where(found > objects[frame].max(), objects.max() + 1, found)  # new in every frame
    return edited


def put(view: View, layer: Any, before: np.ndarray, after: np.ndarray) -> None:
    """As an edit that can be undone."""
    changed = np.nonzero(view.spread(after != before))
    layer.data_setitem(changed, view.spread(after)[changed])


def go_to(viewer: Any, layer: Any, number: int, frame: tuple[int, int] | None = None) -> bool:
    """Bring an object to the middle of the view. `frame` is the time axis, and a place along it."""
    layer.selected_label, places = number, np.argwhere(layer.data == number)
    if frame is not None:
        places = places[places[:, frame[0]] == frame[1]]
    if not len(places):
        return False
    world = layer.data_to_world(places[np.square(places - places.mean(0)).sum(1).argmin()])
    viewer.dims.point = point = (*viewer.dims.point[: viewer.dims.ndim - layer.ndim], *world)
    viewer.scene.camera.center = [point[axis] for axis in viewer.dims.displayed]
    return True


def frame_of(view: View, table: Mapping[str, np.ndarray], row: int) -> tuple[int, int] | None:
    """A row's, as `go_to` takes it."""
    if "frame" not in table:
        return None
    axis = view.image.label_axes.index("T")
    return axis + (view.repeated is not None and view.repeated <= axis), int(table["frame"][row])
