"""Another tool's objects: numbers of any size, one frame for a film, and too many pixels."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from support.tables import rows_of

import napari_graphlift as gl

SMALL = np.kron(np.arange(1, 7).reshape(2, 3), np.pad(np.ones((8, 8), int), 6))
IMAGE = np.random.default_rng(0).normal(100 + 300 * (SMALL > 0), 5).astype(np.float32)
large = pytest.mark.parametrize(("start", "dtype"), [(2**31 - 7, "i4"), (2**32 - 7, "u4"), (2**52, "u8")])


def shifted(labels, start, dtype="i8"):
    return np.where(labels > 0, np.asarray(labels, np.int64) + start, 0).astype(dtype)


@large
def test_large_numbers_change_only_the_numbers(start, dtype):
    def measured(labels):
        film = gl.Image(np.stack([IMAGE, IMAGE]), "TYX")
        spots = [(0, 10, 10), (1, 10, 30), (1, 11, 30)]
        return gl.analyse(np.stack([labels] * 2), film, cells={"distance": 2}, spots=spots, subtract_background=True)

    plain, found = measured(SMALL), measured(shifted(SMALL, start, dtype))
    for name, column in plain.table.items():
        np.testing.assert_array_equal(
            found.table[name], shifted(column, start) if name in ("object", "label") else column
        )
    np.testing.assert_array_equal(found.cells, shifted(plain.cells, start))
    assert found.spot_table()["parent"].tolist() == [start + 1, start + 2, start + 2]


@large
def test_large_numbers_survive_counting_and_editing(start, dtype):
    labels = shifted(SMALL, start, dtype)
    result = gl.refine((SMALL > 0).astype(float), smoothness=0)
    for given in ({"seeds": labels}, {"objects": labels}, {"seeds": labels, "examples": 0 * SMALL}):
        objects, table = gl.count_objects(result, **given)
        assert np.array_equal(objects, shifted(SMALL, start)) and (table["object"] - start).tolist() == [*range(1, 7)]
    for edit, point in ((gl.split_object, (10, 10)), (gl.add_object, (20, 20))):
        np.testing.assert_array_equal(edit(labels, point), shifted(edit(SMALL, point), start))
    assert (gl.relate(labels, labels)["parent"] - start).tolist() == [*range(1, 7)]


@large
def test_large_numbers_survive_a_batch_and_its_review(start, dtype, graphlift):
    gl.write("in/a.tif", IMAGE)
    gl.write("in/a_masks.tif", shifted(SMALL, start, dtype))
    recipe = {"format": "graphlift-recipe", "version": 3, "task": "measure", "objects": "{stem}_masks.tif"}
    Path("r.json").write_text(json.dumps(recipe))
    graphlift("run", "r.json", "in", "-o", "out")
    assert [int(row["object"]) - start for row in rows_of("out/objects.csv")] == [*range(1, 7)]
    review = gl.Review("out")
    shown = review.open("a")
    review.save(shown, gl.split_object(shown.objects, (10, 10)))
    assert [int(number) - start for number in review.table("objects")["object"]] == [*range(1, 8)]
    assert int(np.max(gl.read("out/a_objects.tif").data)) == start + 7


def test_a_number_that_a_file_would_round_is_refused(tmp_path):
    with pytest.raises(gl.InputError, match=r"\.zarr"):
        gl.write(tmp_path / "a.tif", shifted(SMALL, 2**60))


@pytest.mark.parametrize("axes", ["TYX", "CTYX", "TZYX"])
def test_one_frame_of_labels_measures_a_film(axes):
    labels = np.stack([SMALL] * 2) if "Z" in axes else SMALL
    frames = np.stack([10 * time + labels for time in range(3)])
    film = gl.Image(frames[None] if "C" in axes else frames, axes)
    expected = [10 * time + number for time in range(3) for number in range(1, 7)]
    assert gl.analyse(labels, film).table["mean intensity"].tolist() == expected
    assert gl.measure_objects(gl.Image(labels), image=film, numbered=True)[1]["mean intensity"].tolist() == expected


@pytest.mark.parametrize("task", [gl.analyse, gl.measure_objects, lambda labels: gl.grow_cells(labels, 2)])
@pytest.mark.parametrize("lazy", [True, False])
def test_labels_that_cannot_fit_are_refused(task, lazy):
    shape = (10**6, 10**6)
    with pytest.raises(gl.TooLargeError, match="memory"):
        task(da.zeros(shape, dtype="u2", chunks=500_000) if lazy else np.broadcast_to(np.uint16(0), shape))


def test_enclosed_cells_take_the_nearest_background():
    cells = np.pad(np.kron(np.arange(1, 41).reshape(2, 20), np.ones((8, 8), int)), ((0, 0), (30, 30)))
    image = np.where(np.arange(220) < 110, 10.0, 50.0) + 500 * (cells > 0)
    table = gl.analyse(cells, image, subtract_background=True).table
    np.testing.assert_array_equal(table["background intensity"], np.where(table["centroid x"] < 110, 10, 50))


@pytest.mark.parametrize("blank", [np.nan, None, ""])
@pytest.mark.parametrize("seed", range(5))
def test_blanks_do_not_keep_a_rule_from_being_learnt(blank, seed):
    rng = np.random.default_rng(seed)
    truth = np.repeat(["off", "on"], 50).astype(object)
    telling = np.r_[rng.normal(100, 10, 50), rng.normal(500, 40, 50)].tolist()
    telling[1] = telling[70] = blank
    rare = np.where(np.isin(np.arange(100), (0, 50)), np.arange(100), np.nan)
    table = {"rare": rare, "size": rng.normal(200, 30, 100), "mean GFP": telling}
    rule = gl.learn_classes(table, {row: truth[row] for row in (0, 1, 2, 50, 51, 52)})
    truth[[1, 70]] = "unclassified"
    np.testing.assert_array_equal(rule.classify(table), truth)


def test_a_number_that_is_filtered_out_of_one_frame_stays_in_the_others():
    objects = np.zeros((2, 8, 8), np.int32)
    objects[0, 2:6, 2:6] = 7
    objects[1, 2:4, 2:4] = 7
    result = gl.refine(gl.Image(objects / 7, "TYX"), smoothness=0)
    labels, table = gl.count_objects(result, objects=objects, min_size=10)
    assert table["frame"].tolist() == [0] and np.count_nonzero(labels, (1, 2)).tolist() == [16, 0]


@pytest.mark.parametrize("task", [gl.analyse, lambda labels: gl.track(np.stack([labels] * 2))])
def test_classes_are_refused_and_not_counted_as_one_object_each(task):
    y, x = np.indices((90, 120))
    discs = (np.hypot(y % 30 - 15, x % 30 - 15) < 7).astype(np.uint8)
    at_the_border = np.roll(discs, (15, 15), (0, 1))
    numbered = discs * (1 + y // 30 * 4 + x // 30)
    for labels in 1 + discs, 2 - discs, 1 + at_the_border, 1 + numbered:
        with pytest.raises(gl.InputError, match="Set the background to 0"):
            task(labels)
    with pytest.raises(gl.InputError, match="All 12 pieces have the number 2"):
        task(2 * discs)


def test_a_sheet_of_cells_needs_no_background():
    y, x = np.indices((90, 120))
    assert len(gl.analyse(1 + y // 30 * 4 + x // 30).table["object"]) == 12
