"""One recipe over many inputs. A bad input is recorded and the rest go on; a rerun resumes."""

import warnings
from collections.abc import Sequence
from glob import glob
from pathlib import Path
from typing import Any, NamedTuple

from ..io.disparity import WRITTEN
from ..io.formats import READ_SUFFIXES, positions
from ..io.middlebury import is_scene
from ..io.models import load_model
from ..io.ome_zarr import is_zarr
from ..io.pictures import VIEWS
from ..io.recipes import as_recipe
from ..io.settings import Settings
from ..io.slices import image_files
from ..io.tables import as_columns, write_columns, write_table
from ..io.write import write
from ..runtime.errors import Cancelled, GraphliftWarning, InputError, describe
from ..runtime.files import natural_order, require_free
from ..runtime.monitor import Monitor
from .jobs import run_job, strokes_file
from .ledger import Ledger, fingerprint_of
from .parts import Inputs, Layout, Outputs
from .pictures import contact_sheet

ENDINGS = {"graph": "graph", "stereo": "disparity"}
SUMMARY, OBJECTS, OVERVIEW = "summary.csv", "objects.csv", "overview.png"
Row = dict[str, Any]


class Run(NamedTuple):
    source: Path
    position: int | str | None
    name: str


def run_many(
    settings: Settings,
    sources: Sequence[Path],
    folder: Path,
    suffix: str,
    layout: Layout,
    overwrite: bool,
    monitor: Monitor,
    slices: bool = False,
) -> list[Row]:
    """Write the results and the tables into `folder`; return these inputs' rows of the summary.

    A folder among `sources` stands for its files or, with `slices`, is one stack.
    """
    if suffix.lower() not in WRITTEN:
        raise InputError(f"{suffix} is not a format that can be written. Use one of {', '.join(WRITTEN)}.")
    recipe = as_recipe(settings) | {"model": _identity(settings), "backend": None, "format": suffix}
    ledger, measures = Ledger(folder), getattr(settings, "measure", False)
    for path in (folder / name for name in (SUMMARY, *(OBJECTS, OVERVIEW) * measures)):
        require_free(path, overwrite or ledger.owns(path))
    runs, rows = _runs(settings, _files(settings, sources, ledger, slices), ledger), {}
    prints = {run.name: _fingerprint(settings, recipe, run) for run in runs}
    if not overwrite and (stale := [run for run in runs if ledger.is_stale(run.name, prints[run.name])]):
        raise InputError(
            f"{folder} has results for {stale[0].source.name} from other settings, or from before it changed. "
            "Choose another folder, or replace them (--overwrite)."
        )
    try:
        for index, run in enumerate(runs):
            own = settings.model_copy(update={"position": run.position})
            part = monitor.part(index / len(runs), (index + 1) / len(runs))
            rows[run.name] = _try(own, run, prints[run.name], suffix, layout, overwrite, ledger, part)
    finally:
        if rows:  # after Ctrl-C too, so that the finished results are accounted for
            _write_tables(ledger, rows, measures)
    return list(rows.values())


def _try(
    settings: Settings,
    run: Run,
    fingerprint: str,
    suffix: str,
    layout: Layout,
    overwrite: bool,
    ledger: Ledger,
    monitor: Monitor,
) -> Row:
    head: Row = {"input": str(run.source), **({} if run.position is None else {"position": run.position})}
    files = [ledger.folder / f"{run.name}_{ENDINGS.get(settings.task, 'labels')}{suffix}"]
    files += [ledger.folder / f"{run.name}_objects{suffix}"] * getattr(settings, "measure", False)
    if not overwrite and ledger.is_done(run.name, fingerprint):
        return dict(ledger.records[run.name]["row"]) | head
    monitor.check()
    try:
        # What is left of an input that was interrupted, or has lost one of its files, is ours to replace.
        ours = all(ledger.owns(path) for path in files if path.exists())
        outputs = Outputs(files[0], object_labels=files[1] if len(files) > 1 else None, overwrite=overwrite or ours)
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
            outcome = run_job(settings, Inputs(run.source), outputs, layout, monitor, ledger.claim)
    except Cancelled:
        raise
    except Exception as error:
        return head | {"status": "failed", "output": "", "message": describe(error), "warning": ""}
    message = " ".join(dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, GraphliftWarning)))
    row = head | {"status": "ok", "output": str(files[0]), "message": message, "warning": message, **outcome.figures}
    table = {name: column.tolist() for name, column in (outcome.table or {}).items()}
    record = {
        "input": [str(run.source.resolve()), run.position],
        "fingerprint": fingerprint,
        "row": dict(row),
        "table": table,
    }
    ledger.add(run.name, record | {"files": [path.name for path in files]}, outcome.draw and outcome.draw())
    return row


