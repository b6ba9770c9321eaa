"""Every command, under one name. Heavy imports wait until a command runs, so that --help is instant."""

import atexit
import gc
import io
import sys

import typer

from .batch import run
from .depth import stereo
from .flags import OnceEach
from .graphs import compare, graph, inspect
from .labels import cartoon, refine, segment, train, train_cells
from .machine import doctor, view
from .objects import measure, track
from .review import review

app = typer.Typer(
    help="Segmentation and stereo by convex relaxation on superpixel graphs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for command in (
    view,
    graph,
    cartoon,
    refine,
    segment,
    train,
    train_cells,
    measure,
    track,
    stereo,
    inspect,
    compare,
    run,
    review,
    doctor,
):
    app.command(cls=OnceEach)(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file name must not fail a finished job in a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(50_000)  # importing makes many objects and little garbage
    atexit.register(gc.freeze)  # and the process ends sooner without a last search for it
    app(prog_name="graphlift")
