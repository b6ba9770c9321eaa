"""A TIFF that was cut short is read whole or refused, and never as a smaller image."""

from pathlib import Path

import numpy as np
import PIL.Image
import pytest
import tifffile

import napari_graphlift as gl

FILM = np.random.default_rng(0).integers(0, 4000, (5, 12, 16), np.uint16)


def write_with_pillow():
    first, *others = map(PIL.Image.fromarray, FILM)
    first.save("a.tif", save_all=True, append_images=others, compression="tiff_lzw")


def write_page_by_page():
    for frame in FILM:
        tifffile.imwrite("a.tif", frame, append=True)


WRITERS = {
    "OME": lambda: tifffile.imwrite("a.tif", FILM, ome=True, metadata={"axes": "TYX"}),
    "BigTIFF": lambda: tifffile.imwrite("a.tif", FILM, ome=True, bigtiff=True, compression="zlib"),
    "ImageJ": lambda: tifffile.imwrite("a.tif", FILM, imagej=True, metadata={"axes": "TYX"}),
    "bare": lambda: tifffile.imwrite("a.tif", FILM, metadata=None, byteorder=">"),
    "Pillow": write_with_pillow,
    "appended": write_page_by_page,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_file_is_whole_or_gets_our_own_line(read, caplog, kind):
    WRITERS[kind]()
    axes = gl.read("a.tif").axes
    whole = Path("a.tif").read_bytes()
    for size in np.linspace(4, len(whole) - 1, 40).astype(int):
        name = f"{size}.tif"
        Path(name).write_bytes(whole[:size])
        try:
            image = read(name)
        except gl.InputError as error:
            assert str(error) == f"{name} is not a readable image: it is truncated or damaged. Copy or export it again."
        else:
            assert image.axes == axes and np.array_equal(image, FILM), size
    assert not caplog.records
