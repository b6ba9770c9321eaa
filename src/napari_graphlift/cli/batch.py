"""The command that applies a recipe to many files."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .console import say, session
from .options import Overwrite, Scheduler, Tile


def run(
    recipe: Annotated[Path, Argument(help="Settings saved from a widget.")],
    inputs: Annotated[
        list[Path], Argument(help="Images, or folders of them; for stereo, pairs or Middlebury folders.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results and summary.csv.")] = Path(
        "results"
    ),
    suffix: Annotated[str, Option("--format", help="The results' format; zarr runs in tiles.")] = "tif",
    slices: Annotated[bool, Option("--slices", help="Read each folder as one stack of slices.")] = False,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a recipe to many files. A rerun resumes. Exits with 1 if any of them failed."""
    with session() as monitor:
        from ..batch.many import run_many
        from ..batch.parts import Layout
        from ..io.recipes import load_recipe

        layout = Layout(tile, scheduler)
        rows = run_many(
            load_recipe(recipe), inputs, output, "." + suffix.lstrip("."), layout, overwrite, monitor, slices
        )
    failed = [row for row in rows if row["status"] != "ok"]
    for row in rows:
        if row["message"]:
            say(f"{'error' if row in failed else 'warning'}: {row['input']}: {row['message']}", error=True)
    say(f"{len(rows) - len(failed)} of {len(rows)} done; see {output / 'summary.csv'}")
    raise typer.Exit(1 if failed else 0)
