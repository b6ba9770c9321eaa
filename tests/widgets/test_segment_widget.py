import threading

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt
from support import scenes
from support.qt import tick

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.discs()
ONLY_LEFT = np.where(np.arange(120) < 60, TRUTH, 1)


@pytest.fixture
def widget(dock):
    widget = dock("Segment")
    widget.controls.live.value, widget.controls.job.value = False, "select"
    return widget


def use_colours(widget, count=2):
    widget.controls.job.value, widget.controls.n_labels.value = "flatten", count


def test_painting_updates_the_result_live(viewer, widget, click, settle, errors):
    viewer.add_image(IMAGE, name="photo", scale=(2, 2), translate=(5, -9))
    widget.controls.live.value = True
    assert settle(widget) == "Draw a box around the object, or click Paint beside 'object' and paint on it."
    widget.strokes.classes.buttons[1].click()
    strokes = viewer.layers["photo strokes"]
    assert viewer.layers.selection.active is strokes and strokes.mode == "paint" and strokes.selected_label == 1
    strokes.brush_size = 7
    strokes.paint((8, 60), 1)
    assert settle(widget).startswith("Draw a box")
    strokes.paint((45, 30), 2)
    assert settle(widget).startswith("object: 9.") and "gap" not in settle(widget)
    result = viewer.layers["photo labels"]
    assert np.mean(result.data == ONLY_LEFT) > 0.99
    strokes.paint((45, 90), 7)
    settle(widget)
    assert np.mean(result.data == np.where(TRUTH != ONLY_LEFT, 7, TRUTH)) > 0.99
    strokes.undo()
    settle(widget)
    assert np.mean(result.data == ONLY_LEFT) > 0.99
    before = widget.state.solved
    widget.controls.smoothness.value = 3
    settle(widget)
    assert widget.state.solved.result.energy > before.result.energy
    assert [layer.name for layer in viewer.layers] == ["photo", "photo labels", "photo strokes"]
    assert viewer.layers.selection.active is strokes and strokes.mode == "paint" and not errors


def test_a_result_inherits_the_sources_place_and_carries_its_settings(viewer, widget, click):
    place = {"scale": (0.5, 0.25), "translate": (3, 4), "rotate": 30, "shear": [0.2], "units": ("um", "um")}
    image = viewer.add_image(IMAGE, name="<b>a</b>", affine=[[1, 0.1, 7], [0, 2, 8], [0, 0, 1]], **place)
    use_colours(widget)
    widget.controls.certify.value = True
    assert "of the best possible" in click(widget)
    for layer in viewer.layers[1:]:
        np.testing.assert_allclose(layer.data_to_world((11, 17)), image.data_to_world((11, 17)))
        np.testing.assert_allclose([*layer.scale, *layer.translate], [0.5, 0.25, 3, 4])
        assert layer.units == image.units and layer.metadata["graphlift"]["recipe"]["n_labels"] == 2
    np.testing.assert_array_equal(viewer.layers["<b>a</b> labels"].data, TRUTH)
    assert viewer.layers["<b>a</b> cartoon"].rgb and widget.runner.status.textFormat() == Qt.TextFormat.PlainText


@pytest.mark.parametrize("edit", ["brush", "console"])
def test_running_again_updates_the_layer_unless_the_user_changed_it(viewer, widget, click, edit):
    viewer.add_image(scenes.photo(), name="a")
    use_colours(widget, 3)
    click(widget)
    layer = viewer.layers["a labels"]
    widget.controls.n_labels.value = 4
    click(widget)
    assert len(viewer.layers) == 3 and layer.data.max() == 4
    if edit == "brush":
        layer.paint((5, 5), 99)
    else:
        layer.data[5, 5] = 99
    click(widget)
    assert len(viewer.layers) == 3 and layer.data[5, 5] == 99
    widget.controls.n_labels.value = 5
    click(widget)
    assert len(viewer.layers) == 4 and layer.data[5, 5] == 99 and viewer.layers[-1].data.max() == 5


def test_nan_and_a_mask_layer_are_left_out(viewer, widget, click):
    grey = IMAGE[..., 0].astype(float)
    grey[:3] = np.nan
    viewer.add_image(grey, name="a", contrast_limits=(0, 255))
    widget.picker.mask.value = mask = viewer.add_labels(np.tri(90, 120, 40, np.uint8))
    use_colours(widget)
    click(widget)
    np.testing.assert_array_equal(viewer.layers["a labels"].data, TRUTH * mask.data * np.isfinite(grey))


def test_probabilities_on_an_existing_graph(viewer, widget, click):
    viewer.add_image(np.stack([TRUTH == 1, TRUTH == 2] + [TRUTH == 3] * 4).astype(np.float32), name="p")
    blocks = viewer.add_labels(gl.build_graph(IMAGE, "subsample", n_nodes=300).labels)
    widget.controls.job.value, widget.controls.graph.method.value = "clean", blocks
    assert widget.picker.axes.value == "CYX" and "300 nodes" in click(widget)
    assert 0.93 < np.mean(viewer.layers["p labels"].data == TRUTH) < 1


