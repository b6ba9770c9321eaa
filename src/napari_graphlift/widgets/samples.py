"""Samples: images that come with scikit-image, whose strokes are model-labelled, and simulated ones."""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from skimage import data, draw

from .. import Calibration
from ..images.image import Image
from ..images.sources import METADATA
from ..io.middlebury import Scene
from .common.composites import LayerData
from .reader import scene_layers
from .simulated import marked_cells
from .simulated_film import dividing_nuclei, stained

Lines = dict[int, list[list[tuple[int, int]]]]  # each label's polylines of (row, column)

_COFFEE: Lines = {
    1: [[(30, 30), (150, 40), (300, 60), (380, 130)], [(25, 450), (60, 560), (250, 560), (380, 470)]],
    2: [[(110, 185), (50, 230), (35, 290), (70, 370)], [(125, 290), (215, 285), (255, 290)], [(240, 230), (290, 212)]],
    3: [[(130, 150), (240, 110), (320, 170), (360, 280)], [(150, 435), (230, 450), (320, 410), (345, 320)]],
}
_NUCLEI = [(427, 212), (307, 442), (273, 243), (393, 181), (279, 297), (491, 240), (371, 419)]
_BESIDE_NUCLEI = [(423, 200), (321, 456), (272, 255), (401, 168), (293, 300), (497, 254), (357, 433)]
_TISSUE: Lines = {
    1: [
        [(290, 160), (305, 200), (305, 225)],
        [(400, 455), (440, 435)],
        [(320, 15), (380, 25)],
        [(355, 225), (385, 240)],
        [(110, 330), (150, 350)],
        *([(y - 2, x), (y + 2, x)] for y, x in _BESIDE_NUCLEI),
    ],
    2: [[(60, 40), (130, 100), (190, 190)], [(360, 290), (420, 330)], [(280, 60), (340, 110)], [(40, 220), (100, 255)]],
    3: [[(y - 1, x), (y + 1, x)] for y, x in _NUCLEI],
}


def cat() -> list[LayerData]:
    """Chelsea, by Stefan van der Walt (CC0)."""
    return [(data.chelsea(), {"name": "cat"}, "image")]


def photo() -> list[LayerData]:
    """Coffee cup, by Rachel Michetti (CC0)."""
    return _with_strokes("coffee", data.coffee(), _COFFEE, "select", 3, ("table", "cup", "saucer"))


def micrograph() -> list[LayerData]:
    """Stained colonic glands, from the Center for Microscopy and Molecular Imaging (no known restrictions)."""
    return _with_strokes("tissue", data.immunohistochemistry(), _TISSUE, "count", 1, ("stroma", "glands", "nuclei"))


def marker() -> list[LayerData]:
    """Two channels: 48 nuclei, and a marker with spots that 18 of them are positive for."""
    nuclei, marked, strokes = marked_cells()
    place = {"scale": (0.5, 0.5), "units": ("um", "um")}
    notes = {"role": "strokes", "source": "DAPI", "job": "count", "classes": ("background", "nuclei"), "own": True}
    notes |= {"count": (2,), "channels": ("DAPI",), "channel layers": ("GFP",)}
    looks = {"blending": "additive", **place}
    return [
        (nuclei, {"name": "DAPI", "colormap": "blue", "contrast_limits": (150, 1100), **looks}, "image"),
        (marked, {"name": "GFP", "colormap": "green", "contrast_limits": (100, 1500), **looks}, "image"),
        (strokes, {"name": "DAPI strokes", "opacity": 1.0, "metadata": {METADATA: notes}, **place}, "labels"),
    ]


def film() -> list[LayerData]:
    """21 nuclei that wander and divide, with a frame every half hour."""
    frames, strokes = stained(dividing_nuclei().labels)
    place = {"scale": (30, 0.65, 0.65), "units": ("min", "um", "um")}
    notes = {"role": "strokes", "source": "nuclei", "job": "count", "classes": ("background", "nuclei"), "own": True}
    return [
        (frames, {"name": "nuclei", "metadata": {METADATA: {"axes": "TYX"}}, **place}, "image"),
        (
            strokes,
            {"name": "nuclei strokes", "opacity": 1.0, "metadata": {METADATA: notes | {"count": (2,)}}, **place},
            "labels",
        ),
    ]


def stereo_pair() -> list[LayerData]:
    """Middlebury 2014's motorcycle (Scharstein et al.), at quarter size."""
    left, right, truth = data.stereo_motorcycle()
    calibration = Calibration(994.978, 193.001, 31.086, (254.877, 311.193))
    return scene_layers(
        Scene(Image(left), Image(right), np.where(np.isfinite(truth), truth, np.nan), None, calibration), "motorcycle"
    )


def _with_strokes(
    name: str, image: np.ndarray, lines: Lines, job: str, radius: int, classes: tuple[str, ...]
) -> list[LayerData]:
    strokes = np.zeros(image.shape[:2], np.uint16)
    for label, paths in lines.items():
        for start, end in (pair for path in paths for pair in pairwise(path)):
            strokes[draw.line(*start, *end)] = label
    strokes = ndimage.grey_dilation(strokes, 2 * radius + 1)
    notes: dict[str, dict[str, object]] = {
        METADATA: {"role": "strokes", "source": name, "job": job, "classes": classes}
    }
    notes[METADATA] |= {"own": True, "count": (len(classes),) if job == "count" else ()}
    return [
        (image, {"name": name}, "image"),
        (strokes, {"name": f"{name} strokes", "opacity": 1.0, "metadata": notes}, "labels"),
    ]
