"""The controls' lengths and sizes are in the image's unit. They are converted when that or the pixel size changes."""

import math
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakSet

from ... import ClassRule
from ...images.headings import LENGTH_COLUMNS, PATH_COLUMNS, SIZE_COLUMNS, SPEED_COLUMNS, Units
from ...images.image import Image
from ...images.units import LENGTHS, factor
from ...runtime.errors import InputError
from ..common.picker import ImagePicker
from .controls import SegmentControls


class Scale(NamedTuple):
    units: Units
    steps: tuple[float, ...]  # a pixel's size, along the axes that make up an object's

    @classmethod
    def of(cls, image: Image) -> "Scale":
        is_volume = image.sizes.get("Z", 1) > 1
        steps = dict(zip(image.label_axes.replace("T", ""), image.spacing, strict=True))
        axes = "ZYX" if is_volume else "YX"
        return cls(Units(image.unit_label, image.time_label, is_volume), tuple(steps.get(axis, 1.0) for axis in axes))


class Lengths:
    """What was set by eye stays as many pixels. Between two calibrated images, or from a recipe, it stays as long."""

    def __init__(self, controls: SegmentControls, picker: ImagePicker) -> None:
        self._controls = controls
        self._picker = picker
        self._scale: Scale | None = None  # that the controls are in
        self._image: WeakSet[Any] = WeakSet()  # the layer of that
        self._stated: tuple[str, list[float]] | None = None  # a recipe's unit and numbers, until the user changes one

    def start(self, unit: str | None = None) -> None:
        """The controls have been set anew: in this unit, or else in the chosen image's."""
        self._scale = None
        self._stated = None if unit is None else (unit, self._numbers())
        self.follow()

    def follow(self) -> None:
        layer = self._picker.layer.value
        if layer is None:
            return
        try:
            new = Scale.of(self._picker.whole())
        except InputError:  # it is half typed
            return
        old = self._scale
        if self._stated is not None and self._stated[1] != self._numbers():
            self._stated = None
        if self._stated is not None:
            if new.units.length in LENGTHS:
                self._keep_lengths(new.units._replace(length=self._stated[0]), new)
                self._stated = new.units.length, self._numbers()
        elif old is not None and old != new:
            if layer not in self._image and old.units.length in LENGTHS and new.units.length in LENGTHS:
                self._keep_lengths(old.units, new)
            else:
                self._keep_pixels(old, new)
        self._scale = new
        self._image = WeakSet([layer])
        for box in self._length_boxes():
            box.native.setSuffix(f" {new.units.length}")
        for box in self._size_boxes():
            box.native.setSuffix(f" {new.units.length}{'³' if new.units.is_volume else '²'}")

    def _keep_lengths(self, old: Units, new: Scale) -> None:
        ratio = factor(old.length, new.units.length)
        self._convert(old, new.units, ratio, ratio ** len(new.steps))

    def _keep_pixels(self, old: Scale, new: Scale) -> None:
        ratios = [now / before for now, before in zip(new.steps[::-1], old.steps[::-1], strict=False)]
        self._convert(old.units, new.units, ratios[0], math.prod(ratios))

    def _convert(self, old: Units, new: Units, length_ratio: float, size_ratio: float) -> None:
        if old.length == new.length and length_ratio == size_ratio == 1:
            return
        for boxes, ratio in ((self._length_boxes(), length_ratio), (self._size_boxes(), size_ratio)):
            for box in boxes:
                box.value = _times(box.value, ratio)
        ratios = dict.fromkeys((*LENGTH_COLUMNS, *PATH_COLUMNS, *SPEED_COLUMNS), length_ratio)
        ratios |= dict.fromkeys(SIZE_COLUMNS, size_ratio)
        target = old._replace(length=new.length)
        columns = {name: (name, ratio) for name, ratio in ratios.items()}
        columns |= {old.heading(name): (target.heading(name), ratio) for name, ratio in ratios.items()}
        measuring = self._controls.measuring
        if measuring.rule is not None:
            measuring.rule = _converted(measuring.rule, columns)

    def _length_boxes(self) -> list[Any]:
        measuring = self._controls.measuring
        widths = [kind.diameter for kind in measuring.spot_kinds.kinds]
        return [self._controls.counting.plain["diameter"], measuring.distance, *widths]

    def _size_boxes(self) -> list[Any]:
        return [self._controls.counting.plain[name] for name in ("min_size", "max_size")]

    def _numbers(self) -> list[float]:
        return [box.value for box in (*self._length_boxes(), *self._size_boxes())]


def _converted(rule: ClassRule, columns: dict[str, tuple[str, float]]) -> ClassRule:
    """`columns` gives a heading's new one, and the ratio of their values."""
    below, above = (side if isinstance(side, str) else _converted(side, columns) for side in (rule.below, rule.above))
    if rule.column not in columns:
        return replace(rule, below=below, above=above)
    heading, ratio = columns[rule.column]
    return ClassRule(heading, _times(rule.threshold, ratio), below, above)


def _times(value: float, ratio: float) -> float:
    """Without the last digits, which rounding errors would fill."""
    return float(f"{value * ratio:.10g}")
