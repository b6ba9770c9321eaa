"""The paper's pipeline in the viewer. What the widget shows is held against the public functions."""

import csv

import numpy as np
import pytest
from support import scenes
from support.qt import tick

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.discs()
PHOTO = scenes.photo()


@pytest.fixture
def widget(dock):
    widget = dock("Superpixel graph")
    widget.method.value = "subsample"
    widget.n_nodes.value = 108
    widget.controls.n_colours.value = 3
    return widget


def blocks(image, count=108):
    return gl.build_graph(image, "subsample", n_nodes=count)


def cartoon(image, count=108, **options):
    return gl.cartoon(image, 3, **{"boundary": "faces", "graph": blocks(image, count)} | options)


def names(viewer):
    return [layer.name for layer in viewer.layers]


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_a_graph_is_built_and_laid_over_the_image(viewer, widget, click):
    viewer.add_image(IMAGE, name="a", scale=(2, 2))
    assert click(widget) == "108 nodes | reduction rate 1 % of 10,800 pixels | CPU"
    np.testing.assert_array_equal(viewer.layers["a graph"].data, blocks(IMAGE).labels)
    assert viewer.layers["a graph"].contour == 1 and visible(viewer) == ["a", "a outlines"]
    viewer.cursor.position = (30, 50)
    assert widget.hover.text().startswith("Node 15: 100 pixels")


def test_the_labels_lie_under_the_outlines_and_follow_every_control(viewer, widget, click, settle, errors):
    viewer.add_image(PHOTO, name="a")
    c = widget.controls
    widget.n_nodes.value = 1024
    click(widget, widget.solve_button)
    assert names(viewer) == ["a", "a graph labels", "a graph", "a outlines"]
    options, energies = {}, []
    for control, value, more in [
        (c.smoothness.box, 0.02, {}),
        (c.smoothness.box, 0.2, {"smoothness": 0.2}),
        (c.regulariser.boundary, "euclidean", {"boundary": "euclidean"}),
        (c.regulariser.jumps, "linear", {"pairwise": "linear"}),
        (widget.n_nodes, 256, {"count": 256}),
    ]:
        control.value = value
        options |= more
        settle(widget)
        wanted = cartoon(PHOTO, **{"count": 1024} | options)
        np.testing.assert_array_equal(viewer.layers["a graph labels"].data, wanted.labels)
        assert f"Energy {wanted.energy:,.6g}" in widget.summary.text.text()
        energies.append(wanted.energy)
    assert len(set(energies)) == 5 and len(viewer.layers) == 4 and not errors
    np.testing.assert_allclose(viewer.layers["a graph labels"].get_color(2)[:3], wanted.palette[1], atol=0.01)


def test_figures_and_a_plot_stand_beside_the_result(viewer, widget, click):
    viewer.add_image(PHOTO, name="a")
    widget.n_nodes.value = 1024
    widget.controls.certify.value = True
    widget.controls.smoothness.box.value = 0.2
    click(widget, widget.solve_button)
    wanted = cartoon(PHOTO, 1024, smoothness=0.2, certify=True)
    _, on_graph, on_pixels, nodes, _, time, memory = widget.summary.text.text().splitlines()
    assert 0 <= float(on_graph.split()[1]) - 100 * wanted.gap <= 0.01
    assert 0 <= float(on_pixels.split()[1]) - 100 * wanted.certified_gap <= 0.01
    assert nodes == "1,024 nodes (6.25 %)" and time.startswith("Solved in") and memory.endswith("MB, CPU")
    energy, bound = (line.get_ydata() for line in widget.summary.axes.lines)
    assert (energy[-1], bound[-1]) == pytest.approx((wanted.energy, wanted.lower_bound)) and bound[0] < bound[-1]


