"""The names of the files in a results folder."""

from ..pipeline.recipe import LabelRecipe, ObjectRecipe, Recipe

SUMMARY = "summary.csv"
OBJECTS = "objects.csv"
OVERVIEW = "overview.png"
LEFT_OUT = "left_out.csv"
SPOTS = "spots.csv"
TRACKS = "tracks.csv"
FRAMES = "frames.csv"
WELLS = "wells.csv"
WELL_FRAMES = "well_frames.csv"
HEAT_MAP = "plate.png"
CONDITIONS = "conditions.csv"
CONDITIONS_PLOT = "conditions.png"
RECIPE = "run_recipe.json"
MODEL = "run_model.npz"
INFO = "run_info.json"

ENDINGS = {"graph": "graph", "stereo": "disparity"}
OUTLINES = {"geojson": "objects.geojson", "roi": "rois.zip"}
LINEAGES = {"ctc": "ctc", "geff": "lineage.geff"}


def result_files(name: str, recipe: Recipe, suffix: str) -> list[str]:
    """Of one image: the labels, and perhaps the objects, the whole cells, the tracks and the outlines."""
    return [f"{name}_{ending}" for ending in _endings(recipe, suffix)]


def _endings(recipe: Recipe, suffix: str) -> list[str]:
    if not isinstance(recipe, ObjectRecipe):
        return [ENDINGS[recipe.task] + suffix]
    endings = [f"labels{suffix}"] if isinstance(recipe, LabelRecipe) else []
    if not recipe.measures:
        return endings
    endings.append(f"objects{suffix}")
    if recipe.cells is not None:
        endings.append(f"cells{suffix}")
    if recipe.track is not None:
        endings.append(f"tracks{suffix}")
        endings += [LINEAGES[each] for each in dict.fromkeys(recipe.track.formats)]
    return endings + [OUTLINES[each] for each in dict.fromkeys(recipe.outlines)]
