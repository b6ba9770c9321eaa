"""Choosing an image, and how it is read."""

import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, LineEdit, Select
from napari.layers import Image, Labels

from ...images.axes import UNUSED, checked_axes
from ...images.sources import level_data
from ...runtime.errors import InputError
from .controls import check, layer_choice, narrow
from .runner import plain_label
from .view import View, layer_image, read_view, visible_corners

PREVIEW_PIXELS = 2**24  # a multiscale layer starts at the finest level below this


def first_axes(layer: Any, interpret: Callable[[Any], Any] | None = None) -> str:
    """How a layer is read until the user says otherwise; empty if there is no telling."""
    try:
        image = layer_image(layer)
        # Lazy data is not read on the UI thread, even for a look.
        better = interpret(image) if interpret and image.guessed and isinstance(image.data, np.ndarray) else image
    except InputError:
        return ""
    return str((better if better.shape == image.shape else image).axes)


class ImagePicker:
    def __init__(self, viewer: Any, label: str = "Image", interpret: Callable[[Any], Any] | None = None) -> None:
        """`interpret` may improve on axes that were guessed from the shape alone."""
        self.viewer, self.interpret = viewer, interpret
        self.layer = layer_choice(viewer, Image, label, "The layer to work on.")
        self.axes = LineEdit(
            label="Axes", tooltip="One letter per axis: T time, C channels, Z, Y, X space. Correct it if it is wrong."
        )
        self.reading = plain_label()
        self.level = narrow(
            ComboBox(label="Resolution", choices=self._levels, tooltip="The level of a multiscale layer.")
        )
        self.visible_only = check("Visible region only", "Work on just what the canvas shows, for a quick preview.")
        self.channels = Select(
            label="More channels", choices=self._others, tooltip="Layers that are further channels of the image."
        )
        self.mask = layer_choice(
            viewer, Labels, "Mask", "Only the pixels that are painted in this layer count.", {"None": None}
        )
        self.channels.max_height = 60
        self._seen: tuple[Any, tuple[int, ...]] | None = None
        self._first_axes = ""
        self.layer.changed.connect(self.refresh)
        self.axes.changed.connect(self._describe)

    def refresh(self) -> None:
        """Follow the layer list. What the user typed stays while the layer and its shape do."""
        self.layer.reset_choices()
        self.channels.reset_choices()
        self.mask.reset_choices()
        layer = self.layer.value
        seen = None if layer is None else (weakref.ref(layer), tuple(level_data(layer, 0).shape))
        if seen != self._seen:
            self._seen = seen
            self.level.reset_choices()
            self.axes.value = self._first_axes = "" if layer is None else first_axes(layer, self.interpret)
            if layer is not None:
                sizes = [math.prod(shape) for shape in layer.level_shapes]
                self.level.value = next((i for i, size in enumerate(sizes) if size <= PREVIEW_PIXELS), len(sizes) - 1)
        self.level.visible = layer is not None and layer.multiscale and not self.layer.native.isHidden()
        self._describe()

    @property
    def correction(self) -> str | None:
        """The axes if the user changed them; a recipe otherwise takes each file's own."""
        return None if self.axes.value == self._first_axes else str(self.axes.value)

    def correct(self, axes: str | None) -> None:
        self.axes.value = axes or self._first_axes

    def show(self, shown: bool) -> None:
        self.layer.visible = self.axes.visible = shown
        self.reading.setVisible(shown)
        self.refresh()

    def view(self) -> View:
        self.refresh()
        if (layer := self.layer.value) is None:
            raise InputError("There is no image. Open one, or try File > Open Sample > Graphlift.")
        region = visible_corners(self.viewer) if self.visible_only.value else None
        view = read_view(layer, self.axes.value, self.level.value or 0, region, self.channels.value)
        return view if self.mask.value is None else view.masked(self.mask.value)

    def _describe(self) -> None:
        if (layer := self.layer.value) is None:
            self.reading.setText("Open an image, or try File > Open Sample > Graphlift.")
            return
        shape = level_data(layer, 0).shape
        try:
            sizes = dict(zip(checked_axes(self.axes.value, shape), shape, strict=True))
        except InputError as error:
            self.reading.setText(str(error))
            return
        space = " x ".join(str(size) for name, size in sizes.items() if name not in "TC" + UNUSED)
        parts = [f"a {space} {'volume' if sizes.get('Z', 1) > 1 else 'image'}"]
        parts += ["colour" if layer.rgb else f"{sizes['C']} channels"] if "C" in sizes else []
        parts += [f"{sizes['T']} frames"] if "T" in sizes else []
        self.reading.setText("Read as " + ", ".join(parts))

    def _levels(self, _: Any) -> list[tuple[str, int]]:
        shapes = [] if self.layer.value is None else self.layer.value.level_shapes
        return [(" x ".join(map(str, shape)), index) for index, shape in enumerate(shapes)]

    def _others(self, _: Any) -> list[tuple[str, Any]]:
        first = self.layer.value
        alike = (
            each for each in self.viewer.layers if isinstance(each, Image) and first is not None and each is not first
        )
        return [(each.name, each) for each in alike if not each.rgb and each.data.shape == first.data.shape]
