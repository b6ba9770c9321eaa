"""One recipe over many inputs. A bad input is recorded and the rest go on."""

import warnings
from collections.abc import Sequence
from glob import glob
from pathlib import Path
from typing import Any

from ..io.files import require_free
from ..io.formats import positions
from ..io.middlebury import is_scene
from ..io.pictures import VIEWS
from ..io.settings import Settings
from ..io.tables import write_table
from ..runtime.errors import Cancelled, GraphliftWarning, InputError, describe
from ..runtime.monitor import Monitor
from .jobs import run_job
from .parts import Inputs, Layout, Outputs

ENDINGS = {"graph": "graph", "stereo": "disparity"}


def run_many(
    settings: Settings,
    sources: Sequence[Path],
    folder: Path,
    suffix: str,
    layout: Layout,
    overwrite: bool,
    monitor: Monitor,
) -> list[dict[str, Any]]:
    """Write a result per source and ``summary.csv`` into `folder`; return the summary's rows."""
    summary, sources = folder / "summary.csv", _expanded(sources)
    require_free(summary, overwrite)
    rows: list[dict[str, Any]] = []
    try:
        runs = [run for pair in zip(sources, _distinct_names(sources), strict=True) for run in _runs(settings, *pair)]
        for index, (source, position, name) in enumerate(runs):
            outputs = Outputs(folder / f"{name}_{ENDINGS.get(settings.task, 'labels')}{suffix}", overwrite=overwrite)
            own, part = (
                settings.model_copy(update={"position": position}),
                monitor.part(index / len(runs), (index + 1) / len(runs)),
            )
            place = {} if position is None else {"position": position}
            rows.append({"input": str(source), **place, **_try(own, source, outputs, layout, part)})
    finally:
        if rows:  # after Ctrl-C too, so that the finished results are accounted for
            write_table(summary, rows, overwrite)
    return rows


def _runs(settings: Settings, source: Path, name: str) -> list[tuple[Path, int | str | None, str]]:
    """Every position of a file, unless the recipe names one, each with a name for its results."""
    try:
        found = [] if settings.position is not None or is_scene(source) else positions(source)
    except InputError:  # its own run will report that
        found = []
    if len(found) < 2 or (settings.task == "stereo" and found == VIEWS):
        return [(source, settings.position, name)]
    return [
        (source, number if title.isdecimal() else title, f"{name}_position{number}")
        for number, title in enumerate(found)
    ]


def _try(settings: Settings, source: Path, outputs: Outputs, layout: Layout, monitor: Monitor) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
            outcome = run_job(settings, Inputs(source), outputs, layout, monitor)
    except Cancelled:
        raise
    except Exception as error:
        return {"status": "failed", "output": "", "message": describe(error), "warning": ""}
    message = " ".join(str(each.message) for each in caught if each.category is GraphliftWarning)
    return {"status": "ok", "output": str(outputs.main), "message": message, "warning": message, **outcome.figures}


def _expanded(sources: Sequence[Path]) -> list[Path]:
    """Windows shells pass wildcards on as they are."""
    matches = ([] if source.exists() else sorted(glob(str(source))) for source in sources)  # noqa: PTH207
    return [Path(each) for source, found in zip(sources, matches, strict=True) for each in found or [str(source)]]


def _distinct_names(sources: Sequence[Path]) -> list[str]:
    """Inputs of one name, from two folders say, must not share an output."""
    names, taken = [], set()
    for source in sources:
        stem = name = source.absolute().stem.removesuffix(".ome")
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name.casefold())
        names.append(name)
    return names
