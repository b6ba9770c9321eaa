"""Cells that are learnt from outlined examples, or from strokes, and how far their count is trusted."""

import csv
import threading
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support import rods

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")

IMAGE, TRUTH = rods.colony()
EXAMPLES, STROKES = rods.examples(TRUTH), rods.strokes(TRUTH)


def found(objects, truth=TRUTH):
    """How many true cells have an object with an IoU above 0.6, less the objects that are left over."""
    cells = [truth == number for number in range(1, truth.max() + 1)]
    own = [objects == max(np.bincount(objects[cell]).argmax(), 1) for cell in cells]
    hits = sum((a & b).sum() > 0.6 * (a | b).sum() for a, b in zip(cells, own, strict=True))
    return hits - (len(np.unique(objects)) - 1 - hits)


@pytest.fixture(scope="module")
def model():
    return gl.train_cells(IMAGE, EXAMPLES, STROKES)


def test_all_are_found_and_examples_come_back_as_drawn(model):
    objects = gl.find_cells(IMAGE, model)
    assert found(objects) == 40
    for number in np.unique(EXAMPLES)[1:]:
        assert np.array_equal(objects == objects[number == EXAMPLES][0], number == EXAMPLES)


def test_a_cell_model_is_a_model_with_a_finder(model):
    assert gl.ClassModel is gl.Model
    for each in (model, model.named({2: "rod"}), model.nested({2: 1}), gl.adapt(model, IMAGE)):
        assert isinstance(each, gl.CellModel) and isinstance(each, gl.Model) and isinstance(each.finder, gl.Finder)
        assert each.hit_rate == model.finder.hit_rate
    of_strokes = gl.train(IMAGE, STROKES)
    assert of_strokes.finder is None and not isinstance(of_strokes, gl.CellModel)
    with pytest.raises(gl.InputError, match="this is a class model"):
        gl.find_cells(IMAGE, of_strokes)


def test_its_finder_works_by_itself_on_any_labelling(model, monkeypatch):
    monkeypatch.setitem(gl.FINDERS, "rods", model.finder)
    image, truth = rods.colony(1)
    own = gl.count_objects(gl.segment(image, model=model), finder="rods")[0]
    assert np.array_equal(own, gl.find_cells(image, model))
    other = gl.segment(image, model=gl.train(IMAGE, STROKES))
    assert found(gl.count_objects(other, finder="rods")[0], truth) == 40
    coloured = gl.segment(np.dstack([IMAGE] * 3), STROKES, "classes")
    with pytest.raises(gl.InputError, match="with 1 channel"):
        gl.count_objects(coloured, finder="rods")


@pytest.mark.parametrize("change", [lambda x: 3.0 * x + 500, lambda x: ndimage.gaussian_filter(x, 0.7)])
def test_a_saved_model_holds_under_another_gain_or_focus(model, change, tmp_path):
    gl.save_model(tmp_path / "m.npz", model)
    assert found(gl.find_cells(change(rods.colony(1)[0]), gl.load_model(tmp_path / "m.npz"))) == 40


def test_what_is_marked_as_no_cell_stays_away():
    objects = gl.find_cells(IMAGE, gl.train_cells(IMAGE, np.where(TRUTH == 40, -1, EXAMPLES), STROKES))
    assert not objects[TRUTH == 40].any() and objects.max() == 39


@pytest.mark.parametrize("slices", [(5,), (4, 6)])
def test_outlines_in_single_slices_find_a_volumes_cells(slices):
    z, y, x = np.indices((24, 96, 96))
    truth = ndimage.label(np.sqrt((2 * (z % 12) - 11) ** 2 + (y % 24 - 11.5) ** 2 + (x % 24 - 11.5) ** 2) < 9)[0]
    image = np.random.default_rng(0).normal(100 + 400 * ndimage.gaussian_filter(1.0 * (truth > 0), 1), 20)
    examples = truth * (np.isin(z, slices) & (y < 48))
    spacing = (2, 1, 1)
    objects = gl.find_cells(image, gl.train_cells(image, examples, spacing=spacing), spacing=spacing)
    assert found(objects, truth) == 32


def test_training_can_be_cancelled_and_needs_examples():
    cancel = threading.Event()
    with pytest.raises(gl.Cancelled):
        gl.train_cells(IMAGE, EXAMPLES, progress=lambda fraction, _: fraction > 0.2 and cancel.set(), cancel=cancel)
    with pytest.raises(gl.InputError, match="no examples"):
        gl.train_cells(IMAGE, 0 * EXAMPLES)


@pytest.mark.parametrize("output", ["labels.tif", "labels.zarr"])
def test_commands_whole_and_in_tiles(graphlift, output):
    for name, data in (("a", IMAGE), ("examples", EXAMPLES), ("strokes", STROKES), ("b", rods.colony(1)[0])):
        tifffile.imwrite(f"{name}.tif", data)
    graphlift("train-cells", "a.tif", "examples.tif", "--strokes", "strokes.tif", "-o", "m.npz")
    tiles = ["--tile", "96"] * output.endswith("zarr")
    graphlift("segment", "b.tif", "--model", "m.npz", "-o", output, "--objects", "cells.csv", *tiles)
    with Path("cells.csv").open(encoding="utf-8-sig") as file:
        confidence = [float(row["confidence"]) for row in csv.DictReader(file)]
    assert len(confidence) == 40 and np.mean(confidence) > 0.6


