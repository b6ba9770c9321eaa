"""A results folder is a record: it says what made it, pools only like with like, and loses nothing."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import plates
from support.masks import RECIPE, RULE, delete_object, remove_field, write_field
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.batch.ledger import Ledger
from napari_graphlift.runtime.files import reading, writing, writing_folder

pytestmark = [pytest.mark.usefixtures("quick"), pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")]


def column(table, *headings, folder="out"):
    rows = [tuple(row[each] for each in headings) for row in rows_of(f"{folder}/{table}.csv")]
    return rows if len(headings) > 1 else [each for (each,) in rows]


def refuse(monkeypatch, name):
    """As Windows does while another program has the file open."""
    replace = Path.replace

    def refusing(old, new):
        if Path(new) == Path(name):
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(old, new)

    monkeypatch.setattr(Path, "replace", refusing)


def test_one_command_repeats_a_folder_that_has_moved_and_lost_its_recipe_and_model(graphlift):
    image, *_, strokes = plates.field(0.5, rows=1, columns=4)
    gl.write("lab/in/x B02.tif", image)
    gl.save_model("m.npz", gl.train(image, strokes, channels=["DAPI"]))
    Path("map.csv").write_text("well,drug\nB02,taxol\n")
    recipe = {"task": "segment", "model": "m.npz", "classes": RULE, "pattern": "{who} {well}.tif"}
    gl.run_batch(recipe, "lab/in", "lab/out", plate_map="map.csv")
    gl.Review("lab/out").set_threshold("mean GFP", 5000)
    Path("m.npz").unlink()
    Path("map.csv").unlink()
    shutil.move("lab", "moved")
    graphlift("run", "moved/out", "-o", "out")
    assert rows_of("out/wells.csv") == rows_of("moved/out/wells.csv")
    assert column("wells", "who", "drug", "negative objects") == [("x", "taxol", "4")]
    assert "1 done already" in graphlift("run", "out/run_recipe.json", "moved/in", "-o", "out").output
    [made] = json.loads(Path("out/run_info.json").read_text("utf-8"))["made with"]
    assert made["versions"]["napari-graphlift"] == gl.__version__ and made["versions"]["numpy"] == np.__version__
    assert "no inputs" in graphlift("run", "out/run_recipe.json", status=1).output
    assert "neither a recipe nor" in graphlift("run", "moved", status=1).output


def test_a_failure_stays_through_other_runs_and_reviews_until_it_is_mended():
    for name in ("one/A01_s1", "one/A01_s2", "two/B01_s1"):
        write_field(name, [900, 10])
    Path("one/A01_s2.tif").write_text("damaged")
    write_field("two/B01_s1", [10, 10])
    gl.run_batch(RECIPE, "one", "out")
    gl.run_batch(RECIPE, "two", "out")
    delete_object("out", "B01_s1", 1)
    assert column("wells", "images", "failed images") == [("1", "1"), ("1", "0")]
    write_field("one/A01_s2", [900])
    gl.run_batch(RECIPE, "one", "out")
    assert column("wells", "objects", "failed images") == [("3", "0"), ("1", "0")]


def test_results_of_other_settings_are_refused_or_leave_the_totals():
    write_field("one/A01", [900, 10])
    write_field("two/B01", [900, 900])
    gl.run_batch(RECIPE, "one", "out")
    other = RECIPE | {"spacing": [2, 2]}
    with pytest.raises(gl.InputError, match="A01 from other settings"):
        gl.run_batch(other, "two", "out")
    for overwrite in (True, False):
        gl.run_batch(other, "two", "out", overwrite=overwrite)
        assert column("summary", "status") == ["other settings", "ok"]
        assert column("objects", "well") == ["B01"] * 2 and Path("out/A01_objects.tif").exists()


def test_new_measurements_reach_all_inputs_and_keep_corrections(monkeypatch):
    write_field("one/A01", [900, 300, 10])
    write_field("two/B01", [300, 10])
    gl.run_batch(RECIPE, "one", "out")
    delete_object("out", "A01", 3)
    gl.run_batch(RECIPE | {"cells": {"distance": 1}, "outlines": "geojson"}, "two", "out")
    assert all(column("objects", "cell area (µm²)")) and Path("out/A01_cells.tif").exists()
    gl.run_batch(RECIPE, "two", "out")
    assert "cell area (µm²)" not in rows_of("out/objects.csv")[0] and not Path("out/A01_cells.tif").exists()
    shutil.move("one", "archive")  # a threshold needs no pixels
    gl.run_batch(RECIPE | {"classes": RULE | {"threshold": 200}}, "two", "out")
    assert column("summary", "objects", "positive objects", "mended") == [("2", "2", "yes"), ("2", "1", "")]
    gl.run_batch(RECIPE | {"subtract_background": True}, "two", "out")
    assert column("summary", "status") == ["failed", "ok"] and "no longer there" in column("summary", "message")[0]
    gl.run_batch(RECIPE | {"subtract_background": True}, "archive", "out")
    assert column("summary", "status", "objects") == [("ok", "2"), ("ok", "2")]


def test_a_threshold_from_a_review_outlasts_a_rerun_until_the_recipe_gives_another():
    write_field("in/A01", [900, 300, 10])
    gl.run_batch(RECIPE, "in", "out")
    gl.Review("out").set_threshold("mean GFP", 200)
    write_field("in/A02", [300])
    for _ in range(2):
        gl.run_batch(RECIPE, "in", "out")
        assert column("wells", "positive objects") == ["2", "1"]
    gl.run_batch(RECIPE | {"classes": RULE | {"threshold": 5}}, "in", "out")
    assert column("wells", "positive objects") == ["3", "1"]


def test_tiled_results_get_another_threshold_too():
    pytest.importorskip("zarr")
    image, *_, strokes = plates.field(0.5, rows=1, columns=4)
    gl.write("in/B02.tif", image)
    gl.save_model("m.npz", gl.train(image, strokes, channels=["DAPI"]))
    for overwrite in (False, True):
        gl.run_batch(
            {"task": "segment", "model": "m.npz", "measure": True}, "in", "out", format="zarr", overwrite=overwrite
        )
    gl.Review("out").set_threshold("mean GFP", 500)
    assert column("wells", "positive %") == ["50.0"] and not any(Path("out/.graphlift/staged").iterdir())


def test_a_mistaken_rule_costs_no_correction():
    write_field("in/A01", [900, 300, 10])
    gl.run_batch(RECIPE, "in", "out")
    delete_object("out", "A01", 3)
    [row] = gl.run_batch(RECIPE | {"classes": RULE | {"column": "mean GPF"}}, "in", "out")
    assert row["status"] == "failed" and "'mean GFP'" in row["message"]
    assert gl.run_batch(RECIPE, "in", "out")[0]["objects"] == 2
    with pytest.raises(gl.InputError, match="RFP"):
        gl.Review("out").revise({"spots": {"channel": "RFP", "diameter": 1}})
    assert column("summary", "status", "objects") == [("ok", "2")]


def test_mending_a_label_file_measures_no_intensities_of_it():
    write_field("in/A01", [900, 300, 10])
    gl.run_batch({"task": "measure"}, "in/A01_masks.tif", "out")
    before = rows_of("out/objects.csv")
    delete_object("out", "A01_masks", 3)
    assert rows_of("out/objects.csv") == before[:2]


def test_a_removed_image_leaves_the_totals_and_comes_back_with_its_corrections():
    write_field("in/A01_s1", [900])
    write_field("in/A01_s2", [10, 10, 10])
    write_field("far/B01_s1", [20])
    gl.run_batch(RECIPE, ["in", "far"], "out")
    delete_object("out", "A01_s2", 1)
    shutil.move("far", "unplugged")
    remove_field("in/A01_s2")
    with pytest.warns(gl.GraphliftWarning, match="A01_s2 are no longer"):
        gl.run_batch(RECIPE, "in", "out")
    assert column("wells", "objects") == ["1", "1"] and Path("out/A01_s2_objects.tif").exists()
    write_field("in/A01_s2", [10, 10, 10])
    gl.run_batch(RECIPE, "in", "out")
    assert column("wells", "objects") == ["3", "1"]


def test_there_is_one_writer_at_a_time():
    write_field("in/A01", [900, 10])
    gl.run_batch(RECIPE, "in", "out")
    review = gl.Review("out")
    shown = review.open("A01")
    with Ledger(Path("out")).locked(), pytest.raises(gl.InputError, match="Another batch or review"):
        gl.run_batch(RECIPE, "in", "out")
    write_field("in/A02", [10])
    gl.run_batch(RECIPE, "in", "out")
    review.exclude("A01", "a hair")  # it has not seen that run
    assert column("summary", "status") == ["excluded", "ok"]
    delete_object("out", "A01", 1)
    with pytest.raises(gl.InputError, match="done again"):
        review.save(shown, shown.objects)


@pytest.mark.parametrize("held", ["summary.csv", "A01_objects.tif"])
def test_a_file_that_is_open_elsewhere_holds_up_nothing_else(monkeypatch, held):
    write_field("in/A01", [900, 10])
    gl.run_batch(RECIPE, "in", "out")
    before = Path("out", held).read_bytes()
    with monkeypatch.context() as patch:
        refuse(patch, f"out/{held}")
        with pytest.raises(gl.InputError, match=f"{held} could not be replaced.*close it"):
            delete_object("out", "A01", 2)
        assert column("wells", "objects") == ["1"] and Path("out", held).read_bytes() == before
        assert gl.Review("out").open("A01").objects.max() == 1
    gl.Review("out")
    assert column("summary", "objects") == ["1"] and gl.read("out/A01_objects.tif").data.max() == 1


def test_a_refused_rename_loses_neither_old_nor_new(monkeypatch):
    Path("a.txt").write_text("old")
    refuse(monkeypatch, "a.txt")
    with pytest.raises(OSError, match="kept as") as error, writing(Path("a.txt"), True) as new:
        new.write_text("new")
    assert (Path("a.txt").read_text(), new.read_text()) == ("old", "new") and str(new) in str(error.value)
    Path("b/old").mkdir(parents=True)
    rename = Path.rename

    def refusing(old, path):
        if old == new:
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(old, path)

    monkeypatch.setattr(Path, "rename", refusing)
    with pytest.raises(OSError, match="kept as"), writing_folder(Path("b"), True) as new:
        (new / "new").touch()
    assert Path("b/old").exists() and (new / "new").exists()


def test_errors_name_the_real_cause():
    write_field("in/A01", [900, 10])
    with pytest.raises(gl.InputError, match="is a file"):
        gl.run_batch(RECIPE, "in", "in/A01.tif")
    with pytest.raises(gl.InputError, match="could not be read: Input/output"), reading(Path("in"), "image"):
        raise OSError(errno.EIO, "Input/output error")
    gl.run_batch(RECIPE, "in", "out")
    Path("in/A01_masks.tif").unlink()
    with pytest.raises(gl.InputError, match=r"A01_masks\.tif is now missing"):
        gl.run_batch(RECIPE, "in", "out")
    record = Path("out/.graphlift/A01.record.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 99}))
    with pytest.raises(gl.InputError, match="Upgrade napari-graphlift"):
        gl.run_batch(RECIPE, "in", "out")
    record.write_text("{")
    with pytest.raises(gl.InputError, match=r"record of A01 .* is damaged"):
        gl.run_batch(RECIPE, "in", "out")


def test_no_leave_lets_a_result_replace_an_input():
    write_field("in/a", [900, 10])
    before = Path("in/a_masks.tif").rename("in/a_objects.tif").read_bytes()
    [row] = gl.run_batch(RECIPE | {"objects": "{stem}_objects.tif"}, "in", "in", overwrite=True)
    assert row["status"] == "failed" and Path("in/a_objects.tif").read_bytes() == before


@pytest.mark.parametrize(
    ("runs", "pattern", "heading", "values"),
    [
        ([["in/x/B02_s1", "in/y/B02_s1"]], "{drug}/{well}_s{site}.tif", "drug", ["x", "y"]),
        ([["in/1 B02", "in/2 B02"]], "{images} {well}.tif", "images (from name)", ["1", "2"]),
        ([["x/B02_s1"], ["y/B02_s2"]], None, "folder", ["x", "y"]),
        ([["x/plate/B02_s1"], ["y/plate/B02_s1"]], None, "folder", ["x/plate", "y/plate"]),
        ([["in/dmso_B02", "in/taxol_B02"]], None, "rest of name", ["dmso", "taxol"]),
        ([["in/B02_1uM", "in/B02_10uM"]], None, "rest of name", ["1uM", "10uM"]),
        ([["in/B02_1", "in/B02_2"]], None, "images", ["2"]),
        ([["in/B02_f1", "in/B02_f2"]], "{well}_f{field}.tif", "images", ["2"]),
    ],
)
def test_only_the_sites_of_one_well_are_pooled(runs, pattern, heading, values):
    for number, names in enumerate(runs):
        for name in names:
            write_field(name, [900, number])
        gl.run_batch(RECIPE | {"pattern": pattern}, [f"{name}.tif" for name in names], "out")
    assert column("wells", heading) == values


def test_a_films_shares_are_given_for_each_frame():
    write_field("in/B02_s1", [[10, 10], [900, 10], [900, 900]])
    write_field("in/B02_s2", [[10, 10], [10, 10], [900, 10]])
    Path("map.csv").write_text("well,drug\nB02,taxol\n")
    gl.run_batch(RECIPE, "in", "out", plate_map="map.csv")
    assert column("frames", "positive %") == ["0.0", "50.0", "100.0", "0.0", "0.0", "50.0"]
    assert column("well_frames", "frame", "positive %") == [("0", "0.0"), ("1", "25.0"), ("2", "75.0")]
    assert column("conditions", "measurement", "frame", "mean")[2] == ("positive %", "2", "75.0")
    gl.Review("out").save_plot("courses.svg")


@pytest.mark.parametrize("name", ["saturated", "a (2)", "=1+1", "$x^", "NA", "unclassified", "_a"])
def test_a_renamed_class_gives_the_tables_of_a_fresh_run(name):
    write_field("in/B02", [65535, 900, 10])
    renamed = RECIPE | {"classes": RULE | {"above": name}}
    for recipe, folder in ((RECIPE, "plain"), (renamed, "fresh")):
        gl.run_batch(recipe, "in", folder)
    for recipe, folder in ((RECIPE, "plain"), (renamed, "fresh"), (RECIPE, "plain")):
        gl.run_batch(recipe, "in", "out")
        assert Path("out/wells.csv").read_bytes() == Path(folder, "wells.csv").read_bytes()
    assert gl.Review("fresh").table("wells")[f"{name} objects"].tolist() == [2]


@pytest.mark.parametrize("together", [True, False])
def test_lengths_are_converted_to_one_unit(together):
    write_field("in/A01", [900], 500, "nm")
    write_field("in/A02", [900], 0.5, "um")
    write_field("in/A03", [901], 0.0005, "mm")
    recipe = RECIPE | {"cells": {"distance": 1}, "classes": {"column": "size", "threshold": 5}}
    if not together:
        gl.run_batch(recipe, "in/A02.tif", "out")
    gl.run_batch(recipe, "in", "out")
    assert set(column("objects", "area (µm²)", "cell area (µm²)", "object class")) == {("4.0", "13.0", "negative")}
    assert not any(column("summary", "warning"))
    gl.run_batch(RECIPE | {"length_unit": "nm"}, "in", "out")
    assert set(column("objects", "area (nm²)")) == {"4000000.0"}
    gl.run_batch(recipe, "in", "out")
    assert set(column("objects", "cell area (µm²)")) == {"13.0"}


def test_a_length_in_micrometres_is_not_taken_as_pixels():
    write_field("in/A01", [900], 0.5, "um")
    write_field("in/A02", [900], 1, None)
    gl.run_batch(RECIPE, "in", "no lengths")
    assert column("summary", "status", folder="no lengths") == ["ok", "ok"]
    gl.run_batch(RECIPE | {"cells": {"distance": 1}}, "in", "out")
    assert column("summary", "status") == ["ok", "failed"]
    assert "has no pixel size" in column("summary", "message")[1]


def test_times_are_converted_to_one_unit():
    film = np.pad(np.ones((3, 4, 4), np.uint8), ((0, 0), (3, 3), (3, 3))) * 2
    for name, step, unit in (("a", 2, "min"), ("b", 120, "s")):
        gl.write(f"in/{name}.tif", gl.Image(film, "TYX", scale={"T": step}, units={"T": unit}))
    gl.run_batch({"task": "measure", "track": True}, "in", "out")
    assert column("tracks", "duration (min)") == ["4.0", "4.0"]


@pytest.mark.parametrize("twice", ["--spots a 3 5", "--positive pixels 5", "--grow 2", "-o t.csv"])
def test_a_repeated_option_is_refused(graphlift, twice):
    assert "more than once" in graphlift("measure", "a.tif", *twice.split() * 2, status=2).output


def test_a_review_refuses_channel_names_that_would_put_every_image_out_of_the_totals():
    image, *_, strokes = plates.field(0.5, rows=1, columns=4)
    gl.write("in/B02.tif", image)
    gl.save_model("m.npz", gl.train(image, strokes, channels=["DAPI"]))
    gl.run_batch({"task": "segment", "model": "m.npz", "classes": RULE, "channel_names": ["DAPI", "GFP"]}, "in", "out")
    with pytest.raises(gl.InputError, match="would have to be found again"):
        gl.Review("out").revise({"channel_names": ["GFP", "DAPI"]})
    assert column("summary", "status", "objects") == [("ok", "4")]
