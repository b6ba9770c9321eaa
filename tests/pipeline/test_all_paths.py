"""The same recipes through Python, the command, a batch, tiles, the widget and Review must give the same tables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import napari_graphlift as gl
from napari_graphlift.batch.review import Review
from napari_graphlift.images.headings import with_units

NAMES = {1: "background", 2: "cytoplasm", 3: "nuclei"}
RULE = {"column": "mean marker", "threshold": 400}
SPOTS = {"channel": "marker", "diameter": 1.2, "threshold": 300}
# For each: its keys in a recipe, and as flags.
RECIPES = {
    "defaults": ({"count": [3]}, "--count 3"),
    "two classes": ({}, ""),
    "joined": ({"count": [3], "separate": False}, "--count 3 --no-separate"),
    "filtered": (
        {"count": [3], "min_size": 30, "exclude_border": True, "diameter": 7, "classes": RULE},
        "--count 3 --min-size 30 --exclude-border --diameter 7 --positive mean_marker 400",
    ),
    "own finder": ({"count": [3], "finder": "threshold"}, "--count 3 --finder threshold"),
    "grown": (
        {"count": [3], "cells": {"distance": 2}, "spots": [SPOTS], "subtract_background": True},
        "--count 3 --grow 2 --spots marker 1.2 300 --subtract-background",
    ),
    "seeded": ({"count": [2], "seeds": 3}, "--count 2 --seeds 3"),
    "tracked": ({"count": [3], "track": True}, "--count 3"),
}
NOT_IN_TILES = {"grown": "whole cells", "seeded": "seeds", "tracked": "does not track"}


def scene(shift=0):
    """Nuclei in their cytoplasm: two that touch, one that is small, one on the border, and some across the seams."""
    y, x = np.indices((128, 160))
    nuclei = [
        (20, 22, 7),
        (20, 35, 7),
        (62, 64, 7),
        (66, 110, 7),
        (104, 30, 4),
        (102, 128, 7),
        (3, 100, 7),
        (64, 20, 7),
    ]
    away = np.array([np.hypot(y - row, x - column - shift) - radius for row, column, radius in nuclei])
    truth = np.select([away.min(0) < 0, away.min(0) < 5], [3, 2], 1)
    marker = np.where(truth > 1, np.array([200, 600] * 4)[away.argmin(0)], 100.0)
    marker += 900 * np.exp(-((y - 62) ** 2 + (x - 64 - shift) ** 2) / 2)
    pixels = np.random.default_rng(shift).normal([np.array([0, 100, 500, 1200])[truth], marker], 15)
    return pixels.astype(np.float32), truth


def described(pixels, axes):
    return gl.Image(pixels, axes, spacing=(0.5, 0.5), units="um", channel_names=["stain", "marker"])


def threshold(pixels):
    return ndimage.label(ndimage.gaussian_filter(pixels, 1) > 850)[0]


@pytest.fixture(scope="module")
def model():
    pixels, truth = scene()
    strokes = np.where(np.isin(np.indices(truth.shape)[0], (20, 62, 102)), truth, 0)
    return gl.train(described(pixels, "CYX"), strokes, names=NAMES, channels=["stain"])


@pytest.fixture(params=RECIPES)
def case(request, model, graphlift, monkeypatch):
    """Writes a.tif, m.npz and r.json."""
    monkeypatch.setitem(gl.FINDERS, "threshold", threshold)
    name = request.param
    film = described(np.stack([scene(shift)[0] for shift in (0, 2, 4)]), "TCYX")
    gl.write("a.tif", film if name == "tracked" else described(scene()[0], "CYX"))
    gl.save_model("m.npz", model)
    recipe = {"task": "segment", "mode": "classes", "model": "m.npz", "measure": True, **RECIPES[name][0]}
    Path("r.json").write_text(json.dumps({"format": "graphlift-recipe", "version": 4, **recipe}))
    return name


def in_python(name, model, edit=None):
    """By the documented functions, which know nothing of recipes."""
    keys = dict(RECIPES[name][0])
    later = {key: keys.pop(key) for key in ("cells", "spots", "subtract_background") if key in keys}
    tracks = keys.pop("track", False)
    if keys.pop("classes", None):
        later["classes"] = gl.ClassRule(**RULE)
    image = gl.read("a.tif")
    result = gl.segment(image, model=model)
    labels = keys.pop("count", None)
    if "seeds" in keys:
        later["nuclei"] = result.objects(keys["seeds"])
    objects, table = gl.count_objects(result, labels, **keys)
    if edit is not None:
        objects, table = gl.count_objects(result, labels, objects=edit(objects))
    found = gl.analyse(image.like_labels(objects), image, table=table, **later)
    if tracks:
        followed = gl.track(found)
        found = found.followed(followed if edit is None else followed.numbered_like(in_python(name, model)))
    return pd.DataFrame(with_units(found.table, found.image))


def in_a_batch(*flags, graphlift):
    graphlift("run", "r.json", "a.tif", "-o", "results", *flags)
    return pd.read_csv("results/objects.csv", float_precision="round_trip")


def assert_same(table, expected, but=()):
    table = pd.DataFrame(table)
    columns = [name for name in expected if name not in but]
    assert len(expected) >= 5 and set(table) - {"file", "frame", "confidence"} <= set(expected)
    pd.testing.assert_frame_equal(table[columns], expected[columns], check_dtype=False, rtol=1e-6)


def without_the_second(objects):
    return np.where(objects == 2, 0, objects)


def test_python_counts_what_is_there(case, model):
    table = in_python(case, model)
    nuclei = {"joined": 7, "own finder": 7, "filtered": 6, "tracked": 24}.get(case, 8)
    assert np.sum(table["label"] == (2 if case == "seeded" else 3)) == nuclei


def test_the_command(case, model, graphlift):
    flags = [flag.replace("_", " ") for flag in RECIPES[case][1].split()]
    graphlift(
        "segment", "a.tif", "--model", "m.npz", "-o", "l.tif", "--objects", "t.csv", "--object-labels", "o.tif", *flags
    )
    but = ()
    if case == "tracked":  # a command of its own, which knows nothing of classes
        graphlift("track", "o.tif", "--image", "a.tif", "-o", "t.csv", "--overwrite")
        but = "label", "class", "confidence"
    assert_same(pd.read_csv("t.csv"), in_python(case, model), but)


def test_a_batch_and_its_summary(case, model, graphlift):
    expected = in_python(case, model)
    assert_same(in_a_batch(graphlift=graphlift), expected)
    row = pd.read_csv("results/summary.csv").iloc[0]
    pixels = np.prod(gl.read("a.tif").label_shape)
    for name, rows in expected.groupby("class"):
        assert row[f"{name} count"] == len(rows)
        assert row[f"{name} area %"] == pytest.approx(100 * rows["pixels"].sum() / pixels)


def test_tiles(case, model, graphlift):
    pytest.importorskip("zarr")
    options = {"model": model, "measure": True, "tile": 64, "overlap": 40, **RECIPES[case][0]}
    if case in NOT_IN_TILES:
        with pytest.raises(gl.InputError, match=NOT_IN_TILES[case]) as refusal:
            gl.tiled("segment", "a.tif", "t.zarr", **options)
        said = graphlift("run", "r.json", "a.tif", "--format", "zarr", status=1).output
        assert str(refusal.value) in said and not Path("t.zarr").exists() and not Path("results").exists()
        return

    def by_place(table):  # tiles number the objects in another order
        return pd.DataFrame(table).sort_values(["label", "centroid x (µm)", "centroid y (µm)"], ignore_index=True)

    result = gl.tiled("segment", "a.tif", "t.zarr", **options)
    expected = by_place(in_python(case, model))
    tables = with_units(result.table, result.image), in_a_batch("--format", "zarr", "--tile", 64, graphlift=graphlift)
    for table in tables:
        # Confidence weighs an object against the others that its tile sees.
        assert_same(by_place(table), expected, but=("object", "confidence"))


def test_review(case, model, graphlift):
    in_a_batch(graphlift=graphlift)
    review = Review(Path("results"))
    shown = review.open("a")
    expected = in_python(case, model)
    assert_same(shown.table, expected)
    assert_same(review.save(shown, shown.objects), expected)
    review.save(shown, without_the_second(shown.objects))
    assert_same(pd.read_csv("results/objects.csv"), in_python(case, model, without_the_second))


def test_the_widget(case, model, viewer, dock, settle, errors):
    widget = dock("Segment")
    image = viewer.open("a.tif", plugin="napari-graphlift")[0]
    assert widget.picker.layer.value is image
    widget.load_recipe(Path("r.json"))
    settle(widget)
    assert_same(widget.state.dock.table.columns, in_python(case, model))
    layer = widget.results.find(image, "objects")
    layer.data_setitem(np.nonzero(layer.data == 2), 0)
    settle(widget)
    assert_same(widget.state.dock.table.columns, in_python(case, model, without_the_second))
    assert not errors
