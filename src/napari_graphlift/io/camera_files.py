"""The named numbers in calibration files, whatever tool wrote them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..runtime.errors import InputError
from ..runtime.files import read_text, reading

Entry = tuple[tuple[str, ...], str]  # the keys that lead to it, and its text


def calibration_text(path: Path) -> str:
    """Empty for NumPy's archives, which `read_entries` opens itself."""
    with reading(path, "calibration file"):
        return "" if path.suffix.lower() == ".npz" else read_text(path)


def read_entries(path: Path, text: str) -> list[Entry]:
    with reading(path, "calibration file"):
        if path.suffix.lower() == ".npz":
            with np.load(path) as stored:
                return [((key,), " ".join(map(str, stored[key].ravel()))) for key in stored if stored[key].size < 17]
        text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").strip()
        if text.startswith("<"):
            return [*_flattened(_from_xml(ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text).strip())), ())]
        if re.search(r"(?m)^\s*camera matrix\s*$", text):
            return [*_from_ost(text)]
        if re.search(r"(?mi)^\s*(P_rect_0\d|P\d)\s*:[ \t]*[-+\d]", text):
            return [((key.strip(),), value) for key, value in re.findall(r"(?m)^([^:#\n]+):([^#\n]*)", text)]
        return [*_flattened(_from_yaml(text, path), ())]


def numbers(text: str) -> np.ndarray | None:
    try:
        values = np.array([float(word) for word in re.findall(r"[^\s\[\](),;]+", text)])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def _from_yaml(text: str, path: Path) -> Any:
    import yaml

    # OpenCV's own header and its "key:value" are not YAML. The base loader builds no objects, and takes any tag.
    text = re.sub(r"(?m)^(\s*\w+):(?=[^\s:])", r"\1: ", re.sub(r"(?m)^%YAML.*", "", text.expandtabs(4)))
    try:
        return next(filter(None, yaml.load_all(text, yaml.BaseLoader)), {})
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path}, line {line}, is not valid YAML: {error.problem}. Mend it, or save it again."
        ) from error


def _from_xml(element: ElementTree.Element) -> Any:
    children = {child.tag: _from_xml(child) for child in element}
    return children if children.keys() - {"_"} else " ".join(element.itertext())


def _from_ost(text: str) -> Iterator[Entry]:
    """ROS's ost.txt: each camera has a section with its name, and the numbers stand below theirs."""
    for name, body in re.findall(r"(?ms)^\s*\[(.*?)\](.*?)(?=^\s*\[|\Z)", re.sub(r"#.*", "", text)):
        for key, values in re.findall(r"(?m)^[ \t]*([a-z][a-z ]*)\n([-+.\deE\s]+)$", body):
            yield (name, key), values


def _flattened(node: Any, keys: tuple[str, ...]) -> Iterator[Entry]:
    if isinstance(node, dict) and "data" not in node:
        for key, value in node.items():
            yield from _flattened(value, (*keys, str(key)))
    elif keys:
        yield keys, str(node["data"] if isinstance(node, dict) else node).replace("'", "")
