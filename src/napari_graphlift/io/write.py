"""Any result, or an image, into a file."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..graphs.graph import Graph
from ..images.arguments import as_label_image
from ..images.image import Image
from ..images.sources import is_described
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from .disparity import write_disparity
from .formats import write_image


def write(path: PathLike, what: Any, overwrite: bool = False) -> None:
    """Write atomically. TIFF and OME-Zarr keep the axes, voxel size, origin, units and channel names.

    Parameters
    ----------
    path : ending in .tif, .ome.tif, .zarr, .png, .npy or .pfm
    what : a result, a Graph, or anything that makes an Image
        Of a labelling, a graph or tracks, the labels, in the smallest type that holds them. Of stereo, the disparity.
    """
    if hasattr(what, "disparity"):
        disparity = what.disparity if what.image is None else what.image.like_labels(what.disparity)
        write_disparity(path, disparity, overwrite)
    elif hasattr(what, "track_table"):  # its labels are worked out as they are written
        kind = np.min_scalar_type(what.track_table["track"].max(initial=0))
        write_image(Path(path), what.image.changed(data=what.image.data.astype(kind)), overwrite, is_labels=True)
    elif hasattr(what, "compromise"):
        raise InputError("A GraphReport has several maps. Write one of them, such as report.redrawn.")
    elif is_described(what) or not hasattr(what, "labels"):
        image = Image.of(what)
        if image.mask is not None or np.ma.isMaskedArray(image.data):
            text = f"{path} holds every pixel: an image's mask is not written with it. Save the mask as an image too."
            warnings.warn(text, GraphliftWarning, stacklevel=2)
        write_image(Path(path), image, overwrite, image.file.is_labels)
    else:
        like = what.image or as_label_image(what.labels, getattr(what, "spacing", None))
        labels = what.labels
        if isinstance(what, Graph) and like.n_frames > 1:  # a frame's own numbers fit a smaller type
            labels = like.join([what.frame(index).labels for index in range(like.n_frames)])
        write_labels(Path(path), like.like_labels(labels), overwrite)


def write_labels(path: Path, labels: Image, overwrite: bool = False) -> None:
    """In the smallest unsigned type that holds them."""
    data = labels.data.astype(np.min_scalar_type(int(labels.data.max())))
    write_image(path, labels.changed(data=data), overwrite, is_labels=True)
