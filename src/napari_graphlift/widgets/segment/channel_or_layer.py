"""The choices that whole cells and spots share: a channel to find them in, or a layer that has them."""

from typing import Any

from napari.layers import Image

from ...images.channels import Channel
from ...images.sources import notes_of
from ..common.controls import Choice
from ..common.layer_box import LayerBox
from ..common.reading import is_mask_image

FILE = "file"  # as a recipe has it; in the viewer a layer must stand for it


def could_be_given(layer: Any) -> bool:
    if isinstance(layer, Image):
        return is_mask_image(layer)
    role = notes_of(layer).get("role", "").partition(" ")[0]  # a kind of spot has its channel's name too
    return role not in ("cells", "spots", "classes", "tracked", "chosen")


def choose_option(box: LayerBox, value: str) -> None:
    """A layer that is chosen already stands for a recipe's file."""
    if value == FILE and not isinstance(box.value, str):
        return
    if value == FILE:
        box.offer({"Choose its layer…": FILE}, keep=True)
    box.value = value


def choose_channel(box: Choice, names: tuple[str, ...], chosen: Channel | None) -> None:
    """By default the last, since the first is most often the nuclei's."""
    if isinstance(chosen, int) and chosen < len(names):
        chosen = names[chosen]
    chosen = next(reversed(names), None) if chosen is None else chosen
    with box.changed.blocked():
        box.relist([(str(name), name) for name in dict.fromkeys([*names, chosen])])
        box.value = chosen
