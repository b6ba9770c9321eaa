"""The job "Label points or a mesh"."""

import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt
from support.mouse import canvas_of, drag, on_screen
from support.surfaces import cube, dabs, sphere, two_spheres

import napari_graphlift as gl
from napari_graphlift.widgets.segment.nodes import geometry

VERTICES, FACES, TRUTH = two_spheres(30)
STROKES = dabs(VERTICES, [(0, 0, -1), (0, 0.6, 1.36)], 0.2)


@pytest.fixture
def start(viewer, dock, settle):
    def begin():
        viewer.window.resize(1280, 720)
        widget = dock("Segment")
        widget.controls.job.value = "nodes"
        settle(widget)
        return widget

    return begin


@pytest.fixture
def painted(viewer, start, settle):
    """The widget, with strokes on a cloud."""
    viewer.add_points(VERTICES, name="a", size=0.08)
    widget = start()
    widget.nodes.start_painting(1)
    widget.nodes.strokes.mark(widget.nodes.geometry(), np.flatnonzero(STROKES), STROKES[STROKES > 0])
    settle(widget)
    return widget


def stroke(viewer, layer, *places):
    drag(viewer, *(on_screen(viewer, layer.data_to_world(place)) for place in places))


def labels_in(layer):
    return layer.features["label"].to_numpy()


