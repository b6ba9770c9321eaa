"""Outlines arrive and leave whole, and what is left out is counted."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from matplotlib.path import Path as Outline
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi
from scipy import ndimage
from support.tables import rows_of

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")
PLANE = np.zeros((40, 100))
CLASSES = ["Tumor", "tumor", "007", "1.0", " CD8+:  high ", "négatif 🙂", "a\\u0041/b", "two\nlines", "Region*", ""]


def corners(left, top=10, side=10):
    return [[left, top], [left + side, top], [left + side, top + side], [left, top + side]]


def square(left, top=10, side=10, **members):
    ring = corners(left, top, side)
    return {"type": "Polygon", "coordinates": [[*ring, ring[0]]], **members}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def roi(left, name="a", **fields):
    found = ImagejRoi.frompoints(corners(left), name=name)
    vars(found).update(fields)
    return found


def points(places, counters, positions, name="marks", **fields):
    found = ImagejRoi.frompoints(places, name=name)
    vars(found).update(fields, roitype=ROI_TYPE.POINT, counters=np.uint8(counters), counter_positions=positions)
    return found


@pytest.fixture
def geojson(tmp_path):
    def read(content, by="object", image=PLANE):
        (tmp_path / "a.geojson").write_text(json.dumps(content))
        return gl.read_outlines(tmp_path / "a.geojson", image, by)

    return read


@pytest.fixture
def rois(tmp_path):
    def read(content, by="object", image=PLANE):
        with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
            for index, each in enumerate(content):
                archive.writestr(f"{chr(97 + index)}.roi", each if isinstance(each, bytes) else each.tobytes())
        return gl.read_outlines(tmp_path / "a.zip", image, by)

    return read


def sizes_of(labels):
    return dict(zip(*(each.tolist() for each in np.unique(labels[labels > 0], return_counts=True)), strict=True))


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
@pytest.mark.parametrize("seed", range(24))
def test_outlines_that_are_written_and_read_keep_their_pixels_numbers_classes_and_planes(tmp_path, seed, ending):
    random = np.random.default_rng(seed)
    axes = ["YX", "ZYX", "TYX", "TZYX"][seed % 4]
    shape = [random.integers(1, 24 if axis in "YX" else 4) for axis in axes]
    numbers = 1 + random.choice(random.choice([6, 300, 2**62]), random.integers(1, 6), replace=False)
    noise = ndimage.gaussian_filter(random.normal(size=shape), random.uniform(0, 2))
    labels = np.r_[0, numbers][(noise * 8).astype(int) % (len(numbers) + 1)]
    labels[:1] *= random.integers(2)  # an empty plane or row
    labels.flat[-1] = numbers[0]
    classes = dict(zip(numbers.tolist(), random.choice(CLASSES, len(numbers)).tolist(), strict=True))
    table = pd.DataFrame({"object": classes.keys(), "class": classes.values()})
    gl.write_outlines(tmp_path / f"a{ending}", gl.Image(labels, axes), table)

    image = gl.Image(np.zeros([*shape, random.integers(1, 4)]), axes + "C")
    found = gl.read_outlines(tmp_path / f"a{ending}", image, "object")
    np.testing.assert_array_equal(found.labels, labels)
    assert found.names == {number: name for number, name in classes.items() if name and number in labels}


@pytest.mark.parametrize("ending", [".zip", ".geojson"])
def test_a_class_may_change_between_frames(tmp_path, ending):
    film = gl.Image(np.tile([[1, 0, 2]], (2, 1, 1)), "TYX")
    table = {"frame": [0, 0, 1, 1], "object": [1, 2, 1, 2], "class": ["alive", "alive", "alive", "dead"]}
    gl.write_outlines(tmp_path / f"a{ending}", film, table)
    strokes = gl.read_outlines(tmp_path / f"a{ending}", film)
    assert [strokes.names[label] for label in strokes.labels[film.data > 0]] == table["class"]
    assert gl.read_outlines(tmp_path / f"a{ending}", film, "object").names == {1: "alive"}
    with pytest.raises(gl.InputError, match='column "object"'):
        gl.write_outlines(tmp_path / f"b{ending}", film, {"class": ["alive", "dead"]})


@pytest.mark.parametrize("seed", range(5))
def test_any_polygon_holds_the_centres_inside_it(geojson, seed):
    rings = np.random.default_rng(seed).uniform(-10, 110, (2, 9, 2)) * (1, 0.4)
    centres = np.indices(PLANE.shape)[::-1].reshape(2, -1).T + 0.5
    inside = sum(Outline(ring).contains_points(centres) for ring in rings) % 2
    np.testing.assert_array_equal(geojson({"type": "Polygon", "coordinates": rings.tolist()}).labels.ravel(), inside)


def test_a_bare_collection_holds_many_objects_and_a_feature_is_one(geojson):
    two_parts = {"type": "MultiPolygon", "coordinates": [square(x)["coordinates"] for x in (40, 60)], "cell": 4}
    inner = {"type": "GeometryCollection", "geometries": [square(20, cell=9.0), two_parts]}
    collection = {"type": "GeometryCollection", "geometries": [square(0, cell=2), inner]}
    assert sizes_of(geojson(collection).labels) == {2: 100, 9: 100, 4: 200}
    assert sizes_of(geojson(feature(collection)).labels) == {1: 400}
    assert sizes_of(geojson([feature(square(x), label=5) for x in (0, 20)]).labels) == {1: 100, 2: 100}


def test_annotations_beside_detections_are_objects(geojson):
    upper = {"z": 1}
    content = [
        feature(square(5), objectType="cell"),
        feature(square(0, 0, 30), objectType="annotation"),
        feature(square(0, 0, 30, plane=upper), objectType="annotation"),
        feature(square(50, side=12), objectType="annotation"),
        feature({"type": "Point", "coordinates": [8, 12]}, objectType="annotation"),
    ]
    with pytest.warns(gl.GraphliftWarning, match="1 outline drawn around detections; 1 outline drawn as a point"):
        labels = geojson(content, image=gl.Image(np.zeros((2, 40, 100)), "ZYX")).labels
    assert [sizes_of(plane) for plane in labels] == [{1: 100, 3: 144}, {2: 900}]


@pytest.mark.parametrize("by", ["class", "object"])
@pytest.mark.parametrize(
    ("odd", "reason"),
    [
        (feature(None), "with no area"),
        (feature({"type": "Polygon", "coordinates": []}), "with no area"),
        (feature({"type": "Polygon", "coordinates": [[[1, 1], [9, 9]]]}), "with no area"),
        (feature({"type": "MultiPolygon", "coordinates": [[[[1, 1], [5, 5], [9, 9], [1, 1]]]]}), "with no area"),
        (feature({"type": "Polygon", "coordinates": [[[1, 1], [5, None], [9, 1]]]}), "with a damaged"),
        (feature({"type": "Polygon", "coordinates": [1, 1, 5, 5, 9, 1]}), "with a damaged"),
        ({"type": "Feature"}, "with a damaged"),
        (feature(square(1.6, side=0.5), classification="a"), "too thin"),
        (feature(square(200), classification="a"), "outside the image"),
        (feature(square(30), classification="b"), "wholly covered"),
        (feature(square(0, 0, 100), classification={"name": "Region*"}), "of QuPath's class Region"),
    ],
)
def test_an_odd_feature_costs_only_itself_and_is_counted(geojson, odd, reason, by):
    with pytest.warns(gl.GraphliftWarning) as told:
        found = geojson(
            [feature(square(30), classification="a"), odd, odd, feature(square(60), classification="a")], by
        )
    assert f": 2 outlines {reason}" in str(told[0].message)
    assert np.count_nonzero(found.labels) == 200 and set(found.names.values()) == {"a"}


def test_an_odd_roi_costs_only_itself_and_is_counted(rois):
    text = ImagejRoi(roitype=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, right=9, bottom=9, text="a")
    with pytest.warns(gl.GraphliftWarning, match="1 outline with a damaged.*1 outline with no area; 1 outline holding"):
        found = rois([roi(0), roi(20).tobytes()[:70], text, ImagejRoi.frompoints([[1, 1], [5, 5]]), roi(40)])
    assert sizes_of(found.labels) == {1: 100, 2: 100}


def test_rois_of_one_name_are_all_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive, pytest.warns(UserWarning, match="Duplicate"):
        for left in (0, 20):
            archive.writestr("cell.roi", roi(left).tobytes())
    assert sizes_of(gl.read_outlines(tmp_path / "a.zip", PLANE, "object").labels) == {1: 100, 2: 100}


def test_whole_numbers_may_be_written_with_a_point(geojson):
    content = [
        feature(square(0, plane={"z": 1.0}), name=200.0, classification={"name": "a", "color": [200.0, 0.0, 16.0]}),
        feature(square(20), name="7.0", classification={"name": 2.0, "colorRGB": -65536.0}),
        feature(square(40), name=None, classification={"name": 0, "color": [0.5, 300, "red"]}),
    ]
    found = geojson(content, image=gl.Image(np.zeros((2, 40, 100)), "ZYX"))
    assert found.names == {7: "2", 200: "a", 201: "0"} and found.colours == {7: "#ff0000", 200: "#c80010"}
    assert sizes_of(found.labels[1]) == {200: 100}


@pytest.mark.parametrize(
    ("names", "numbers"),
    [
        (["012", "3", "2147483647"], [12, 3, 2**31 - 1]),
        (["Cell_12", "Cell_3", "Cell_007"], [12, 3, 7]),
        (["8", "drawn", "3"], [8, 9, 3]),
        (["cell 5", "nucleus 2", "cell 7"], [1, 2, 3]),
        (["0015-0005", "0015-0025", "0015-0045"], [1, 2, 3]),
    ],
)
def test_rois_keep_their_own_numbers(rois, names, numbers):
    assert rois([roi(20 * at, name) for at, name in enumerate(names)]).labels[15, 5:50:20].tolist() == numbers


def test_a_number_that_cannot_be_kept_is_told(rois):
    with pytest.warns(gl.GraphliftWarning, match=r"3 outline\(s\) get a new number"):
        found = rois([roi(20 * at, name) for at, name in enumerate(["0", "4", "4", str(2**63)])])
    assert found.labels[15, 5:70:20].tolist() == [5, 4, 6, 7]


def test_each_point_is_an_object_with_its_own_counter_and_plane(rois, geojson):
    places = [(5, 6), (20, 21), (50, 9)]
    image = gl.Image(np.zeros((4, 3, 2, 40, 100)), "TZCYX")
    expected = [(0, 2, 6, 5), (3, 1, 21, 20), (0, 0, 9, 50)]
    in_hyperstack = points(places, [0, 2, 0], [6, 21, 1], position=-2)
    in_one_channel = points(places, [0, 2, 0], [3, 11, 1], position=1)
    for marks in (in_hyperstack, in_one_channel):
        strokes = rois([marks], "class", image)
        assert [strokes.names[strokes.labels[at]] for at in expected] == ["counter 0", "counter 2", "counter 0"]
        assert sizes_of(rois([marks], "object", image).labels) == {1: 9, 2: 9, 3: 9}
    named = [points(places[:2], [0, 1], [0, 0], "cells"), points(places[2:], [1], [0], "debris")]
    assert set(rois(named, "class").names.values()) == {"cells counter 0", "cells counter 1", "debris"}
    assert len(sizes_of(geojson(feature({"type": "MultiPoint", "coordinates": places}, name="3")).labels)) == 3


def test_a_composite_follows_its_curves(rois):
    path = np.float32([0, 0, 0, 2, 20, 60, 40, 0, 4, 0, 50, 0, 3, 50, 40, 90, 40, 90, 0, 4])
    labels = rois([ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=path, shape_roi_size=len(path))]).labels
    assert labels[:, :45].sum() == pytest.approx(2 / 3 * 40 * 30, rel=0.01)  # a parabola's segment
    assert labels[:, 45:].sum() == pytest.approx(3 / 5 * 40 * 40, rel=0.01)


@pytest.mark.parametrize(
    ("axes", "positions", "planes"),
    [
        ("YX", [{"position": 41}, {"z_position": 2, "t_position": 9}], [[], []]),
        ("TYX", [{"z_position": 3, "t_position": 1}, {"z_position": 2, "t_position": 2}], [[0], [1]]),
        ("ZYX", [{"z_position": 3, "t_position": 7}, {"z_position": 1, "t_position": 1}], [[2], [0]]),
        ("TYX", [{"z_position": 3, "t_position": 1}, {"z_position": 1, "t_position": 1}], [[2], [0]]),
        ("TYX", [{}, {"position": 2}], [[0, 1, 2], [1]]),
        ("ZCYX", [{"position": 2}, {"position": 5}], [[0], [2]]),
    ],
)
def test_rois_lie_in_their_planes_or_on_the_projection(rois, axes, positions, planes):
    image = gl.Image(np.zeros([{"C": 2, "Y": 40, "X": 100}.get(axis, 3) for axis in axes]), axes)
    labels = rois([roi(20 * at, **each) for at, each in enumerate(positions)], image=image).labels
    assert [np.argwhere(labels[..., 15, 5 + 20 * at] == at + 1).ravel().tolist() for at in (0, 1)] == planes
    assert list(sizes_of(labels).values()) == [100 * max(len(each), 1) for each in planes]


def test_what_does_not_fit_the_images_planes_is_told(rois):
    film = gl.Image(np.zeros((3, 40, 100)), "TYX")
    with pytest.warns(gl.GraphliftWarning, match="1 outline outside the image, or in a slice or frame"):
        assert sizes_of(rois([roi(0, position=3), roi(20, position=4)], image=film).labels) == {1: 100}
    with pytest.warns(gl.GraphliftWarning, match=r"1 object\(s\) have outlines in several frames"):
        assert sizes_of(rois([roi(0, "5", position=1), roi(4, "5", position=2)]).labels) == {5: 140}
    with pytest.raises(gl.InputError, match="which frame"):
        rois([roi(0)], "class", film)


def test_the_command_and_a_batch_tell_what_is_left_out(graphlift):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", np.arange(4000, dtype=np.uint16).reshape(40, 100))
    Path("in/a.geojson").write_text(json.dumps([square(0, cell=8), feature(None), square(20, cell=3)]))
    said = graphlift("measure", "in/a.geojson", "--image", "in/a.tif", "-o", "t.csv").output
    assert "1 outline with no area" in " ".join(said.split())
    assert [row["object"] for row in rows_of("t.csv")] == ["3", "8"]
    gl.run_batch({"task": "measure", "objects": "{stem}.geojson"}, "in", "out")
    assert "1 outline with no area" in str(rows_of("out/summary.csv"))
