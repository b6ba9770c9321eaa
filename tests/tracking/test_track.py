import threading
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from support.films import discs, links, renumbered, small_family

import napari_graphlift as gl
from napari_graphlift.io import lazy
from napari_graphlift.runtime import limits
from napari_graphlift.widgets.simulated_film import dividing_nuclei

KINDS = {
    "plain": {},
    "a stage that jerks": {"drift": 14, "shape": (400, 400), "count": 60},
    "a tissue that turns": {"swirl": 0.07, "shape": (360, 360), "count": 120, "step": 1.5},
    "volume": {"shape": (50, 110, 110), "count": 25, "radius": 6, "n_frames": 10},
}


@pytest.mark.parametrize("missing", [0, 0.04])
@pytest.mark.parametrize("kind", KINDS)
def test_a_simulated_lineage_is_found_with_no_distance_given(kind, missing):
    film = dividing_nuclei(**KINDS[kind], seed=5)
    objects = renumbered(film.labels, missing)
    tracks = gl.track(objects)
    (steps, births), (true_steps, true_births) = links(objects, tracks.labels, tracks.parents), links(objects, *film)
    assert len(steps ^ true_steps) <= (0.05 if missing else 0.03) * len(true_steps)
    assert len(births & true_births) >= 0.8 * max(len(births), len(true_births)) > 5
    assert 0 <= tracks.gap < 0.005 and not tracks.warnings


@pytest.mark.parametrize("zoom", [1, 3])
def test_the_tables_have_known_values_in_the_files_units(zoom):
    film = small_family().repeat(zoom, 1).repeat(zoom, 2)
    image = gl.Image(film, "TYX", scale=(5, 0.5 / zoom, 0.5 / zoom), units=("min", "um", "um"))
    tracks = gl.track(image, 10.0 * film)
    table, own = tracks.track_table, tracks.table["track"] == 1
    assert tracks.parents == {3: 2, 4: 2}
    assert tracks.summary() == "2 cells at first and 3 after 6 frames; 1 division, 4 tracks"
    assert table["duration"].tolist() == [25, 10, 10, 10] and table["generation"].tolist() == [0, 0, 1, 1]
    assert table["distance"] == pytest.approx([5, 0, 0, 0]) and table["speed"] == pytest.approx([0.2, 0, 0, 0])
    assert table["ends"].tolist() == ["last frame", "divides", "last frame", "last frame"]
    assert tracks.table["time"][own].tolist() == [0, 5, 10, 15, 20, 25]
    assert tracks.table["speed"][own] == pytest.approx([np.nan, *[0.2] * 5], nan_ok=True)
    assert np.array_equal(tracks.table["mean intensity"], 10 * tracks.table["object"])
    assert gl.track(image, interval="2 h").track_table["duration"][0] == 10


def test_the_time_between_divisions_is_that_of_the_simulation():
    table = gl.track(dividing_nuclei((300, 300), 30, 8, cycle=12).labels, interval="10 min").track_table
    known = table["time between divisions"][np.isfinite(table["time between divisions"])]
    assert len(known) >= 10 and np.median(known) == pytest.approx(125, abs=10)
    assert np.isnan(table["time between divisions"][table["parent"] == 0]).all()


def test_a_regular_sheet_of_cells_is_not_taken_to_have_jumped_by_one_cell():
    random, grid = np.random.default_rng(0), np.indices((14, 14)).reshape(2, -1).T * 20.0 + 20
    homes = grid + random.normal(0, 1.5, grid.shape)
    frames = [np.c_[homes + time % 2 * 4 + random.normal(0, 2, grid.shape), [4] * len(grid)] for time in range(12)]
    tracks = gl.track(renumbered(discs(frames, (300, 300)), 0.05))
    assert np.median(tracks.track_table["duration"]) == 11 and np.nanpercentile(tracks.table["speed"], 99) < 14


def test_divisions_are_found_where_sizes_say_nothing():
    """Another tool's points, drawn as equal discs."""
    film = dividing_nuclei((400, 400), 16, 50, step=5, cycle=60, seed=2)
    frames = [[(*np.argwhere(frame == n).mean(0).round(), 5) for n in np.setdiff1d(frame, 0)] for frame in film.labels]
    tracks = gl.track(objects := discs(frames, (400, 400)))
    found, true = links(objects, tracks.labels, tracks.parents)[1], links(objects, *film)[1]
    assert len(found & true) >= 0.85 * max(len(found), len(true)) > 10


def test_divisions_can_be_turned_off():
    tracks = gl.track(small_family(), divisions=False)
    assert not tracks.parents and len(tracks.track_table["track"]) == 3


@pytest.mark.parametrize(("max_gap", "count"), [(0, 3), (1, 3), (2, 2)])
def test_a_cell_may_be_missed(max_gap, count):
    film = discs([[(40, 80, 6), (15, 20 + time, 6)][: 1 if time in (3, 4) else 2] for time in range(8)])
    table = gl.track(film, max_gap=max_gap).track_table
    assert len(table["track"]) == count and table["missed frames"].sum() == 2 * (count == 2)


