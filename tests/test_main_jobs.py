"""The main jobs from files to files. scripts/check-wheel also runs these where no extra is installed."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from support import films, scenes

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.nuclei()


@pytest.fixture(autouse=True)
def no_extras(graphlift, monkeypatch):
    for module in ("zarr", "distributed", "xarray"):
        monkeypatch.setitem(sys.modules, module, None)
    tifffile.imwrite("in.tif", IMAGE, compression="zlib")


def test_segment_with_compressed_strokes_then_a_batch(graphlift):
    tifffile.imwrite("strokes.tif", STROKES, compression="zlib")
    graphlift("segment", "in.tif", "strokes.tif", "--mode", "classes", "-o", "l.tif", "--save-model", "m.npz")
    Path("r.json").write_text('{"format": "graphlift-recipe", "version": 2, "task": "segment", "model": "m.npz"}')
    graphlift("run", "r.json", "in.tif")
    for name in ("l.tif", "results/in_labels.tif"):
        assert scenes.iou(gl.read(name, lazy=True).data == 2, TRUTH) > 0.75


def test_cartoon_and_refine(graphlift):
    with h5py.File("p.h5", "w") as file:
        file["exported_data"] = np.dstack([~TRUTH, TRUTH]).astype("f4")
    graphlift("cartoon", "in.tif", "--n-labels", 2, "-o", "a.png")
    graphlift("refine", "p.h5", "--image", "in.tif", "-o", "b.png")
    assert min(scenes.iou(np.asarray(Image.open(name)) == 2, TRUTH) for name in ("a.png", "b.png")) > 0.9


def test_track_and_measure(graphlift):
    gl.write("masks.tif", gl.Image(films.small_family(), "TYX"))
    assert "1 division" in graphlift("track", "masks.tif", "-o", "t.csv", "--lineage", "ctc").output
    graphlift("measure", "masks.tif", "-o", "m.xlsx", "--outlines", "rois.zip", "--outlines", "m.geojson")
    for name in ("rois.zip", "m.geojson"):
        assert np.array_equal(gl.read_outlines(name, gl.read("masks.tif")).labels > 0, films.small_family() > 0)


def test_stereo(graphlift):
    gl.write("pair.tif", np.hstack(scenes.shifted_pair(4)))
    graphlift("stereo", "pair.tif", "-o", "d.pfm")
    assert np.median(gl.read_disparity("d.pfm")) == pytest.approx(4, abs=0.1)


def test_a_missing_extra_is_named(graphlift):
    assert "'large' extra" in graphlift("cartoon", "in.tif", "-o", "l.zarr", status=1).stderr
