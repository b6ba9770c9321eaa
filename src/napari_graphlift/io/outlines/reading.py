"""Outlines from a file, painted onto an image's pixels."""

import gzip
import io
import warnings
import zipfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...images.arguments import Source, as_image
from ...images.image import Image
from ...images.object_classes import ObjectClasses
from ...runtime.errors import GraphliftWarning, InputError
from ...runtime.files import PathLike, reading
from ...runtime.limits import require_choice
from .left_out import LeftOut, listed
from .planes import along_the_images_axes, require_planes
from .shape import Shape


@dataclass(frozen=True, eq=False)
class Outlines:
    """ImageJ's ROIs or QuPath's objects as pixels, which `read_outlines` returns.

    Attributes
    ----------
    labels : ndarray of int
        Of the image's shape without channels; 0 outside all outlines.
    names : dict of int to str
        By label, the name of its class, where the file has one. An object whose class changes between frames has none.
    colours : dict of int to str
        By label, the hex code of its class, where the file has one.
    image : Image
        The labels with their geometry. Objects keep their numbers and classes if you give this to `analyse`.

    See Also
    --------
    read_outlines : Read a file of outlines.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> labels = np.zeros((20, 20), np.int32)
    >>> labels[2:8, 3:9] = 5
    >>> gl.write_outlines("tumour.geojson", labels, {"object": [5], "class": ["Tumour"]})
    >>> gl.read_outlines("tumour.geojson", labels, by="object").names
    {5: 'Tumour'}
    """

    labels: np.ndarray = field(repr=False)
    names: dict[int, str]
    colours: dict[int, str]
    object_classes: ObjectClasses | None = field(default=None, repr=False)
    geometry: Image | None = field(default=None, repr=False)  # the image that they lie over

    @property
    def image(self) -> Image:
        """The labels with their geometry, and the objects' classes."""
        image = Image(self.labels) if self.geometry is None else self.geometry.like_labels(self.labels)
        return image.as_outlined(self.object_classes)


def read_outlines(path: PathLike, image: Source, by: str = "class", names: Mapping[int, str] | None = None) -> Outlines:
    """Paint ImageJ's ROIs or QuPath's objects onto the pixels of the image that they are of.

    An outline holds the pixels whose centres lie inside it. Where outlines overlap, the smaller one gets the pixels.
    Outlines of a film or a stack can be laid over its projection, and objects with no frame are in all frames.

    Parameters
    ----------
    path : str or path-like
        A .roi file, the ROI Manager's .zip, or GeoJSON, which may be packed as .gz or .zip.
    image : Image or array_like
        The image on which they were drawn. Only its shape and axes are used.
    by : {"class", "object"}, optional
        "class" gives strokes: a label for each class, 1 for one that is called background, and the others in the
        order of their names. "object" gives each outline a number of its own, as examples or to be measured.
    names : dict of int to str, optional
        The labels that classes have already, such as a model's `names`.

    Returns
    -------
    Outlines
        The label image, with the name and the colour of each label's class.

    Raises
    ------
    InputError
        If the file cannot be read, none of its outlines covers a pixel, or one does not say which slice or frame
        it is in.

    Warns
    -----
    GraphliftWarning
        With the number of outlines that are left out, and why; and if objects overlap or cannot keep their numbers.

    See Also
    --------
    write_outlines : Write objects in these formats.

    Examples
    --------
    >>> import json
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> square = {"type": "Polygon", "coordinates": [[[2, 2], [6, 2], [6, 6], [2, 6], [2, 2]]]}
    >>> feature = {"type": "Feature", "geometry": square, "properties": {"classification": {"name": "Stroma"}}}
    >>> _ = Path("stroma.geojson").write_text(json.dumps(feature))
    >>> strokes = gl.read_outlines("stroma.geojson", np.zeros((10, 10)))
    >>> strokes.names, int(np.sum(strokes.labels == 2))
    ({2: 'Stroma'}, 16)
    """
    require_choice("by", by, ("class", "object"))
    own = as_image(image)
    return replace(read_reduced(Path(path), own, own.label_shape, by, names or {}), geometry=own)


def read_reduced(path: Path, image: Image, shape: tuple[int, ...], by: str, names: Mapping[int, str]) -> Outlines:
    """As `read_outlines`, with labels of `shape`: the image's own, or that of a coarser resolution of it."""
    from .rasterising import paint_classes, paint_objects, scaled

    sizes = {axis: image.sizes.get(axis, 1) for axis in "TZCYX"}
    if image.axes.endswith("C") and image.dtype == np.uint8 and image.rgb is not False:
        sizes["C"] = 1  # in ImageJ's stacks, a photo's colours are one image
    left_out: LeftOut = Counter()
    with reading(path, "file of outlines"):
        shapes = along_the_images_axes(_shapes(path, sizes, by == "object", left_out), sizes)
    require_planes(shapes, sizes, by == "object", path)
    reduced = dict(zip(image.label_axes, shape, strict=True))
    grid = sizes | {axis: reduced[axis] for axis in "YX"}
    if grid != sizes:
        shapes = [scaled(each, grid["X"] / sizes["X"], grid["Y"] / sizes["Y"]) for each in shapes]
    raster = paint_objects(shapes, grid, left_out) if by == "object" else paint_classes(shapes, grid, left_out, names)
    if left_out.total() and not raster.shapes:
        raise InputError(
            f"The outlines in {path} cover no pixel of the image, of shape {image.label_shape}: {listed(left_out)}. "
            "Export them again, in pixels of this image."
        )
    if left_out.total():
        warnings.warn(f"Left out of {path}: {listed(left_out)}.", GraphliftWarning, stacklevel=3)
    for doubt in raster.doubts:
        warnings.warn(f"In {path}, {doubt}", GraphliftWarning, stacklevel=3)
    labels = raster.labels
    if (depth := reduced.get("Z", 1)) < sizes["Z"]:
        labels = np.maximum.reduceat(labels, np.arange(depth) * sizes["Z"] // depth, axis=1)
    labels = np.asarray(Image(labels, "TZYX").arranged(image.label_axes))
    return Outlines(labels, *raster.classes(), raster.object_classes() if by == "object" else None)


def _shapes(path: Path, sizes: Mapping[str, int], are_objects: bool, left_out: LeftOut) -> list[Shape]:
    from .geojson import read_geojson
    from .imagej import read_rois

    rois = []
    shapes = []
    for name, data in _unpacked(path):
        if data.startswith(b"Iout") or name.lower().endswith(".roi"):
            rois.append((name, data))
        else:
            shapes += read_geojson(data, path, left_out)
    return read_rois(rois, sizes, are_objects, left_out) + shapes


def _unpacked(path: Path) -> list[tuple[str, bytes]]:
    """The name and the content of each file of outlines. A zip may hold several of one name."""
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        return [(path.name, gzip.decompress(raw))]
    if not raw.startswith(b"PK"):
        return [(path.name, raw)]
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        inside = [each for each in archive.infolist() if not Path(each.filename).name.startswith(".")]
        wanted = [each for each in inside if each.filename.lower().endswith((".roi", "json"))]
        if inside and not wanted:
            raise InputError(f"{path} holds neither ROIs nor GeoJSON. In ImageJ's ROI Manager, use More > Save.")
        return [(each.filename, archive.read(each)) for each in wanted]
