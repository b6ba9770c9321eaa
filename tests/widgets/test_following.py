"""What the Segment widget shows follows what is chosen."""

import fnmatch
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from qtpy.QtWidgets import QLabel
from support import scenes
from support.qt import tick

import napari_graphlift as gl
from napari_graphlift.images.sources import notes_of

IMAGE, TRUTH, STROKES = scenes.discs()
FLIPPED = IMAGE[::-1, ::-1].copy()


@pytest.fixture
def widget(dock):
    widget = dock("Segment")
    widget.steps.job_buttons["classify"].native.click()
    return widget


def paint(widget, marks):
    widget.strokes.start_painting(1)
    layer = widget.strokes.layer.value
    layer.data_setitem(np.nonzero(marks), marks[marks > 0])
    return layer


def test_each_job_shows_its_own_steps_unclipped(viewer, widget, settle):
    viewer.add_image(IMAGE)
    widget.steps.more.expand(animate=False)
    titles = {}
    for widget.controls.job.value in ("count", "classify", "select", "flatten", "clean"):
        settle(widget)
        titles[widget.controls.job.value] = [s.title.text() for s in widget.steps.steps.values() if s.isVisible()]
        labels = [each for each in widget.findChildren(QLabel) if each.isVisible() and not each.wordWrap()]
        assert [each.text() for each in labels if each.sizeHint().width() > each.width()] == []
    assert titles["flatten"] == ["1. Choose the image", "2. Regularisation and graph", "3. Save"]
    assert [len(each) for each in titles.values()] == [5, 4, 4, 3, 3]


def test_hints_lead_to_a_result_with_a_clear_background(viewer, widget, settle, errors):
    viewer.add_image(IMAGE, name="a")
    assert settle(widget).startswith("Click Paint beside 'background'")
    layer = paint(widget, STROKES * (STROKES == 1))
    assert settle(widget).startswith("Now click Paint beside 'class 2'")
    field = widget.strokes.classes.fields[2]
    field.setText("<b>discs")
    field.editingFinished.emit()
    paint(widget, STROKES)
    assert (
        settle(widget).startswith("<b>discs: 19 % of the image")
        and widget.state.solved.result.model.names[2] == "<b>discs"
    )
    result, widget.controls.outlines.value = viewer.layers["a labels"], True
    assert result.get_color(1)[3] == 0 and result.contour and np.allclose(result.get_color(2), layer.get_color(2))
    layer.undo()
    assert settle(widget).startswith("Now click") and "a labels" not in viewer.layers and not errors


def test_strokes_stay_with_their_image(viewer, widget, settle, tmp_path):
    a = viewer.add_image(IMAGE, name="a")
    strokes = paint(widget, STROKES)
    settle(widget)
    widget.actions.save_model(tmp_path / "m.npz")
    settle(widget)
    other = np.roll(IMAGE, 25, 0)
    viewer.add_image(other, name="b")
    widget.model.load(tmp_path / "m.npz")
    settle(widget)
    assert widget.strokes.layer.value is None and not strokes.visible and not viewer.layers["a labels"].visible
    assert np.array_equal(
        viewer.layers["b labels"].data, gl.segment(other, model=gl.load_model(tmp_path / "m.npz")).labels
    )
    a.name, strokes.name, widget.picker.layer.value = "x", "y", a
    settle(widget)
    assert widget.strokes.layer.value is strokes and strokes.visible and widget.picker.uncover.visible


def test_strokes_on_two_images_train_one_model(viewer, widget, settle):
    a = viewer.add_image(IMAGE, name="a")
    paint(widget, STROKES * (STROKES == 1))
    viewer.add_image(FLIPPED, name="b")
    paint(widget, (STROKES * (STROKES == 2))[::-1, ::-1])
    assert "on 2 images" in settle(widget) and np.mean(viewer.layers["b labels"].data == TRUTH[::-1, ::-1]) > 0.97
    model, widget.picker.layer.value = widget.state.solved.result.model, a
    settle(widget)
    assert widget.state.solved.result.model.fingerprint() == model.fingerprint()


