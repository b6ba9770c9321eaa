import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import scenes

import napari_graphlift as gl
from napari_graphlift.cli import diagnosis

IMAGE, TRUTH, STROKES = scenes.discs()


@pytest.fixture(autouse=True)
def inputs(graphlift):
    Image.fromarray(IMAGE).save("my photo.PNG")
    Image.fromarray(STROKES).save("strokes.png")
    left, right = (np.rint(255 * view).astype(np.uint8) for view in scenes.shifted_pair(4))
    Path("scene").mkdir()
    for name, pixels in (("scene/im0.png", left), ("scene/im1.png", right), ("pair.png", np.hstack([left, right]))):
        Image.fromarray(pixels).save(name)


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_graph_cartoon_and_inspection(graphlift):
    assert (
        "reduction rate"
        in graphlift("graph", "my photo.PNG", "-o", "g.tif", "--method", "slic", "--n-nodes", 200).output
    )
    options = "--n-labels", 3, "--graph-file", "g.tif", "--render", "flat.png", "--certify"
    assert "of the best possible" in graphlift("cartoon", "my photo.PNG", "-o", "out/l.tif", *options).output
    expected = gl.cartoon(IMAGE, 3, graph=gl.build_graph(IMAGE, "slic", n_nodes=200))
    np.testing.assert_array_equal(tifffile.imread("out/l.tif"), expected.labels)
    np.testing.assert_array_equal(Image.open("flat.png"), expected.render())
    assert "boundary recall" in graphlift("inspect", "my photo.PNG", "g.tif", "--reference", "out/l.tif").output
    graphlift("compare", "my photo.PNG", "--n-nodes", 99, "--n-labels", 3, "-o", "c.csv", "--plot", "c.png")
    assert [row["method"] for row in rows("c.csv")] == ["cut-pursuit", "slic", "subsample", "auto", "pixels"]
    assert Image.open("c.png").width > 500


@pytest.mark.parametrize("command", [["graph"], ["cartoon"], ["refine"], ["segment", "strokes.png"]])
def test_a_mask(graphlift, command):
    mask = np.indices(TRUTH.shape).sum(0) < 150
    Image.fromarray(mask).save("mask.png")
    graphlift(command[0], "my photo.PNG", *command[1:], "--mask", "mask.png", "-o", "l.tif")
    np.testing.assert_array_equal(tifffile.imread("l.tif") > 0, mask)


def test_refine(graphlift):
    scores = np.stack([TRUTH == 1, TRUTH == 2, TRUTH == 3]) * np.float32(0.7) + np.float32(0.1)
    np.save("p.npy", scores)
    graphlift("refine", "p.npy", "-o", "l.npy", "--image", "my photo.PNG")
    np.testing.assert_array_equal(np.load("l.npy"), TRUTH)


def test_segment_a_hyperstack_then_reuse_the_model(graphlift):
    stack = np.stack([np.stack([np.moveaxis(IMAGE, -1, 0)] * 2)] * 2)
    marks = np.zeros((2, 2, *STROKES.shape), np.uint16)
    marks[0, 1] = STROKES
    tifffile.imwrite(
        "s.tif", stack, imagej=True, resolution=(2, 2), metadata={"axes": "TZCYX", "spacing": 3, "unit": "um"}
    )
    tifffile.imwrite("m.tif", marks, imagej=True, metadata={"axes": "TZYX"})
    graphlift(
        "segment", "s.tif", "m.tif", "-o", "l.tif", "--mode", "classes", "--save-model", "m.npz", "--objects", "o.csv"
    )
    assert np.mean(tifffile.imread("l.tif") == TRUTH) > 0.98
    volumes = [float(row["volume (µm³)"]) for row in rows("o.csv")]
    assert volumes == pytest.approx([np.pi * 9**2 * 6] * 4, rel=0.15)
    graphlift("segment", "s.tif", "--model", "m.npz", "-o", "again.zarr", "--tile", 64)
    assert Path("again.zarr/zarr.json").exists()


@pytest.mark.parametrize("sources", [["scene"], ["pair.png"], ["scene/im0.png", "scene/im1.png"]])
def test_stereo(graphlift, sources):
    gl.write_disparity("t.pfm", np.full((60, 140), 4))
    extras = "--depth", "z.tif", "--focal-length", 100, "--baseline", 8, "--truth", "t.pfm", "--occlusion", "o.png"
    assert "0.0 % off by over 2 px" in graphlift("stereo", *sources, "-o", "d.pfm", *extras).output
    assert np.median(gl.read_disparity("d.pfm")) == pytest.approx(4, abs=0.05)
    assert np.median(tifffile.imread("z.tif")) == pytest.approx(200, rel=0.02)


