"""A user's own way of finding objects, on every path."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.batch.review import Review

Y, X = np.indices((150, 180))
DISCS = np.hypot(Y % 30 - 15, X % 36 - 28) < 6
PIXELS = np.random.default_rng(0).normal(100 + 200 * DISCS, 5).astype(np.float32)
SIZES = np.bincount(ndimage.label(DISCS)[0].ravel())[1:].tolist()


def bright_things(pixels):
    """As another tool would: its numbers are its own, and it scales the image in place."""
    pixels /= 200
    return ndimage.label(pixels > 1)[0].astype(np.uint64) * 10**10


@pytest.fixture(autouse=True)
def finders(monkeypatch):
    monkeypatch.setitem(gl.FINDERS, "bright", bright_things)


def test_a_function_counts_a_batch_that_can_be_reviewed(tmp_path):
    for name, pixels in (("a", PIXELS), ("b", PIXELS[:60])):
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels)
    recipe = {"task": "count", "finder": "bright", "cells": {"distance": 2}}
    rows = gl.run_batch(recipe, [tmp_path / "a.tif", tmp_path / "b.tif"], tmp_path / "out")
    assert [row["objects"] for row in rows] == [25, 10]
    table = rows_of(tmp_path / "out/objects.csv")
    assert [int(row["pixels"]) for row in table[:25]] == SIZES
    assert [float(row["mean intensity"]) for row in table] == pytest.approx([300] * 35, abs=3)
    review = Review(tmp_path / "out")
    shown = review.open("b")
    review.save(shown, np.where(shown.objects > 3, shown.objects, 0))
    assert [row["objects"] for row in rows_of(tmp_path / "out/summary.csv")] == ["25", "7"]


@pytest.mark.parametrize("white", [True, 1, 1.0, 255])
def test_a_function_may_return_a_mask(tmp_path, monkeypatch, white):
    monkeypatch.setitem(gl.FINDERS, "mask", lambda pixels: (pixels > 200) * white)
    tifffile.imwrite(tmp_path / "a.tif", PIXELS)
    assert gl.run_batch({"task": "count", "finder": "mask"}, tmp_path / "a.tif", tmp_path / "out")[0]["objects"] == 25


def test_a_function_counts_in_tiles(tmp_path):
    pytest.importorskip("zarr")
    result = gl.tiled("count", PIXELS, tmp_path / "a.zarr", finder="bright", tile=64, overlap=16)
    assert sorted(result.table["pixels"]) == sorted(SIZES)
    assert np.array_equal(np.asarray(result.objects) > 0, DISCS)
    tifffile.imwrite(tmp_path / "b.tif", PIXELS)
    rows = gl.run_batch(
        {"task": "count", "finder": "bright"}, tmp_path / "b.tif", tmp_path / "out", format="zarr", tile=64
    )
    assert rows[0]["objects"] == 25 and gl.read(tmp_path / "out/b_objects.zarr").data.max() == 25


def test_a_finder_is_given_the_class_and_the_options(monkeypatch):
    class Halves:
        def find(self, frame, foreground, options, monitor):
            columns = np.indices(frame.label_shape)[1]
            return gl.Objects(foreground.mask * (1 + (columns >= options.diameter)), np.array([np.nan, 0.9, 0.7]))

    monkeypatch.setitem(gl.FINDERS, "halves", Halves())
    table = gl.count_objects(gl.refine(DISCS.astype(float), smoothness=0), finder="halves", diameter=36)[1]
    assert table["pixels"].tolist() == [DISCS[:, :36].sum(), DISCS[:, 36:].sum()]  # in pieces, and still one each
    assert table["confidence"].tolist() == [0.9, 0.7]


def test_only_a_functions_objects_in_the_class_count():
    result = gl.refine((DISCS & (Y < 60)).astype(float), smoothness=0)
    gl.FINDERS["bright"] = lambda _: DISCS
    assert gl.count_objects(result, finder="bright")[0].max() == 10


@pytest.mark.parametrize(
    ("function", "says"),
    [
        (lambda pixels: (pixels > 200, None), "a tuple of 2"),
        (lambda pixels: pixels[:5] > 200, r"shape \(5, 180\)"),
        (lambda pixels: pixels / 300, "whole numbers"),
    ],
)
def test_what_is_no_label_image_is_refused(function, says):
    gl.FINDERS["bright"] = function
    with pytest.raises(gl.InputError, match=says):
        gl.count_objects(gl.cartoon(PIXELS, 2), finder="bright")


@pytest.mark.parametrize(("finder", "says"), [("brigth", "no finder 'brigth'"), ("auto", "bare image")])
def test_a_batch_is_refused_before_it_starts(tmp_path, finder, says):
    tifffile.imwrite(tmp_path / "a.tif", PIXELS)
    with pytest.raises(gl.InputError, match=says):
        gl.run_batch({"task": "count", "finder": finder}, tmp_path / "a.tif", tmp_path / "out")
    assert not Path(tmp_path / "out").exists()
