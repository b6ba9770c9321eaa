"""Coloured points as binary PLY."""

from pathlib import Path

import numpy as np

from ..depth.calibration import Calibration
from ..depth.result import StereoResult
from ..depth.rig import Rig
from ..runtime.errors import InputError
from ..runtime.files import PathLike, writing

FIELDS = {**dict.fromkeys("xyz", ("float", "<f4")), **dict.fromkeys(("red", "green", "blue"), ("uchar", "u1"))}


def require_ply(path: Path) -> None:
    if path.suffix.lower() != ".ply":
        raise InputError(f"{path.name} cannot hold points. End it in .ply.")


def write_points(path: PathLike, result: StereoResult, calibration: Calibration | Rig, overwrite: bool = False) -> None:
    """Write the matched pixels as a coloured point cloud, atomically.

    Seen from the left camera, x points right, y down and z away, all in the unit of the baseline.

    Parameters
    ----------
    path : str or path-like
        Ending in .ply.
    result : StereoResult
        What `stereo` returns for one pair. Occluded pixels are left out.
    calibration : Calibration or Rig
        Of the cameras that took the pair.
    overwrite : bool, optional
        Replace a file of that name.

    Raises
    ------
    InputError
        If the ending is not .ply, or the file exists and `overwrite` is not set.

    See Also
    --------
    StereoResult.cloud : The same points as arrays.
    read_calibration : Read the cameras from a file.

    Examples
    --------
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> left = np.random.default_rng(0).random((40, 60))
    >>> result = gl.stereo(left, np.roll(left, -3, axis=1), disparity_range=(0, 8))
    >>> gl.write_points("scene.ply", result, gl.Calibration(focal_length=500, baseline=0.1))
    >>> Path("scene.ply").read_bytes()[:3]
    b'ply'
    """
    path = Path(path)
    require_ply(path)
    points, colours = result.cloud(calibration)
    vertices = np.rec.fromarrays([*points.T[::-1], *colours.T], [(name, kind) for name, (_, kind) in FIELDS.items()])
    header = ["ply", "format binary_little_endian 1.0"]
    if isinstance(calibration, Calibration) and not calibration.metric:
        header.append("comment from uncalibrated photos: depth is only relative")
    header.append(f"element vertex {len(vertices)}")
    header += [f"property {kind} {name}" for name, (kind, _) in FIELDS.items()]
    header.append("end_header\n")
    with writing(path, overwrite) as temporary:
        temporary.write_bytes("\n".join(header).encode() + vertices.tobytes())
