"""A plate in, and each well's answer out; and mending its results afterwards."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile
from support import plates
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.batch.review import Review
from napari_graphlift.io.wells import place_of

HEAD = {"format": "graphlift-recipe", "version": 3}
RULE = {"column": "mean GFP", "threshold": 500}


def recipe(**entries):
    Path("r.json").write_text(json.dumps(HEAD | entries))
    return "r.json"


@pytest.fixture
def plate(graphlift):
    """Two sites of one well, with 2 of 4 and 0 of 12 cells positive, and one of another; with another tool's masks."""
    Path("in").mkdir()
    for name, share, rows in (("B02_s1", 0.5, 1), ("B02_s2", 0, 3), ("C03_s1", 1, 1)):
        image, nuclei, *_ = plates.field(share, rows=rows, columns=4)
        gl.write(f"in/{name}.tif", image)
        PIL.Image.fromarray(nuclei.astype(np.uint16)).save(f"in/{name}_cp_masks.png")
    return recipe(
        task="measure", objects="{stem}_cp_masks.png", classes=RULE, cells={"distance": 2}, outlines=["geojson", "roi"]
    )


def test_wells_pool_their_cells(graphlift, plate):
    assert "3 of 3 done" in graphlift("run", plate, "in").output
    assert [(row["positive objects"], row["positive %"]) for row in rows_of("results/summary.csv")] == [
        ("2", "50.0"),
        ("0", "0.0"),
        ("4", "100.0"),
    ]
    assert [(row["well"], row["objects"], row["positive %"]) for row in rows_of("results/wells.csv")] == [
        ("B02", "16", "12.5"),
        ("C03", "4", "100.0"),
    ]
    assert PIL.Image.open("results/plate.png").width > 600
    assert {path.name for path in Path("results").glob("C03*")} == {
        f"C03_s1_{each}" for each in ("objects.tif", "cells.tif", "objects.geojson", "rois.zip")
    }
    assert [*map(place_of, ("A1", "h12", "AF48", "drug"))] == [(0, 0), (7, 11), (31, 47), None]


@pytest.mark.parametrize("name", ["cell count", "50 %", "objects", "spots per object", "saturated"])
def test_the_name_of_an_object_class_does_not_change_how_it_is_pooled(graphlift, plate, name):
    graphlift("run", recipe(task="measure", objects="{stem}_cp_masks.png", classes=RULE | {"above": name}), "in")
    wells = rows_of("results/wells.csv")
    assert [(row["objects"], row[f"{name} objects"], row[f"{name} %"], row["negative %"]) for row in wells] == [
        ("16", "2", "12.5", "87.5"),
        ("4", "4", "100.0", "0.0"),
    ]


@pytest.mark.parametrize("name", ["cell count", "50 %", "objects"])
def test_the_name_of_a_painted_class_does_not_change_how_it_is_pooled(graphlift, plate, name):
    image, *_, strokes = plates.field(0.5, rows=1, columns=4)
    gl.save_model("m.npz", replace(gl.train(image, strokes, channels=["DAPI"]), names={1: "background", 2: name}))
    rule = RULE | {"above": f"{name} area"}  # its percentage is headed like the painted class's share of the pixels
    images = sorted(Path("in").glob("*.tif"))
    graphlift("run", recipe(task="segment", model="m.npz", classes=rule), *images, "-o", "results")
    wells = rows_of("results/wells.csv")
    assert [(row["objects"], row[f"{name} count"], row[f"{name} area %"]) for row in wells] == [
        ("16", "16", "12.5"),
        ("4", "4", "100.0"),
    ]
    assert not {"background count", f"{name} area % (2)"} & set(wells[0])
    assert 5 < float(rows_of("results/summary.csv")[0][f"{name} area % (2)"]) < 20