@pytest.mark.parametrize("layout", ["CZYX", "ZCYX", "split", "TYXC"])
def test_axes(viewer, widget, click, layout):
    frames = np.stack([IMAGE] * 6)
    if layout == "split":
        first, *others = viewer.add_image(frames, channel_axis=-1, name=list("abc"), scale=(4, 1, 1))
        widget.picker.layer.value = first
        for other in others:
            tick(widget.picker.channels, other)
        assert "3 channels" in widget.picker.reading.text()
    else:
        order = {"CZYX": (3, 0, 1, 2), "ZCYX": (0, 3, 1, 2), "TYXC": (0, 1, 2, 3)}[layout]
        viewer.add_image(
            frames.transpose(order), name="a", scale=[{"Z": 4}.get(name, 1) for name in layout.removesuffix("C")]
        )
    assert "6 x 90 x 120 volume" in widget.picker.reading.text()
    if layout == "TYXC":
        widget.picker.axes.value = layout
        assert "6 frames" in widget.picker.reading.text()
    widget.controls.job.value = "classify"
    widget.strokes.start_painting(1)
    strokes = viewer.layers["a strokes"]
    strokes.data[(2, 1)[: strokes.ndim - 2]] = STROKES
    click(widget)
    result = viewer.layers["a labels"]
    assert result.data.shape == ((6, 3, 90, 120) if layout == "ZCYX" else (6, 90, 120))
    assert result.scale[0] == (1 if layout == "TYXC" else 4) and np.mean(result.data == TRUTH) > 0.97
    assert widget.state.solved.result.model.n_channels == 3


def test_strokes_on_another_grid_are_resolved_in_the_world(viewer, widget, click):
    viewer.add_image(IMAGE, name="a", scale=(3, 3), translate=(100, 50))
    fine = np.zeros((300, 400), np.uint8)
    fine[31, 40:300], fine[146, 90:110] = 1, 2
    widget.strokes.layer.value = viewer.add_labels(fine, translate=(90, 40))
    click(widget)
    assert np.mean(viewer.layers["a labels"].data == ONLY_LEFT) > 0.99


def test_a_level_and_the_visible_region_of_a_lazy_multiscale_layer_line_up(viewer, widget, click, qtbot):
    full = np.kron(IMAGE, np.ones((4, 4, 1), np.uint8))
    image = viewer.add_image(
        [da.from_array(each, 64) for each in (full, IMAGE)], name="a", multiscale=True, translate=(9, 7)
    )
    use_colours(widget)
    widget.picker.level.value = 1
    click(widget)
    labels = viewer.layers["a labels"]
    np.testing.assert_array_equal(labels.data, TRUTH)
    np.testing.assert_allclose(labels.data_to_world((10, 20)), image.data_to_world((41.5, 81.5)))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 150, 100), 6
    widget.picker.level.value, widget.picker.visible_only.value = 0, True
    click(widget)
    top, left = np.rint(image.world_to_data(labels.data_to_world((0, 0)))).astype(int)
    height, width = labels.data.shape
    assert top > 0 and height * width < full[..., 0].size / 2
    np.testing.assert_array_equal(labels.data, np.kron(TRUTH, np.ones((4, 4)))[top : top + height, left : left + width])


def test_extra_layers_and_photo_edits(viewer, widget, click, tmp_path):
    viewer.add_image(IMAGE, name="a", scale=(0.5, 0.5), units=("um", "um"))
    widget.strokes.layer.value = viewer.add_labels(STROKES, scale=(0.5, 0.5), units=("um", "um"))
    for box in widget.controls.extras.values():
        box.value = True
    click(widget)
    assert viewer.layers["a probability of 2"].data[45, 30] > 0.9 > 0.2 > viewer.layers["a uncertainty"].data[45, 30]
    assert widget.objects.table.columns["area (µm²)"] == pytest.approx([np.pi * 81], rel=0.03)
    assert widget.objects.table.view.model().rowCount() == viewer.layers["a objects"].data.max() == 1
    assert len(set(viewer.layers["a cut-out"].data[45, 90])) == 1 and viewer.layers["a cut-out"].data[45, 30, 0] > 200
    click(widget, widget.actions.remove_button)
    assert viewer.layers["a filled"].data[45, 30, 0] < 80 and viewer.layers[1].name == "a filled"
    for name, save in (("l.tif", widget.actions.save_labels), ("c.png", widget.actions.save_cut_out)):
        save(tmp_path / name)
        click(widget)
    assert (
        iio.imread(tmp_path / "c.png")[45, [30, 90], 3].tolist() == [255, 0] and not viewer.layers["a filled"].visible
    )
    assert gl.read(tmp_path / "l.tif").spacing == (0.5, 0.5)


