"""TIFF: plain, ImageJ and OME."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ..images.image import FileFacts, Image
from ..images.orientation import upright
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from . import tiff_metadata
from .contents import Positions, as_number, by_position, described, distinct
from .imagej_values import calibrated, value_table
from .label_files import LABELS_MARK
from .lazy import WINDOW_SIDE, Index, by_plane, mapped, windowed
from .linked_ome import metadata_file, open_tiff_file
from .open_files import kept_open
from .pictures import open_picture
from .tiff_damage import require_whole

BIG = 2**32 - 2**27  # noise can grow a little when it is compressed
MOST_EXACT = 2**53  # of whole numbers in 64-bit floats
SIDE_PICTURES = ("thumbnail", "label", "macro", "overview", "reduced")
GDAL_NODATA = 42113
ICC_PROFILE = 34675


def open_tiff(path: Path, lazy: bool) -> Positions:
    path = metadata_file(path)
    with open_tiff_file(path) as file:
        everything = list(enumerate(file.series))
        found = [(index, each) for index, each in everything if not index or not _is_side_picture(file, each)]
        if found[0][1].keyframe.photometric == PHOTOMETRIC.SEPARATED:
            return open_picture(path, lazy)
        if len(found) > 1 and not file.is_ome and len({(s.shape, s.dtype, s.name) for _, s in found}) == 1:
            return {"": partial(_read, path, lazy, [index for index, _ in found], {})}  # written page by page
        entries = []
        for index, series in found:
            sizes = dict(zip(series.axes, series.shape, strict=True))
            entries += by_position(series.name, sizes, "RM", partial(_read, path, lazy, [index]))
        return distinct(entries)


def write_tiff(path: Path, image: Image, ome: bool, is_labels: bool = False) -> None:
    """ImageJ's format where it can hold the type and the size, and OME-TIFF otherwise."""
    colour = image.axes.endswith("C") and image.shape[-1] in (3, 4) and image.rgb is not False
    colour = colour and (image.dtype == np.uint8 or bool(image.rgb))
    order = "TZYXC" if colour else "TZCYX"
    image = image.arranged("".join(name for name in order if name in image.axes + "YX"))
    data = _storable(np.asarray(image))
    options: dict[str, Any] = {"photometric": "rgb" if colour else "minisblack", "compression": "zlib"}
    options["software"] = LABELS_MARK if is_labels else None
    if image.profile is not None:
        options["iccprofile"] = image.profile
    if image.nodata is not None:
        options["extratags"] = [(GDAL_NODATA, "s", 0, f"{image.nodata:.17g}", True)]
    imagej_types = (np.uint8,) if colour else (np.uint8, np.uint16, np.float32)
    if ome or image.sizes["X"] == 1 or data.nbytes >= BIG or data.dtype not in imagej_types:
        options |= {"ome": True, "bigtiff": data.nbytes >= BIG, "metadata": tiff_metadata.for_ome(image, colour)}
    else:
        scale = dict(zip(image.axes, image.scale, strict=True))
        options |= {"imagej": True, "resolution": (1 / scale["X"], 1 / scale["Y"])}
        options["metadata"] = tiff_metadata.for_imagej(image, colour)
    options["metadata"]["axes"] = image.axes.replace("C", "S") if colour else image.axes
    tifffile.imwrite(path, data, **options)


def _storable(data: np.ndarray) -> np.ndarray:
    """OME has neither half floats nor 64-bit whole numbers."""
    if data.dtype.kind in "iu" and data.itemsize == 8:
        if max(int(data.max()), -int(data.min())) > MOST_EXACT:
            raise InputError("A TIFF would round whole numbers as large as these. Write a .zarr or a .npy.")
        small = data.astype(np.int32)
        return small if np.array_equal(small, data) else data.astype(np.float64)
    return data.astype(np.float32 if data.dtype == np.float16 else data.dtype.newbyteorder("="), copy=False)


def _is_side_picture(file: tifffile.TiffFile, series: Any) -> bool:
    named = series.name.lower().startswith(SIDE_PICTURES) or (file.is_ndpi and series.name == "Map")
    return bool(series.keyframe.is_reduced or (named and not file.is_shaped))


