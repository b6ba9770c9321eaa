"""One recipe over many images. A bad one is recorded and the rest go on; a rerun resumes."""

import uuid
import warnings
from pathlib import Path

from ..io.ome_zarr import require_replaceable
from ..runtime.errors import Cancelled, GraphliftWarning, InputError, describe
from ..runtime.monitor import Monitor
from ..tiling.layout import Layout
from .identity import stored_recipe
from .jobs import run_job
from .parts import Inputs, Outputs
from .plan import Plan, Run, plan_batch
from .provenance import adopt_settings, versions
from .records import Record, is_mended, objects_file, with_doubts, with_figures
from .revising import bring_up_to_date, measurements_of, revise
from .settings import Redo
from .sidecars import sidecars_of
from .tables import Row, Tables, UnwrittenError

# What earlier releases compared, and what a record is rid of once its image is in a run again.
_OUTDATED = "fingerprint", "hashed", "failure", "gone"


def run_plan(plan: Plan, layout: Layout, overwrite: bool, monitor: Monitor, keep_done: bool = False) -> list[Row]:
    """Write the results and the tables; return these images' rows of the summary.

    `overwrite` does all anew or, with `keep_done`, all that cannot be brought up to date.
    """
    _require_leave(plan, overwrite)
    with plan.ledger.locked() as has_changed:
        if has_changed:
            plan = plan_batch(plan.request, monitor)
            _require_leave(plan, overwrite)
        _begin(plan)
        try:
            _run_all(plan, layout, overwrite and not keep_done, monitor)
        finally:  # after Ctrl-C too, so that the finished results are accounted for
            tables = Tables(plan.ledger)
            problems = tables.write(plan.listing.left_out)
    if problems:
        raise UnwrittenError(problems)
    return [tables.summary[run.name] for run in plan.runs]


def _require_leave(plan: Plan, overwrite: bool) -> None:
    if plan.conflicts and not overwrite:
        raise InputError(" ".join([*plan.conflicts, "Choose another folder, or replace them (--overwrite)."]))


def _begin(plan: Plan) -> None:
    """Put the settings and the user's leave on record before any result changes, so that a rerun needs no leave."""
    ledger = plan.ledger
    for name, record in plan.kept.items():
        if record is not ledger.records[name]:
            ledger.add(name, record)
    ledger.claim(plan.foreign)
    replaced = [run.name for run in plan.runs if run.state in ("to do", "to replace")]
    adopt_settings(plan, void=[name for name in (*replaced, *plan.superseded) if name in ledger.records])
    ledger.forget(plan.superseded)
    for name in plan.gone:
        if ledger.is_done(name):  # with its corrections, in case the image comes back
            ledger.add(name, ledger.records[name] | {"gone": True})
        else:
            ledger.forget([name])


def _run_all(plan: Plan, layout: Layout, anew: bool, monitor: Monitor) -> None:
    ledger = plan.ledger
    settings = plan.settings
    listed = {run.name for run in plan.runs}
    others = [name for name in plan.kept if name not in listed and settings.redo(ledger.records[name]) != Redo.NOTHING]
    count = len(plan.runs) + len(others)
    for index, run in enumerate(plan.runs):
        monitor.check()
        try:
            if anew or run.state in ("to do", "to replace"):
                _do(plan, run, layout, monitor.nth(index, count))
            else:
                _resume(plan, run, monitor.nth(index, count))
        except Cancelled:
            raise
        except Exception as error:
            ledger.add(run.name, _failed(plan, run, describe(error)))
    for index, name in enumerate(others, len(plan.runs)):
        bring_up_to_date(ledger, name, settings, monitor.nth(index, count))


def _placed(plan: Plan, run: Run) -> Record:
    """The part of a record that follows from what the files are called, and where they are now."""
    image = run.image
    return {
        "input": [str(image.source.resolve()), image.position],
        "relative": plan.ledger.relative(image.source),
        "image": image.name,
        "folder": str(image.folder.resolve()),
        "fields": image.fields,
        "run": plan.key,
    }