def test_joined_tables_keep_whole_numbers_text_and_natural_order(graphlift):
    Path("in").mkdir()
    mask = np.array([[1, 1, 0, 2], [0, 0, 0, 2]], np.uint8)
    gl.write("in/007_B10.tif", gl.Image(np.stack([mask, mask]), "TYX"))
    gl.write("in/007_B2.tif", mask)
    Path("in/007_B3.tif").write_text("damaged")
    pattern = "{dose count}_{well}.tif"
    graphlift("run", recipe(task="measure", pattern=pattern), "in", status=1)
    wells = rows_of("results/wells.csv")
    assert [(row["dose count"], row["objects"], row["frames"], row["failed images"]) for row in wells] == [
        ("007", "2", "", "0"),
        ("007", "", "", "1"),
        ("007", "4", "2", "0"),
    ]
    objects = rows_of("results/objects.csv")
    assert [(row["dose count"], row["frame"], row["pixels"]) for row in objects] == [
        *[("007", "0", "2")] * 4,
        *[("007", "1", "2")] * 2,
    ]
    assert '"007"' in Path("results/objects.csv").read_text("utf-8-sig")


def test_a_class_that_is_mended_away_leaves_the_tables(graphlift):
    Path("in").mkdir()
    gl.write("in/B02.tif", np.array([[900, 0, 10, 0, np.nan]] * 2, np.float32))
    gl.write("in/B02_masks.tif", np.array([[1, 0, 2, 0, 3]] * 2, np.uint8))
    rule = {"column": "mean intensity", "threshold": 500}
    graphlift("run", recipe(task="measure", objects="{stem}_masks.tif", classes=rule, pattern="{well}.tif"), "in")
    assert rows_of("results/wells.csv")[0]["unclassified objects"] == "1"
    review = Review(Path("results"))
    shown = review.open("B02")
    review.save(shown, np.where(shown.objects == 3, 0, shown.objects))
    [well] = rows_of("results/wells.csv")
    assert well["positive %"] == "50.0" and "unclassified objects" not in well


def test_a_changed_or_missing_mask_is_noticed(graphlift, plate):
    graphlift("run", plate, "in")
    shutil.copy("in/B02_s2_cp_masks.png", "in/C03_s1_cp_masks.png")
    assert "--overwrite" in graphlift("run", plate, "in", status=1).output
    Path("in/C03_s1_cp_masks.png").unlink()
    assert "no objects file" in graphlift("run", plate, "in", "--overwrite", status=1).output
    assert [row["failed images"] for row in rows_of("results/wells.csv")] == ["0", "1"]


def test_mended_objects_reach_every_file_and_outlast_a_rerun(graphlift, plate, tmp_path):
    graphlift("run", plate, "in")
    Path("moved").mkdir()
    for name in ("in", "results"):
        shutil.move(name, "moved")
    review = Review(results := tmp_path / "moved/results")
    shown = review.open("B02_s1")
    gone = shown.table["object"][shown.table["object class"] == "negative"][0]
    review.save(shown, np.where(shown.objects == gone, 0, shown.objects))
    for _ in range(2):
        assert float(rows_of(results / "summary.csv")[0]["positive %"]) == pytest.approx(200 / 3)
        assert len(rows_of(results / "objects.csv")) == 19 and rows_of(results / "wells.csv")[0]["objects"] == "15"
        assert len(json.loads((results / "B02_s1_objects.geojson").read_text())["features"]) == 3
        assert all(gone not in tifffile.imread(results / f"B02_s1_{each}.tif") for each in ("objects", "cells"))
        graphlift("run", plate, "moved/in", "-o", results)
    assert Review(results).names[-1] == "B02_s1"
    (results / "B02_s1_cells.tif").unlink()
    assert "mended by hand" in graphlift("run", plate, "moved/in", "-o", results, status=1).output
    (results / "objects.csv").write_text("mine")
    with pytest.raises(gl.InputError, match=r"objects\.csv was changed"):
        review.save(shown, shown.objects)


