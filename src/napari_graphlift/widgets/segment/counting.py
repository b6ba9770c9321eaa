"""The controls that say which objects count."""

from typing import Any

from napari.layers import Labels, Points

from ... import FINDERS, CountOptions
from ...pipeline.recipe import LabelRecipe
from ..common.controls import Choice
from ..common.layer_box import LayerBox
from ..common.option_controls import OptionControls, control_for
from .channel_or_layer import FILE

ALL = "All but the background"


class CountingControls:
    def __init__(self, viewer: Any) -> None:
        self.label = Choice("Count", {ALL: 0}, "The class whose objects are counted.")
        self.plain = OptionControls(CountOptions, but=["finder"])
        self.split = self.plain["split"]
        self.separate = self.plain["separate"]
        self.plain["diameter"].native.setSpecialValueText("Automatic")
        self.finder = control_for(CountOptions, "finder", titles={"Automatic": "auto"})
        tip = "Each point is one object. Each nucleus, of a class or of a layer, grows into its cell."
        self.seeds = LayerBox(viewer, (Points, Labels), "Seeds", tip)
        self.seeds_file: str | None = None  # as a recipe has it
        self.details = self.seeds, *(each for each in self.plain.values() if each is not self.split), self.finder
        self.parts = self.label, self.split, *self.details
        self._names: dict[int, str] = {}
        self._several: tuple[int, ...] | None = None  # only recipes name more than one label

    @property
    def seed_class(self) -> int | None:
        value = self.seeds.value
        return int(value) if isinstance(value, str) and value != FILE else None

    def values(self) -> dict[str, Any]:
        return self.plain.entries() | {
            "count": (self.label.value,) if self.label.value else self._several,
            "seeds": self.seed_class or (self.seeds_file if self.seeds.value is not None else None),
            "finder": self.finder.value,
        }

    def list_finders(self, wanted: str | None = None) -> None:
        """A user may add one at any time. The chosen one is listed even before that, and counting then says so."""
        names = dict.fromkeys([*FINDERS, wanted or self.finder.value])
        self.finder.relist([("Automatic", "auto"), *((name, name) for name in names if name != "auto")])

    def choose(self, count: tuple[int, ...] | None, names: dict[int, str]) -> None:
        """List the classes, and pick those of `count` unless that is None."""
        self._names = names
        chosen = self.label.value
        if count is not None:
            chosen = count[0] if len(count) == 1 else 0
        listed = {label: names.get(label, f"class {label}") for label in sorted({*names, chosen} - {0})}
        self.label.relist([(ALL, 0), *((name, label) for label, name in listed.items())])
        self.label.value = chosen
        self._offer_seeds(self.seed_class if self.seed_class in names else None)
        if count is not None:
            self._several = count if len(count) > 1 else None

    def _offer_seeds(self, label: int | None) -> None:
        """The box holds a class's label as text, as it does all that is no layer."""
        names = dict(list(self._names.items())[1:] if len(self._names) > 2 else ())
        names |= {label: self._names.get(label, f"class {label}")} if label else {}
        asked = {"Choose their layer…": FILE} if self.seeds_file else {}
        self.seeds.offer({"None": None, **asked, **{f"The class {name}": str(own) for own, name in names.items()}})

    def apply(self, recipe: LabelRecipe) -> None:
        self.choose(recipe.count or (), self._names)
        seeds = recipe.seeds
        self.seeds_file = seeds if isinstance(seeds, str) else None
        self._offer_seeds(seeds if isinstance(seeds, int) else None)
        if isinstance(seeds, int):
            self.seeds.value = str(seeds)
        elif isinstance(self.seeds.value, str | None):  # a layer that is chosen stays
            self.seeds.value = None if seeds is None else FILE
        separate = recipe.separate if recipe.measure else self.separate.value  # which else follows the job
        self.plain.show(recipe.model_copy(update={"separate": separate}))
        self.list_finders(recipe.finder)
        self.finder.value = recipe.finder