def test_live_follows_channels_and_another_strokes_layer(viewer, widget, settle):
    red, green = (viewer.add_image(IMAGE[..., c], name=name) for c, name in enumerate("rg"))
    widget.strokes.layer.value = viewer.add_labels(STROKES)
    settle(widget)
    tick(widget.picker.channels, red)
    settle(widget)
    assert widget.picker.layer.value is green and widget.state.solved.result.model.channel_names == ("g", "r")
    widget.strokes.layer.value = viewer.add_labels(np.where(STROKES == 2, 5, STROKES))
    settle(widget)
    assert np.mean(viewer.layers["g labels"].data == np.where(TRUTH == 2, 5, 1)) > 0.97
    widget.controls.live.value, widget.controls.smoothness.value = False, 2
    assert "up to date" in settle(widget)
    with pytest.raises(gl.InputError, match="no result for these"):
        widget.actions.save_labels(Path("l.tif"))


@pytest.mark.parametrize("kind", ["shapes", "points", "box"])
def test_shapes_and_points_are_strokes(viewer, widget, settle, kind):
    viewer.add_image(IMAGE, name="a", scale=(2, 2))
    if kind == "box":
        widget.controls.job.value = "select"
        viewer.add_shapes().add_rectangles([[40, 10], [140, 110]])
    elif kind == "shapes":
        lines = [[[16, 20], [16, 200]], [[80, 50], [100, 70]]]
        widget.strokes.layer.value = viewer.add_shapes(
            lines, shape_type="path", edge_color=["red", "blue"], edge_width=6
        )
    else:
        places = [[90, 60], [16, 20], [160, 120], [90, 120]]
        widget.strokes.layer.value = viewer.add_points(places, size=16, features={"label": [2, 1, 1, 1]})
    settle(widget)
    assert (
        np.mean(viewer.layers["a labels"].data == (TRUTH if kind != "box" else np.where(np.arange(120) < 60, TRUTH, 1)))
        > 0.96
    )


def test_the_slice_in_view_is_shown_before_the_volume(viewer, widget, settle, monkeypatch):
    monkeypatch.setattr("napari_graphlift.widgets.segment.previews.LEAST_PIXELS", 0)
    viewer.add_image(np.stack([IMAGE[..., 0]] * 8), name="a", scale=(5, 1, 1))
    viewer.dims.set_current_step(0, 6)
    patches, patch = [], widget.results.patch
    monkeypatch.setattr(widget.results, "patch", lambda *a: (patches.append(a[2:]), patch(*a)))
    paint(widget, STROKES * (np.arange(8) == 2)[:, None, None])
    settle(widget)
    (window, labels), *_ = patches
    assert window[0] == slice(6, 7, 1) and np.mean(labels == viewer.layers["a labels"].data[window]) > 0.97
    assert len(viewer.layers) == 3
    patches.clear()
    widget.run()
    settle(widget)
    assert not patches


def test_a_coarse_preview_says_so_and_keeps_the_detail_that_is_right(viewer, widget, settle, monkeypatch):
    monkeypatch.setattr("napari_graphlift.widgets.segment.previews.LEAST_PIXELS", 0)
    monkeypatch.setattr("napari_graphlift.widgets.segment.previews.MOST_PIXELS", STROKES.size / 3)
    viewer.add_image(IMAGE, name="a")
    paint(widget, STROKES)
    settle(widget)
    before, seen, patch = viewer.layers["a labels"].data.copy(), [], widget.results.patch

    def record(*arguments):
        patch(*arguments)
        widget.runner.slow.emit()
        seen.append((*arguments[2:], viewer.layers["a labels"].data.copy(), widget.runner.status.text()))

    monkeypatch.setattr(widget.results, "patch", record)
    widget.controls.smoothness.value = 1.1
    assert "preview" not in settle(widget)
    (window, blocks, shown, status), *_ = seen
    part = before[tuple(slice(span.start, span.stop) for span in window)]
    assert np.sum(shown != before) < np.sum(blocks != part) / 2 and "preview" in status


