"""Files are joined only where a known scheme or the user says so. Otherwise the user is told what to type."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.io.wells import place_of

LASERS = [405, 488, 561, 568, 594, 640, 647]
METASERIES = "<MetaData><PlaneInfo>{}</PlaneInfo></MetaData>"


def write(folder, names, **options):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        tifffile.imwrite(folder / f"{name}.tif", np.zeros((8, 8), np.uint8), **options)
    return gl.list_images(folder)


def suggested(listing):
    return re.search(r"give the pattern (\S+)", " ".join(listing.warnings))[1]


@pytest.mark.parametrize("seed", range(40))
def test_plainly_numbered_files_are_never_joined(seed, tmp_path):
    rng = np.random.default_rng(seed)
    start = rng.choice(["", "img", "Image", "DAPI", "nuclei", "GFP_day3", "B02", "mouse_s1", "red cells", "scan_488"])
    start += rng.choice(["_", "-", " "]) if start else ""
    end = rng.choice(["", "", "_raw", "_DAPI", "_2"])
    numbers = {*rng.choice(LASERS, rng.integers(2, 6)), *rng.integers(0, 1000, rng.integers(0, 8))}
    digits = rng.choice([1, 3, 5])
    found = write(tmp_path, [f"{start}{number:0{digits}}{end}" for number in numbers])
    assert [len(image.files) for image in found.images] == [1] * len(numbers)
    if not numbers <= set(LASERS):
        assert not found.warnings and not any("channel" in image.fields for image in found.images)


def test_a_numbered_folder_with_laser_lines_opens_as_slices(tmp_path):
    write(tmp_path, [f"img_{number}" for number in range(560, 570)])
    assert gl.read(tmp_path).axes == "ZYX"


@pytest.mark.parametrize(
    ("template", "places", "axis"),
    [
        ("{}_{}", ("GFP", "mCherry"), "C"),  # two cell lines
        ("{}_{}", ("DAPI", "Hoechst"), "C"),
        ("{}_{}", ("DAPI", "treated"), "C"),
        ("{}_{}", ("red", "green"), "C"),
        ("{}_{}", ("405", "488"), "C"),
        ("{}_B02_t{}", (1, 2), "T"),  # two treatments
        ("{}_s1_c{}", (1, 2), "C"),
        ("{}_p3_w{}", (1, 2), "C"),  # two weeks
        ("{}_s1_section{}", (1, 2), "Z"),
    ],
)
def test_a_guess_becomes_a_question_whose_answer_joins_the_files(tmp_path, template, places, axis):
    found = write(tmp_path, [template.format(sample, place) for sample in ("wt", "ko_a") for place in places])
    assert len(found.images) == 4
    joined = gl.list_images(tmp_path, suggested(found)).images
    assert [image.sizes[axis] for image in joined] == [2, 2]
    assert all(joined[0].fields[key] == found.images[0].fields[key] for key in joined[0].fields)


@pytest.mark.parametrize(
    ("names", "steps"),
    [
        (["a_DAPI", "a_GFP", "a_647"], ["C"]),
        (["a_BF", "a_GFP"], ["C"]),
        (["C1-a", "C2-a"], ["C"]),
        (["a_z1", "a_z2"], ["Z"]),
        ([f"a_t{t}_z001_c{c}" for t in ("001", "002") for c in ("001", "002")], ["T", "C"]),
        ([f"a_w{w}_s1_t{t}" for w in ("1DAPI", "2Cy5") for t in (1, 2)], ["C", "T"]),
    ],
)
def test_names_that_mean_one_thing_are_joined(tmp_path, names, steps):
    found = write(tmp_path, names)
    assert [list(image.steps) for image in found.images] == [steps] and not found.warnings


def test_a_certain_axis_does_not_vouch_for_another(tmp_path):
    found = write(tmp_path, [f"brain_slice{s}_ch{c}" for s in (1, 2) for c in (1, 2)])
    assert [list(image.steps) for image in found.images] == [["C"], ["C"]] and "slices" in found.warnings[0]


def test_results_of_files_that_were_joined_resume_with_the_pattern_that_is_offered(graphlift):
    found = write(Path("in"), [f"{well}_{dye}" for well in ("B02", "B03") for dye in ("GFP", "mCherry")])
    recipe = {"format": "graphlift-recipe", "version": 3, "task": "cartoon", "n_labels": 2}
    Path("asked.json").write_text(json.dumps(recipe | {"channel_files": ["B02_GFP", "B02_mCherry"]}))
    Path("plain.json").write_text(json.dumps(recipe))
    graphlift("run", "asked.json", "in")
    assert len(rows_of("results/summary.csv")) == 2
    assert "in another way" in " ".join(graphlift("run", "plain.json", "in", status=1).output.split())
    assert "2 done already" in graphlift("run", "plain.json", "in", "--pattern", suggested(found)).output


def test_cq1_wells_are_placed_by_the_runs_metadata_or_not_at_all(tmp_path):
    found = write(tmp_path, [f"Image/W{well:04}F0001T0001Z001C1" for well in (14, 26)])
    assert [place_of(image.fields["well"]) for image in found.images] == [None, None]
    assert "MeasurementResult.ome.xml" in found.warnings[0]
    text = '<OME><Image Name="W14(R1C14),A1,F1"/><Image Name="W26(R2C2),A1,F1"/></OME>'
    (tmp_path / "MeasurementResult.ome.xml").write_text(text)
    found = gl.list_images(tmp_path)
    assert [image.fields["well"] for image in found.images] == ["A14", "B02"] and not found.warnings


def test_cellomics_never_mixes_its_two_sets(tmp_path):
    found = write(tmp_path, ["p_B02f00d0", "p_B02f00d1", "p_B02f00o1"])
    assert [image.steps for image in found.images] == [{"C": ("d0", "d1")}] and len(found.left_out) == 1


def test_an_overlay_is_left_out_only_beside_its_channels(tmp_path):
    names = [f"XY01/s_XY01_00001_Z00{z}_{end}" for z in (1, 2) for end in ("CH1", "CH4", "Overlay")]
    found = write(tmp_path, [*names, "XY02/s_XY02_00001_Overlay"])
    assert [len(image.files) for image in found.images] == [4, 1] and len(found.left_out) == 2


@pytest.mark.parametrize("row", "CFP")
def test_a_bare_well_needs_a_sign_of_imagexpress(tmp_path, row):
    wells = [f"{row}01", f"{row}02"]
    found = write(tmp_path, [f"Plate_{well}" for well in wells])
    assert [image.fields for image in found.images] == [{}, {}]
    assert [image.fields["well"] for image in gl.list_images(tmp_path, suggested(found)).images] == wells
    (tmp_path / "Plate.HTD").touch()
    assert [image.fields["well"] for image in gl.list_images(tmp_path).images] == wells


@pytest.mark.parametrize("projections", ["ZStep_0/", ""])
def test_imagexpress_channels_without_slices_are_images_of_their_own(tmp_path, projections):
    names = [f"ZStep_{z}/P_B02_s1_w1" for z in (1, 2, 3)] + ["ZStep_1/P_B02_s1_w3"]
    found = write(tmp_path, [*names, f"{projections}P_B02_s1_w1", f"{projections}P_B02_s1_w2"])
    planes = {image.fields.get("channel"): len(image.files) for image in found.images}
    assert planes == {None: 3, "w2": 1, "w3": 1} and "one plane" in found.warnings[0]
    assert list(found.left_out) == [tmp_path / f"{projections}P_B02_s1_w1.tif"]


def test_metaxpress_gives_the_step_between_slices(tmp_path):
    for z, channel in np.ndindex(3, 2):
        facts = {"spatial-calibration-x": 0.5, "spatial-calibration-y": 0.5, "z-position": 90 - 2.5 * z + channel}
        text = "".join(f'<prop id="{key}" type="float" value="{value}"/>' for key, value in facts.items())
        text += '<prop id="spatial-calibration-units" type="string" value="um"/>'
        name = f"ZStep_{z + 1}/P_B02_s1_w{channel + 1}"
        found = write(tmp_path, [name], description=METASERIES.format(text), software="MetaSeries", metadata=None)
    assert found.images[0].read().spacing == (2.5, 0.5, 0.5)


@pytest.mark.parametrize(
    "names",
    [
        ["B16_1", "B16_2", "H9_1", "H9_2"],  # cell lines
        ["B16_s1", "B16_s2", "B16_s3", "H9_s1"],
        ["C2-1", "C1-1", "H9-1"],
        ["D1_rep1", "D2_rep1", "D3_rep1"],  # days
        ["E14_cortex", "P7_cortex", "P14_cortex"],
        ["mouse_M1_s1", "mouse_M2_s1", "mouse_F1_s1"],
    ],
)
def test_a_letter_and_a_number_are_no_well_until_the_user_says_so(tmp_path, names):
    found = write(tmp_path, names)
    assert ["well" in image.fields for image in found.images] == [False] * len(names)
    asked = gl.list_images(tmp_path, suggested(found))
    assert ["well" in image.fields for image in asked.images] == [True] * len(names)


def test_one_cell_line_raises_no_question(tmp_path):
    found = write(tmp_path, ["B16_1", "B16_2", "A549_1"])
    assert [image.fields for image in found.images] == [{}] * 3 and not found.warnings


@pytest.mark.parametrize(
    ("template", "wells"),
    [
        ("{}_1", ["A1", "A2", "A3"]),
        ("{}_1", ["C3", "C4", "D3", "D4"]),
        ("{0}/{0}_1", ["D02", "G11"]),
        ("Well{}", ["D7", "H9"]),
        ("{}_xy1", ["D11", "H12"]),
    ],
)
def test_wells_that_show_what_they_are(tmp_path, template, wells):
    found = write(tmp_path, map(template.format, wells))
    assert [image.fields["well"] for image in found.images] == wells and not found.warnings
