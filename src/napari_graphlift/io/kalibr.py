"""Kalibr's camera chain, camchain.yaml."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..depth.rig import Rig
from ..runtime.errors import InputError
from .camera_files import Entry, Words, numbers

Chain = dict[tuple[str, ...], Words]

CAMERAS = ("cam0", "cam1")
IS_FISHEYE = {"radtan": False, "equidistant": True, "none": False}  # the lens models that OpenCV has too
AGAIN = "Calibrate again with pinhole-radtan or pinhole-equi."


def refuse_report(path: Path, text: str) -> None:
    """Kalibr writes it beside the chain."""
    if "aslam_cv" in text:
        raise InputError(f"{path} is Kalibr's report. Give the camchain.yaml that was written with it.")


def is_chain(entries: list[Entry]) -> bool:
    """Its intrinsics are a short list, where other tools have a matrix."""
    return any(keys == ("cam0", "intrinsics") and len(words) < 9 for keys, words in entries)


def parse_chain(path: Path, entries: list[Entry]) -> Rig:
    try:
        return _rig(dict(entries))
    except InputError as error:
        raise InputError(f"{path}, a camera chain of Kalibr's: {error}") from error


def _rig(chain: Chain) -> Rig:
    names = sorted({keys[0] for keys in chain if re.fullmatch(r"cam\d+", keys[0])})
    if len(names) < 2:
        raise InputError("it has one camera only. Calibrate both cameras in one run.")
    if len(names) > 2:
        raise InputError(
            f"it has {len(names)} cameras, and a pair is two. In a copy, keep two that follow each other, "
            "and name them cam0 and cam1."
        )
    left, right = (_lens(chain, name) for name in CAMERAS)
    sizes = [_numbers(chain, name, "resolution", 2).astype(int).tolist() for name in CAMERAS]
    if sizes[0] != sizes[1]:
        raise InputError(f"its cameras have the resolutions {sizes[0]} and {sizes[1]}. Calibrate both at one size.")
    width, height = sizes[0]
    pose = _numbers(chain, "cam1", "T_cn_cnm1", 16).reshape(4, 4)  # from cam0's frame to cam1's, as OpenCV's R and T
    rig = Rig.from_matrices(*left, *right, pose[:3, :3], pose[:3, 3], (height, width))
    first, second = (
        replace(camera, fisheye=IS_FISHEYE[_word(chain, name, "distortion_model")])
        for camera, name in zip(rig.cameras, CAMERAS, strict=True)
    )
    return replace(rig, cameras=(first, second))


def _lens(chain: Chain, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The camera matrix and the distortion."""
    projection = _word(chain, name, "camera_model")
    if projection != "pinhole":
        raise InputError(f"{name}'s camera_model is {projection!r}, and only pinhole is read. {AGAIN}")
    model = _word(chain, name, "distortion_model")
    if model not in IS_FISHEYE:
        raise InputError(f"{name}'s distortion_model is {model!r}, and only {', '.join(IS_FISHEYE)} are read. {AGAIN}")
    fu, fv, pu, pv = _numbers(chain, name, "intrinsics", 4)
    distortion = np.zeros(4) if model == "none" else _numbers(chain, name, "distortion_coeffs", 4)
    return np.array([[fu, 0, pu], [0, fv, pv], [0, 0, 1]]), distortion


def _word(chain: Chain, name: str, key: str) -> str:
    if (name, key) not in chain:
        raise InputError(f"{name} has no {key}. Use the file as Kalibr wrote it.")
    return " ".join(chain[name, key])


def _numbers(chain: Chain, name: str, key: str, count: int) -> np.ndarray:
    text = _word(chain, name, key)
    values = numbers(text.split())
    if values is None or len(values) != count:
        raise InputError(f"{name}'s {key} must be {count} numbers, not {text[:60]!r}. Use the file as Kalibr wrote it.")
    return values
