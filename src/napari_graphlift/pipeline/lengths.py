"""Whether a recipe's lengths mean anything in an image."""

from ..images.image import Image
from ..images.units import LENGTHS
from ..runtime.errors import InputError
from .recipe import CountingRecipe, ObjectRecipe


def require_calibrated(recipe: ObjectRecipe, image: Image) -> None:
    """Lengths in µm, taken as pixels, would count other objects than in the images beside it."""
    if recipe.length_unit is None or image.unit in LENGTHS or not recipe.measures:
        return
    lengths = [recipe.cells and recipe.cells.distance, *(kind.diameter for kind in recipe.spots)]
    if isinstance(recipe, CountingRecipe):
        lengths += [recipe.diameter, recipe.min_size, recipe.max_size]
    if any(lengths):
        raise InputError(
            f"The recipe has lengths in {recipe.length_unit}, but the image has no pixel size. Give its spacing and "
            "unit (--spacing, --unit), or run it with a recipe of its own, in pixels."
        )
