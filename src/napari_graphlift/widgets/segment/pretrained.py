"""The tick that brings in a pretrained network, and fetching its weights once the user has agreed."""

from weakref import WeakMethod

from qtpy.QtWidgets import QFileDialog

from ...networks.weights import Family, is_at_hand, locate, offer_for, require_extra
from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.controls import column, form, row, set_visible
from ..common.runner import PlainLabel, Runner
from .state import Panel, SegmentState

STEP_KEY = "G"


def missing_networks(recipe: SegmentJobRecipe) -> list[Family]:
    """Those whose weights would have to be fetched."""
    if not isinstance(recipe, SegmentRecipe) or not recipe.networks:
        return []
    require_extra()
    return [family for family in recipe.networks if not is_at_hand(family, recipe.pretrained)]


def require_weights(recipe: SegmentJobRecipe) -> None:
    """Only the Download button fetches, whatever a recipe or a project asks for."""
    if missing_networks(recipe):
        raise InputError("The network is not on this computer yet. Click Download, or untick it.")


class PretrainedPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that painting on does not cancel a download
        self.notice = PlainLabel()
        self.download_button = self.workspace.button("Download", "Fetch it now. This is needed only once.", self.fetch)
        folder_button = self.workspace.button("Use a folder…", "Weights that you have already.", self._ask)
        self.offer = column(self.notice, row(self.download_button, folder_button))
        self.parts = form(state.controls.pretrained), self.offer, self.runner
        state.controls.pretrained.changed.connect(self._on_tick)

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def refresh(self) -> None:
        controls = self.state.controls
        controls.pretrained.visible = controls.offers_pretrained
        layer = self.state.strokes.of(self.state.picker.layer.value)
        if controls.takes_extent and layer is not None:
            step = WeakMethod(self.step_extent)  # the layer may outlive the widget
            layer.bind_key(STEP_KEY, lambda _: (step() or str)(), overwrite=True)
        try:
            missing = missing_networks(controls.settings({}))
            if isinstance(controls.weights, str):
                needed = f"{controls.weights} from Hugging Face (its page there gives its size and licence)"
            else:
                needed = " and ".join(str(offer_for(family, family.default.name)) for family in missing)
            text = f"This needs {needed}. Your images stay on this computer." if missing else ""
        except InputError as error:
            missing = []
            text = str(error)
        self.notice.setText(text)
        self.download_button.enabled = bool(missing)
        set_visible(text, self.offer)

    def fetch(self) -> None:
        missing = missing_networks(self.state.controls.settings({}))
        weights = self.state.controls.weights

        def work(monitor: Monitor) -> None:
            for index, family in enumerate(missing):
                locate(family, weights, monitor.nth(index, len(missing)))

        self.runner.status.setText("")
        self.runner.submit(work, lambda _: self.state.changed())

    def step_extent(self) -> None:
        controls = self.state.controls
        if not self.workspace.gone and controls.takes_extent:
            after = {"part": "thing", "thing": "group", "group": None}
            controls.extent.value = after.get(controls.extent.value, "part")

    def use_folder(self, folder: str) -> None:
        self.state.controls.weights = folder
        self.state.changed()

    def _ask(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self.runner, "The folder of weights"):
            self.use_folder(folder)

    def _on_tick(self, ticked: bool) -> None:
        """Unticking also forgets the weights that a recipe or a project named."""
        if not ticked:
            self.runner.cancel()
            self.runner.status.setText("")
            self.state.controls.weights = True
            self.state.controls.recorded_weights = ()
