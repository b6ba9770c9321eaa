"""The controls that say which objects count."""

from typing import Any

from magicgui.widgets import FloatSpinBox
from napari.layers import Labels, Points

from ...pipeline.recipe import LabelRecipe
from ..common.controls import Choice, check, slider
from ..common.layer_box import LayerBox
from .measuring import FILE

ALL = "All but the background"
_SIZES = "An area or a volume, in the image's units."


class CountingControls:
    def __init__(self, viewer: Any) -> None:
        self.label = Choice("Count", {ALL: 0}, "The class whose objects are counted.")
        self.separate = check("Touching objects apart", "Part clumps by their shape and by the image.")
        self.split = slider("Merge or split", 0, 1, 1, "Left gives fewer objects, and right more.")
        self.split.min = -1
        tip = "Each point is one object. Each nucleus, of a class or of a layer, grows into its cell."
        self.seeds = LayerBox(viewer, (Points, Labels), "Seeds", tip)
        self.seeds_file: str | None = None  # as a recipe has it
        self.diameter = FloatSpinBox(
            label="Typical diameter", max=1e9, step=1, tooltip="Of one object, in the image's units."
        )
        self.min_size = FloatSpinBox(label="Least size", max=1e12, step=1, tooltip=_SIZES)
        self.max_size = FloatSpinBox(label="Greatest size", max=1e12, step=1, tooltip=_SIZES)
        for box in (self.diameter, self.min_size, self.max_size):
            box.native.setSpecialValueText("Automatic" if box is self.diameter else "Any")
            box.native.setDecimals(3)
        self.exclude_border = check("Leave out objects on the border", "They are cut off, so their sizes mislead.")
        self.parts = (
            self.label,
            self.separate,
            self.split,
            self.seeds,
            self.diameter,
            self.min_size,
            self.max_size,
            self.exclude_border,
        )
        self._names: dict[int, str] = {}
        self._several: tuple[int, ...] | None = None  # only recipes name more than one label

    @property
    def seed_class(self) -> int | None:
        return int(value) if isinstance(value := self.seeds.value, str) and value != FILE else None

    def values(self) -> dict[str, Any]:
        found = {name: getattr(self, name).value for name in ("separate", "split", "min_size", "exclude_border")}
        count = (self.label.value,) if self.label.value else self._several
        return found | {
            "count": count,
            "seeds": self.seed_class or (self.seeds_file if self.seeds.value is not None else None),
            "max_size": self.max_size.value or None,
            "diameter": self.diameter.value or None,
        }

    def choose(self, count: tuple[int, ...] | None, names: dict[int, str]) -> None:
        """List the classes, and pick those of `count` unless that is None."""
        self._names, chosen = names, self.label.value if count is None else count[0] if len(count) == 1 else 0
        listed = {label: names.get(label, f"class {label}") for label in sorted({*names, chosen} - {0})}
        self.label.relist([(ALL, 0), *((name, label) for label, name in listed.items())])
        self.label.value = chosen
        self._offer_seeds(self.seed_class if self.seed_class in names else None)
        self._several = self._several if count is None else count if len(count) > 1 else None

    def _offer_seeds(self, label: int | None) -> None:
        """The box holds a class's label as text, as it does all that is no layer."""
        names = dict(list(self._names.items())[1:] if len(self._names) > 2 else ())
        names |= {label: self._names.get(label, f"class {label}")} if label else {}
        asked = {"Choose their layer…": FILE} if self.seeds_file else {}
        self.seeds.offer({"None": None, **asked, **{f"The class {name}": str(own) for own, name in names.items()}})

    def apply(self, settings: LabelRecipe) -> None:
        self.choose(settings.count or (), self._names)
        seeds = settings.seeds
        self.seeds_file = seeds if isinstance(seeds, str) else None
        self._offer_seeds(seeds if isinstance(seeds, int) else None)
        if isinstance(seeds, int) or isinstance(self.seeds.value, str | None):
            self.seeds.value = None if seeds is None else FILE if isinstance(seeds, str) else str(seeds)
        self.split.value, self.exclude_border.value = settings.split, settings.exclude_border
        self.min_size.value, self.max_size.value = settings.min_size, settings.max_size or 0
        self.diameter.value = settings.diameter or 0
        if settings.measure:
            self.separate.value = settings.separate
