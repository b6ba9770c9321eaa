import gc

import numpy as np
import pytest
import tifffile
from PIL import Image
from qtpy.QtWidgets import QAbstractSpinBox, QCheckBox, QComboBox
from support import scenes

import napari_graphlift as gl

IMAGE, TRUTH, _ = scenes.discs()


@pytest.mark.parametrize("name", ["Segment", "Superpixel graph", "Stereo"])
def test_controls_have_tooltips_and_a_closed_widget_is_harmless(viewer, dock, qtbot, name):
    widget = dock(name)
    controls = [each for kind in (QComboBox, QCheckBox, QAbstractSpinBox) for each in widget.findChildren(kind)]
    assert len(controls) > 8
    assert [each for each in controls if not (each.toolTip() or each.parent().toolTip())] == []
    viewer.window.remove_dock_widget(widget)
    with qtbot.waitSignal(widget.destroyed):
        widget.deleteLater()
    viewer.add_image(IMAGE)
    viewer.cursor.position = (3, 3)
    gc.collect()
    viewer.layers.clear()


def test_widgets_share_tabs_and_find_their_layers_again(viewer, dock, settle, qtbot):
    a, b, c = (viewer.add_image(IMAGE, name=name) for name in "abc")
    graph, stereo = dock("Superpixel graph"), dock("Stereo")
    qtbot.waitUntil(lambda: stereo.parent().parent().tabifiedDockWidgets(stereo.parent()) == [graph.parent()])
    graph.picker.layer.value, graph.n_nodes.value, stereo.left.layer.value, stereo.right.value = b, 77, c, a
    a.name, b.name, c.name = "None", "a", "z"
    assert (graph.picker.layer.value, stereo.left.layer.value, stereo.right.value) == (b, c, a)
    assert graph.picker.layer.current_choice == "a"
    for widget in (graph, stereo):
        viewer.window.remove_dock_widget(widget)
    graph, stereo = dock("Superpixel graph"), dock("Stereo")
    assert (graph.picker.layer.value, graph.n_nodes.value, stereo.left.layer.value, stereo.right.value) == (b, 77, c, a)
    viewer.layers.remove(b)
    assert graph.picker.layer.value is None


@pytest.fixture
def scene(tmp_path):
    for name, view in zip(("im0.png", "im1.png"), scenes.shifted_pair(4), strict=True):
        Image.fromarray(np.rint(255 * view).astype(np.uint8)).save(tmp_path / name)
    gl.write_disparity(tmp_path / "disp0GT.pfm", np.full((60, 140), 4))
    (tmp_path / "calib.txt").write_text("cam0=[100 0 70; 0 100 30; 0 0 1]\ndoffs=1\nbaseline=10\n")
    return tmp_path


def test_a_dropped_scene_gives_disparity_depth_errors_and_points(viewer, dock, click, settle, scene, qtbot):
    viewer.open(scene, plugin="napari-graphlift")
    widget = dock("Stereo")
    widget.points.value = widget.controls.graph.show.value = True
    for _ in range(2):
        assert "0.0 % off by over 2 px" in click(widget)
    layers = {layer.metadata["graphlift"]["role"]: layer for layer in viewer.layers}
    assert set(layers) == {
        "left",
        "right",
        "truth",
        "disparity",
        "depth",
        "occlusions",
        "error",
        "own graph",
        "own outlines",
        "3D points",
        "confidence",
    }
    assert (
        len(viewer.layers) == 11
        and layers["disparity"].colorbar.visible
        and layers["disparity"].colormap.name == "viridis"
    )
    for values in (50 * layers["disparity"].data, layers["depth"].data, layers["3D points"].data[:, 0]):
        assert np.median(values) == pytest.approx(200, rel=0.02)
    assert [role for role, layer in layers.items() if layer.visible] == ["3D points"]
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: viewer.dims.ndim == 2)
    assert {role for role, layer in layers.items() if layer.visible} - {"3D points"} == {
        "left",
        "right",
        "disparity",
        "own outlines",
    }
    widget.save(scene / "out.pfm")
    settle(widget)
    np.testing.assert_array_equal(gl.read_disparity(scene / "out.pfm"), layers["disparity"].data)


def test_side_by_side_swapped_and_unequal_views(viewer, dock, click, settle, errors):
    left, right = scenes.shifted_pair(4)
    widget = dock("Stereo")
    viewer.add_image(np.hstack([right, left]), name="a")
    with pytest.warns(gl.GraphliftWarning):
        assert "swapped" in click(widget)
    assert viewer.layers["a disparity"].data.shape == left.shape
    widget.right.value, widget.left.layer.value = viewer.add_image(left), viewer.layers["a"]
    widget.run_button.native.click()
    settle(widget)
    assert "(60, 280) and the right (60, 140)" in errors[0]


def test_the_stereo_sample_sets_the_widget_up(viewer, dock, tmp_path):
    widget = dock("Stereo")
    right, left, truth = viewer.open_sample("napari-graphlift", "stereo_pair")
    assert (widget.left.layer.value, widget.right.value, widget.truth.value) == (left, right, truth)
    assert widget.cameras.baseline.value == pytest.approx(193.001)
    c = widget.controls
    c.range.estimate.value, c.range.high.value, c.smoothness.value = False, 70, 0.25
    saved = widget.settings()
    widget.save_recipe(tmp_path / "r.json")
    c.range.estimate.value, c.smoothness.value = True, 0
    widget.load_recipe(tmp_path / "r.json")
    assert widget.settings() == saved and saved.disparity_range == (0, 70)


@pytest.mark.parametrize("plugin", ["napari-graphlift", "napari"])
def test_a_tiffs_axes_and_voxel_size_reach_the_widget(viewer, dock, tmp_path, plugin):
    metadata = {"axes": "TZYX", "spacing": 3, "unit": "um"}
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros((2, 7, 9, 9), np.uint8), imagej=True, resolution=(2, 2), metadata=metadata
    )
    viewer.open(tmp_path / "a.tif", plugin=plugin)
    stack = dock("Segment").picker.view().image
    assert (stack.axes, stack.spacing, stack.unit) == ("TZYX", (3, 0.5, 0.5), "µm")
