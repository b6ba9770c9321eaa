"""One image of a batch and its objects, as layers."""

import re
from itertools import cycle
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ...batch.review import Reviewed
from ...images.channels import channel_names
from ...images.sources import METADATA
from ...io.recipes import as_recipe
from ..reader import place_of

TINTS = ("blue", "green", "magenta", "yellow", "cyan", "red")
DYES = {"blue": "dapi|hoechst|405|blue", "green": "gfp|fitc|488|green", "magenta": "rfp|cherry|cy[35]|tritc|red"}


def review_layers(shown: Reviewed) -> list[Any]:
    """A layer for each channel, and last the objects. They are marked as results, so that no widget takes them up."""
    image = shown.image
    names = channel_names(shown.image)
    values = np.asarray(image.pixels()[0])[..., : len(names)]
    place = place_of(image.like_labels(shown.objects))

    def keywords(name: str) -> dict[str, Any]:
        notes = {"role": "review", "recipe": as_recipe(shown.recipe)}
        return {"name": f"{shown.name} {name}".strip(), "metadata": {METADATA: notes}, **place}

    if names == ["red", "green", "blue"]:
        layers = [Image(values, rgb=True, **keywords(""))]
    else:
        tints = _tints(names) if len(names) > 1 else ["gray"]
        layers = [
            Image(each, rgb=False, colormap=tint, blending="additive", contrast_limits=_limits(each), **keywords(name))
            for name, each, tint in zip(names, np.moveaxis(values, -1, 0), tints, strict=False)
        ]
    objects = Labels(shown.objects.copy(), opacity=1.0, **keywords("objects"))
    objects.contour = max(1, max(shown.objects.shape[-2:]) // 600)
    return [*layers, objects]


def _tints(names: list[str]) -> list[str]:
    """A known dye gets its usual colour."""
    known = [next((tint for tint, dyes in DYES.items() if re.search(dyes, name, re.I)), None) for name in names]
    others = cycle([tint for tint in TINTS if tint not in known])
    return [tint or next(others) for tint in known]


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = np.nanpercentile(values.ravel()[:: values.size // 200_000 + 1], (0.5, 99.9))
    return (float(low), float(high)) if high > low else (0.0, max(float(np.nan_to_num(high)), 1.0))
