"""Masks, maps, label images and strokes, as people save them, on every path."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from support import scenes

import napari_graphlift as gl

IMAGE, TRUTH, STROKES = scenes.nuclei()
MASK = np.tri(120, 160, 40, bool)


def labels_by(way, graphlift, task, source, **files):
    """`files` are a mask or strokes."""
    if way == "python":
        options = {"n_labels": 2} if task == "cartoon" else {"mode": "classes"} if task == "segment" else {}
        return getattr(gl, task)(
            gl.read(source), **{key: gl.read(path) for key, path in files.items()}, **options
        ).labels
    options = {"cartoon": ["--n-labels", 2], "segment": [files.get("scribbles"), "--mode", "classes"]}.get(task, [])
    options += ["--mask", files["mask"]] if "mask" in files else []
    output = ["out.zarr", "--tile", 64] if way == "tiles" else ["out.tif"]
    graphlift(task, source, *options, "-o", *output)
    return gl.read(output[0]).data


def saved(grey, form):
    """An 8-bit map in one of the forms that programs leave it in."""
    mode, suffix = form.split(".")
    picture = Image.fromarray(grey)
    if mode == "P":  # with indices that are not the greys
        picture = Image.fromarray(255 - grey)
        picture.putpalette(np.repeat(np.arange(255, -1, -1, dtype=np.uint8), 3).tobytes())
    elif mode == "opacity":
        picture = Image.fromarray(np.dstack([0 * grey] * 3 + [grey]))
    else:
        picture = picture.convert(mode)
    picture.save(name := f"map.{suffix}")
    return name


WAYS = pytest.mark.parametrize("way", ["python", "command", "tiles"])


@WAYS
@pytest.mark.parametrize("form", ["1.png", "RGB.png", "RGBA.png", "LA.png", "P.png", "P.tif", "opacity.png", "L.jpg"])
def test_a_mask(graphlift, way, form):
    tifffile.imwrite("in.tif", IMAGE)
    found = labels_by(way, graphlift, "cartoon", "in.tif", mask=saved(MASK * np.uint8(255), form))
    np.testing.assert_array_equal(found > 0, MASK)


@WAYS
@pytest.mark.parametrize("form", ["RGB.png", "RGBA.png", "P.png", "P.tif", "RGB.tif"])
def test_a_probability_map(graphlift, way, form):
    found = labels_by(way, graphlift, "refine", saved(np.where(TRUTH, 250, 5).astype(np.uint8), form))
    np.testing.assert_array_equal(found, TRUTH + 1)


@WAYS
@pytest.mark.parametrize(("scale", "dtype"), [(100, "u1"), (255, "u2"), (255, "i8"), (1000, "i4"), (65535, "u2")])
def test_whole_number_probabilities(graphlift, way, scale, dtype):
    np.save("p.npy", (scale * (TRUTH & MASK)).astype(dtype))  # some tiles hold nothing
    np.testing.assert_array_equal(labels_by(way, graphlift, "refine", "p.npy"), (TRUTH & MASK) + 1)


def test_a_doubtful_scale_is_said_and_can_be_given():
    scores = np.where(TRUTH, 95, 5).astype(np.uint8)
    with pytest.warns(gl.GraphliftWarning, match="0 to 100.*full_scale"):
        assert scenes.iou(gl.refine(scores).labels == 2, TRUTH) > 0.9
    with warnings.catch_warnings(action="error"):
        assert (gl.refine(scores, full_scale=255).labels == 1).all()
    with pytest.raises(gl.InputError, match="full_scale"):
        gl.refine(scores * 1.0)


@pytest.mark.parametrize("count", [1, 3])
def test_logits(graphlift, count):
    logits = np.stack([np.where(TRUTH, -4.0, 4.0), np.where(TRUTH, 4.0, -4.0), np.full(TRUTH.shape, -90.0)])
    np.save("p.npy", scores := logits[1] if count == 1 else logits)
    with pytest.raises(gl.InputError, match="logits=True"):
        gl.refine(scores)
    graphlift("refine", "p.npy", "--logits", "-o", "l.zarr", "--tile", 64)
    for found in (gl.refine(scores, logits=True).labels, gl.read("l.zarr").data):
        np.testing.assert_array_equal(found, TRUTH + 1)


@WAYS
@pytest.mark.parametrize("form", ["L.png", "RGB.png", "P.png", "L.tif", "colours"])
def test_strokes_on_a_grey_ground(graphlift, way, form):
    tifffile.imwrite("in.tif", IMAGE)
    if form == "colours":
        Image.fromarray(np.uint8([[190, 190, 190], [0, 0, 255], [255, 0, 0]])[STROKES]).save(name := "s.png")
    else:
        name = saved(np.uint8([128, 0, 255])[STROKES], form)
    assert scenes.iou(labels_by(way, graphlift, "segment", "in.tif", scribbles=name) == 2, TRUTH) > 0.75


def test_a_trimap_and_greys_on_black():
    image, truth, strokes = scenes.discs()
    y, x = np.indices(truth.shape)
    trimap = np.uint8([255, 128, 0])[np.digitize(np.hypot(y - 45, x - 30), (12, 24))]
    assert scenes.iou(gl.segment(image, trimap).labels == 2, (truth == 2) & (x < 60)) > 0.95
    assert gl.segment(image, np.uint8([0, 128, 255])[strokes]).classes.tolist() == [128, 255]


@pytest.mark.parametrize("form", ["RGB.png", "P.png"])
def test_a_graph_file(graphlift, form):
    tifffile.imwrite("in.tif", IMAGE)
    nodes = saved((np.arange(160) // 16 + 10 * TRUTH).astype(np.uint8), form)
    assert "18 nodes" in graphlift("cartoon", "in.tif", "--graph-file", nodes, "-o", "l.tif").output
    assert gl.Graph.from_labels(gl.read(nodes)).n_nodes == 18


def test_a_one_bit_picture_is_black_and_white(tmp_path):
    Image.fromarray(TRUTH).save(path := Path(tmp_path, "a.png"))
    for source in (gl.read(path), np.asarray(Image.open(path))):
        result = gl.cartoon(source, 2)
        assert result.palette.tolist() == [[0], [1]] and (result.render() == TRUTH).all()


def test_no_data_does_not_count_as_a_probability():
    scores = np.ma.masked_equal(np.where(MASK, 100 * TRUTH, 255).astype(np.uint8), 255)
    np.testing.assert_array_equal(gl.refine(scores, 0).labels, MASK * (TRUTH + 1))


def test_a_map_under_a_colour_table(tmp_path):
    table = np.random.default_rng(0).integers(0, 2**16, (3, 256), np.uint16)
    tifffile.imwrite(tmp_path / "p.tif", TRUTH * np.uint8(255), colormap=table)
    np.testing.assert_array_equal(gl.refine(gl.read(tmp_path / "p.tif")).labels, TRUTH + 1)


def test_logits_with_no_telling_axis_are_refused():
    with pytest.raises(gl.InputError, match="--axes"):
        gl.refine(gl.Image(np.random.default_rng(0).normal(size=(5, 9, 9))), logits=True)


def test_bare_scores_take_their_guides_axes():
    costs = np.zeros((3, 9, 9, 2))
    costs[..., 1], costs[1, ..., 0] = 0.01, 0.02
    guide = gl.Image(np.zeros((3, 9, 9)), "TYX", mask=np.ones((9, 9)))
    assert gl.partition(costs, image=guide).labels[:, 0, 0].tolist() == [1, 2, 1]
    assert gl.refine(costs[..., 0] + 0.49, image=guide).labels[:, 0, 0].tolist() == [1, 2, 1]


@pytest.mark.parametrize("ground", ["white", "clear"])
def test_grey_and_faint_strokes(ground):
    greys = np.uint8([255, 0, 128])[STROKES]
    picture = greys if ground == "white" else np.dstack([greys, 0 * greys, greys, np.uint8(100) * (STROKES > 0)])
    assert scenes.iou(gl.segment(IMAGE, gl.Image(picture), "classes").labels == 2, TRUTH) > 0.75


def test_a_white_is_zero_mask(tmp_path):
    tifffile.imwrite(tmp_path / "m.tif", MASK * np.uint8(255), photometric="miniswhite")
    np.testing.assert_array_equal(
        gl.Image(IMAGE, mask=gl.read(tmp_path / "m.tif")).mask, np.asarray(Image.open(tmp_path / "m.tif")) > 0
    )


def test_the_faint_peaks_of_an_empty_field_are_not_stretched_into_objects():
    y, x = np.indices((96, 96))
    scores = (90 * np.exp(-(np.hypot(y - 40, x - 50) ** 2) / 200)).astype(np.uint8)  # of 255
    for run in gl.refine, lambda given: gl.tiled("refine", given, "out.zarr", tile=64, overlap=8):
        with pytest.raises(gl.InputError, match=r"empty field.*full_scale"):
            run(scores)
    assert (gl.refine(scores, full_scale=255).labels == 1).all()
