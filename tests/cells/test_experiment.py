"""A folder of images in, one table of cells out; and the same counts in tiles."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import scenes
from support.tables import rows_of

import napari_graphlift as gl

RECIPE = '{"format": "graphlift-recipe", "version": 2, "task": "segment", "model": "m.npz", "measure": true}'


@pytest.fixture(scope="module")
def model():
    return gl.train(*scenes.nuclei()[::2], names={2: "nucleus"})


def pairs(rows, columns):
    y, x = np.indices((40 * rows, 50 * columns))
    mask = np.minimum(*(np.hypot(y % 40 - 20, x % 50 - at) for at in (18, 32))) < 8
    return np.random.default_rng(0).normal(200 + 1000 * mask, 20).astype(np.uint16)


@pytest.fixture
def folder(graphlift, model):
    gl.save_model("m.npz", model)
    Path("r.json").write_text(RECIPE)
    Path("in").mkdir()
    Path("in/notes.txt").write_text("plate 4")
    for name, count in (("a", 2), ("b", 3)):
        gl.write(f"in/{name}.tif", gl.Image(pairs(count, 3), scale=(0.5, 0.5), units="um"))


@pytest.mark.parametrize("form", ["tif", "zarr"])
def test_a_folder_gives_one_table(graphlift, folder, form):
    graphlift("run", "r.json", "in", "--format", form)
    objects, summary = rows_of("results/objects.csv"), rows_of("results/summary.csv")
    assert [Path(row["file"]).name for row in objects] == ["a.tif"] * 12 + ["b.tif"] * 18
    assert [float(row["area (µm²)"]) for row in objects] == pytest.approx([np.pi * 16] * 30, rel=0.2)
    assert [row["nucleus count"] for row in summary] == ["12", "18"]
    assert float(summary[0]["nucleus area %"]) == pytest.approx(100 * np.mean(pairs(2, 3) > 700), rel=0.15)
    assert gl.read(f"results/b_objects.{form}").data.max() == 18 and Image.open("results/overview.png").width > 300


def test_a_rerun_resumes_and_a_mistake_blocks_nothing(graphlift, folder):
    graphlift("run", "r.json", "inn", status=1)
    graphlift("run", "r.json", "in/a.tif")
    before = Path("results/a_labels.tif").stat().st_mtime_ns
    graphlift("run", "r.json", "in")
    assert Path("results/a_labels.tif").stat().st_mtime_ns == before
    assert [row["status"] for row in rows_of("results/summary.csv")] == ["ok", "ok"]
    Path("r.json").write_text(RECIPE.replace("true", 'true, "min_size": 999'))
    assert "other settings" in graphlift("run", "r.json", "in", status=1).stderr
    assert len(rows_of("results/objects.csv")) == 30 and tifffile.imread("results/a_objects.tif").max() == 12
    graphlift("run", "r.json", "in", "--overwrite")
    assert not rows_of("results/objects.csv")


def test_an_edited_table_is_not_overwritten(graphlift, folder):
    graphlift("run", "r.json", "in/a.tif")
    Path("results/objects.csv").write_text("mine")
    graphlift("run", "r.json", "in", status=1)
    assert Path("results/objects.csv").read_text() == "mine"


@pytest.mark.parametrize("tile", [64, 100])
def test_tiled_and_untiled_counts_agree(model, tmp_path, tile):
    image = pairs(5, 5)
    whole = gl.count_objects(gl.segment(image, model=model))[1]
    tiled = gl.tiled("segment", image, tmp_path / "l.zarr", model=model, tile=tile, objects=tmp_path / "o.zarr")
    assert len(tiled.table["object"]) == len(whole["object"]) == 50 and tiled.table.keys() == whole.keys()
    assert np.bincount(np.asarray(tiled.objects).ravel())[1:].tolist() == tiled.table["pixels"].tolist()
    for name in ("centroid y", "centroid x", "diameter"):
        np.testing.assert_allclose(np.sort(tiled.table[name]), np.sort(whole[name]), atol=0.6)


def test_a_file_in_another_unit_is_flagged(graphlift, folder):
    gl.write("in/c.tif", pairs(1, 2))
    graphlift("run", "r.json", "in")
    assert ["px²" in row["warning"] for row in rows_of("results/summary.csv")] == [False, False, True]
