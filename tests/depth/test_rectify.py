import numpy as np
import pytest
from scipy import ndimage
from support import cameras, scenes

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("error::napari_graphlift.GraphliftWarning")
cv2 = pytest.importorskip("cv2")


def rig_of(photos, **more):
    return gl.Rig.from_matrices(*(photos.matrices[name] for name in ("M1", "D1", "M2", "D2", "R", "T")), **more)


def points_on_photo(pair):
    result = gl.stereo(pair.left, pair.right)
    points = np.where(result.occluded[..., None], np.nan, pair.calibration.points(result.disparity))
    return np.dstack(pair.on_photo(np.moveaxis(points, -1, 0))), result


def test_metric_depth_with_the_calibration(tmp_path):
    photos = cameras.motorcycle()
    pair = gl.rectify(photos.left, photos.right, cameras.save_with_opencv(tmp_path / "rig.yml", photos.matrices))
    points, result = points_on_photo(pair)
    errors = np.abs(np.linalg.norm(points, axis=-1) / photos.distance - 1)
    assert pair.calibration.metric and pair.rows_apart < 0.3 and np.isfinite(errors).mean() > 0.7
    assert np.nanmedian(errors) < 0.004 and np.nanpercentile(errors, 90) < 0.02
    assert np.mean(result.cloud(pair.calibration)[0][:, 0] > 1.1 * np.nanmax(photos.points[..., 2])) < 5e-4
    assert 0.01 < np.mean(~pair.left.mask) < 0.2 and (np.isnan(result.disparity) == ~pair.left.mask).all()


def test_depth_up_to_a_projective_map_without_it():
    photos = cameras.motorcycle()
    with pytest.warns(gl.GraphliftWarning, match="only relative"):
        pair = gl.rectify(photos.left, photos.right)
    points = points_on_photo(pair)[0]
    known = np.isfinite(points + photos.points).all(-1)
    # In the plane of (x/z, y/z, 1/z), such a map takes inverse depth to a linear function of those three.
    ours, truth = (
        np.c_[points[known][:, 1:], np.ones(known.sum()), points[known][:, 0]] / points[known][:, :1],
        1 / photos.points[known][:, 2],
    )
    good = np.ones(len(truth), bool)
    for _ in range(3):
        fit = np.linalg.lstsq(ours[good], truth[good])[0]
        good = (errors := np.abs(ours @ fit / truth - 1)) < np.percentile(errors, 85)
    assert not pair.calibration.metric and known.mean() > 0.7 and fit[2] > 0
    assert np.median(errors) < 0.008 and np.percentile(errors, 90) < 0.03


def test_photos_in_the_wrong_order_are_exchanged():
    photos = cameras.motorcycle(0.5)
    with pytest.warns(gl.GraphliftWarning) as caught:
        pair = gl.rectify(photos.right, photos.left)
    assert "exchanged" in str(caught[-1].message) and np.nanmedian(gl.stereo(pair.left, pair.right).disparity) > 3
    with pytest.warns(gl.GraphliftWarning, match="exchanged"):
        pair = gl.rectify(photos.right, photos.left, rig_of(photos))
    np.testing.assert_array_equal(pair.left, gl.rectify(photos.left, photos.right, rig_of(photos)).left)


def test_a_calibration_that_would_spoil_the_photos_is_refused():
    photos = cameras.motorcycle(0.5)
    rig = rig_of(photos)
    pair = gl.rectify(photos.left, photos.right, rig)
    with pytest.raises(gl.InputError, match="rectified already"):
        gl.rectify(pair.left, pair.right, rig)
    with pytest.raises(gl.InputError, match="does not fit"):
        gl.rectify(photos.left, np.roll(photos.right, 25, 0), rig)
    with pytest.warns(gl.GraphliftWarning, match="does not fit"):
        gl.rectify(photos.left, np.roll(photos.right, 2, 0), rig)


def test_smaller_photos_grey_16_bits_and_a_series():
    small, rig = cameras.motorcycle(0.5), rig_of(cameras.motorcycle(), shape=(420, 620))
    views = [gl.Image(np.stack([view[..., 1] * np.uint16(200)] * 2), "TYX") for view in small[:2]]
    pair = gl.rectify(*views, rig)
    assert pair.rows_apart < 0.6 and pair.left.dtype == np.uint16 and pair.left.axes == "TYX"
    assert pair.calibration.focal_length == pytest.approx(500) and pair.overlay().shape == (*pair.left.shape[1:], 3)
    with pytest.raises(gl.InputError, match="620 x 420 pixels, and these have 300 x 210"):
        gl.rectify(small.left[:, :300], small.right[:, :300], rig)


def test_it_says_why_photos_cannot_be_rectified():
    photo = cameras.motorcycle(0.5).left
    with pytest.raises(gl.InputError, match="only turned"):
        gl.rectify(photo, ndimage.rotate(photo, 3, reshape=False, mode="mirror"))
    for other in (scenes.photo(2), np.zeros_like(photo)):
        with pytest.raises(gl.InputError, match="points match"):
            gl.rectify(photo, other)


def test_black_borders_of_saved_views_are_left_out_but_shadows_are_not():
    photos = cameras.motorcycle(0.5)
    pair = gl.rectify(photos.left, photos.right, rig_of(photos))
    for kind in (".png",), (".jpg", [cv2.IMWRITE_JPEG_QUALITY, 85]):
        saved = [
            cv2.imdecode(cv2.imencode(kind[0], np.asarray(view), *kind[1:])[1], -1) for view in (pair.left, pair.right)
        ]
        found = gl.stereo(*saved).disparity
        assert np.isnan(found[~pair.left.mask]).mean() > 0.97 and np.isnan(found[pair.left.mask]).mean() < 0.08
    fading = [view * np.linspace(-0.3, 1, 140).clip(0) for view in scenes.shifted_pair(3)]
    assert np.isfinite(gl.stereo(*fading, (0, 7)).disparity).all()
