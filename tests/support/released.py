"""Inputs whose labels release 0632048 has given. They are noisy, so that a small change of method moves some labels."""

import numpy as np
from skimage import data

import napari_graphlift as gl
from support import scenes

AGREEMENT = 0.9995  # of pixels, since another processor may round a tie the other way


def assert_same_labels(found, expected):
    assert found.shape == expected.shape
    assert np.mean(found == expected) > AGREEMENT, f"{np.sum(found != expected)} of {found.size} pixels differ"


def noisy_nuclei(seed):
    image, _, strokes = scenes.nuclei(7 * seed, level=300, seed=seed, noise=90, shape=(80, 120))
    return gl.Image(image, "YX", scale=(0.5, 0.5), units="um"), strokes


def stained_volume(seed):
    """Two named channels of balls in voxels twice as deep as wide. Only some balls are in the second channel."""
    z, y, x = np.indices((8, 40, 60))
    distance = np.sqrt((2 * z - 7) ** 2 + ((y + 3 * seed) % 20 - 10) ** 2 + (x % 20 - 10) ** 2)
    channels = np.stack([distance < 6, (distance < 6) & (x >= 40)])
    pixels = np.random.default_rng(seed).normal(400 + 300 * channels, 110).clip(0).astype(np.uint16)
    strokes = np.select([distance > 11, distance > 4, x >= 40], [1, 0, 5], 2) * ((z == 4) & (y < 20))
    image = gl.Image(pixels, "CZYX", scale=(1, 0.5, 0.5), units="um", channel_names=["DAPI", "GFP"])
    return image, strokes.astype(np.uint8)


def three_images(scene):
    """The image that a model was trained on a corner of, another image, and that one under another gain."""
    own, other = scene(0)[0], scene(1)[0]
    return {"own": own, "other": other, "gain": other.changed(data=(1.4 * other.data + 30).astype(np.uint16))}


MODELS = {
    "model-2": noisy_nuclei,
    "model-2-plane": noisy_nuclei,
    "model-2-adapted": noisy_nuclei,
    "model-2-volume": stained_volume,
}


def photo_strokes(background=True, dab=False):
    """On the astronaut's suit, and perhaps behind her and on her face."""
    strokes = np.zeros((128, 128), np.uint8)
    strokes[68:100, 36:38] = strokes[74:76, 24:64] = 2
    if background:
        strokes[4:40, 84:86] = strokes[10:12, 4:30] = strokes[20:90, 118:120] = 1
    if dab:
        strokes[28:33, 54:59] = 2
    return strokes


def selection_after_a_dab():
    segmenter = gl.Segmenter(scenes.photo())
    segmenter.update(photo_strokes())
    return segmenter.update(photo_strokes(dab=True)).labels


def steadied_series():
    frames = np.stack([scenes.nuclei(time, 300, time, 90, (80, 80))[0] for time in range(3)])
    strokes = np.zeros(frames.shape, np.uint8)
    strokes[0] = scenes.nuclei(shape=(80, 80))[2]
    return gl.segment_series(frames, strokes, steadiness=1).labels


def disparity():
    left, right, _ = (view[::4, ::4] for view in data.stereo_motorcycle())
    return gl.stereo(left, right, (0, 18)).disparity


TASKS = {
    "cartoon": lambda: gl.cartoon(scenes.photo(), n_labels=8).labels,
    "strokes": lambda: gl.segment(scenes.photo(), photo_strokes()).labels,
    "dab": selection_after_a_dab,
    "lone stroke": lambda: gl.segment(scenes.photo(), photo_strokes(background=False)).labels,
    "box": lambda: gl.segment(scenes.photo(), box=(3, 36, 50, 76)).labels,
    "network": lambda: gl.segment(scenes.photo(), photo_strokes(), "network").labels,
    "classes": lambda: gl.segment(*noisy_nuclei(0), "classes").labels,
    "count": lambda: gl.segment(*noisy_nuclei(0), "classes").objects(2),
    "series": steadied_series,
}
