"""The command that applies a recipe to many files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from .console import say, session, show_table
from .options import Overwrite, Scheduler, Tile

if TYPE_CHECKING:
    from ..batch.plan import Plan

MOST_NAMED = 8  # of the files that are left out for one reason; a dry run and left_out.csv name all


def run(
    recipe: Annotated[Path, Argument(help="Settings saved from a widget.")],
    inputs: Annotated[
        list[Path], Argument(help="Images, or folders or plates of them; for stereo, pairs or Middlebury folders.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results and summary.csv.")] = Path(
        "results"
    ),
    suffix: Annotated[str, Option("--format", help="The results' format; zarr runs in tiles.")] = "tif",
    slices: Annotated[bool, Option("--slices", help="Read each folder as one stack of slices.")] = False,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    pattern: Annotated[
        str | None, Option(help="How the files are named, such as '{well}_s{site}_w{channel}.tif'.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the images and the files that are left out, and write nothing.")
    ] = False,
) -> None:
    """Apply a recipe to many files. A rerun resumes. Exits with 1 if any of them failed."""
    with session() as monitor:
        from ..batch.many import run_plan
        from ..batch.plan import plan_batch
        from ..io.recipes import load_recipe
        from ..tiling.layout import Layout

        loaded = load_recipe(recipe)
        if pattern is not None:
            loaded = loaded.model_copy(update={"pattern": pattern})
        plan = plan_batch(loaded, inputs, output, "." + suffix.lstrip("."), monitor, slices)
        _announce(plan, plan.rows(monitor) if dry_run else [], dry_run, overwrite)
        if dry_run:
            return
        rows = run_plan(plan, Layout(tile, scheduler), overwrite, monitor)
    failed = [row for row in rows if row["status"] != "ok"]
    for row, planned in zip(rows, plan.runs, strict=True):
        if row["message"] and (row["status"] != "ok" or row["message"] != planned.image.warning):
            say(f"{'warning' if row['status'] == 'ok' else 'error'}: {row['input']}: {row['message']}", error=True)
    say(f"{len(rows) - len(failed)} of {len(rows)} done; see {output / 'summary.csv'}")
    raise typer.Exit(1 if failed else 0)


def _announce(plan: "Plan", rows: list[dict[str, Any]], dry_run: bool, overwrite: bool) -> None:
    if dry_run:
        show_table([row | {"result": "to replace"} if overwrite and row["result"] == "done" else row for row in rows])
    for line in (plan.summary(), *plan.listing.reasons(None if dry_run else MOST_NAMED)):
        say(line)
    for text in plan.warnings:
        say(f"warning: {text}", error=True)
    if dry_run:
        for text in plan.conflicts:
            say(f"{text} {'It would be replaced.' if overwrite else 'A run needs another folder, or --overwrite.'}")
        say("This was a dry run, so nothing was written.")