def test_a_project_reopens_after_its_folder_has_moved(viewer, widget, dock, settle, errors, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old/data").mkdir(parents=True)
    tifffile.imwrite("old/data/a.tif", IMAGE)
    viewer.add_image(FLIPPED, name="unsaved", translate=(0, 200))
    widget.strokes.layer.value = viewer.add_points([[45, 290], [8, 260]], size=9, features={"label": [2, 1]})
    viewer.open("old/data/a.tif", plugin="napari-graphlift")
    widget.controls.job.value, widget.controls.smoothness.value, widget.picker.size.value = "count", 1.5, "0.25"
    paint(widget, STROKES)
    widget.strokes.classes.fill({1: "fond", 2: "noyaux é"}, {2: "#00ff00"})
    status, labels = settle(widget).splitlines()[:2], viewer.layers["a labels"].data
    model, settings = widget.state.solved.result.model, widget.settings()
    widget.project.save(tmp_path / "old/p.glproject")
    settle(widget)
    pixels = fnmatch.filter(zipfile.ZipFile("old/p.glproject").namelist(), "layer-?.npy")
    assert len(pixels) == 2
    shutil.move("old", "new")
    viewer.layers.clear()
    widget.controls.job.value, widget.controls.smoothness.value = "flatten", 1
    viewer.window.remove_dock_widget(widget)
    viewer.open("new/p.glproject", plugin="napari-graphlift")
    widget = dock("Segment")
    assert settle(widget).splitlines()[:2] == status and widget.settings() == settings and not errors
    assert np.array_equal(viewer.layers["a labels"].data, labels) and widget.strokes.classes.colours[2] == "#00ff00"
    assert gl.load_model("new/p.glproject").fingerprint() == model.fingerprint()
    Path("new/data/a.tif").unlink()
    with pytest.raises(gl.InputError, match=r"needs data/a\.tif"):
        widget.project.open(Path("new/p.glproject"))


def test_a_version_1_project_opens(viewer, widget, settle, errors, tmp_path):
    shutil.copy(Path(__file__).parents[1] / "io/stored/project-1.glproject", tmp_path)
    tifffile.imwrite(tmp_path / "a.tif", IMAGE)
    widget.project.open(tmp_path / "project-1.glproject")
    assert settle(widget).startswith("2 noyaux é") and widget.settings().spacing == (0.25, 0.25) and not errors


@pytest.mark.parametrize("seed", range(2))
def test_random_actions_leave_what_a_fresh_solve_gives(viewer, widget, dock, settle, errors, qtbot, seed):
    random, owners, expected = np.random.default_rng(seed), {}, {}
    widget.controls.together.value = False

    def pick(options):
        return options[random.integers(len(options))] if options else None

    def add():
        image = viewer.add_image(np.roll(IMAGE, random.integers(90), 0), name="image")
        expected[image] = image.data.copy()
        assert widget.picker.layer.value is image

    def stroke():
        if (image := widget.picker.layer.value) in viewer.layers:
            for label in (1, 2):
                widget.strokes.start_painting(label)
                owners[image] = layer = widget.strokes.layer.value
                layer.paint(pick(list(np.argwhere((image.data[..., 0] > 130) == (label == 2)))), label)
            expected[layer] = layer.data.copy()

    def undo():
        if layer := pick([each for each in owners.values() if each in viewer.layers]):
            layer.undo()
            expected[layer] = layer.data.copy()

    def rename():
        pick(list(viewer.layers)).name = pick(["None", "image", "<i>", "Choose…"])

    def switch():
        widget.picker.layer.value = pick(
            [each for each in expected if isinstance(each, Image) and each in viewer.layers]
        )

    def cancel():
        qtbot.wait(30)
        widget.runner.cancel_button.click()
        widget.changed()
        if widget.picker.layer.value is not None:
            widget.workspace.guarded(widget.run, quiet=True)

    def reopen():
        nonlocal widget
        viewer.window.remove_dock_widget(widget)
        widget = dock("Segment")

    def reorder():
        viewer.layers.move(*random.integers(len(viewer.layers), size=2).tolist())

    def delete():
        viewer.layers.remove(layer := pick(list(viewer.layers)))
        if "recipe" in notes_of(layer):  # a deleted result stays away until it is asked for
            cancel()

    def smooth():
        widget.controls.smoothness.value = pick([0.5, 1, 2])

    compared = 0
    for step in range(36):
        (
            pick([add, *[stroke] * 5, undo, rename, switch, switch, cancel, reopen, reorder, delete, smooth])
            if len(viewer.layers)
            else add
        )()
        if step % 3:
            qtbot.wait(int(random.integers(25)))
            continue
        settle(widget)
        assert not errors and all(np.array_equal(layer.data, data) for layer, data in expected.items())
        if (image := widget.picker.layer.value) is None:
            continue
        shown, marks = widget.results.find(image, "labels"), owners.get(image)
        if marks not in viewer.layers or len(np.unique(marks.data)) < 3:
            assert shown is None
            continue
        assert isinstance(shown, Labels) and notes_of(shown)["role"] == "labels", widget.runner.status.text()
        fresh = gl.segment(image.data, marks.data, "classes", smoothness=widget.controls.smoothness.value)
        assert np.array_equal(shown.data, fresh.labels)
        compared += 1
    assert compared > 1
