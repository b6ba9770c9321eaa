import numpy as np
import pytest
from plyfile import PlyData
from support import cameras

import napari_graphlift as gl

pytestmark = pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")
PHOTOS = cameras.motorcycle(0.5)


@pytest.fixture
def widget(viewer, dock):
    widget = dock("Stereo")
    viewer.add_image(PHOTOS.left, name="a")
    viewer.add_image(PHOTOS.right, name="b")
    return widget


def test_the_warning_offers_to_rectify(viewer, widget, click):
    widget.controls.range.estimate.value = False
    assert "unrectified" in click(widget) and widget.rectify_button.visible
    status = click(widget, widget.rectify_button)
    assert "only relative" in status and "unrectified" not in status and not widget.rectify_button.visible
    assert viewer.layers["a relative depth"].data.shape == viewer.layers["a rectified"].data.shape[:2]
    assert viewer.layers.index("a disparity") > viewer.layers.index("a rectified")
    click(widget, widget.align_button)
    assert viewer.layers[-1].name == "a alignment" and viewer.layers[-1].rgb


def test_a_rig_gives_depth_that_follows_the_numbers_without_matching_again(viewer, widget, click, settle, tmp_path):
    widget.cameras.load([cameras.save_with_opencv(tmp_path / "rig.xml", PHOTOS.matrices)])
    click(widget)
    result, metres = widget.matched.result, np.nanmedian(PHOTOS.points[..., 2]) / 1000
    widget.points.value, widget.cameras.baseline.value = True, cameras.BASELINE / 1000
    assert not widget.busy and widget.matched.result is result
    for what, name in (("depth", "z.tif"), ("points", "p.ply")):
        widget.save(tmp_path / name, what)
        settle(widget)
    shown = viewer.layers["a depth"].data, viewer.layers["a 3D points"].data[:, 0]
    for depths in (*shown, gl.read(tmp_path / "z.tif").data, PlyData.read(tmp_path / "p.ply")["vertex"]["z"]):
        assert np.nanmedian(depths) == pytest.approx(metres, rel=0.06)
    viewer.add_image(PHOTOS.left[:100], name="next")
    assert widget.cameras.rig is not None and viewer.dims.ndisplay == 2
    with pytest.raises(gl.InputError, match="no disparity for these views"):
        widget.save(tmp_path / "stale.pfm")
