"""Result layers: updated in place when a task runs again. One that the user has changed stays as it is."""

import weakref
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.colormaps import CyclicLabelColormap

from ...images.arrays import in_blocks
from ...images.sources import METADATA, notes_of
from ...io.recipes import as_recipe
from ...pipeline.recipe import Recipe
from .composites import title_of
from .geometry import Placement
from .memory import memory_of
from .view import View, checksum

MOST_CHECKED_BYTES = 2**26
CORRECTED = ("labels", "objects")  # the roles whose edits outlast their layer
EDIT_OF = "edit of"  # in the notes of an edited layer that was set aside: the role and the checksum of its result
RINGS = "#ffffff", "#ff7a2e", "#25dde0", "#ff4fc3"  # for the kinds of spot


@dataclass(frozen=True, eq=False)
class Output:
    """A layer to be, made in the worker. `options` apply when it is first added, `updates` every time."""

    role: str
    kind: str
    data: Any
    options: dict[str, Any]
    updates: dict[str, Any]
    placement: Placement | None


def labels_over(view: View, role: str, labels: np.ndarray, **options: Any) -> Output:
    return Output(role, "labels", view.spread(labels), options, {}, view.placement)


def one_colour(name: str) -> CyclicLabelColormap:
    return CyclicLabelColormap(colors=["transparent", name])


def image_over(view: View, role: str, values: np.ndarray, limits: tuple[float, float], **options: Any) -> Output:
    limits = limits if limits[1] > limits[0] else (limits[0], limits[0] + 1)
    return Output(
        role, "image", view.spread(values), {"rgb": False, **options}, {"contrast_limits": limits}, view.placement
    )


def rings_over(view: View, role: str, points: np.ndarray, size: Any, kind: int = 0) -> Output:
    """`size` is one for all, or one for each. Each kind has a colour of its own."""
    sizes = np.broadcast_to(size, len(points))
    if view.repeated is not None:
        count = view.placement.shape[view.repeated]
        points = np.concatenate([np.insert(points, view.repeated, at, 1) for at in range(count)])
        sizes = np.tile(sizes, count)
    style = {"face_color": "transparent", "border_width": 0.12, "ndim": points.shape[1]}
    looks = {"size": sizes, "border_color": RINGS[kind % len(RINGS)]} if len(points) else {}
    return Output(role, "points", points.astype(float), style, looks, view.placement)


def picture_over(view: View, role: str, pixels: np.ndarray) -> list[Output]:
    """Channels last. Colour stays one layer; other channels get one each."""
    if view.layer.rgb:
        limits = {"contrast_limits": view.layer.contrast_limits}
        return [Output(role, "image", pixels, {"rgb": True}, limits, view.placement)]
    names = [role] if pixels.shape[-1] == 1 else [f"{role} {index + 1}" for index in range(pixels.shape[-1])]
    planes = np.moveaxis(pixels, -1, 0)
    return [
        image_over(view, name, each, (float(each.min()), float(each.max())))
        for name, each in zip(names, planes, strict=True)
    ]


class _Written:
    def __init__(self, layer: Any, source: Any) -> None:
        self.layer = weakref.ref(layer)
        self.source = weakref.ref(source)
        self.data_id = id(layer.data)
        self.digest = checksum(layer.data, MOST_CHECKED_BYTES)
        self.painted = False
        self.deleted: Any = None  # the layer, if the user has edited it and then deleted it
        self.was_deleted = False
        if hasattr(layer.events, "paint"):
            layer.events.paint.connect(self._on_paint)

    def _on_paint(self) -> None:
        self.painted = True

    def follow_removal(self, removed: Any, layers: Any, role: str) -> None:
        if removed is self.source():
            self.deleted = None
        elif removed is self.layer() and role in CORRECTED and self.source() in layers and not self.untouched(removed):
            self.deleted = removed
            self.was_deleted = True

    def was(self, output: Output) -> bool:
        """Whether this is what was written, before any edit."""
        whole = isinstance(output.data, np.ndarray) and output.data.nbytes < MOST_CHECKED_BYTES
        return whole and checksum(output.data, MOST_CHECKED_BYTES) == self.digest

    def untouched(self, layer: Any) -> bool:
        return (
            not self.painted
            and id(layer.data) == self.data_id
            and checksum(layer.data, MOST_CHECKED_BYTES) == self.digest
        )


