"""Any result, or an image, into a file."""

import warnings
from pathlib import Path
from typing import Protocol, runtime_checkable

import numpy as np

from ..graphs.graph import Graph
from ..images.arguments import Source, as_label_image
from ..images.image import Image
from ..images.sources import is_described
from ..labelling.result import Result
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from .disparity import write_disparity
from .formats import write_image


@runtime_checkable
class Labelling(Protocol):
    """A result with a label for each pixel. A tiled run's is one, whose class this folder may not import."""

    @property
    def labels(self) -> Source: ...

    @property
    def image(self) -> Image | None: ...


def write(path: PathLike, what: Labelling | Source, overwrite: bool = False) -> None:
    """Write an image or a result to a file, atomically.

    TIFF and OME-Zarr keep the axes, voxel size, origin, units and channel names.

    Parameters
    ----------
    path : str or path-like
        Ending in .tif, .ome.tif, .zarr, .png, .npy or .pfm.
    what : result, Graph, Tracks, Image or array_like
        Of a labelling, a graph or tracks, the labels are written, in the smallest type that holds them. Of a
        `StereoResult`, the disparity.
    overwrite : bool, optional
        Replace a file of that name.

    Raises
    ------
    InputError
        If the format cannot hold the image, or the file exists and `overwrite` is not set.

    See Also
    --------
    read : Read an image.
    write_outlines : Write objects for ImageJ or QuPath.
    write_tracks : Write a lineage.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write("volume.tif", gl.Image(np.zeros((5, 8, 8), np.uint8), "ZYX"))
    >>> gl.read("volume.tif").sizes
    {'Z': 5, 'Y': 8, 'X': 8}
    """
    path = Path(path)
    if is_described(what) or isinstance(what, np.ndarray):
        _write_pixels(path, Image.of(what), overwrite)
    elif isinstance(what, Result | Graph):
        _write_labelling(path, what, overwrite)
    else:
        _write_other(path, what, overwrite)


def _write_other(path: Path, what: object, overwrite: bool) -> None:
    # Imported late, so that a command which only labels does not wait for stereo and tracking to load.
    from ..depth.result import StereoResult
    from ..pipeline.inspection import GraphReport
    from ..tracking.result import Tracks

    if isinstance(what, StereoResult):
        disparity = what.disparity if what.image is None else what.image.like_labels(what.disparity)
        write_disparity(path, disparity, overwrite)
    elif isinstance(what, Tracks):  # its labels are worked out as they are written
        dtype = np.min_scalar_type(what.track_table["track"].max(initial=0))
        write_image(path, what.image.changed(data=what.image.data.astype(dtype)), overwrite, is_labels=True)
    elif isinstance(what, GraphReport):
        raise InputError("A GraphReport has several maps. Write one of them, such as report.redrawn.")
    elif isinstance(what, Labelling):
        _write_labelling(path, what, overwrite)
    else:
        _write_pixels(path, Image.of(what), overwrite)


def _write_pixels(path: Path, image: Image, overwrite: bool) -> None:
    if image.mask is not None or np.ma.isMaskedArray(image.data):
        text = f"{path} holds every pixel: an image's mask is not written with it. Save the mask as an image too."
        warnings.warn(text, GraphliftWarning, stacklevel=3)
    write_image(path, image, overwrite, image.file.is_labels)


def _write_labelling(path: Path, result: Labelling, overwrite: bool) -> None:
    labels = result.labels
    like = result.image
    if like is None:
        like = as_label_image(labels, result.spacing if isinstance(result, Graph) else None)
    if isinstance(result, Graph) and like.n_frames > 1:  # a frame's own numbers fit a smaller type
        labels = like.join([result.frame(index).labels for index in range(like.n_frames)])
    write_labels(path, like.like_labels(labels), overwrite)


def write_labels(path: Path, labels: Image, overwrite: bool = False) -> None:
    """In the smallest unsigned type that holds them."""
    data = labels.data.astype(np.min_scalar_type(int(labels.data.max())))
    write_image(path, labels.changed(data=data), overwrite, is_labels=True)
