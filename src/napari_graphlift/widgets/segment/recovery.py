"""The offer of work that an earlier window left unsaved. It is no dialog, so it holds nothing up."""

import time
from collections.abc import Callable
from pathlib import Path

from ...io.autosaves import Autosave, left_behind
from ...runtime.errors import InputError
from ..common.controls import column, row
from ..common.runner import PlainLabel
from ..common.workspace import Workspace
from .safekeeping import Safekeeper


class Recovery:
    def __init__(self, workspace: Workspace, open_project: Callable[[Path], object]) -> None:
        self._keeper = Safekeeper.of(workspace.viewer)
        self._open = open_project
        self._offered: list[tuple[float, Autosave]] = []
        self.text = PlainLabel()
        self.restore_button = workspace.button("Restore it", "Open it as it last was.", self.restore)
        self.discard_button = workspace.button("Discard it", "Delete it for good.", self.discard)
        self.body = column(self.text, row(self.restore_button, self.discard_button))

    def refresh(self) -> None:
        """Call it once `body` is in its widget."""
        self._offered = left_behind()
        self.body.setVisible(bool(self._offered))
        if self._offered:
            when = time.strftime("%d %b, %H:%M", time.localtime(self._offered[0][0]))
            more = f" It is the last of {len(self._offered)}." if len(self._offered) > 1 else ""
            self.text.setText(f"napari ended with unsaved work, from {when}.{more}")

    def restore(self) -> None:
        autosave = self._claimed()
        try:
            self._open(autosave.path)
        except BaseException:
            autosave.release()
            raise
        self._keeper.note_restored(autosave)
        self.refresh()

    def discard(self) -> None:
        self._claimed().delete()
        self.refresh()

    def _claimed(self) -> Autosave:
        autosave = self._offered[0][1]
        if not autosave.claim() or not autosave.path.exists():
            autosave.delete()
            self.refresh()
            raise InputError("Another window has taken up that work.")
        return autosave
