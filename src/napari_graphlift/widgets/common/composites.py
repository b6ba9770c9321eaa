"""A file's channels as a layer each, which the widgets take as one image. The first layer stands for them all."""

import re
import uuid
from itertools import cycle
from typing import Any, TypedDict

import numpy as np

from ...images.arrays import sliceable
from ...images.channels import channel_names
from ...images.image import Image
from ...images.sources import METADATA, notes_of

LayerData = tuple[Any, dict[str, Any], str]
TINTS = ("blue", "green", "magenta", "yellow", "cyan", "red")
DYES = {
    "gray": "bright ?field|phase|trans|^bf$|^dic$",
    "red": "^red$",
    "blue": "dapi|hoechst|405|blue",
    "green": "gfp|fitc|488|green",
    "magenta": "rfp|cherry|cy[35]|tritc|red",
}


class Member(TypedDict):
    """What a channel's layer knows of its composite. It is plain data, so that a project can hold it."""

    key: str  # the same in all the composite's layers
    index: int
    axis: int  # of the channels in the file
    shape: list[int]  # of each layer
    names: list[str]  # of all channels, as tables have them
    named: bool  # whether those are the file's own
    rgb: bool | None


def split_channels(layer: LayerData, image: Image) -> list[LayerData]:
    """`layer` holds the whole `image`. As in napari's own composites, the lowest layer hides what lies under it."""
    data, options, kind = layer
    axis = image.axes.index("C")
    names = channel_names(image)
    key = uuid.uuid4().hex
    place = {name: [*options[name][:axis], *options[name][axis + 1 :]] for name in ("scale", "translate", "units")}
    notes = options["metadata"][METADATA] | {"axes": image.label_axes, "channel_names": None, "rgb": None}
    layers = []
    for index, (name, tint) in enumerate(zip(names, tints_of(names), strict=True)):
        member = Member(
            key=key,
            index=index,
            axis=axis,
            shape=list(image.label_shape),
            names=names,
            named=bool(image.channel_names),
            rgb=image.rgb,
        )
        own = {
            "name": f"{options['name']} {name}",
            "colormap": tint,
            "blending": "additive" if index else "translucent_no_depth",
            "visible": options.get("visible", True) and index < len(TINTS),
            "metadata": {METADATA: notes | {"composite": member}},
        }
        layers.append((channel_in(data, member), options | place | own, kind))
    return layers


def channel_in(data: Any, member: Member | None) -> Any:
    """A member's part of its file's array, or of each level of its pyramid. Lazy data stays lazy."""
    if member is None:
        return data
    if isinstance(data, list):
        return [channel_in(level, member) for level in data]
    if data.ndim != len(member["shape"]) + 1 or data.shape[member["axis"]] <= member["index"]:
        return data  # the file has changed, which its shape shows
    if not isinstance(data, np.ndarray):
        import dask.array as da

        data = da.asarray(sliceable(data))
    return data[(*[slice(None)] * member["axis"], member["index"])]


def tints_of(names: list[str]) -> list[str]:
    """A known dye gets its usual colour, and no two channels share one while there are enough."""
    known: list[str | None] = []
    for name in names:
        tint = next((tint for tint, dyes in DYES.items() if re.search(dyes, name, re.I)), None)
        known.append(None if tint in known else tint)
    others = cycle([tint for tint in TINTS if tint not in known])
    return [tint or next(others) for tint in known]


def member_of(layer: Any) -> Member | None:
    """napari copies the notes to a stack or a projection that is made of such layers, and that is no member."""
    member: Member | None = notes_of(layer).get("composite")
    if member is None or not hasattr(layer, "rgb") or list(layer.level_shapes[0]) != member["shape"]:
        return None
    return member


def composite_layers(viewer: Any, layer: Any) -> list[Any]:
    """Those of its composite that are in the viewer, in the file's order. Any other layer, or a copy, is alone."""
    member = member_of(layer)
    if member is None:
        return [layer]
    by_index: dict[int, Any] = {}
    for each in viewer.layers:
        other = member_of(each)
        if other is not None and other["key"] == member["key"]:
            by_index.setdefault(other["index"], each)
    layers = [by_index[index] for index in sorted(by_index)]
    return layers if layer in layers else [layer]


def title_of(layer: Any) -> str:
    """A layer's name, without that of its channel."""
    member = member_of(layer)
    if member is None:
        return str(layer.name)
    before, _, after = layer.name.rpartition(f" {member['names'][member['index']]}")
    return str(before + after)


def named_as_in_file(image: Image, members: list[Member]) -> Image:
    """`image` has these members as its channels. With all of them, it is read just as a batch reads the file."""
    first = members[0]
    names = tuple(first["names"][each["index"]] for each in members)
    if len(names) < len(first["names"]):
        return image.changed(channel_names=names, rgb=False)
    return image.changed(channel_names=names if first["named"] else None, rgb=first["rgb"])
