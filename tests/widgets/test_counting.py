"""Counting in the viewer."""

import csv

import numpy as np
import pytest
import tifffile
from napari.utils.interactions import mouse_press_callbacks, mouse_release_callbacks
from support import rods, scenes

import napari_graphlift as gl
from napari_graphlift import join_objects
from napari_graphlift.io.recipes import load_recipe

Y, X = np.indices((80, 100))
MASK = np.min([np.hypot(Y - y, X - x) for y, x in ((20, 20), (20, 38), (60, 70))], 0) < 10
IMAGE = np.random.default_rng(0).normal(200 + 1000 * MASK, 20).astype(np.uint16)
PLACE = {"scale": (0.5, 0.5), "units": ("um", "um")}


@pytest.fixture
def widget(viewer, dock, click):
    widget = dock("Segment")
    viewer.add_image(IMAGE, name="a", **PLACE)
    strokes = np.where(MASK, 2, 1) * ((Y == 60) | (X == 20))
    widget.controls.job.value, widget.strokes.layer.value = "count", viewer.add_labels(strokes, **PLACE)
    click(widget)
    return widget


def test_the_table_follows_clicks_paint_and_undo(viewer, widget, settle, errors):
    layer, panel = viewer.layers["a objects"], widget.objects

    def counted():
        settle(widget)
        assert layer.features["pixels"].tolist() == [np.sum(layer.data == n) for n in layer.features["index"]]
        return len(layer.features), widget.runner.status.text().splitlines()[0]

    def click_at(tool, *position):
        panel.click.native.setCurrentText(tool)
        event = type(
            "Event", (), {"position": position, "pos": np.zeros(2), "button": 1, "modifiers": (), "type": "mouse_press"}
        )()
        mouse_press_callbacks(viewer, event)
        event.type = "mouse_release"
        mouse_release_callbacks(viewer, event)

    assert counted() == (3, "3 cells, 11 % of the image")
    click_at("Joins the two beside it", 10, 14.5)
    assert counted()[1].startswith("2 cells")
    click_at("Splits an object", 10, 10)
    assert counted()[0] == 3 and scenes.iou(layer.data == layer.data[20, 20], MASK & (X < 29)) > 0.9
    layer.paint((78, 5), 50)
    assert counted()[1].endswith("; 1 on the border") and set(layer.features["label"]) == {2}
    layer.undo()
    assert counted()[0] == 3 and not errors
    panel.histogram.draw("diameter (µm)")
    assert sum(bar.get_height() for bar in panel.histogram.axes.patches) == 3


def test_the_table_has_even_numbers_and_goes_with_its_layer(viewer, widget, settle):
    model = widget.objects.table.view.model()
    for column in range(model.columnCount()):
        assert len({len(model.data(model.index(row, column)).partition(".")[2]) for row in range(3)}) == 1
    viewer.layers.remove("a objects")
    settle(widget)
    assert not widget.objects.table.columns and not widget.objects.table.isVisible()


