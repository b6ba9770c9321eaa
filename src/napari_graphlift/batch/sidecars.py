"""The files that go with an image: its strokes, its seeds, or another tool's objects."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import napari_graphlift as gl

from ..images.image import Image
from ..io.folders.listed import ListedImage
from ..io.formats import positions, read
from ..io.outlines.shape import is_outline_file
from ..pipeline.recipe import ObjectRecipe, Recipe

NEEDS_IMAGE = "Outlines do not say how large their image is. Give that too, with --image."


def files_beside(recipe: Recipe, source: Path) -> dict[str, Path]:
    """By their roles."""
    return {role: source.parent / pattern.replace("{stem}", source.stem) for role, pattern in recipe.files().items()}


def sidecars_of(recipe: Recipe, image: ListedImage) -> dict[str, Path]:
    """Those of joined files go by the image's name. Another tool may have named its labels after one channel."""
    if not image.steps or image.source.is_dir():
        return files_beside(recipe, image.source)
    found = files_beside(recipe, image.folder / f"{image.name}.tif")
    for role in found.keys() - {"strokes"} if set(image.steps) == {"C"} else ():
        options = [found[role], *(files_beside(recipe, file)[role] for file in image.files)]
        found[role] = next(filter(Path.exists, options), found[role])
    return found


def read_sidecar(path: Path | None, position: int | str | None, lazy: bool = False) -> Image | None:
    """A mask, say. If it has positions too, the image's is taken."""
    if path is None:
        return None
    return read(path, None if position is None or len(positions(path)) == 1 else position, lazy=lazy)


def read_objects(path: Path, image: Image, position: int | str | None = None) -> Any:
    """From a label file, or from outlines."""
    if is_outline_file(path):
        return gl.read_outlines(path, image, "object").image
    return read_sidecar(path, position)


def read_measured(recipe: ObjectRecipe, files: Mapping[str, Path], image: Image) -> dict[str, Any]:
    """The whole cells and the spots that the recipe takes from `files`, by their roles."""
    return {role: read_objects(files[role], image, recipe.position) for role in recipe.measured_files()}


def read_strokes(
    path: Path, image: Image, names: Mapping[int, str], position: int | str | None = None, lazy: bool = False
) -> tuple[Any, dict[int, str]]:
    """From a picture, or from outlines; and the names of the labels, those that were known included."""
    if not is_outline_file(path):
        return read_sidecar(path, position, lazy), dict(names)
    found = gl.read_outlines(path, image, names=names)
    return image.like_labels(found.labels), found.names | dict(names)