def _fingerprint(settings: Settings, recipe: dict[str, Any], run: Run) -> str:
    used = filter(
        None, (run.source, strokes_file(settings, run.source), *map(Path, getattr(settings, "calibration", ())))
    )
    return fingerprint_of(recipe | {"position": run.position}, used)


def _identity(settings: Settings) -> str | None:
    """A model counts by what it holds, wherever its file lies."""
    if (path := getattr(settings, "model", None)) is None:
        return None
    return f"{(model := load_model(path)).fingerprint().hex()} {model.names}"


def _write_tables(ledger: Ledger, rows: dict[str, Row], measures: bool) -> None:
    """Earlier results that are still in the folder stay in its tables."""
    earlier = {
        n: dict(r["row"]) for n, r in ledger.records.items() if n not in rows and ledger.is_done(n, r["fingerprint"])
    }
    rows, objects, entries = earlier | rows, [], []
    _warn_of_mixed_units(ledger, rows)
    for name, row in rows.items():
        table = ledger.records[name]["table"] if row["status"] == "ok" else {}
        place = {"file": row["input"], **({"position": row["position"]} if "position" in row else {}), "frame": 0}
        objects += [place | dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
        count = f"{len(table.get('object', ())):,} objects. " * bool(table)
        entries.append((ledger.picture(name) if table else None, name, count + row["message"], bool(row["message"])))
    write_table(path := ledger.folder / SUMMARY, list(rows.values()), overwrite=True)
    ledger.claim(path)
    if measures:
        headings = {name: [] for each in ledger.records.values() for name in ("file", "frame", *each["table"])}  # type: ignore[var-annotated]
        write_columns(path := ledger.folder / OBJECTS, as_columns(objects) or headings, overwrite=True)
        ledger.claim(path)
        write(path := ledger.folder / OVERVIEW, contact_sheet(entries), overwrite=True)
        ledger.claim(path)


def _warn_of_mixed_units(ledger: Ledger, rows: dict[str, Row]) -> None:
    first = None
    for name, row in rows.items():
        columns = ledger.records[name]["table"] if row["status"] == "ok" else ()
        own = next((each for each in columns if each.startswith(("area (", "volume ("))), None)
        if own is not None and own != (first := first or own):
            text = (
                f"It has {own} where others have {first}: size limits apply in that unit, and it has its own columns."
            )
            row["message"] = row["warning"] = f"{row['message']} {text}".strip()


def _files(settings: Settings, sources: Sequence[Path], ledger: Ledger, slices: bool) -> list[Path]:
    found: list[Path] = []
    for source in sources:  # Windows shells pass wildcards on as they are
        matches = [] if source.exists() else sorted(glob(str(source)), key=natural_order)  # noqa: PTH207
        for path in map(Path, matches or [str(source)]):
            if slices or not path.is_dir() or is_zarr(path) or is_scene(path):
                found.append(path)
                continue
            inside = image_files(path, READ_SUFFIXES) + sorted(filter(is_scene, path.iterdir()))
            strokes = {strokes_file(settings, each) for each in inside}
            here = path.resolve() == ledger.folder.resolve()
            if not (own := [each for each in inside if each not in strokes and not (here and ledger.owns(each))]):
                raise InputError(
                    f"{path} holds no images. Folders inside it are not searched; name them, as in {path / '*'}."
                )
            found += own
    return found


def _runs(settings: Settings, sources: Sequence[Path], ledger: Ledger) -> list[Run]:
    """Every position of each file, unless the recipe names one. Inputs of one name do not share an output."""
    runs: list[Run] = []
    taken: set[str] = set()
    for source in sources:
        try:
            titles = [] if settings.position is not None or is_scene(source) else positions(source)
        except InputError:  # its own run will report that
            titles = []
        stem = source.absolute().stem.removesuffix(".ome").removesuffix(".nii")
        places: list[tuple[int | str | None, str]] = [(settings.position, stem)]
        if len(titles) > 1 and not (settings.task == "stereo" and titles == VIEWS):
            places = [(n if title.isdecimal() else title, f"{stem}_position{n}") for n, title in enumerate(titles)]
        runs += [Run(source, position, ledger.name_for(source, position, name, taken)) for position, name in places]
    return runs
