"""From the options of a command to a job."""

from pathlib import Path
from typing import Any

from ..images.image import Image
from ..runtime.errors import InputError
from .console import say, session


def numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.replace(",", " ").split()]
    except ValueError as error:
        raise InputError(f"--spacing must be numbers between commas, such as 2,0.5,0.5; got {text!r}.") from error


def run_task(task: str, options: dict[str, Any], inputs: dict[str, Any], outputs: dict[str, Any]) -> None:
    """Run a command whose `options` are named like its task's settings."""
    with session() as monitor:
        from .. import Calibration
        from ..batch.jobs import run_job
        from ..batch.parts import Inputs, Layout, Outputs
        from ..io.recipes import parse_settings
        from ..io.settings import TASKS

        options = {**options, "spacing": numbers(options.get("spacing")), "task": task}
        settings = parse_settings({key: value for key, value in options.items() if key in TASKS[task].model_fields})
        if (typed := [options.get("focal_length"), options.get("baseline")]) != [None, None]:
            if None in typed:
                raise InputError("--focal-length and --baseline go together, in place of a calibration. Give both.")
            inputs = {**inputs, "calibration": Calibration(options["focal_length"], options["baseline"])}
        targets = Outputs(options["output"], **outputs, overwrite=options["overwrite"])
        layout = Layout(options.get("tile"), options.get("scheduler"))
        outcome = run_job(settings, Inputs(**inputs, mask=options["mask"]), targets, layout, monitor)
    written = [path for path in vars(targets).values() if isinstance(path, Path) and path.exists()]
    for line in (*outcome.lines, *(f"wrote {path}" for path in written[::-1])):
        say(line)


def open_image(path: Path, position: str | None, axes: str | None, spacing: str | None) -> Any:
    from ..io.formats import read

    return Image(read(path, position), axes, spacing=numbers(spacing))