def test_the_table_sets_the_prices_between_labels(viewer, widget, click, settle):
    ramp = np.repeat([0.0, 1.0, 0.5], 40) * np.ones((90, 1))
    viewer.add_image(ramp, name="a")
    regulariser = widget.controls.regulariser
    regulariser.jumps.value = "table"
    click(widget, widget.solve_button)
    prices = regulariser.prices
    assert [prices.setData(prices.index(0, 2), text) for text in ("-1", "soon", "never")] == [False, False, True]
    settle(widget)
    assert prices.data(prices.index(2, 0)) == "never" and regulariser.table.isVisible()
    labels = viewer.layers["a graph labels"].data.astype(int)
    assert np.abs(np.diff(labels)).max() == 1 and set(labels.ravel()) == {1, 2, 3}


def test_strokes_give_the_labels(viewer, widget, click, settle):
    viewer.add_image(IMAGE, name="a")
    widget.controls.source.value = "classes"
    widget.n_nodes.value = 2700
    assert click(widget, widget.solve_button).startswith("Click Paint beside 'background'")
    assert visible(viewer) == ["a", "a outlines"]
    widget.strokes.start_painting(1)
    viewer.layers["a strokes"].data_setitem(np.nonzero(STROKES), STROKES[STROKES > 0])
    settle(widget)
    labels = viewer.layers["a graph labels"].data
    np.testing.assert_array_equal(labels, gl.segment(IMAGE, STROKES, "classes", graph=blocks(IMAGE, 2700)).labels)
    assert (labels == TRUTH).mean() > 0.95 and viewer.layers.selection.active.mode == "paint"


@pytest.mark.parametrize("kind", ["costs", "probabilities"])
def test_a_layer_of_costs_or_probabilities(viewer, widget, click, kind):
    costs = scenes.smooth_costs((40, 48), 5)
    values = costs if kind == "costs" else np.exp(-costs) / np.exp(-costs).sum(-1, keepdims=True)
    viewer.add_image(np.moveaxis(values, -1, 0), name="a")
    widget.controls.input.value = kind
    widget.method.value = "cut-pursuit"
    click(widget, widget.inspect_button)
    task = gl.partition if kind == "costs" else gl.refine
    coarse, fine = task(values, graph="cut-pursuit", n_nodes=108), task(values, graph="pixels")
    np.testing.assert_array_equal(viewer.layers["a graph labels"].data, coarse.labels)
    np.testing.assert_array_equal(viewer.layers["a differences"].data, coarse.labels != fine.labels)
    assert not widget.overlays["compromise"].enabled


def test_a_stereo_pair_gives_a_disparity_layer(viewer, widget, click, settle):
    left, right = scenes.shifted_pair(4)
    c = widget.controls
    c.input.value = "stereo"
    viewer.add_image(left, name="l")
    viewer.add_image(right, name="r")
    c.truth.value = viewer.add_image(np.full((60, 140), 4.0), name="t")
    c.range.value = (0, 15)
    c.n_lifted.value = 8
    widget.method.value = "cut-pursuit"
    click(widget, widget.solve_button)
    assert c.smoothness.box.value == 0.15 and not c.regulariser.jumps.enabled
    wanted = gl.stereo(left, right, (0, 15), pipeline="plain", n_labels=8, graph="cut-pursuit", n_nodes=108)
    np.testing.assert_array_equal(viewer.layers["l graph disparity"].data, wanted.disparity)
    assert np.median(wanted.disparity) == pytest.approx(4, abs=0.3)
    click(widget, widget.keep_button)
    row = {name: values[0] for name, values in widget.runs.dock.table.columns.items()}
    grid = gl.stereo(left, right, (0, 15), pipeline="plain", n_labels=8, graph="pixels")
    assert row["energy offset %"] == pytest.approx(100 * (wanted.energy / grid.energy - 1)) and row["bad-1 %"] < 10


