"""From strokes to the share of positive cells, in the viewer and through its recipe."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from matplotlib.backend_bases import MouseEvent
from support import plates, scenes
from support.qt import tick
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.widgets.simulated import N_POSITIVE

IMAGE, NUCLEI, POSITIVE, STROKES = plates.field(0.5)
PLACE = {"scale": (0.5, 0.5), "units": ("um", "um")}


def centre_of(number):
    return np.argwhere(number == NUCLEI).mean(0)


def write_field(name, image, files):
    if files == "one":
        gl.write(f"{name}.tif", image)
    for index, pixels in enumerate(image.data if files == "each" else ()):
        gl.write(f"{name}_w{index + 1}.tif", gl.Image(pixels, **image.geometry))


@pytest.fixture
def widget(viewer, dock, settle, graphlift, request):
    files = getattr(request, "param", "one")
    write_field("A01_s1", IMAGE, files)
    widget = dock("Segment")
    first, *others = (viewer.open(path, plugin="napari-graphlift")[0] for path in sorted(Path().glob("A01*")))
    widget.picker.layer.value = first
    for layer in others:
        tick(widget.picker.channels, layer)
    widget.controls.job.value, widget.strokes.layer.value = "count", viewer.add_labels(STROKES.copy(), **PLACE)
    settle(widget)
    list(widget.controls.channels.boxes.values())[1].click()
    settle(widget)
    return widget


def drag(widget, value):
    axes = widget.objects.histogram.axes
    axes.figure.canvas.draw()
    event = MouseEvent("motion_notify_event", axes.figure.canvas, *axes.transData.transform((value, 1)), button=1)
    axes.figure.canvas.callbacks.process(event.name, event)


@pytest.mark.parametrize("widget", ["one", "each"], indirect=True)
def test_a_plate_from_0_to_100_percent_through_the_widgets_recipe(viewer, widget, settle, graphlift, errors, request):
    measuring = widget.controls.measuring
    measuring.classes.value = measuring.cells.value = measuring.background.value = True
    assert "energy" not in settle(widget) and "energy" in widget.workspace.details.text()
    drag(widget, 300)
    assert "positive: 20 (50.0 %)" in settle(widget) and measuring.rule.threshold == pytest.approx(300, abs=15)
    colours = widget.results.find(widget.picker.layer.value, "classes").data
    assert [colours[tuple(centre_of(n).astype(int))] for n in range(1, 41)] == (1 + POSITIVE).tolist()
    widget.save_recipe(Path("r.json"))
    assert "differ" not in widget.workspace.saver.status.text()
    shares = {"B02": 0, "B03": 10, "C02": 35, "C03": 65, "D02": 90, "D03": 100}
    Path("plate").mkdir()
    for seed, (well, share) in enumerate(shares.items(), 1):
        write_field(f"plate/{well}_s1", plates.field(share / 100, seed)[0], request.node.callspec.params["widget"])
    graphlift("run", "r.json", "plate")
    found = {row["well"]: float(row["positive %"]) for row in rows_of("results/wells.csv")}
    assert found == pytest.approx(shares, abs=3) and not errors


def test_a_few_clicks_sort_the_cells_and_the_rule_goes_with_the_project(viewer, widget, settle, tmp_path, errors):
    panel = widget.object_classes
    widget.controls.measuring.classes.value = True
    settle(widget)
    panel.column.value = "elongation"
    for label in (1, 2):
        panel.classes.buttons[label].click()
        for number in np.flatnonzero(label - 1 == POSITIVE)[:3] + 1:
            viewer.layers.selection.active.add(centre_of(number))
            settle(widget)
    panel.classes.fields[2].setText("GFP+")
    panel.classes.fields[2].editingFinished.emit()
    assert "GFP+: 20 (50.0 %)" in settle(widget) and "GFP" in widget.settings().classes.column
    widget.project.save(tmp_path / "p.glproject")
    settle(widget)
    viewer.layers.clear()
    widget.controls.measuring.classes.value, widget.controls.channels.chosen = False, None
    widget.project.open(tmp_path / "p.glproject")
    assert "GFP+: 20 (50.0 %)" in settle(widget) and widget.settings().channels == ("DAPI",) and not errors


def test_clicks_delete_and_add_and_the_answer_follows(viewer, widget, settle):
    widget.controls.measuring.classes.value = widget.controls.measuring.cells.value = True
    settle(widget)
    result, number = widget.state.solved, np.flatnonzero(POSITIVE)[-1] + 1
    for tool, count in (("Deletes an object", 19), ("Adds an object", 20)):
        widget.objects.click.native.setCurrentText(tool)
        widget.objects.edit_at(centre_of(number) / 2)
        assert f"positive: {count} " in settle(widget)
    layer = widget.objects.layer
    assert scenes.iou(layer.data == layer.data.max(), number == NUCLEI) > 0.85 and widget.state.solved is result
    widget.actions.save_objects(Path("o.geojson"))
    settle(widget)
    names = [
        each["properties"]["classification"]["name"] for each in json.loads(Path("o.geojson").read_text())["features"]
    ]
    assert names.count("positive") == 20 and len(names) == 40


def test_a_class_is_removed_with_its_strokes(widget, settle):
    classes, layer = widget.strokes.classes, widget.strokes.layer.value
    assert not classes.remove_buttons
    classes.add_button.click()
    layer.paint((100, 100), 3)
    settle(widget)
    classes.remove_buttons[3].click()
    assert settle(widget).startswith("40 cells") and list(classes.names) == [1, 2] and layer.data.max() == 2
    layer.undo()
    settle(widget)
    assert 3 in classes.names


def test_another_tools_labels_are_measured_without_strokes_and_stay_as_they_are(
    viewer, dock, settle, graphlift, errors
):
    for name, seed in (("a", 0), ("b", 1)):
        gl.write(f"{name}.tif", plates.field(0.25, seed)[0])
        tifffile.imwrite(f"{name}_cp_masks.tif", (NUCLEI * (8 * seed < NUCLEI)).astype(np.uint16))
    widget = dock("Segment")
    viewer.open("a.tif", plugin="napari-graphlift")
    widget.controls.job.value, widget.controls.measuring.classes.value = "measure", True
    (masks,) = viewer.open("a_cp_masks.tif", plugin="napari-graphlift")
    assert settle(widget).startswith("40 objects") and "positive: 10 " in settle(widget)
    widget.objects.click.native.setCurrentText("Deletes an object")
    widget.objects.edit_at(centre_of(40) / 2)
    assert settle(widget).startswith("39 objects") and np.array_equal(masks.data, NUCLEI)
    widget.folder_run.run(Path(), Path("out"))
    settle(widget)
    assert [row["objects"] for row in rows_of("out/summary.csv")] == ["40", "32"] and not errors
    viewer.open("b.tif", plugin="napari-graphlift")
    assert "choose them under Objects" in settle(widget)
    viewer.open("b_cp_masks.tif", plugin="napari-graphlift")
    assert settle(widget).startswith("32 objects")
    widget.picker.layer.value = viewer.layers["a DAPI"]
    assert settle(widget).startswith("39 objects")


def test_one_frame_of_large_numbers_measures_a_film_and_is_mended(viewer, dock, settle, errors, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gl.write("film.tif", gl.Image(np.stack([NUCLEI * gain for gain in (1, 2, 3)]).astype(np.uint16), "TYX"))
    tifffile.imwrite("film_masks.tif", np.where(NUCLEI > 0, NUCLEI.astype(np.int64) + 4_000_000_000, 0).astype("u4"))
    widget = dock("Segment")
    viewer.open("film.tif", plugin="napari-graphlift")
    widget.controls.job.value = "measure"
    widget.controls.tracking.follow.value = False
    viewer.open("film_masks.tif", plugin="napari-graphlift")
    assert settle(widget).startswith("40 objects")
    widget.objects.click.native.setCurrentText("Deletes an object")
    widget.objects.edit_at([0, *centre_of(40)])
    assert settle(widget).startswith("39 to 40 objects") and not errors
    assert viewer.layers["film objects"].data.max() == 4_000_000_040


@pytest.mark.parametrize("widget", ["each"], indirect=True)
def test_choices_and_clicks_follow_to_the_next_field_but_not_past_a_change_of_measure(viewer, widget, settle):
    measuring, panel = widget.controls.measuring, widget.object_classes
    measuring.classes.value = True
    settle(widget)

    def click_on(label):
        panel.classes.buttons[label].click()
        viewer.layers.selection.active.add(centre_of(np.flatnonzero(label - 1 == POSITIVE)[0] + 1))
        return settle(widget)

    click_on(1)
    write_field("B01_s1", IMAGE, "each")
    second, first = (viewer.open(f"B01_s1_w{n}.tif", plugin="napari-graphlift")[0] for n in (2, 1))
    settle(widget)
    tick(widget.picker.channels, second)
    assert "positive: 20 " in settle(widget) and widget.settings().channels == (first.name,)
    assert "positive: 20 " in click_on(2) and "choose that image" not in panel.rule_text.text()
    measuring.background.value = True
    settle(widget)
    click_on(2)
    assert "choose that image" in panel.rule_text.text()


def test_a_batch_is_reviewed_most_doubtful_first_and_both_tables_follow(viewer, widget, settle, errors):
    Path("in").mkdir()
    gl.write("in/a.tif", IMAGE)
    gl.write("in/b.tif", IMAGE.changed(data=np.random.default_rng(0).normal(200, 20, IMAGE.shape).astype(np.uint16)))
    widget.folder_run.run(Path("in"), Path("out"))
    settle(widget)
    widget.folder_run.review_button.native.click()
    review = viewer.window.add_plugin_dock_widget("napari-graphlift", "Review a batch")[1]
    settle(review)
    assert review.shown.name == "b"
    review.next_button.native.click()
    settle(review)
    review.click.native.setCurrentText("Deletes an object")
    review.edit_at(centre_of(3) / 2)
    review.step(1)
    settle(review)
    row = rows_of("out/summary.csv")[0]
    assert (row["objects"], row["cells count"], row["mended"]) == ("39", "39", "yes") and review.shown.name == "b"
    assert len(rows_of("out/objects.csv")) == 39 and widget.picker.layer.current_choice == "A01_s1" and not errors


def test_a_dose_series_through_the_widgets_alone(viewer, widget, settle, errors):
    shares = {"0": 0, "1": 25, "10": 75, "100": 100}
    for column, share in enumerate(shares.values(), 2):
        for seed, row in enumerate("BCD", 3 * column):
            gl.write(f"in/{row}0{column}.tif", plates.field(share / 100, seed, rows=2)[0])
    Path("in/E02.tif").write_text("damaged")
    Path("map.csv").write_text("dose,2,3,4,5\n" + "".join(f"{row},{','.join(shares)}\n" for row in "BCDE"))
    widget.controls.measuring.classes.value = True
    settle(widget)
    drag(widget, 1000)  # far too high
    settle(widget)
    widget.folder_run.run(Path("in"), Path("out"))
    settle(widget)
    widget.folder_run.review_button.native.click()
    review = viewer.window.add_plugin_dock_widget("napari-graphlift", "Review a batch")[1]
    settle(review)
    assert review.shown is None and "E02\nFailed: " in review.about.text()
    review.reason.setText("<b>lost")
    review.exclude_button.native.click()
    review.show_image(review.review.names.index("B05"))
    settle(review)
    review.click.native.setCurrentText("Deletes an object")
    review.edit_at(centre_of(3) / 2)
    plate = review.plate
    plate.load_map(Path("map.csv"))
    settle(review)
    plate.controls["negative"].value = "0"
    plate.controls["positive"].value = "100"
    settle(review)
    plate.controls_button.native.click()
    assert 250 < plate.threshold.value < 400 and "not applied" in plate.rule_text.text()
    plate.apply_button.native.click()
    settle(review)
    table = plate.dock.table.columns
    assert dict(zip(table["dose"], table["mean"], strict=True)) == pytest.approx(shares, abs=3)
    assert table["wells"].tolist() == [3] * 4 and table["Z'"][0] > 0.9
    summary = {row["well"]: row for row in rows_of("out/summary.csv")}
    assert (summary["B05"]["positive objects"], summary["E02"]["message"]) == ("15", "<b>lost")
    assert np.array_equal(viewer.layers["B05 classes"].data, 2 * (review.layers[-1].data > 0))
    for plot, name in ((plate.dock.plot, "c.svg"), (plate.histogram, "h.png")):
        plot.save(Path(name))
        assert Path(name).stat().st_size > 5000
    assert Path("out/conditions.png").exists() and not errors


def test_review_draws_spots_where_they_are(viewer, dock, settle, graphlift):
    pixels = np.zeros((2, 30, 40), np.float32)
    pixels[0, 10, 25] = pixels[1, 20, 8] = 900
    place = {"scale": {"Y": 500, "X": 250}, "origin": {"X": 3000}, "units": "nm"}
    gl.write("in/a.ome.tif", gl.Image(pixels, "TYX", **place))
    gl.write("in/a.ome_masks.tif", gl.Image(np.full(pixels.shape, 2, np.uint8), "TYX"))
    gl.write("in/a.ome_spots.tif", gl.Image(2 * (pixels > 0).astype(np.uint8), "TYX"))
    files = {"objects": "{stem}_masks.tif", "spots": {"file": "{stem}_spots.tif"}}
    gl.run_batch({"task": "measure", "length_unit": "um", **files}, "in", "out")
    review = dock("Review a batch")
    review.open(Path("out"))
    settle(review)
    assert viewer.layers["a spots"].data == pytest.approx(np.argwhere(pixels))
    assert "spots:&nbsp;2" in review.legend.text()


def test_outlines_come_in_as_strokes(viewer, dock, settle, tmp_path):
    parts = gl.measure_objects(STROKES, background=0)
    gl.write_outlines(
        tmp_path / "s.zip", parts[0], parts[1] | {"class": np.array(["", "Background", "Nucleus"])[parts[1]["label"]]}
    )
    widget = dock("Segment")
    viewer.add_image(IMAGE.data[0], **PLACE)
    widget.controls.job.value = "count"
    widget.importing.load("strokes", tmp_path / "s.zip")
    assert settle(widget).startswith("40 Nucleus")


def test_imported_objects_stay_whole_and_keep_their_classes_in_a_project(viewer, dock, settle, graphlift):
    labels = np.zeros((20, 40), np.int32)
    labels[5:10, 5:10] = labels[5:10, 25:30] = 1
    gl.write_outlines("drawn.geojson", labels, {"object": [1], "class": ["Tumor"]})
    widget = dock("Segment")
    viewer.add_image(np.ones(labels.shape))
    widget.controls.job.value = "measure"
    widget.importing.load("objects", Path("drawn.geojson"))
    settle(widget)
    assert viewer.layers["Image objects"].features["class"].tolist() == ["Tumor"]
    widget.project.save(Path("a.glproject"))
    viewer.layers.clear()
    viewer.open("a.glproject", plugin="napari-graphlift")
    settle(widget)
    assert viewer.layers["Image objects"].features["class"].tolist() == ["Tumor"]


@pytest.mark.parametrize("level", [0, 1])
def test_outlines_lie_on_the_full_image_whichever_part_or_resolution_is_in_use(viewer, dock, tmp_path, level):
    cells = np.zeros((4, 80, 120), np.int32)
    cells[2:, 60:72, 88:104] = 7
    gl.write_outlines(tmp_path / "cells.geojson", gl.Image(cells, "ZYX"))
    widget = dock("Segment")
    viewer.add_image([np.ones((4, 80, 120)), np.ones((2, 20, 30))], name="a", multiscale=True)
    widget.controls.job.value = "count"
    widget.picker.correct("ZYX")
    widget.picker.level.value = level
    viewer.scene.camera.center = 0, 66, 96
    viewer.scene.camera.zoom = 30
    widget.picker.visible_only.value = True
    widget.importing.load("examples", tmp_path / "cells.geojson")
    layer = viewer.layers["a examples"]
    np.testing.assert_array_equal(layer.data, cells[::2, ::4, ::4] if level else cells)
    assert layer.data_to_world(np.argwhere(layer.data).mean(0)) == pytest.approx((2.5, 65.5, 95.5))


def test_the_sample_gives_its_known_answer_and_the_table_has_a_dock_that_goes_with_the_widget(viewer, dock, settle):
    viewer.open_sample("napari-graphlift", "marker")
    widget = dock("Segment")
    measuring = widget.controls.measuring
    measuring.classes.value = measuring.spots.value = True
    assert f"positive: {N_POSITIVE} " in settle(widget) and widget.settings().spots[0].threshold > 0
    assert "Objects" in viewer.window.dock_widgets and not widget.isAncestorOf(widget.objects.table)
    measuring.spot_kinds.kinds[0].threshold.value = 1e6
    assert "GFP: 0 per object" in settle(widget) and not len(viewer.layers["DAPI spots"].data)
    viewer.window.remove_dock_widget(widget)
    assert "Objects" not in viewer.window.dock_widgets
