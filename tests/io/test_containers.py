"""Files with several parts, folders, and the microscope makers' formats."""

import csv
import json
import re
import sys
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from pylibCZIrw import czi
from support import files, scenes

import napari_graphlift as gl

VOLUME = np.random.default_rng(0).integers(0, 999, (12, 2, 9, 11), np.uint16)
SLICES = VOLUME[:, 0]


def holds(image, axes, data):
    np.testing.assert_array_equal(image, data)
    return image.axes == axes


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pages_appended_one_by_one(read, count, compression):
    for page in SLICES[:count]:
        tifffile.imwrite("a.tif", page, append=True, compression=compression)
    assert holds(read("a.tif"), "ZYX", SLICES[:count])


def test_a_thumbnail_and_a_pyramid_are_no_positions(read):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(big := np.tile(SLICES[0], (8, 8)), subifds=1, tile=(16, 16), compression="zlib")
        file.write(big[::2, ::2], subfiletype=1, tile=(16, 16), compression="zlib")
        file.write(SLICES[1], subfiletype=1)
    assert holds(read("a.tif"), "YX", big)


def test_a_palette_gives_colours(read):
    paletted = Image.fromarray(scenes.photo(8)).quantize(64)
    paletted.save("a.tif")
    assert holds(read("a.tif"), "YXC", paletted.convert("RGB"))


@pytest.mark.parametrize("output", ["l.tif", "l.zarr"])
def test_a_no_data_tag(graphlift, output):
    image, truth, _ = scenes.nuclei()
    tifffile.imwrite(
        "in.tif", np.where(np.arange(160) < 10, -9999.0, image).astype("f4"), extratags=[(42113, "s", 0, "-9999", True)]
    )
    graphlift("cartoon", "in.tif", "--n-labels", 2, "-o", output)
    labels = gl.read(output).data
    assert not labels[:, :10].any() and scenes.iou(labels == 2, truth) > 0.9


