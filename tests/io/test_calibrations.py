import json
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from plyfile import PlyData
from support import cameras

import napari_graphlift as gl

cv2 = pytest.importorskip("cv2")
PHOTOS = cameras.motorcycle(0.5)
M, SIZE = PHOTOS.matrices, (310, 210)
R1, R2, P1, P2, Q = cv2.stereoRectify(*(M[name] for name in ("M1", "D1", "M2", "D2")), SIZE, M["R"], M["T"])[:5]
SIDES = [(M["M1"], M["D1"], R1, P1), (M["M2"], M["D2"], R2, P2)]


def words(values, gap=" "):
    return gap.join(f"{value:e}" for value in np.ravel(values))


def ros_yaml(side):
    names = "camera_matrix", "distortion_coefficients", "rectification_matrix", "projection_matrix"
    parts = (
        f"{name}:\n  rows: {len(each)}\n  cols: {each.shape[1]}\n  data: [{words(each, ', ')}]\n"
        for name, each in zip(names, SIDES[side], strict=True)
    )
    return "image_width: 310\nimage_height: 210\ncamera_name: narrow_stereo\ndistortion_model: plumb_bob\n" + "".join(
        parts
    )


def opencv_4(matrices):
    """Neither its header nor its "data:[" is YAML, and OpenCV reads both."""
    parts = (
        f"{name}: !!opencv-matrix\n  rows: {len(each)}\n  cols: {each.shape[1]}\n"
        f"  dt: d\n  data:[{words(each, ', ')}]\n"
        for name, each in matrices.items()
    )
    return "%YAML:1.0\n---\n" + "".join(parts)


def ros_message(side):
    lists = "".join(f"{name}: [{words(each, ', ')}]\n" for name, each in zip("kdrp", SIDES[side], strict=True))
    return f"header:\n  frame_id: cam\nheight: 210\nwidth: 310\n{lists}roi:\n  height: 0\n  width: 0\n---\n" * 2


def ost(side):
    names = "camera matrix", "distortion", "rectification", "projection"
    parts = (name + "\n" + "\n".join(map(words, each)) for name, each in zip(names, SIDES[side], strict=True))
    head = f"# oST 5.0\n\n[image]\n\nwidth\n310\n\nheight\n210\n\n[narrow_stereo/{('left', 'right')[side]}]"
    return "\n\n".join([head, *parts, ""])


def kitti():
    lines = ["calib_time: 09-Jan-2012 13:57:47", "corner_dist: 9.950000e-02"]
    for camera in range(4):
        own = dict(zip(("K", "D", "R_rect", "P_rect"), SIDES[camera % 2], strict=True))
        own |= {"S": SIZE, "R": np.eye(3), "T": np.zeros(3), "S_rect": (300, 200)}
        own["P_rect"] = own["P_rect"] * [1, 1, 1, 1 if camera > 1 else 2]
        lines += [f"{name}_0{camera}: {words(values)}" for name, values in own.items()]
    return "\n".join(lines)


def texts(folder, **files):
    for name, text in files.items():
        (folder / name.replace("_", ".")).write_text(text)
    return [folder / name.replace("_", ".") for name in files]


def renamed(*names):
    return dict(zip(names, (M[name] for name in ("M1", "D1", "M2", "D2", "R", "T")), strict=True))


def two_opencv_files(folder):
    cameras.save_with_opencv(
        folder / "extrinsics.yml", {"R": M["R"], "T": M["T"], "R1": R1, "R2": R2, "P1": P1, "P2": P2, "Q": Q}
    )
    return [cameras.save_with_opencv(folder / "intrinsics.yml", {name: M[name] for name in ("M1", "D1", "M2", "D2")})]


