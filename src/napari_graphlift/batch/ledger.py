"""What a batch has finished, kept in its folder so that a rerun resumes and overwrites only what is its own."""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..images.headings import Units
from ..images.image import Image
from ..io import migrations
from ..io.folders.own_files import LEDGER
from ..io.write import write
from ..pipeline.figures import Figure, Pooling
from ..runtime.errors import DoubtfulCountWarning, GraphliftWarning, InputError
from ..runtime.files import natural_order, writing

Record = dict[str, Any]


def stamp(path: Path) -> list[Any]:
    """Changes when a file does, or anything directly in a folder, and also when it is copied."""
    if not path.exists():
        return []
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [sum(file.stat().st_size for file in files), max((file.stat().st_mtime_ns for file in files), default=0)]


class Ledger:
    """A record for each finished image.

    A record holds the image's `sources` and their `fingerprint` with the recipe; its `fields`, such as the well, and
    its `steps`; how it went as its `row`, and its `figures`; its `table` and the `units` of that; and the names of its
    result `files`. For a review it also has the `recipe`, its sidecar files as `companions`, its `spots`, its `doubts`,
    and the classes of its `counting`. Where `sources` is empty, the contents are unknown, and the fingerprint is of the
    files' stamps.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.home = folder / LEDGER
        paths = sorted(self.home.glob("*.record.json"), key=lambda path: natural_order(path.name))
        loaded = {path.name.removesuffix(".record.json"): _load(path) for path in paths}
        self.records = {name: record for name, record in loaded.items() if record}
        self._written = _load(self.home / "written.json")  # what is in no record
        self._recorded = {
            name: mark for each in self.records.values() for name, mark in each.get("written", {}).items()
        }
        sources = (source for record in self.records.values() for source in record["sources"])
        self._digests = {(each["path"], *each["stamp"]): each["digest"] for each in sources}
        # Some marks have no digest. If not one of those files has its time any more, the folder is a copy.
        undigested = {name: mark for name, mark in self._written.items() if len(mark) == 2}
        if len(undigested) > 1 and all(stamp(folder / name) != mark for name, mark in undigested.items()):
            same_size = (name for name, mark in undigested.items() if stamp(folder / name)[:1] == mark[:1])
            self._written |= {name: stamp(folder / name) for name in same_size}

    def digest(self, path: Path) -> str:
        """Of what a file or a folder holds. It is read only if its stamp is not on record."""
        key = (str(path.resolve()), *stamp(path))
        if key not in self._digests:
            self._digests[key] = _digest(path)
        return str(self._digests[key])

    def source(self, path: Path) -> dict[str, Any]:
        """An input, so that it is known again after it or this folder has been moved or copied."""
        place = {"path": str(path.resolve()), "relative": self.relative(path)}
        return place | {"stamp": stamp(path), "digest": self.digest(path)}

    def relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # another drive has no relative path
            return str(path.resolve())

    def has_results(self, name: str) -> bool:
        return name in self.records and all((self.folder / each).exists() for each in self.records[name]["files"])

    def add(self, name: str, record: Record, picture: Image | None = None) -> None:
        if picture is not None:
            write(self.picture(name), picture, overwrite=True)
        # The marks move into the record, so that the file of the others stays small however large the plate is.
        marks = {each: self._written.pop(each, None) or self._recorded.get(each, []) for each in record["files"]}
        for each, mark in marks.items():
            if len(mark) == 2 and mark == stamp(self.folder / each):
                marks[each] = [*mark, self.digest(self.folder / each)]
        self._recorded |= marks
        self.records[name] = record = record | {"written": marks}
        _save(self.home / f"{name}.record.json", record)

    def forget(self, names: Iterable[str]) -> None:
        """Their rows leave the tables. Their files stay, and are still known as a batch's."""
        for name in names:
            self._written |= self.records.pop(name).get("written", {})
            _save(self.home / "written.json", self._written)
            (self.home / f"{name}.record.json").unlink()

    def keep_failures(self, records: dict[str, Record]) -> None:
        """The last run's, so that they stay in the tables when a review writes those again."""
        if records or self.failures():
            _save(self.home / "failed.json", records)

    def failures(self) -> dict[str, Record]:
        return _load(self.home / "failed.json")

    def picture(self, name: str) -> Path:
        return self.home / f"{name}.png"

    def keep_nuclei(self, name: str, nuclei: np.ndarray | None) -> None:
        """Those that an image's objects were grown from, which no result file holds."""
        path = self.home / f"{name}.nuclei.npz"
        if nuclei is None:
            path.unlink(missing_ok=True)
            return
        with writing(path, overwrite=True) as temporary, temporary.open("wb") as file:
            np.savez_compressed(file, nuclei=nuclei)

    def nuclei(self, name: str) -> np.ndarray | None:
        path = self.home / f"{name}.nuclei.npz"
        if not path.exists():
            return None
        with np.load(path) as stored:
            return np.asarray(stored["nuclei"])

    def owns(self, path: Path) -> bool:
        """Whether a file is as a batch here left it, or a copy of that."""
        marks = [each[path.name] for each in (self._written, self._recorded) if path.name in each]
        return any(mark[:2] == stamp(path) or mark[2:] == [self.digest(path)] for mark in marks)

    def claim(self, path: Path) -> None:
        self._written[path.name] = [*stamp(path), _digest(path)]
        _save(self.home / "written.json", self._written)


