"""A recipe as a versioned JSON file."""

import difflib
import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..pipeline.recipe import Recipe, parse_recipe
from ..runtime.errors import InputError
from ..runtime.files import PathLike, read_text, reading, writing
from .migrations import RECIPE

ALWAYS_IN_IDENTITY = {  # never add to these: the results that exist would no longer resume
    *("format", "version", "task", "backend", "position", "axes", "spacing", "unit", "method", "n_nodes", "alpha"),
    *("cut", "smoothness", "graph", "accuracy", "certify", "measure", "count", "separate", "split", "min_size"),
    *("max_size", "exclude_border", "n_labels", "logits", "full_scale", "mode", "steadiness", "model"),
    *("strokes", "rectify", "calibration", "disparity_range", "cost", "pipeline", "samples_per_pixel"),
}


def as_recipe(recipe: Recipe) -> dict[str, Any]:
    """What a recipe file holds, and what result layers carry in their metadata."""
    return {**RECIPE.header(), "task": recipe.task, **recipe.model_dump(mode="json")}


def recipe_identity(recipe: Recipe) -> dict[str, Any]:
    """What tells whether a run may be resumed. Later keys count only if they are in use, so it outlasts releases."""
    used = ALWAYS_IN_IDENTITY | recipe.model_dump(exclude_defaults=True).keys()
    entries = {key: value for key, value in as_recipe(recipe).items() if key in used}
    entries["version"] = 2  # whichever the file has
    if "weights" in entries:  # they count by what they hold, wherever they lie
        entries |= {"pretrained": True, "weights": [each["sha256"] for each in entries["weights"]]}
    return entries


def save_recipe(path: PathLike, recipe: Recipe, overwrite: bool = False) -> None:
    entries = as_recipe(recipe.with_weights())
    with suppress(KeyError, ValueError):  # another drive has no relative path
        folder = Path(path).resolve().parent
        entries["calibration"] = [Path(os.path.relpath(name, folder)).as_posix() for name in entries["calibration"]]
    with writing(Path(path), overwrite) as temporary:
        temporary.write_text(json.dumps(entries, indent=2, ensure_ascii=False) + "\n", "utf-8")


def load_recipe(path: PathLike) -> Recipe:
    """The path of a model, weights or a calibration comes back relative to the working folder, not to the recipe."""
    path = Path(path)
    with reading(path, "recipe"):
        if zipfile.is_zipfile(path):
            raise InputError(f"{path} is a model or a project, not a recipe. Save a recipe from the widget.")
        try:
            entries = json.loads(read_text(path), object_pairs_hook=lambda pairs: _once_each(pairs, path))
        except json.JSONDecodeError as error:
            hint = " Write paths with / or \\\\." if "escape" in error.msg else ""
            raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}.{hint}") from error
    if not isinstance(entries, dict):
        raise InputError(f"{path} is not a recipe. Save one from a widget to start from.")
    for key in ("format", "version", "task"):
        if key not in entries:
            near = difflib.get_close_matches(key, entries, 1, 0.7)
            hint = f"Is {near[0]!r} a misspelling of it?" if near else "Save a recipe from a widget to start from."
            raise InputError(f"{path} has no {key!r} key. {hint}")
    if (kind := entries["format"]) != RECIPE.name:
        raise InputError(f"{path} has format {kind!r}, not {RECIPE.name!r}. Save a recipe from a widget to start from.")
    entries = RECIPE.upgraded(entries, path)
    if isinstance(entries.get("model"), str):
        entries["model"] = str(path.parent / entries["model"].replace("\\", "/"))
    if isinstance(name := entries.get("pretrained"), str) and name.lower() in ("true", "false"):
        entries["pretrained"] = name.lower() == "true"
    elif isinstance(name, str) and name and (folder := path.parent / name.replace("\\", "/")).is_dir():
        entries["pretrained"] = str(folder)
    if isinstance(files := entries.get("calibration"), str | list):
        names = [files] if isinstance(files, str) else files
        entries["calibration"] = [str(path.parent / str(name).replace("\\", "/")) for name in names]
    return parse_recipe(entries, f"{path}: ")


def _once_each(pairs: list[tuple[str, Any]], path: Path) -> dict[str, Any]:
    keys = [key for key, _ in pairs]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{path} gives {repeated[0]!r} twice. Keep one.")
    return dict(pairs)
