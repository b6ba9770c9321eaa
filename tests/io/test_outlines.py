"""ImageJ's ROIs and QuPath's GeoJSON. What we write is read back by read-roi and geojson, and painted by others."""

import gzip
import json
import zipfile
from pathlib import Path

import geojson
import numpy as np
import pytest
import tifffile
from matplotlib.path import Path as Outline
from read_roi import read_roi_zip
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiwrite
from scipy import ndimage
from support import plates, scenes
from support.tables import rows_of

import napari_graphlift as gl

SHAPE = 30, 40


def ragged(seed, shape=SHAPE):
    """Objects with holes, several parts, and parts that meet at a corner."""
    random = np.random.default_rng(seed)
    labels = (ndimage.gaussian_filter(random.normal(size=shape), 1.5) * 12).astype(int) % 4 * 3
    return labels * (random.random(shape) > 0.1)


def filled(rings):
    """By the even-odd rule."""
    centres = np.indices(SHAPE)[::-1].reshape(2, -1).T + 0.5
    return sum(Outline(np.array(ring)).contains_points(centres) for ring in rings).reshape(SHAPE) % 2 == 1


def classified(labels):
    return gl.analyse(
        labels,
        classes=gl.ClassRule("object", 4, "négatif", "=GFP+: high"),
        table=gl.measure_objects(labels, numbered=True)[1],
    )


@pytest.mark.parametrize("seed", range(3))
def test_geojson_holds_exactly_the_pixels_and_the_classes(tmp_path, seed):
    gl.write_outlines(path := tmp_path / "o.geojson", classified(labels := ragged(seed)))
    found = geojson.loads(path.read_text("utf-8"))
    assert found.is_valid and len(found["features"]) == 3
    for feature in found["features"]:
        geometry, own, number = feature["geometry"], feature["properties"], int(feature["properties"]["name"])
        polygons = geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]
        np.testing.assert_array_equal(filled(ring for each in polygons for ring in each), labels == number)
        assert own["classification"]["name"] == ("négatif" if number < 4 else "=GFP+: high")
        assert own["measurements"]["area (px²)"] == np.sum(labels == number)


def test_rois_hold_exactly_the_pixels_and_the_classes(tmp_path):
    y, x = np.indices(SHAPE)
    away = np.hypot(y - 15, x - 27)
    labels = np.select([np.hypot(y - 9, x - 8) < 6, (away < 10) & (away > 4)], [3, 6])
    gl.write_outlines(tmp_path / "o.zip", classified(labels))
    disc, ring = read_roi_zip(tmp_path / "o.zip").values()
    assert (disc["name"], ring["name"]) == ("3 négatif", "6 =GFP+_ high")
    np.testing.assert_array_equal(filled([list(zip(disc["x"], disc["y"], strict=True))]), labels == 3)
    np.testing.assert_array_equal(filled(ring["paths"]), labels == 6)


@pytest.mark.parametrize("name", ["o.zip", "o.geojson"])
@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX", "TZYX"])
def test_what_is_written_comes_back(tmp_path, name, axes):
    labels = gl.Image(ragged(0, (2, 3, *SHAPE)[-len(axes) :]), axes)
    gl.write_outlines(tmp_path / name, classified(labels))
    found = gl.read_outlines(tmp_path / name, labels, "object")
    np.testing.assert_array_equal(found.labels, labels.data)
    assert found.names == {3: "négatif", 6: "=GFP+: high", 9: "=GFP+: high"}
    with pytest.raises(gl.InputError, match="exists"):
        gl.write_outlines(tmp_path / name, labels)


def test_whole_cells_go_out_with_their_nuclei(tmp_path):
    found = gl.analyse(np.pad([[5]], ((9, 20), (9, 30))), cells={"distance": 3})
    gl.write_outlines(tmp_path / "o.geojson", found)
    (feature,) = json.loads((tmp_path / "o.geojson").read_text())["features"]
    assert feature["properties"]["objectType"] == "cell"
    np.testing.assert_array_equal(filled(feature["nucleusGeometry"]["coordinates"]), found.objects > 0)
    np.testing.assert_array_equal(filled(feature["geometry"]["coordinates"]), found.cells > 0)


def feature(kind, coordinates, name=None, **properties):
    own = properties | ({"classification": {"name": name, "colorRGB": -65536}} if name else {})
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, "properties": own}


