"""Stereo calibrations: OpenCV's, ROS's, Kalibr's, KITTI's and Middlebury's."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ..depth.calibration import Calibration
from ..depth.rig import Camera, Rig, Shape, as_rotation
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.files import PathLike
from . import kalibr, middlebury
from .camera_files import Entry, Words, calibration_text, numbers, read_entries

Found = dict[tuple[str, int | None], Words]  # by kind and camera

# People name these as they like.
KINDS = {
    "camera matrix": r"k|m|cm|mtx|mat|(cam|camera|intrinsics?)(matrix|mat|mtx)|intrinsics?",
    "distortion": r"(d|kc|dist|distortion)(coef+s?|coef+ici?ents?)?",
    "R": r"(r|rot|rotation|rect|rectification)(matrix|mat|vector|vec)?|om",
    "P": r"(p|proj|projection)(matrix|mat)?",
    "T": r"(t|trns|trans|translation)(matrix|vector|vec)?",
    "Q": r"q",
    "size": r"(image|img|frame)?size|resolution",
    "width": r"(image|img|frame)?width",
    "height": r"(image|img|frame)?height",
    "model": r"(distortion|camera)model|fisheye",
}
SIDES = r"left|right|l|r|[012]"
OTHER_SIDE = {0: 1, 1: 0, None: None}
PARTNERS = [
    (case(first), case(second))
    for first, second in (("left", "right"), ("intrinsic", "extrinsic"))
    for case in (str.lower, str.title, str.upper)
]
MOST_ZOOM = 20  # between a camera's focal length and its projection's; `rectify` looks closer, with the photos' size


def read_calibration(path: PathLike, *more: PathLike, grey: bool = False) -> Calibration | Rig:
    """Read a stereo calibration that OpenCV, ROS, Kalibr, KITTI or Middlebury wrote.

    OpenCV's YAML, XML and JSON need the ``cameras`` extra.
    ``docs/reference/files.md`` lists what each kind of file must hold.

    Parameters
    ----------
    path : str or path-like
        The file. The partner of a "left", "right", "intrinsics" or "extrinsics" file is found by its name.
    *more : str or path-like
        Further files that belong with it, such as ROS's right camera after its left.
    grey : bool, optional
        Of KITTI's four cameras, take the grey pair.

    Returns
    -------
    Rig or Calibration
        A `Rig` if the file describes the cameras as they are; a `Calibration` if only their rectified views.

    Raises
    ------
    InputError
        If a file cannot be read, or lacks a camera, the baseline or one of their numbers.

    See Also
    --------
    rectify : Turn two photos by a `Rig`, so that their rows match.
    Calibration : Depth from disparity.

    Examples
    --------
    >>> from pathlib import Path
    >>> import napari_graphlift as gl
    >>> _ = Path("calib.txt").write_text("cam0=[1500 0 199; 0 1500 187; 0 0 1]\\nbaseline=80")
    >>> calibration = gl.read_calibration("calib.txt")
    >>> calibration.focal_length, calibration.baseline
    (1500.0, 80.0)
    """
    paths = [Path(each) for each in (path, *more)]
    text_of = cache(calibration_text)
    if middlebury.is_calibration(text_of(paths[0])):
        return middlebury.parse_calibration(paths[0], text_of(paths[0]))
    kalibr.refuse_report(paths[0], text_of(paths[0]))
    files = [read_entries(each, text_of(each)) for each in paths]
    if kalibr.is_chain(files[0]):
        return kalibr.parse_chain(paths[0], files[0])
    if kitti := _kitti(files[0], grey):
        return _checked(kitti, paths)
    found = _gathered(files)
    if not more and not _is_whole(found):
        paths = _with_partner(paths[0])
        found = _gathered([read_entries(each, text_of(each)) for each in paths])
    calibration = _checked(found, paths)
    if isinstance(calibration, Calibration) and any(kind == "R" for kind, _ in found):
        warnings.warn(
            f"{paths[0]} has no camera matrices, so it suits only views that are rectified already. For photos as "
            "they were taken, give the intrinsics too, or put that file beside it.",
            GraphliftWarning,
            stacklevel=2,
        )
    return calibration


def _checked(found: Found, paths: list[Path]) -> Calibration | Rig:
    try:
        return _Reading(found).calibration()
    except InputError as error:
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from error


def _with_partner(path: Path) -> list[Path]:
    for first, second in PARTNERS:
        pair = [path.with_name(path.name.replace(*words)) for words in ((second, first), (first, second))]
        if pair[0] != pair[1] and all(each.is_file() for each in pair):
            return pair
    return [path]


def _is_whole(found: Found) -> bool:
    return ("camera matrix", 1) in found and (("P", 1) in found or ("T", None) in found)


def _gathered(files: list[list[Entry]]) -> Found:
    """A file with one camera in it is the left one's if it comes first."""
    found: Found = {}
    n_single = 0
    for entries in files:
        own = _named(entries)
        if ("camera matrix", None) in own and ("T", None) not in own:
            own = {(kind, n_single): words for (kind, _), words in own.items()}
            n_single += 1
        found = own | found
    return found


