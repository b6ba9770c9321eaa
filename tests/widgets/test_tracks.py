import numpy as np
import pytest
import tifffile
from support.films import discs, links, small_family

import napari_graphlift as gl
from napari_graphlift.io.recipes import load_recipe
from napari_graphlift.widgets.simulated_film import dividing_nuclei

PAIR = discs([[(20, 40, 6), (20, 70, 6), (45, 100, 6)]] * 6)


@pytest.fixture
def tracked(viewer, dock, settle):
    """Another tool's labels, measured in an image that has these axes."""

    def start(film, axes="TYX"):
        image = gl.Image(film.astype(np.float32), "TYX").arranged(axes).data
        image = np.repeat(image, 2, axes.index("C")) if "C" in axes else image
        viewer.add_image(image, name="film", rgb=False, metadata={"graphlift": {"axes": axes}})
        masks = gl.Image(film, "TYX").arranged(axes.replace("C", "")).data
        widget = dock("Segment")
        widget.controls.job.value = "measure"
        widget.controls.objects.choose(viewer.add_labels(masks, name="masks"))
        settle(widget)
        return widget

    return start


@pytest.fixture
def point(settle):
    def at(widget, tool, place):
        widget.controls.click.value = tool
        widget.workspace.guarded(lambda: widget.tracks.click_at(place))
        settle(widget)

    return at


def test_the_sample_is_followed_and_the_status_counts_cells(viewer, dock, settle, tmp_path):
    viewer.open_sample("napari-graphlift", "film")
    widget, truth = dock("Segment"), dividing_nuclei()
    assert settle(widget).startswith(f"21 cells at first and {len(np.unique(truth.labels[-1])) - 1} after 16 frames")
    parents = {daughter: mother for daughter, (mother,) in viewer.layers["nuclei tracks"].graph.items()}
    assert links(truth.labels, viewer.layers["nuclei tracked"].data, parents) == links(truth.labels, *truth)
    assert widget.tracks.dock.table.columns["duration (min)"].max() == 450
    assert not viewer.layers["nuclei objects"].visible
    widget.controls.tracking.plain["divisions"].value = False
    assert "0 divisions" in settle(widget)
    widget.save_recipe(tmp_path / "r.json")
    assert load_recipe(tmp_path / "r.json").track.divisions is False
    widget.controls.tracking.follow.value = False
    assert "nuclei in each of 16 frames" in settle(widget) and viewer.layers["nuclei objects"].visible
    assert not {"nuclei tracks", "nuclei tracked"} & {layer.name for layer in viewer.layers}


def test_a_click_mends_a_link_and_it_outlasts_edits_and_a_project(viewer, tracked, point, settle, click, tmp_path):
    widget = tracked(PAIR)
    point(widget, "choose", (0, 20, 40))
    point(widget, "same", (3, 20, 70))

    def followed():
        return viewer.layers["film tracked"].data[:, 20, 70].tolist()

    assert followed() == [2, 2, 2, 1, 1, 1]
    widget.controls.click.native.setCurrentText("Deletes an object")
    widget.objects.edit_at((5, 45, 100))
    settle(widget)
    assert followed() == [2, 2, 2, 1, 1, 1] and len(widget.state.analysis.table["track"]) == 17
    widget.project.save(tmp_path / "a.glproject")
    settle(widget)
    viewer.layers.clear()
    widget.project.open(tmp_path / "a.glproject")
    settle(widget)
    assert followed() == [2, 2, 2, 1, 1, 1]
    click(widget, widget.tracks.undo_button)
    assert followed() == [2] * 6


def test_a_click_marks_a_division_or_a_wrong_link(viewer, tracked, point, settle, errors):
    widget = tracked(small_family())
    widget.controls.tracking.plain["divisions"].value = False
    settle(widget)
    point(widget, "divides", (2, 40, 80))
    assert [*viewer.layers["film tracks"].graph.values()] == [[2], [2]] and "1 division" in settle(widget)
    assert "Track 2 now divides into" in widget.workspace.saver.status.text()
    point(widget, "apart", (4, 15, 28))
    assert len(set(viewer.layers["film tracked"].data[3:5, 15, 28])) == 2 and not errors
    point(widget, "divides", (5, 15, 30))
    point(widget, "same", (4, 15, 28))
    assert "cannot divide" in errors[0] and "No cell is chosen" in errors[1] and len(widget.state.corrections()) == 2


def test_a_column_is_plotted_for_the_chosen_cell_and_its_daughters(tracked, point):
    widget = tracked(small_family())
    point(widget, "choose", (0, 40, 80))
    widget.tracks.plot.draw("centroid x (px)")
    lines = [line.get_xydata().tolist() for line in widget.tracks.plot.axes.lines]
    assert lines == [[[time, x] for time in times] for x, times in ((80, (0, 1, 2)), (72, (3, 4, 5)), (88, (3, 4, 5)))]


