"""Values, sizes and times as each instrument's software states them."""

import math
import pickle
import struct
import time
from pathlib import Path

import hdf5plugin
import liffile
import numpy as np
import psutil
import pytest
import tifffile
import zarr
from pylibCZIrw import czi
from support import files

import napari_graphlift as gl
from napari_graphlift.io import czi as czi_reader
from napari_graphlift.io import open_files

RANDOM = np.random.default_rng(0)
PLANE = RANDOM.integers(0, 255, (32, 64), np.uint8)
SERIES = RANDOM.integers(0, 4000, (11, 2, 3, 10, 12), np.uint16)
same = np.testing.assert_array_equal


def text_tag(code, text):
    return {"extratags": [(code, "B", len(raw := text.encode("cp1252")), raw, True)]}


def metamorph(state, unit):
    values = [("state", "bool", state), ("x", "float", 0.65), ("y", "float", 0.7), ("units", "string", unit)]
    props = "".join(f'<prop id="spatial-calibration-{key}" type="{kind}" value="{at}"/>' for key, kind, at in values)
    return {"software": "MetaSeries", "description": f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"}


PER_CM = {"resolution": (40_000, 20_000), "resolutionunit": "CENTIMETER"}
HAMAMATSU = [(65420, "I", 1, 1, True), (271, "s", 0, "Hamamatsu", True), (65421, "f", 1, 20.0, True)]
TIFFS = {
    "Aperio": ({"description": "Aperio Image Library\r\n64x32|MPP = 0.252|Left = 2"}, (0.252, 0.252), "µm"),
    "Aperio in German": ({"description": "Aperio Image Library\r\n64x32|MPP = 0,252"}, (0.252, 0.252), "µm"),
    "Aperio with none": ({"description": "Aperio Image Library\r\n64x32|AppMag = 20"}, (1, 1), None),
    "Hamamatsu": ({**PER_CM, "extratags": HAMAMATSU}, (0.5, 0.25), "µm"),
    "for printing": (PER_CM, (1, 1), None),
    "MetaMorph": (metamorph("on", "um"), (0.7, 0.65), "µm"),
    "MetaMorph, off": (metamorph("off", "um"), (1, 1), None),
    "MetaMorph in pixels": (metamorph("on", "pixel"), (1, 1), None),
    "FEI": (text_tag(34682, "[Scan]\r\nPixelWidth=2.5e-009\r\nPixelHeight=3e-009\r\n"), (3, 2.5), "nm"),
    "FEI, blank": (text_tag(34682, "[Scan]\r\nPixelWidth=\r\n"), (1, 1), None),
    "Zeiss": (text_tag(34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 1.5 µm\r\n"), (1500, 1500), "nm"),
    "an older Zeiss": (text_tag(34118, "0\r\n0\r\n0\r\n2.0e-009\r\n"), (32, 32), "nm"),
}


@pytest.mark.parametrize(("options", "spacing", "unit"), TIFFS.values(), ids=TIFFS)
def test_a_tiffs_pixel_size(read, options, spacing, unit):
    tifffile.imwrite("a.tif", PLANE, metadata=None, tile=(16, 16), **options)
    same(image := read("a.tif"), PLANE)
    assert image.spacing == pytest.approx(spacing) and image.unit == unit


def test_a_metamorph_stack(read):
    """Its tags point to values elsewhere in the file, which here lie in the description."""
    values = struct.pack("<4I", 13, 20, 7, 10) + struct.pack("<I3s", 3, b"um")

    def write(at):
        settings = (3, 1, 4, at, 5, at + 8, 6, at + 16)
        planes = (5, 2, 2459000, 0, 2459000, 0) * 3
        tags = [(33628, "2I", 4, settings, True), (33629, "2I", 9, planes, True), (65000, "B", 23, values, True)]
        with tifffile.TiffWriter("a.stk") as file:
            file.write(np.stack([PLANE] * 3), truncate=True, photometric="minisblack", extratags=tags)
        return Path("a.stk").read_bytes()

    raw = write(write(8).index(values))
    raw = raw.replace(struct.pack("<HHI", 33629, 5, 9), struct.pack("<HHI", 33629, 5, 3))  # it counts planes
    raw = raw.replace(struct.pack("<HHI", 33628, 5, 4), struct.pack("<HHI", 33628, 4, 4))  # and this, pairs of LONGs
    Path("a.stk").write_bytes(raw.replace(b'{"shape"', b"        "))
    image = read("a.stk")
    assert image.sizes["Z"] == 3 and image.spacing == pytest.approx((2.5, 0.7, 0.65)) and image.unit == "µm"


@pytest.mark.parametrize(
    ("lines", "formula"),
    [
        ("cf=0 c0=-32768.0 c1=1.0", lambda x: x - 32768),
        ("cf=0 c0=-10 c1=0.25 zeroclip=true", lambda x: max(x / 4 - 10, 0)),
        ("cf=1 c0=1 c1=2 c2=1.0E-3", lambda x: 1 + 2 * x + x * x / 1000),
        ("cf=4 c0=2 c1=0.01", lambda x: 2 * math.exp(x / 100)),
        ("cf=7 c0=3 c1=2 c2=50 c3=1", lambda x: 1 + 2 / (1 + (x / 50) ** 2)),
        ("cf=21", lambda x: math.log10(255 / (x or 0.5))),
        ("cf=20", lambda x: x),
    ],
)
def test_imagejs_calibrated_values(read, lines, formula):
    stored = PLANE.astype(np.uint16) * 257 if "32768" in lines else PLANE
    tifffile.imwrite("a.tif", stored, metadata=None, description="\n".join(["ImageJ=1.54f", *lines.split()]))
    np.testing.assert_allclose(image := read("a.tif"), [[*map(formula, row)] for row in stored.tolist()], 1e-6, 1e-7)
    assert (image.dtype == np.int16) == ("32768" in lines)
    gl.write("b.tif", image)
    same(tifffile.imread("b.tif"), image)


def test_an_unknown_calibration_is_not_passed_over(read):
    tifffile.imwrite("a.tif", PLANE, metadata=None, description="ImageJ=1.54f\ncf=22\n")
    with pytest.warns(gl.GraphliftWarning, match="stored ones"):
        same(read("a.tif"), PLANE)


def test_czi_channels_of_mixed_types(read):
    colour, fine = np.dstack([PLANE, PLANE // 2, PLANE // 3]), PLANE.astype(np.float32) / 7
    with czi.create_czi("a.czi") as file:
        for channel, plane in enumerate([PLANE, PLANE * np.uint16(99), colour[..., ::-1].copy(), fine]):
            file.write(plane, plane={"C": channel})
        file.write_metadata(channel_names=dict(enumerate("abcd")))
    same((image := read("a.czi")).arranged("YXC"), np.dstack([PLANE, PLANE * 99.0, colour, fine]))
    assert image.channel_names == ("a", "b", "c red", "c green", "c blue", "d")


def test_czi_time_stamps(read):
    with czi.create_czi("a.czi") as file:
        for t in range(4):
            file.write(PLANE, plane={"T": t})
    files.add_czi_time_stamps(Path("a.czi"), [120, 126.1, 131.9, 138.3])
    assert ((image := read("a.czi")).scale[0], image.units[0]) == (pytest.approx(6.1), "s")
    files.add_czi_time_stamps(Path("a.czi"), [0, 5, 10, 100])
    assert read("a.czi").times.tolist() == [0, 5, 10, 100]


def test_ome_planes_times_give_the_step(read):
    planes = {"DeltaT": [0, 1500, 3000], "DeltaTUnit": ["ms"] * 3}
    tifffile.imwrite("a.ome.tif", SERIES[:3, 0, 0], photometric="minisblack", metadata={"axes": "TYX", "Plane": planes})
    assert ((image := read("a.ome.tif")).scale[0], image.units[0]) == (1.5, "s")


@pytest.fixture
def slide():
    return np.tile(np.random.default_rng(1).integers(1, 255, (260, 300, 3), np.uint8), (10, 10, 1))


def test_a_window_of_a_czi_mosaic_reads_little_more(tmp_path, monkeypatch, slide):
    with czi.create_czi(str(path := tmp_path / "a.czi")) as file:
        for y, x in np.ndindex(2, 3):
            tile = slide[1300 * y :, 1000 * x :][:1300, :1000, ::-1]
            file.write(tile.copy(), location=(1000 * x - 77, 1300 * y + 5))
    areas, original = [], czi.CziReader.read
    monkeypatch.setattr(czi.CziReader, "read", lambda *a, **k: areas.append(k["roi"][2:]) or original(*a, **k))
    monkeypatch.setattr(czi_reader, "SLIDE_PIXELS", 10**6)
    image = pickle.loads(pickle.dumps(gl.read(path, lazy=True)))
    same(image.data[1200:1400:3, 900:1100], slide[1200:1400:3, 900:1100])
    assert sum(map(math.prod, areas)) <= 2 * 512**2
    coarse = np.asarray(image.file.coarser[0])
    assert any(np.array_equal(coarse[:600, :490], slide[y:1200:2, x:980:2]) for y, x in np.ndindex(2, 2))
    assert coarse.shape == (1300, 1500, 3) and coarse.all()


def test_a_window_of_an_svs_decodes_little_more(tmp_path, monkeypatch, slide):
    options = {"tile": (240, 240), "compression": "zstd", "metadata": None, "description": "Aperio Image|MPP = 0.5"}
    tifffile.imwrite(path := tmp_path / "a.svs", slide, **options)
    image, sizes, original = gl.read(path, lazy=True), [], tifffile.FileHandle.read
    monkeypatch.setattr(tifffile.FileHandle, "read", lambda *a: sizes.append(len(raw := original(*a))) or raw)
    same(image.data[1000:1200, 900:1100], slide[1000:1200, 900:1100])
    assert 0 < sum(sizes) < path.stat().st_size / 10


def test_colour_nd2_is_rgb(read):
    files.nd2(Path("a.nd2"), (colours := np.dstack([PLANE, PLANE // 2, PLANE // 3]))[None, ..., ::-1])
    same(image := read("a.nd2"), colours)
    assert image.rgb


@pytest.mark.parametrize("phased", [False, True])
@pytest.mark.parametrize(("times", "step"), [([50, 7000, 14100, 21050], 7), ([50, 7050, 0, 0], 7), (None, 6)])
def test_nd2_time_steps_are_the_measured_ones(read, phased, times, step):
    loop = {"uiCount": 4, "dStart": 0.0, "dPeriod": 1.0, "dDuration": 0.0}
    loop |= {f"d{name}PeriodDiff": 6000.0 for name in ("Avg", "Min", "Max")}
    phases = {"uiCount": 4, "uiPeriodCount": 1, "pPeriod": {"i0": loop}, "pPeriodValid": {"_00": 1}}
    frames = np.stack([PLANE // n for n in range(1, 5)])
    files.nd2(Path("a.nd2"), frames[..., None], (8, phases) if phased else (1, loop), times)
    same(image := read("a.nd2"), frames)
    assert (image.scale[0], image.units[0]) == (pytest.approx(step), "s")


@pytest.mark.parametrize("storage", [{"compression": "gzip"}, hdf5plugin.LZ4()], ids=["gzip", "LZ4"])
def test_imaris(read, storage):
    files.imaris("a.ims", SERIES, **storage)
    same(image := read("a.ims"), SERIES)
    assert (image.axes, image.scale, image.units[::4]) == ("TCZYX", (90.5, 1, 2, 0.5, 0.25), ("s", "µm"))
    assert image.origin[2:] == (11, 20.25, 30.125) and image.channel_names == ("dye 0", "dye 1")
    same(gl.read("a.ims", lazy=True).file.coarser[0], SERIES[..., ::2, ::2])


def test_a_lifs_header_is_parsed_once_and_again_when_it_changes(read, monkeypatch):
    opened, original = [], liffile.LifFile
    monkeypatch.setattr(liffile, "LifFile", lambda path: opened.append(path) or original(path))
    for count, data in enumerate([SERIES[:, :, 0].copy(), SERIES[:5, :, 1].copy()], 1):
        files.lif(Path("a.lif"), {"a": data, "b": data})
        same(read("a.lif", "b"), data)
        assert len(opened) == count


def test_no_file_is_left_open(tmp_path, monkeypatch):
    def is_open():
        return any(Path(each.path) == path for each in psutil.Process().open_files())

    files.lif(path := tmp_path.resolve() / "a.lif", {"a": SERIES[:, :, 0].copy()})
    gl.positions(path), gl.read(path)
    assert not is_open()
    image = gl.read(path, lazy=True)
    assert is_open()
    monkeypatch.setattr(open_files, "IDLE_SECONDS", 0.01)
    deadline = time.monotonic() + 60
    while is_open() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_open()
    same(image, SERIES[:, :, 0])


def zarr_06(group, transform, version="0.6"):
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space", "unit": "nanometer"} for name in "yx")]
    systems = [{"name": "other", "axes": [{"name": name} for name in "zyx"]}, {"name": "physical", "axes": axes}]
    step = transform | {"input": {"path": "s0"}, "output": {"name": "physical"}}
    multiscale = {"coordinateSystems": systems, "datasets": [{"path": "s0", "coordinateTransformations": [step]}]}
    group.attrs["ome"] = {"version": version, "multiscales": [multiscale]}
    group.create_array("s0", data=SERIES[:5, 0, 0])


def test_ome_zarr_06(read):
    shift = {"type": "translation", "translation": [0, 10, 20]}
    placed = shift | {"input": {"path": "tile", "name": "physical"}, "output": {"name": "world"}}
    scene = {"version": "0.6.dev4", "scene": {"coordinateTransformations": [placed]}}
    steps = {"type": "sequence", "transformations": [{"type": "scale", "scale": [1, 2, 3]}, shift]}
    zarr_06(zarr.create_group("a.zarr", attributes={"ome": scene}).create_group("tile"), steps)
    same(image := read("a.zarr"), SERIES[:5, 0, 0])
    assert (image.axes, image.spacing, image.unit, image.origin) == ("CYX", (2, 3), "nm", (0, 20, 40))


@pytest.mark.parametrize(
    ("version", "kind", "message"),
    [("0.7", "identity", "0.7"), ("0.10", "identity", "0.10"), ("0.6", "affine", "affine")],
)
def test_ome_zarr_that_we_might_misread_is_refused(read, version, kind, message):
    zarr_06(zarr.create_group("a.zarr"), {"type": kind}, version)
    with pytest.raises(gl.InputError, match=message):
        read("a.zarr")
