"""Images as they come give the result of their clean twin."""

import dask.array as da
import numpy as np
import pytest
from support import scenes

import napari_graphlift as gl
from napari_graphlift.images.axes import guess_axes
from napari_graphlift.images.picture import prepare

CLEAN = scenes.photo(8)
GREY = CLEAN[..., 1].copy()


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


TWINS = {
    "16-bit": CLEAN.astype(np.uint16) * 257,
    "12-in-16": CLEAN.astype(np.uint16) * 16,
    "signed": (CLEAN.astype(int) * 250 - 32000).astype(np.int16),
    "big-endian": CLEAN.astype(">u2"),
    "half": CLEAN.astype(np.float16),
    "tiny floats": CLEAN * 1e-12,
    "offset floats": CLEAN + 1e9,
    "strided": np.repeat(CLEAN, 2, 1)[:, ::2],
    "Fortran": np.asfortranarray(CLEAN),
    "read-only": read_only(CLEAN.astype(np.float32)),
    "singleton axes": CLEAN[None, :, None],
    "RGBA": np.dstack([CLEAN, np.arange(64 * 64).reshape(64, 64).astype(np.uint8)]),
    "Dask": da.from_array(CLEAN, 20),
    "list": CLEAN.tolist(),
}


@pytest.mark.parametrize("name", TWINS)
def test_twins(name):
    np.testing.assert_array_equal(gl.cartoon(TWINS[name], 5).labels.squeeze(), gl.cartoon(CLEAN, 5).labels)


def test_memory_maps_bool_and_grey_with_alpha(tmp_path):
    np.save(tmp_path / "image.npy", GREY)
    expected = gl.cartoon(GREY, 4).labels
    np.testing.assert_array_equal(gl.cartoon(np.load(tmp_path / "image.npy", mmap_mode="r"), 4).labels, expected)
    np.testing.assert_array_equal(gl.cartoon(np.dstack([GREY, GREY | 255]), 4, channel_axis=-1).labels, expected)
    np.testing.assert_array_equal(gl.cartoon(GREY > 99, 4).render(), GREY > 99)


def test_a_fourth_named_channel_is_no_alpha():
    assert prepare(gl.Image(np.dstack([CLEAN, GREY]))).data.shape[-1] == 4


def test_hot_pixels_do_not_set_the_range_but_small_bright_spots_do():
    clean = GREY.astype(np.uint16) * 4
    hot, spotted = clean.copy(), clean.copy()
    hot[[3, 30, 50], [7, 9, 60]] = spotted[20:22, 20:22] = 65535
    assert prepare(gl.Image(hot)).value_range == prepare(gl.Image(clean)).value_range
    assert prepare(gl.Image(spotted)).value_range == (0, 65535)
    assert np.mean(gl.cartoon(hot, 4).labels == gl.cartoon(clean, 4).labels) > 0.98


@pytest.mark.parametrize("mode", ["cartoon", "objects", "classes", "network"])
def test_nan_and_mask_are_the_same_and_come_back_as_zero(mode):
    image, _, strokes = scenes.discs()
    mask = np.ones(strokes.shape, bool)
    mask[:20, 70:] = mask[:, 100] = False

    def run(pixels, **options):
        return (
            gl.cartoon(pixels, 3, **options) if mode == "cartoon" else gl.segment(pixels, strokes, mode, **options)
        ).labels

    masked = run(np.where(mask[..., None], image, 1e6), mask=mask)
    np.testing.assert_array_equal(masked > 0, mask)
    np.testing.assert_array_equal(run(np.where(mask[..., None], image, np.nan)), masked)


@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((60, 256, 256), "ZYX"),
        ((256, 256, 3), "YXC"),
        ((2, 256, 256), "CYX"),
        ((2, 60, 256, 256), "CZYX"),
        ((60, 2, 256, 256), "ZCYX"),
        ((30, 60, 256, 256), "TZYX"),
        ((30, 6, 60, 256, 256), "TCZYX"),
        ((1, 1, 256, 256), "--YX"),
        ((1, 1), "YX"),
    ],
)
def test_guessed_axes(shape, axes):
    assert guess_axes(shape) == axes


@pytest.mark.parametrize("axes", ["YX", "YYX", "QYX", "-YX"])
def test_wrong_axes_are_refused(axes):
    with pytest.raises(gl.InputError, match="one letter per axis"):
        gl.Image(np.zeros((5, 6, 7)), axes)