@pytest.mark.parametrize(("axes", "paths"), [("TCYX", "tracks"), ("CTYX", "tracks"), ("TZCYX", "steps")])
def test_tracks_lie_over_a_hyperstack(viewer, tracked, axes, paths):
    tracks = tracked(small_family(), axes).state.analysis.tracks
    layer, labels = viewer.layers[f"film {paths}"], viewer.layers["film tracked"].data
    points = layer.data[:, 1:] if paths == "tracks" else layer.data[:, 0]
    assert tracks.parents == {3: 2, 4: 2} and set(labels[*np.rint(points).astype(int).T]) == {1, 2, 3, 4}


def test_a_sorted_row_leads_to_its_cell_and_rings_it(viewer, tracked):
    table = (widget := tracked(small_family())).tracks.dock.table
    table.view.horizontalHeader().sectionClicked.emit([*table.columns].index("ends"))
    assert table.view.model().index(0, 0).data() == "2"
    table.view.selectRow(0)
    table.view.clicked.emit(table.view.model().index(0, 0))
    assert widget.tracks.chosen == [2] and viewer.dims.current_step[0] == 2
    assert viewer.layers["film chosen"].data.tolist() == [[time, 40, 80] for time in range(3)]
    colours = viewer.layers["film tracks"].track_colors[0], viewer.layers["film tracked"].get_color(1)
    np.testing.assert_allclose(*colours)


def test_labels_that_open_as_an_image_do_not_stay_the_image(viewer, dock, settle):
    viewer.add_image(100.0 * (film := small_family()), name="film")
    (widget := dock("Segment")).controls.job.value = "measure"
    labels = viewer.add_image(film.astype(np.uint16), name="other tool")
    settle(widget)
    widget.controls.objects.value = labels
    settle(widget)
    assert widget.picker.layer.value.name == "film" and widget.state.analysis.table["mean intensity"].min() >= 100


def test_a_typed_interval_does_not_overrule_the_next_films_own(viewer, tracked, settle):
    (widget := tracked(small_family())).controls.tracking.interval.value = "1 min"
    viewer.layers.clear()
    viewer.open_sample("napari-graphlift", "film")
    settle(widget)
    assert widget.tracks.dock.table.columns["duration (min)"].max() == 450
    assert widget.controls.tracking.interval.native.placeholderText() == "30 min"


def test_tracks_are_saved_in_each_format(tracked, settle, tmp_path):
    widget = tracked(small_family())
    widget.controls.tracking.interval.value = "5 mi"
    settle(widget)
    assert "interval must be" in widget.tracks.runner.status.text()
    widget.controls.tracking.interval.value = "5 min"
    settle(widget)
    assert widget.state.dock.table.columns["time (min)"].max() == 25 and not widget.tracks.runner.status.text()
    for name in ("a.tif", "a.geff", "a.ctc"):
        widget.tracks.save(tmp_path / name)
        settle(widget)
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif")[5], tifffile.imread(tmp_path / "a.ctc" / "mask005.tif"))
    assert (tmp_path / "a.geff" / "edges").is_dir()


def test_missed_divisions_are_stepped_through_and_made(viewer, tracked, click):
    cells = [(15, 30, 8), (40, 80, 8), (40, 67, 3), (15, 43, 3)]
    widget = tracked(discs([cells[: 2 + (time > 2) + (time > 4)] for time in range(8)]))
    shown = set()
    for _ in range(2):
        click(widget, widget.tracks.missed_button)
        shown.add((viewer.dims.current_step[0], *widget.tracks.chosen))
    assert shown == {(3, 3, 2), (5, 4, 1)} and "2 of 2" in widget.workspace.saver.status.text()
    mother = widget.tracks.chosen[-1]
    click(widget, widget.tracks.accept_button)
    assert [*widget.state.analysis.tracks.parents.values()] == [mother, mother]
    click(widget, widget.tracks.missed_button)
    assert "1 of 1" in widget.workspace.saver.status.text()


def test_recorded_times_and_track_numbers_outlast_an_edit_and_a_project(viewer, dock, settle, tmp_path):
    times = [0, 1800, 3600, 14400, 16200, 18000]
    gl.write(tmp_path / "film.tif", gl.Image(PAIR.astype(np.float32), "TYX", times=times, units={"T": "s"}))
    large = np.where(PAIR, PAIR.astype(np.int64) + 2**33, 0)
    image = viewer.open(tmp_path / "film.tif", plugin="napari-graphlift")[0]
    widget = dock("Segment")
    widget.controls.job.value = "measure"
    widget.controls.objects.choose(viewer.add_labels(large, name="masks", scale=image.scale, units=image.units))
    settle(widget)
    widget.controls.click.native.setCurrentText("Deletes an object")
    widget.objects.edit_at((0, 20, 40))
    settle(widget)
    widget.project.save(tmp_path / "a.glproject")
    settle(widget)
    viewer.layers.clear()
    widget.project.open(tmp_path / "a.glproject")
    settle(widget)
    assert np.array_equal(viewer.layers["film tracked"].data[1:], PAIR[1:])
    assert widget.tracks.dock.table.columns["duration (min)"].tolist() == [270, 300, 300]
    assert np.unique(widget.tracks.plot.table["time (min)"]).tolist() == [0, 30, 60, 240, 270, 300]
    assert widget.controls.tracking.interval.native.placeholderText() == "As recorded: about 30 min"
