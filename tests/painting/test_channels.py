"""Finding on some channels, and measuring all."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import plates, scenes
from support.tables import rows_of

import napari_graphlift as gl

IMAGE, NUCLEI, POSITIVE, STROKES = plates.field(0.5, rows=3, columns=4)
DAPI, GFP = IMAGE.data


@pytest.fixture(scope="module")
def result():
    return gl.segment(IMAGE, STROKES, "classes", channels=["DAPI"])


def test_the_other_channels_are_measured_and_change_nothing(result):
    objects, table = gl.count_objects(result, 2)
    alone = gl.segment(gl.Image(DAPI, **IMAGE.geometry), STROKES, "classes")
    np.testing.assert_array_equal(objects, alone.objects(2))
    assert table["mean GFP"] == pytest.approx([GFP[objects == n].mean() for n in table["object"]])
    for channels in (0, "dapi", [0]):
        np.testing.assert_array_equal(gl.segment(IMAGE, STROKES, "classes", channels=channels).labels, result.labels)


@pytest.mark.parametrize(
    "other",
    [
        gl.Image(np.stack([GFP, GFP[::-1], DAPI]), "CYX", channel_names=["GFP", "RFP", "DAPI"]),
        gl.Image(np.stack([DAPI, 0 * GFP + 7], -1), "YXC"),
        np.stack([DAPI, GFP[::-1]]),
        DAPI,
    ],
)
def test_a_saved_model_finds_its_channel_again(result, tmp_path, other):
    gl.save_model(tmp_path / "m.npz", result.model)
    model = gl.load_model(tmp_path / "m.npz")
    assert model.channels == ("DAPI",)
    expected = gl.segment(DAPI, model=model).labels
    np.testing.assert_array_equal(gl.segment(other, model=model).labels, expected)
    assert scenes.iou(expected == 2, NUCLEI > 0) > 0.85


def test_a_missing_channel_is_an_error_with_a_remedy(result):
    other = gl.Image(IMAGE, channel_names=["Hoechst", "GFP"])
    with pytest.raises(gl.InputError, match=r"'DAPI'.*'Hoechst', 'GFP'.*channels="):
        gl.segment(other, model=result.model)
    assert scenes.iou(gl.segment(other, model=result.model, channels=["Hoechst"]).labels == 2, NUCLEI > 0) > 0.85
    for channels, message in ((["RFP"], "no channel 'RFP'"), ([2], "no channel 2"), ([], "No channel is chosen")):
        with pytest.raises(gl.InputError, match=message):
            gl.segment(IMAGE, STROKES, "classes", channels=channels)


def test_every_way_to_train_and_apply_keeps_the_choice(tmp_path):
    swapped = gl.Image(IMAGE.data[::-1], "CYX", channel_names=["GFP", "DAPI"], **IMAGE.geometry)
    series = gl.Image(np.stack([IMAGE.data] * 2), "TCYX", channel_names=["DAPI", "GFP"])
    trained = gl.train([IMAGE, swapped], [STROKES] * 2, channels=["DAPI"])
    tiled = gl.tiled(
        "segment", IMAGE, tmp_path / "l.zarr", scribbles=STROKES, channels=["DAPI"], tile=100, measure=True
    )
    assert "mean GFP" in tiled.table and len(tiled.table["object"]) == 12
    models = [
        trained,
        gl.train(swapped, STROKES, model=trained),
        gl.adapt(trained, swapped),
        gl.train_cells(IMAGE, NUCLEI * (NUCLEI < 7), channels=["DAPI"]),
        gl.segment_series(series, np.stack([STROKES] * 2), channels=["DAPI"]).model,
        tiled.model,
    ]
    for model in models:
        table = gl.count_objects(gl.segment(swapped, model=model), 2)[1]
        assert model.channels == ("DAPI",) and (table["mean GFP"] > 500).tolist().count(True) == POSITIVE.sum()
        assert np.ptp(table["pixels"]) < 0.2 * table["pixels"].mean()


def test_a_batch_joins_the_channels_files_that_the_model_does_not_look_at(graphlift, result):
    gl.save_model("m.npz", result.model)
    Path("in").mkdir()
    for name, pixels in (("DAPI", DAPI), ("GFP", GFP), ("Cy5", GFP // 2)):
        tifffile.imwrite(f"in/a_{name}.tif", pixels)
    recipe = {"format": "graphlift-recipe", "version": 3, "task": "segment", "model": "m.npz", "measure": True}
    Path("r.json").write_text(json.dumps(recipe))
    assert "do not fit" not in graphlift("run", "r.json", "in").output
    rows = rows_of("results/objects.csv")
    assert len(rows) == 12 and float(rows[0]["mean GFP"]) == pytest.approx(2 * float(rows[0]["mean Cy5"]), abs=2)
