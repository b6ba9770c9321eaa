"""The command that applies a recipe to many files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from .console import say, session, show_table
from .options import Overwrite, PlateMapFile, Scheduler, Tile

if TYPE_CHECKING:
    from ..batch.plan import Plan

MOST_NAMED = 8  # of the files that are left out for one reason; a dry run and left_out.csv name all


def run(
    recipe: Annotated[Path, Argument(help="Settings saved from a widget, or a results folder to repeat.")],
    inputs: Annotated[
        list[Path] | None,
        Argument(help="Images, or folders or plates of them; for stereo, pairs or Middlebury folders."),
    ] = None,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results and summary.csv.")] = Path(
        "results"
    ),
    suffix: Annotated[
        str | None, Option("--format", help="The results' format, by default tif; zarr runs in tiles.")
    ] = None,
    slices: Annotated[bool, Option("--slices", help="Read each folder as one stack of slices.")] = False,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    pattern: Annotated[
        str | None, Option(help="How the files are named, such as '{well}_s{site}_w{channel}.tif'.")
    ] = None,
    plate_map: PlateMapFile = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="List the images and the files that are left out, and write nothing.")
    ] = False,
) -> None:
    """Apply a recipe to many files. A rerun resumes. Exits with 1 if any of them failed."""
    with session() as monitor:
        from ..batch.many import run_plan
        from ..batch.plan import plan_batch
        from ..batch.requests import requests_for
        from ..tiling.layout import Layout

        rows = []
        announced = set()
        for request in requests_for(recipe, inputs or (), output, suffix, slices, plate_map, pattern):
            plan = plan_batch(request, monitor)
            _announce(plan, plan.rows(monitor) if dry_run else [], dry_run, overwrite)
            announced |= {image.warning for image in plan.listing.images}
            if not dry_run:
                rows += run_plan(plan, Layout(tile, scheduler), overwrite, monitor)
    if dry_run:
        return
    for row in rows:
        if row["status"] == "failed":
            say(f"error: {row['input']}: {row['message']}", error=True)
        elif row["warning"] and row["warning"] not in announced:
            say(f"warning: {row['input']}: {row['warning']}", error=True)
    n_failed = sum(row["status"] == "failed" for row in rows)
    say(f"{len(rows) - n_failed} of {len(rows)} done; see {output / 'summary.csv'}")
    raise typer.Exit(1 if n_failed else 0)


def _announce(plan: "Plan", rows: list[dict[str, Any]], dry_run: bool, overwrite: bool) -> None:
    if dry_run:
        show_table([row | {"result": "to replace"} if overwrite and row["result"] != "to do" else row for row in rows])
    for line in (plan.summary(), *plan.listing.reasons(None if dry_run else MOST_NAMED)):
        say(line)
    for text in plan.warnings:
        say(f"warning: {text}", error=True)
    if dry_run:
        for text in plan.conflicts:
            say(f"{text} {'It would be replaced.' if overwrite else 'A run needs another folder, or --overwrite.'}")
        say("This was a dry run, so nothing was written.")