WRITERS = {
    "yaml": lambda f: [cameras.save_with_opencv(f / "a.yaml", M | {"image_width": 310, "image_height": 210})],
    "xml": lambda f: [
        cameras.save_with_opencv(
            f / "a.xml", renamed("cameraMatrixL", "distCoeffsL", "cameraMatrixR", "distCoeffsR", "R", "T")
        )
    ],
    "from 0": lambda f: [
        cameras.save_with_opencv(f / "a.yml", renamed("K0", "D0", "K1", "D1", "rotation", "translation"))
    ],
    "opencv's json": lambda f: [cameras.save_with_opencv(f / "a.json", M | {"error": float("nan")})],
    "opencv 4": lambda f: texts(f, a_yml=opencv_4(M)),
    "json": lambda f: texts(
        f,
        a_json=json.dumps(
            renamed("left_mtx", "left_dist", "right_mtx", "right_dist", "R", "T"), default=np.ndarray.tolist
        ),
    ),
    "intrinsics and extrinsics": two_opencv_files,
    "ros": lambda f: texts(f, left_yaml=ros_yaml(0), right_yaml=ros_yaml(1))[1:],
    "ros, right first": lambda f: texts(f, a_yaml=ros_yaml(1), b_yaml=ros_yaml(0)),
    "ros messages": lambda f: texts(f, a_txt=ros_message(0), b_txt=ros_message(1)),
    "ost": lambda f: texts(f, ost_txt=ost(0) + ost(1)),
    "kitti": lambda f: texts(f, calib_txt=kitti()),
}


@pytest.mark.parametrize("windows", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_rig(tmp_path, kind, windows):
    paths = WRITERS[kind](tmp_path)
    for path in tmp_path.iterdir() if windows else ():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    rig = gl.read_calibration(*paths)
    left, right = rig.cameras
    assert rig.baseline == pytest.approx(cameras.BASELINE, rel=1e-5) and rig.shape in (None, SIZE[::-1])
    np.testing.assert_allclose(right.rotation.T @ left.rotation, M["R"], atol=1e-5)
    np.testing.assert_allclose(right.rotation.T @ [-rig.baseline, 0, 0], M["T"].ravel(), atol=1e-2)
    for camera, (matrix, distortion, *_) in zip(rig.cameras, SIDES, strict=True):
        np.testing.assert_allclose(
            [*camera.matrix.ravel(), *camera.distortion], [*matrix.ravel(), *distortion[0]], 1e-5
        )


def test_a_files_own_rectification_is_kept(tmp_path):
    pair = gl.rectify(PHOTOS.left, PHOTOS.right, WRITERS["ros"](tmp_path))
    theirs = cv2.remap(PHOTOS.left, *cv2.initUndistortRectifyMap(*SIDES[0], SIZE, cv2.CV_32F), cv2.INTER_CUBIC)
    assert np.abs(np.asarray(pair.left) - 1.0 * theirs)[5:-5, 5:-5][pair.left.mask[5:-5, 5:-5]].mean() < 0.5


def test_rectified_calibrations_agree_with_opencvs_reprojection(tmp_path):
    disparity = np.linspace(5, 30, 300 * 200, dtype=np.float32).reshape(200, 300)
    odometry = "\n".join(f"P{n}: {words(each)}" for n, each in enumerate((P1, 2 * P2, P1, P2)))
    paths = [cameras.save_with_opencv(tmp_path / "q.xml", {"Q": Q}), *texts(tmp_path, a_txt=odometry, b_txt=kitti())]
    for path in paths:
        found = gl.read_calibration(path).points(disparity)[..., ::-1]
        np.testing.assert_allclose(found, cv2.reprojectImageTo3D(disparity, Q), rtol=1e-4, atol=0.01)
    assert gl.read_calibration(paths[2], grey=True).baseline == pytest.approx(2 * cameras.BASELINE)
    views = np.zeros((2, 200, 300, 3), np.uint8)  # of KITTI's rectified size
    assert gl.rectify(*views, paths[2]).camera is None


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a_yaml": ros_yaml(0)}, "one camera only"),
        ({"a_yaml": ros_yaml(0), "b_yaml": ros_yaml(0)}, "no baseline"),
        ({"a_yaml": ros_yaml(0), "b_yaml": ros_yaml(1).replace("e+02,", "x,")}, "must be .* numbers"),
        ({"a_yaml": ros_yaml(0)[:150]}, "line .* not valid YAML"),
        ({"a_txt": "some notes"}, "no camera matrix"),
        ({"a_xml": "<opencv_storage><M1>"}, "truncated"),
        ({"a_yml": opencv_4(M).replace("cols: 3", "cols 3")}, "line 5: Missing ':'"),
        ({"a_json": '{"M1": [1, 2],\n}'}, "line .* not valid JSON"),
    ],
)
def test_a_bad_calibration_is_explained(tmp_path, files, message):
    with pytest.raises(gl.InputError, match=message):
        gl.read_calibration(*texts(tmp_path, **files))


