import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.films import links, small_family
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.widgets.simulated_film import dividing_nuclei, stained

PLACE = {"scale": (10, 0.5, 0.5), "units": ("min", "um", "um")}


def recipe(**entries):
    Path("r.json").write_text(json.dumps({"format": "graphlift-recipe", "version": 3, **entries}))
    return "r.json"


def test_from_strokes_through_a_recipe_to_a_known_lineage(graphlift):
    Path("in").mkdir()
    films = {name: dividing_nuclei((200, 240), 12, 10, cycle=20, seed=seed) for seed, name in enumerate("ab", 1)}
    for name, film in films.items():
        gl.write(f"in/{name}.tif", gl.Image(stained(film.labels)[0], "TYX", **PLACE))
    gl.save_model("m.npz", gl.train(gl.read("in/a.tif"), stained(films["a"].labels)[1]))
    graphlift("run", recipe(task="segment", model="m.npz", track={"formats": ["ctc", "geff"]}), "in", "-o", "out")
    summary, table = rows_of("out/summary.csv"), rows_of("out/tracks.csv")
    for (name, film), figures in zip(films.items(), summary, strict=True):
        own = [row for row in table if Path(row["file"]).stem == name]
        parents = {int(row["track"]): int(row["parent"]) for row in own if int(row["parent"])}
        assert links(film.labels, tifffile.imread(f"out/{name}_tracks.tif"), parents) == links(film.labels, *film)
        assert int(figures["divisions"]) == len(film.parents) / 2 > 3 and int(figures["cells at first"]) == 10
        assert max(float(row["duration (min)"]) for row in own) == 110
        assert Path(f"out/{name}_ctc/res_track.txt").exists() and Path(f"out/{name}_lineage.geff/nodes").exists()
    assert {"track", "parent", "time (min)", "speed (µm/min)"} <= set(rows_of("out/objects.csv")[0])
    before = Path("out/tracks.csv").read_bytes()
    graphlift("run", "r.json", "in", "-o", "out")
    assert Path("out/tracks.csv").read_bytes() == before


def test_the_command_tracks_another_tools_labels(graphlift):
    tifffile.imwrite("masks.tif", film := small_family().astype(np.uint16), photometric="minisblack")
    tifffile.imwrite("film.tif", 7 * film, photometric="minisblack")
    files = "--track-table", "t.csv", "--track-labels", "t.tif", "--lineage", "ctc", "--lineage", "t.geff"
    said = graphlift("track", "masks.tif", "-o", "o.csv", "--image", "film.tif", "--interval", "2min", *files)
    assert "1 division, 4 tracks" in said.output and "optimal" in said.output
    assert [row["parent"] for row in rows_of("t.csv")] == ["0", "0", "2", "2"]
    last = rows_of("o.csv")[-1]
    assert (float(last["time (min)"]), float(last["mean intensity"])) == (10, 21)
    assert np.array_equal(tifffile.imread("t.tif"), gl.track(film).labels) and len([*Path("ctc").iterdir()]) == 7


def test_an_image_with_no_time_is_refused_before_the_work(graphlift):
    gl.write("a.tif", gl.Image(small_family(), "ZYX"))
    assert "needs a time axis" in graphlift("track", "a.tif", "-o", "o.csv", status=1).output
    assert not Path("o.csv").exists()


@pytest.mark.parametrize("track", [True, {}])
def test_a_rule_may_be_on_what_tracking_adds(graphlift, track):
    Path("in").mkdir()
    for name in ("a", "a_masks"):
        gl.write(f"in/{name}.tif", gl.Image(small_family(), "TYX", **PLACE))
    rule = {"column": "speed", "threshold": 0.05, "below": "still", "above": "moving"}
    graphlift("run", recipe(task="measure", objects="{stem}_masks.tif", track=track, classes=rule), "in", "-o", "out")
    assert {row["track"] for row in rows_of("out/objects.csv") if row["object class"] == "moving"} == {"1"}


def test_each_film_keeps_its_own_times_and_a_review_its_tracks_numbers(graphlift):
    Path("in").mkdir()
    film = small_family()
    for name, times, unit in [("a", [0, 1, 2, 9, 10, 11], "min"), ("b", [0, 30, 60, 90, 120, 600], "s")]:
        gl.write(f"in/{name}.tif", gl.Image(film, "TYX", times=times, units={"T": unit}))
        gl.write(f"in/{name}_masks.tif", gl.Image(film, "TYX"))
    graphlift("run", recipe(task="measure", objects="{stem}_masks.tif", track=True), "in", "-o", "out")
    review = gl.Review("out")
    film[0][film[0] == 1] = 0
    review.save(review.open("b"), film)
    assert [float(row["duration (min)"]) for row in rows_of("out/tracks.csv") if row["track"] == "1"] == [11, 9.5]
    assert gl.read("out/b_tracks.tif").times.tolist() == [0, 0.5, 1, 1.5, 2, 10]
