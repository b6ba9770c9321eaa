"""A file's channels are a layer each, and one image to the widgets."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from npe2 import PluginManager
from support import plates

import napari_graphlift as gl
from napari_graphlift.widgets.common.reading import view_of

IMAGE, NUCLEI, POSITIVE, STROKES = plates.field(0.5, rows=2, columns=4)
PLACE = {"scale": (0.5, 0.5), "units": ("um", "um")}


def opened(path):
    PluginManager.instance().discover()
    viewer = ViewerModel()
    return viewer, viewer.open(path, plugin="napari-graphlift")


@pytest.mark.parametrize(
    ("name", "axes", "names"),
    [("a.ome.tif", "TCZYX", ["GFP", "DAPI", "Phase"]), ("a.tif", "ZCYX", None), ("a.ome.zarr", "CYX", ["a", "b", "c"])],
)
def test_the_layers_are_the_files_channels_and_together_its_image(tmp_path, name, axes, names):
    shape = [{"T": 2, "C": 3, "Z": 4, "Y": 9, "X": 7}[axis] for axis in axes]
    pixels = np.random.default_rng(0).integers(0, 999, shape, np.uint16)
    gl.write(tmp_path / name, gl.Image(pixels, axes, channel_names=names, scale={"X": 0.25}, units="um"))
    file = gl.read(tmp_path / name).arranged("C" + axes.replace("C", ""))
    viewer, layers = opened(tmp_path / name)
    assert [each.name for each in layers] == [f"a {own}" for own in names or ("channel 1", "channel 2", "channel 3")]
    assert len({each.colormap.name for each in layers}) == 3 and {each.blending for each in layers[1:]} == {"additive"}
    image = view_of(viewer, layers[0]).image
    assert (image.axes, image.spacing, image.channel_names) == (file.axes, file.spacing, file.channel_names)
    np.testing.assert_array_equal(image.data, file.data)


def test_uneven_frame_times_stay_with_the_channels(tmp_path):
    film = gl.Image(np.zeros((3, 2, 9, 9), np.uint16), "TCYX", units={"T": "s"}, times=[0, 10, 50])
    gl.write(tmp_path / "a.ome.tif", film)
    viewer, layers = opened(tmp_path / "a.ome.tif")
    assert len(layers) == 2 and list(view_of(viewer, layers[0]).image.times) == [0, 10, 50]


def test_what_may_be_no_channels_stays_one_layer(tmp_path):
    tifffile.imwrite(tmp_path / "plain.tif", np.zeros((2, 30, 30), np.uint16), metadata=None)
    gl.write(tmp_path / "costs.tif", gl.Image(np.zeros((20, 9, 9), np.float32), "CYX"))
    assert [len(opened(tmp_path / name)[1]) for name in ("plain.tif", "costs.tif")] == [1, 1]


def test_two_files_stay_apart_and_a_project_only_names_them(viewer, dock, settle, graphlift, errors):
    widget = dock("Segment")
    widget.controls.job.value = "measure"
    for name, gain in (("one", 1), ("two", 2)):
        gl.write(f"{name}/a.tif", IMAGE.changed(data=gain * IMAGE.data))
        viewer.open(f"{name}/a.tif", plugin="napari-graphlift")
        viewer.add_labels(NUCLEI, **PLACE)
        settle(widget)
    assert widget.picker.layer.current_choice == "a [1]" and len(widget.picker.layer.choices) == 3
    expected = [2 * IMAGE.data[1][number == NUCLEI].mean() for number in range(1, 9)]
    assert widget.state.analysis.table["mean GFP"] == pytest.approx(expected) and "a [1] objects" in viewer.layers
    widget.project.save(Path("p.glproject"))
    settle(widget)
    assert sum(name.endswith(".npy") for name in zipfile.ZipFile("p.glproject").namelist()) == 2  # the labels
    viewer.layers.clear()
    widget.project.open(Path("p.glproject"))
    settle(widget)
    assert widget.state.analysis.table["mean GFP"] == pytest.approx(expected) and not errors
    viewer.layers.remove("a GFP [1]")
    settle(widget)
    widget.save_recipe(Path("r.json"))
    assert "mean GFP" not in widget.state.analysis.table and "have no layer" in widget.workspace.saver.status.text()


def test_typed_axes_are_the_files_in_a_recipe(viewer, dock, graphlift):
    gl.write("a.tif", gl.Image(np.zeros((3, 2, 9, 9), np.uint16), "ZCYX"))
    widget = dock("Segment")
    viewer.open("a.tif", plugin="napari-graphlift")
    widget.picker.axes.value = "TYX"
    assert widget.picker.corrections() == {"axes": "TCYX"}
    widget.picker.correct("ZCYX")
    assert widget.picker.view().image.axes == "CZYX"
    with pytest.raises(gl.InputError, match="Merge to Stack"):
        widget.picker.correct("TZYX")


def test_the_other_widgets_take_it_as_one_image(viewer, dock, graphlift):
    graph = dock("Superpixel graph")
    stereo = dock("Stereo")
    for name in ("left", "right"):
        gl.write(f"{name}.tif", IMAGE)
        viewer.open(f"{name}.tif", plugin="napari-graphlift")
    views = stereo._chosen()
    assert views.left.layer.name == "left DAPI" and graph.picker.layer.value.name == "right DAPI"
    assert views.left.image.shape == views.right.shape == graph.picker.view().image.shape == IMAGE.shape
