"""Tiny fields with another tool's masks, which a batch measures in a moment."""

from pathlib import Path

import numpy as np

import napari_graphlift as gl

RULE = {"column": "mean GFP", "threshold": 500}
RECIPE = {"task": "measure", "objects": "{stem}_masks.tif", "classes": RULE}


def write_field(name, levels, scale=0.5, unit="um"):
    """A row of square cells with these levels of GFP. With a list for each frame, it is a film."""
    levels = np.array(levels)
    cells = np.kron([np.arange(1, levels.shape[-1] + 1)], np.pad(np.ones((4, 4), int), 3))
    pixels = np.insert(levels, 0, 0, -1)[..., cells].astype(np.uint16)
    axes = "TYX"[-pixels.ndim :]
    image = gl.Image(
        np.stack([np.ones_like(pixels), pixels]),
        "C" + axes,
        channel_names=["DAPI", "GFP"],
        spacing=(scale, scale),
        units=unit,
    )
    gl.write(f"{name}.tif", image, overwrite=True)
    gl.write(f"{name}_masks.tif", gl.Image(np.broadcast_to(cells, pixels.shape).astype(np.uint8), axes), overwrite=True)


def remove_field(name):
    for ending in (".tif", "_masks.tif"):
        Path(f"{name}{ending}").unlink()


def delete_object(folder, name, number):
    review = gl.Review(folder)
    shown = review.open(name)
    review.save(shown, np.where(shown.objects == number, 0, shown.objects))
