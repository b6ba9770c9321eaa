"""An Image is made alike from every source, and every task takes one."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from napari.layers import Image as ImageLayer
from napari.layers import Labels
from scipy import ndimage
from support import scenes

import napari_graphlift as gl

NUCLEI, TRUTH, STROKES = scenes.nuclei()
PHOTO, DISCS, DISC_STROKES = scenes.discs()


def test_geometry_by_axis_by_space_or_by_name():
    data = np.zeros((2, 3, 4, 5, 6))
    for scale in ((1, 1, 0.3, 100, 50), (0.3, 100, 50), {"z": 0.3, "Y": 100, "X": 50}):
        image = gl.Image(data, "TCZYX", scale=scale, units={"T": "minutes", "Z": "micron", "Y": "nm", "X": "nanometre"})
        assert (image.spacing, image.unit, image.units[0]) == ((300, 100, 50), "nm", "min")
    part = gl.Image(image, origin={"X": 7}).crop(np.s_[1:, :, 2:, 3:]).frame(0)
    assert (part.axes, part.shape, part.origin) == ("CZYX", (3, 4, 3, 3), (0, 0, 200, 157))
    assert gl.Image(image, spacing=(9, 2, 2)).units == ("min", None, "nm", "nm", "nm")
    assert gl.Image(gl.Image(data[0, 0], "TYX", scale=(60, 1, 1), units=("s", "um", "um")), "ZYX").spacing == (1, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": (1, 0)}, "positive"),
        ({"spacing": (1, 2, 3, 4)}, "2 entries"),
        ({"channel_names": ["a", "b"]}, "list of 1"),
        ({"mask": np.ones((3, 3))}, r"\(3, 3\).*\(4, 5\)"),
    ],
)
def test_bad_facts_are_named(options, message):
    with pytest.raises(gl.InputError, match=message):
        gl.Image(np.zeros((4, 5)), **options)
    with pytest.raises(gl.InputError, match=r"read\(path\)"):
        gl.cartoon("cells.tif")


def test_an_xarray_brings_names_and_coordinates():
    coords = {"channel": ["DAPI", "GFP"], "x": ("x", 5 + 0.5 * np.arange(160), {"units": "um"})}
    image = gl.Image(xr.DataArray(np.dstack([NUCLEI] * 2).transpose(1, 2, 0), coords, ("x", "channel", "y")))
    assert (image.axes, image.channel_names, image.scale[0], image.origin[0]) == ("XCY", ("DAPI", "GFP"), 0.5, 5)
    scores = xr.DataArray(np.stack([~TRUTH, TRUTH, 0 * TRUTH, 0 * TRUTH, 0 * TRUTH], 1) * 7.0, dims=("y", "class", "x"))
    np.testing.assert_array_equal(gl.refine(scores).labels, TRUTH + 1)
    np.testing.assert_array_equal(gl.partition(-scores).labels, TRUTH + 1)
    assert gl.cartoon(xr.DataArray(np.stack([NUCLEI] * 3, -1), dims=("y", "x", "z")), 2).labels.ndim == 3
    assert gl.cartoon(xr.DataArray(np.stack([NUCLEI] * 2)), 2).labels.ndim == 3  # unnamed, so as any array
    series = xr.DataArray(np.stack([NUCLEI] * 2, -1), dims=("y", "x", "time"))
    assert scenes.iou(gl.segment_series(series, np.dstack([STROKES] * 2)).labels[..., 1] == 2, TRUTH) > 0.75


def test_layers_are_images():
    layer = ImageLayer(PHOTO, scale=(2, 3), translate=(5, 7), units=("nm", "nm"))
    result = gl.segment(layer, Labels(DISC_STROKES))
    np.testing.assert_array_equal(result.labels, gl.segment(PHOTO, DISC_STROKES, spacing=(2, 3)).labels)
    assert (result.image.origin, result.image.unit) == ((5, 7, 0), "nm")
    assert gl.Image(ImageLayer(np.zeros((2, 5, 6)), axis_labels=("time", "row", "col"))).axes == "TYX"
    assert gl.Image(Labels(np.zeros((2, 5, 6), int))).axes == "ZYX"


@pytest.mark.parametrize("lazy", [False, True])
def test_a_masked_array_and_a_no_data_value_leave_pixels_out(lazy):
    spoilt = np.where(np.arange(160) < 10, -9999, NUCLEI / 4000)
    expected = gl.cartoon(spoilt, 2, mask=spoilt > -1).labels
    wrap = da.from_array if lazy else np.asanyarray
    for source in (wrap(np.ma.masked_less(spoilt, -1)), gl.Image(wrap(spoilt), nodata=-9999)):
        np.testing.assert_array_equal(gl.cartoon(source, 2).labels, expected)
        assert not gl.refine(source).labels[:, :10].any() and not gl.build_graph(source, "slic").labels[:, :10].any()
    assert not expected[:, :10].any() and scenes.iou(expected == 2, TRUTH) > 0.9


@pytest.mark.parametrize("count", [2, 4, 5])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_real_last_channel_counts(count, dtype):
    stack = np.dstack([scenes.nuclei(11 * k, seed=k)[0] for k in range(1, count)] + [NUCLEI])
    stack = (stack / 5).clip(0, 255).astype(dtype)
    assert gl.segment(stack, STROKES, "classes").model.n_channels == count
    assert gl.cartoon(gl.Image(stack, "YXC"), 2).palette.shape[1] == count


def test_the_opacity_of_a_cut_out_does_not():
    assert gl.cartoon(gl.cut_out(PHOTO, DISCS, 2), 2).palette.shape[1] == 3


@pytest.mark.parametrize(("axis", "count"), [(0, 2), (0, 3), (-1, 3)])
def test_one_channels_gain_does_not_drown_another(axis, count):
    dim, _, strokes = scenes.nuclei(level=200)
    strokes[ndimage.binary_erosion(TRUTH, iterations=4)] = 2
    haze = ndimage.gaussian_filter(np.random.default_rng(1).random(dim.shape), 6)
    found = [gl.segment(np.stack([haze * top] * (count - 1) + [dim], axis), strokes).labels for top in (1e5, 1e7)]
    assert scenes.iou(found[0] == 2, TRUTH) > 0.8 and np.mean(found[0] == found[1]) > 0.999


def test_a_channel_of_bare_noise_is_not_stretched():
    image = gl.Image(np.stack([NUCLEI, scenes.nuclei(level=0, seed=3)[0]]))
    result = gl.cartoon(image, 2)
    assert scenes.iou(result.labels == 2, TRUTH) > 0.9
    np.testing.assert_allclose(result.colours[:, 1], 200, atol=3)


def test_every_task_takes_time():
    series = gl.Image(np.stack([PHOTO, PHOTO[:, ::-1] // 2], 1), "YTXC", scale={"Y": 2})
    truth = np.stack([DISCS, DISCS[:, ::-1]], 1)
    flat = gl.cartoon(series, 4, certify=True)
    assert flat.render().shape == series.shape and len({*flat.labels[:, 0].flat} & {*flat.labels[:, 1].flat}) == 0
    assert flat.pixel_bound <= flat.energy == pytest.approx(sum(frame.energy for frame in flat.frames))
    graph = gl.build_graph(series, "subsample", n_nodes=300)
    each = graph.frame(1)
    assert graph.n_nodes == 2 * each.n_nodes and len(graph.edges) == 2 * len(each.edges)
    assert gl.cartoon(series, 4, graph=graph).peak_nodes == graph.n_nodes
    scores = gl.Image(np.stack([truth == 1, truth == 2]) * 0.8 + 0.1, "CYTX")
    np.testing.assert_array_equal(gl.refine(scores, image=series.arranged("TCXY")).labels, truth)
    np.testing.assert_array_equal(gl.partition(gl.Image(-scores.data, "CYTX")).labels, truth)
    assert gl.measure_objects(series.like_labels(truth))[1]["frame"].tolist() == [0, 0, 1, 1]
    marks = np.stack([DISC_STROKES, 0 * DISC_STROKES])
    followed = gl.segment(gl.Image(np.stack([PHOTO] * 2), "TYXC"), marks).labels
    assert scenes.iou(followed[1, :, :60] == 2, DISCS[:, :60] == 2) > 0.95
    pairs = [gl.Image(np.stack(views), "TYX") for views in zip(*map(scenes.shifted_pair, (3, 7)), strict=True)]
    np.testing.assert_allclose(np.median(gl.stereo(*pairs).disparity, (1, 2)), (3, 7), atol=0.1)


def test_stereo_and_cut_outs_follow_axis_names():
    views = [gl.Image(view.T[None], "CXY") for view in scenes.shifted_pair(4)]
    assert np.median(gl.stereo(*views).disparity) == pytest.approx(4, abs=0.1)
    planar = gl.Image(np.moveaxis(PHOTO, -1, 0))
    np.testing.assert_array_equal(gl.cut_out(planar, DISCS, 2), gl.cut_out(PHOTO, DISCS, 2))


def test_a_strokes_layer_is_read_where_it_is_shown():
    layer = ImageLayer(PHOTO, scale=(0.5, 0.5), translate=(10, 20), units=("um", "um"))
    shifted = Labels(DISC_STROKES[4:, 8:], scale=(500, 500), translate=(12_000, 24_000), units=("nm", "nm"))
    np.testing.assert_array_equal(gl.segment(layer, shifted).labels, gl.segment(PHOTO, DISC_STROKES).labels)
