"""Another tool's outlines are measured as they were drawn, each with its class."""

import json
from pathlib import Path

import numpy as np
import pytest
from roifile import ImagejRoi, roiwrite
from support.tables import rows_of

import napari_graphlift as gl

pytestmark = pytest.mark.usefixtures("quick")
CLASSES = {3: "Tumor", 8: "007", 9: ""}


def write_drawn(path):
    labels = np.zeros((20, 60), np.int32)
    for index, number in enumerate(CLASSES):
        labels[5:15, 20 * index + 2 : 20 * index + 14] = number
    gl.write_outlines(path, labels, {"object": [*CLASSES], "class": [*CLASSES.values()]})
    gl.write(Path(path).with_suffix(".tif"), np.full(labels.shape, 7, np.uint16))


def classes_in(path):
    return {int(row["object"]): row["class"] for row in rows_of(path)}


@pytest.mark.parametrize("name", ["a.zip", "a.geojson"])
def test_classes_reach_the_table_and_leave_again(graphlift, name):
    write_drawn(name)
    graphlift("measure", name, "--image", "a.tif", "-o", "a.csv", "--grow", 2, "--outlines", "back.geojson")
    assert classes_in("a.csv") == CLASSES
    assert gl.read_outlines("back.geojson", gl.read("a.tif"), "object").names == {3: "Tumor", 8: "007"}


def test_classes_outlast_new_settings_and_edits_in_review():
    write_drawn("in/a.geojson")
    gl.run_batch({"task": "measure", "objects": "{stem}.geojson"}, "in", "out")
    review = gl.Review("out")
    review.revise({"cells": {"distance": 2}})
    assert classes_in("out/objects.csv") == CLASSES
    shown = review.open("a")
    edited = shown.objects.copy()
    edited[5:10][edited[5:10] == 3] = 10  # a half
    edited[edited == 8] = 0
    edited[:3, :3] = 8  # a new object, under a number that has come free
    review.save(shown, edited)
    assert classes_in("out/objects.csv") == {3: "Tumor", 8: "", 9: "", 10: "Tumor"}


@pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")
@pytest.mark.parametrize("number", [1, 255])
def test_a_lone_outline_in_pieces_is_one_object(graphlift, number):
    labels = np.zeros((12, 60), np.int32)
    labels[2:8, 2::10] = number
    gl.write_outlines("a.zip", labels, {"object": [number]})
    gl.write("film.tif", gl.Image(np.ones((2, 12, 60), np.uint16), "TYX"))
    said = graphlift("measure", "a.zip", "--image", "film.tif", "-o", "a.csv").output
    assert [(row["object"], row["pixels"]) for row in rows_of("a.csv")] == [(str(number), "36")] * 2
    assert "warning" not in said
    assert gl.analyse(gl.read_outlines("a.zip", labels, "object").image).table["pixels"].tolist() == [36]


def test_the_number_of_a_roi_is_not_its_class(graphlift):
    corners = np.array([[1, 1], [9, 1], [9, 9], [1, 9]])
    roiwrite("a.zip", [ImagejRoi.frompoints(corners + 10 * index, name=str(index + 1)) for index in range(2)])
    gl.write("a.tif", np.ones((20, 20), np.uint16))
    graphlift("measure", "a.zip", "--image", "a.tif", "-o", "a.csv")
    assert "class" not in rows_of("a.csv")[0]


def test_outlines_are_tracked_with_the_class_of_each_frame(graphlift):
    features = []
    for frame, phase in enumerate(["G1", "G1", "S"]):
        ring = [[x + frame, y] for x, y in [(5, 5), (15, 5), (15, 15), (5, 15), (5, 5)]]
        geometry = {"type": "Polygon", "coordinates": [ring], "plane": {"z": 0, "t": frame}}
        properties = {"name": "1", "classification": {"name": phase}}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    Path("a.geojson").write_text(json.dumps(features))
    gl.write("film.tif", gl.Image(np.ones((3, 20, 30), np.uint16), "TYX"))
    assert "--image" in graphlift("track", "a.geojson", "-o", "a.csv", status=1).output
    graphlift("track", "a.geojson", "--image", "film.tif", "-o", "a.csv", "--interval", "2min")
    found = [(row["track"], row["class"], float(row["time (min)"])) for row in rows_of("a.csv")]
    assert found == [("1", "G1", 0), ("1", "G1", 2), ("1", "S", 4)]
