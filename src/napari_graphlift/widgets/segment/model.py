"""Loading a saved model, and going on without it."""

from pathlib import Path

from ... import CellModel, load_model
from ..common.controls import ask_to_open
from .state import MODELS, Panel, SegmentState


class ModelPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.button = self.workspace.button("", "Use a saved classifier; strokes then teach it more.", self._toggle)
        self.parts = (self.button,)

    def refresh(self) -> None:
        controls = self.state.controls
        name = Path(controls.model_path or "the loaded model").name.replace("&", "&&")
        self.button.text = "Load a model…" if self.state.model is None else f"Stop using {name[:28]}"
        self.button.visible = controls.trains_model

    def load(self, path: Path | None) -> None:
        """Strokes that are there already do not teach it, until they are added to."""
        state = self.state
        strokes = self.state.strokes
        if path is None:
            state.use_model(None, None)
            return
        model = load_model(path)
        state.use_model(model, str(path.resolve()))
        if isinstance(model, CellModel):
            state.controls.job.value = "count"
            state.controls.learn_cells.value = False
        elif not state.controls.trains_model:
            state.controls.job.value = "classify"
        strokes.classes.fill({label: model.name(label) for label in model.classes.tolist()}, model.colours)
        for image, reading in list(self.workspace.memory.readings.items()):
            if strokes.of(image) is not None:
                reading.learnt = strokes.digest(image)

    def _toggle(self) -> None:
        if self.state.model is None:
            ask_to_open(self.workspace.runner, "Load model", MODELS, self.load)
        else:
            self.load(None)
