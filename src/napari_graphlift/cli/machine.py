"""Commands about this computer: open the viewer, check the installation."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from .console import say, session
from .options import Overwrite


def view(
    files: Annotated[
        list[Path] | None, Argument(help="Images or a Middlebury folder. Default: a solved sample.")
    ] = None,
    save_to: Annotated[Path | None, Option(help="Save the sample's labels and a screenshot here, and exit.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Open napari with the plugin's widget docked."""
    with session():
        from ..widgets.launch import prepare_viewer

        show = prepare_viewer(files or [], save_to, overwrite)
    show()


def doctor() -> None:
    """Print what is installed. With a GPU, run each task on it and on the CPU, and compare answers and times."""
    with session():
        from .diagnosis import check_gpu, findings

        found = findings()
        checks = list(check_gpu())
    for name, value in found.items():
        say(f"{name:<23} {value}")
    for check in checks:
        verdict = "ok" if check.passed else "WRONG"
        cpu = check.times.cpu[-1]
        gpu = check.times.cuda[-1]
        say(f"{check.name:<23} {verdict}, {check.difference:.2%} apart; CPU {cpu:.2f} s, GPU {gpu:.2f} s")
    raise typer.Exit(0 if all(check.passed for check in checks) else 1)
