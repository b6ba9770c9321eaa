"""A day's work in the Segment widget as one versioned zip file: ``project.json``, arrays, and perhaps a model."""

import io
import json
import os
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..painting.model import ClassModel
from ..pipeline.recipe import Recipe
from ..runtime.errors import InputError
from ..runtime.files import parse_json, reading, writing
from ..runtime.limits import require_memory
from . import migrations
from .models import load_model, save_model
from .recipes import as_recipe, parse_recipe

PROJECT = ".glproject"
COUNTED = "counted"
Job = Literal["count", "measure", "classify", "select", "flatten", "clean", "nodes"]


class _Entry(BaseModel):
    model_config = ConfigDict(extra="forbid")


class StoredClass(_Entry):
    label: int
    name: str
    colour: str


class StoredLayer(_Entry):
    """Its pixels are in a file, or else in the project's arrays. Shapes are among its `options`, and points may be."""

    kind: Literal["image", "labels", "shapes", "points", "surface"]
    options: dict[str, Any]
    arrays: list[str] = []  # the further options, which are among the project's arrays
    file: str | None = None  # from the project's folder
    last_seen: str | None = None  # where that was, in case only the project has moved
    part: int = 0  # which of the file's images
    shape: tuple[int, ...] = ()
    checksum: int = 0


class StoredImage(_Entry):
    """How a layer is read. `layers` gives, by their place in the list, those that belong to it."""

    layer: int
    axes: str | None = None
    size: str | None = None
    unit: str | None = None
    level: int | None = None
    mode: str = ""
    learnt: bool = False  # its strokes have not changed since the model was loaded
    done: bool = False  # its examples are all its cells
    layers: dict[str, list[int]] = {}
    mended: dict[str, tuple[int, int]] = {}  # by role, an edited result and its checksum from before
    corrections: list[tuple[str, list[tuple[float, ...]]]] = []  # of the tracks: a kind, and its places in the world
    has_counted: bool = False  # whether the arrays have its cells from before they were edited


class StoredNodes(_Entry):
    """Strokes on a cloud or a mesh, and that, by their places in the list of layers."""

    strokes: int
    layer: int | None  # None if it had been deleted
    classes: list[StoredClass]


class Contents(_Entry):
    job: Job | None
    classes: list[StoredClass]
    layers: list[StoredLayer]
    images: list[StoredImage]
    chosen: dict[str, int]
    ticked: dict[str, bool] = {}
    numbers: dict[str, float] = {}  # of the controls that no recipe holds
    other_classes: dict[str, list[StoredClass]] = {}  # by the modes of the other jobs
    nodes: list[StoredNodes] = []

    def array_names(self) -> list[str]:
        names = [array_name(image.layer, COUNTED) for image in self.images if image.has_counted]
        for index, layer in enumerate(self.layers):
            names += [array_name(index, option) for option in layer.arrays]
            if layer.file is None and layer.kind in ("image", "labels"):
                names.append(array_name(index))
        return names

    @model_validator(mode="after")
    def _has_the_layers_that_it_names(self) -> Self:
        named = set(self.chosen.values())
        for image in self.images:
            named.add(image.layer)
            named.update(*image.layers.values())
            named.update(index for index, _ in image.mended.values())
        for nodes in self.nodes:
            named |= {nodes.strokes} if nodes.layer is None else {nodes.strokes, nodes.layer}
        if not self.layers or not named <= set(range(len(self.layers))):
            raise ValueError("it names layers that it lacks")
        return self


class _Header(BaseModel):
    """What ``project.json`` holds beside the contents."""

    format: Literal["graphlift-project"]
    version: float
    recipe: dict[str, Any]
    counting: dict[str, Any] | None = None


@dataclass(eq=False)
class Project:
    contents: Contents
    recipe: Recipe
    arrays: dict[str, np.ndarray] = field(default_factory=dict)  # by `array_name`
    model: ClassModel | None = None  # the one that gave the labels
    loaded: ClassModel | None = None  # the one that it carried on from
    counting: Recipe | None = None  # the settings of counting, if another job is chosen


def array_name(layer: int, option: str = "") -> str:
    """Without an `option`, of the layer's pixels."""
    return f"layer-{layer}-{option}.npy" if option else f"layer-{layer}.npy"


def save_project(path: Path, project: Project, overwrite: bool = False) -> None:
    recipe = {key: value for key, value in as_recipe(project.recipe.with_weights()).items() if key != "model"}
    entries = {**migrations.PROJECT.header(), **project.contents.model_dump(mode="json"), "recipe": recipe}
    if project.counting is not None:
        entries["counting"] = as_recipe(project.counting)
    with (
        writing(path, overwrite) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        TemporaryDirectory() as scratch,
    ):
        archive.writestr("project.json", json.dumps(entries, indent=1))
        for name, array in project.arrays.items():
            with archive.open(name, "w", force_zip64=True) as file:
                np.lib.format.write_array(file, array, allow_pickle=False)
        for name, model in (("model.npz", project.model), ("loaded.npz", project.loaded)):
            if model is not None:
                save_model(Path(scratch, name), model)
                archive.write(Path(scratch, name), name)


def load_project(path: Path) -> Project:
    """The trained model is left in the file, for `load_model`: the strokes give it again."""
    with reading(path, "graphlift project"), zipfile.ZipFile(path) as archive, TemporaryDirectory() as scratch:
        require_memory(2.0 * sum(entry.file_size for entry in archive.infolist()), str(path), "Free some memory.")
        project = _without_arrays(archive.read("project.json"), path)
        for name in project.contents.array_names():
            project.arrays[name] = np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        if "loaded.npz" in archive.namelist():
            project.loaded = load_model(archive.extract("loaded.npz", scratch))
    return project


def _without_arrays(text: bytes, path: Path) -> Project:
    entries = parse_json(text, path / "project.json")
    try:
        _Header.model_validate(entries)
        entries = migrations.PROJECT.upgraded(entries, path)
        recipe = _recipe_in(entries.pop("recipe"), path)
        counting = entries.pop("counting", None)
        contents = Contents.model_validate(entries)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"])) or "project.json"
        raise InputError(f"{path} is not a readable graphlift project ({key}: {problem['msg']}).") from error
    return Project(contents, recipe, counting=None if counting is None else _recipe_in(counting, path))


def _recipe_in(entries: dict[str, Any], path: Path) -> Recipe:
    return parse_recipe(migrations.RECIPE.upgraded(entries, f"The recipe in {path}"), f"{path}: ")


def from_folder(file: Path, project: Path) -> str:
    try:
        return Path(os.path.relpath(file, project.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def places_of(layer: StoredLayer, project: Path) -> list[Path]:
    """Where its file is to be found, the likeliest first."""
    folder = project.resolve().parent
    file = Path(layer.file or "")
    places = dict.fromkeys([folder / file, Path(layer.last_seen or file), folder / file.name])
    return [place.resolve() for place in places if place.exists()]  # the project's folder may go
