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
    """Undistort and turn two photos so that matching points share a row. It needs the ``cameras`` extra.

    Parameters
    ----------
    left, right : arrays or Images, ``(height, width)``, grey or colour
        Of two time series, all frames are turned as the first.
    calibration : a file or several for `read_calibration`, or what that returns, optional
        With none, the cameras are guessed from matching points, and depth is only relative.
    """
    views = as_view(left, channel_axis), as_view(right, channel_axis)
    paths = [calibration] if isinstance(calibration, str | os.PathLike) else calibration
    if isinstance(paths, Sequence) and paths and all(isinstance(each, str | os.PathLike) for each in paths):
        calibration = read_calibration(*paths, grey=views[0].sizes.get("C", 1) == 1)
    if not isinstance(calibration, Rig | Calibration | None):
        raise InputError("calibration must be a file, or come from read_calibration or Rig.from_matrices.")
    return rectified_pair(*views, calibration, Monitor(progress, cancel))