def two_positions(kind):
    parts = {"A1": VOLUME[:2], "B2": VOLUME[2:4]}
    if kind == "ome.tif":
        with tifffile.TiffWriter("a.ome.tif") as file:
            for index, (name, part) in enumerate(parts.items()):
                file.write(part, metadata={"axes": "ZCYX", "Name": name, "PhysicalSizeX": 0.125 * (index + 1)})
    elif kind == "zarr":
        root = zarr.create_group("a.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
        root.create_group("OME")
        for index, part in enumerate(parts.values()):
            files.ome_zarr_image(root.create_group(str(index)), part.swapaxes(0, 1)[None], "tczyx", (1, 1, 1, 1, 0.25))
    elif kind == "lif":
        files.lif(Path("a.lif"), parts)
    elif kind == "czi":
        with czi.create_czi("a.czi") as file:
            for scene, part in enumerate(parts.values()):
                for z, c in np.ndindex(2, 2):
                    file.write(part[z, c].copy(), location=(100 * scene, 0), plane={"Z": z, "C": c}, scene=scene)
            file.write_metadata(channel_names={0: "Blue", 1: "Green"}, scale_x=0.25e-6, scale_y=0.5e-6, scale_z=2e-6)
    return f"a.{kind}"


@pytest.mark.parametrize("kind", ["ome.tif", "zarr", "lif", "czi"])
def test_a_position_must_be_chosen(read, kind):
    names = gl.positions(path := two_positions(kind))
    with pytest.raises(gl.InputError, match=r"2 separate images.*--position"):
        read(path)
    for position in (1, "1", names[1]):
        image = read(path, position)
        assert holds(image.arranged("ZCYX"), "ZCYX", VOLUME[2:4]) and (image.scale[-1], image.unit) == (0.25, "µm")
    if kind in ("lif", "czi"):
        assert image.spacing == pytest.approx((2, 0.5, 0.25)) and image.channel_names == ("Blue", "Green")


def test_a_batch_does_every_position(graphlift):
    Path("r.json").write_text('{"format": "graphlift-recipe", "version": 1, "task": "cartoon", "n_labels": 3}')
    graphlift("run", "r.json", path := two_positions("ome.tif"))
    rows = list(csv.DictReader(Path("results/summary.csv").read_text("utf-8-sig").splitlines()))
    assert [row["position"] for row in rows] == ["A1", "B2"]
    graphlift("cartoon", path, "--position", "B2", "--n-labels", 3, "-o", "one.tif")
    np.testing.assert_array_equal(tifffile.imread(rows[1]["output"]), tifffile.imread("one.tif"))


def test_a_folder_of_slices_in_natural_order(read):
    Path("s/sub").mkdir(parents=True)
    for index, page in enumerate(SLICES):
        tifffile.imwrite(f"s/cell {index + 1}.TIF", page, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    for stray in ("Thumbs.db", "._cell 1.TIF", "notes.txt"):
        Path("s", stray).write_text("stray")
    Image.new("RGB", (5, 5)).save("s/overview.png")
    assert holds(image := read("s"), "ZYX", SLICES) and image.spacing[1:] == (0.25, 0.25)
    Path("s/cell 5.TIF").unlink()
    with pytest.warns(gl.GraphliftWarning, match="after 4"):
        read("s")
    tifffile.imwrite("s/cell 5.TIF", SLICES[0, 1:])
    with pytest.raises(gl.InputError, match=r"cell 5.TIF"):
        np.asarray(read("s"))


def test_marks_in_file_names_are_axes_and_positions(read):
    Path("s").mkdir()
    for s, t, c in np.ndindex(2, 11, 2):
        tifffile.imwrite(f"s/a_s{s}_t{t}_ch{c:02}.tif", VOLUME[t, c] + s)
    assert gl.positions("s") == ["a_s0", "a_s1"] and holds(read("s", 1), "TCYX", VOLUME[:11] + 1)


def test_ilastiks_probabilities(read, graphlift):
    truth = scenes.nuclei()[1]
    with h5py.File("p.h5", "w") as file:
        data = file.create_dataset("exported_data", data=np.stack([~truth.T, truth.T], 1).astype("f4"))
        data.attrs["axistags"] = json.dumps({"axes": [{"key": key, "resolution": 0} for key in "xcy"]})
    assert read("p.h5").axes == read("p.h5/exported_data").axes == "XCY"
    graphlift("refine", "p.h5", "-o", "l.png")
    np.testing.assert_array_equal(Image.open("l.png"), truth + 1)


def test_colour_czi_is_rgb(read):
    with czi.create_czi("a.czi") as file:
        file.write(np.ascontiguousarray(scenes.photo(8)[..., ::-1]))
    assert holds(read("a.czi"), "YXC", scenes.photo(8))


@pytest.mark.parametrize("seed", range(4))
def test_each_czi_scene_has_its_own_planes_wherever_their_indices_start(read, seed):
    rng = np.random.default_rng(seed)
    written = []
    with czi.create_czi("a.czi") as file:
        for scene in (1, 4):
            pixels = rng.integers(1, 999, (*rng.integers(1, 4, 3), 5, 6), np.uint16)
            starts = rng.integers(0, 3, 3)
            for at in np.ndindex(pixels.shape[:3]):
                plane = dict(zip("TCZ", (starts + at).tolist(), strict=True))
                file.write(pixels[at], (100 * scene, 0), plane, scene=scene)
            written.append(pixels)
    for index, pixels in enumerate(written):
        assert holds(read("a.czi", index).arranged("TCZYX"), "TCZYX", pixels)


def test_a_czi_gets_no_black_planes_for_a_flat_channel_or_a_stopped_run(read):
    planes = [(t, c, z) for t in range(3) for c, z in ((0, 0), (0, 1), (0, 2), (1, 1))]
    with czi.create_czi("a.czi") as file:
        for t, c, z in planes[:-2]:
            file.write(VOLUME[3 * t + z, c].copy(), plane={"T": t, "C": c, "Z": z})
    assert gl.positions("a.czi") == ["C0", "C1"]
    with pytest.warns(gl.GraphliftWarning, match="last frame"):
        assert holds(read("a.czi", "C0"), "TZYX", VOLUME[:6, 0].reshape(2, 3, 9, 11))
        assert holds(read("a.czi", "C1"), "TYX", VOLUME[[1, 4], 1])


def test_a_lif_without_units_is_in_pixels(read):
    files.lif(path := Path("a.lif"), {"a": VOLUME[:2]})
    stated, blank = (text.encode("utf-16-le") for text in ('Unit="m"', 'Unit="" '))
    path.write_bytes(path.read_bytes().replace(stated, blank))
    image = read(path)
    assert image.spacing == (1, 1, 1) and image.unit is None


@pytest.mark.parametrize("name", ["a.ome.tif", "a.tif", "a.zarr"])
@pytest.mark.parametrize("names", [("007", "1e5"), ("0", "true"), ("1.50", "1,2")])
def test_channel_names_stay_text(read, name, names):
    gl.write(name, gl.Image(VOLUME[0], "CYX", channel_names=names))
    assert read(name).channel_names == names


def test_a_numpy_file_is_judged_by_its_content(read):
    np.save("plain_seg.npy", SLICES[0])
    np.save("record.npy", {"masks": SLICES[0]})
    assert holds(read("plain_seg.npy"), "YX", SLICES[0])
    with pytest.raises(gl.InputError, match="Cellpose"):
        read("record.npy")
    assert [image.name for image in gl.list_images(".").images] == ["plain_seg"]


@pytest.mark.parametrize("pixels", [SLICES, SLICES[0], SLICES[0] / 2, scenes.photo(8)], ids=list("abcd"))
def test_a_wrong_ending_gets_those_that_work(tmp_path, pixels):
    with pytest.raises(gl.InputError) as refusal:
        gl.write(tmp_path / "a.jpg", pixels)
    offered = re.findall(r" (\.\w+)", str(refusal.value))
    for ending in (".tif", ".png", ".npy", ".pfm", ".zarr"):
        with nullcontext() if ending in offered else pytest.raises(gl.InputError, match=r"\.tif"):
            gl.write(tmp_path / f"a{ending}", pixels)


def test_a_real_nd2(read):
    image = read(metadata.distribution("pims_nd2").locate_file("pims_nd2/cluster.nd2"))
    assert image.sizes == {"T": 3, "Z": 10, "C": 2, "Y": 31, "X": 38} and image.channel_names[0] == "5-FAM/pH 9.0"
    assert image.spacing == pytest.approx((0.5, 0.1678, 0.1678), rel=1e-3) and image.unit == "µm"
    assert holds(image, "TZCYX", sys.modules["nd2"].imread(image.file.path))


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz"])
def test_mrc(read, name):
    with mrcfile.new(name, SLICES, compression="gzip" if name.endswith("gz") else None) as file:
        file.voxel_size, file.header.origin = (1.1, 2.2, 3.3), (10, 20, 30)
    assert holds(image := read(name), "ZYX", SLICES) and (image.unit, image.origin) == ("Å", (30, 20, 10))
    assert image.spacing == pytest.approx((3.3, 2.2, 1.1))


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti(read, name):
    volume = nibabel.Nifti1Image(VOLUME.T, nibabel.affines.from_matvec(np.diag([0.5, 1, 2]), (7, 8, 9)))
    volume.header.set_xyzt_units("micron", "sec")
    volume.header.set_slope_inter(2, 1)
    nibabel.save(volume, name)
    assert holds(image := read(name), "TZYX", 2.0 * VOLUME + 1)
    assert (image.spacing, image.origin, image.units) == ((2, 1, 0.5), (0, 9, 8, 7), ("s", "µm", "µm", "µm"))


def test_an_animation_is_a_series_and_an_mpo_a_pair(read, graphlift):
    left, right = (Image.fromarray(np.rint(255 * view).astype(np.uint8)) for view in scenes.shifted_pair(4))
    left.save("a.png", save_all=True, append_images=[right])
    assert holds(read("a.png"), "TYX", [left, right])
    left.save("pair.mpo", save_all=True, append_images=[right], quality=95)
    graphlift("stereo", "pair.mpo", "-o", "d.pfm")
    assert np.median(gl.read_disparity("d.pfm")) == pytest.approx(4, abs=0.1)
    left.save("preview.jpg", "MPO", save_all=True, append_images=[right.resize((20, 10))])
    assert read("preview.jpg").shape == (60, 140)


@pytest.mark.parametrize(
    ("name", "start", "hidden", "message"),
    [
        ("a.cr3", b"\0\0\0\x18ftypcrx ", None, "reads TIFF"),
        ("a.jpg", b"\0\0\0\x18ftypcrx ", None, "reads TIFF"),
        ("a.jpg", b"\0\0\0\x18ftypheic", "pillow_heif", "'heic' extra"),
        ("a.czi", b"ZISRAWFILE", None, "OME-TIFF"),
        ("a.czi", b"ZISRAWFILE", "pylibCZIrw.czi", "'formats' extra"),
        ("a.nd2", b"", "nd2", "'formats' extra"),
    ],
)
def test_what_we_cannot_read_is_not_called_damaged(read, monkeypatch, name, start, hidden, message):
    Path(name).write_bytes(start.ljust(2000, b"\0"))
    monkeypatch.setitem(sys.modules, hidden or "nothing", None)
    with pytest.raises(gl.InputError, match=message) as caught:
        read(name)
    assert "damaged" not in str(caught.value)


def test_a_few_bare_pages_are_slices(read):
    first, *others = map(Image.fromarray, SLICES[:3])
    first.save("a.tif", save_all=True, append_images=others)
    assert holds(read("a.tif"), "ZYX", SLICES[:3])


def test_a_position_whose_name_is_anothers_number(read):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for name in (1, 2):
            file.write(SLICES[name], metadata={"Name": str(name)})
    with pytest.raises(gl.InputError, match="#1"):
        read("a.ome.tif", "1")
    assert all(holds(read("a.ome.tif", position), "YX", SLICES[2]) for position in (1, "#1", "2"))