def box(left, top, right, bottom):
    return [[[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]]


@pytest.mark.parametrize("packing", ["collection", "list", "utf-16", "gzip", "zip"])
def test_qupaths_files_as_strokes(tmp_path, packing):
    features = [
        feature("Polygon", box(2, 3, 6, 5), "Tumor"),
        feature("LineString", [[10, 20.5], [30, 20.5]], "Ignore*"),
        feature("MultiPoint", [[30.5, 5.5]], "Stroma"),
        feature("Polygon", box(0, 0, 40, 30)),
    ]
    text = json.dumps(features if packing == "list" else {"type": "FeatureCollection", "features": features})
    raw, path = text.encode("utf-16" if packing == "utf-16" else "utf-8"), tmp_path / "a.geojson"
    path.write_bytes(gzip.compress(raw) if packing == "gzip" else raw)
    if packing == "zip":
        with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
            archive.writestr("a.geojson", raw)
    with pytest.warns(gl.GraphliftWarning, match="1 outline.* no class"):
        found = gl.read_outlines(path, np.zeros(SHAPE))
    assert found.names == {1: "Ignore*", 2: "Stroma", 3: "Tumor"} and found.colours[3] == "#ff0000"
    assert np.argwhere(found.labels == 3).tolist() == [[y, x] for y in (3, 4) for x in range(2, 6)]
    assert (found.labels[20, 10:30] == 1).all() and found.labels[5, 30] == 2 and np.mean(found.labels > 0) < 0.05


def test_rois_as_imagej_edits_them(tmp_path):
    square = ImagejRoi.frompoints([[5, 5], [35, 5], [35, 35], [5, 35]], name="3 cell", position=6)
    square.roitype, square.options, square.props = ROI_TYPE.POLYGON, ROI_OPTIONS.SPLINE_FIT, "object: 3\n"
    copy = ImagejRoi(
        roitype=ROI_TYPE.RECT, name="new", props=square.props, left=30, top=30, right=50, bottom=50, position=7
    )
    roiwrite(tmp_path / "a.zip", [square, copy])
    with pytest.warns(gl.GraphliftWarning, match="overlap"):
        labels = gl.read_outlines(tmp_path / "a.zip", gl.Image(np.zeros((8, 3, 60, 60)), "ZCYX"), "object").labels
    assert labels.any((1, 2)).nonzero()[0].tolist() == [6] and np.sum(labels == 4) == 400
    assert np.sum(labels[6, :20, :20] == 3) == pytest.approx(1364 / 4, rel=0.02)  # ImageJ 1.53t's area


def test_imagejs_kinds_of_roi(tmp_path):
    def placed(kind, name, left, top, right, bottom):
        return ImagejRoi(roitype=kind, name=name, left=left, top=top, right=right, bottom=bottom)

    line = ImagejRoi(roitype=ROI_TYPE.LINE, name="background-1", x1=3, y1=25, x2=30, y2=25)
    rois = [placed(ROI_TYPE.RECT, "cell 1", 2, 3, 6, 5), placed(ROI_TYPE.OVAL, "cell 2", 10, 2, 30, 14), line]
    roiwrite(path := tmp_path / "RoiSet.zip", rois)
    objects, strokes = (gl.read_outlines(path, np.zeros(SHAPE), by) for by in ("object", "class"))
    assert np.bincount(objects.labels.ravel())[1:].tolist() == pytest.approx([8, np.pi * 60, 28], rel=0.03)
    assert strokes.names == {1: "background", 2: "cell"} and (strokes.labels[25, 3:31] == 1).all()
    assert gl.read_outlines(path, np.zeros(SHAPE), names={7: "Cell"}).labels[3, 2] == 7
    with pytest.raises(gl.InputError, match="which slice"):
        gl.read_outlines(path, np.zeros((5, *SHAPE)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1}', "not GeoJSON"),
        ('{\n"features": [', "line 2"),
        (json.dumps(feature("Polygon", box(100, 100, 120, 120))), "cover no pixel"),
        (json.dumps(feature("Blob", [])), "1 outline with a damaged or unknown shape"),
    ],
)
def test_a_bad_file_names_the_cause(tmp_path, text, message):
    (tmp_path / "a.geojson").write_text(text)
    with pytest.raises(gl.InputError, match=message):
        gl.read_outlines(tmp_path / "a.geojson", np.zeros(SHAPE))


def test_geojson_in_a_windows_code_page_is_refused(tmp_path):
    text = json.dumps(feature("Polygon", box(2, 3, 6, 5), "Nécrose"), ensure_ascii=False)
    (tmp_path / "a.geojson").write_bytes(text.encode("cp1252"))
    with pytest.raises(gl.InputError, match="Save the file as UTF-8"):
        gl.read_outlines(tmp_path / "a.geojson", np.zeros(SHAPE))


def test_the_commands_take_outlines_as_strokes_examples_and_objects(graphlift):
    image, nuclei, _, _ = plates.field(0, rows=3, columns=4)
    tifffile.imwrite("a.tif", image.data[0])
    marks = [
        feature("Polygon", box(0, 0, 170, 6), "Background"),
        *(feature("Point", [x, 22], "Nucleus") for x in (20, 24, 66)),
    ]
    Path("marks.geojson").write_text(json.dumps(marks))
    gl.write_outlines("cells.zip", nuclei * (nuclei < 7))
    graphlift("segment", "a.tif", "marks.geojson", "--mode", "classes", "-o", "l.tif", "--objects", "t.csv")
    assert [row["class"] for row in rows_of("t.csv")] == ["Nucleus"] * 12
    graphlift("segment", "a.tif", "marks.geojson", "--mode", "classes", "-o", "l.zarr")
    graphlift("train", "a.tif", "marks.geojson", "-o", "m.npz")
    assert gl.load_model("m.npz").names == {1: "Background", 2: "Nucleus"}
    graphlift("train-cells", "a.tif", "cells.zip", "-o", "c.npz")
    assert scenes.iou(gl.find_cells(image.data[0], gl.load_model("c.npz")) > 0, nuclei > 0) > 0.85
    graphlift("measure", "cells.zip", "--image", "a.tif", "-o", "m.csv")
    assert [int(row["pixels"]) for row in rows_of("m.csv")] == np.bincount(nuclei.ravel())[1:7].tolist()