def test_inspection_is_of_that_very_problem_and_goes_with_it(viewer, widget, click, settle):
    viewer.add_image(IMAGE, name="a", scale=(2, 2))
    widget.controls.reference.value = viewer.add_labels(TRUTH, scale=(2, 2), name="t")
    widget.controls.smoothness.box.value = 0.05
    for box in widget.overlays.values():
        box.value = True
    for count, edges in ((108, 195), (12, 17)):
        widget.n_nodes.value = count
        click(widget, widget.inspect_button)
        assert (len(viewer.layers["a nodes"].data), len(viewer.layers["a edges"].data)) == (count, edges)
        assert len(viewer.layers) == 11 and viewer.canvas.grid.enabled
    assert visible(viewer)[:3] == ["a graph labels", "a pixel labels", "a differences"]
    coarse, fine = cartoon(IMAGE, 12, smoothness=0.05), cartoon(IMAGE, smoothness=0.05, graph="pixels")
    np.testing.assert_array_equal(viewer.layers["a pixel labels"].data, fine.labels)
    np.testing.assert_array_equal(viewer.layers["a differences"].data, coarse.labels != fine.labels)
    figures = dict(zip(*widget.inspection.figures.columns.values(), strict=True))
    assert figures["energy offset %"] == pytest.approx(100 * (coarse.energy / fine.energy - 1))
    assert 0.7 < figures["achievable accuracy"] < 1 and viewer.layers["a compromise"].data.max() > 0
    widget.controls.smoothness.box.value = 0.01
    settle(widget)
    assert visible(viewer) == ["a", "t", "a graph labels", "a outlines"] and len(viewer.layers) == 5
    assert not widget.inspection.figures.columns and not viewer.canvas.grid.enabled


def test_kept_results_stand_side_by_side_with_a_row_each(viewer, widget, click, settle, tmp_path):
    viewer.add_image(PHOTO, name="a")
    click(widget, widget.solve_button)
    for count in (64, 1024):
        widget.n_nodes.value = count
        settle(widget)
        widget.keep_button.native.click()
    widget.controls.smoothness.box.value = 0.1  # it cuts short the solve on pixels, which is taken up again
    settle(widget)
    widget.beside.value = True
    assert visible(viewer) == ["a", "1: Blocks, 64 nodes", "2: Blocks, 1,024 nodes"]
    assert viewer.canvas.grid.actual_shape(viewer.layers) == (2, 2)
    runs = [cartoon(PHOTO, count) for count in (64, 1024)]
    grid = cartoon(PHOTO, graph="pixels")
    table = widget.runs.dock.table.columns
    np.testing.assert_array_equal(viewer.layers["1: Blocks, 64 nodes"].data, runs[0].labels)
    np.testing.assert_allclose(table["energy offset %"], [100 * (run.energy / grid.energy - 1) for run in runs])
    assert table["nodes"].tolist() == [64, 1024] and np.isfinite(table["time saved %"]).all()
    widget.runs.dock.plot.save(tmp_path / "curves.svg")
    assert "energy offset %" in (tmp_path / "curves.svg").read_text()
    viewer.layers.remove("1: Blocks, 64 nodes")
    assert widget.runs.dock.table.columns["nodes"].tolist() == [1024]
    viewer.canvas.grid.enabled = False
    assert visible(viewer) == ["a", "a graph labels", "a outlines"] and not widget.beside.value


def test_comparing_the_methods(viewer, widget, click, settle, tmp_path):
    viewer.add_image(IMAGE, name="a")
    widget.controls.reference.value = reference = viewer.add_labels(TRUTH)
    tick(widget.inspection.contenders, reference)
    for _ in range(2):
        click(widget, widget.compare_button)
    widget.runs.dock.table.export(tmp_path / "c.csv")
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text("utf-8-sig").splitlines()))
    errors = {row["method"]: row["undersegmentation error"] for row in rows}
    assert len(rows) == 12 and list(errors) == ["Cut-pursuit", "SLIC", "Blocks", reference.name, "Automatic", "Pixels"]
    assert float(errors[reference.name]) == 0 < float(errors["Blocks"])
    widget.controls.n_colours.value = 2
    settle(widget)
    assert not widget.runs.dock.table.columns


def test_nothing_outlives_its_graph(viewer, widget, click, settle):
    viewer.add_image(IMAGE, name="a")
    click(widget, widget.inspect_button)
    viewer.layers.remove("a graph")
    settle(widget)
    assert names(viewer) == visible(viewer) == ["a"] and not widget.summary.isVisible()
    click(widget, widget.solve_button)
    viewer.add_image(PHOTO, name="b")
    settle(widget)
    assert names(viewer) == ["a", "b"] and not widget.keep_button.enabled


