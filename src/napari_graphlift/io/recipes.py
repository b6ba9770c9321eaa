"""A recipe as a versioned JSON file."""

import difflib
import json
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ..pipeline.recipe import LabelRecipe, Recipe, SegmentRecipe, StereoRecipe, parse_recipe
from ..runtime.errors import InputError
from ..runtime.files import PathLike, parse_json, reading, writing
from .migrations import RECIPE

ALWAYS_IN_IDENTITY = {  # never add to these: the results that exist would no longer resume
    *("format", "version", "task", "backend", "position", "axes", "spacing", "unit", "method", "n_nodes", "alpha"),
    *("cut", "smoothness", "graph", "accuracy", "certify", "measure", "count", "separate", "split", "min_size"),
    *("max_size", "exclude_border", "n_labels", "logits", "full_scale", "mode", "steadiness", "model"),
    *("strokes", "rectify", "calibration", "disparity_range", "cost", "pipeline", "samples_per_pixel"),
}


class _Header(BaseModel):
    """The keys that make a JSON file a recipe. Its task's own model checks the others."""

    model_config = ConfigDict(defer_build=True)

    format: Literal["graphlift-recipe"]
    version: float
    task: str


def as_recipe(recipe: Recipe) -> dict[str, Any]:
    """What a recipe file holds, and what result layers carry in their metadata."""
    return {**RECIPE.header(), "task": recipe.task, **recipe.model_dump(mode="json")}


def recipe_identity(recipe: Recipe) -> dict[str, Any]:
    """What tells whether a run may be resumed. Later keys count only if they are in use, so it outlasts releases."""
    used = ALWAYS_IN_IDENTITY | recipe.model_dump(exclude_defaults=True).keys()
    used -= {"length_unit", "time_unit"}  # they count by the units that the results have
    entries = {key: value for key, value in as_recipe(recipe).items() if key in used}
    if isinstance(recipe, LabelRecipe) and recipe.n_nodes is None:  # a later key for these tasks
        del entries["n_nodes"]
    entries["version"] = 2  # whichever the file has
    if "weights" in entries:  # they count by what they hold, wherever they lie
        entries |= {"pretrained": True, "weights": [each["sha256"] for each in entries["weights"]]}
    return entries


def save_recipe(path: PathLike, recipe: Recipe, overwrite: bool = False, folder: Path | None = None) -> None:
    """`folder` is where the file will lie, if it is to be moved."""
    entries = as_recipe(recipe.with_weights())
    with suppress(KeyError, ValueError):  # another drive has no relative path
        folder = Path(path).resolve().parent if folder is None else folder.resolve()
        entries["calibration"] = [Path(os.path.relpath(name, folder)).as_posix() for name in entries["calibration"]]
    with writing(Path(path), overwrite) as temporary:
        temporary.write_text(json.dumps(entries, indent=2, ensure_ascii=False) + "\n", "utf-8")


def load_recipe(path: PathLike) -> Recipe:
    """The path of a model, weights or a calibration comes back relative to the working folder, not to the recipe."""
    path = Path(path)
    with reading(path, "recipe"):
        if path.suffix.lower() in (".npz", ".glproject"):
            raise InputError(f"{path} is a model or a project, not a recipe. Save a recipe from the widget.")
        entries = parse_json(path.read_bytes(), path, object_pairs_hook=partial(_once_each, path=path))
    try:
        _Header.model_validate(entries)
    except ValidationError as error:
        raise InputError(f"{path} is not a recipe: {_fault(error)} Save one from a widget to start from.") from error
    entries = RECIPE.upgraded(entries, path)
    if entries.get("pretrained") in ("true", "false"):  # it would be taken for a model's name, and looked for online
        raise InputError(f"{path}: pretrained is {entries['pretrained']!r}. Write it without quotes.")
    if isinstance(entries.get("calibration"), str):  # one file needs no list
        entries["calibration"] = [entries["calibration"]]
    return _with_paths_from(path.parent, parse_recipe(entries, f"{path}: "))


def _fault(error: ValidationError) -> str:
    problem = error.errors()[0]
    if not problem["loc"]:
        return "it holds no keys."
    key = str(problem["loc"][0])
    if problem["type"] != "missing":
        return f"its {key} is {problem['input']!r}, and {problem['msg'].replace('Input', 'it')}."
    near = difflib.get_close_matches(key, problem["input"], 1, 0.7)
    if near:
        return f"it has no {key!r} key. Is {near[0]!r} a misspelling of it?"
    return f"it has no {key!r} key."


def _with_paths_from(folder: Path, recipe: Recipe) -> Recipe:
    paths: dict[str, Any] = {}
    if isinstance(recipe, StereoRecipe) and recipe.calibration:
        paths["calibration"] = tuple(str(folder / name) for name in recipe.calibration)
    if isinstance(recipe, SegmentRecipe):
        if recipe.model is not None:
            paths["model"] = str(folder / recipe.model)
        weights = recipe.pretrained
        if weights and isinstance(weights, str) and (folder / weights).is_dir():  # else a name on Hugging Face
            paths["pretrained"] = str(folder / weights)
    return recipe.model_copy(update=paths)


def _once_each(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{path} gives {repeated[0]!r} twice. Keep one.")
    return dict(pairs)
