"""The named numbers in calibration files, each read by the library of the tool that wrote it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..runtime.errors import InputError
from ..runtime.extras import optional
from ..runtime.files import parse_json, read_text, reading

Words = list[str]  # a value's numbers row by row, or its text
Entry = tuple[tuple[str, ...], Words]  # with the keys that lead to it

MOST_NUMBERS = 32  # more than any camera's matrix has; a file may also hold whole rectification maps
_OST_HEADING = re.compile(r"^\s*camera matrix\s*$", re.M)
_KITTI_PROJECTION = re.compile(r"^\s*(P_rect_0\d|P\d)\s*:[ \t]*[-+\d]", re.M | re.I)


def calibration_text(path: Path) -> str:
    """Empty for NumPy's archives, which `read_entries` opens itself."""
    with reading(path, "calibration file"):
        return "" if path.suffix.lower() == ".npz" else read_text(path)


def read_entries(path: Path, text: str) -> list[Entry]:
    """Several tools share the endings .txt, .yaml and .json, so the content tells whose a file is."""
    with reading(path, "calibration file"):
        if path.suffix.lower() == ".npz":
            return _from_npz(path)
        if _OST_HEADING.search(text):
            return _from_ost(text)
        if _KITTI_PROJECTION.search(text):
            return _from_kitti(text)
        if text.lstrip().startswith(("%YAML", "<")) or '"opencv-matrix"' in text:
            tree = _from_opencv(text, path)
        elif path.suffix.lower() == ".json":
            tree = parse_json(text, path)
        else:
            tree = _from_yaml(text, path)
        return list(_flattened(tree, ()))


def numbers(words: Words) -> np.ndarray | None:
    """None unless all are finite numbers."""
    try:
        values = np.array(words, float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _from_npz(path: Path) -> list[Entry]:
    with np.load(path) as stored:
        return [((key,), _words(stored[key].ravel()[:MOST_NUMBERS].tolist())) for key in stored]


def _from_opencv(text: str, path: Path) -> Any:
    cv2 = optional("cv2", "cameras", f"Reading OpenCV's file {path.name}")
    storage = cv2.FileStorage()
    try:
        # From memory, since on Windows OpenCV cannot open a path with letters outside the code page.
        storage.open(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    except cv2.error as error:
        # Its message quotes the whole text, and ends in "(line): cause".
        places = re.findall(r"\((\d+)\): (.*?)'?(?: in function.*)?$", str(error), re.M)
        cause = "line {}: {}".format(*places[-1]) if places else "its start is not known"
        raise InputError(f"{path} is truncated, or not as OpenCV writes it ({cause}). Save it again.") from error
    return _opencv_tree(storage.root())


def _opencv_tree(node: Any) -> Any:
    if node.isMap():
        keys = node.keys()
        return {key: _opencv_tree(node.getNode(key)) for key in keys}
    if node.isSeq():
        return [_opencv_tree(node.at(index)) for index in range(min(node.size(), MOST_NUMBERS))]
    if node.isInt():
        return int(node.real())
    if node.isReal():
        return node.real()
    return node.string()


def _from_yaml(text: str, path: Path) -> Any:
    """The first document, since a saved ROS topic repeats its message."""
    import yaml

    try:
        documents = yaml.load_all(text, yaml.BaseLoader)  # it builds no objects, and takes any tag
        return next(filter(None, documents), {})
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}, is not valid YAML: {error.problem}. Mend it, or save it again."
        ) from error


def _from_kitti(text: str) -> list[Entry]:
    """Lines of ``key: numbers``."""
    entries: list[Entry] = []
    for line in text.splitlines():
        key, colon, value = line.partition("#")[0].partition(":")
        if colon:
            entries.append(((key.strip(),), value.split()))
    return entries


def _from_ost(text: str) -> list[Entry]:
    """ROS's ost.txt: each camera has a section with its name, and the numbers stand below theirs."""
    entries: list[Entry] = []
    section = ""
    for whole_line in text.splitlines():
        line = whole_line.partition("#")[0].strip()
        if line.startswith("["):
            section = line.strip("[]")
        elif re.fullmatch(r"[a-z][a-z ]*", line):
            entries.append(((section, line), []))
        elif entries:
            entries[-1][1].extend(line.split())
    return entries


def _flattened(node: Any, keys: tuple[str, ...]) -> Iterator[Entry]:
    """OpenCV and ROS keep a matrix's numbers under "data", beside its shape."""
    if isinstance(node, dict) and "data" not in node:
        for key, value in node.items():
            yield from _flattened(value, (*keys, str(key)))
    elif keys:
        yield keys, _words(node["data"] if isinstance(node, dict) else node)


def _words(value: Any) -> Words:
    if isinstance(value, list):
        return [word for each in value for word in _words(each)]
    return str(value).split()