def test_outlines_are_a_screen_pixel_wide_and_fade_where_they_crowd(viewer, widget, click, settle, qtbot):
    viewer.add_image(IMAGE, name="a", scale=(2, 2))
    click(widget)

    def zoomed(zoom):
        viewer.scene.camera.zoom = zoom
        qtbot.waitUntil(lambda: not widget.outlines.timer.isActive())
        return viewer.layers["a outlines"]

    for zoom in (1.5, 9):
        lines = zoomed(zoom)
        assert lines.scale * zoom == pytest.approx([1, 1], rel=0.02)
        edges = [lines.data_to_world((0, x))[1] for x in np.flatnonzero(lines.data[0])]
        assert edges and np.abs((np.array(edges) + 11) % 20 - 10).max() < 1
    widget.n_nodes.value = 2700
    settle(widget)
    assert zoomed(0.5).opacity < 0.2 and zoomed(9).opacity == 0.7
    viewer.window.remove_dock_widget(widget)
    assert "a outlines" not in viewer.layers and viewer.layers["a graph"].visible


def test_a_graph_of_a_volume_with_channels(viewer, widget, click):
    viewer.add_image(np.moveaxis(scenes.smooth_costs((8, 20, 20), 2), -1, 0), name="a", scale=(1, 3, 1, 1))
    widget.method.value = "cut-pursuit"
    widget.overlays["redrawn"].value = True
    click(widget, widget.inspect_button)
    assert viewer.layers["a graph"].data.shape == viewer.layers["a redrawn 2"].data.shape == (8, 20, 20)
    assert viewer.layers["a nodes"].scale.tolist() == [3, 1, 1]


@pytest.mark.parametrize("sized_by", ["n_nodes", "alpha"])
def test_the_graph_is_redrawn_while_its_slider_moves(viewer, dock, settle, qtbot, sized_by):
    viewer.add_image(PHOTO, name="a")
    widget, drawn = dock("Superpixel graph"), []
    widget.controls.sized_by.value = sized_by
    size = widget.controls.nodes if sized_by == "n_nodes" else widget.controls.alpha
    settle(widget)
    for position in range(20, 70):  # never at rest when a build ends
        size.slider.value = position
        qtbot.wait(20)
        drawn += [viewer.layers["a graph"].data.max()] if "a graph" in viewer.layers else []
    settle(widget)
    assert len(set(drawn)) >= 2 and drawn[0] < drawn[-1]
    wanted = gl.build_graph(PHOTO, **{sized_by: size.box.value})
    np.testing.assert_array_equal(viewer.layers["a graph"].data, wanted.labels)
    size.box.value = 20 if sized_by == "n_nodes" else 2
    assert size.slider.value == 0


def test_a_saved_recipe_repeats_the_solve(viewer, widget, dock, click, graphlift, tmp_path):
    viewer.add_image(PHOTO, name="a")
    gl.write(tmp_path / "a.png", PHOTO)
    widget.controls.regulariser.jumps.value = "truncated"
    widget.controls.regulariser.cap.value = 1.5
    click(widget, widget.solve_button)
    widget.save_recipe(tmp_path / "r.json")
    graphlift("run", "r.json", "a.png", "-o", "out")
    np.testing.assert_array_equal(gl.read(tmp_path / "out/a_labels.tif").data, viewer.layers["a graph labels"].data)
    saved = widget.settings()
    widget.controls.regulariser.jumps.value = "potts"
    widget.load_recipe(tmp_path / "r.json")
    assert widget.settings() == saved and saved.pairwise == "truncated:1.5"