def marks_of(widget):
    return widget.nodes.strokes.on_nodes(widget.nodes.geometry())[0]


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
def test_dragging_labels_two_spheres(viewer, start, settle, errors, qtbot, tmp_path, kind):
    place = {"name": "a", "scale": (3, 3, 3), "translate": (5, -7, 20)}
    if kind == "mesh":
        layer = viewer.add_surface((VERTICES.copy(), FACES), **place)
    else:
        layer = viewer.add_points(VERTICES.copy(), size=0.08, **place)
    widget = start()
    panel = widget.nodes
    assert settle(widget).startswith("Click Paint beside 'background'")
    panel.classes.buttons[1].click()
    assert viewer.dims.ndisplay == 3 and panel.classes.buttons[1].text() == "Painting"
    angles = viewer.scene.camera.angles
    stroke(viewer, layer, (0, -0.5, -0.3), (0, 0, -0.3), (0, 0.5, -0.3))
    assert settle(widget).startswith("Click Paint beside 'object'")
    panel.classes.buttons[2].click()
    stroke(viewer, layer, (0, -0.2, 1.5), (0, 0.2, 1.5))
    status = settle(widget)
    assert "energy" in status and "of the best possible" in status and f"{len(VERTICES):,} nodes" in status
    np.testing.assert_allclose(viewer.scene.camera.angles, angles, atol=1e-3)
    result = viewer.layers["a labels"]
    assert np.mean(labels_in(result) == TRUTH) > 0.99
    np.testing.assert_allclose(result.data_to_world((1, 2, 3)), layer.data_to_world((1, 2, 3)))
    np.testing.assert_array_equal(layer.vertices if kind == "mesh" else layer.data, VERTICES)
    assert layer.features.empty and not layer.metadata

    both = marks_of(widget)
    assert (VERTICES[both > 0] @ viewer.scene.camera.view_direction < 0).all(), "only the near side is painted"
    panel.classes.erase_button.click()
    panel.brush_size.value = 60
    stroke(viewer, layer, (0, -0.2, 1.5), (0, 0.2, 1.5))
    assert settle(widget).startswith("Click Paint beside 'object'") and "a labels" not in viewer.layers
    assert layer.visible
    qtbot.keyClick(canvas_of(viewer).native, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    assert "energy" in settle(widget)
    np.testing.assert_array_equal(marks_of(widget), both)

    panel.save_labels(tmp_path / "a.csv")
    settle(widget)
    table = pd.read_csv(tmp_path / "a.csv")
    assert list(table) == ["node", "z", "y", "x", "label", "class"]
    np.testing.assert_allclose(table[["z", "y", "x"]], VERTICES)
    np.testing.assert_array_equal(table["label"], labels_in(viewer.layers["a labels"]))
    assert set(table["class"][table["label"] == 2]) == {"object"} and not errors


@pytest.mark.parametrize("perspective", [0, 40])
@pytest.mark.parametrize("depth", ["towards", "away"])
def test_the_brush_marks_what_is_under_it_from_any_side(viewer, start, perspective, depth):
    points = sphere(5000)
    layer = viewer.add_points(points, size=0.01)
    widget = start()
    widget.nodes.start_painting(1)
    camera = viewer.scene.camera
    camera.orientation = depth, "down", "right"
    camera.angles = 25, -40, 130
    camera.perspective = perspective
    target = -np.array(camera.view_direction) + 0.4 * np.array(camera.up_direction)
    target /= np.linalg.norm(target)
    stroke(viewer, layer, target)
    marked = points[marks_of(widget) > 0]
    assert len(marked) and np.linalg.norm(marked - target, axis=1).max() < 0.15


def test_a_large_face_hides_what_is_behind_it_and_takes_a_mark(viewer, start):
    vertices, faces, _ = cube(2)
    layer = viewer.add_surface((np.concatenate([4 * vertices, VERTICES]), np.concatenate([faces, FACES + 24])))
    widget = start()
    widget.nodes.start_painting(1)
    stroke(viewer, layer, (0, 0.1, 0.3))
    (node,) = np.flatnonzero(marks_of(widget))
    assert node < 24 and vertices[node] @ viewer.scene.camera.view_direction < 0


def test_a_drag_beside_it_or_with_space_turns_the_view(viewer, painted, qtbot):
    before = viewer.scene.camera.angles
    middle = on_screen(viewer, (0, 0, 0))
    canvas = canvas_of(viewer).native
    qtbot.keyPress(canvas, Qt.Key.Key_Space)
    drag(viewer, middle, middle + 20, middle + 40)
    qtbot.keyRelease(canvas, Qt.Key.Key_Space)
    turned = viewer.scene.camera.angles
    drag(viewer, (5, 5), (30, 10), (60, 15))
    assert not np.allclose(before, turned) and not np.allclose(turned, viewer.scene.camera.angles)
    np.testing.assert_array_equal(marks_of(painted), STROKES)


def test_in_2d_only_the_slice_is_painted(viewer, start, settle):
    points = np.indices((2, 20, 20)).reshape(3, -1).T
    layer = viewer.add_points(points, name="a", size=0.5, face_color=np.where(points[:, 2] < 6, "red", "green"))
    widget = start()
    viewer.dims.set_point(0, 1)
    for label, x in ((1, 2), (2, 17)):
        widget.nodes.start_painting(label)
        stroke(viewer, layer, (1, 3, x), (1, 16, x))
    settle(widget)
    assert viewer.dims.ndisplay == 2 and set(points[marks_of(widget) > 0, 0]) == {1}
    np.testing.assert_array_equal(labels_in(viewer.layers["a labels"]), 1 + (points[:, 2] >= 6))


def test_a_flat_mesh_parts_by_its_values(viewer, start, settle):
    vertices, faces, _ = cube(20)
    flat = 10 * vertices[:400, 1:]
    layer = viewer.add_surface((flat, faces[:722], 1.0 * (flat[:, 1] > 4)), name="a")
    widget = start()
    for label, x in ((1, -8), (2, 8)):
        widget.nodes.start_painting(label)
        stroke(viewer, layer, (-5, x), (5, x))
    settle(widget)
    np.testing.assert_array_equal(labels_in(viewer.layers["a labels"]), 1 + (flat[:, 1] > 4))


def test_smoothness_live_and_the_controls_of_other_jobs(painted, settle, click):
    before = painted.nodes.labelled.result.energy
    painted.controls.live.value = False
    painted.nodes.smoothness.value = 4
    assert settle(painted).startswith("Click Segment")
    click(painted)
    assert painted.nodes.labelled.result.energy > before
    steps = painted.steps
    assert not any(each.isVisible() for each in (*steps.steps.values(), steps.more))


def test_strokes_and_classes_survive_another_job_and_closing(viewer, painted, dock, settle, errors):
    painted.nodes.classes.fill({1: "large", 2: "small"})
    painted.controls.job.value = "count"
    settle(painted)
    assert not painted.nodes.parts[0].isVisible() and painted.nodes.brush.label is None
    painted.controls.job.value = "nodes"
    painted.nodes.smoothness.value = 2
    assert "small" in settle(painted)
    viewer.add_points(sphere(50))
    viewer.window.remove_dock_widget(painted)
    widget = dock("Segment")
    assert widget is not painted and "small" in settle(widget) and widget.nodes.smoothness.value == 2
    np.testing.assert_array_equal(marks_of(widget), STROKES)
    assert len(viewer.layers) == 4 and not errors


def test_strokes_are_saved_as_a_table_and_load_again(viewer, painted, settle, tmp_path):
    project = tmp_path / "a.glproject"
    painted.nodes.classes.fill({1: "large", 2: "=small"})
    painted.nodes.save_strokes(tmp_path / "a.csv")
    painted.project.save(project)
    settle(painted)

    viewer.layers.clear()
    painted.controls.job.value = "nodes"
    painted.nodes.classes.fill({1: "one", 2: "two"})
    other = viewer.add_points(VERTICES + 0.01)
    with pytest.raises(gl.InputError, match="lie on no node"):
        painted.nodes.load_strokes(tmp_path / "a.csv")
    other.data = VERTICES[::-1]
    with pytest.raises(gl.InputError, match="no table of strokes"):
        painted.nodes.load_strokes(project)
    painted.nodes.load_strokes(tmp_path / "a.csv")
    np.testing.assert_array_equal(marks_of(painted), STROKES[::-1])
    assert painted.nodes.classes.names == {1: "large", 2: "=small"}


def test_strokes_keep_to_their_nodes_when_the_cloud_is_edited(viewer, painted, settle):
    layer = viewer.layers["a"]
    gone = [0, 1, np.flatnonzero(STROKES)[0]]
    layer.data = np.delete(VERTICES, gone, 0)
    assert "lie on no node of this layer, and are not used: 1." in settle(painted)
    np.testing.assert_array_equal(marks_of(painted), np.delete(STROKES, gone))
    assert np.mean(labels_in(viewer.layers["a labels"]) == np.delete(TRUTH, gone)) > 0.99


def test_strokes_follow_nodes_that_all_move(viewer, painted, settle):
    viewer.layers["a"].data = 2 * VERTICES + 1
    settle(painted)
    np.testing.assert_array_equal(marks_of(painted), STROKES)


def test_labels_that_the_user_has_edited_are_kept(viewer, painted, settle):
    edited = viewer.layers["a labels"]
    edited.features.loc[0, "label"] = 9
    painted.nodes.smoothness.value = 2
    settle(painted)
    assert edited in viewer.layers and labels_in(edited)[0] == 9 and len(viewer.layers) == 4


def test_deleted_labels_uncover_the_layer_and_can_be_had_again(viewer, painted, settle, click):
    viewer.layers.remove("a labels")
    settle(painted)
    assert viewer.layers["a"].visible
    click(painted)
    assert not viewer.layers["a"].visible and viewer.layers["a labels"].visible


def test_removing_a_class_erases_its_marks(painted, settle):
    panel = painted.nodes
    panel.classes.add_button.click()
    panel.strokes.mark(panel.geometry(), np.array([2000]), 3)
    assert "class 3" in settle(painted)
    panel.classes.remove_buttons[3].click()
    assert "class 3" not in settle(painted)
    panel.undo_button.native.click()
    assert "class 3" in settle(painted)


def test_the_strokes_on_stereos_cloud_come_back_with_it(viewer, dock, start, click, settle, qtbot, errors):
    viewer.open_sample("napari-graphlift", "stereo_pair")
    stereo = dock("Stereo")
    click(stereo)
    stereo.points.value = True
    widget = start()
    cloud = widget.nodes.layer.value
    assert cloud is stereo.cloud.layer
    depths = np.argsort(cloud.data[:, 0])
    for label, node in ((1, depths[-500]), (2, depths[len(depths) // 3])):
        widget.nodes.start_painting(label)
        stroke(viewer, cloud, cloud.data[node])
    status = settle(widget)
    assert "energy" in status
    viewer.dims.ndisplay = 2
    qtbot.waitUntil(lambda: cloud not in viewer.layers)
    assert "Your strokes are kept" in settle(widget) and f"{cloud.name} labels" not in viewer.layers
    stereo.points.value = True
    assert settle(widget) == status and not errors
    assert {each.name for each in viewer.layers if each.visible} == {f"{cloud.name} labels", f"{cloud.name} strokes"}


def test_layers_that_cannot_be_labelled_say_why(viewer, start, settle, monkeypatch):
    widget = start()
    assert settle(widget).startswith("Open a Points or a Surface layer")
    viewer.add_points(np.ones((5, 4)))
    assert "Put one frame in a layer of its own" in settle(widget)
    monkeypatch.setattr(geometry, "MOST_NODES", 100)
    widget.nodes.layer.value = viewer.add_points(VERTICES)
    assert "the limit here is 100" in settle(widget)
