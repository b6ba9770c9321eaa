"""Outputs lie over their source, and other people's validators and readers agree."""

import csv
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from ome_zarr_models.v05.image import Image as OmeImage
from ome_zarr_models.v05.image_label import ImageLabel
from PIL import Image, ImageOps
from support import scenes
from support.files import ome_zarr_image

import napari_graphlift as gl
from napari_graphlift.io import tiff

IMAGE, TRUTH, STROKES = scenes.nuclei()


def test_imagej_units_and_origin(graphlift):
    metadata = {
        "axes": "TZYX",
        "unit": "nm",
        "zunit": "um",
        "spacing": 0.3,
        "finterval": 2,
        "tunit": "min",
        "xorigin": -4,
    }
    tifffile.imwrite(
        "in.tif", np.broadcast_to(IMAGE[:40], (2, 3, 40, 160)), imagej=True, resolution=(0.01, 0.01), metadata=metadata
    )
    image = gl.read("in.tif")
    assert (*image.spacing, image.origin[-1]) == pytest.approx((300, 100, 100, 400)) and image.units[0] == "min"
    graphlift("cartoon", "in.tif", "--n-labels", 2, "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert {**metadata, "axes": None}.items() - file.imagej_metadata.items() == {("axes", None)}


@pytest.mark.parametrize("output", ["out.zarr", "out.ome.tif"])
def test_transforms_at_two_levels_reach_a_valid_output(graphlift, output):
    whole = [{"type": "scale", "scale": [2, 2]}, {"type": "translation", "translation": [1, 1]}]
    ome_zarr_image(zarr.create_group("in.zarr", zarr_format=2), IMAGE, "yx", (0.5, 0.25), (100, 250), whole)
    graphlift("cartoon", "in.zarr", "--n-labels", 2, "-o", output)
    if output.endswith("zarr"):
        scale, shift = (
            ImageLabel.from_zarr(zarr.open_group(output, mode="r"))
            .ome_attributes.multiscales[0]
            .datasets[0]
            .coordinateTransformations
        )
        assert (scale.scale, shift.translation) == ([1, 0.5], [201, 501])
    else:
        ome_types.validate_xml(xml := tifffile.tiffcomment(output))
        pixels = ome_types.from_xml(xml).images[0].pixels
        assert (pixels.physical_size_x, pixels.planes[0].position_y, pixels.planes[0].position_x) == (0.5, 201, 501)


@pytest.mark.parametrize("units", [None, "furlong", {"T": "ms", "Z": "um", "Y": "Å", "X": "inch"}])
def test_what_we_write_is_valid_whatever_the_order_and_the_units(tmp_path, units):
    data = np.random.default_rng(0).integers(0, 999, (3, 2, 40, 50, 2), np.uint16)
    image = gl.Image(data, "ZTXYC", units=units, origin={"Z": 3}, channel_names=["<β> & b", "=1"])
    gl.write(tmp_path / "a.ome.tif", image)
    gl.write(tmp_path / "a.zarr", image)
    result = gl.tiled("cartoon", image, tmp_path / "l.zarr", n_labels=2, tile=32)
    ome_types.validate_xml(tifffile.tiffcomment(tmp_path / "a.ome.tif"))
    OmeImage.from_zarr(zarr.open_group(tmp_path / "a.zarr", mode="r"))
    axes = ImageLabel.from_zarr(zarr.open_group(result.path, mode="r")).ome_attributes.multiscales[0].axes
    assert [axis.name for axis in axes] == list("tzyx") and result.labels.shape == image.label_shape
    np.testing.assert_array_equal(zarr.open(result.path)["0"], np.asarray(result.labels).transpose(1, 0, 3, 2))
    gl.write(tmp_path / "a.tif", image)
    assert {gl.read(tmp_path / name).channel_names for name in ("a.ome.tif", "a.zarr", "a.tif")} == {
        image.channel_names
    }


def test_a_pyramid_thins_fine_axes_first_and_keeps_labels(tmp_path):
    image = gl.Image(np.stack([IMAGE] * 4), "ZYX", scale=(2, 1, 1))
    group = zarr.open_group(gl.tiled("cartoon", image, tmp_path / "l.zarr", n_labels=3, tile=40).path, mode="r")
    levels = group.attrs["ome"]["multiscales"][0]["datasets"]
    assert [level["coordinateTransformations"][0]["scale"] for level in levels] == [[2, 1, 1], [2, 2, 2], [4, 4, 4]]
    np.testing.assert_array_equal(group["2"], group["0"][::2, ::4, ::4])


def test_axes_of_length_one_do_not_make_a_volume(graphlift):
    ome_zarr_image(zarr.create_group("in.zarr", zarr_format=2), IMAGE[None, None, None], "tczyx", (1, 1, 5, 0.5, 0.5))
    tifffile.imwrite("s.tif", STROKES, compression="zlib")
    graphlift("segment", "in.zarr", "s.tif", "--mode", "classes", "-o", "l.png", "--objects", "o.csv")
    row = next(csv.DictReader(Path("o.csv").read_text("utf-8-sig").splitlines()))
    assert float(row["area (µm²)"]) == 0.25 * int(row["pixels"]) and Image.open("l.png").size == (160, 120)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("lazy", [False, True])
def test_a_stack_is_turned_as_viewers_turn_a_page(tmp_path, orientation, lazy):
    tags, metadata = [(274, "H", 1, orientation, False)], {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([IMAGE] * 2), imagej=True, resolution=(2, 4), extratags=tags, metadata=metadata
    )
    page = Image.fromarray(IMAGE)
    page.getexif()[274] = orientation
    image = gl.read(tmp_path / "a.tif", lazy=lazy)
    np.testing.assert_array_equal(image.data[1], ImageOps.exif_transpose(page))
    assert image.spacing[1:] == ((0.5, 0.25) if orientation > 4 else (0.25, 0.5))


@pytest.mark.parametrize("output", ["l.tif", "l.zarr"])
@pytest.mark.parametrize(("turn", "tagged"), [(3, True), (6, True), (6, False)])
def test_strokes_turn_with_their_image(graphlift, output, turn, tagged):
    tifffile.imwrite("in.tif", IMAGE, extratags=(tags := [(274, "H", 1, turn, False)]))
    tifffile.imwrite("s.tif", STROKES, extratags=tags * tagged)
    graphlift("segment", "in.tif", "s.tif", "--mode", "classes", "-o", output)
    assert scenes.iou(gl.read(output).data == 2, np.rot90(TRUTH, -1 if turn == 6 else 2)) > 0.75


def test_a_large_compressed_tiff_is_a_bigtiff(tmp_path, monkeypatch):
    for name, limit in (("small.tif", IMAGE.nbytes + 1), ("big.tif", IMAGE.nbytes)):
        monkeypatch.setattr(tiff, "BIG", limit)
        gl.write(tmp_path / name, IMAGE)
        with Image.open(tmp_path / name) as picture:
            np.testing.assert_array_equal(picture, IMAGE)
        assert (tmp_path / name).read_bytes()[2] == (43 if name == "big.tif" else 42)


def test_every_result_is_written_over_its_input(tmp_path):
    left, right = (gl.Image(view, scale=(2, 3), origin=(5, 7), units="mm") for view in scenes.shifted_pair(4))
    results = gl.cartoon(left, 2), gl.cartoon(left, 2).rendered(), gl.build_graph(left, "slic"), gl.stereo(left, right)
    on_its_graph = gl.partition(np.ones((60, 140, 2)), graph=results[2])
    for index, result in enumerate((*results, on_its_graph)):
        gl.write(path := tmp_path / f"{index}.tif", result)
        back = gl.read(path)
        assert (*back.scale, *back.origin) == pytest.approx((2, 3, 5, 7)) and back.unit == "mm"
        with pytest.raises(gl.InputError, match="already exists"):
            gl.write(path, result)
