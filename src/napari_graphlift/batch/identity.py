"""Whether a record's objects were found with a run's settings, and in the files as they are now."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.folders.listed import ListedImage
from ..io.migrations import former_identities
from ..io.recipes import as_recipe, recipe_identity
from ..pipeline.options import AnalysisOptions
from ..pipeline.recipe import ObjectRecipe, Recipe, SegmentRecipe, StereoRecipe
from .ledger import Ledger, stamp
from .records import Record, fingerprint_of
from .settings import LATER, recipe_in
from .sidecars import files_beside, sidecars_of

if TYPE_CHECKING:
    from .. import Model


def stored_recipe(recipe: Recipe) -> dict[str, Any]:
    """As a record holds it. The model's file may move, so the model counts by the hash of the settings."""
    return as_recipe(recipe) | ({"model": None} if isinstance(recipe, SegmentRecipe) else {})


class Identity:
    """Of the stages up to counting. The later ones can be done again from the objects, so they are no part of it."""

    def __init__(self, recipe: Recipe, model: "Model | None", suffix: str, ledger: Ledger) -> None:
        if isinstance(recipe, ObjectRecipe):
            recipe = recipe.model_copy(update=AnalysisOptions().entries(AnalysisOptions))
        self.recipe = recipe
        self.ledger = ledger
        self.entries = recipe_identity(recipe) | {"model": None, "backend": None, "position": None, "format": suffix}
        if model is not None:  # it counts by what it holds, wherever its file lies
            self.entries["model"] = f"{model.fingerprint().hex()} {model.names}"
        for key in ("pattern", "channel_files"):  # they count by the files that they join
            self.entries.pop(key, None)
        self._cameras = [Path(each) for each in recipe.calibration] if isinstance(recipe, StereoRecipe) else []
        self._camera_digests = [ledger.digest(path) for path in self._cameras]
        self.key = fingerprint_of(self.entries | {"calibration": self._camera_digests})

    def checked(self, record: Record, image: ListedImage | None = None) -> Record | None:
        """The record with this `key`, or None if other settings made it. `image` is its input, if that is listed."""
        if record.get("settings") == self.key and (record["sources"] or image is None):
            return record
        if "fingerprint" not in record:
            return None
        if record["sources"]:
            own = recipe_in(record["hashed"])
            later = {} if own is None else {key: value for key, value in recipe_identity(own).items() if key in LATER}
            *layout, digests = record["hashed"]["contents"]
            fits = self._gives(record, later, *layout, digests + self._camera_digests)
        elif image is None:
            fits = self._has_stamps_of(Path(record["input"][0]), record)
        else:
            fits = self.fits_stamps(image, record)
        if not fits:
            return None
        return {"recipe": stored_recipe(self.recipe)} | record | {"settings": self.key}

    def fits_stamps(self, image: ListedImage, record: Record) -> bool:
        """Whether a record without sources was made from this image, with these settings."""
        old = Path(record["input"][0])
        moved = old == image.source.resolve() or not old.exists()
        if moved and self._has_stamps_of(image.source, record):
            return True
        # A copy has other times, so it is compared with its original.
        pairs = zip(self._with_sidecars(old), self._with_sidecars(image.source), strict=True)
        same = self.ledger.digest
        return self._has_stamps_of(old, record) and all(same(a) == same(b) for a, b in pairs)

    def changed_files(self, image: ListedImage, record: Record, recipe: Recipe) -> dict[str, Path]:
        """Those that the record was not made from, by their roles; "image" is the image's own."""
        digests = [self.ledger.digest(file) for file in image.files]
        changed = {}
        same_pixels = digests == [source["digest"] for source in record["sources"]]
        if not same_pixels or _layout(image.position, image.steps) != _layout(record["input"][1], record["steps"]):
            changed["image"] = image.files[digests.index("") if "" in digests else 0]
        for role, path in sidecars_of(recipe, image).items():
            if self.ledger.digest(path) != record["companions"].get(role, {}).get("digest"):
                changed[role] = path
        return changed

    def _has_stamps_of(self, source: Path, record: Record) -> bool:
        stamps = [stamp(path) for path in self._with_sidecars(source)]
        return self._gives(record, {"position": record["input"][1]}, stamps)

    def _with_sidecars(self, source: Path) -> list[Path]:
        return [source, *files_beside(self.recipe, source).values(), *self._cameras]

    def _gives(self, record: Record, more: dict[str, Any], *contents: Any) -> bool:
        """Whether an earlier release would have hashed these to the record's fingerprint."""
        identities = self.entries, *former_identities(self.entries)
        return any(fingerprint_of(each | more, *contents) == record.get("fingerprint") for each in identities)


def _layout(position: Any, steps: dict[str, Any]) -> list[Any]:
    return [position, [(axis, len(places)) for axis, places in steps.items()], list(steps.get("C", ()))]
