"""Rectifying with a calibration that may still be in its files."""

import os
from collections.abc import Sequence

from ..depth.calibration import Calibration
from ..depth.rectifying import RectifiedPair, rectified_pair
from ..depth.rig import Rig
from ..depth.views import as_view
from ..images.arguments import Source
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .calibrations import read_calibration


def rectify(
    left: Source,
    right: Source,
    calibration: Rig | Calibration | PathLike | Sequence[PathLike] | None = None,
    *,
    channel_axis: int | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> RectifiedPair:
    """Undistort and turn two photos so that matching points share a row.

    It needs the ``cameras`` extra.

    Parameters
    ----------
    left, right : array_like or Image
        Of shape ``(height, width)``, grey or colour. Of two time series, all frames are turned as the first.
    calibration : Rig, Calibration, path or sequence of paths, optional
        What `read_calibration` returns, or the files that it takes. With none, the cameras are guessed from matching
        points, and depth is only relative.
    channel_axis : int, optional
        The axis of a bare array that holds its channels, if that is not a colour axis at the end.
    progress : callable, optional
        Called now and then with the share that is done and the name of the step.
    cancel : threading.Event, optional
        Once it is set, the call ends with `Cancelled`.

    Returns
    -------
    RectifiedPair
        The two views for `stereo`, and the `Calibration` that turns their disparity into depth.

    Raises
    ------
    InputError
        If the calibration cannot be read or does not fit the photos, or if without one too few points match.

    See Also
    --------
    read_calibration : Read the cameras from a file.
    stereo : Match a rectified pair.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data
    >>> import napari_graphlift as gl
    >>> camera, lens = np.array([[500, 0, 254], [0, 500, 256], [0, 0, 1]]), np.zeros(5)
    >>> rig = gl.Rig.from_matrices(camera, lens, camera, lens, np.eye(3), [-0.1, 0, 0])
    >>> scene = data.camera()
    >>> pair = gl.rectify(scene[:, :-5], scene[:, 5:], rig)
    >>> round(pair.calibration.baseline, 3)
    0.1
    """
    views = as_view(left, channel_axis), as_view(right, channel_axis)
    paths = [calibration] if isinstance(calibration, str | os.PathLike) else calibration
    if isinstance(paths, Sequence) and paths and all(isinstance(each, str | os.PathLike) for each in paths):
        calibration = read_calibration(*paths, grey=views[0].sizes.get("C", 1) == 1)
    if not isinstance(calibration, Rig | Calibration | None):
        raise InputError("calibration must be a file, or come from read_calibration or Rig.from_matrices.")
    return rectified_pair(*views, calibration, Monitor(progress, cancel))
