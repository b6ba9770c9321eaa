"""Whatever napari's own reader opens, ours opens at least as well."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from npe2 import PluginManager
from PIL import Image
from support import scenes

import napari_graphlift as gl
from napari_graphlift.widgets.common.view import read_view

IMAGE, TRUTH, STROKES = scenes.nuclei()


@pytest.fixture(autouse=True, scope="module")
def readers():
    PluginManager.instance().discover()


def write(kind):
    if kind in ("folder", "stack", "unlike files"):
        Path("s").mkdir()
        names = [f"s/{name}.tif" for name in (("a", "b1", "b2") if kind == "unlike files" else (1, 2, 10))]
        for index, name in enumerate(names):
            tifffile.imwrite(name, IMAGE + index)
        return names if kind != "folder" else "s"
    if kind == "photo":
        Image.fromarray(scenes.photo()).save("a.jpg")
        return "a.jpg"
    if kind in ("zarr", "zarr levels"):
        group = zarr.create_group("a.zarr")
        for level in range(1 if kind == "zarr" else 2):
            group.create_array(str(level), data=IMAGE[:: 2**level, :: 2**level])
        return "a.zarr"
    arrays = {"labels": STROKES.astype(np.int32), "seven axes": np.ones((2,) * 5 + (9, 9), "u1"), "bits": TRUTH}
    tifffile.imwrite("a.tif", arrays.get(kind, IMAGE.astype(">u2")), photometric="minisblack")
    return "a.tif"


@pytest.mark.parametrize(
    "kind",
    ["folder", "stack", "unlike files", "photo", "zarr", "zarr levels", "labels", "seven axes", "bits", "big-endian"],
)
def test_ours_gives_what_naparis_gives(tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)
    path = write(kind)
    (theirs,), (ours,) = (
        ViewerModel().open(path, stack=isinstance(path, list), plugin=plugin)
        for plugin in ("napari", "napari-graphlift")
    )
    assert type(ours) is type(theirs) and np.array_equal(ours.level_shapes, theirs.level_shapes)
    np.testing.assert_array_equal(*(gl.Image(each).data if each.ndim < 6 else each.data for each in (ours, theirs)))


def test_tiled_labels_open_as_a_pyramid_over_their_image(tmp_path):
    gl.write(tmp_path / "a.tif", gl.Image(IMAGE, scale=(0.5, 0.25), origin=(9, 7), units="um"))
    gl.tiled("cartoon", tmp_path / "a.tif", tmp_path / "l.zarr", n_labels=2, tile=64)
    image, labels = ViewerModel().open([tmp_path / "a.tif", tmp_path / "l.zarr"], plugin="napari-graphlift")
    assert type(labels).__name__ == "Labels" and labels.multiscale and labels.units == image.units
    np.testing.assert_allclose([each.data_to_world((2, 4)) for each in (image, labels)], [(10, 8)] * 2)


def test_every_position_becomes_a_layer(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for name in "AB":
            file.write(IMAGE, metadata={"Name": name})
    layers = ViewerModel().open(tmp_path / "a.ome.tif", plugin="napari-graphlift")
    assert {layer.name: layer.visible for layer in layers} == {"a A": True, "a B": False}


def test_strokes_in_other_units_are_read_where_they_are_shown():
    viewer = ViewerModel()
    image = viewer.add_image(IMAGE, scale=(250, 250), translate=(1000, 0), units=("nm", "nm"))
    labels = viewer.add_labels(STROKES, scale=(0.25, 0.25), translate=(1, 0), units=("um", "um"))
    np.testing.assert_array_equal(read_view(image, "YX").reader(labels, True)(), STROKES)
