"""Folders as microscopes write them: every field is counted exactly once, with its own pixels."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.tables import rows_of

import napari_graphlift as gl

RECIPE = {"format": "graphlift-recipe", "version": 3, "task": "cartoon", "n_labels": 2, "measure": True}
DYES = "DAPI", "GFP", "mCherry"
# The axes that each can name, and a file's name. r is the row's number and R its letter; all count from 1.
SCHEMES = {
    "ImageXpress": ("C", "exp 1_{R}{k:02}_s{s}_w{c}.TIF"),
    "ImageXpress in folders": ("TCZ", "TimePoint_{t}/ZStep_{z}/P_{R}{k:02}_s{s}_w{c}.tif"),
    "Operetta": ("TCZ", "Images/r{r:02}c{k:02}f{s:02}p{z:02}-ch{c}sk{t}fk1fl1.tiff"),
    "Columbus": ("TCZ", "{r:03}{k:03}-{s}-{t:03}{z:03}{c:03}.tif"),
    "Incucyte": ("T", "VID7_{R}{k}_{s}_00d{t:02}h00m.tif"),
    "CellVoyager": ("TCZ", "Assay_{R}{k:02}_T{t:04}F{s:03}L01A{c:02}Z{z:02}C{c:02}.tif"),
    "Micro-Manager 2": ("TCZ", "{R}{k}-Site_{s}/img_channel{c:03}_position{s:03}_time{t:09}_z{z:03}.tif"),
    "Micro-Manager 1": ("TCZ", "{R}{k}-Site_{s}/img_{t:09}_{dye}_{z:03}.tif"),
    "ScanR": ("TCZ", "{R}{k}--W{r:03}{k:02}--P{s:05}--Z{z:05}--T{t:05}--{dye}.tif"),
    "Cellomics": ("C", "scan_1_{R}{k:02}f{s:02}d{c}.TIF"),
    "Cellomics, marked o": ("C", "scan_1_{R}{k:02}f{s:02}o{c}.TIF"),
    "dyes": ("C", "{R}{k:02}_s{s}_{dye}.tif"),
    "pattern": ("CZ", "{c}~{z}~{s} of {R}{k}.tif"),
}
PATTERNS = {"pattern": "{channel}~{z}~{site} of {well}.tif"}


def write_plate(folder, scheme, rng):
    """Each field's TCZYX pixels, by row, column and site. Its one object has a size that no other has."""
    axes, template = SCHEMES[scheme]
    shape = [int(rng.integers(1, 4 if axis == "C" else 3)) if axis in axes else 1 for axis in "TCZ"]
    rows = rng.choice([1, 2, 3, 3, 3, 6, 16], rng.integers(1, 3))  # C, F and P are marks too
    places = itertools.product(set(rows.tolist()), rng.choice(np.arange(1, 13), 2, False).tolist(), (1, 10))
    fields = {}
    for index, (r, k, s) in enumerate(sorted(places)):
        fields[chr(64 + r), k, s] = pixels = rng.integers(100, 120, (*shape, 20, 24), np.uint16)
        pixels[..., 5:12, 4 : 10 + index] += 1000
        for t, c, z in np.ndindex(*shape):
            file = folder / template.format(R=chr(64 + r), r=r, k=k, s=s, t=t + 1, c=c + 1, z=z + 1, dye=DYES[c])
            file.parent.mkdir(parents=True, exist_ok=True)
            tifffile.imwrite(file, pixels[t, c, z])
    return fields


def add_strays(folder, rng):
    file = sorted(folder.rglob("*.*"))[0]
    names = f"{file.stem}_thumb{file.suffix}", f"._{file.name}", "notes.txt", "Thumbs.db", "scan.xyz"
    return {Path(shutil.copy(file, file.with_name(name))) for name in rng.choice(names, 3, False).tolist()}