class Results:
    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self._written: dict[tuple[int, str], _Written] = memory_of(viewer).written
        self.set_aside: list[str] = []  # the edited layers that `show` has had to leave behind, until this is cleared

    def find(self, source: Any, role: str) -> Any:
        written = self._written.get((id(source), role))
        layer = written.layer() if written is not None and written.source() is source else None
        return layer if layer is not None and layer in self.viewer.layers else None

    def of(self, source: Any) -> dict[str, Any]:
        """By role."""
        found = {role: self.find(source, role) for owner, role in self._written if owner == id(source)}
        return {role: layer for role, layer in found.items() if layer is not None}

    def sources(self) -> list[Any]:
        """The layers that have had results."""
        return [source for written in self._written.values() if (source := written.source()) is not None]

    def is_ours(self, source: Any, role: str) -> bool:
        """Whether the layer is there, and as it was written."""
        layer = self.find(source, role)
        return layer is not None and self._written[id(source), role].untouched(layer)

    def edited(self, source: Any, by_brush: bool = False) -> dict[str, tuple[Any, int]]:
        """By role, the label layers that the user has changed, even if deleted since, and their checksums from before.

        `by_brush` leaves out changes from the console, and so reads no pixels.
        """
        found = {}
        for role, written in self._records(source).items():
            layer = written.deleted or self.find(source, role)
            if isinstance(layer, Labels) and (written.painted or not (by_brush or written.untouched(layer))):
                found[role] = layer, written.digest
        return found

    def outlasted(self, source: Any) -> list[str]:
        """The roles whose edits are still there, though the user has deleted their layer."""
        return [role for role, written in self._records(source).items() if written.was_deleted]

    def drop_outlasted(self, source: Any) -> None:
        for role in self.outlasted(source):
            layer = self.find(source, role)
            del self._written[id(source), role]
            if layer is not None:
                self.viewer.layers.remove(layer)

    def resume(self, source: Any, role: str, layer: Any, digest: int) -> None:
        """Take back one of those."""
        written = self._written[id(source), role] = _Written(layer, source)
        written.digest = digest
        written.painted = True

    def release(self, source: Any, role: str) -> None:
        """The user's edits are kept elsewhere now, so the next result may replace them."""
        layer = self.find(source, role)
        del self._written[id(source), role]
        if layer is not None:
            self._written[id(source), role] = _Written(layer, source)

    def withdraw(self, source: Any, roles: Collection[str], inputs: Collection[Any] = ()) -> None:
        """Remove results that no longer hold, unless the user has made them their own."""
        layers = self.viewer.layers
        active = layers.selection.active
        mode = getattr(layers.selection.active, "mode", None)
        for role, layer in self.of(source).items():
            if role in roles and layer not in inputs and self.is_ours(source, role):
                layers.remove(layer)
        if active is not None and active in layers and layers.selection.active is not active:
            layers.selection.active = active
            active.mode = mode  # the user keeps their layer and tool

    def patch(self, source: Any, role: str, window: tuple[slice, ...], values: np.ndarray) -> None:
        """`values` fill the window, in blocks of its steps. A block whose first pixel is right keeps its detail."""
        layer = self.find(source, role)
        firsts = tuple(slice(None, None, span.step) for span in window)
        changed = in_blocks(layer.data[window] != values[firsts], window)
        np.copyto(layer.data[tuple(slice(span.start, span.stop) for span in window)], values, "unsafe", changed)
        layer.refresh()
        self._written[id(source), role] = _Written(layer, source)

    def show(
        self, source: Any, outputs: list[Output], recipe: Recipe, inputs: Collection[Any] = (), below: Any = None
    ) -> None:
        """A layer among `inputs` is never written to. New layers go on top, or just under `below`.

        A user who is painting keeps their layer and tool; otherwise the top result is selected.
        """
        layers = self.viewer.layers
        active = layers.selection.active
        chosen = active
        mode = getattr(active, "mode", "pan_zoom")
        painting = active is not None and (active is below or mode != "pan_zoom")
        for output in outputs:
            self._bring_back(source, output.role, below)
            layer = self.find(source, output.role)
            ours = self.is_ours(source, output.role)
            notes = {"role": output.role, "source": source.name, "recipe": as_recipe(recipe)}
            if timing := notes_of(source).get("timing"):
                notes["timing"] = timing
            if layer is not None and not ours:
                if self._written[id(source), output.role].was(output):  # the user's edits still stand
                    layer.visible = output.updates.get("visible", layer.visible)
                    continue
                self._set_aside(source, output.role, layer)
            if self._take_back(source, output, inputs):
                continue
            if not ours or layer in inputs or layer.data.ndim != output.data.ndim:
                layer = self._add(source, output, notes)
                self._put_under(below, layer, source)
            else:
                _update(layer, output)
            layer.metadata[METADATA] = notes
            self._written[id(source), output.role] = _Written(layer, source)
            if layer.visible and output.kind in ("image", "labels"):
                chosen = layer
        if painting:
            chosen = active
        if layers.selection.active is not chosen:
            layers.selection.active = chosen
            if painting:
                chosen.mode = mode

    def _records(self, source: Any) -> dict[str, _Written]:
        return {
            role: written
            for (_, role), written in self._written.items()
            if source is not None and written.source() is source
        }

    def _put_under(self, below: Any, layer: Any, source: Any) -> None:
        layers = self.viewer.layers
        if below is not None and layers.index(below) > layers.index(source):
            layers.move(layers.index(layer), layers.index(below))

    def _bring_back(self, source: Any, role: str, below: Any) -> None:
        """An edited layer that the user has deleted."""
        written = self._records(source).get(role)
        if written is not None and written.deleted is not None:
            layer = written.deleted
            written.deleted = None
            if layer not in self.viewer.layers:
                self.viewer.add_layer(layer)
                self._put_under(below, layer, source)

    def _set_aside(self, source: Any, role: str, layer: Any) -> None:
        kept = memory_of(self.viewer).reading(source).layers
        kept.set("edited", layer, *kept.all("edited", self.viewer))
        written = self._written.pop((id(source), role))
        layer.metadata[METADATA] = notes_of(layer) | {EDIT_OF: [role, written.digest]}
        self.set_aside.append(layer.name)

    def _take_back(self, source: Any, output: Output, inputs: Collection[Any]) -> bool:
        """The edits that were set aside hold again when their result comes again, as after a setting is put back."""
        kept = memory_of(self.viewer).reading(source).layers
        aside = kept.all("edited", self.viewer)
        shown = self.find(source, output.role)
        if not aside or output.kind != "labels" or output.data.nbytes >= MOST_CHECKED_BYTES or shown in inputs:
            return False
        digest = checksum(output.data, MOST_CHECKED_BYTES)
        layer = next((each for each in aside if notes_of(each).get(EDIT_OF) == [output.role, digest]), None)
        if layer is None or layer in inputs:
            return False
        kept.set("edited", *(each for each in aside if each is not layer))
        del notes_of(layer)[EDIT_OF]
        self.resume(source, output.role, layer, digest)
        if shown is not None:
            self.viewer.layers.remove(shown)
        layer.visible = output.updates.get("visible", True)
        self.set_aside = [name for name in self.set_aside if name != layer.name]
        return True

    def _add(self, source: Any, output: Output, notes: dict[str, Any]) -> Any:
        place = {} if output.placement is None else output.placement.keywords
        options = {
            "name": f"{title_of(source)} {output.role}",
            "metadata": {METADATA: notes},
            **place,
            **output.options,
            **output.updates,
        }
        contour = options.pop("contour", 0)
        colorbar = options.pop("colorbar", False)
        layer = Layer.create(output.data, options, output.kind)
        if contour:
            layer.contour = contour
        self.viewer.add_layer(layer)
        if colorbar:
            layer.colorbar.visible = True
        return layer


def _update(layer: Any, output: Output) -> None:
    layer.data = output.data
    if (place := output.placement) is not None:
        if tuple(layer.units) != place.keywords["units"]:
            layer.units = place.keywords["units"]
        if not Placement.of(layer, place.shape).same_as(place):
            for name in ("scale", "translate", "rotate", "shear", "affine"):
                setattr(layer, name, place.keywords[name])
    for name, value in output.updates.items():
        if name != "visible" or layer.visible != value:
            setattr(layer, name, value)
