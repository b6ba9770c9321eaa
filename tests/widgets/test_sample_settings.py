"""A sample's classes and choices do not outlive it."""

import pytest
from support import scenes

PHOTO = ["table", "cup", "saucer"]
TISSUE = ["stroma", "glands", "nuclei"]


@pytest.fixture
def widget(dock):
    widget = dock("Segment")
    widget.controls.live.value = False
    return widget


@pytest.fixture
def names(widget, settle):
    def listed(of=widget):
        settle(of)
        return list(of.strokes.classes.names.values())

    return listed


def sample(viewer, name):
    return viewer.open_sample("napari-graphlift", name)


def rename(widget, label, name):
    field = widget.strokes.classes.fields[label]
    field.setText(name)
    field.editingFinished.emit()


def test_the_names_go_with_the_sample_and_come_back_with_it(viewer, widget, names):
    image, _ = sample(viewer, "photo")
    assert names() == PHOTO
    viewer.add_image(scenes.photo())
    assert names() == ["background", "object"]
    widget.picker.layer.value = image
    assert names() == PHOTO
    viewer.layers.clear()
    assert names() == ["background", "object"]


def test_the_count_and_the_channels_go_too(viewer, widget, names):
    sample(viewer, "marker")
    assert names() == ["background", "nuclei"] and widget.settings().count == (2,)
    assert widget.settings().channels == ("DAPI",)
    viewer.add_image(scenes.photo())
    assert names() == ["background", "cells"] and not widget.settings().count and widget.settings().channels is None


def test_the_samples_strokes_do_not_teach_the_usual_classes(viewer, widget, names, settle):
    sample(viewer, "micrograph")
    assert names() == TISSUE
    viewer.add_image(scenes.photo())
    assert names() == ["background", "cells"]
    widget.controls.job.value = "classify"  # it shares its strokes with counting, and cannot start without any
    assert "Paint" in settle(widget)


@pytest.mark.parametrize("job", ["classify", "select"])
def test_after_a_change_of_job(viewer, widget, names, job):
    sample(viewer, "micrograph")
    widget.controls.job.value = job
    names()
    viewer.layers.clear()
    names()
    widget.controls.job.value = "classify"
    assert names() == ["background", "class 2"]


def test_one_sample_after_another(viewer, widget, names):
    sample(viewer, "micrograph")
    sample(viewer, "marker")
    assert names() == ["background", "nuclei"]
    viewer.layers.clear()
    assert names() == ["background", "cells"]


def test_edited_names_stay(viewer, widget, names):
    sample(viewer, "photo")
    rename(widget, 2, "mug")
    viewer.add_image(scenes.photo())
    assert names() == ["table", "mug", "saucer"]


def test_names_that_were_painted_with_elsewhere_stay(viewer, widget, names):
    own = viewer.add_image(scenes.photo(), name="own")
    widget.controls.job.value = "select"
    widget.strokes.start_painting(1)
    image, strokes = sample(viewer, "photo")
    names()
    viewer.layers["own strokes"].paint((5, 5), 3)
    viewer.layers.remove(strokes)
    viewer.layers.remove(image)
    widget.picker.layer.value = own
    assert names() == PHOTO


def test_the_users_earlier_names_come_back(viewer, widget, names):
    own = viewer.add_image(scenes.photo(), name="own")
    widget.controls.job.value = "select"
    rename(widget, 2, "cat")
    widget.strokes.start_painting(2)
    viewer.layers["own strokes"].paint((5, 5), 2)
    sample(viewer, "photo")
    assert names() == PHOTO
    widget.picker.layer.value = own
    assert names() == ["background", "cat"]


def test_a_project_of_the_sample_keeps_its_names(viewer, widget, names, tmp_path):
    sample(viewer, "photo")
    names()
    widget.project.save(tmp_path / "a.glproject")
    names()
    widget.project.open(tmp_path / "a.glproject")
    assert names() == PHOTO


def test_a_reopened_widget_knows_whose_names_they_are(viewer, widget, names, dock):
    sample(viewer, "photo")
    names()
    viewer.window.remove_dock_widget(widget)
    viewer.layers.clear()
    viewer.add_image(scenes.photo())
    assert names(dock("Segment")) == ["background", "object"]
