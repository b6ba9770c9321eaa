import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageDraw, ImageOps
from support import scenes

import napari_graphlift as gl
from napari_graphlift.images.painted import as_strokes
from napari_graphlift.io.write import write_labels

PHOTO = scenes.photo(8)[:, :48]


def with_orientation(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    return exif


def test_palette_16_bit_alpha_and_cmyk(tmp_path):
    paletted, deep = Image.fromarray(PHOTO).quantize(9), PHOTO.astype(np.uint16) * 201
    paletted.save(tmp_path / "палитра 画像.PNG")
    np.testing.assert_array_equal(gl.read(tmp_path / "палитра 画像.PNG").data, paletted.convert("RGB"))
    for pixels, expected in (
        (deep, deep),
        (deep[..., 0], deep[..., 0]),
        (deep[..., :2], deep[..., 0]),
        (PHOTO[..., :2] | np.uint8([0, 255]), PHOTO[..., 0]),
        (PHOTO[..., :2], PHOTO[..., [0, 0, 0, 1]]),
    ):
        (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels.copy()))
        np.testing.assert_array_equal(gl.read(tmp_path / "a.png").data, expected)
    for name in ("c.JPG", "c.tif"):
        Image.fromarray(PHOTO).convert("CMYK").save(tmp_path / name, **({"quality": 99} if "J" in name else {}))
        assert np.abs(gl.read(tmp_path / name).data - PHOTO.astype(int)).mean() < 2


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif"])
def test_exif_rotation_is_as_viewers_show_it(tmp_path, orientation, suffix):
    Image.fromarray(PHOTO).save(path := tmp_path / f"a{suffix}", exif=with_orientation(orientation))
    with Image.open(path) as picture:
        np.testing.assert_array_equal(gl.read(path).data, ImageOps.exif_transpose(picture))


def test_strokes_follow_a_rotated_photo(tmp_path):
    marks = np.zeros(PHOTO.shape[:2], np.uint8)
    marks[2, 3], marks[50, 40] = 1, 2
    Image.fromarray(PHOTO).save(tmp_path / "a.jpg", exif=with_orientation(6))
    Image.fromarray(marks).save(tmp_path / "tagged.png", exif=with_orientation(6))
    Image.fromarray(marks).save(tmp_path / "as stored.png")
    Image.fromarray(np.rot90(marks, -1)).save(tmp_path / "as shown.png")
    for name in ("tagged.png", "as stored.png", "as shown.png"):
        found = as_strokes(gl.read(tmp_path / name), gl.read(tmp_path / "a.jpg"))[0]
        np.testing.assert_array_equal(found, np.rot90(marks, -1))


@pytest.mark.parametrize("ground", ["black", "white", "clear", "photo", "quantised"])
def test_strokes_painted_in_a_drawing_program(tmp_path, ground):
    fill = {"black": (0, 0, 0, 255), "clear": (9, 9, 9, 0)}.get(ground, (255,) * 4)
    canvas = Image.fromarray(PHOTO) if ground == "photo" else Image.new("RGBA", (48, 64), fill)
    draw = ImageDraw.Draw(canvas)
    draw.line((5, 10, 40, 10), "blue", 3)
    draw.line((5, 50, 40, 50), "red", 3)
    if ground == "white":
        draw.line((5, 52, 40, 52), (255, 128, 128))  # a soft brush's fringe
    if ground == "quantised":
        indices = 2 - np.select([np.asarray(canvas)[..., 0] == 0, np.asarray(canvas)[..., 2] == 0], [2, 1]).astype(
            np.uint8
        )
        canvas = Image.fromarray(indices)
        canvas.putpalette([0, 0, 255, 255, 0, 0, 255, 255, 255])
    canvas.save(tmp_path / "s.png")
    marks, colours = as_strokes(gl.read(tmp_path / "s.png"), gl.Image(PHOTO))
    assert colours == {1: "#0000ff", 2: "#ff0000"}
    assert (marks[10, 20], marks[50, 20], np.count_nonzero(marks)) == (1, 2, 2 * 3 * 36)