def test_stereo_warns_and_takes_negative_ranges(graphlift):
    assert (
        "warning: The views look swapped" in graphlift("stereo", "scene/im1.png", "scene/im0.png", "-o", "a.pfm").stderr
    )
    assert not graphlift("stereo", "scene/im1.png", "scene/im0.png", "-o", "b.pfm", "--range", -8, 0).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cartoon", "[b]missing[/b].png", "-o", "l.tif"], "[b]missing[/b].png does not exist"),
        (["cartoon", "my photo.PNG", "-o", "l.tif", "--smoothness", -1], "smoothness is -1"),
        (["cartoon", "my photo.PNG", "-o", "l.jpg"], "End it in"),
        (["cartoon", "my photo.PNG", "-o", "strokes.png"], "--overwrite"),
        (["cartoon", "my photo.PNG", "-o", "my photo.PNG", "--overwrite"], "named twice"),
        (["cartoon", "my photo.PNG", "-o", "l.tif", "--axes", "YX"], "one letter per axis"),
        (["cartoon", "my photo.PNG", "-o", "l.tif", "--n-labels", 10**6], "limit of 4096"),
        (["cartoon", "my photo.PNG", "-o", "strokes.png/l.tif"], "could not be written"),
        (["segment", "my photo.PNG", "-o", "l.tif"], "no strokes"),
        (["segment", "pair.png", "strokes.png", "-o", "l.tif"], "(90, 120)"),
        (["stereo", "pair.png", "my photo.PNG", "-o", "d.pfm"], "(60, 280) and the right (90, 120, 3)"),
        (["stereo", "pair.png", "-o", "d.pfm", "--depth", "z.tif"], "calibration"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(graphlift, arguments, message):
    before = {path: path.stat().st_mtime_ns for path in Path().rglob("*")}
    error = graphlift(*arguments, status=1).stderr
    assert message in error and error.count("\n") == 1 and "Unexpected" not in error
    assert {path: path.stat().st_mtime_ns for path in Path().rglob("*")} == before


def test_a_batch_outlives_a_bad_file_and_its_summary_is_safe(graphlift):
    Path("r.json").write_text('{"format": "graphlift-recipe", "version": 1, "task": "cartoon", "n_labels": 2}')
    Path("=1+1.png").write_text("no image")
    Image.fromarray(IMAGE[::-1]).save("scene/my photo.png")
    graphlift("run", "r.json", "my photo.PNG", "=1+1.png", "scene/my*.png", "-o", "out", status=1)
    summary = rows("out/summary.csv")
    assert [row["status"] for row in summary] == ["ok", "failed", "ok"]
    assert summary[1]["input"] == "'=1+1.png" and summary[1]["message"].startswith("'=1+1.png is not a readable image")
    np.testing.assert_array_equal(tifffile.imread("out/my photo_labels.tif"), TRUTH)
    np.testing.assert_array_equal(tifffile.imread("out/my photo_2_labels.tif"), TRUTH[::-1])
    graphlift("run", "r.json", "my photo.PNG", "-o", "out")
    Path("out/summary.csv").write_text("edited")
    assert "already exists" in graphlift("run", "r.json", "my photo.PNG", "-o", "out", status=1).stderr


def test_the_doctor(graphlift, host_cupy, monkeypatch):
    monkeypatch.setattr(diagnosis.speeds, "SIDES", (32, 48))
    checks = [*diagnosis.check_gpu()]
    monkeypatch.setattr(diagnosis, "check_gpu", lambda: checks)
    assert graphlift("doctor").output.count(" ok, ") == 8
    monkeypatch.setattr(diagnosis, "AGREEMENT", -1)
    assert "WRONG" in graphlift("doctor", status=1).output


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize(
    ("trouble", "status"),
    [
        ("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))", 1),
        (
            "import os, signal as s; s.signal(2, s.default_int_handler); os.fsync = lambda _: os.kill(os.getpid(), 2)",
            130,
        ),
    ],
)
def test_a_full_disk_and_ctrl_c_leave_no_file(trouble, status):
    script = f"{trouble}\nfrom napari_graphlift.cli.app import main\nmain()"
    arguments = "graph", "pair.png", "--method", "pixels", "-o", "out/g.tif"
    done = subprocess.run([sys.executable, "-B", "-c", script, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (status, 1), done.stderr
    assert not list(Path("out").iterdir())
