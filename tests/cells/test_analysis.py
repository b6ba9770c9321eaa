"""Whole cells, spots, backgrounds and classes, where the answers are known."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import measure, segmentation
from support import scenes

import napari_graphlift as gl

Y, X = np.indices((70, 110))
AWAY = np.hypot(Y - 35, X - 30), np.hypot(Y - 35, X - 75)
NUCLEI, CELLS = (np.select([AWAY[0] <= first, AWAY[1] <= second], [4, 9]) for first, second in ((6, 8), (14, 18)))


def noisy(clean, deviation=10, blur=1.0):
    return np.random.default_rng(0).normal(ndimage.gaussian_filter(clean * 1.0, blur), deviation)


@pytest.mark.parametrize("shape", [(40, 50), (9, 20, 25)])
def test_shapes_agree_with_scikit_image(shape):
    labels = measure.label(
        ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), 1.5) > 0.1, connectivity=1
    )
    spacing = (2.0, 0.5, 0.3)[-len(shape) :]
    table, theirs = gl.measure_objects(labels, spacing, numbered=True)[1], measure.regionprops(labels, spacing=spacing)
    assert len(theirs) > 3 and table["diameter"] == pytest.approx([each.equivalent_diameter_area for each in theirs])
    assert table["centroid y"] == pytest.approx([each.centroid[-2] for each in theirs])
    largest = table["pixels"].argmax()
    assert table["length"][largest] == pytest.approx(theirs[largest].axis_major_length, rel=0.06)


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (2.0, 0.5, 0.5)])
def test_growing_by_a_distance_agrees_with_scikit_image(spacing):
    nuclei = np.zeros((7, 40, 40)[-len(spacing) :], int)
    nuclei.flat[np.random.default_rng(0).choice(nuclei.size, 9)] = np.arange(2, 11)
    expected = segmentation.expand_labels(nuclei, 4, spacing)
    np.testing.assert_array_equal(gl.grow_cells(nuclei, 4, spacing=spacing), expected)


@pytest.mark.parametrize("depth", [None, 5])
def test_cells_grow_to_a_cytoplasm_stain_however_dim_and_with_dark_nuclei(depth):
    stain, nuclei, cells = 100 + np.select([NUCLEI > 0, CELLS == 4, CELLS == 9], [0, 1500, 120]), NUCLEI, CELLS
    if depth:
        stain, nuclei, cells = (np.repeat(each[None], depth, 0) for each in (stain, nuclei, cells))
    grown = gl.grow_cells(nuclei, image=noisy(stain))
    assert all(scenes.iou(grown == n, cells == n) > 0.85 for n in (4, 9))
    assert (gl.grow_cells(nuclei, 3, noisy(stain), 0) > 0).sum() == (gl.grow_cells(nuclei, 3) > 0).sum()


def test_cells_meet_at_a_membrane_and_not_midway():
    grown = gl.grow_cells(NUCLEI, image=noisy(100 + 400 * (np.abs(X - 43) < 1)), stain="membrane")
    assert np.mean(grown == np.where(X < 43, 4, 9)) > 0.98


def test_an_outer_membrane_ends_a_cell_and_uneven_light_does_not_flood_one():
    rims = segmentation.find_boundaries(CELLS)
    for distance in (None, 14):
        grown = gl.grow_cells(NUCLEI, distance, noisy(100 + 400 * rims), 0, stain="membrane")
        assert all(scenes.iou(grown == n, n == CELLS) > 0.85 for n in (4, 9))
    grown = gl.grow_cells(NUCLEI, image=noisy(100 + 3 * X + 2 * Y + np.select([CELLS == 4, CELLS == 9], [900, 90])))
    assert all(scenes.iou(grown == n, n == CELLS) > 0.85 for n in (4, 9))


def test_nuclei_share_a_cell_and_a_stale_table_is_refused():
    found = gl.analyse(NUCLEI, cells=np.abs(Y - 35) < 20)
    assert found.cells[20, [5, 100]].tolist() == [4, 9] and found.table["cell size"].sum() == 39 * 110
    with pytest.raises(gl.InputError, match="not of these objects"):
        gl.analyse(CELLS, table=gl.analyse(NUCLEI).table)
    inverted = (NUCLEI == 0).astype(np.uint8)
    for objects, cells, message in ((CELLS, NUCLEI, "other way round"), (inverted, None, "background must be 0")):
        with pytest.warns(gl.GraphliftWarning, match=message):
            gl.analyse(objects, cells=cells)


def test_a_channel_without_cytoplasm_is_warned_of():
    with pytest.warns(gl.GraphliftWarning, match="no cytoplasm"):
        gl.grow_cells(NUCLEI, image=noisy(0 * X + 100))
    assert gl.grow_cells(NUCLEI, image=noisy(0 * X + 100), threshold=0).all()


@pytest.mark.parametrize("measured", ["nucleus", "cell"])
def test_compartments_share_a_row(measured):
    pixels = np.select([NUCLEI == 4, NUCLEI == 9, CELLS > 0], [700, 250, 300], 100)
    image = gl.Image(np.stack([pixels, 2 * pixels]), "CYX", channel_names=["a", "b"], scale=(0.5, 0.5))
    partner = {"cells": CELLS * 10} if measured == "nucleus" else {"nuclei": NUCLEI * 10}
    table = gl.analyse(NUCLEI if measured == "nucleus" else CELLS, image, subtract_background=True, **partner).table

    def column(part, name):
        return table[name if part == measured else f"{part} {name}"].tolist()

    inner, whole = ([np.sum(each == n) for n in (4, 9)] for each in (NUCLEI, CELLS))
    assert column("nucleus", "mean a") == [600, 150] and column("cytoplasm", "mean b") == [400, 400]
    assert table["nucleus/cytoplasm a"].tolist() == [3, 0.75] and table["background b"].tolist() == [200, 200]
    assert column("cell", "size") == [n / 4 for n in whole] and column("nucleus", "size") == [n / 4 for n in inner]
    assert column("cell", "sum a") == [(pixels[n == CELLS] - 100).sum() for n in (4, 9)]


def test_the_background_is_each_objects_own():
    pixels = 10.0 * X + 300 * (NUCLEI > 0)
    table = gl.analyse(NUCLEI, pixels, subtract_background=True).table
    assert table["mean intensity"] == pytest.approx([300, 300]) and table["background intensity"].tolist() == [300, 750]
    with pytest.warns(gl.GraphliftWarning, match="no background"):
        assert np.isnan(gl.analyse(1 + (X > 9) * 2, pixels, subtract_background=True).table["mean intensity"]).all()


@pytest.mark.parametrize(
    ("top", "dtype"), [(255, np.uint8), (4095, np.uint16), (65535, np.uint16), (3712.5, np.float32)]
)
def test_saturated_objects_are_flagged(top, dtype):
    clean = noisy(top * np.select([NUCLEI == 4, NUCLEI == 9], [1.05, 0.6], 0.1), top / 50)
    assert gl.analyse(NUCLEI, clean.clip(0, top).astype(dtype)).table["saturated"].tolist() == [True, False]
    assert not gl.analyse(NUCLEI, (clean * 0.8).astype(dtype)).table["saturated"].any()


@pytest.mark.parametrize("spacing", [(0.2, 0.2), (0.5, 0.2, 0.2)])
def test_spots_are_found_by_their_height_on_any_ground_and_not_on_a_cells_rim(spacing):
    places = np.array([(10, 10), (35, 30), (33, 70), (37, 79), (60, 55)])
    sigma, heights = 3.5 / 2.355, [200, 400, 300, 300, 60]
    plane = sum(
        h * np.exp(-((Y - y) ** 2 + (X - x) ** 2) / (2 * sigma**2)) for (y, x), h in zip(places, heights, strict=True)
    )
    profile = np.exp(-((np.arange(9) - 4) ** 2) / (2 * 0.64**2))[:, None, None] if len(spacing) == 3 else 1
    image = noisy(plane * profile + ndimage.gaussian_filter(100 + 3000.0 * (CELLS > 0), 1), 4, 0)
    found = gl.find_spots(image, 0.7, 120, spacing=spacing)
    assert sorted(found[:, -2:].tolist()) == sorted(places[:4].tolist()) and (found[:, :-2] == 4).all()
    assert len(gl.find_spots(image, 0.7, spacing=spacing)) == 5
    objects = np.broadcast_to(CELLS, image.shape)
    answer = gl.analyse(objects, image, spots={"diameter": 0.7, "threshold": 120}, spacing=spacing)
    assert answer.table["spots"].tolist() == [1, 2] and answer.summary()["spots per object"] == 1.5
    assert sorted(answer.spot_table()["height"]) == pytest.approx([200, 300, 300, 400], rel=0.12)


def test_noise_has_no_spots():
    assert not len(gl.find_spots(np.random.default_rng(0).poisson(50, (300, 300)), 3))
    assert gl.find_spots(np.zeros((30, 30)), 3).shape == (0, 2)


@pytest.mark.parametrize("seed", range(3))
def test_relating_agrees_with_a_loop(seed):
    random = np.random.default_rng(seed)
    cells = random.integers(0, 5, (3, 4, 5)).repeat(4, 1).repeat(4, 2) * 3
    points = random.uniform(-0.49, np.array(cells.shape) + 0.4, (60, 3))
    pixels = [tuple(each) for each in np.rint(points).astype(int)]
    parents = [cells[at] if (np.array(at) < cells.shape).all() else 0 for at in pixels]
    table, per_cell = gl.relate(cells, points), gl.relate(cells, points, rows="cells")
    assert table["parent"].tolist() == parents
    assert table["spots in parent"].tolist() == [parents.count(each) * bool(each) for each in parents]
    assert per_cell["spots"].tolist() == [parents.count(each) for each in per_cell["object"]]
    film = gl.relate(gl.Image(cells, "TYX"), points[points[:, 0] < 2.5], rows="cells")
    pairs = [(at[0], parent) for at, parent in zip(pixels, parents, strict=True)]
    assert film["spots"].tolist() == [pairs.count(key) for key in zip(film["frame"], film["object"], strict=True)]


def test_a_spot_of_a_label_image_belongs_to_the_cell_that_holds_most_of_it():
    cells, spots = [[2, 2, 2, 3, 3, 3, 0, 0, 0]], [[8, 0, 5, 5, 5, 7, 7, 7, 0]]
    table = gl.relate(cells, spots)
    assert (table["spot"].tolist(), table["parent"].tolist()) == ([5, 7, 8], [3, 0, 2])
    assert not len(gl.relate(cells, [])["parent"]) and not len(gl.relate(cells, np.zeros((1, 9)))["parent"])


def test_a_rule_is_on_the_values_and_leaves_blanks_unclassified():
    rule = gl.ClassRule("a", 5, "low", gl.ClassRule("b", 0, "one", "both"))
    assert rule.classify({"a": [5, 6, 6, np.nan], "b": [1, 0, 1, 1]}).tolist() == ["low", "one", "both", "unclassified"]
    found = gl.analyse(NUCLEI, spacing=(0.5, 0.5), classes=gl.ClassRule("area (unit²)", 40, "small", "large"))
    assert found.summary() == {"objects": 2, "small objects": 1, "small %": 50, "large objects": 1, "large %": 50}
    with pytest.raises(gl.InputError, match=r"'mean GPF'.*'mean GFP'"):
        gl.ClassRule("mean GPF", 1).classify({"mean GFP": [1.0], "size": [2]})


@pytest.mark.parametrize("seed", range(20))
def test_three_clicks_for_each_class_find_the_marker_among_thirty_columns(seed):
    random = np.random.default_rng(seed)
    kinds = random.permutation(np.arange(150) % 3)
    table = {f"trait {n}": random.lognormal(3, random.uniform(0.1, 0.6), 150) for n in range(28)}
    table["mean GFP"] = np.where(kinds == 1, random.uniform(450, 1500, 150), random.normal(200, 25, 150))
    table["spots"] = np.where(kinds == 2, random.integers(8, 15, 150), random.integers(0, 3, 150))
    examples = {row: str(kind) for kind in range(3) for row in np.flatnonzero(kinds == kind)[:3]}
    assert np.mean(gl.learn_classes(table, examples).classify(table) == kinds.astype(str)) > 0.97


def test_a_mask_has_an_object_for_each_part_and_classes_are_warned_of():
    assert gl.analyse(255 * (NUCLEI > 0).astype(np.uint8)).table["object"].tolist() == [1, 2]
    cells = scenes.nuclei()[1]
    with pytest.warns(gl.GraphliftWarning, match="as classes do"):
        gl.analyse((cells > 0) * (1 + np.indices(cells.shape)[1] // 60 % 2))


def test_a_click_adds_what_the_image_shows_or_else_a_typical_object():
    objects, missed = NUCLEI * (NUCLEI == 4), (np.abs(Y - 35) < 5) & (np.abs(X - 75) < 9)
    added = gl.add_object(objects, (36, 70), image=noisy(100 + 200 * (missed | (objects > 0))))
    assert scenes.iou(added == 5, missed) > 0.9 and np.array_equal(added == 4, objects == 4)
    for image in (None, noisy(0 * X + 100.0, 0)):
        assert np.sum(gl.add_object(objects, (20, 80), image=image) == 5) == pytest.approx(
            np.sum(objects == 4), rel=0.1
        )
    with pytest.raises(gl.InputError, match="already"):
        gl.add_object(objects, (35, 30))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": {"distanse": 3}}, "no key 'distanse'"),
        ({"cells": {}}, "Say which channel"),
        ({"cells": {"distance": -1}}, "above 0"),
        ({"spots": {"channel": 0, "diameter": 500}}, "pixels wide"),
        ({"spots": np.zeros((3, 4))}, "rows of 2"),
        ({"classes": "positive"}, "ClassRule"),
        ({"cells": CELLS[1:]}, "shape"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.analyse(NUCLEI, gl.Image(np.stack([X, Y]), "CYX"), **options)