def _read(path: Path, lazy: bool, indices: list[int], place: dict[str, int]) -> Image:
    with open_tiff_file(path) as file:
        parts = [file.series[index] for index in indices]
        series = parts[0]
        page = parts[0].keyframe
        if not lazy:
            require_memory(len(parts) * series.nbytes, f"{path}, of shape {series.shape},")
        require_whole(file, parts[-1])
        names = list(series.axes)
        coarser = []
        if len(parts) > 1:
            keys = [
                {"key": s.keyframe.index} if s.size == page.size else {"series": i}
                for i, s in zip(indices, parts, strict=True)
            ]
            if lazy:
                data = by_plane(
                    partial(_part, path.resolve(), keys), path, [len(parts)], series.shape, series.dtype, lazy
                )
            else:
                data = np.stack([each.asarray() for each in parts])
            names.insert(0, "Z" if set(names) <= set("YXSC") else "Q")
        else:
            levels = enumerate(series.levels if lazy else [series])
            data, *coarser = (_pixels(path, file, each, indices[0], level, lazy) for level, each in levels)
            if names[0] == "I" and set(names) <= set("IYXS"):  # pages, with no word on what they are
                names[0] = "Z"
        facts = tiff_metadata.facts_of(file, indices[0], place)
        stated = file.is_imagej or file.is_ome or (file.is_shaped and "axes" in file.shaped_metadata[0])
        turn = int(page.tags.valueof("Orientation", 1))
        facts["profile"] = page.tags.valueof(ICC_PROFILE)
        table = None
        if file.is_imagej and page.samplesperpixel == 1:
            white = page.photometric == PHOTOMETRIC.MINISWHITE
            table = value_table(file.imagej_metadata or {}, series.dtype, white, path.name)
        if GDAL_NODATA in page.tags:
            facts["nodata"] = as_number(page.tags[GDAL_NODATA].value.replace(",", "."))
        palette = page.colormap if page.photometric == PHOTOMETRIC.PALETTE and not file.is_imagej else None
        # ImageJ's inverted table is only for display, and tifffile marks every array of bools so.
        inverted = page.photometric == PHOTOMETRIC.MINISWHITE and not (
            file.is_imagej or (file.is_shaped and series.dtype == bool)
        )
        if inverted and series.dtype.kind in "bu":
            data, *coarser = (each ^ series.dtype.type(2**page.bitspersample - 1) for each in (data, *coarser))
    window = tuple(place.get(name, slice(None)) for name in names)
    names = [name for name in names if name not in place]
    data, *coarser = (each[window] for each in (data, *coarser))
    if table is not None:
        data, *coarser = (calibrated(each, table) for each in (data, *coarser))
    facts["file"] = FileFacts(coarser=tuple(coarser), value_table=table, is_labels=page.software == LABELS_MARK)
    if palette is not None:  # ImageJ's is only for display
        facts |= {"file": FileFacts(indices=data), "rgb": True}
        data = _coloured(data, palette)
        names = [*names, "S"]
    elif "S" in names and (names[-1] == "S" or stated):  # tifffile marks any 3 or 4 last planes as RGB
        facts.setdefault("rgb", True if data.dtype == np.uint8 and page.photometric != PHOTOMETRIC.MINISBLACK else None)
    image = described(data, names, **facts)
    unsure = image.guessed or (not stated and ("Z" in names or "S" in names[:-1]))
    return upright(image.changed(guessed=unsure), turn)


def _pixels(path: Path, file: tifffile.TiffFile, series: Any, index: int, level: int, lazy: bool) -> Any:
    if lazy and series.dataoffset is not None and not series.is_multifile:
        return mapped(path, series.dataoffset, series.shape, series.dtype.newbyteorder(file.byteorder), lazy)
    if lazy and find_spec("zarr") is not None:  # through which tifffile decodes a part
        read = partial(_window, path.resolve(), index, level)
        return windowed(read, path, series.shape, series.dtype, _chunks(series))
    require_memory(series.nbytes, f"{path}, of shape {series.shape},")
    return series.asarray()


def _chunks(series: Any) -> Any:
    """A slide's chunks are a few of its own tiles, so that a window decodes little more than itself."""
    page = series.keyframe
    if not page.is_tiled or page.imagelength * page.imagewidth <= (4 * WINDOW_SIDE) ** 2:
        # A film is read a frame at a time, and its first axis may be time under another name.
        frames = {"T", series.axes[0]} - set("YXS")
        return tuple(1 if name in frames else "32MiB" for name in series.axes)
    tile = {"Y": page.tilelength, "X": page.tilewidth}
    sides = {name: side * max(1, WINDOW_SIDE // side) for name, side in tile.items()} | {"S": -1, "Z": page.tiledepth}
    return tuple(sides.get(name, 1) for name in series.axes)


def _window(path: Path, series: int, level: int, index: Index) -> np.ndarray:
    import zarr

    with kept_open(open_tiff_file, path) as file:
        store = file.aszarr(series=series, level=level)
        return np.asarray(zarr.open_array(store, mode="r")[index])


def _part(path: Path, keys: list[dict[str, int]], place: tuple[int, ...]) -> np.ndarray:
    return np.asarray(tifffile.imread(path, **keys[place[0]]))


def _coloured(indices: Any, palette: np.ndarray) -> Any:
    if palette.max() > 255:  # TIFF asks for 16 bits, and some programs write 8
        palette = palette >> 8
    tables = palette.astype(np.uint8)
    if isinstance(indices, np.ndarray):
        return tables.T[indices.astype(np.intp)]
    return np.stack([indices.map_blocks(partial(np.take, table), dtype=np.uint8) for table in tables], -1)
