"""The files that a job reads and writes, and what it has to say."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import Calibration, Result
from ..images.headings import Units
from ..images.image import Image
from ..io.lineages import require_lineage_path
from ..io.outlines.shape import is_outline_file, require_outline_format
from ..io.tables import table_format
from ..labelling.result import Report
from ..pipeline.figures import Figure
from ..runtime.errors import InputError
from ..runtime.files import require_free
from .names import LINEAGES

OF_SOLVING = "energy", "gap %", "nodes", "certified gap %", "seconds", "device"  # the figures of `Outcome.of`


@dataclass(frozen=True)
class Inputs:
    source: Path
    right: Path | None = None
    strokes: Path | None = None
    image: Path | None = None  # guides "refine"
    nodes: Path | None = None
    weights: Path | None = None  # of boundaries
    mask: Path | None = None
    volume: Path | None = None
    truth: Path | None = None
    calibration: Calibration | None = None  # typed in; files are in the recipe
    box: list[float] | None = None
    sidecars: dict[str, Path] = field(default_factory=dict)  # by the roles of the recipe's `files`
    opener: Callable[[bool], Image] | None = None  # reads the image, lazily or not, where `source` is only a part of it


@dataclass(frozen=True)
class Outputs:
    main: Path
    cartoon: Path | None = None
    model: Path | None = None
    objects: Path | None = None  # the table
    object_labels: Path | None = None
    cell_labels: Path | None = None
    spots: Path | None = None  # their table
    outlines: tuple[Path, ...] = ()
    tracks: Path | None = None  # their table
    track_labels: Path | None = None
    lineages: tuple[Path, ...] = ()
    cut_out: Path | None = None
    removed: Path | None = None
    thing: int | None = None  # the label that those two are of
    occlusion: Path | None = None
    depth: Path | None = None
    confidence: Path | None = None
    points: Path | None = None
    rectified: Path | None = None  # the left view
    overlay: Path | None = None
    overwrite: bool = False
    measures_only: bool = False  # no labels are made, and `main` is also one of the others

    @classmethod
    def of_batch(cls, files: Sequence[Path]) -> "Outputs":
        """Each is known by how its name ends."""
        outlines = tuple(filter(is_outline_file, files))
        lineages = tuple(path for path in files if path.name.endswith(tuple(LINEAGES.values())))
        own = {path.stem.rpartition("_")[2]: path for path in files if path not in outlines and path not in lineages}
        return cls(
            files[0],
            object_labels=own.get("objects"),
            cell_labels=own.get("cells"),
            outlines=outlines,
            track_labels=own.get("tracks"),
            lineages=lineages,
            overwrite=True,
            measures_only=files[0] == own.get("objects"),
        )

    def of_objects(self) -> list[Path]:
        single = self.objects, self.spots, self.tracks, self.object_labels, self.cell_labels, self.track_labels
        return [*filter(None, single), *self.outlines, *self.lineages]

    def all(self) -> list[Path]:
        paths = _paths(self)
        return paths[1:] if self.measures_only else paths

    def check(self, inputs: Inputs) -> None:
        """Refuse before the work is done."""
        paths = self.all()
        for path in filter(None, (self.objects, self.spots, self.tracks)):
            table_format(path)
        for path in self.outlines:
            require_outline_format(path)
        for path in self.lineages:
            require_lineage_path(path, self.overwrite)
        for path in paths:
            require_free(path, self.overwrite)
            if [other.resolve() for other in paths + _paths(inputs)].count(path.resolve()) > 1:
                raise InputError(f"{path} is named twice among the inputs and outputs. Give each output its own name.")


@dataclass(frozen=True)
class Outcome:
    lines: list[str]
    figures: list[Figure] = field(default_factory=list)
    table: dict[str, np.ndarray] | None = None
    draw: Callable[[], Image] | None = None  # a small picture of the objects
    spots: dict[str, np.ndarray] | None = None
    tracks: dict[str, np.ndarray] | None = None
    units: Units | None = None  # of those tables
    counting: dict[str, Any] | None = None  # what Review needs to count again, as the ledger keeps it
    nuclei: np.ndarray | None = None  # that the objects were grown from, where no file holds them
    focus: Callable[[], list[float]] | None = None  # each channel's sharpness
    columns: dict[str, str] = field(default_factory=dict)  # the rule's, where this image calls them otherwise
    late_doubts: tuple[str, ...] = ()  # those of the stages that follow counting

    @classmethod
    def of(cls, report: Report) -> "Outcome":
        figures = [Figure("energy", report.energy)]
        if not isinstance(report, Result) or report.graph.method != "auto":  # else the graph is the answer's own
            figures.append(Figure("gap %", 100 * report.gap))
        figures.append(Figure("nodes", report.peak_nodes if isinstance(report, Result) else report.graph.n_nodes))
        if isinstance(report, Result) and report.certified_gap is not None:
            figures.append(Figure("certified gap %", 100 * report.certified_gap))
        figures += [Figure("seconds", report.timings["total"]), Figure("device", report.backend)]
        return cls([report.summary()], figures)


def _paths(files: Inputs | Outputs) -> list[Path]:
    several = (*files.outlines, *files.lineages) if isinstance(files, Outputs) else files.sidecars.values()
    single = [value for value in vars(files).values() if isinstance(value, Path)]
    return [*single, *several]
