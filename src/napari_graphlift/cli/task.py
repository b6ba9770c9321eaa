"""From the options of a command to a job."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..images.image import Image
from ..images.units import LENGTHS, factor, unit_name
from ..pipeline.recipe import TASKS, parse_recipe
from ..runtime.errors import InputError
from .console import say, session
from .regularisers import nesting, pair_prices

if TYPE_CHECKING:
    from ..batch.parts import Outcome, Outputs


def voxel_size(spacing: str | None, unit: str | None) -> dict[str, Any]:
    """The recipe's `spacing` and `unit`. A number may have a unit behind it, and else has the next one that follows."""
    if spacing is None:
        if unit is not None:
            raise InputError("--unit is the unit of --spacing, and converts nothing. Give both.")
        return {}
    entry = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)"
    if not re.fullmatch(rf"\s*{entry}(?:[,\s]+{entry})*[,\s]*", spacing):
        raise InputError(f"--spacing must be numbers between commas, such as 2,0.5,0.5um; got {spacing!r}.")
    entries = re.findall(entry, spacing)
    named = [name for name in (*(name for _, name in entries), unit) if name]
    units = {unit_name(name) for name in named}
    strange = [name for name in named if unit_name(name) not in LENGTHS]
    if units != {None} and strange:
        raise InputError(f"{strange[0]!r} is not a unit of length for --spacing. Use {', '.join(LENGTHS)} or um.")
    own = last = named[-1] if named else None
    steps: list[float] = []
    for number, name in reversed(entries):
        own = name or own
        steps.insert(0, float(number) * factor(unit_name(own), unit_name(last)))
    if last is None:
        return {"spacing": steps, "unit": None}
    return {"spacing": steps, "unit": unit_name(last) or "px"}


def analysis_options(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The recipe's entries and the outputs that the options on what to measure stand for."""
    entries: dict[str, Any] = {"outlines": (), "spots": ()}
    if options["membrane"] and options["grow_to"] is None:
        raise InputError("--membrane says what the channel of --grow-to stains. Give that too.")
    if options["grow"] is not None or options["grow_to"] is not None:
        stain = "membrane" if options["membrane"] else "cytoplasm"
        entries["cells"] = {"distance": options["grow"], "channel": options["grow_to"], "stain": stain}
    if options["spots"] is not None:
        entries["spots"] = dict(zip(("channel", "diameter", "threshold"), options["spots"], strict=True))
    if options["positive"] is not None:
        entries["classes"] = dict(zip(("column", "threshold"), options["positive"], strict=True))
    outputs = {"cell_labels": options["cell_labels"], "spots": options["spot_table"]}
    return entries, outputs | {"outlines": tuple(options["outlines"] or ())}


def run_task(task: str, typed: dict[str, Any], inputs: dict[str, Any], outputs: dict[str, Any]) -> None:
    """`typed` are a command's locals, named like its recipe's keys; the generated flags are under "options"."""
    with session() as monitor:
        from .. import Calibration
        from ..batch.jobs import run_job
        from ..batch.parts import Inputs, Outputs
        from ..tiling.layout import Layout

        options = typed | typed["options"]
        options = {**options, **voxel_size(options.get("spacing"), options.get("unit")), "task": task}
        options["pretrained"] = options.pop("weights", None) or options.get("pretrained", False)
        if "pairwise" in options:
            options |= {"pairwise": pair_prices(options["pairwise"]), "inside": nesting(options.get("inside"))}
            inputs = inputs | {"weights": options["boundary_weights"]}
        if "grow" in options:
            asked, files = analysis_options(options)
            options = options | asked
            outputs = outputs | files
        recipe = parse_recipe({key: value for key, value in options.items() if key in TASKS[task].model_fields})
        camera = [options.get("focal_length"), options.get("baseline")]
        if camera != [None, None]:
            if None in camera:
                raise InputError("--focal-length and --baseline go together, in place of a calibration. Give both.")
            inputs = {**inputs, "calibration": Calibration(options["focal_length"], options["baseline"])}
        targets = Outputs(options["output"], **outputs, overwrite=options["overwrite"])
        layout = Layout(options.get("tile"), options.get("scheduler"))
        outcome = run_job(recipe, Inputs(**inputs, mask=options["mask"]), targets, layout, monitor)
    report(outcome, targets)


def report(outcome: "Outcome", targets: "Outputs") -> None:
    written = [path for path in targets.all() if path.exists()]
    for line in (*outcome.lines, *(f"wrote {path}" for path in written[::-1])):
        say(line)


def open_image(path: Path, position: str | None, spacing: str | None, axes: str | None, unit: str | None) -> Image:
    from ..io.formats import read

    size = voxel_size(spacing, unit)
    return Image(read(path, position), axes, units=size.get("unit"), spacing=size.get("spacing"))
