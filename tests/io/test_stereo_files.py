import numpy as np
import pytest
from PIL import Image

import napari_graphlift as gl

MAP = np.array([[1.5, np.nan, 3], [40.25, 5, 0.75]], np.float32)
CALIBRATION = (
    "cam0=[ 1500 0 199 ; 0 1500 187 ; 0 0 1 ]\n cam1=[1500 0 251; 0 1500 187; 0 0 1] \n baseline = 80\n\nndisp= 64 \n"
)


@pytest.mark.parametrize(("scale", "order"), [("-1.0", "<"), ("1.0", ">"), ("-0.003922", "<"), ("256", ">")])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_pfm_as_others_write_it(tmp_path, scale, order, newline):
    rows = np.nan_to_num(MAP, nan=np.inf)[::-1].astype(order + "f4")
    (tmp_path / "d.PFM").write_bytes(newline.join(["Pf", "3 2", scale, ""]).encode() + rows.tobytes())
    np.testing.assert_array_equal(gl.read_disparity(tmp_path / "d.PFM"), MAP)


@pytest.mark.parametrize("suffix", [".pfm", ".png", ".tif", ".npy"])
def test_round_trips(tmp_path, suffix):
    gl.write_disparity(path := tmp_path / f"d{suffix}", MAP)
    np.testing.assert_array_equal(gl.read_disparity(path), MAP)
    with pytest.raises(gl.InputError, match="already exists"):
        gl.write_disparity(path, MAP)
    if suffix == ".png":
        assert np.asarray(Image.open(path)).tolist() == [[384, 0, 768], [10304, 1280, 192]]
    if suffix == ".pfm":
        assert path.read_bytes()[-8:] == np.array([np.inf, 3], "<f4").tobytes()


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    with pytest.raises(gl.InputError, match="0 to 255"):
        gl.write_disparity(tmp_path / "d.png", -MAP)
    (tmp_path / "d.pfm").write_bytes(b"Pf\n99999 99999\n-1\n1234")
    with pytest.raises(gl.InputError, match="truncated"):
        gl.read_disparity(tmp_path / "d.pfm")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_calibration_as_it_comes(tmp_path, newline, encoding):
    (tmp_path / "calib.txt").write_bytes(CALIBRATION.replace("\n", newline).encode(encoding))
    assert gl.read_calibration(tmp_path / "calib.txt") == gl.Calibration(1500, 80, 52, (187, 199), None, 64)


@pytest.mark.parametrize(("old", "new"), [("baseline = 80", ""), ("80", "80,5"), ("80", "nan")])
def test_a_bad_calibration_names_the_key(tmp_path, old, new):
    (tmp_path / "calib.txt").write_text(CALIBRATION.replace(old, new))
    with pytest.raises(gl.InputError, match="baseline"):
        gl.read_calibration(tmp_path / "calib.txt")
