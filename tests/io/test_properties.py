"""Any image survives any container, and any bytes get a proper answer."""

import contextlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_graphlift as gl
from napari_graphlift.io.recipes import load_recipe

SEEDED = settings(derandomize=True, database=None, deadline=None)
STORED = Path(__file__).parent / "stored"
DTYPES = ["u1", "i1", "u2", "i2", ">u2", "u4", "i4", "f4", "f8"]


@st.composite
def images(draw):
    axes = "".join(draw(st.permutations([*draw(st.sets(st.sampled_from("TCZ"))), "Y", "X"])))
    shape = [draw(st.integers(2 if name in "YX" else 1, 5)) for name in axes]
    data = np.random.default_rng(draw(st.integers(0, 99))).integers(0, 100, shape).astype(draw(st.sampled_from(DTYPES)))
    return data, axes


def by_others(container, data, axes, folder):
    """Write with another library, with no help from ours."""
    if container == "hdf5":
        with h5py.File(path := folder / "a.h5", "w") as file:
            tags = json.dumps({"axes": [{"key": name.lower(), "resolution": 0} for name in axes]})
            file.create_dataset("exported_data", data=data, compression="gzip").attrs["axistags"] = tags
    elif container == "zarr":
        zarr.create_array(path := folder / "a.zarr", data=data, dimension_names=list(axes.lower()))
    else:
        options = {"compression": "zlib"} if container == "packed tiff" else {}
        tifffile.imwrite(path := folder / "a.tif", data, photometric="minisblack", metadata={"axes": axes}, **options)
    return path


def canonical(image):
    return np.asarray(image.arranged("TCZYX"))


@SEEDED
@given(images(), st.sampled_from(["hdf5", "zarr", "tiff", "packed tiff"]))
def test_any_order_type_and_container_gives_the_same_image(tmp_path_factory, image, container):
    data, axes = image
    path = by_others(container, data, axes, tmp_path_factory.mktemp("in"))
    expected = xr.DataArray(data, dims=list(axes)).expand_dims([*set("TCZ") - set(axes)]).transpose(*"TCZYX").data
    whole, lazy = gl.read(path), gl.read(path, lazy=True)
    assert isinstance(whole.data, np.ndarray) and not isinstance(lazy.data, np.ndarray)
    assert vars(whole.changed(data=0, mask=0)) == vars(lazy.changed(data=0, mask=0))
    assert whole.dtype.name == lazy.dtype.name == data.dtype.name
    for each in (whole, lazy, gl.Image(data, axes), gl.Image(xr.DataArray(data, dims=list(axes)))):
        np.testing.assert_array_equal(canonical(each), expected)


@SEEDED
@given(images(), st.sampled_from([".tif", ".ome.tif", ".zarr"]), st.booleans())
def test_what_is_written_comes_back_in_its_place(tmp_path_factory, image, suffix, lazy):
    facts = {
        "scale": {"T": 1.5, "Z": 0.3, "Y": 125, "X": 250},
        "origin": {"T": 6, "Z": -1.2, "Y": 50, "X": 1000},
        "units": {"T": "min", "Z": "µm", "Y": "nm", "X": "nm"},
    }
    source = gl.Image(*image, **facts)
    gl.write(path := tmp_path_factory.mktemp("out") / f"a{suffix}", source)
    back = gl.read(path, lazy=lazy)
    np.testing.assert_array_equal(canonical(back), canonical(source))
    for name, expected in facts.items():
        for axis in (axis for axis in expected if source.sizes.get(axis, 1) > 1):
            assert getattr(back, name)[back.axes.index(axis)] == pytest.approx(expected[axis]), (name, axis)


PARSERS = {
    "a.pfm": (gl.read_disparity, b"Pf\n3 2\n-1.0\n" + np.arange(6, dtype="<f4").tobytes()),
    "calib.txt": (gl.read_calibration, b"cam0=[15 0 9; 0 15 8; 0 0 1]\ndoffs=1\nbaseline=80\nwidth=20\nndisp=64\n"),
    **{path.name: (load_recipe, path.read_bytes()) for path in STORED.glob("recipe-*.json")},
    **{path.name: (gl.load_model, path.read_bytes()) for path in STORED.glob("model-*.npz")},
}
SPLINTERS = st.binary(max_size=6) | st.sampled_from(
    [b"1e999", b"-", b"nan", b"[" * 3000, b"null", b"{}", b"\\u0000", b"0"]
)


@pytest.mark.parametrize("name", PARSERS)
@settings(SEEDED, max_examples=300)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9) | st.just(10**9), SPLINTERS), min_size=1, max_size=3))
def test_damaged_bytes_raise_nothing_but_an_input_error(tmp_path_factory, name, damage):
    parse, raw = PARSERS[name]
    for where, removed, added in damage:
        at = int(where * len(raw))
        raw = raw[:at] + added + raw[at + removed :]
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(raw)
    with contextlib.suppress(gl.InputError):
        parse(path)


@settings(SEEDED, max_examples=200)
@given(st.data())
def test_a_model_with_a_damaged_array_is_refused_or_works(tmp_path_factory, data):
    """A changed byte fails the archive's checksum, so the arrays inside are changed instead."""
    arrays = dict(np.load(data.draw(st.sampled_from(sorted(STORED.glob("model-*.npz"))))))
    old = arrays.pop(key := data.draw(st.sampled_from(sorted(arrays))))
    changes = [
        old.ravel()[:0],
        old.ravel()[1:],
        old[None],
        np.array("x"),
        np.full(old.shape, -1),
        np.full(old.shape, np.nan),
    ]
    arrays |= data.draw(st.sampled_from([{}, *({key: each} for each in changes), {key: np.full(old.shape, 2**40)}]))
    np.savez(path := tmp_path_factory.getbasetemp() / "changed.npz", **arrays)
    with contextlib.suppress(gl.InputError):
        model = gl.load_model(path)
        assert np.isin(gl.segment(np.arange(90).reshape(5, 6, 3), model=model).labels, model.classes).all()
