"""One recipe over many inputs. A bad input is recorded and the rest go on."""

import warnings
from collections.abc import Sequence
from glob import glob
from pathlib import Path
from typing import Any

from ..io.files import require_free
from ..io.settings import Settings
from ..io.tables import write_table
from ..runtime.errors import Cancelled, GraphliftWarning, describe
from ..runtime.monitor import Monitor
from ..tiling.run import Layout
from .jobs import Inputs, Outputs, run_job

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
        for index, (source, name) in enumerate(zip(sources, _distinct_names(sources), strict=True)):
            output = folder / f"{name}_{ENDINGS.get(settings.task, 'labels')}{suffix}"
            part = monitor.part(index / len(sources), (index + 1) / len(sources))
            rows.append(
                {"input": str(source), **_try(settings, source, Outputs(output, overwrite=overwrite), layout, part)}
            )
    finally:
        if rows:  # after Ctrl-C too, so that the finished results are accounted for
            write_table(summary, rows, overwrite)
    return rows


def _try(settings: Settings, source: Path, outputs: Outputs, layout: Layout, monitor: Monitor) -> dict[str, Any]:
    try:
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
            outcome = run_job(settings, Inputs(source), outputs, layout, monitor)
    except Cancelled:
        raise
    except Exception as error:
        return {"status": "failed", "output": "", "message": describe(error)}
    message = " ".join(str(each.message) for each in caught if each.category is GraphliftWarning)
    return {"status": "ok", "output": str(outputs.main), "message": message, **outcome.figures}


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
