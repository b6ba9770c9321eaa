"""The two views as they are chosen, and as they are matched."""

from dataclasses import dataclass, replace
from typing import Any

from ... import RectifiedPair, Rig, rectify
from ...images.frames import side_by_side
from ...images.image import Image
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.composites import composite_layers
from ..common.reading import first_axes, level_of
from ..common.view import View, read_view


@dataclass(frozen=True, eq=False)
class Views:
    left: View  # results lie over it
    right: Image | None  # None if `left` holds both or a cost volume stands in
    pair: RectifiedPair | None = None  # if they were turned

    @classmethod
    def chosen(cls, viewer: Any, left: View, other: Any, level: int) -> "Views":
        if len(left.placement.shape) != 2:
            raise InputError(f"Stereo needs 2D views, and {left.layer.name!r} has shape {left.image.shape}.")
        if other is left.layer:
            raise InputError("The left and the right view are the same layer. Pick the other view, or 'Side by side'.")
        if other is None:
            return cls(left, None)
        channels = composite_layers(viewer, other)[1:]
        return cls(left, read_view(other, first_axes(other), level_of(other, level), channels=channels).image)

    def ready(self, rig: Rig | None, hand_held: bool, monitor: Monitor) -> "Views":
        left, right = side_by_side(self.left.image) if self.right is None else (self.left.image, self.right)
        pair = rectify(left, right, rig, **monitor.keywords()) if rig or hand_held else None
        left, right = (left, right) if pair is None else (pair.left, pair.right)
        placement = replace(self.left.placement, shape=left.plane().label_shape)
        return Views(replace(self.left, image=left, placement=placement), right, pair)