def with_doubts(record: Record, doubts: Iterable[GraphliftWarning]) -> Record:
    """With their kinds, and with their texts in its row."""
    kinds = {str(each): "count" if isinstance(each, DoubtfulCountWarning) else "other" for each in doubts}
    message = " ".join(kinds)
    return record | {
        "doubts": [{"kind": kind, "text": text} for text, kind in kinds.items()],
        "row": record["row"] | {"message": message, "warning": message},
    }


def doubts_in(record: Record) -> tuple[GraphliftWarning, ...]:
    types = {"count": DoubtfulCountWarning, "other": GraphliftWarning}
    return tuple(types[each["kind"]](each["text"]) for each in record["doubts"])


def with_figures(record: Record, figures: Iterable[Figure]) -> Record:
    """Each takes the place of any that has its name. Other pooled ones go, since they were of other objects."""
    new = {figure.name: figure for figure in figures}
    kept = {each.name: each for each in figures_in(record) if each.name in new or each.pooling == Pooling.NONE}
    named = kept | new
    return record | {"figures": [figure._asdict() for figure in named.values()]}


def figures_in(record: Record) -> list[Figure]:
    """An image that failed has none."""
    return [Figure(each["name"], each["value"], Pooling(each["pooling"])) for each in record.get("figures", ())]


def values_in(record: Record) -> dict[str, Any]:
    """Of its figures, by their names."""
    return {each["name"]: each["value"] for each in record.get("figures", ())}


def units_in(record: Record) -> Units | None:
    """None where nothing was measured."""
    units = record.get("units")
    return None if units is None else Units(**units)


def is_mended(record: Record) -> bool:
    return "mended" in values_in(record)


def fingerprint_of(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _digest(path: Path) -> str:
    if path.is_dir():
        inside = sorted(each.relative_to(path).as_posix() for each in path.rglob("*") if each.is_file())
        # File managers leave hidden files of their own. Zarr's start with .z.
        kept = [name for name in inside if not Path(name).name.startswith(".") or Path(name).name.startswith(".z")]
        return fingerprint_of({name: _digest(path / name) for name in kept})
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # its own run will report that
        return ""


def _load(path: Path) -> dict[str, Any]:
    """A record that cannot be read only means that its input is done again."""
    try:
        return dict(migrations.LEDGER.upgraded(json.loads(path.read_bytes()), path)["content"])
    except (OSError, InputError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _save(path: Path, content: dict[str, Any]) -> None:
    with writing(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(migrations.LEDGER.header() | {"content": content}))
