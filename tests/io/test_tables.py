"""Tables in each format, and the units in their headings."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import scenes

import napari_graphlift as gl
from napari_graphlift.io.tables import write_columns

TEXTS = ["=1+1", "007", "1E5", "MARCH1", "2020-01-02", "http://a.b", "{=A1}", 'a\t"b",\nµ', "<r>x</r>", "TRUE"]


def test_text_stays_text_in_a_workbook(tmp_path):
    numbers = np.r_[np.nan, np.arange(1, len(TEXTS)) / 8]
    write_columns(tmp_path / "a.XLSX", {"=name": TEXTS, "size": numbers, "big": numbers > 1, "n": np.arange(10)})
    head, *rows = openpyxl.load_workbook(tmp_path / "a.XLSX").active.iter_rows()
    assert [(row[0].value, row[0].data_type) for row in (head, *rows)] == [(text, "s") for text in ("=name", *TEXTS)]
    assert [[cell.value for cell in row[1:]] for row in rows[::9]] == [[None, False, 0], [1.125, True, 9]]


@pytest.mark.parametrize(("name", "mark"), [("a.tsv", "\t"), ("a.csv", ","), ("a.txt", ","), ("drug_0.5uM", ",")])
def test_delimited_text(tmp_path, name, mark):
    write_columns(tmp_path / name, {"name": TEXTS, "size": np.arange(10) / 3})
    with (tmp_path / name).open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, delimiter=mark))
    assert [row["name"] for row in rows] == ["'=1+1", *TEXTS[1:]] and float(rows[1]["size"]) == 1 / 3


def test_each_cell_of_a_csv_keeps_its_type(tmp_path):
    columns = {
        "-n": [2**53 + 1, "", 3],
        "gaps": [1, np.nan, None],
        "single": np.array([0.1, np.nan, -2], np.float32),
        "well": np.array(["007", "µ", "@a"]),
    }
    write_columns(tmp_path / "a.csv", columns)
    assert (tmp_path / "a.csv").read_bytes().decode().split("\r\n") == [
        '\ufeff"\'-n","gaps","single","well"',
        '9007199254740993,1,0.1,"007"',
        '"","","","µ"',
        '3,"",-2.0,"\'@a"',
        "",
    ]


@pytest.mark.parametrize(("columns", "text"), [({"a": (), "b": ()}, '"a","b"\n'), ({}, "\n")])
def test_a_table_with_no_rows(tmp_path, columns, text):
    write_columns(tmp_path / "a.csv", columns)
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == text


@pytest.mark.parametrize("columns", [{f"c{n}": [1] for n in range(2**14 + 1)}, {"note": ["x" * 2**15]}])
def test_excel_is_given_nothing_that_it_would_cut_short(tmp_path, columns):
    with pytest.raises(gl.InputError, match=r"more than Excel holds.*\.csv"):
        write_columns(tmp_path / "t.xlsx", columns)
    assert not list(tmp_path.iterdir())


def test_a_workbook_keeps_long_numbers_and_may_pass_the_size_of_a_plain_zip(tmp_path, monkeypatch):
    monkeypatch.setattr("zipfile.ZIP64_LIMIT", 1000)
    write_columns(tmp_path / "t.xlsx", {"object": np.array([2**60 + 1, 7])})
    assert list(openpyxl.load_workbook(tmp_path / "t.xlsx").active.values) == [("object",), (str(2**60 + 1),), (7,)]


def test_too_many_rows_for_excel(tmp_path):
    with pytest.raises(gl.InputError, match=r"\.csv"):
        write_columns(tmp_path / "a.xlsx", {"n": range(2**20)})


@pytest.fixture
def count(graphlift):
    image, _, strokes = scenes.nuclei()
    gl.write("a.tif", image), gl.write("s.tif", strokes)
    return lambda *options, **status: graphlift("segment", "a.tif", "s.tif", "--mode", "classes", *options, **status)


def test_another_ending_is_refused_before_the_work(count):
    assert "c.xls " in count("-o", "l.tif", "--objects", "c.xls", status=1).output and not Path("l.tif").exists()


@pytest.mark.parametrize(
    ("options", "output", "heading", "pixel"),
    [
        ("", "l.tif", "area (px²)", 1),
        ("--spacing 0.5,0.5", "l.tif", "area (unit²)", 0.25),
        ("--spacing 0.5,0.5um", "l.zarr", "area (µm²)", 0.25),
        ("--spacing 5e2nm,0.25µm", "l.tif", "area (µm²)", 0.125),
        ("--spacing 2,3 --unit nanometres", "l.tif", "area (nm²)", 6),
    ],
)
def test_headings_have_the_spacings_unit(count, options, output, heading, pixel):
    said = count("-o", output, "--objects", "c.xlsx", *options.split()).output
    row = dict(zip(*[*openpyxl.load_workbook("c.xlsx").active.values][:2], strict=True))
    assert row[heading] == pytest.approx(pixel * row["pixels"]) and ("has no unit" in said) == ("unit²" in heading)
    assert f"({gl.read(output).unit_label}²)" in heading


@pytest.mark.parametrize("options", ["--unit nm", "--spacing 1,1s", "--spacing 1um,1px", "--spacing a,b"])
def test_a_senseless_unit_is_refused(count, options):
    assert "--spacing" in count("-o", "l.tif", *options.split(), status=1).output
