"""A recipe that was made on one image, with its channels called as another image calls them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from ..images.channel_matching import are_numbers, matching_channels, renaming_columns, same_channels
from ..images.channels import channel_names
from ..images.image import Image
from .options import AnalysisOptions
from .recipe import ObjectRecipe, SegmentRecipe

Fitted = TypeVar("Fitted", bound=ObjectRecipe)
Renamed = TypeVar("Renamed", bound=AnalysisOptions)


def fitted(recipe: Fitted, image: Image) -> tuple[Fitted, Image]:
    """With the recipe's axes and pixel size, and so that both call the channels alike."""
    image = recipe.corrected(image)
    names = recipe.channel_names
    own = channel_names(image)
    if not names or set(names) <= set(own):
        return recipe, image
    numbered = are_numbers(own) and not set(names) & set(own)
    if len(names) == len(own) and (recipe.channel_files or numbered or not image.channel_names or len(own) == 1):
        if names != recipe.channel_files and len(own) == image.sizes.get("C", 1):
            return recipe, image.changed(channel_names=names, rgb=image.rgb if len(own) == 3 else False)
        return renamed(recipe, dict(zip(names, own, strict=True))), image
    alone = {name: found[0] for name in names if (found := matching_channels([name], own))}
    return renamed(recipe, same_channels(names, own) or alone), image


def renamed(options: Renamed, names: Mapping[Any, str]) -> Renamed:
    """With other names for the channels."""

    def on_new_channel(part: Any) -> Any:
        return part.model_copy(update={"channel": names.get(part.channel, part.channel)})

    update: dict[str, Any] = {
        "spots": tuple(map(on_new_channel, options.spots)),
        "channel_names": tuple(names.get(each, each) for each in options.channel_names),
    }
    if options.cells is not None:
        update["cells"] = on_new_channel(options.cells)
    if options.classes is not None:
        update["classes"] = options.classes.renamed(renaming_columns(names))
    if isinstance(options, SegmentRecipe) and options.channels:
        update["channels"] = tuple(names.get(each, each) for each in options.channels)
    return options.model_copy(update=update)


def renamed_columns(options: AnalysisOptions, own: AnalysisOptions) -> dict[str, str]:
    """What the columns of the classes are called in `own`, which are these `options` fitted to an image."""
    if options.classes is None:
        return {}
    rename = renaming_columns(dict(zip(options.channel_names, own.channel_names, strict=True)))
    return {column: rename(column) for column in options.classes.columns if rename(column) != column}
