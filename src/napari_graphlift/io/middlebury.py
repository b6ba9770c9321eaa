"""Middlebury's scene folders and calibration files."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..depth.calibration import Calibration
from ..images.auxiliary import without_colour
from ..images.image import Image
from ..runtime.errors import InputError
from ..runtime.files import PathLike
from .camera_files import calibration_text
from .disparity import read_disparity
from .formats import read


@dataclass(frozen=True, eq=False)
class Scene:
    left: Image
    right: Image | None
    truth: np.ndarray | None = None
    visible: np.ndarray | None = None  # in both views, by the ground truth
    calibration: Calibration | None = None

    @property
    def disparity_range(self) -> tuple[int, int] | None:
        if self.calibration is None or not self.calibration.n_disparities:
            return None
        return 0, self.calibration.n_disparities - 1


def is_scene(path: Path) -> bool:
    return path.is_dir() and {"im0.png", "im1.png"} <= _files(path).keys()


def read_scene(path: PathLike) -> Scene:
    """A folder with im0.png and im1.png, and perhaps calib.txt, disp0GT.pfm or disp0.pfm, and mask0nocc.png."""
    path = Path(path)
    if not is_scene(path):
        raise InputError(f"{path} is not a Middlebury scene: that is a folder with im0.png and im1.png.")
    files = _files(path)
    truth = files.get("disp0gt.pfm") or files.get("disp0.pfm")
    mask = files.get("mask0nocc.png")
    calibration = files.get("calib.txt")
    return Scene(
        read(files["im0.png"]),
        read(files["im1.png"]),
        None if truth is None else read_disparity(truth),
        None if mask is None else np.asarray(without_colour(read(mask))) == 255,
        None if calibration is None else parse_calibration(calibration, calibration_text(calibration)),
    )


def is_calibration(text: str) -> bool:
    return bool(_entries(text).keys() & {"cam0", "baseline"})


def parse_calibration(path: Path, text: str) -> Calibration:
    """``key=value`` lines. "cam0" and "baseline" are needed; "doffs", "cam1", "width" and "ndisp" are used."""
    entries = _entries(text)

    def numbers(key: str, count: int) -> list[float]:
        if key not in entries:
            raise InputError(
                f"{path} has no '{key}=' line. Use Middlebury's calib.txt, or type the focal length and baseline."
            )
        try:
            found = [float(word) for word in re.findall(r"[^\s\[\];,]+", entries[key])]
        except ValueError:
            found = []
        if len(found) != count or not all(map(math.isfinite, found)):
            raise InputError(
                f"{path}: '{key}' must be {count} number(s) with decimal points, not {entries[key].strip()!r}."
            )
        return found

    camera = numbers("cam0", 9)
    if "doffs" in entries:
        offset = numbers("doffs", 1)[0]
    elif "cam1" in entries:
        offset = numbers("cam1", 9)[2] - camera[2]
    else:
        offset = 0.0
    width, count = (int(numbers(key, 1)[0]) if key in entries else None for key in ("width", "ndisp"))
    return Calibration(camera[0], numbers("baseline", 1)[0], offset, (camera[5], camera[2]), width, count)


def _entries(text: str) -> dict[str, str]:
    entries = {}
    for line in text.splitlines():
        key, equals, value = line.partition("#")[0].partition("=")
        if equals:
            entries[key.strip().lower()] = value
    return entries


def _files(folder: Path) -> dict[str, Path]:
    return {file.name.lower(): file for file in folder.iterdir()}
