"""From the arguments of a command or a call to what is to be run. A results folder stands for all that made it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..io.plate_maps import read_plate_map
from ..io.recipes import load_recipe
from ..pipeline.recipe import parse_recipe
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from . import names
from .conditions import plate_map_in
from .ledger import Ledger
from .plan import Request
from .provenance import runs_in
from .resuming import source_places


def requests_for(
    recipe: PathLike | Mapping[str, Any],
    sources: Sequence[Path],
    folder: Path,
    form: str | None,
    slices: bool,
    plate_map: PathLike | None,
    pattern: str | None = None,
) -> list[Request]:
    """One, unless a folder is repeated whose inputs were listed in several ways."""
    if isinstance(recipe, Mapping):
        request = Request(parse_recipe(dict(recipe)), sources, folder)
    elif not Path(recipe).is_dir():
        request = Request(load_recipe(recipe), sources, folder)
    else:
        request = _as_before(Ledger(Path(recipe)), folder)
    requests = [request._replace(sources=sources, slices=slices)]
    if not sources:
        if isinstance(recipe, Mapping) or not Path(recipe).is_dir():
            raise InputError("There are no inputs. Name images or folders, or give a results folder to repeat.")
        requests = _with_former_inputs(request, Ledger(Path(recipe)))
    changes: dict[str, Any] = {}
    if form is not None:
        changes["suffix"] = "." + form.lstrip(".")
    if plate_map is not None:
        changes["plate_map"] = read_plate_map(Path(plate_map))
    if pattern is not None:
        changes["recipe"] = request.recipe.model_copy(update={"pattern": pattern})
    return [each._replace(**changes) for each in requests]


def _as_before(ledger: Ledger, folder: Path) -> Request:
    if "format" not in ledger.state:
        raise InputError(
            f"{ledger.folder} is neither a recipe nor a results folder that holds one. If an earlier release made it, "
            "run its batch again, which redoes nothing."
        )
    recipe = load_recipe(ledger.folder / names.RECIPE)
    return Request(recipe, (), folder, ledger.state["format"], plate_map=plate_map_in(ledger))


def _with_former_inputs(request: Request, ledger: Ledger) -> list[Request]:
    gone = {source["path"] for each in ledger.records.values() if each.get("gone") for source in each["sources"]}
    by_listing = defaultdict(list)
    for run in runs_in(ledger):
        for source in run["inputs"]:
            original, moved = source_places(source, ledger.folder)
            if source["path"] not in gone:
                by_listing[run["pattern"], run["slices"]].append(moved if moved.exists() else original)
    if not by_listing:
        raise InputError(f"{ledger.folder} has no images on record. Name them.")
    return [
        request._replace(recipe=request.recipe.model_copy(update={"pattern": pattern}), sources=own, slices=slices)
        for (pattern, slices), own in by_listing.items()
    ]
