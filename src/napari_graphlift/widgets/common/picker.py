"""Choosing an image, and how it is read."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, Container, LineEdit, PushButton
from napari.layers import Image, Labels

from ...images import image as images
from ...images.axes import UNUSED
from ...images.units import LENGTHS
from ...runtime.errors import InputError
from .composites import composite_layers, member_of
from .controls import Choice, check, form
from .layer_box import LayerBox, LayerTicks
from .memory import Reading, memory_of
from .reading import (
    Interpret,
    could_be_channel,
    first_axes,
    further_channels,
    is_input_image,
    is_picture,
    level_of,
    sized,
    view_of,
)
from .runner import PlainLabel
from .view import View, layer_image, visible_corners

MOST_PAINTED = 2**26  # pixels
NO_IMAGE = "Open an image, or try File > Open Sample > Graphlift."


class ImagePicker:
    """Each layer keeps its own axes, pixel size, channels and mask. `changed` hears of the user's changes."""

    def __init__(self, viewer: Any, label: str = "Image", changed: Callable[[], object] = lambda: None) -> None:
        self.viewer = viewer
        self.memory = memory_of(viewer)
        self.changed = changed
        self.interpret: Interpret = None
        self.layer = LayerBox(viewer, Image, label, "The layer to work on.", {"Choose…": None}, is_picture)
        self.axes = LineEdit(
            label="Axes", tooltip="One letter per axis: T time, C channels, Z, Y, X space. Correct it if it is wrong."
        )
        self.size = LineEdit(tooltip="Such as 0.5, or 2 x 0.5 x 0.5 along Z, Y and X. The layer is not changed.")
        units = [("no unit", ""), *((name, name) for name in LENGTHS)]
        self.unit = ComboBox(choices=units, tooltip="The unit of the pixel size, and so of the measurements.")
        self.sizing = Container(widgets=[self.size, self.unit], layout="horizontal", labels=False, label="Pixel size")
        self.sizing.margins = (0, 0, 0, 0)
        self.level = Choice("Resolution", {"Full": 0}, "The level of a multiscale layer.")
        self.reading = PlainLabel()
        self.channels = LayerTicks("Tick any that are more channels of this image:", "They have its shape and place.")
        self.uncover = PushButton(text="Another image covers it: show this one", tooltip="Hides the images above it.")
        self.visible_only = check("Visible region only", "Work on just what the canvas shows, for a quick preview.")
        self.mask = LayerBox(viewer, Labels, "Mask", "Only the pixels that are painted in this layer count.")
        self.parts = form(self.layer, self.level, self.axes, self.sizing), self.reading, self.channels, self.uncover
        self.layer.changed.connect(self._on_layer)
        self.visible_only.changed.connect(lambda: self.changed())
        self.uncover.changed.connect(self.show_chosen)
        self.channels.changed.connect(lambda: self._remember("channels"))
        controls = {"axes": self.axes, "size": self.size, "unit": self.unit, "level": self.level, "mask": self.mask}
        for name, control in controls.items():
            control.changed.connect(lambda _, name=name: self._remember(name))

    @property
    def known(self) -> Reading | None:
        return None if self.layer.value is None else self.memory.reading(self.layer.value)

    def take_newest(self) -> None:
        """The image that is selected, or else the top one, results aside."""
        layers = [*self.viewer.layers, self.viewer.layers.selection.active]
        self.layer.choose(next(filter(is_input_image, layers[::-1]), None))

    def refresh(self) -> None:
        """Show what is known of the chosen layer."""
        self.layer.refresh()
        layer = self.layer.value
        known = self.known
        self.mask.choose(None if known is None else known.layers.one("mask", self.viewer))
        self._offer_channels(layer, known)
        with self.level.changed.blocked(), self.axes.changed.blocked():
            shapes = [] if layer is None else layer.level_shapes
            self.level.relist([(" x ".join(map(str, shape)), at) for at, shape in enumerate(shapes)] or [("Full", 0)])
            if known is not None:
                self.level.value = level_of(layer, known.level)
            self.axes.value = "" if known is None else known.axes or first_axes(layer, self.interpret)
        self.level.visible = layer is not None and layer.multiscale
        self.axes.visible = layer is not None and layer.ndim > 2
        self.sizing.visible, self.uncover.visible = layer is not None, bool(self._covers())
        self._describe()

    def correct(self, axes: str | None, spacing: tuple[float, ...] | None = None, unit: str | None = None) -> None:
        """As a recipe says."""
        if (known := self.known) is not None:
            known.axes = self._axes_of_layer(axes)
            known.unit = unit or known.unit
            known.size = known.size if spacing is None else " x ".join(f"{step:.12g}" for step in spacing)
            self.refresh()

    def corrections(self) -> dict[str, Any]:
        """What the user typed; a recipe otherwise takes each file's own."""
        known = self.known
        if known is None:
            return {"axes": None}
        axes = known.axes
        if axes and (member := member_of(self.layer.value)):
            axes = f"{axes[: member['axis']]}C{axes[member['axis'] :]}"
        if known.size is None and known.unit is None:
            return {"axes": axes}
        image = self.whole()
        return {"axes": axes, "spacing": image.spacing, "unit": image.unit}

    def whole(self) -> images.Image:
        """The chosen layer at its full size, with what was typed."""
        layer = self.layer.value
        known = self.memory.reading(layer)
        image = images.Image(layer_image(layer), known.axes or first_axes(layer, self.interpret))
        return sized(image, known.size, known.unit)

    def view(self) -> View:
        if (layer := self.layer.value) is None:
            raise InputError(f"There is no image. {'Choose one.' if len(self.layer.choices) > 1 else NO_IMAGE}")
        region = visible_corners(self.viewer) if self.visible_only.value else None
        return view_of(self.viewer, layer, self.interpret, region)

    def n_channels(self) -> int:
        """0 while the layer cannot be read."""
        try:
            return self.view().image.sizes.get("C", 1)
        except InputError:
            return 0

    def to_paint_on(self) -> View:
        """The view and, where that is only what is in sight, as much around it as a layer may hold."""
        view = self.view()
        if not self.visible_only.value:
            return view
        corners = visible_corners(self.viewer)
        plane = view.placement.shape[-2:]
        reach = (MOST_PAINTED * math.prod(plane) / math.prod(view.placement.shape)) ** 0.5 / 2
        middle = corners.mean(0)
        steps = np.zeros(corners.shape[1])
        steps[[*self.viewer.dims.displayed]] = reach * min(view.placement.steps[-2:])
        return view_of(self.viewer, view.layer, self.interpret, np.r_[corners, [middle - steps, middle + steps]])

    def inputs(self) -> list[Any]:
        """The layers that `view` reads."""
        if (known := self.known) is None:
            return []
        layer = self.layer.value
        return [layer, *further_channels(self.viewer, layer), *known.layers.all("mask", self.viewer)]

    def _axes_of_layer(self, axes: str | None) -> str | None:
        """From those of its file."""
        member = member_of(self.layer.value)
        if not axes or member is None:
            return axes
        if axes.upper().find("C") != member["axis"]:
            raise InputError(
                f"The recipe's axes {axes} do not have the channels where this file has. "
                "Select its layers, choose Merge to Stack in their menu, and load the recipe for that stack."
            )
        return axes.upper().replace("C", "")

    def _on_layer(self) -> None:
        self.refresh()
        self.changed()

    def _remember(self, name: str) -> None:
        if (known := self.known) is None:
            return
        if name == "channels":
            known.layers.set(name, *self.channels.ticked())
        elif name == "mask":
            known.layers.set(name, self.mask.value)
        elif name == "axes":
            known.axes = self.axes.value.strip() or None
        elif name == "size":
            known.size = self.size.value.strip() or None
        elif name == "unit":
            known.unit = self.unit.value
        else:
            known.level = self.level.value
        self._describe(typing=name == "size")
        self.changed()

    def _offer_channels(self, layer: Any, known: Reading | None) -> None:
        ticked = [] if known is None else known.layers.all("channels", self.viewer)
        single = known is not None and "C" not in (known.axes or first_axes(layer, self.interpret))
        alike = [each for each in self.viewer.layers if each in ticked or (single and could_be_channel(each, layer))]
        self.channels.fill(alike, ticked)

    def _covers(self) -> list[Any]:
        if (layer := self.layer.value) is None:
            return []
        above = self.viewer.layers[self.viewer.layers.index(layer) + 1 :]
        own = self.inputs()
        plain = (each for each in above if is_input_image(each) and each not in own)
        return [each for each in plain if each.visible and each.opacity == 1 and each.blending != "additive"]

    def show_chosen(self) -> None:
        for cover in self._covers():
            for layer in composite_layers(self.viewer, cover):
                layer.visible = False
        for layer in composite_layers(self.viewer, self.layer.value):
            layer.visible = True
        self.uncover.visible = False

    def _describe(self, typing: bool = False) -> None:
        if (layer := self.layer.value) is None:
            self.reading.setText("Choose the image to work on." if len(self.layer.choices) > 1 else NO_IMAGE)
            return
        try:
            image = self.whole()
        except InputError as error:
            self.reading.setText(str(error))
            return
        with self.size.changed.blocked(), self.unit.changed.blocked():
            self.size.value = self.size.value if typing else " x ".join(f"{step:.6g}" for step in image.spacing)
            self.unit.value = image.unit if image.unit in LENGTHS else ""
        sizes = image.sizes
        added = further_channels(self.viewer, layer)
        space = " x ".join(str(size) for name, size in sizes.items() if name not in "TC" + UNUSED)
        parts = [f"a {space} {'volume' if sizes.get('Z', 1) > 1 else 'image'}"]
        parts += ["colour" if layer.rgb else f"{sizes['C']} channels"] if "C" in sizes else []
        parts += [f"{1 + len(added)} channels"] if added else []
        parts += [f"{sizes['T']} frames"] if "T" in sizes else []
        self.reading.setText("Read as " + ", ".join(parts))
