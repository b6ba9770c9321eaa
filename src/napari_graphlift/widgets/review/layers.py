"""One image of a batch and its objects, as layers."""

import html
from collections import Counter
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Points

from ... import ClassRule
from ...batch.revising import Reviewed
from ...images.channels import channel_names
from ...images.colours import class_colours
from ...images.sources import METADATA
from ...images.units import factor
from ...io.recipes import as_recipe
from ..common.class_image import class_image
from ..common.composites import tints_of
from ..common.results import RINGS
from ..reader import place_of
from ..segment.classes import colour_map

Table = dict[str, np.ndarray]


def review_layers(shown: Reviewed) -> list[Any]:
    """A layer for each channel, and last the objects. They are marked as results, so that no widget takes them up."""
    image = shown.image
    names = channel_names(shown.image)
    values = np.asarray(image.pixels()[0])[..., : len(names)]
    keywords = partial(_keywords, shown)
    if names == ["red", "green", "blue"]:
        layers = [Image(values, rgb=True, **keywords(""))]
    else:
        tints = tints_of(names) if len(names) > 1 else ["gray"]
        layers = [
            Image(each, rgb=False, colormap=tint, blending="additive", contrast_limits=_limits(each), **keywords(name))
            for name, each, tint in zip(names, np.moveaxis(values, -1, 0), tints, strict=False)
        ]
    objects = Labels(shown.objects.copy(), opacity=1.0, **keywords("objects"))
    objects.contour = max(1, max(shown.objects.shape[-2:]) // 600)
    return [*layers, objects]


class Overlays:
    """The classes and the spots of the image that is shown. They lie below its objects, which stay selected."""

    def __init__(self, viewer: Any) -> None:
        self.viewer = viewer
        self.layers: dict[str, Any] = {}

    def draw(self, shown: Reviewed, objects: Any, rule: ClassRule | None, table: Table, spots: Table) -> None:
        new = {}
        if rule is not None:
            labels = {name: label for label, name in enumerate(rule.names, 1)}
            painted = class_image(shown.image.like_labels(objects.data), table, labels)
            colours = colour_map(dict(enumerate(class_colours(rule.names).values(), 1)))
            new["classes"] = Labels(painted, colormap=colours, opacity=0.8, **_keywords(shown, "classes"))
            new["classes"].editable = False
        if len(spots.get("kind", ())):
            rings = _ring_colours(spots)
            new["spots"] = Points(
                _places(shown, spots),
                size=max(7, max(shown.objects.shape[-2:]) / 150),
                face_color="transparent",
                border_color=[rings[kind] for kind in spots["kind"]],
                border_width=0.12,
                **_keywords(shown, "spots"),
            )
            new["spots"].editable = False
        for role, layer in new.items():
            layer.visible = role not in self.layers or self.layers[role].visible
        self.clear()
        self.layers = new
        for layer in new.values():
            self.viewer.layers.insert(self.viewer.layers.index(objects), layer)
        self.viewer.layers.selection.active = objects

    def clear(self) -> None:
        for layer in self.layers.values():
            if layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
        self.layers = {}


def legend_of(rule: ClassRule | None, table: Table, spots: Table) -> str:
    """As rich text: each class and each kind of spot, with its colour and its count."""
    entries = []
    if rule is not None:
        counts = Counter(table["object class"])
        entries += [("■", colour, name, counts[name]) for name, colour in class_colours(rule.names).items()]
    counts = Counter(spots.get("kind", ()))
    entries += [("○", colour, kind, counts[kind]) for kind, colour in _ring_colours(spots).items()]
    return "<br>".join(
        f'<span style="color: {colour}">{sign}</span>&nbsp;{html.escape(name)}:&nbsp;{count:,}'
        for sign, colour, name, count in entries
    )


def _ring_colours(spots: Table) -> dict[str, str]:
    return dict(zip(dict.fromkeys(spots.get("kind", ())), cycle(RINGS)))


def _places(shown: Reviewed, spots: Table) -> np.ndarray:
    """In pixels, from the centroids, which are in the image's unit."""
    assert shown.units is not None
    like = shown.image.like_labels(shown.objects)
    places = np.zeros((len(spots["kind"]), like.ndim))
    for index, axis in enumerate(like.axes):
        heading = shown.units.heading(f"centroid {axis.lower()}")
        if axis == "T":
            places[:, index] = spots.get("frame", 0)
        elif heading in spots:
            in_own_unit = spots[heading] * factor(shown.units.length, like.units[index])
            places[:, index] = (in_own_unit - like.origin[index]) / like.scale[index]
    return places


def _keywords(shown: Reviewed, name: str) -> dict[str, Any]:
    notes = {"role": "review", "recipe": as_recipe(shown.recipe)}
    place = place_of(shown.image.like_labels(shown.objects))
    return {"name": f"{shown.name} {name}".strip(), "metadata": {METADATA: notes}, **place}


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, high = np.nanpercentile(values.ravel()[:: values.size // 200_000 + 1], (0.5, 99.9))
    return (float(low), float(high)) if high > low else (0.0, max(float(np.nan_to_num(high)), 1.0))