def test_a_typed_pixel_size_reaches_the_table_and_a_batch_but_not_the_layer(
    viewer, widget, settle, graphlift, tmp_path
):
    widget.picker.size.value, widget.picker.unit.value = "2,5", "nm"
    settle(widget)
    areas = widget.objects.table.columns["area (nm²)"]
    assert areas == pytest.approx(6.25 * widget.objects.table.columns["pixels"]) and viewer.layers[
        "a"
    ].scale.tolist() == [
        0.5,
        0.5,
    ]
    widget.save_recipe(tmp_path / "r.json")
    tifffile.imwrite("b.tif", IMAGE)
    graphlift("run", "r.json", "b.tif")
    rows = csv.DictReader((tmp_path / "results/objects.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["area (nm²)"]) for row in rows] == pytest.approx(areas, rel=0.03)
    widget.picker.size.value = "big"
    assert "Type the pixel size" in settle(widget) and "a objects" not in viewer.layers


def test_edits_outlast_other_images_projects_and_results(viewer, widget, settle, tmp_path):
    image, layer = viewer.layers["a"], viewer.layers["a objects"]
    layer.data_setitem(np.nonzero(layer.data == 3), 0)
    viewer.add_image(IMAGE[::-1])
    settle(widget)
    widget.picker.layer.value, widget.picker.size.value = image, "2"
    assert settle(widget).startswith("2 cells") and widget.objects.layer is layer and layer.visible
    widget.project.save(tmp_path / "p.glproject")
    settle(widget)
    viewer.layers.clear()
    widget.project.open(tmp_path / "p.glproject")
    assert settle(widget).startswith("2 cells") and len(widget.objects.table.columns["object"]) == 2
    widget.controls.smoothness.value = 2
    assert settle(widget).startswith("2 cells") and viewer.layers["a examples"].data[60, 70] == -1


def test_a_join_survives_a_later_stroke_until_its_example_is_erased(viewer, widget, settle):
    widget.objects.click.value = join_objects
    widget.objects.edit_at((10, 14.5))
    joined = widget.objects.layer.data == 1
    widget.strokes.layer.value.paint((5, 80), 1)
    assert settle(widget).startswith("2 cells") and np.array_equal(viewer.layers["a objects"].data == 1, joined)
    assert widget.objects.table.columns["confidence"][0] == 1
    viewer.layers["a examples"].undo()
    assert settle(widget).startswith("3 cells")


def test_outlined_cells_teach_and_go_with_the_project_and_the_model(viewer, dock, settle, tmp_path):
    image, truth = rods.colony()
    widget = dock("Segment")
    viewer.add_image(image, name="a")
    widget.controls.job.value = "count"
    widget.examples.start_outlining()
    assert "Outline about ten" in settle(widget)
    layer = viewer.layers["a examples"]
    for number in (1, 2, 11, 18, 23, 30, 37):
        layer.data_setitem(np.nonzero(truth == number), layer.selected_label)
    assert len(np.unique(layer.data)) == 8
    assert settle(widget).startswith("40 cells")
    widget.objects.show_doubtful()
    table = widget.objects.table.columns
    assert widget.objects.layer.selected_label == table["object"][table["confidence"].argmin()]
    widget.actions.save_model(tmp_path / "m.npz")
    settle(widget)
    assert gl.find_cells(rods.colony(1)[0], gl.load_model(tmp_path / "m.npz")).max() == 40
    widget.project.save(tmp_path / "p.glproject")
    settle(widget)
    viewer.layers.clear()
    widget.project.open(tmp_path / "p.glproject")
    assert settle(widget).startswith("40 cells")


def test_a_row_leads_to_its_object(viewer, widget):
    widget.objects.table.view.clicked.emit(widget.objects.table.view.model().index(2, 0))
    assert viewer.scene.camera.center[-2:] == pytest.approx((30, 35), abs=0.6)


def test_points_are_seeds_in_the_world(viewer, widget, click):
    widget.controls.counting.seeds.value = viewer.add_points([[28, 35], [33, 35]], units=("um", "um"))
    click(widget)
    assert (
        viewer.layers["a objects"].data[[56, 66], 70].tolist() == [1, 2]
        and len(widget.objects.table.columns["object"]) == 4
    )


def test_a_folder_runs_from_the_viewer(widget, settle, tmp_path):
    for name in "ab":
        tifffile.imwrite(tmp_path / f"{name}.tif", IMAGE)
    for _ in range(2):
        widget.folder_run.run(tmp_path, tmp_path / "out")
        settle(widget)
        assert "2 of 2 done" in widget.folder_run.runner.status.text()
    assert len(list(csv.DictReader((tmp_path / "out/objects.csv").read_text("utf-8-sig").splitlines()))) == 6


def test_a_folder_is_listed_first_and_the_dialog_offers_to_replace(widget, settle, tmp_path):
    (plate := tmp_path / "plate").mkdir()
    for name in ("B02_s1", "C02_s1", "C02_s1_thumb"):
        tifffile.imwrite(plate / f"{name}.tif", IMAGE)
    dialog = widget.folder_run.dialog
    for smoothness, action in ((1, "Run on 2 images"), (2, "Replace")):
        widget.controls.smoothness.value = smoothness
        settle(widget)
        widget.folder_run.preview(plate, tmp_path / "out")
        settle(widget)
        assert dialog.run_button.text() == action and "--" not in dialog.notes.toPlainText()
        assert list(dialog.images.columns["well"]) == ["B02", "C02"] and dialog.tabs.tabText(1) == "Left out (1)"
        assert (tmp_path / "out").exists() == (action == "Replace")
        dialog.run_button.click()
        settle(widget)
        assert len((tmp_path / "out/objects.csv").read_text("utf-8-sig").splitlines()) == 7


def test_examples_are_of_whichever_class_is_counted(viewer, dock, settle, tmp_path):
    viewer.open_sample("napari-graphlift", "micrograph")
    widget = dock("Segment")
    found, sizes = viewer.layers["tissue objects"].data, widget.state.analysis.table["pixels"]
    chosen = widget.state.analysis.table["object"][np.argsort(sizes)[len(sizes) // 2 :][:8]]
    widget.examples.start_outlining()
    viewer.layers["tissue examples"].data = np.where(np.isin(found, chosen), found, 0).astype(np.int32)
    assert settle(widget).split()[1] == "nuclei," and isinstance(widget.state.solved.model, gl.CellModel)
    assert np.mean(viewer.layers["tissue objects"].data > 0) < 0.15
    widget.save_recipe(tmp_path / "r.json")
    assert load_recipe(tmp_path / "r.json").count == (2,)


def test_nuclei_are_counted_before_any_stroke_and_other_images_ask_for_one(viewer, dock, settle):
    widget = dock("Segment")
    viewer.add_image(IMAGE, name="a", **PLACE)
    widget.controls.job.value = "count"
    assert settle(widget).startswith("3 cells")
    widget.strokes.layer.value = viewer.add_labels(1 * (np.hypot(Y - 60, X - 70) < 11), **PLACE)
    assert settle(widget).startswith("2 cells")
    widget.controls.together.value = False
    viewer.add_image(2000 - IMAGE, name="b", **PLACE)
    assert settle(widget).startswith("Click Paint beside 'background'")
