import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

import napari_graphlift as gl

cv2 = pytest.importorskip("cv2")
TURN = Rotation.from_euler("xyz", (1, -2, 1.5), degrees=True).as_matrix()
MOVE = np.array([-0.11, 0.002, 0.001])
INTRINSICS = [461.6, 460.1, 362.7, 246.0], [458.7, 457.3, 379.2, 255.4]
LENSES = {"radtan": [-0.1, 0.02, 0.001, -0.002], "equidistant": [-0.013, 0.05, -0.045, 0.012], "none": []}


def chain(models=("radtan", "radtan")):
    cameras = {
        f"cam{side}": {
            "T_cam_imu": np.eye(4).tolist(),
            "cam_overlaps": [1 - side],
            "camera_model": "pinhole",
            "distortion_coeffs": list(LENSES[model]),
            "distortion_model": model,
            "intrinsics": INTRINSICS[side],
            "resolution": [752, 480],
            "rostopic": f"/cam{side}/image_raw",
        }
        for side, model in enumerate(models)
    }
    cameras["cam1"]["T_cn_cnm1"] = np.block([[TURN, MOVE[:, None]], [0, 0, 0, 1]]).tolist()
    return cameras


def read(folder, cameras):
    (folder / "camchain.yaml").write_text(yaml.safe_dump(cameras, default_flow_style=None))
    return gl.read_calibration(folder / "camchain.yaml")


def photographed(points, model, intrinsics):
    fu, fv, pu, pv = intrinsics
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    matrix = np.array([[fu, 0, pu], [0, fv, pv], [0, 0, 1]])
    return project(points[:, None], np.zeros(3), np.zeros(3), matrix, np.array(LENSES[model] or [0.0] * 4))[0][:, 0]


@pytest.mark.parametrize("models", [("radtan",) * 2, ("equidistant",) * 2, ("none",) * 2, ("equidistant", "radtan")])
def test_points_share_a_row_and_lie_at_their_distance(tmp_path, models):
    rig = read(tmp_path, chain(models))
    points = np.random.default_rng(0).uniform((-1, -0.7, 2), (1, 0.7, 4), (50, 3))
    left = rig.cameras[0].rectify(photographed(points, models[0], INTRINSICS[0]))
    right = rig.cameras[1].rectify(photographed(points @ TURN.T + MOVE, models[1], INTRINSICS[1]))
    np.testing.assert_allclose(left[:, 1], right[:, 1], atol=1e-5)
    distances = rig.baseline / (left - right)[:, 0] * np.sqrt(1 + (left**2).sum(1))
    np.testing.assert_allclose(distances, np.linalg.norm(points, axis=1), rtol=1e-3)
    assert rig.shape == (480, 752)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c["cam0"].update(camera_model="ds", intrinsics=[0.1] * 6), "'ds'.*pinhole-equi"),
        (lambda c: c["cam1"].update(camera_model="omni", intrinsics=[0.1] * 5), "cam1.*'omni'"),
        (lambda c: c["cam1"].update(distortion_model="fov", distortion_coeffs=[0.9]), "'fov'"),
        (lambda c: c["cam1"].update(resolution=[640, 480]), "one size"),
        (lambda c: c["cam1"].update(distortion_coeffs=[0.1]), "distortion_coeffs must be 4"),
        (lambda c: c["cam1"].pop("T_cn_cnm1"), "no T_cn_cnm1"),
        (lambda c: c.pop("cam1"), "one camera"),
        (lambda c: c.update(cam2=c["cam1"]), "3 cameras"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, change, message):
    cameras = chain()
    change(cameras)
    with pytest.raises(gl.InputError, match=f"Kalibr.*{message}"):
        read(tmp_path, cameras)


def test_the_report_points_to_the_chain(tmp_path):
    text = "Calibration results\n====\ncam0 (/left):\n    type: <class 'aslam_cv.libaslam_cv_python.Pinhole'>\n"
    (tmp_path / "results-cam.txt").write_text(text)
    with pytest.raises(gl.InputError, match=r"Kalibr.*camchain"):
        gl.read_calibration(tmp_path / "results-cam.txt")
