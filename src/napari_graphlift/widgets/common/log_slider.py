"""A number that spans decades: a box, with a logarithmic slider beside it."""

import math
from typing import Any

from magicgui.widgets import Container, Slider

STEPS = 100


class LogSlider:
    """The `box` holds the value, and may go beyond the slider's `ends`. `row` is what a form shows."""

    def __init__(self, box: Any, ends: tuple[float, float]) -> None:
        self.box = box
        self._ends = ends
        self._dragged = False
        self.slider = Slider(max=STEPS, readout=False, tooltip=box.tooltip)
        self.slider.native.setToolTip(box.tooltip)  # magicgui gives it to the handle only
        box.native.setKeyboardTracking(False)
        box.native.setFixedWidth(120)
        self.row = Container(widgets=[self.slider, box], layout="horizontal", labels=False, label=box.label)
        self.row.margins = (0, 0, 0, 0)
        self.slider.changed.connect(self._on_slider)
        box.changed.connect(self._place_slider)
        self._place_slider()

    def show(self, value: float, ends: tuple[float, float] | None = None) -> None:
        """Without telling anyone."""
        self._ends = ends or self._ends
        with self.box.changed.blocked():
            self.box.value = value
        self._place_slider()

    def _on_slider(self) -> None:
        left, right = self._ends
        self._dragged = True  # the value is rounded, and would pull the handle about
        self.box.value = float(f"{left * (right / left) ** (self.slider.value / STEPS):.2g}")
        self._dragged = False

    def _place_slider(self) -> None:
        if self._dragged:
            return
        left, right = self._ends
        share = math.log(max(self.box.value, 1e-30) / left) / math.log(right / left)
        with self.slider.changed.blocked():
            self.slider.value = round(STEPS * min(max(share, 0), 1))