def test_cells_enter_and_leave():
    film = discs([[(15, 95 + 6 * time, 6), (45, -22 + 6 * time, 6), (30, 60, 6)] for time in range(9)])
    table = gl.track(film).track_table
    assert sorted(zip(table["begins"], table["ends"], strict=True)) == [
        ("enters", "last frame"),
        ("first frame", "last frame"),
        ("first frame", "leaves"),
    ]


def test_an_empty_frame_is_bridged_and_many_are_reported():
    film = small_family()
    film[1] = 0
    assert gl.track(film).parents == {3: 2, 4: 2}
    with pytest.warns(gl.GraphliftWarning, match="Frames 1 to 4 have no objects"):
        assert len(gl.track(film * (np.arange(6) % 5 == 0)[:, None, None]).track_table["track"]) == 5


def _still_cells(n_frames):
    y, x = np.indices((40, 120))
    return np.stack([(x // 20 + 1) * (np.hypot(y - 20, x % 20 - 10) < 5)] * n_frames)


def test_a_dropout_of_the_whole_field_ends_no_track():
    film = _still_cells(10)
    film[3:8] = 0
    assert len(gl.track(film).track_table["track"]) == 6


def test_a_typed_interval_keeps_the_gap_of_a_missing_frame():
    film = np.stack([np.roll(_still_cells(1)[0], time, 0) for time in (0, 1, 2, 4, 5)])
    tracks = gl.track(gl.Image(film, "TYX", times=[0, 1, 2, 4, 5]), interval="5 min")
    assert sorted(set(tracks.table["time"])) == [0, 5, 10, 20, 25]
    np.testing.assert_allclose(tracks.table["speed"][tracks.table["frame"] > 0], 0.2)


def test_films_with_nothing_to_link():
    single = gl.track(gl.Image(small_family()[:1], "TYX"))
    assert single.summary() == "2 cells in the only frame" and np.array_equal(single.labels, small_family()[:1])
    with pytest.warns(gl.GraphliftWarning, match="no objects"):
        empty = gl.track(np.zeros((4, 20, 20), int))
    assert not len(empty.table["track"]) and not len(empty.track_table["track"]) and not empty.labels.any()


@pytest.mark.parametrize("objects", [small_family()[0], gl.Image(small_family(), "ZYX")])
def test_a_film_needs_a_time_axis(objects):
    with pytest.raises(gl.InputError, match="needs a time axis"):
        gl.track(objects)


@pytest.mark.parametrize(
    "options", [{"max_gap": -1}, {"max_gap": 1.5}, {"interval": "soon"}, {"interval": "5 um"}, {"interval": "5"}]
)
def test_bad_settings_are_named(options):
    with pytest.raises(gl.InputError, match=next(iter(options))):
        gl.track(small_family(), **options)


def test_masks_and_any_order_of_axes_give_the_same():
    expected = gl.track(film := small_family())
    assert np.array_equal(gl.track((film > 0) * np.uint8(255)).labels, expected.labels)
    assert np.array_equal(gl.track(gl.Image(film.transpose(2, 1, 0), "XYT")).labels, expected.labels.T)


def test_an_analysis_keeps_its_columns():
    film = gl.Image(small_family(), "TYX")
    found = gl.analyse(film, np.ones(film.shape), cells={"distance": 2}, classes=gl.ClassRule("pixels", 150))
    followed = found.followed(gl.track(found))
    assert {*found.table, "track", "parent", "time"} <= {*followed.table} and followed.summary()["divisions"] == 1
    assert set(followed.table["track"][followed.table["object class"] == "positive"]) == {2}


def test_a_lazy_film_is_held_a_frame_at_a_time():
    def frame(block_id):
        return discs([[(100, 100 + block_id[0], 9), (300, 200, 9)]], (400, 400))

    film = da.map_blocks(frame, chunks=((1,) * 120, (400,), (400,)), dtype=np.int32)
    gl.track(film[:3])
    tracemalloc.start()
    tracks = gl.track(film)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < film.nbytes / 5 and len(tracks.track_table["track"]) == 2
    assert np.array_equal(np.asarray(tracks.labels[100]), np.asarray(film[100]))


@pytest.mark.parametrize("step", [25, None])
def test_links_that_are_guesses_are_warned_of(step):
    """Cells that outrun their spacing, and frames that have nothing to do with each other."""
    options = {"shape": (300, 300), "count": 70, "radius": 6, "cycle": 1e9}
    film = dividing_nuclei(**options, step=step).labels if step else None
    film = film if step else np.concatenate([dividing_nuclei(**options, n_frames=1, seed=n).labels for n in range(10)])
    with pytest.warns(gl.GraphliftWarning, match=r"guesses|in pieces"):
        gl.track(renumbered(film))


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_frames_of_few_cells_are_warned_of(seed):
    film = np.concatenate([dividing_nuclei(count=12, n_frames=1, seed=8 * seed + n).labels for n in range(8)])
    with pytest.warns(gl.GraphliftWarning, match=r"guesses|in pieces"):
        gl.track(film)


def test_a_daughter_that_vanishes_at_once_makes_a_doubtful_division():
    family = [[(40, 80, 8)]] * 3 + [[(40, 72, 5.6), (40, 88, 5.6)]] + [[(40, 72, 5.6)]] * 4
    assert "1 division (1 doubtful)" in gl.track(discs([[(15, 20, 6), *each] for each in family])).summary()


@pytest.mark.parametrize(("frames", "cuts"), [([3], [0]), ([3, 4], [2]), ([1, 3], [-2, 3])])
def test_a_cell_that_is_split_for_a_moment_keeps_its_track_and_its_speed(frames, cuts):
    film = discs([[(15, 20, 6), (40, 60 + 3 * time, 8)] for time in range(7)])
    for time in frames:
        for cut in cuts:
            film[time, 30:, 60 + 3 * time + cut :] += film[time, 30:, 60 + 3 * time + cut :] > 0
    table = gl.track(film).track_table
    whole = table["ends"] != "fragment"
    assert table["duration"][whole].tolist() == [6, 6] and table["speed"][whole] == pytest.approx([0, 3])
    assert not table["parent"].any() and np.sum(~whole) == len(frames) * len(cuts)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_jump_under_a_few_cells_makes_no_division_and_hides_none(count, seed):
    random = np.random.default_rng(seed)
    stage = np.cumsum(random.uniform(-45, 45, (9, 2)) * np.isin(range(9), (3, 6))[:, None], 0)
    cells = [(100, 100, 8), (105, 130, 9), (130, 110, 7)][:count]
    later = [(93, 100, 5.6), (107, 100, 5.6), *cells[1:]]
    frames = [np.add(cells if time < 5 + seed else later, [*at, 0]) for time, at in enumerate(stage)]
    tracks = gl.track(discs(frames, (230, 230)))
    assert tracks.parents == {count + 1: 1, count + 2: 1} and len(tracks.track_table["track"]) == count + 2


def test_cells_are_expected_further_on_after_a_pause():
    """Each then lies nearer to where another would be after a usual step."""
    times = np.array([0, 1, 2, 3, 4, 12, 13, 14])
    film = discs([[(24, 30 + 3 * time, 5), (36, 78 - 3 * time, 5)] for time in times])
    tracks = gl.track(gl.Image(film, "TYX", times=60 * times, units={"T": "s"}))
    assert np.array_equal(tracks.labels, film) and tracks.track_table["duration"].tolist() == [840, 840]
    assert tracks.table["speed"][2:] == pytest.approx(0.05)


@pytest.mark.parametrize(("dtype", "first"), [(np.int32, 2**24), (np.uint32, 2**32 - 9), (np.uint64, 2**60)])
def test_large_numbers_stay_those_of_the_objects(dtype, first):
    small = small_family()
    film = (small.astype(dtype) + dtype(first)) * (small > 0)
    tracks = gl.track(film, corrections=[("new", (4, first + 1))])
    plain = gl.track(small, corrections=[("new", (4, 1))])
    assert tracks.table["object"].tolist() == [first + each for each in plain.table["object"].tolist()]
    assert np.array_equal(tracks.labels, plain.labels)


@pytest.mark.parametrize("other", [3, 10**8])
def test_negative_labels_are_named(other):
    with pytest.raises(gl.InputError, match="negative, down to -7"):
        gl.track(np.array([0, -7, other, 4])[small_family()])


def test_what_cannot_fit_is_refused_before_the_film_is_read(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 2 * 10**9)
    crowd = np.arange(1, 2501).reshape(50, 50).repeat(4, 0).repeat(4, 1)
    for frame, count, message in [(crowd, 10**4, "2,500 objects"), (crowd, 10**9, "frames"), (1, 2, "shape")]:
        with pytest.raises(gl.TooLargeError, match=message):
            gl.track(np.broadcast_to(frame, (count, *(np.shape(frame) or (10**5, 10**5)))))


def test_a_compressed_film_is_decoded_once(tmp_path, monkeypatch):
    gl.write(tmp_path / "a.tif", gl.Image(small_family().astype(np.uint16), "ZYX"))
    film = gl.Image(gl.read(tmp_path / "a.tif", lazy=True), "TYX")
    decoded, original = [], lazy._File.__getitem__
    monkeypatch.setattr(lazy._File, "__getitem__", lambda *a: decoded.append(block := original(*a)) or block)
    gl.track(film)
    assert sum(block.size for block in decoded) == film.data.size


def test_it_can_be_cancelled():
    (cancel := threading.Event()).set()
    with pytest.raises(gl.Cancelled):
        gl.track(small_family(), cancel=cancel)
