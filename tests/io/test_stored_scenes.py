"""A project from when a CZI's scenes were all read at the depth of the deepest."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from napari_graphlift.io.projects import load_project, places_of
from napari_graphlift.widgets.reader import read_layers


def test_its_strokes_still_lie_on_their_scenes(tmp_path):
    pytest.importorskip("pylibCZIrw")
    shutil.unpack_archive(Path(__file__).parent / "stored/project-2-scenes.zip", tmp_path)
    layers = {options["name"]: np.asarray(data) for data, options, _ in read_layers(str(tmp_path / "scenes.glproject"))}
    assert layers["scenes 1"][:, 0, 0].tolist() == [100, 101, 0, 0, 0]
    assert layers["scenes 2"][:, 0, 0].tolist() == [100, 0, 0, 0, 0]
    assert np.argwhere(layers["scenes 1 strokes"]).tolist() == [[0, 1, 1]]


def test_its_layers_find_their_file_after_the_projects_folder_has_gone(tmp_path):
    pytest.importorskip("pylibCZIrw")
    shutil.unpack_archive(Path(__file__).parent / "stored/project-2-scenes.zip", tmp_path)
    project = load_project(tmp_path / "scenes.glproject")
    project.contents.layers[0].file = "../scenes.czi"
    (tmp_path / "gone").mkdir()
    place = places_of(project.contents.layers[0], tmp_path / "gone/a.glproject")[0]
    (tmp_path / "gone").rmdir()
    assert place.exists()