def _named(entries: Iterable[Entry]) -> Found:
    """Of entries that mean the same, the first holds."""
    named = []
    for keys, words in entries:
        if meaning := _meaning(keys):
            named.append((*meaning, words))
    counts_from_0 = any(side == "0" for _, side, _ in named)
    lefts = ("left", "l", "0" if counts_from_0 else "1")
    found: Found = {}
    for kind, side, words in named:
        camera = None if side is None else int(side not in lefts)
        found.setdefault((kind, camera), words)
    return found


def _meaning(keys: tuple[str, ...]) -> tuple[str, str | None] | None:
    """The kind of an entry, and its camera as the file spells it."""
    *parents, key = (re.sub(r"[^a-z0-9]", "", each.lower()) for each in keys)
    if "roi" in parents:  # ROS's region of interest has a width and a height too
        return None
    outer = re.search(r"left|right|(?<=cam)[012]|(?<=camera)[012]", " ".join(parents))
    outer_side = outer[0] if outer else None
    for kind, pattern in KINDS.items():
        for form in (rf"(?:{pattern})(?P<side>{SIDES})?", rf"(?:cam|camera)?(?P<side>{SIDES})(?:{pattern})"):
            if match := re.fullmatch(form, key):
                return kind, match["side"] or outer_side
    return None


def _kitti(entries: list[Entry], grey: bool) -> Found:
    if ("camera matrix", 0) in _named(entries):  # OpenCV's files have a P1 and a P2 too
        return {}
    own = {keys[-1].lower(): words for keys, words in entries}
    pairs = [(0, 1), (2, 3)] if grey else [(2, 3), (0, 1)]
    names = {"camera matrix": "k_0", "distortion": "d_0", "R": "r_rect_0", "P": "p_rect_0", "size": "s_0"}
    for keys in ({**names, "rectified size": "s_rect_0"}, {"P": "p"}):
        for pair in pairs:
            if all(f"{keys['P']}{camera}" in own for camera in pair):
                wanted = {(kind, side): f"{key}{pair[side]}" for kind, key in keys.items() for side in (0, 1)}
                return {place: own[key] for place, key in wanted.items() if key in own}
    return {}


