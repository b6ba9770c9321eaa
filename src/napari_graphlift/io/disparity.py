"""Disparity maps: PFM, KITTI's 16-bit PNG and float TIFF. Unknown is NaN in memory."""

from pathlib import Path

import numpy as np

from ..images.arguments import Source
from ..images.arrays import to_host
from ..images.auxiliary import without_colour
from ..images.image import Image
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from .formats import read, write_image

WRITTEN = (".pfm", ".png", ".tif", ".tiff", ".npy", ".zarr")
KITTI_STEPS = 256
AS_FLOATS = "Save it as floats in pixels, in a PFM or a TIFF, with NaN where it is unknown."


def read_disparity(path: PathLike) -> np.ndarray:
    """Read a disparity map.

    Parameters
    ----------
    path : str or path-like
        A PFM, KITTI's 16-bit PNG, a float TIFF or a .npy file.

    Returns
    -------
    ndarray of float32, shape (height, width)
        In pixels, the top row first; NaN where the disparity is unknown.

    Raises
    ------
    InputError
        If the file has more than one value per pixel, or integers whose scale is unknown: any of 8 or 16 bits but
        KITTI's.

    See Also
    --------
    write_disparity : Write a disparity map.
    disparity_errors : Score one against the ground truth.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write_disparity("truth.pfm", [[1.5, np.inf], [3, 4]])
    >>> gl.read_disparity("truth.pfm").tolist()
    [[1.5, nan], [3.0, 4.0]]
    """
    path = Path(path)
    return disparity_in(read(path), str(path), path.suffix)


def disparity_in(image: Image, name: str, suffix: str) -> np.ndarray:
    """The map in pixels. `suffix` is that of its file, and empty if it came from none."""
    image = without_colour(image)
    if sum(size > 1 for size in image.shape) > 2 or image.sizes.get("C", 1) > 1:
        raise InputError(f"{name} has shape {image.shape}, and a disparity map has one value per pixel.")
    values, valid = image.plane().pixels()
    values = values[..., 0] if valid is None else np.where(valid, values[..., 0], np.nan)
    kind = np.dtype(image.dtype).name
    if kind == "uint16" and suffix.lower() in (".png", ""):
        values = _from_kitti(values, name)
    elif kind == "int16":
        raise InputError(
            f"{name} holds signed 16-bit integers, as OpenCV's matchers give: sixteenths of a pixel, with a mark for "
            f"no match that depends on their settings. If it is theirs, divide it by 16. {AS_FLOATS}"
        )
    elif kind in ("bool", "int8", "uint8", "uint16"):
        raise InputError(f"{name} holds {kind} and is not a 16-bit PNG, so its scale is unknown. {AS_FLOATS}")
    return np.where(np.isfinite(values), values, np.nan).astype(np.float32)


def _from_kitti(steps: np.ndarray, name: str) -> np.ndarray:
    if (steps > 0).any() and not (steps >= KITTI_STEPS).any():
        raise InputError(
            f"In KITTI's {KITTI_STEPS} steps to the pixel, no disparity in {name} would reach one pixel. It may hold "
            f"whole pixels or sixteenths. {AS_FLOATS}"
        )
    return np.where(steps == 0, np.nan, steps / KITTI_STEPS)


def require_disparity_format(path: Path) -> None:
    if path.suffix.lower() not in WRITTEN:
        raise InputError(f"{path.name} is not a disparity format. End it in {', '.join(WRITTEN)}.")


def require_depth_format(path: Path) -> None:
    if path.suffix.lower() not in (".pfm", ".tif", ".tiff", ".npy"):
        raise InputError(f"{path.name} cannot hold depth. End it in .pfm, .tif or .npy.")


def write_disparity(path: PathLike, disparity: Source, overwrite: bool = False) -> None:
    """Write a disparity map, atomically.

    Parameters
    ----------
    path : str or path-like
        Ending in .pfm, .tif, .npy or .zarr, or in .png for KITTI's format, which has 256 steps to the pixel.
    disparity : array_like of shape (height, width), or Image
        In pixels; NaN where it is unknown. A TIFF keeps the geometry of an `Image`.
    overwrite : bool, optional
        Replace a file of that name.

    Raises
    ------
    InputError
        If the format cannot hold the map, as a PNG cannot outside 0 to 255, or the file exists and `overwrite` is
        not set.

    See Also
    --------
    read_disparity : Read a disparity map.
    write_points : Write the matched pixels as a point cloud.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> gl.write_disparity("kitti.png", [[1.5, np.nan], [3, 4]])
    >>> gl.read("kitti.png").data.tolist()
    [[384, 0], [768, 1024]]
    """
    path = Path(path)
    values = np.asarray(to_host(disparity), np.float32)
    require_disparity_format(path)
    if values.ndim != 2 and not isinstance(disparity, Image):
        raise InputError(f"A disparity map is 2D, and this one has shape {values.shape}.")
    if path.suffix.lower() == ".png":
        known = np.isfinite(values)
        steps = np.rint(np.where(known, values, 0) * KITTI_STEPS)
        if steps.min() < 0 or steps.max() > 65535:
            raise InputError(
                f"{path.name}: KITTI's PNG holds disparities from 0 to 255 only. Write a .pfm or .tif instead."
            )
        values = np.where(known, np.maximum(steps, 1), 0).astype(np.uint16)  # 0 is kept for unknown
    image = disparity.changed(data=values) if isinstance(disparity, Image) else Image(values, "YX")
    write_image(path, image, overwrite)
