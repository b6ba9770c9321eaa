"""Each frame's own time: from files and their names, through images and layers, and into files again."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from support import files
from support.films import small_family

import napari_graphlift as gl
from napari_graphlift.widgets.common.view import read_view
from napari_graphlift.widgets.reader import read_layers

TIMES = [0, 10, 20, 80, 90, 100]
PIXELS = small_family().astype(np.uint8)
FILM = gl.Image(PIXELS, "TYX", times=TIMES, units={"T": "s"})


def times_of(image):
    return pytest.approx(image.times.tolist()), image.time_label


def write_ome(axes, readings, **more):
    planes = {"DeltaT": readings, "DeltaTUnit": ["s"] * len(readings)}
    pixels = np.stack([PIXELS] * 2, axes.index("C")) if "C" in axes else PIXELS
    tifffile.imwrite("a.ome.tif", pixels, metadata={"axes": axes, "Plane": planes, **more})


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.zarr"])
@pytest.mark.parametrize("seed", range(3))
def test_what_is_written_keeps_the_times_of_a_cropped_film(read, name, seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.lognormal(0, seed + 0.01, 12))
    unit = ["ms", "min", "h"][seed]
    film = gl.Image(np.zeros((2, 12, 3, 8, 9), np.uint16), "CTZYX", times=times, units={"T": unit})
    gl.write(name, film.crop(np.s_[seed :: seed + 1, :2]))
    assert times_of(read(name)) == (times[seed :: seed + 1].tolist(), unit)


def test_measured_times_beat_the_planned_interval_and_a_typed_one_beats_both(read):
    write_ome("TCYX", [time + delay for time in TIMES for delay in (0.5, 0)], TimeIncrement=1, TimeIncrementUnit="min")
    film = read("a.ome.tif")
    assert times_of(film) == ([time / 60 for time in TIMES], "min")
    assert gl.track(PIXELS, film).track_table["duration"][0] == pytest.approx(100 / 60)
    assert gl.track(PIXELS, film, interval="10 s").track_table["duration"][0] == 50
    found = gl.analyse(FILM)
    assert found.followed(gl.track(found, interval="10 s")).image.times.tolist() == [0, 10, 20, 30, 40, 50]


def test_labels_keep_their_times_beside_an_image_that_has_none():
    image = gl.Image(PIXELS, "TYX", spacing=(2, 2), units="um")
    for tracks in (gl.track(FILM, image), gl.track(gl.analyse(FILM, image))):
        assert times_of(tracks.image) == (TIMES, "s") and tracks.track_table["distance"][0] == 20


def test_frames_without_a_reading_are_spaced_by_the_others(read):
    write_ome("TYX", [0, 10, 0, 30, 0, 0])
    assert times_of(read("a.ome.tif")) == ([0, 10, 20, 30, 40, 50], "s")
    write_ome("TYX", [0, 10, 20, 5, 40, 50])
    with pytest.warns(gl.GraphliftWarning, match="run backwards"):
        assert read("a.ome.tif").times[3] == 30


def test_a_film_that_was_saved_as_a_stack_has_its_times_once_its_axis_is_named(read):
    write_ome("ZYX", TIMES)
    assert times_of(gl.Image(read("a.ome.tif").crop(np.s_[:, 5:]), "TYX")) == (TIMES, "s")
    for axes in ("ZYX", "CYX"):
        tifffile.imwrite("a.tif", PIXELS, imagej=True, metadata={"axes": axes, "finterval": 2, "tunit": "min"})
        assert times_of(gl.Image(read("a.tif"), "TYX")) == ([0, 2, 4, 6, 8, 10], "min")
    view = read_view(Layer.create(*read_layers("a.tif")[0]), "TYX")
    assert times_of(view.image) == ([0, 2, 4, 6, 8, 10], "min")


def test_imagej_slice_labels_and_an_interval_that_was_typed_there(read):
    labels = [f"t={time} sec" for time in TIMES]
    tifffile.imwrite("a.tif", PIXELS, imagej=True, metadata={"axes": "TYX", "finterval": 10, "Labels": labels})
    assert times_of(read("a.tif")) == (TIMES, "s")
    ours = {"FrameTimes": " ".join(map(str, TIMES))}
    tifffile.imwrite("b.tif", PIXELS, imagej=True, metadata={"axes": "TYX", "finterval": 3, "Properties": ours})
    assert times_of(read("b.tif")) == ([0, 3, 6, 9, 12, 15], "s")


def test_vendors_files_with_a_pause(read):
    loop = {"uiCount": 6, "dStart": 0.0, "dPeriod": 1.0, "dDuration": 0.0}
    loop |= {f"d{name}PeriodDiff": 6000.0 for name in ("Avg", "Min", "Max")}
    milliseconds = [1000 * time + 70 for time in TIMES]
    files.nd2(Path("a.nd2"), PIXELS[..., None], (1, loop), milliseconds)
    files.micromanager(Path("a_MMStack.tif"), PIXELS, milliseconds)
    planes = np.stack([PIXELS] * 2, 1).astype(np.uint16)
    files.lif(Path("a.lif"), {"a": planes}, [time + delay for time in TIMES for delay in (0, 0.3)])
    for name in ("a.nd2", "a_MMStack.tif", "a.lif"):
        assert times_of(read(name)) == (TIMES, "s"), name


@pytest.mark.parametrize(
    ("pattern", "texts", "times", "unit"),
    [
        ("VID7_A1_1_{time}", ["00d02h00m", "00d02h30m", "01d00h00m"], [120, 150, 1440], "min"),
        ("VID7_A1_1_{time}", ["2023y12m31d_23h30m", "2024y01m01d_00h00m", "2024y01m01d_02h00m"], [0, 30, 150], "min"),
        ("a_{time}", ["45min", "1h", "1h30m"], [45, 60, 90], "min"),
        ("a_{time}h", ["0.5", "2", "12"], [0.5, 2, 12], "h"),
        ("a_{time}", ["20240229_235950", "20240301_000000", "20240301_000100"], [0, 10, 70], "s"),
        ("a_t{time}_s1", ["01", "02", "03"], [0, 1, 2], "frame"),
    ],
)
def test_times_in_the_names_of_files(read, pattern, texts, times, unit):
    Path("in").mkdir()
    for text, frame in zip(texts, PIXELS, strict=False):
        tifffile.imwrite(f"in/{pattern.format(time=text)}.tif", frame)
    film = read("in" if pattern.startswith("VID") else f"in/{pattern}.tif")
    assert times_of(film) == (times, unit) and np.array_equal(film, PIXELS[:3])


def test_a_layer_has_its_files_times_until_its_scale_is_changed(tmp_path):
    gl.write(tmp_path / "a.tif", FILM)
    layer = Layer.create(*read_layers(str(tmp_path / "a.tif"))[0])
    assert times_of(gl.Image(layer)) == (TIMES, "s") == times_of(read_view(layer, "TYX").image)
    layer.scale = 3, 1, 1
    assert times_of(gl.Image(layer)) == ([0, 3, 6, 9, 12, 15], "s")


@pytest.mark.parametrize("times", [TIMES[:5], TIMES[::-1], [*TIMES[:5], np.nan], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(gl.InputError, match="a number for each of the 6 frames"):
        gl.Image(PIXELS, "TYX", times=times)


@pytest.mark.parametrize(
    ("names", "times", "unit"),
    [
        (["cells_0min", "cells_10min", "cells_80min"], [0, 10, 80], "min"),
        (["C_0min_10x", "C_30min_10x", "C_2h_10x"], [0, 30, 120], "min"),
        (["a_20240131_235000", "a_20240201_000000", "a_20240201_003000"], [0, 600, 2400], "s"),
        (["day1", "day3", "day10"], [1, 3, 10], "d"),
        (["fish 24hpf", "fish 30hpf", "fish 48hpf"], [24, 30, 48], "h"),
    ],
)
def test_a_folder_whose_names_are_times_is_a_film(read, names, times, unit):
    for index, name in enumerate(names):
        gl.write(f"film/{name}.tif", np.full((8, 8), index, np.uint8))
    image = read("film")
    assert image.axes == "TYX" and times_of(image) == (times, unit)
    assert np.asarray(image)[:, 0, 0].tolist() == [0, 1, 2]


def test_times_beside_running_numbers_hold_once_the_axis_is_time(read):
    for index, time in enumerate(TIMES):
        gl.write(f"film/{index}_{time}s.tif", PIXELS[index])
    assert times_of(gl.Image(read("film"), "TYX")) == (TIMES, "s")
    assert times_of(read("film/{time}_*.tif")) == (TIMES, "s")


def test_slice_labels_that_are_file_names_give_their_times(read):
    labels = [f"well3_{time}min.tif" for time in TIMES]
    tifffile.imwrite("a.tif", PIXELS, imagej=True, metadata={"axes": "TYX", "Labels": labels})
    assert times_of(read("a.tif")) == (TIMES, "min")


def test_doses_are_no_times(read):
    for dose in (1, 2, 3):
        gl.write(f"doses/salt_{dose}M.tif", PIXELS[0])
    assert read("doses").axes == "ZYX"


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".zarr"])
def test_a_missing_time_point_doubles_no_speed(read, ending):
    for number in (1, 2, 4, 5):
        labels = np.zeros((20, 40), np.uint8)
        labels[5:15, 2 * number : 2 * number + 10] = 7
        gl.write(f"film/r02c03f01p01-ch1sk{number}.tif", labels)
    with pytest.warns(gl.GraphliftWarning, match="jump after 2"):
        gl.write(f"a{ending}", read("film"))
    assert gl.track(read(f"a{ending}")).table["speed"][1:].tolist() == pytest.approx([2, 2, 2])
