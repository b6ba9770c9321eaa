"""Plate maps as people write them are read rightly, or refused."""

import openpyxl
import pytest

import napari_graphlift as gl
from napari_graphlift.io.plate_maps import read_plate_map

EXPECTED = {"B02": ["DMSO", "0"], "B03": ["NA", "0.5"], "C02": ["007", "1e3"]}


def values_of(path):
    return {each.well: list(each.values.values()) for each in read_plate_map(path).entries}


@pytest.mark.parametrize(
    "text",
    [
        "well,drug,dose\nB02,DMSO,0\nB03,NA,0.5\nC02,007,1e3\n",
        '\ufeffPlate 7,,\r\n\r\ndrug, Well ID ,dose,\r\n"DMSO ",b2,0\r\n,,\r\nNA,B-3,0.5\r\n007,C002,1e3\r\n,C3,\r\n',
        "Row,Column,drug,dose\nB,2,DMSO,0\n2,3,NA,0.5\nRow,Column,drug,dose\nC,02,007,1e3\nB,2,DMSO,0\n",
        "A title\ndrug,1,2,3\nA,,,\nB,,DMSO,NA\nC,,007\n\nIn µM\n,dose,02,03\n,B,0,0.5\n,c,1e3,\n",
    ],
)
def test_lists_and_grids(tmp_path, text):
    (tmp_path / "m.csv").write_bytes(text.encode())
    assert values_of(tmp_path / "m.csv") == EXPECTED


def test_a_workbook_with_merged_cells_and_several_sheets(tmp_path):
    book = openpyxl.Workbook()
    for row in (["drug", 1, 2], ["A", "=x"], ["B", "negative control", "Pos ctrl"]):
        book.active.append(row)
    book.active["B2"].data_type = "s"
    book.active.merge_cells("B2:C2")
    doses = book.create_sheet()
    for row in (["well", "dose"], ["A1", 1.0], ["A2", 0.1 + 0.2]):
        doses.append(row)
    book.create_sheet().append(["Made on Monday"])
    book.save(tmp_path / "m.xlsx")
    assert list(values_of(tmp_path / "m.xlsx").values())[:2] == [["=x", "1"], ["=x", "0.3"]]
    assert [each.control for each in read_plate_map(tmp_path / "m.xlsx").entries] == ["", "", "negative", "positive"]
    doses["B3"] = "=B2/10"
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(gl.InputError, match="formula in B3"):
        read_plate_map(tmp_path / "m.xlsx")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("well;drug\nB02;0,5\n", "commas between its columns"),
        ("B02,DMSO\nB03,taxol\n", "no plate map"),
        ("well,dose\nB02,0,5\n", "line 2: '5' is in a column that has no heading"),
        ("well,drug\nB02,x\nB2,y\n", "line 3: well B02 has 'y'"),
        ("well,drug\nB02-B04,x\n", "'B02-B04' is not the name of a well"),
        ("well,drug\nB02,DMSO\nB03,dmso\n", "'dmso' is written 'DMSO'"),
        ("well,dose\nB02,1 µM\nB03,1.0uM\n", "is written '1 µM'"),
        ("well,dose\nB02,10\nB03,1e1\n", "is written '10'"),
        ("well,dose\nB02,#N/A\n", "a spreadsheet's error"),
        ("dose,a,b\nA,1,2\n", "line 1: a grid's heading"),
        ("Plate 1,1,2\nA,x,y\nPlate 2,1,2\nA,y,x\n", "grids are of one plate"),
        ("well,drug,Drug\nB02,x,y\n", "two columns"),
        ('well,drug\nB02,"x\nB03,y\n', "quotes"),
        ("well,drug\nB02,\n", "no well a condition"),
        (",1,2\nA,0,5,1\n", "beyond the grid"),
        (",1,2\nA,x,y\n,z,z\n", "not a row's letter"),
        (",1,2\nA,x,y\n\n,1,2\nA,1,2\n", "Grids need a name each"),
        (",1,2,,,1,2\nA,x,y,,A,1,2\n", "further grids below"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text, "utf-8")
    with pytest.raises(gl.InputError, match=message):
        read_plate_map(tmp_path / "m.csv")
