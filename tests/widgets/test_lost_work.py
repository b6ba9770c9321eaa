"""Nothing that was done by hand is lost: by a deleted layer, another job, a project, quitting or a crash."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtGui import QCloseEvent
from qtpy.QtWidgets import QFileDialog, QMessageBox
from support.masks import RECIPE, write_field
from support.surfaces import dabs, two_spheres
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.io import autosaves
from napari_graphlift.io.projects import load_project, save_project
from napari_graphlift.widgets.common.quitting import Quitting, window_of
from napari_graphlift.widgets.segment import project as project_module
from napari_graphlift.widgets.segment.safekeeping import Safekeeper

Y, X = np.indices((60, 120))
CELLS = (1 + Y // 30 * 4 + X // 30) * (np.hypot(Y % 30 - 15, X % 30 - 15) < 9)
IMAGE = np.random.default_rng(0).normal(100 + 400 * (CELLS > 0), 10)
STROKES = (1 + (CELLS > 0)) * np.isin(Y, (15, 30))
Button = QMessageBox.StandardButton


@pytest.fixture
def widget(viewer, dock, settle, graphlift):
    widget = dock("Segment")
    viewer.add_image(IMAGE, name="a")
    widget.controls.job.value = "count"
    widget.strokes.layer.value = viewer.add_labels(STROKES.copy(), name="strokes")
    settle(widget)
    return widget


@pytest.fixture
def count(settle):
    def counted(widget):
        settle(widget)
        return len(widget.state.analysis.table["object"])

    return counted


@pytest.fixture
def answers(monkeypatch):
    """Those that the user will give."""
    given = []
    monkeypatch.setattr(QMessageBox, "question", lambda *_: given.pop(0))
    return given


def delete_cells(layer, *numbers):
    layer.data_setitem(np.nonzero(np.isin(layer.data, numbers)), 0)


def reopen(viewer, widget, dock, settle):
    """Through a project, in a widget that remembers nothing."""
    widget.project.save(Path("p.glproject"))
    viewer.window.remove_dock_widget(widget)
    viewer.layers.clear()
    widget.memory.chosen.clear()
    viewer.open("p.glproject", plugin="napari-graphlift")
    return dock("Segment")


def test_a_deleted_layer_keeps_its_corrections_until_they_are_dropped(viewer, widget, count, errors):
    delete_cells(widget.objects.layer, 1)
    viewer.layers.remove("a objects")
    widget.run()
    assert count(widget) == 7 and widget.outlasted.isVisible()
    widget.drop_button.native.click()
    assert count(widget) == 8 and not widget.outlasted.isVisible()
    delete_cells(widget.objects.layer, 1, 2)
    viewer.layers.remove("a objects")
    widget.controls.counting.split.value = -0.1
    widget.strokes.layer.value.data_setitem(np.nonzero((CELLS == 8) & (Y > 50)), 1)
    assert count(widget) == 6 and "a objects [1]" not in viewer.layers and not errors


def test_corrections_outlast_another_job_and_a_closed_widget(viewer, widget, dock, settle, count, errors):
    delete_cells(widget.objects.layer, 1)
    widget.strokes.classes.fill({1: "glass", 2: "yeast"})
    widget.controls.measuring.cells.value = True
    widget.controls.job.value = "select"
    settle(widget)
    viewer.window.remove_dock_widget(widget)
    viewer.layers["strokes"].data_setitem(np.nonzero((CELLS == 8) & (Y > 50)), 1)
    widget = dock("Segment")
    widget.controls.job.value = "count"
    assert count(widget) == 7 and settle(widget).startswith("7 yeast") and "cell size" in widget.state.analysis.table
    assert not errors


def test_touch_ups_hold_again_when_a_setting_is_put_back_even_after_a_project(viewer, widget, dock, settle):
    widget.controls.job.value = "classify"
    settle(widget)
    viewer.layers["a labels"].data_setitem(np.nonzero(Y < 2), 2)
    touched_up = viewer.layers["a labels"].data.copy()
    widget.picker.mask.value = viewer.add_labels(1 * (X < 60))
    assert "stay in 'a labels'" in settle(widget)
    widget = reopen(viewer, widget, dock, settle)
    widget.picker.mask.value = None
    settle(widget)
    np.testing.assert_array_equal(widget.results.find(viewer.layers["a"], "labels").data, touched_up)
    assert "a labels [1]" not in viewer.layers


def test_a_project_holds_every_images_corrections_and_every_jobs_classes(viewer, widget, dock, settle, count, errors):
    widget.strokes.classes.fill({1: "glass", 2: "yeast"})
    delete_cells(widget.objects.layer, 1)
    widget.controls.job.value = "measure"
    for name, gone in (("b", (1, 2)), ("c", (1, 2, 3))):
        viewer.add_image(IMAGE, name=name)
        widget.controls.objects.value = viewer.add_labels(CELLS.copy(), name=f"{name} masks")
        settle(widget)
        delete_cells(widget.objects.layer, *gone)
    viewer.layers.remove("b objects")
    widget = reopen(viewer, widget, dock, settle)
    assert count(widget) == 5 and not widget.project.keeper.has_unsaved()
    widget.picker.layer.value = viewer.layers["b"]
    assert count(widget) == 6
    viewer.layers["strokes"].data_setitem(np.nonzero((CELLS == 8) & (Y > 50)), 1)
    widget.picker.layer.value = viewer.layers["a"]
    widget.controls.job.value = "count"
    assert settle(widget).startswith("7 yeast") and widget.project.keeper.has_unsaved() and not errors


@pytest.mark.parametrize("kind", ["mesh", "cloud"])
def test_a_project_holds_strokes_on_nodes(viewer, dock, settle, graphlift, errors, kind):
    vertices, faces, _ = two_spheres(20)
    marks = dabs(vertices, [(0, 0, -1), (0, 0.6, 1.36)], 0.3)
    if kind == "mesh":
        viewer.add_surface((vertices, faces, vertices[:, 2]), name="a", colormap=["red", "#0080ff"], scale=(2, 2, 2))
    else:
        viewer.add_points(vertices, name="a", size=0.08, face_color=np.clip(np.abs(vertices) / 3, 0, 1))
    widget = dock("Segment")
    widget.controls.job.value = "nodes"
    widget.nodes.start_painting(1)
    widget.nodes.strokes.mark(widget.nodes.geometry(), np.flatnonzero(marks), marks[marks > 0])
    widget.nodes.classes.fill({1: "large", 2: "small"}, {2: "#00ff00"})
    widget.nodes.smoothness.value = 2
    settle(widget)
    before = widget.nodes.labelled.result
    widget = reopen(viewer, widget, dock, settle)
    assert "small" in settle(widget) and widget.nodes.classes.colours[2] == "#00ff00" and not errors
    np.testing.assert_array_equal(widget.nodes.labelled.result.labels, before.labels)
    assert widget.nodes.labelled.result.energy == pytest.approx(before.energy)
    assert not widget.project.keeper.has_unsaved()
    widget.nodes.strokes.remove(2)
    assert "Click Paint beside 'small'" in settle(widget) and widget.project.keeper.has_unsaved()


def test_closing_waits_for_a_save_and_then_asks_nothing(viewer, widget, monkeypatch, answers):
    def slowly(*arguments, **options):
        time.sleep(0.3)
        save_project(*arguments, **options)

    monkeypatch.setattr(project_module, "save_project", slowly)
    widget.project.save(Path("p.glproject"))
    assert close_without_effect(viewer) and load_project(Path("p.glproject")).contents.job == "count"


def close_without_effect(viewer):
    """Whether the window would close."""
    return not Quitting.of(viewer).eventFilter(window_of(viewer), QCloseEvent())


def test_closing_asks_about_unsaved_work_even_once_the_widget_is_closed(
    viewer, widget, answers, monkeypatch, autosave_folder
):
    delete_cells(widget.objects.layer, 1)
    viewer.window.remove_dock_widget(widget)
    Safekeeper.of(viewer).keep()
    names = ["", "missing.glproject/p.glproject", "p.glproject"]
    Path("missing.glproject").touch()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (names.pop(0), ""))
    answers += [Button.Cancel, Button.Save, Button.Save, Button.Save]
    for _ in range(3):
        window_of(viewer).close()
        assert window_of(viewer).isVisible() and list(autosave_folder.glob("*/*.glproject"))
    assert close_without_effect(viewer) and not answers and not list(autosave_folder.iterdir())
    assert "objects" in load_project(Path("p.glproject")).contents.images[0].mended


def test_an_untouched_sample_is_no_unsaved_work_and_the_graph_widgets_strokes_are(viewer, dock, settle):
    viewer.open_sample("napari-graphlift", "photo")
    widget = dock("Superpixel graph")
    keeper = Safekeeper.of(viewer)
    assert not keeper.has_unsaved()
    widget.strokes.layer.value.paint((5, 5), 1)
    keeper.keep()
    keeper.runner.finish()
    contents = load_project(keeper.autosave.path).contents
    assert contents.job == "select" and [each.name for each in contents.classes] == ["table", "cup", "saucer"]


def test_after_a_crash_the_last_state_is_offered(viewer, widget, dock, settle, count, qtbot, autosave_folder, errors):
    keeper = widget.project.keeper
    delete_cells(widget.objects.layer, 1, 2)
    keeper.note_saved([])
    keeper._timer.start(1)
    qtbot.waitUntil(lambda: keeper.autosave.path.exists() and not keeper.runner.busy, timeout=60_000)
    keeper.keep()
    assert not keeper.runner.busy and not autosaves.left_behind()  # nothing has changed, and its window is alive
    crashed = shutil.copytree(keeper.autosave.folder, autosave_folder / (32 * "a"))
    viewer.window.remove_dock_widget(widget)
    viewer.layers.clear()
    widget = dock("Segment")
    assert widget.recovery.body.isVisible()
    widget.recovery.restore_button.native.click()
    assert count(widget) == 6 and not widget.recovery.body.isVisible() and keeper.has_unsaved() and not errors
    keeper.keep()
    keeper.runner.finish()
    assert not crashed.exists() and keeper.autosave.path.exists()


def test_another_process_keeps_its_autosave_until_it_is_killed(autosave_folder):
    program = (
        "from napari_graphlift.io.autosaves import Autosave\n"
        "own = Autosave(); own.claim(); own.folder.mkdir(); own.path.touch(); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        assert not autosaves.left_behind()
        other.kill()
        other.wait()
    ((_, left),) = autosaves.left_behind()
    os.utime(left.path, (0, time.time() - 31 * 86400))
    assert not autosaves.left_behind() and not list(autosave_folder.iterdir())


@pytest.mark.parametrize("closed", ["widget", "window"])
def test_review_makes_all_its_waiting_changes_before_it_goes(viewer, dock, settle, graphlift, closed):
    write_field("in/a", [900, 10, 10])
    write_field("in/b", [900])
    gl.run_batch(RECIPE, "in", "out")
    review = dock("Review a batch")
    review.open(Path("out"))
    settle(review)
    review.changes.add(lambda _: time.sleep(0.2), "")
    review.changes.add(lambda _: review.review.exclude("b", "a hair"), "")
    delete_cells(review.layers[-1], 3)
    if closed == "widget":
        viewer.window.remove_dock_widget(review)
        assert not viewer.layers
    else:
        viewer.close()
    assert [(row["objects"], row["status"]) for row in rows_of("out/summary.csv")] == [("2", "ok"), ("", "excluded")]
