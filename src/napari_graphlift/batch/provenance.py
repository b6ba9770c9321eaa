"""What made a results folder: its recipe, its model, its inputs and the versions. From these it is repeated."""

import json
import platform
from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari_graphlift as gl

from ..io.recipes import save_recipe
from ..pipeline.recipe import SegmentRecipe, StereoRecipe
from ..runtime.files import writing
from . import names
from .identity import stored_recipe
from .ledger import Ledger
from .records import Record
from .settings import recipe_in

if TYPE_CHECKING:
    from .plan import Plan

LIBRARIES = "numpy", "scipy", "scikit-image", "scikit-learn", "numba", "pandas", "tifffile"


@cache
def versions() -> dict[str, str]:
    own = {"napari-graphlift": gl.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in LIBRARIES}


def adopt_settings(plan: "Plan", void: Iterable[str]) -> None:
    """Make the plan's settings the folder's. The records named `void` no longer stand."""
    ledger = plan.ledger
    request = plan.request
    recipe = plan.recipe
    if isinstance(recipe, StereoRecipe):
        recipe = recipe.model_copy(update={"calibration": tuple(str(Path(n).resolve()) for n in recipe.calibration)})
    if isinstance(recipe, SegmentRecipe) and isinstance(recipe.pretrained, str) and Path(recipe.pretrained).is_dir():
        recipe = recipe.model_copy(update={"pretrained": str(Path(recipe.pretrained).resolve())})
    model = ledger.folder / names.MODEL
    is_given = isinstance(recipe, SegmentRecipe) and Path(recipe.model or "").resolve() == model.resolve()
    if ledger.state.get("settings") != plan.identity.key and not is_given:
        model.unlink(missing_ok=True)  # first, so that a kill never leaves it beside other settings
    used = {record.get("run") for record in ledger.records.values()}
    runs = {key: run for key, run in ledger.state.get("runs", {}).items() if key in used}
    inputs = [ledger.place(source) for source in request.sources]
    runs[plan.key] = {"inputs": inputs, "pattern": recipe.pattern, "slices": request.slices}
    own = dict.fromkeys(run.name for run in plan.runs)
    order = [name for name in ledger.state.get("order", ledger.records) if name in ledger.records]
    if not own.keys() < set(order):  # running a part again leaves its rows where they are
        order = [*(name for name in order if name not in own), *own]
    still_void = [name for name in ledger.state.get("void", ()) if name in ledger.records and not ledger.is_done(name)]
    ledger.set_state(
        settings=plan.identity.key,
        recipe=stored_recipe(recipe),
        given=stored_recipe(request.recipe),
        units=plan.units,
        has_model=plan.model is not None,
        format=request.suffix,
        runs=runs,
        order=order,
        void={name: ledger.records[name]["made"] for name in (*still_void, *void)},
        **({} if request.plate_map is None else {"plate_map": request.plate_map.as_entries()}),
    )
    if plan.model is not None and not model.exists():
        ledger.put(names.MODEL, partial(gl.save_model, model=plan.model, overwrite=True))
    write_recipe(ledger)


def write_recipe(ledger: Ledger) -> None:
    """Not in a folder of an earlier release, whose model is unknown until it is run again."""
    recipe = recipe_in(ledger.state)
    if recipe is None or "has_model" not in ledger.state:
        return
    if ledger.state["has_model"]:
        recipe = recipe.model_copy(update={"model": names.MODEL})
    ledger.put(names.RECIPE, partial(save_recipe, recipe=recipe, overwrite=True, folder=ledger.folder))


def write_info(path: Path, ledger: Ledger, records: dict[str, Record]) -> None:
    images = defaultdict(list)
    for name, record in records.items():
        images[json.dumps(record.get("versions", {"napari-graphlift": "an earlier release"}))].append(name)
    info = {
        "to repeat it": "graphlift run THIS_FOLDER -o ANOTHER_FOLDER",
        "format": ledger.state["format"],
        "runs": runs_in(ledger),
        "made with": [{"versions": json.loads(key), "images": own} for key, own in images.items()],
    }
    with writing(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(info, indent=2, ensure_ascii=False) + "\n", "utf-8", "backslashreplace")


def runs_in(ledger: Ledger) -> list[dict[str, Any]]:
    """Those whose inputs the tables are of."""
    used = {record.get("run") for record in ledger.records.values() if not record.get("gone")}
    return [run for key, run in ledger.state.get("runs", {}).items() if key in used]
