"""Disparities in other units, or with the other sign, are never taken for pixels."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import napari_graphlift as gl

LEFT = data.gravel()[:60, :120]
RIGHT = data.gravel()[:60, 20:140]
SLOPE = np.linspace(5, 40, 2400, dtype=np.float32).reshape(40, 60)


@pytest.mark.parametrize("save", [np.save, tifffile.imwrite])
def test_what_opencv_matches_is_refused_until_it_is_divided(tmp_path, save):
    cv2 = pytest.importorskip("cv2")
    matched = cv2.StereoSGBM_create(0, 32, 5).compute(LEFT.copy(), RIGHT.copy())
    path = tmp_path / ("d.npy" if save is np.save else "d.tif")
    save(path, matched)
    with pytest.raises(gl.InputError, match=r"sixteenths.*divide it by 16"):
        gl.read_disparity(path)
    save(path, np.where(matched < 0, np.nan, matched / 16))
    assert np.nanmedian(gl.read_disparity(path)) == 20


@pytest.mark.parametrize(("name", "kind"), [("d.tif", "u2"), ("d.tif", "u1"), ("d.png", "u1"), ("d.png", "u2")])
def test_integers_of_unknown_scale_are_refused(tmp_path, name, kind):
    Image.fromarray(SLOPE.astype(kind)).save(tmp_path / name)
    with pytest.raises(gl.InputError, match="floats in pixels"):
        gl.read_disparity(tmp_path / name)


@pytest.mark.parametrize(
    ("factor", "message"),
    [(-1, "other sign"), (16, "truth is 16"), (1 / 16, "disparity is 16"), (256, "256ths"), (-16, "sign.*sixteenths")],
)
def test_scoring_names_the_convention(factor, message):
    random = np.random.default_rng(0)
    found = np.where(random.random(SLOPE.shape) < 0.5, SLOPE + 0.2, random.uniform(0, 64, SLOPE.shape))
    with pytest.raises(gl.InputError, match=message):
        gl.disparity_errors(found, factor * SLOPE)


def test_a_map_that_is_only_bad_or_rightly_negative_is_scored():
    for found in (np.random.default_rng(0).uniform(-64, 640, SLOPE.shape), 0 * SLOPE, np.nan * SLOPE):
        assert gl.disparity_errors(found, SLOPE)[1][1.0] > 95
    assert gl.disparity_errors(-SLOPE, -SLOPE)[1][0.5] == 0


def test_the_command_names_the_sign(graphlift):
    gl.write("left.png", LEFT)
    gl.write("right.png", RIGHT)
    gl.write_disparity("truth.pfm", np.full(LEFT.shape, -20.0))
    said = graphlift("stereo", "left.png", "right.png", "-o", "d.pfm", "--truth", "truth.pfm", status=1).output
    assert "other sign" in said and "% off" not in said