def test_segment_offers_the_built_graph_and_can_size_and_show_its_own(viewer, widget, dock, click, settle):
    viewer.add_image(PHOTO, name="a")
    click(widget, widget.solve_button)
    segment = dock("Segment")
    c = segment.controls
    c.job.value = "flatten"
    settle(segment)
    assert c.graph.use_built.visible and not c.graph.nodes.row.enabled and "a graph labels" in viewer.layers
    click(segment, c.graph.use_built)
    np.testing.assert_array_equal(viewer.layers["a labels"].data, gl.cartoon(PHOTO, graph=blocks(PHOTO)).labels)
    viewer.add_image(PHOTO[::-1], name="b")
    settle(segment)
    assert c.graph.method.value == "auto" and not c.graph.use_built.visible
    c.graph.method.value = "subsample"
    c.graph.show.value = True
    settle(segment)
    assert c.graph.nodes.box.value == viewer.layers["b own graph"].data.max() == pytest.approx(128**2 / 25, rel=0.1)
    c.graph.nodes.box.value = 64
    settle(segment)
    assert viewer.layers["b own graph"].data.max() == segment.settings().n_nodes == 64
    assert viewer.layers["b own outlines"].visible
    c.graph.show.value = False
    settle(segment)
    assert not {"b own graph", "b own outlines"} & set(names(viewer))


def test_segment_keeps_a_regulariser_for_each_job(viewer, dock, settle):
    viewer.add_image(IMAGE, name="a")
    segment = dock("Segment")
    c = segment.controls
    c.live.value = False
    c.job.value = "classify"
    c.regulariser.jumps.value = "table"
    segment.strokes.classes.include([3, 4])
    settle(segment)
    prices = c.regulariser.prices
    prices.setData(prices.index(0, 3), "2,5")
    segment.strokes.classes.remove(3)
    settle(segment)
    table = ((0, 1, 2.5), (1, 0, 1), (2.5, 1, 0))
    assert (segment.settings().boundary, segment.settings().pairwise) == ("faces", table)
    c.job.value = "flatten"
    settle(segment)
    assert (segment.settings().boundary, segment.settings().pairwise) == ("euclidean", "potts")
    c.job.value = "classify"
    settle(segment)
    assert segment.settings().pairwise == table


def test_stereo_shows_its_defaults_and_takes_the_built_graph(viewer, widget, dock, click, settle):
    left, right = scenes.shifted_pair(4)
    viewer.add_image(left, name="l")
    click(widget)
    built = viewer.layers["l graph"].data
    viewer.window.remove_dock_widget(widget)
    viewer.add_image(right, name="r")
    stereo = dock("Stereo")
    c = stereo.controls
    assert (c.smoothness.value, c.graph.nodes.box.value, c.n_labels.enabled) == (0.27, 256, False)
    c.pipeline.value = "plain"
    assert (c.smoothness.value, stereo.settings().smoothness, c.n_labels.enabled) == (0.15, None, True)
    c.graph.method.value = "slic"
    c.graph.nodes.box.value = 60
    c.graph.show.value = True
    click(stereo)
    assert viewer.layers["l own graph"].data.max() == pytest.approx(60, rel=0.2) and "l own outlines" in visible(viewer)
    assert (c.range.low.value, c.range.high.value) == stereo.matched.result.disparity_range
    c.graph.use_built.native.click()
    click(stereo)
    np.testing.assert_array_equal(stereo.matched.result.graph.labels, built)


def test_a_samples_class_names_go_with_it(viewer, widget, settle):
    viewer.open_sample("napari-graphlift", "micrograph")
    settle(widget)
    assert "nuclei" in widget.strokes.classes.names.values()
    viewer.add_image(IMAGE, name="a")
    settle(widget)
    assert widget.picker.layer.value.name == "a" and "nuclei" not in widget.strokes.classes.names.values()


def test_a_truth_leaves_the_pair_alone_and_a_photo_starts_the_next(viewer, widget, settle):
    left, right = (np.rint(255 * view).astype(np.uint8) for view in scenes.shifted_pair(4))
    c = widget.controls
    c.input.value = "stereo"
    for name, pixels in {"left": left, "right": right, "truth": np.full(left.shape[:2], 4, np.float32)}.items():
        viewer.add_image(pixels, name=name)
        settle(widget)
    assert (widget.picker.layer.value.name, c.right.value.name) == ("left", "right")
    viewer.add_image(left[::-1], name="next")
    settle(widget)
    assert widget.picker.layer.value.name == "next" and c.right.value is None
