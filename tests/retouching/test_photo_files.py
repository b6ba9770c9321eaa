"""From a photo and strokes as people save them to a cut-out that looks like the photo."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import napari_graphlift as gl

Y, X = np.indices((60, 80))
DISC, STROKE = np.hypot(Y - 30, X - 40) < 16, (abs(Y - 30) < 2) & (abs(X - 40) < 12)
PHOTO = np.where(DISC[..., None], (100, 190, 90), (70, 60, 110)).astype(np.uint8)
WIDE, BOX = bytes(imagecodecs.cms_profile("adobergb")), ("--box", 10, 20, 50, 60)


def as_shown(path, at=(40, 30)):
    """A pixel in sRGB, as a viewer that manages colour has it."""
    with Image.open(path) as picture:
        own, plain = picture.info.get("icc_profile"), picture.convert("L" if picture.mode == "L" else "RGB")
    srgb = ImageCms.createProfile("sRGB")
    shown = ImageCms.profileToProfile(plain, io.BytesIO(own), srgb, outputMode="RGB") if own else plain
    return np.array(shown.getpixel(at), float)


def lone_stroke(kind):
    if kind == "palette":
        picture = Image.fromarray(STROKE.astype(np.uint8))
        picture.putpalette([0, 0, 0, 255, 0, 0])
        return picture
    if kind == "one bit":
        return Image.fromarray(STROKE)
    ink, ground = {
        "blue on clear": ((0, 0, 255, 255), (0, 0, 0, 0)),
        "black on white": ((0, 0, 0), (255, 255, 255)),
        "white on black": ((255, 255, 255), (0, 0, 0)),
        "red on the photo": ((255, 0, 0), PHOTO),
    }[kind]
    return Image.fromarray(np.where(STROKE[..., None], ink, ground).astype(np.uint8))


@pytest.mark.parametrize(
    ("kind", "box"),
    [
        *((kind, ()) for kind in ("palette", "one bit", "black on white", "white on black", "red on the photo")),
        ("blue on clear", ()),
        ("blue on clear", BOX),
    ],
)
def test_a_lone_stroke_marks_the_object(graphlift, kind, box):
    Image.fromarray(PHOTO).save("a.png"), lone_stroke(kind).save("s.png")
    outputs = "--cut-out", "c.png", "--remove", "r.png", "--object-labels", "o.tif", "--separate"
    graphlift("segment", "a.png", "s.png", *box, "-o", "l.png", *outputs)
    assert np.mean((np.array(Image.open("c.png"))[..., 3] > 127) == DISC) > 0.98
    assert np.mean((tifffile.imread("o.tif") > 0) == DISC) > 0.98
    assert as_shown("r.png") == pytest.approx(PHOTO[0, 0], abs=8)


@pytest.mark.parametrize(("source", "ending"), [("a.png", "tif"), ("a.tif", "png"), ("a.heic", "png")])
def test_commands_keep_the_profile(graphlift, source, ending):
    pillow_heif.register_heif_opener()
    Image.fromarray(PHOTO).save(source, icc_profile=WIDE)
    graphlift("segment", source, *BOX, "-o", "l.png", "--cut-out", f"c.{ending}", "--remove", f"r.{ending}")
    graphlift("cartoon", source, "--n-labels", 2, "-o", "k.png", "--render", f"f.{ending}")
    assert [Image.open(f"{name}.{ending}").info["icc_profile"] for name in "crf"] == [WIDE] * 3
    assert as_shown(f"c.{ending}") == pytest.approx(as_shown(source), abs=3)
    assert "icc_profile" not in Image.open("l.png").info


def test_python_keeps_it_at_16_bits(tmp_path):
    deep = PHOTO * np.uint16(257)
    cut = gl.cut_out(gl.Image(deep, profile=WIDE), 1 + DISC, 2, soft=True)
    gl.write(tmp_path / "c.png", cut), gl.write(tmp_path / "alpha.png", cut[..., 3])
    assert Image.open(tmp_path / "c.png").info["icc_profile"] == WIDE and type(cut.max()) is np.uint16
    assert "icc_profile" not in Image.open(tmp_path / "alpha.png").info
    np.testing.assert_array_equal(imagecodecs.png_decode((tmp_path / "c.png").read_bytes()), cut)


def test_a_grey_photos_cut_out_looks_the_same(graphlift):
    Image.fromarray(PHOTO[..., 1]).save("a.png", icc_profile=bytes(imagecodecs.cms_profile("gray", gamma=1.0)))
    graphlift("segment", "a.png", *BOX, "-o", "l.png", "--cut-out", "c.png")
    assert as_shown("c.png") == pytest.approx(as_shown("a.png"), abs=2) and as_shown("a.png")[0] > 210


def test_a_heic_gives_its_primary_image_upright(read_heic):
    turned, exif = Image.fromarray(np.roll(PHOTO, 15, 1)), Image.Exif()
    turned.getexif()[274] = exif[274] = 6
    turned.info["exif"] = exif.tobytes()
    image = read_heic(Image.new("RGB", (64, 64)), save_all=True, append_images=[turned], primary_index=1)
    assert np.abs(np.asarray(image, float) - ImageOps.exif_transpose(turned)).mean() < 3


def test_a_heic_that_only_names_display_p3(read_heic):
    image = read_heic(Image.fromarray(PHOTO), color_primaries=12, transfer_characteristics=13, matrix_coefficients=6)
    gl.write("b.png", image)
    assert as_shown("b.png") == pytest.approx((61, 194, 74), abs=8)  # by the matrix from P3 to sRGB


@pytest.fixture
def read_heic(tmp_path, monkeypatch):
    def through_file(picture, **options):
        picture.save("a.heic", quality=95, **options)
        return gl.read(Path("a.heic"))

    monkeypatch.chdir(tmp_path)
    pillow_heif.register_heif_opener()
    return through_file
