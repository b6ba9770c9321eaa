"""The button that marks an image as done, learns, and goes on."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support.cells import f1, pairs

import napari_graphlift as gl

SCENES = {name: pairs(seed, debris=True) for seed, name in enumerate("abc")}
IMAGE, TRUTH = SCENES["a"]
STROKES = np.select([ndimage.binary_erosion(TRUTH > 0, iterations=3), np.indices(TRUTH.shape)[0] < 3], [2, 1])


@pytest.fixture(autouse=True)
def without_pytorch(monkeypatch):
    monkeypatch.setattr("napari_graphlift.cells.finders.learners.find_spec", lambda _: None)


def correct(layer, truth):
    where = np.nonzero(layer.data != truth)
    layer.data_setitem(where, truth[where])


def test_in_segment_it_goes_through_the_open_images_and_a_project_keeps_the_marks(
    viewer, dock, click, settle, tmp_path
):
    widget = dock("Segment")
    for name in "cba":
        viewer.add_image(SCENES[name][0], name=name)
    widget.controls.job.value = "count"
    widget.strokes.layer.value = viewer.add_labels(STROKES)
    assert not click(widget).startswith("24 cells")
    correct(widget.objects.layer, TRUTH)
    settle(widget)
    assert click(widget, widget.teaching.button).startswith("24 cells")
    second = widget.picker.layer.value.name
    said = widget.teaching.runner.status.text()
    assert said.startswith("1 done. Using the forest: F1") and said.endswith(f"Correct {second} next.")
    assert second != "a" and f1(widget.objects.layer.data, SCENES[second][1]) == 1

    widget.examples.start_outlining()
    assert settle(widget).startswith("24 cells") and not widget.controls.learn_cells.value
    fewer = SCENES[second][1] * (SCENES[second][1] > 1)
    correct(widget.objects.layer, fewer)
    widget.project.save(tmp_path / "p.glproject")
    settle(widget)
    viewer.layers.clear()
    third = ({*"bc"} - {second}).pop()
    viewer.add_image(SCENES[third][0], name=third)
    widget.project.open(tmp_path / "p.glproject")
    settle(widget)
    click(widget, widget.teaching.button)
    assert widget.teaching.runner.status.text().startswith("2 done.")
    assert widget.picker.layer.value.name == third
    widget.picker.layer.value = viewer.layers[second]
    assert settle(widget).startswith("23 cells") and f1(widget.objects.layer.data, fewer) == 1


def test_an_empty_image_may_come_first_and_a_done_one_may_be_mended_again(viewer, dock, click, settle, errors):
    widget = dock("Segment")
    for name in "ab":
        viewer.add_image(SCENES[name][0], name=name)
    viewer.add_image(np.random.default_rng(0).normal(100, 8, IMAGE.shape), name="empty")
    widget.controls.job.value = "count"
    settle(widget)
    click(widget, widget.teaching.button)
    assert widget.picker.layer.value.name == "a" and not errors
    correct(widget.objects.layer, TRUTH)
    click(widget, widget.teaching.button)
    widget.picker.layer.value = viewer.layers["a"]
    settle(widget)
    correct(widget.objects.layer, TRUTH * (TRUTH > 1))
    widget.picker.layer.value = viewer.layers["b"]
    settle(widget)
    click(widget, widget.teaching.button)
    assert widget.teaching.runner.status.text().startswith("3 done.")
    assert (viewer.layers["a examples"].data[TRUTH == 1] == -1).all()


def test_images_whose_channels_are_layers_with_other_names(viewer, dock, click, settle, errors):
    widget = dock("Segment")
    for name in "cba":
        marker = viewer.add_image(SCENES[name][0][::-1], name=f"{name} marker")
        nuclei = viewer.add_image(SCENES[name][0], name=f"{name} stain")
        widget.memory.reading(nuclei).layers.set("channels", marker)
    widget.picker.refresh()
    widget.controls.job.value = "count"
    settle(widget)
    widget.controls.channels.boxes["a marker"].click()
    settle(widget)
    for n_done in (1, 2):
        correct(widget.objects.layer, SCENES[widget.picker.layer.value.name[0]][1])
        assert click(widget, widget.teaching.button).startswith("24 cells") and not errors
        assert widget.teaching.runner.status.text().startswith(f"{n_done} done.")


def test_every_round_carries_on_from_the_loaded_model(viewer, dock, click, settle, monkeypatch, tmp_path):
    gl.save_model(tmp_path / "m.npz", gl.train_cells(IMAGE, TRUTH, done=True))
    widget = dock("Segment")
    for name in "bc":
        viewer.add_image(SCENES[name][0], name=name)
    widget.model.load(tmp_path / "m.npz")
    settle(widget)
    loaded = widget.state.model
    starts = []

    def learn_from(*arguments):
        starts.append(arguments[-1])
        return loaded

    monkeypatch.setattr("napari_graphlift.widgets.segment.teaching.learn_from", learn_from)
    for _ in range(2):
        click(widget, widget.teaching.button)
    assert widget.state.model is not loaded and [each is loaded for each in starts] == [True, True]


def test_in_review_it_counts_the_others_again_and_opens_one(dock, click, settle, tmp_path):
    (tmp_path / "in").mkdir()
    for name, (image, _) in SCENES.items():
        tifffile.imwrite(tmp_path / "in" / f"{name}.tif", image)
    gl.save_model(tmp_path / "m.npz", gl.train(IMAGE, STROKES))
    recipe = {"task": "segment", "mode": "classes", "model": str(tmp_path / "m.npz"), "measure": True}
    gl.run_batch(recipe, tmp_path / "in", tmp_path / "out")
    widget = dock("Review a batch")
    widget.open(tmp_path / "out")
    settle(widget)
    first = widget.name
    correct(widget.layers[-1], SCENES[first][1])
    click(widget, widget.learn_button)
    assert widget.verdict.text().startswith("Using the forest: F1")
    assert widget.name != first and f1(widget.layers[-1].data, SCENES[widget.name][1]) == 1
    widget.show_image(0)
    settle(widget)
    assert np.array_equal(widget.layers[-1].data, SCENES[first][1]) and widget.state.rows[0]["status"] == "done"
    click(widget, widget.undone_button)
    assert widget.state.rows[0]["status"] == "mended"


def test_in_review_it_carries_on_from_the_folders_model(dock, click, settle, monkeypatch, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", IMAGE)
    model = gl.train_cells(IMAGE, TRUTH, done=True)
    gl.save_model(tmp_path / "m.npz", model)
    recipe = {"task": "segment", "model": str(tmp_path / "m.npz"), "measure": True}
    gl.run_batch(recipe, tmp_path / "a.tif", tmp_path / "out")
    starts = []

    def learn_from(*arguments):
        starts.append(arguments[-1].fingerprint())
        return model

    monkeypatch.setattr("napari_graphlift.batch.relearning.learn_from", learn_from)
    widget = dock("Review a batch")
    widget.open(tmp_path / "out")
    settle(widget)
    click(widget, widget.learn_button)
    assert starts == [model.fingerprint()]


def test_in_review_an_empty_image_may_be_done_first(dock, click, settle, tmp_path):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", IMAGE)
    tifffile.imwrite(tmp_path / "in" / "empty.tif", np.random.default_rng(0).normal(100, 8, IMAGE.shape))
    gl.run_batch({"task": "segment", "measure": True}, tmp_path / "in", tmp_path / "out")
    widget = dock("Review a batch")
    widget.open(tmp_path / "out")
    settle(widget)
    widget.show_image(widget.review.names.index("empty"))
    settle(widget)
    click(widget, widget.learn_button)
    assert widget.name == "a" and "no cells" in widget.verdict.text()
