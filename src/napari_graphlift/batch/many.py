"""One recipe over many images. A bad one is recorded and the rest go on; a rerun resumes."""

import warnings

from ..io.recipes import as_recipe
from ..pipeline.recipe import SegmentRecipe
from ..runtime.errors import Cancelled, GraphliftWarning, InputError, describe
from ..runtime.monitor import Monitor
from ..tiling.layout import Layout
from .jobs import run_job
from .ledger import Record, with_doubts, with_figures
from .parts import Inputs, Outputs
from .plan import Plan, Run
from .sidecars import sidecars_of
from .tables import Row, summary_row, tables_of, write_left_out, write_tables


def run_plan(plan: Plan, layout: Layout, overwrite: bool, monitor: Monitor, keep_done: bool = False) -> list[Row]:
    """Write the results and the tables; return these images' rows of the summary.

    `overwrite` does all anew or, with `keep_done`, all that is not up to date.
    """
    if plan.conflicts and not overwrite:
        raise InputError(" ".join([*plan.conflicts, "Choose another folder, or replace them (--overwrite)."]))
    records: dict[str, Record] = {}
    try:
        for index, run in enumerate(plan.runs):
            if run.state == "done" and (keep_done or not overwrite):
                records[run.name] = _resumed(plan, run)
            else:
                part = monitor.nth(index, len(plan.runs))
                records[run.name] = _try(plan, run, layout, overwrite, part)
    finally:
        if records:  # after Ctrl-C too, so that the finished results are accounted for
            plan.ledger.forget(plan.superseded)
            plan.ledger.keep_failures({name: each for name, each in records.items() if each["row"]["status"] != "ok"})
            write_left_out(plan.ledger, plan.listing.left_out)
            records = write_tables(plan.ledger, records, plan.recipe.measures)
    return [summary_row(records[run.name]) for run in plan.runs]


def _described(plan: Plan, run: Run) -> Record:
    """The part of a record that follows from where the files are now."""
    image = run.image
    ledger = plan.ledger
    sources = [ledger.source(file) for file in image.files]
    recipe = as_recipe(plan.recipe) | {"position": image.position}
    if isinstance(plan.recipe, SegmentRecipe):
        recipe["model"] = None
    return {
        "input": [str(image.source.resolve()), image.position],
        "relative": ledger.relative(image.source),
        "sources": sources,
        "fingerprint": plan.fingerprint(image),
        "fields": image.fields,
        "steps": {axis: list(places) for axis, places in image.steps.items()},
        "named": image.named,
        "companions": {role: ledger.source(path) for role, path in sidecars_of(plan.recipe, image).items()},
        "recipe": recipe,
        "files": [path.name for path in run.files],
    }


def _head(run: Run) -> Row:
    return {"input": str(run.image.source), **({} if run.image.position is None else {"position": run.image.position})}


def _resumed(plan: Plan, run: Run) -> Record:
    old = plan.ledger.records[run.name]
    if (record := old | _described(plan, run) | {"row": old["row"] | _head(run)}) != old:
        plan.ledger.add(run.name, record)
    return record


def _try(plan: Plan, run: Run, layout: Layout, overwrite: bool, monitor: Monitor) -> Record:
    monitor.check()
    image = run.image
    ledger = plan.ledger
    record = _described(plan, run)
    recipe = plan.recipe.model_copy(update={"position": image.position})
    try:
        # What is left of an image that was interrupted, or has lost one of its files, is ours to replace.
        ours = all(ledger.owns(path) for path in run.files if path.exists())
        outputs = Outputs.of_batch(run.files, overwrite or ours)
        inputs = Inputs(image.source, sidecars=sidecars_of(recipe, image), opener=image.read)
        with warnings.catch_warnings(record=True, action="always", category=GraphliftWarning) as caught:
            outcome = run_job(recipe, inputs, outputs, layout, monitor, ledger.claim)
    except Cancelled:
        raise
    except Exception as error:
        row = _head(run) | {"status": "failed", "output": "", "message": describe(error), "warning": ""}
        return record | {"row": row, "table": {}}
    doubts = [each.message for each in caught if isinstance(each.message, GraphliftWarning)]
    if image.warning:
        doubts.insert(0, GraphliftWarning(image.warning))
    row = _head(run) | {"status": "ok", "output": str(run.files[0]), "message": "", "warning": ""}
    record = with_doubts(record | {"row": row, "counting": outcome.counting} | tables_of(outcome), doubts)
    record = with_figures(record, outcome.figures)
    ledger.keep_nuclei(run.name, outcome.nuclei)
    ledger.add(run.name, record, None if outcome.draw is None else outcome.draw())
    return record