def test_nuclei_of_a_class_or_of_a_file_seed_whole_cells_in_a_batch(graphlift):
    y, x = np.indices((60, 200))
    away = np.hypot(y - 30, x % 40 - 20)
    truth = np.select([away < 7, np.abs(y - 30) < 18], [3, 2], 1)  # one band of cytoplasm, with five nuclei
    pixels = np.random.default_rng(0).normal(np.array([0, 100, 500, 1200])[truth], 20).astype(np.float32)
    gl.save_model("m.npz", gl.train(pixels, truth * (x % 20 == 0)))
    tifffile.imwrite("a.tif", pixels)
    tifffile.imwrite("a_nuclei.tif", ((1 + x // 40) * (truth == 3)).astype(np.uint8))
    for folder, seeds in (("class", 3), ("file", "{stem}_nuclei.tif")):
        graphlift(
            "run", recipe(task="segment", model="m.npz", measure=True, count=[2], seeds=seeds), "a.tif", "-o", folder
        )
        rows = rows_of(f"{folder}/objects.csv")
        assert [float(row["nucleus/cytoplasm intensity"]) for row in rows] == pytest.approx([2.4] * 5, rel=0.08)
        shown = (review := Review(Path(folder))).open("a")
        table = review.save(shown, shown.objects * (shown.objects > 1))
        assert table["nucleus/cytoplasm intensity"] == pytest.approx([2.4] * 4, rel=0.08)


def test_the_command_measures_a_volume(graphlift):
    z, y, x = np.indices((12, 30, 60))
    nuclei = (np.sqrt((2 * z - 12) ** 2 + (y - 15) ** 2 + (x % 30 - 15) ** 2) < 6) * (1 + x // 30)
    spot = 500 * np.exp(-((z - 6) ** 2 + (y - 15) ** 2 + (x - 53) ** 2) / 2)
    gl.write(
        "a.tif",
        gl.Image(
            np.stack([100.0 * nuclei, spot]).astype(np.float32),
            "CZYX",
            spacing=(1, 0.5, 0.5),
            units="um",
            channel_names=["a", "b"],
        ),
    )
    tifffile.imwrite("n.tif", nuclei.astype(np.uint8))
    options = [
        "--grow",
        "2",
        "--spots",
        "b",
        "1.2",
        "100",
        "--spot-table",
        "s.csv",
        "--cell-labels",
        "c.tif",
        "--outlines",
        "o.zip",
    ]
    graphlift("measure", "n.tif", "--image", "a.tif", "-o", "t.csv", "--positive", "spots b", 0, *options)
    rows, (row,) = rows_of("t.csv"), rows_of("s.csv")
    assert [each["object class"] for each in rows] == ["negative", "positive"]
    assert float(rows[0]["cell volume (µm³)"]) == np.sum(gl.read("c.tif").data == 1) / 4
    assert (row["parent"], row["centroid z (µm)"], row["centroid x (µm)"]) == ("2", "6.0", "26.5")


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"cells": {"distanse": 3}}, "unknown key, 'distanse'"),
        ({"cells": {}}, "a distance or a channel"),
        ({"spots": {"threshold": 3}}, "needs a diameter"),
        ({"classes": {"column": "mean GFP"}}, "'threshold'"),
    ],
)
def test_a_bad_recipe_names_the_key(graphlift, entries, message):
    assert message in graphlift("run", recipe(task="measure", **entries), ".", status=1).output


def test_tiles_give_classes_and_refuse_what_needs_the_whole_image(graphlift):
    image, _, _, strokes = plates.field(0.25, rows=3, columns=4)
    gl.write("a.tif", image)
    gl.save_model("m.npz", gl.train(image, strokes, channels=["DAPI"]))
    graphlift("run", recipe(task="segment", model="m.npz", classes=RULE), "a.tif", "--format", "zarr", "--tile", 100)
    assert rows_of("results/summary.csv")[0]["positive %"] == "25.0"
    arguments = recipe(task="segment", model="m.npz", cells={"distance": 2}), "a.tif", "--format", "zarr", "-o", "other"
    assert "in one piece" in graphlift("run", *arguments, status=1).output
