"""The calibration: a file's, a scene's, or two typed numbers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, FloatSpinBox
from qtpy.QtWidgets import QFileDialog

from ... import Calibration, Rig, read_calibration
from ..common.controls import column, form, row
from ..common.layer_box import LayerBox
from ..common.runner import PlainLabel
from ..common.workspace import Workspace

KINDS = "Calibrations (*.yml *.yaml *.xml *.txt *.json *.npz *.ini);;All files (*)"


class CamerasPanel:
    def __init__(self, workspace: Workspace, left: LayerBox, rectify: CheckBox, changed: Callable[[], object]) -> None:
        self._left = left
        self._rectify = rectify
        self._changed = changed
        self.files: tuple[str, ...] = ()
        self.rig: Rig | None = None
        self.base: Calibration | None = None  # all but the two numbers
        self.focal_length = FloatSpinBox(
            label="Focal length", max=1e6, step=1e-3, tooltip="In pixels. 0 means no depth."
        )
        self.baseline = FloatSpinBox(
            label="Baseline", max=1e6, step=1e-5, tooltip="Between the cameras. Depth comes in this unit."
        )
        self.load_button = workspace.button(
            "Load calibration…", "From OpenCV, ROS, Kalibr, KITTI or Middlebury.", self._ask
        )
        self.forget_button = workspace.button("Forget", "Go on without a calibration.", self.forget)
        self.name, self.numbers = PlainLabel(), form(self.focal_length, self.baseline)
        self.native = column(row(self.load_button, self.forget_button), self.name, self.numbers)
        for box in (self.focal_length, self.baseline):
            box.native.setKeyboardTracking(False)
            box.changed.connect(changed)
        self.use(None)

    @property
    def calibration(self) -> Calibration | None:
        if self.base is not None and not self.base.metric:
            return self.base
        if not (self.focal_length.value and self.baseline.value):
            return None
        base = self.base or Calibration(1, 1)
        return replace(base, focal_length=self.focal_length.value, baseline=self.baseline.value)

    def load(self, paths: Sequence[Path | str]) -> None:
        left = self._left.value
        found = read_calibration(*paths, grey=left is not None and not left.rgb)
        self.files = tuple(str(Path(path).resolve()) for path in paths)
        self.rig = found if isinstance(found, Rig) else None
        self._rectify.value = False
        self.use(found if isinstance(found, Calibration) else None)
        self._changed()

    def forget(self) -> None:
        self.files = ()
        self.rig = None
        self.use(None)
        self._changed()

    def use(self, calibration: Calibration | None) -> None:
        """Show the numbers that hold for the views as they are matched."""
        self.base = calibration
        known = calibration if calibration is not None and calibration.metric else None
        with self.focal_length.changed.blocked(), self.baseline.changed.blocked():
            self.focal_length.value, self.baseline.value = (known.focal_length, known.baseline) if known else (0, 0)
        self.numbers.enabled = known is not None or (calibration is None and self.rig is None)
        names = ", ".join(Path(name).name for name in self.files)
        self.name.setText(f"{names}: it rectifies the photos" if self.rig else names)
        self.name.setVisible(bool(self.files))
        self.forget_button.enabled = bool(self.files)

    def _ask(self) -> None:
        if names := QFileDialog.getOpenFileNames(self.native, "Load calibration (one file, or two)", "", KINDS)[0]:
            self.load(sorted(names))
