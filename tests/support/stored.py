"""The files that releases wrote, and the scenes that their models were trained on."""

from pathlib import Path

import numpy as np

import napari_graphlift as gl
from support import scenes

STORED = Path(__file__).parents[1] / "io" / "stored"


def nuclei(seed, level=1000, noise=20):
    """Like each scene here: the image, the true labels, and strokes."""
    image, truth, strokes = scenes.nuclei(7 * seed, level, seed, noise, (80, 120))
    return gl.Image(image, "YX", scale=(0.5, 0.5), units="um"), 1 + truth, strokes


def noisy_nuclei(seed):
    return nuclei(seed, level=300, noise=90)


def stained_volume(seed):
    """Two named channels of balls in voxels twice as deep as wide. Only some balls are in the second channel."""
    z, y, x = np.indices((8, 40, 60))
    distance = np.sqrt((2 * z - 7) ** 2 + ((y + 3 * seed) % 20 - 10) ** 2 + (x % 20 - 10) ** 2)
    channels = np.stack([distance < 6, (distance < 6) & (x >= 40)])
    pixels = np.random.default_rng(seed).normal(400 + 300 * channels, 110).clip(0).astype(np.uint16)
    truth = np.select([distance >= 6, x >= 40], [1, 5], 2)
    strokes = np.select([distance > 11, distance > 4, x >= 40], [1, 0, 5], 2) * ((z == 4) & (y < 20))
    image = gl.Image(pixels, "CZYX", scale=(1, 0.5, 0.5), units="um", channel_names=["DAPI", "GFP"])
    return image, truth, strokes.astype(np.uint8)


def discs(seed):
    image, truth, strokes = scenes.discs(seed=seed)
    return gl.Image(image, "YXC"), truth, strokes


SCENES = {
    "model-1.npz": discs,
    "model-1-volume.npz": stained_volume,
    "model-2.npz": nuclei,
    "model-2-plane.npz": noisy_nuclei,
    "model-2-adapted.npz": noisy_nuclei,
    "model-2-volume.npz": stained_volume,
    "project-1-with-model.glproject": noisy_nuclei,
    "model-3.npz": noisy_nuclei,
    "cells-1.npz": noisy_nuclei,
}


def least_iou(labels, truth):
    """Of the class that is found worst."""
    assert labels.shape == truth.shape
    return min(scenes.iou(labels == label, truth == label) for label in np.unique(truth))
