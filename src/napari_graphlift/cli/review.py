"""The command that revises a results folder."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from ..runtime.errors import InputError
from .console import say, session, show_table
from .options import Overwrite, PlateMapFile

if TYPE_CHECKING:
    from ..batch.review import Review

CONTROL = "a value in the plate map, or COLUMN=VALUE."
MOST_LISTED = 20


def review(
    folder: Annotated[Path, Argument(help="A batch's results.")],
    plate_map: PlateMapFile = None,
    negative_control: Annotated[str | None, Option(help=f"The negative control: {CONTROL}")] = None,
    positive_control: Annotated[str | None, Option(help=f"The positive control: {CONTROL}")] = None,
    exclude: Annotated[list[str] | None, Option(help="Take an image out of the totals. Repeatable.")] = None,
    reason: Annotated[str, Option(help="Why those images are excluded.")] = "",
    include: Annotated[list[str] | None, Option(help="Take an excluded image back. Repeatable.")] = None,
    recipe: Annotated[Path | None, Option(help="Measure, track and classify as this recipe does.")] = None,
    positive: Annotated[
        tuple[str, float] | None, Option(help="COLUMN THRESHOLD: objects above it are positive.")
    ] = None,
    above_controls: Annotated[
        str | None, Option(help="A column whose threshold is the 99th percentile of the negative controls' objects.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Write a plot: .png, .svg or .pdf.")] = None,
    kind: Annotated[Literal["conditions", "plate", "histogram"], Option(help="Of the plot.")] = "conditions",
    column: Annotated[str | None, Option(help="What the plot shows. By default the classes.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """List a batch's doubtful images and its conditions, or revise it. All corrections are kept."""
    with session() as monitor:
        from ..batch.review import Review
        from ..batch.tables import UnwrittenError

        if positive is not None and above_controls is not None:
            raise InputError("--positive and --above-controls both set the threshold. Give one.")
        if reason and not exclude:
            raise InputError("--reason says why the images of --exclude are left out. Give that too.")
        opened = Review(folder)
        unwritten: list[UnwrittenError] = []

        def change(step: Callable[..., None], *arguments: object, **keywords: object) -> None:
            try:
                step(*arguments, **keywords)
            except UnwrittenError as error:  # a table that is open elsewhere holds up no further step
                unwritten[:] = [error]

        if plate_map is not None:
            change(opened.set_plate_map, plate_map)
        if negative_control is not None or positive_control is not None:
            change(opened.set_controls, negative_control, positive_control)
        for name in exclude or ():
            change(opened.exclude, name, reason)
        for name in include or ():
            change(opened.include, name)
        if recipe is not None:
            change(opened.revise, recipe, **monitor.keywords())
        if above_controls is not None:
            positive = above_controls, opened.threshold_from_controls(above_controls)
        if positive is not None:
            change(opened.set_threshold, *positive, **monitor.keywords())
        if plot is not None:
            opened.save_plot(plot, kind, column, overwrite)
        if unwritten:
            raise unwritten[0]
    _report(opened)


def _report(opened: "Review") -> None:
    rows = opened.rows()
    noted = [{key: row[key] for key in ("image", "status", "note")} for row in rows if row["note"]]
    say(f"{len(rows):,} images, {len(noted):,} with a note")
    if noted:
        show_table(noted[:MOST_LISTED])
    if opened.rule is not None:
        say(f"Classes: {opened.rule}")
    if opened.tables.conditions:
        show_table(opened.tables.condition_rows(opened.tables.main_figures[0]))
