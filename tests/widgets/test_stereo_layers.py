"""What the Stereo widget makes of the layers that are opened, and how it shows its points."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from plyfile import PlyData
from skimage import data

import napari_graphlift as gl

GREY = data.gravel()[:80, :140]
COLOUR = np.dstack([GREY] * 3)
OTHERS = [
    np.full((80, 140), 5 * 256, np.uint16),
    np.full((80, 140), 5 * 16, np.int16),
    np.full((80, 140), 5, np.float32),
    np.ones((16, 80, 140), np.float32),
    np.ones((80, 140, 16), np.uint8),
    np.ones((12, 20, 35), np.float32),
]


def views(widget):
    return [getattr(box.value, "name", None) for box in (widget.left.layer, widget.right)]


@pytest.mark.parametrize("photo", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_truth_or_costs_opened_at_any_time_leave_the_views_alone(viewer, dock, photo):
    widget = dock("Stereo")
    for other in OTHERS:
        for place in range(3):
            viewer.layers.clear()
            images = [("left", photo), ("right", photo)]
            images.insert(place, ("other", other))
            for name, pixels in images:
                viewer.add_image(pixels, name=name)
            assert views(widget) == ["left", "right"], (other.shape, other.dtype, place)
    viewer.add_image(photo, name="next left")
    viewer.add_image(GREY, name="next right")
    assert views(widget) == ["next left", "next right"]


@pytest.mark.parametrize("kind", [np.uint16, np.float32])
def test_views_of_a_truths_type_are_still_taken(viewer, dock, kind):
    widget = dock("Stereo")
    for name in ("left", "right", "truth"):
        viewer.add_image(GREY.astype(kind), name=name)
    assert views(widget) == ["left", "right"]


@pytest.mark.parametrize("plugin", ["napari-graphlift", "napari"])
def test_a_truth_is_read_as_its_file_is(viewer, dock, click, settle, errors, tmp_path, plugin):
    widget = dock("Stereo")
    viewer.add_image(GREY, name="left")
    viewer.add_image(data.gravel()[:80, 5:145], name="right")
    Image.fromarray(OTHERS[0]).save(tmp_path / "kitti.png")
    widget.truth.value = viewer.open(tmp_path / "kitti.png", plugin="napari")[0]
    assert "0.0 % off by over 2 px" in click(widget)
    for index, (truth, message) in enumerate([(OTHERS[0], "scale"), (OTHERS[1], "sixteenths"), (-OTHERS[2], "sign")]):
        tifffile.imwrite(tmp_path / f"{index}.tif", truth)
        widget.truth.value = viewer.open(tmp_path / f"{index}.tif", plugin=plugin)[0]
        widget.run_button.native.click()
        assert message in settle(widget)


def test_a_small_cost_volume_gives_a_full_size_layer(viewer, dock, click):
    widget = dock("Stereo")
    viewer.add_image(GREY, name="left")
    costs = np.abs(np.arange(12.0) - 5)[:, None, None] * np.ones((20, 35))
    widget.controls.cost.value = viewer.add_image(costs, name="costs")
    widget.controls.range.value = (0, 44)
    click(widget)
    np.testing.assert_allclose(viewer.layers["left disparity"].data, np.full(GREY.shape, 20), atol=0.2)


def near_top():
    right = np.roll(GREY, -4, 1)
    right[:40] = np.roll(GREY[:40], -12, 1)
    return GREY, right


def test_the_cloud_is_no_mirror_image_whichever_way_the_first_axis_points(viewer, dock, click):
    widget = dock("Stereo")
    for name, view in zip(("left", "right"), near_top(), strict=True):
        viewer.add_image(view, name=name)
    widget.cameras.focal_length.value = 100
    widget.cameras.baseline.value = 1
    widget.points.value = True
    camera = viewer.scene.camera
    for first_axis in ("towards", "away"):
        camera.orientation = (first_axis, "down", "right")
        click(widget)
        for turned in (first_axis, "towards", "away"):
            camera.orientation = (turned, "down", "right")
            cloud = viewer.layers["left 3D points"]
            world = np.array([cloud.data_to_world(point) for point in cloud.data[::20]])
            near = cloud.data[::20, 0] < 15
            for direction, sign in ((camera.view_direction, -1), (camera.up_direction, 1)):
                assert sign * np.median(world[near] @ direction) > sign * np.median(world[~near] @ direction)


def test_the_saved_cloud_is_right_handed(tmp_path):
    """A right-handed camera with x right and y down looks along +z, and must see the photo again."""
    result = gl.stereo(*near_top(), (0, 15))
    gl.write_points(tmp_path / "a.ply", result, gl.Calibration(100, 1))
    points = PlyData.read(tmp_path / "a.ply")["vertex"]
    rows = np.rint(100 * points["y"] / points["z"] + 39.5).astype(int)
    columns = np.rint(100 * points["x"] / points["z"] + 69.5).astype(int)
    np.testing.assert_array_equal(points["red"], GREY[rows, columns])
    assert np.median(points["z"][rows < 40]) == pytest.approx(100 / 12, rel=0.02)