def _described(plan: Plan, run: Run) -> Record:
    """With what the files hold."""
    image = run.image
    return _placed(plan, run) | {
        "sources": [plan.ledger.source(file) for file in image.files],
        "steps": {axis: list(places) for axis, places in image.steps.items()},
        "named": image.named,
        "companions": {role: plan.ledger.source(path) for role, path in sidecars_of(plan.recipe, image).items()},
    }


def _head(run: Run) -> Row:
    return {"input": str(run.image.source), **({} if run.image.position is None else {"position": run.image.position})}


def _resume(plan: Plan, run: Run, monitor: Monitor) -> None:
    """Keep its objects, and do the later stages again if their settings or their files have changed."""
    ledger = plan.ledger
    old = ledger.records[run.name]
    record = {key: value for key, value in old.items() if key not in _OUTDATED}
    record["recipe"] = old["recipe"] | {"position": run.image.position}
    record |= _described(plan, run) | {"row": old["row"] | _head(run)}
    if run.state == "to measure":
        has_new_files = bool(old["sources"] and plan.identity.changed_files(run.image, old, plan.recipe))
        revise(ledger, run.name, record, plan.settings, monitor, run.image.read, has_new_files)
    elif record != old:
        ledger.add(run.name, record)


def _new_record(plan: Plan, run: Run, status: str) -> Record:
    record: Record = _described(plan, run) | {
        "settings": plan.identity.key,
        "recipe": stored_recipe(plan.recipe) | {"position": run.image.position},
        "versions": versions(),
        "made": uuid.uuid4().hex,
        "files": run.files,
        "row": _head(run) | {"status": status, "output": "", "message": "", "warning": ""},
        "table": {},
    }
    old = plan.ledger.records.get(run.name, {})
    same_pixels = [each["digest"] for each in old.get("sources", ())] == [each["digest"] for each in record["sources"]]
    if "excluded" in old and same_pixels:  # the reason is about the image, whatever the settings
        record["excluded"] = old["excluded"]
    return record


def _failed(plan: Plan, run: Run, message: str) -> Record:
    """Any results that it had stay on record, out of the totals, so that a passing fault costs no corrections."""
    if not plan.ledger.is_done(run.name):
        return _new_record(plan, run, "failed") | {"failure": message}
    old = plan.ledger.records[run.name]
    record = {key: value for key, value in old.items() if key not in ("gone", "failure")}
    # If new settings are at fault, going back to the old ones mends it.
    fault = "failure" if plan.settings.redo(old) == Redo.NOTHING else "unrevised"
    return record | _placed(plan, run) | {"row": old["row"] | _head(run), fault: message}


def _do(plan: Plan, run: Run, layout: Layout, monitor: Monitor) -> None:
    image = run.image
    ledger = plan.ledger
    old = ledger.records.get(run.name)
    if old is not None and is_mended(old) and ledger.located(objects_file(old)).is_file():
        ledger.keep_copy(objects_file(old), "mended")
    record = _new_record(plan, run, "ok")
    recipe = plan.recipe.model_copy(update={"position": image.position})
    inputs = Inputs(image.source, sidecars=sidecars_of(recipe, image), opener=image.read)
    _require_replaceable([ledger.folder / file for file in run.files], inputs)
    staged = ledger.staged(run.files)
    with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
        outcome = run_job(recipe, inputs, Outputs.of_batch(staged), layout, monitor)
    doubts = [each.message for each in caught if isinstance(each.message, GraphliftWarning)]
    if image.warning:
        doubts.insert(0, GraphliftWarning(image.warning))
    record |= {"counting": outcome.counting} | measurements_of(outcome)
    record = with_figures(with_doubts(record, doubts, outcome.late_doubts), outcome.figures)
    ledger.keep_nuclei(run.name, outcome.nuclei)
    ledger.add(run.name, record, None if outcome.draw is None else outcome.draw(), staged)


def _require_replaceable(paths: list[Path], inputs: Inputs) -> None:
    """The job sees only the staged names. No leave lets a result replace an input, or a folder of another kind."""
    Outputs.of_batch(paths).check(inputs)
    for path in paths:
        if path.suffix.lower() == ".zarr":
            require_replaceable(path, overwrite=True)