class _Reading:
    def __init__(self, found: Found) -> None:
        self.found = found

    def calibration(self) -> Calibration | Rig:
        found = self.found
        if not any(kind == "camera matrix" for kind, _ in found):
            if ("P", 1) in found or ("Q", None) in found:
                return self._rectified(self._shape("rectified size") or self._shape("size"))
            raise InputError(
                "there is no camera matrix or projection in it. Use a stereo calibration by OpenCV, ROS, Kalibr, "
                "KITTI or Middlebury, or type the focal length and the baseline."
            )
        if ("camera matrix", 1) not in found:
            raise InputError("it has one camera only. Give the other camera's file too, the left one first.")
        posed = ("T", None) in found and ("R", None) in found
        if all((kind, side) in found for kind in "RP" for side in (0, 1)):
            if self._projections_are_usable(posed):
                return self._from_projections()
            pose = self._pose() if posed else self._projected_pose()
            return replace(self._from_pose(*pose), reframed=True)
        if not posed:
            raise InputError("it has no R and T between the cameras. Give the extrinsics too, under those names.")
        return self._from_pose(*self._pose())

    def _pose(self) -> tuple[np.ndarray, np.ndarray]:
        return self._numbers("R", None, 9, 3), self._numbers("T", None, 3)

    def _projected_pose(self) -> tuple[np.ndarray, np.ndarray]:
        """The second projection's last column is its focal length times the move, whatever that focal length is."""
        turns = [as_rotation(self._numbers("R", side, 9)) for side in (0, 1)]
        right = self._projections()[1]
        return turns[1].T @ turns[0], turns[1].T @ np.append(right[:2, 3] / np.diag(right)[:2], 0)

    def _projections_are_usable(self, posed: bool) -> bool:
        """For wide lenses, OpenCV's stereoRectify can give a focal length that is tiny, negative or not a number."""
        try:
            projections = self._projections()
        except InputError:
            if posed:
                return False
            raise
        pairs = [(each[0, 0], self._lens(side)[0][0, 0]) for side, each in enumerate(projections)]
        return all(own / MOST_ZOOM < focal < own * MOST_ZOOM for focal, own in pairs)

    def _from_pose(self, rotation: np.ndarray, translation: np.ndarray) -> Rig:
        left, right = map(self._lens, (0, 1))
        shape = self._shape("size")
        return Rig.from_matrices(*left, *right, rotation, translation, shape, self._fisheye())

    def _from_projections(self) -> Rig:
        turns = [as_rotation(self._numbers("R", side, 9)) for side in (0, 1)]
        left, right = self._projections()
        wrong_way_round = left[0, 3] == 0 and right[0, 3] > 0
        one_above_the_other = right[0, 3] == 0 and right[1, 3] != 0
        oblong_pixels = abs(left[0, 0] / left[1, 1] - 1) > 1e-4
        if wrong_way_round or one_above_the_other or oblong_pixels:  # we frame the views ourselves
            return self._from_pose(*self._projected_pose())
        if left[0, 3] < right[0, 3] == 0:
            exchanged = {(kind, OTHER_SIDE[side]): words for (kind, side), words in self.found.items()}
            return _Reading(exchanged)._from_projections()
        shape = self._shape("size")
        own = self._shape("rectified size")
        first, second = (Camera(*self._lens(side), turns[side], self._fisheye()) for side in (0, 1))
        rectified = self._rectified(own or shape)
        return Rig((first, second), rectified.baseline, shape, rectified, own)

    def _projections(self) -> list[np.ndarray]:
        projections = [self._numbers("P", side, 12).reshape(3, 4) for side in (0, 1)]
        if np.array_equal(projections[0][:2, 3], projections[1][:2, 3]) or not projections[0][[0, 1], [0, 1]].all():
            raise InputError(
                "the projections hold no baseline, as when each camera is calibrated alone. Calibrate them as a pair."
            )
        return projections

    def _rectified(self, shape: Shape | None) -> Calibration:
        if ("P", 1) in self.found:
            left, right = self._projections()
            focal = float(left[0, 0])
            centre = (float(left[1, 2]), float(left[0, 2]))
            own = Calibration(focal, float(left[0, 3] - right[0, 3]) / focal, float(right[0, 2] - left[0, 2]), centre)
        else:
            q = self._numbers("Q", None, 16).reshape(4, 4).tolist()
            baseline = 1 / q[3][2] if q[3][2] else 0.0
            own = Calibration(q[2][3], baseline, q[3][3] * baseline, (-q[1][3], -q[0][3]))
        return replace(own, width=shape[1] if shape else None)

    def _lens(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._numbers("camera matrix", side, 9).reshape(3, 3)
        distortion = self._numbers("distortion", side)
        if self._fisheye() and not distortion[4:].any():
            distortion = distortion[:4]
        return matrix, distortion if len(distortion) else np.zeros(5)

    def _fisheye(self) -> bool | None:
        for (kind, _), words in self.found.items():
            if kind == "model":
                return bool(re.search(r"equidistant|fisheye|kannala|^(1|true)$", " ".join(words).lower()))
        return None

    def _shape(self, kind: str) -> Shape | None:
        for side in (0, None):
            if (kind, side) in self.found:
                sides = self._numbers(kind, side, 2).astype(int).tolist()
                # Scripts store an array's shape as often as OpenCV's (width, height); the camera's centre tells which.
                centre = self._lens(0)[0][:2, 2] if ("camera matrix", 0) in self.found else sides
                if (centre[0] > centre[1]) == (sides[0] > sides[1]):
                    return sides[1], sides[0]
                return sides[0], sides[1]
            if kind == "size" and {("width", side), ("height", side)} <= self.found.keys():
                return int(self._numbers("height", side, 1)[0]), int(self._numbers("width", side, 1)[0])
        return None

    def _numbers(self, kind: str, side: int | None, *counts: int) -> np.ndarray:
        name = kind if side is None else f"the {('left', 'right')[side]} camera's {kind}"
        if (kind, side) not in self.found:
            raise InputError(f"{name} is missing, or has an unusual name. Use OpenCV's: M1, D1, M2, D2, R and T.")
        words = self.found[kind, side]
        values = numbers(words)
        if values is None or (counts and len(values) not in counts):
            many = " or ".join(map(str, counts)) or "a list of"
            raise InputError(f"{name} must be {many} numbers with decimal points, not {' '.join(words)[:60]!r}.")
        return values