def place_of(fields):
    return fields["well"][0], int(fields["well"][1:]), int(fields["site"])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_file_is_listed_once_in_its_own_field(scheme, seed, tmp_path):
    rng = np.random.default_rng([seed, len(scheme)])
    fields, strays = write_plate(tmp_path, scheme, rng), add_strays(tmp_path, rng)
    found = gl.list_images(tmp_path, PATTERNS.get(scheme))
    assert sorted(place_of(image.fields) for image in found.images) == sorted(fields)
    assert set(found.left_out) == strays and not found.warnings
    assert sorted([*strays, *(file for image in found.images for file in image.files)]) == sorted(tmp_path.rglob("*.*"))
    for image in found.images:
        assert np.array_equal(image.read().arranged("TCZYX").data, fields[place_of(image.fields)])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_tables_hold_each_field_once_through_reruns_and_moves(scheme, graphlift):
    rng, home, results = np.random.default_rng(list(SCHEMES).index(scheme)), Path("first"), "results"
    fields = write_plate(home / "plate", scheme, rng)
    add_strays(home / "plate", rng)
    Path("recipe.json").write_text(json.dumps(RECIPE | {"pattern": PATTERNS.get(scheme)}))
    sizes = [(place, int((frame[0] > 1000).sum())) for place, pixels in fields.items() for frame in pixels]
    assert "left out" in graphlift("run", "recipe.json", home / "plate", "--dry-run").output
    assert not Path("results").exists()
    times = None
    for step in ("run", *rng.permutation(["run", "move", "copy", "rename"])):
        if step == "move":
            home = home.rename("moved")
        elif step == "copy":
            home = Path(shutil.copytree(home, "copied"))
        elif step == "rename":
            results = (home / results).rename(home / "renamed").name
        graphlift("run", "recipe.json", home / "plate", "-o", home / results)
        assert sorted(map(place_of, rows_of(home / results / "summary.csv"))) == sorted(fields)
        objects = rows_of(home / results / "objects.csv")
        assert sorted((place_of(row), int(row["pixels"])) for row in objects) == sorted(sizes)
        assert len(rows_of(home / results / "left_out.csv")) == 3
        now = {file.name: file.stat().st_mtime_ns for file in (home / results).glob("*.tif")}
        assert now == (times := times or now) and len(now) == 2 * len(fields)


def test_ambiguous_names_are_not_stacked(tmp_path):
    for name in ("C01", "C02", "C03"):
        tifffile.imwrite(tmp_path / f"{name}.tif", np.zeros((8, 8), np.uint8))
    found = gl.list_images(tmp_path)
    assert len(found.images) == 3 and "a well or a channel" in found.warnings[0]
    assert [image.sizes["C"] for image in gl.list_images(tmp_path, "C{channel}.tif").images] == [3]


def test_a_field_that_lacks_a_channel_is_named(tmp_path):
    for well, channel in list(itertools.product(("B02", "B03", "B04"), (1, 2)))[:-1]:
        tifffile.imwrite(tmp_path / f"{well}_s1_w{channel}.tif", np.zeros((8, 8), np.uint8))
    assert [bool(image.warning) for image in gl.list_images(tmp_path).images] == [False, False, True]


def test_results_beside_their_inputs_are_no_inputs(graphlift):
    fields = write_plate(Path("plate"), "dyes", np.random.default_rng(0))
    Path("recipe.json").write_text(json.dumps(RECIPE))
    for _ in range(2):
        graphlift("run", "recipe.json", "plate", "-o", "plate")
        assert len(rows_of("plate/summary.csv")) == len(fields)


def listed(folder, names, pattern=None):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(folder / f"{name}.tif", np.zeros((8, 8), np.uint8))
    return gl.list_images(folder, pattern).images


def test_skipped_planes_are_named_though_most_fields_skip_them(tmp_path):
    names = [f"r01c0{k}f01p0{z}-ch1" for k, planes in enumerate(("123", "13", "13"), 1) for z in planes]
    assert [bool(image.warning) for image in listed(tmp_path, names)] == [False, True, True]


def test_times_go_by_their_units_and_rows_from_zero_give_no_well(tmp_path):
    [image] = listed(tmp_path, ["r0c0_1h", "r0c0_30min", "r0c0_0s"], "r{row}c{column}_{time}.tif")
    assert image.steps["T"] == ("0s", "30min", "1h") and "well" not in image.fields


def test_plates_of_one_name_are_told_apart(tmp_path):
    images = listed(tmp_path, ["101/P_B02_s1_w1", "102/P_B02_s1_w1"])
    assert [image.fields["folder"] for image in images] == ["101", "102"]


def test_a_rerun_says_which_images_are_gone_or_renamed(graphlift):
    write_plate(Path("plate"), "Incucyte", np.random.default_rng(2))
    Path("recipe.json").write_text(json.dumps(RECIPE))
    graphlift("run", "recipe.json", "plate")
    first, second, *_ = gl.list_images("plate").images
    for file, other in zip(first.files, second.files, strict=True):
        file.unlink()
        other.rename(other.with_name(other.name.replace("VID7", "VID8")))
    said = " ".join(graphlift("run", "recipe.json", "plate").output.split())
    assert f"{first.name} are no longer" in said and f"as {second.name}" in said
    assert len(rows_of("results/summary.csv")) == len(gl.list_images("plate").images)
