"""A user's pattern for file names, such as {well}_s{site}_w{channel}.tif."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...runtime.errors import InputError
from .names import Name, ending_of, plain_stem, well_at
from .vendors import add_folders

EXAMPLE = "{well}_s{site}_w{channel}.tif"
_AXES = {"channel": "C", "time": "T", "t": "T", "frame": "T", "z": "Z", "slice": "Z", "plane": "Z"}
_USUAL = {"well": r"[A-Za-z]{1,2}\d+", "row": r"[A-Za-z]+|\d+", "column": r"\d+", "site": r"\d+", "z": r"\d+"}
_PIECE = re.compile(r"(\{[^{}/]*\}|\*)")


def split_pattern(path: Path) -> tuple[Path, str | None]:
    """A path that ends in a pattern, as its folder and that pattern."""
    first = next((at for at, part in enumerate(path.parts) if re.search(r"\{\w+(:\w*)?\}", part)), None)
    if first is None or path.exists():
        return path, None
    first = next(at for at, part in enumerate(path.parts) if at == first or "*" in part)
    return Path(*path.parts[:first]), "/".join(path.parts[first:])


class Pattern:
    def __init__(self, text: str) -> None:
        self.text = text.strip().replace("\\", "/")
        self.depth = self.text.count("/")
        ending = re.search(r"(\.ome)?\.[a-z]\w{1,5}$", self.text, re.I)
        self._ending = ending_of(Path(f"a{ending[0]}")) if ending else None
        self._pieces = _PIECE.split(self.text[: ending.start() if ending else None])
        self._fields = [piece.strip("{}").partition(":")[0].strip() for piece in self._pieces[1::2]]
        if not all(self._fields) or re.search("[{}]", "".join(self._pieces[::2])):
            raise InputError(f"In the pattern {text}, each field needs a name between two braces, as in {EXAMPLE}.")
        axes = [_AXES[each] for each in {field.lower() for field in self._fields} if each in _AXES]
        if len(set(axes)) < len(axes):
            raise InputError(f"The pattern {text} has two fields for one axis. Give one of them another name.")
        # Where a name can be cut in several ways, the cut whose fields look as they usually do is taken.
        self._regexes = [self._regex(_USUAL, "[^/_]+?"), self._regex(_USUAL, "[^/]+?"), self._regex({}, "[^/]+?")]

    def read(self, files: Sequence[Path]) -> list[Name]:
        """Of those that match. What a * stands for tells images apart only where nothing else does."""
        for with_stars in (False, True):
            found = [self._read(file, with_stars) for file in files]
            names = [name for name in found if name is not None]
            if len({(name.key, *name.places.items()) for name in names}) == len(names):
                break
        placed = [name.fields for name in names if {"row", "column"} <= name.fields.keys()]
        if all(fields["row"].strip("0") and fields["column"].strip("0") for fields in placed):  # they count from 1
            for fields in placed:
                fields.setdefault("well", well_at(fields["row"], fields["column"]))
        return names

    def _regex(self, usual: dict[str, str], other: str) -> re.Pattern[str]:
        regex = re.escape(self._pieces[0])
        for at, (field, after) in enumerate(zip(self._fields, self._pieces[2::2], strict=True)):
            first = self._fields.index(field)
            if field == "*":
                part = "[^/]*?"
            elif first < at:  # a field that is repeated has the same value
                part = f"(?P=f{first})"
            else:
                part = usual.get(field.lower(), other)
            regex += f"(?P<f{at}>{part}){re.escape(after)}"
        return re.compile(regex, re.I)

    def _read(self, file: Path, with_stars: bool) -> Name | None:
        parents = file.absolute().parents
        if (self._ending and ending_of(file) != self._ending) or len(parents) <= self.depth:
            return None
        text = "/".join([*(parents[at].name for at in reversed(range(self.depth))), plain_stem(file)])
        for regex in self._regexes:
            if match := regex.fullmatch(text):
                return self._name(file, parents[self.depth], match, with_stars)
        return None

    def _name(self, file: Path, folder: Path, match: re.Match[str], with_stars: bool) -> Name:
        name = Name(file, folder, "", scheme=f"the pattern {self.text}")
        parts = []
        for field, before, value in zip(self._fields, self._pieces[::2], match.groups(), strict=False):
            mark = re.sub(r"(?s).*[^A-Za-z]", "", before)
            axis = _AXES.get(field.lower())
            if axis is not None:
                name.places[axis] = mark + value if axis == "C" and value.isdecimal() else value
            elif field == "*":
                if with_stars:
                    parts.append(value)
            elif field not in name.fields:
                name.fields[field] = value
                parts.append(mark + value)
        name.image, name.places = "_".join(filter(None, parts)), {a: name.places[a] for a in "TCZ" if a in name.places}
        add_folders(name)
        return name