def test_a_saved_recipe_takes_the_model_along_to_a_batch(viewer, widget, click, graphlift, tmp_path):
    viewer.add_image(IMAGE, name="a")
    controls = widget.controls
    controls.job.value, widget.strokes.layer.value, controls.smoothness.value = (
        "classify",
        viewer.add_labels(STROKES),
        1.5,
    )
    click(widget)
    widget.save_recipe(tmp_path / "r.json")
    tifffile.imwrite("other.tif", IMAGE[::-1, ::-1])
    graphlift("run", "r.json", "other.tif")
    assert np.mean(tifffile.imread("results/other_labels.tif") == TRUTH[::-1, ::-1]) > 0.98
    widget.strokes.layer.value = None
    use_colours(widget)
    controls.smoothness.value = 1
    widget.load_recipe(tmp_path / "r.json")
    click(widget)
    assert widget.settings().smoothness == 1.5 and np.mean(viewer.layers["a labels"].data == TRUTH) > 0.98


@pytest.mark.parametrize("sample", ["photo", "micrograph"])
def test_the_samples_are_ready_to_run(viewer, widget, click, sample):
    image, strokes = viewer.open_sample("napari-graphlift", sample)
    click(widget)
    labels = viewer.layers[f"{image.name} labels"].data
    assert widget.settings().mode == ("objects" if sample == "photo" else "classes")
    assert (np.bincount(labels.ravel())[1:] > 3 * np.bincount(strokes.data.ravel())[1:]).all()


def test_bad_input_is_a_notification(viewer, widget, settle, errors):
    widget.run_button.native.click()
    viewer.add_image(-np.ones((9, 9)))
    widget.run_button.native.click()
    widget.controls.job.value = "clean"
    widget.run_button.native.click()
    settle(widget)
    assert [text.split(".")[0].split(",")[0] for text in errors] == [
        "Open an image",
        "Draw a box around the object",
        "Probabilities cannot be negative",
    ]


def test_a_map_on_a_scale_of_its_own_is_cleaned_with_that_scale(viewer, widget, settle):
    scores = np.full((20, 30), 5, np.float32)
    scores[:, 10:] = 35
    viewer.add_image(scores)
    widget.controls.job.value = "clean"
    widget.controls.full_scale.value = 40
    widget.run_button.native.click()
    settle(widget)
    np.testing.assert_array_equal(widget.state.solved.result.labels, 1 + (scores > 20))


@pytest.mark.parametrize("how", ["cancel", "delete the layer", "close the dock", "run again"])
def test_a_run_that_is_overtaken_leaves_no_result(viewer, widget, settle, qtbot, errors, monkeypatch, how):
    started, go, stopped, real = threading.Event(), threading.Event(), [], gl.cartoon

    def held(image, cancel, **options):
        assert threading.current_thread() is not threading.main_thread()
        started.set()
        go.wait(30)
        stopped.append(cancel.is_set())
        return real(image, **options | {"progress": None})

    monkeypatch.setattr(gl, "cartoon", held)
    image = viewer.add_image(IMAGE, name="a")
    use_colours(widget)
    widget.run()
    qtbot.waitUntil(started.is_set)
    if how == "cancel":
        widget.runner.cancel_button.click()
    elif how == "delete the layer":
        viewer.layers.remove(image)
    elif how == "close the dock":
        viewer.window.remove_dock_widget(widget)
    else:
        widget.controls.n_labels.value = 3
        widget.run()
    inserted = []
    viewer.layers.events.inserted.connect(on_insert := lambda event: inserted.append(event.value))
    go.set()
    settle(widget)
    viewer.layers.events.inserted.disconnect(on_insert)
    assert stopped[0] and not errors
    colours = [layer.metadata["graphlift"]["recipe"]["n_labels"] for layer in inserted]
    assert colours == ([3, 3] if how == "run again" else [])


def test_a_model_keeps_its_colours_and_warns_of_an_unlike_image(viewer, widget, click, settle, tmp_path, monkeypatch):
    image, _, strokes = scenes.nuclei()
    layer, painted, warned = viewer.add_image(image), viewer.add_labels(strokes), []
    monkeypatch.setattr("napari_graphlift.widgets.common.workspace.show_warning", warned.append)
    widget.controls.job.value, widget.strokes.layer.value = "classify", painted
    click(widget, widget.run_button)
    widget.actions.save_model(tmp_path / "m.npz")
    settle(widget)
    saved = bytes.fromhex(gl.load_model(tmp_path / "m.npz").colours[2][1:])
    np.testing.assert_allclose([*saved], 255 * painted.get_color(2)[:3], atol=1)
    widget.model.load(tmp_path / "m.npz")
    widget.strokes.layer.value, layer.data = None, image.max() - image
    for _ in range(2):
        click(widget, widget.run_button)
    assert len(warned) == 1 and "unlike" in warned[0]
