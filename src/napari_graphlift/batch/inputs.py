"""The images that a recipe is applied to: joined as far as its model or its strokes allow."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..images.channel_matching import matching_channels
from ..io.folders.grouping import Rules
from ..io.folders.listed import ImageList, ListedImage, counted, some_of
from ..io.folders.names import stem_of
from ..io.formats import chosen_position, positions, read
from ..io.listing import list_by_rules
from ..io.middlebury import is_scene
from ..io.pictures import VIEWS
from ..pipeline.options import ReadOptions
from ..pipeline.recipe import Recipe, SegmentRecipe
from ..runtime.errors import InputError
from .sidecars import files_beside, sidecars_of

if TYPE_CHECKING:
    from .. import ClassModel


def list_inputs(recipe: Recipe, model: "ClassModel | None", sources: Sequence[Path], slices: bool) -> ImageList:
    files = recipe.channel_files if isinstance(recipe, ReadOptions) else ()
    chooses = _chooses_channels(recipe, model)
    channels = files
    if not files and not chooses and model is not None:
        channels = model.channel_names

    def titles(path: Path) -> list[str]:
        names = [] if is_scene(path) else positions(path)
        return [] if recipe.task == "stereo" and names == VIEWS else names

    def listed(apart: str) -> ImageList:
        rules = Rules(read, titles, apart=apart, channels=channels)
        return list_by_rules(sources, recipe.pattern, slices, rules, lambda file: files_beside(recipe, file).values())

    notes = []
    apart = "TCZ" if recipe.task == "stereo" else ""  # the axes along which files are not joined
    if model is not None and model.n_channels == 1 and not chooses:
        apart += "C"
    if model is not None and model.ndim == 2 and not slices:
        apart += "Z"
    found = listed(apart)
    if any(_has_strokes_by_file(recipe, image) for image in found.images):
        found = listed("TCZ")
        notes.append("The strokes are for single files, so each file is an image of its own.")
    elif model is not None:
        for axis, field, trained in (("C", "channel", "one channel"), ("Z", "z", "2D images")):
            own = dict.fromkeys(image.fields[field] for image in found.images if field in image.fields)
            if axis in apart and len(own) > 1:
                notes.append(
                    f"The model was trained on {trained}, so it is applied to {some_of(list(own))} one by one, each "
                    f"with its own rows: see the column '{field}'. To use only one, write it into a pattern. To use "
                    "them together, open the folder in napari and paint on that."
                )
    if len(files) > 1 and not any(len(image.steps.get("C", ())) == len(files) for image in found.images):
        notes.append(
            f"The settings were made on the channels {some_of(list(files))}, and no such files are put together "
            "here. If each channel has a file, give a pattern with {channel} in it."
        )
    images = found.images if recipe.position is None else _at_position(found.images, recipe.position)
    return replace(found, images=images, warnings=(*found.warnings, *notes))


def foreseen_failures(recipe: Recipe, model: "ClassModel | None", images: Sequence[ListedImage]) -> list[str]:
    """What can be told before any pixel is read."""
    failing = defaultdict(list)
    for image in images:
        for role, path in sidecars_of(recipe, image).items():
            if not path.exists():
                failing[f"they have no {role} file, {recipe.files()[role]}"].append(image.name)
        if model is not None and isinstance(recipe, SegmentRecipe) and recipe.axes is None and image.sizes:
            sizes = image.sizes
            chooses = _chooses_channels(recipe, model)
            kind = sizes.get("C", 1), 2 + (sizes.get("Z", 1) > 1)
            has_alpha = not image.steps and (model.n_channels, kind[0]) in ((1, 2), (3, 4))
            if kind[1] != model.ndim or not (kind[0] == model.n_channels or has_alpha or chooses):
                own, trained = (f"{d}D with {counted(c, 'channel')}" for c, d in (kind, (model.n_channels, model.ndim)))
                failing[f"they are {own}, and the model's images were {trained}"].append(image.name)
            elif not chooses:
                why = _channel_mismatch(image.steps.get("C", ()), model.channel_names)
                if why:
                    failing[why].append(image.name)
    return [f"The settings do not fit {some_of(names)}: {why}." for why, names in failing.items()]


def _chooses_channels(recipe: Recipe, model: "ClassModel | None") -> bool:
    """Whether the model looks at only some channels, so that the others are there to be measured."""
    if isinstance(recipe, SegmentRecipe) and recipe.channels:
        return True
    return model is not None and bool(model.channels)


def _channel_mismatch(channels: Sequence[str], wanted: Sequence[str]) -> str:
    if wanted and len(channels) == len(wanted) and matching_channels(wanted, channels) is None:
        return f"their channels {some_of(list(channels))} are taken for {some_of(list(wanted))}"
    return ""


def _has_strokes_by_file(recipe: Recipe, image: ListedImage) -> bool:
    if not image.steps:
        return False
    joined = sidecars_of(recipe, image).get("strokes")
    if joined is None or joined.exists():
        return False
    return any(files_beside(recipe, file)["strokes"].exists() for file in image.files)


def _at_position(images: Sequence[ListedImage], position: int | str) -> tuple[ListedImage, ...]:
    """One image of each file that has several."""
    by_source = defaultdict(list)
    found = []
    for image in images:
        by_source[image.source].append(image)
    for source, own in by_source.items():
        titles = [str(image.position) for image in own]
        try:
            if len(own) == 1 and (own[0].steps or source.is_dir()):
                found.append(own[0])
                continue
            index = titles.index(chosen_position(source, titles, position)) if len(own) > 1 else None
        except InputError:  # the file may know it by another name, and its own run reports it if not
            index = None
        asked = replace(own[0], position=position, opener=partial(_read, source, position))
        found.append(replace(asked if index is None else own[index], name=stem_of(source)))
    return tuple(found)


def _read(source: Path, position: int | str, lazy: bool) -> Any:
    return read(source, position, lazy=lazy)
