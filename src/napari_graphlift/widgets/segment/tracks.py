"""The tracks' layers, table and plot; and correcting a link by a click."""

from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtCore import QItemSelection, QItemSelectionModel
from qtpy.QtWidgets import QAbstractItemView

from ... import Analysis, Correction, Tracks, write, write_tracks
from ...images.headings import with_suited_times
from ...images.sources import notes_of
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.controls import row, set_visible
from ..common.memory import PlacedCorrection
from ..common.mending import clicked_point, frame_of, go_to
from ..common.runner import Runner
from ..common.table_dock import TableDock
from ..common.time_plot import TimePlot
from ..common.view import View
from .lineage import (
    TRACK_NUMBERS,
    TRACK_ROLES,
    Cell,
    cell_at,
    chosen_output,
    first_and_last_sightings,
    in_pixels,
    place_of,
    sightings,
    track_of,
    track_outputs,
    tracks_in,
    what_changed,
    with_corrections,
)
from .outputs import Solved
from .state import Panel, SegmentState

CHOOSE = "choose"
TRACK_CLICKS = {
    "Chooses a cell": CHOOSE,
    "Says its link is wrong": "apart",
    "Marks a division": "divides",
    "Links it to the chosen cell": "same",
    "Makes it the chosen cell's daughter": "daughter",
}
LINEAGES = "Labels by track (*.tif);;GEFF (*.geff);;Cell Tracking Challenge folder (*.ctc)"


class TracksPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.controls = state.controls.tracking
        self.click = state.controls.click
        self.runner = Runner()
        self.plot = TimePlot()
        self.dock = TableDock(self.workspace, "Tracks", self.plot, "Plot over time")
        self.dock.plot_button.setChecked(True)
        self.dock.table.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.undo_button = self.workspace.button("Undo correction", "Take back the last one.", self.undo)
        self.table_button = self.workspace.button("Show the tracks", "Their table and plot.", self.dock.show)
        tip = "As labels in which each cell keeps its number, or as a lineage for other tracking tools."
        self.save_button = self.workspace.save_button("Save tracks", tip, self._file_name, LINEAGES, self.save)
        tip = "Go to a cell that appears from nowhere and may be a daughter; click again for the next."
        self.missed_button = self.workspace.button("Missed division?", tip, self.show_missed)
        self.accept_button = self.workspace.button(
            "Yes, it divided", "Make the division that is shown.", self.accept_missed
        )
        set_visible(False, self.missed_button, self.accept_button)
        missed = row(self.missed_button, self.accept_button)
        self.parts = missed, self.undo_button, row(self.table_button, self.save_button), self.runner
        self._missed: list[Correction] = []  # the divisions that may have been missed
        self._next = 0  # which of them is shown next
        self.chosen: list[int] = []  # tracks; a link is made to the last
        self._covered: Solved | None = None  # the result whose objects we have hidden
        self._tracks: Tracks | None = None
        self._mistake = self._said = ""
        self.dock.table.view.clicked.connect(lambda index: self._go_to(index.row()))
        self.dock.table.view.horizontalHeader().sectionClicked.connect(lambda: self.choose([]))
        self.workspace.on_click(self.click_at)
        self.show_analysis(None)

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def refresh(self) -> None:
        if self.controls.mistake != self._mistake:
            self._mistake = self.controls.mistake
            self.runner.status.setText(self._mistake)

    def show_result(self, solved: Solved | None) -> None:
        self.chosen = []
        self._next = 0

    def show_analysis(self, found: Analysis | None) -> None:
        tracks = None if found is None else found.tracks
        solved = self.state.shown
        results = self.workspace.results
        set_visible(tracks, self.table_button, self.save_button)
        self.undo_button.visible = bool(tracks and self.state.corrections())
        self.state.controls.offer_clicks(TRACK_CLICKS if tracks else {})
        objects = None if solved is None else results.find(solved.view.layer, "objects")
        covered = solved if tracks else None
        if objects is not None and self._covered is not covered:  # their colours change with each frame
            objects.visible = not tracks and (objects.visible or self._covered is solved)
            self._covered = covered
        if tracks is self._tracks:
            return
        self._missed = [] if tracks is None else tracks.missed_divisions()
        self.missed_button.visible = bool(self._missed)
        self.accept_button.visible = False
        self._tracks = tracks
        self._say("")
        if found is None or tracks is None or solved is None:
            self.runner.cancel()
            self.dock.fill({})
            self.dock.close()
            if solved is not None:
                self.state.show_layers(solved.view, TRACK_ROLES, [])
            return
        self.state.show_layers(solved.view, TRACK_ROLES, track_outputs(solved.view, found))
        self.plot.colour_of = results.find(solved.view.layer, "tracked").colormap.map
        if objects is not None:
            notes_of(objects)[TRACK_NUMBERS] = first_and_last_sightings(tracks)
        plotted, units = with_suited_times(found.table, found.image)
        self.dock.fill(with_suited_times(tracks.track_table, found.image)[0], units, plotted)
        self.dock.table.view.selectionModel().selectionChanged.connect(self._on_rows)
        self.choose([track for track in self.chosen if track in tracks.track_table["track"]])

    def choose(self, tracks: list[int]) -> None:
        """Select their rows, and plot them."""
        view = self.dock.table.view
        numbers = self.dock.table.columns["track"]
        self.chosen = tracks
        rows = QItemSelection()
        for index in (view.model().index(int(np.argmax(numbers == track)), 0) for track in tracks):
            rows.select(index, index)
            view.scrollTo(index)
        flags = QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows
        view.selectionModel().select(rows, flags)  # at once, since every change redraws the plot and the rings
        self._on_rows()

    def click_at(self, position: Any) -> None:
        """Apply the chosen click at a place in the world."""
        if (kind := self.click.value) not in TRACK_CLICKS.values():
            return
        found, view, layer = self._shown()
        if (cell := cell_at(found, clicked_point(view, layer, position))) is None:
            if kind != CHOOSE:
                raise InputError("There is no cell here. Click inside one.")
            return self.choose([])
        track = track_of(found.table, cell)
        if kind == CHOOSE:
            if track in self.chosen:
                self.choose([each for each in self.chosen if each != track])
            else:
                self.choose([*self.chosen, track])
            return self._say(f"Track {self.chosen[-1]} is chosen." if self.chosen else "")
        cells = [cell] if kind == "divides" else [self._partner(found, kind, cell, track), cell]
        self._add(Correction(kind, *cells))

    def show_missed(self) -> None:
        """Go to the next cell that may be a daughter, and ring it and its mother."""
        found, view, _ = self._shown()
        index = self._next % len(self._missed)
        self._next = index + 1
        _, mother, daughter = self._missed[index]
        assert daughter is not None
        tracks = [track_of(found.table, cell) for cell in (daughter, mother)]
        self.choose(tracks)
        layer = self.workspace.results.find(view.layer, "tracked")
        if layer is not None:
            go_to(self.workspace.viewer, layer, tracks[0], frame_of(view, {"frame": np.array([daughter[0]])}, 0))
        self.accept_button.visible = True
        self._say(
            f"{index + 1} of {len(self._missed)}: track {tracks[0]} appears in frame {daughter[0]}. "
            f"Did track {tracks[1]} divide here?"
        )

    def accept_missed(self) -> None:
        self._add(self._missed[self._next - 1])
        self._next -= 1  # it leaves the list
        self.accept_button.visible = False

    def undo(self) -> None:
        self._correct(self.state.corrections()[:-1])

    def save(self, path: Path) -> None:
        tracks = self._shown()[0].tracks
        self.workspace.save(path, lambda: tracks, write_tracks if path.suffix.lower() in (".geff", ".ctc") else write)

    def _partner(self, found: Analysis, kind: str, cell: Cell, track: int) -> Cell:
        """The other end of the link that a click on `cell` is about."""
        if kind == "apart":
            tracks = track, tracks_in(found).parents.get(track, 0)
            if earlier := [each for own in tracks for each in sightings(found.table, own) if each[0] < cell[0]]:
                return max(earlier)
            raise InputError("This cell has no link to an earlier frame. Click it in the frame after the wrong link.")
        if not self.chosen:
            raise InputError("No cell is chosen. Choose one first: by a click, or in the table of tracks.")
        own = sightings(found.table, self.chosen[-1])
        if earlier := [each for each in own if each[0] < cell[0]]:
            return earlier[-1]
        later = [each for each in own if each[0] > cell[0]]
        if kind == "same" and later:
            return later[0]
        raise InputError(f"Track {self.chosen[-1]} begins in frame {own[0][0]}. Go to a later frame, and click there.")

    def _add(self, correction: Correction) -> None:
        found, view, layer = self._shown()
        cells = [cell for cell in (correction.cell, correction.other) if cell is not None]
        added = PlacedCorrection(correction.kind, [place_of(view, layer, found, each) for each in cells])
        self._correct([*self.state.corrections(), added], correction)

    def _correct(self, corrections: list[PlacedCorrection], newest: Correction | None = None) -> None:
        found, view, layer = self._shown()
        placed = in_pixels(corrections, view, layer)
        tracks = tracks_in(found)

        def work(monitor: Monitor) -> Analysis:
            if newest is None:
                return with_corrections(found, placed, cancel=monitor.cancel)
            return found.followed(tracks.corrected([*tracks.corrections, newest], cancel=monitor.cancel))

        def done(corrected: Analysis) -> None:
            if self.state.analysis is not None and self.state.analysis.tracks is tracks:
                self.workspace.memory.reading(view.layer).corrections = corrections
                self.state.show_analysis(corrected)
                self.runner.status.setText(self._mistake)
                self._say(what_changed(tracks, tracks_in(corrected)))

        self.runner.submit(work, done)

    def _shown(self) -> tuple[Analysis, View, Any]:
        """The analysis, its view, and the layer of its objects."""
        found = self.state.current_analysis()
        view = self.state.current().view
        if found.tracks is None or self.runner.busy:
            raise InputError("The tracks are being worked out. Try again in a moment.")
        return found, view, self.workspace.results.find(view.layer, "objects")

    def _say(self, text: str) -> None:
        """At the widget's foot, which is always in sight."""
        status = self.workspace.saver.status
        if text or status.text() == self._said:
            status.setText(text)
        self._said = text

    def _go_to(self, row: int) -> None:
        """Where a track ends, which is where it may have gone wrong."""
        solved = self.state.shown
        if solved is None:
            return
        if layer := self.workspace.results.find(solved.view.layer, "tracked"):
            table = self.dock.table.columns
            last = frame_of(solved.view, {"frame": table["last frame"]}, row)
            go_to(self.workspace.viewer, layer, int(table["track"][row]), last)

    def _file_name(self) -> str:
        self._shown()
        return self.state.file_name("_tracks.tif")

    def _on_rows(self) -> None:
        if self._tracks is None:
            return
        table = self.dock.table
        selected = [int(table.columns["track"][index.row()]) for index in table.view.selectionModel().selectedRows()]
        self.chosen = [*dict.fromkeys([*(each for each in self.chosen if each in selected), *selected])]
        family = set(selected)
        while daughters := {each for each, mother in self._tracks.parents.items() if mother in family} - family:
            family |= daughters
        self.plot.chosen = sorted(family)
        self.plot.draw()
        if (solved := self.state.shown) is not None:
            rings = [chosen_output(solved.view, self._tracks, self.chosen)] if self.chosen else []
            self.state.show_layers(solved.view, ("chosen",), rings)