def test_a_label_palettes_indices_are_the_strokes_numbers(tmp_path):
    picture = Image.fromarray(marks := np.eye(64, 48, dtype=np.uint8) * np.uint8([7, 3] * 24))
    picture.putpalette(list(np.random.default_rng(0).integers(0, 255, 768)))
    picture.save(tmp_path / "s.png")
    np.testing.assert_array_equal(as_strokes(gl.read(tmp_path / "s.png"), gl.Image(PHOTO))[0], marks)


def test_imagej_and_ome_axes_and_voxel_sizes(tmp_path):
    data = np.random.default_rng(0).integers(0, 999, (3, 2, 8, 4), np.uint16)
    tifffile.imwrite(
        tmp_path / "a.TIF",
        data,
        imagej=True,
        resolution=(4, 2),
        metadata={"axes": "ZCYX", "spacing": 3, "unit": "micron"},
    )
    sizes = {"PhysicalSizeX": 250, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3}
    tifffile.imwrite(tmp_path / "b.ome.tif", data, photometric="minisblack", metadata={"axes": "CZYX", **sizes})
    a, b = gl.read(tmp_path / "a.TIF"), gl.read(tmp_path / "b.ome.tif")
    assert (a.axes, a.spacing, a.unit, b.axes, b.unit) == ("ZCYX", (3, 0.5, 0.25), "µm", "CZYX", "nm")
    assert b.spacing == pytest.approx((3000, 500, 250))
    for name in ("a.TIF", "b.ome.tif"):
        np.testing.assert_array_equal(gl.read(tmp_path / name, lazy=True).data, data)


@pytest.mark.parametrize("top", [200, 60_000, 10**6])
@pytest.mark.parametrize("unit", ["µm", "nm", None])
def test_label_tiffs_keep_their_voxel_size(tmp_path, top, unit):
    labels = gl.Image(np.random.default_rng(0).integers(0, top, (2, 3, 5, 4)), "TZYX", scale=(50, 4.6, 4.6), units=unit)
    write_labels(tmp_path / "l.tif", labels)
    back = gl.read(tmp_path / "l.tif")
    np.testing.assert_array_equal(back.data, labels.data)
    assert (back.axes, back.unit) == ("TZYX", unit) and back.spacing == pytest.approx(labels.spacing)


def test_ome_zarr_0_4(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2)
    group.create_array("s0", data=np.moveaxis(PHOTO, -1, 0))
    axes = [{"name": "c", "type": "channel"}, *({"name": n, "type": "space", "unit": "micrometer"} for n in "yx")]
    level = {"path": "s0", "coordinateTransformations": [{"type": "scale", "scale": [1, 0.5, 0.25]}]}
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]
    stack = gl.read(tmp_path / "a.zarr")
    assert (stack.axes, stack.spacing, stack.unit) == ("CYX", (0.5, 0.25), "µm") and (stack.plane().data == PHOTO).all()


@pytest.mark.parametrize(
    "name", ["a.png", "a.jpg", "a.tif", "stack.tif", "imagej.tif", "a.npy", "text.png", "empty.tif"]
)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_damaged_file_gets_one_line(tmp_path, name, lazy):
    path = tmp_path / name
    if name in ("stack.tif", "imagej.tif"):
        tifffile.imwrite(path, np.stack([PHOTO[..., 0]] * 9), imagej=name == "imagej.tif")
    elif name == "a.npy":
        np.save(path, PHOTO)
    else:
        Image.fromarray(PHOTO).save(path)
    path.write_bytes(
        {"text.png": b"hello", "empty.tif": b""}.get(name, path.read_bytes()[: path.stat().st_size * 2 // 3])
    )
    with pytest.raises(gl.InputError, match=f"{name} is not a readable image") as caught:
        gl.read(path, lazy=lazy)
    assert "\n" not in str(caught.value)


def test_a_header_that_claims_a_huge_image_is_refused(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    raw = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 900_000, 900_000) + raw[24:29]
    (tmp_path / "a.png").write_bytes(raw[:12] + header + struct.pack(">I", zlib.crc32(header)) + raw[33:])
    tifffile.imwrite(tmp_path / "a.tif", PHOTO[..., 0], metadata=None, compression="zlib")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(2_000_000, dtype=4)
    for name in ("a.png", "a.tif"):
        with pytest.raises(gl.TooLargeError, match=r"GB.*tiles"):
            gl.read(tmp_path / name)