def test_strokes_alone_keep_thin_gaps_and_their_model_carries_that_on():
    result = gl.segment(IMAGE, STROKES, "classes")
    assert found(result.objects(2)) == 40
    assert found(gl.find_cells(rods.colony(1)[0], result.counting_model(2))) == 40


def test_strokes_alone_part_cells_at_membranes_that_are_brighter_than_they_are():
    sheet = ndimage.binary_closing(TRUTH > 0, iterations=5)
    stain = ndimage.gaussian_filter(100 + 450.0 * sheet + 300 * (sheet & (TRUTH == 0)), 1.3)
    result = gl.segment(np.random.default_rng(0).normal(stain, 12), STROKES, "classes")
    objects = gl.count_objects(result, warn=False)[0]
    assert abs(objects.max() - 40) <= 5 and found(objects) >= 15  # an object takes in its half of the membrane


def test_the_painted_frame_decides_for_a_series():
    series = gl.Image(np.stack([rods.colony(1)[0], IMAGE]), "TYX")
    objects = gl.segment(series, np.stack([0 * STROKES, STROKES]), "classes").objects(2)
    assert [found(frame) for frame in objects] == [40, 40]


def test_a_count_that_does_not_fit_the_strokes_is_warned_of():
    sheet = ndimage.binary_closing(TRUTH > 0, iterations=5)  # nothing shows where one cell ends
    result = gl.segment(np.random.default_rng(0).normal(900 - 450.0 * sheet, 12), STROKES, "classes")
    for count in (lambda: result.objects(2), lambda: gl.count_objects(result)):
        with pytest.warns(gl.DoubtfulCountWarning, match="Outline a few cells"):
            count()
    assert gl.count_objects(result, warn=False)[1]["confidence"].mean() < 0.5


def test_large_cells_have_the_outlines_of_the_labelling():
    """They are found in a reduced image, whose coarse pixels must not show."""
    y, x = np.indices((240, 320))
    truth = ndimage.label(np.hypot(y % 80 - 40, x % 80 - 40) < 30)[0]
    image = np.random.default_rng(0).normal(100 + 300 * ndimage.gaussian_filter(1.0 * (truth > 0), 1), 10)
    result = gl.segment(image, model=gl.train_cells(image, truth * (truth <= 4), 1 * (y % 80 < 3)))
    objects = result.objects(2)
    assert found(objects, truth) == 12 and np.mean(objects[result.labels == 2] > 0) > 0.99


def test_examples_hold_in_a_count_from_strokes_and_a_diameter_is_a_size():
    y, x = np.indices((60, 120))
    truth = ndimage.label(np.hypot(y % 30 - 15, x % 30 - 15) < 9)[0]
    image = np.random.default_rng(0).normal(100 + 500 * (truth > 0), 10)
    result = gl.segment(image, np.where(np.hypot(y - 15, x - 15) < 5, 2, y == 30), "classes")
    objects, table = gl.count_objects(result, examples=np.select([truth == 2, (truth == 3) & (x < 77)], [-1, 5]))
    assert len(table["object"]) == 7 and not objects[truth == 2].any()
    assert np.array_equal(objects == objects[15, 72], (truth == 3) & (x < 77))
    assert np.array_equal(result.objects(2, diameter=18), gl.count_objects(result, size=81 * np.pi)[0])
    with pytest.raises(gl.InputError, match="diameter"):
        result.objects(2, diameter=0)


def test_a_channel_is_the_same_as_floats_and_a_faint_map_is_refused():
    y, x = np.indices((90, 120))
    discs = np.hypot(y % 30 - 15, x % 30 - 15) < 7
    channel = np.random.default_rng(0).normal(300 + 2000 * discs, 30).astype(np.uint16)
    assert np.array_equal(gl.separate(channel / 65535), gl.separate(channel)) and gl.separate(channel).max() == 12
    with pytest.raises(gl.InputError, match="multiply it"):
        gl.separate(channel / 9973.0)
    film = gl.Image(np.stack([0.001 + 0.95 * discs, 0.001 + 0.2 * discs]), "TYX")
    film.data[1, 30:] = 0.001  # some debris in a map that is sure elsewhere
    assert [frame.max() for frame in gl.separate(film)] == [12, 0]


def discs(count, shape=(200, 240)):
    y, x = np.indices(shape)
    truth = ndimage.label(np.hypot(y % 40 - 20, x % 40 - 20) < 10)[0]
    truth *= truth <= count
    return np.random.default_rng(count).normal(300 + ndimage.gaussian_filter(130.0 * (truth > 0), 1), 12), truth


def test_a_model_holds_in_sparse_empty_masked_and_padded_fields():
    image, truth = discs(30)
    model, other = gl.train_cells(image, truth * (truth <= 10)), discs(29)[0]
    smooth = 300 + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 80, image.shape), 1)
    fields = discs(1)[0], discs(2)[0], smooth, np.pad(other, 20), np.pad(discs(0)[0], 20)
    assert [gl.find_cells(each, model).max() for each in fields] == [1, 2, 0, 29, 0]
    assert gl.find_cells(other, model, mask=np.indices(other.shape)[1] >= 40).max() == 24
    with pytest.warns(gl.GraphliftWarning, match="[Oo]utline a few"):
        gl.find_cells(600 - other, model)