def test_only_opencvs_files_need_opencv(tmp_path, monkeypatch):
    theirs = WRITERS["xml"](tmp_path)
    monkeypatch.setitem(sys.modules, "cv2", None)
    with pytest.raises(gl.InputError, match="'cameras' extra"):
        gl.read_calibration(*theirs)
    for kind in ("ros", "ost", "kitti", "json"):
        assert gl.read_calibration(*WRITERS[kind](tmp_path)).baseline == pytest.approx(cameras.BASELINE, rel=1e-5)


def test_numpys_archive_with_whole_maps_in_it(tmp_path):
    np.savez(tmp_path / "a.npz", **M, left_map=np.zeros((210, 310)))
    assert gl.read_calibration(tmp_path / "a.npz").baseline == pytest.approx(cameras.BASELINE)


def test_the_command_and_a_batch_with_a_rig(graphlift):
    Image.fromarray(PHOTOS.left).save(
        "pair.mpo", save_all=True, append_images=[Image.fromarray(PHOTOS.right)], quality=97
    )
    WRITERS["ros"](Path())
    more = "--depth z.tif --points p.ply --confidence c.png --rectified l.png --overlay o.png"
    assert (
        "with the calibration"
        in graphlift("stereo", "pair.mpo", "-o", "d.pfm", "--calibration", "left.yaml", *more.split()).output
    )
    depth, vertices, view = gl.read("z.tif").data, PlyData.read("p.ply")["vertex"].data, np.asarray(Image.open("l.png"))
    assert np.median(vertices["z"]) == pytest.approx(np.nanmedian(PHOTOS.points[..., 2]), rel=0.05)
    x, y = (np.rint(P1[0, 0] * vertices[name] / vertices["z"] + P1[i, 2]).astype(int) for i, name in enumerate("xy"))
    assert (depth[y, x] == vertices["z"]).all() and (view[y, x, 2] == vertices["blue"]).all()
    Path("r.json").write_text(
        '{"format": "graphlift-recipe", "version": 2, "task": "stereo", "calibration": "left.yaml"}'
    )
    graphlift("run", "r.json", "pair.mpo")
    np.testing.assert_array_equal(gl.read_disparity("results/pair_disparity.tif"), gl.read_disparity("d.pfm"))
    said = graphlift("stereo", "pair.mpo", "-o", "e.pfm", "--rectify", "--points", "e.ply").stderr
    assert "only relative" in said and "relative" in PlyData.read("e.ply").comments[0]


def test_photos_of_another_size_or_rectified_already_are_noticed(tmp_path):
    smaller = [cv2.resize(view, None, fx=0.85, fy=0.85) for view in PHOTOS[:2]]
    with pytest.raises(gl.InputError, match=r"another size.*image_width"):
        gl.rectify(*smaller, WRITERS["xml"](tmp_path))
    sized = cameras.save_with_opencv(tmp_path / "sized.yml", M | {"image_width": 310, "image_height": 210})
    assert gl.rectify(*smaller, sized).rows_apart < 0.6
    with pytest.warns(gl.GraphliftWarning, match="another size"):
        gl.Calibration(500, 1, centre=(105, 155)).depth(np.ones((105, 155)))
    pair = gl.rectify(PHOTOS.left, PHOTOS.right, files := WRITERS["ros"](tmp_path))
    with pytest.warns(gl.GraphliftWarning, match="left as they are"):
        assert gl.rectify(pair.left, pair.right, files).left.data is pair.left.data
