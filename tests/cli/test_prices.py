"""The matrix that --pairwise reads."""

import math

import pytest

import napari_graphlift as gl
from napari_graphlift.cli.regularisers import pair_prices


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "0,0.5\r\ninf,0\r\n"),
        ("a.CSV", '"0","0.5"\n"Inf","0"\n\n'),
        ("a.csv", "0, 0.5\ninf, 0"),
        ("a.tsv", "0\t0.5\ninf\t0\n"),
        ("a.txt", "0  5e-1\ninf\t0\n"),
    ],
)
def test_a_matrix_as_people_save_it(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert pair_prices(str(tmp_path / name)) == [[0, 0.5], [math.inf, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"0;0,5\n0,5;0\n", "'0;0'.*commas between the columns, decimal points"),
        (b"cell,ground\n0,1\n1,0\n", "'cell'.*no headings"),
        (b"0,1\n1\n", "number of columns changed"),
        (b"0,1,1\n1,0,1\n", "6 numbers in 2 rows"),
        (b"", "0 numbers"),
        (b"0,1\n\xb5,0\n", "line 2, is not UTF-8"),
    ],
)
def test_any_other_table_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(gl.InputError, match=cause):
        pair_prices(str(tmp_path / "a.csv"))
