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
    """The matched pixels as a point cloud: x right, y down and z away from the left camera, in the baseline's unit."""
    require_ply(path := Path(path))
    points, colours = result.cloud(calibration)
    vertices = np.rec.fromarrays([*points.T[::-1], *colours.T], [(name, kind) for name, (_, kind) in FIELDS.items()])
    header = [
        "ply",
        "format binary_little_endian 1.0",
        *["comment from uncalibrated photos: depth is only relative"] * (not getattr(calibration, "metric", True)),
        f"element vertex {len(vertices)}",
        *(f"property {kind} {name}" for name, (kind, _) in FIELDS.items()),
        "end_header\n",
    ]
    with writing(path, overwrite) as temporary:
        temporary.write_bytes("\n".join(header).encode() + vertices.tobytes())
