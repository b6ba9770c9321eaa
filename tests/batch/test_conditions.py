"""From a plate and its map to each condition's answer, in Python and with the command."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support import plates
from support.masks import RECIPE, RULE, write_field
from support.tables import rows_of

import napari_graphlift as gl

POSITIVES = {"B02": 0, "C02": 1, "D02": 0, "B03": 9, "C03": 10, "D03": 8, "B04": 4, "C04": 6}  # of ten cells
GRID = "dose,2,3,4\nB,0,10,2.5\nC,0,10,2.5\nD,0,10,\n"


@pytest.fixture
def review(quick):
    for well, count in POSITIVES.items():
        write_field(f"in/{well}", [900 + n if n < count else 100 + n for n in range(10)])
    Path("map.csv").write_text(GRID)
    gl.run_batch(RECIPE, "in", "out", plate_map="map.csv")
    return gl.Review("out")


def shares(review):
    table = review.table("conditions")
    return table[table["measurement"] == "positive %"]


def test_wells_get_statistics_and_conditions_get_theirs(review):
    well = review.table("wells").set_index("well").loc["B04"]
    assert (well["dose"], well["mean of mean GFP"], well["median of mean GFP"]) == ("2.5", 424.5, 108.5)
    assert set(review.table("objects")["dose"]) == {"0", "2.5", "10"}
    table = shares(review)
    assert table["dose"].tolist() == ["0", "2.5", "10"] and table["wells"].tolist() == [3, 2, 3]
    assert table["mean"].tolist() == pytest.approx([10 / 3, 50, 90]) and "Z'" not in table
    assert table["SD"].tolist() == pytest.approx([10 / 3**0.5, 200**0.5, 10])
    review.set_controls(negative="0", positive="dose=10")
    z_prime = 1 - 3 * (10 / 3**0.5 + 10) / (90 - 10 / 3)
    assert shares(review)["Z'"].tolist() == pytest.approx([z_prime, np.nan, z_prime], nan_ok=True)
    review.exclude("C02", "a hair")
    assert shares(review)[["wells", "mean"]].to_numpy()[0].tolist() == [2, 0]
    assert review.threshold_from_controls("mean GFP") == 109
    gl.run_batch(RECIPE, "in", "out", overwrite=True)
    assert [row["message"] for row in rows_of("out/summary.csv") if row["status"] == "excluded"] == ["a hair"]


def test_a_blank_z_prime_has_its_reason(review):
    review.set_controls(negative="0")
    assert shares(review)["Z' note"].iloc[0].endswith("the positive has none")
    review.set_controls(positive="2.5")
    assert shares(review)["Z' note"].tolist() == ["", "", ""]
    review.exclude("B04", "a hair")
    reason = "needs 2 wells of each control; the positive has 1"
    rows = [row for row in rows_of("out/conditions.csv") if row["measurement"] == "positive %"]
    assert [(row["Z'"], row["Z' note"]) for row in rows] == [("", reason), ("", reason), ("", "")]


def test_the_command_does_the_same(review, graphlift):
    assert "negative control" in graphlift("review", "out", "--above-controls", "mean GFP", status=1).output
    assert "reason" in graphlift("review", "out", "--exclude", "C02", status=1).output
    assert "'mean GFP'" in graphlift("review", "out", "--positive", "mean GPF", 3, status=1).output
    assert "no condition 'DMSO'" in graphlift("review", "out", "--negative-control", "DMSO", status=1).output
    options = "--negative-control", 0, "--exclude", "C02", "--reason", "a hair", "--above-controls", "mean GFP"
    said = graphlift("review", "out", *options, "--plot", "p.svg").output
    assert "mean GFP > 109" in said and "a hair" in said and "<svg" in Path("p.svg").read_text("utf-8")
    graphlift(
        "review", "out", "--include", "C02", "--positive", "mean GFP", 908.5, "--plot", "h.pdf", "--kind", "histogram"
    )
    assert shares(gl.Review("out"))["mean"].tolist() == pytest.approx([0, 0, 10 / 3])


def test_a_threshold_moves_within_a_rule_of_several(review):
    review.revise({"classes": RULE | {"above": {"column": "size", "threshold": 1, "below": "small", "above": "big"}}})
    review.set_threshold("area (µm²)", 5)
    assert review.thresholds == {"mean GFP": 500, "area (µm²)": 5}
    assert review.table("wells")["small objects"].sum() == sum(POSITIVES.values())


def test_a_maps_columns_may_have_any_name_and_its_plates_stay_apart(quick):
    for plate, level in (("P1", 900), ("P2", 10)):
        write_field(f"in/{plate}_B02_s1", [level])
        write_field(f"in/{plate}_B03_s1", [level, level])
    rows = "".join(f"{p},B{n},{p}$^,x,{n}\n" for p in ("P1", "P2") for n in (2, 3))
    Path("map.csv").write_text("Plate,Well,objects,mean,replicate\n" + rows)
    gl.run_batch(RECIPE, "in", "out", plate_map="map.csv")
    review = gl.Review("out")
    assert shares(review)[["objects (from plate map)", "wells", "mean"]].to_numpy().tolist() == [
        ["P1$^", 2, 100],
        ["P2$^", 2, 0],
    ]
    assert review.table("wells")["objects"].tolist() == [1, 2, 1, 2]
    review.save_plot("p.png")
    Path("map.csv").write_text("well,drug\nB02,x\n")
    with pytest.warns(gl.GraphliftWarning, match="no condition to P1 B03, P2 B03"):
        review.set_plate_map("map.csv")
    assert shares(review)["plate"].tolist() == ["P1", "P2"]
    Path("map.csv").write_text("plate,well,drug\nP3,B02,x\n")
    with pytest.raises(gl.InputError, match="this plate's map"):
        review.set_plate_map("map.csv")


def test_blurred_and_saturated_fields_come_first_and_a_sparse_dim_or_negative_one_does_not(quick):
    for seed, name in enumerate(("B02_s1", "B02_s2", "B03_s1", "B03_s2", "C02_s1", "C02_s2", "C03_s1")):
        image, nuclei, *_ = plates.field(seed / 6, seed, rows=2, columns=4)
        pixels = image.data.astype(float)
        if name == "B03_s2":
            pixels = ndimage.gaussian_filter(pixels, (0, 1.3, 1.3)) + np.random.default_rng(0).normal(
                0, 20, pixels.shape
            )
        elif name == "C02_s2":
            pixels[1] = np.minimum(4 * pixels[1], 4095)
        elif name == "B02_s2":
            pixels = pixels / 3
        elif name == "C02_s1":
            pixels[..., 44:] = np.random.default_rng(0).normal(200, 20, pixels[..., 44:].shape)
        gl.write(f"in/{name}.tif", image.changed(data=pixels.astype(np.uint16)))
        gl.write(f"in/{name}_masks.tif", nuclei.astype(np.uint8))
    Path("in/A01_s1.tif").write_text("damaged")
    with pytest.warns(gl.GraphliftWarning, match="1 of 8 images failed"):
        gl.run_batch(RECIPE, "in", "out")
    blurred, saturated, failed, *others = gl.Review("out").rows()
    assert (blurred["image"], saturated["image"], failed["status"]) == ("B03_s2", "C02_s2", "failed")
    assert "out of focus" in blurred["note"] and "saturated" in saturated["note"]
    assert not any(row["note"] for row in others)
