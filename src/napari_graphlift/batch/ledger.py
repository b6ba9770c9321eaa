"""What a batch has finished, kept in its folder so that a rerun resumes and overwrites only what is its own."""

import hashlib
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..images.image import Image
from ..io.write import write
from ..runtime.files import natural_order, writing

FOLDER, VERSION = ".graphlift", 1


def stamp(path: Path) -> list[Any]:
    """Changes when a file does, or anything directly in a folder."""
    if not path.exists():
        return []
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [sum(file.stat().st_size for file in files), max((file.stat().st_mtime_ns for file in files), default=0)]


class Ledger:
    """A record for each finished input: what it depended on, its summary row, its table and its picture."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.home = folder, folder / FOLDER
        paths = sorted(self.home.glob("*.record.json"), key=lambda path: natural_order(path.name))
        self.records = {path.name.removesuffix(".record.json"): found for path in paths if (found := _load(path))}
        self._written = _load(self.home / "written.json")

    def name_for(self, source: Path, position: int | str | None, wanted: str, taken: set[str]) -> str:
        """The name that this input had before, or one that no other has."""
        key = [str(source.resolve()), position]
        name = next((name for name, record in self.records.items() if record["input"] == key), None)
        if name is None or name.casefold() in taken:
            used = taken | {other.casefold() for other in self.records}
            name = next(
                each
                for each in itertools.chain([wanted], (f"{wanted}_{n}" for n in itertools.count(2)))
                if each.casefold() not in used
            )
        taken.add(name.casefold())
        return name

    def is_done(self, name: str, fingerprint: str) -> bool:
        record = self.records.get(name)
        return bool(
            record
            and record["fingerprint"] == fingerprint
            and all((self.folder / each).exists() for each in record["files"])
        )

    def is_stale(self, name: str, fingerprint: str) -> bool:
        record = self.records.get(name)
        return bool(record and record["fingerprint"] != fingerprint and self.is_done(name, record["fingerprint"]))

    def add(self, name: str, record: dict[str, Any], picture: Image | None) -> None:
        if picture is not None:
            write(self.picture(name), picture, overwrite=True)
        _save(self.home / f"{name}.record.json", record)
        self.records[name] = record

    def picture(self, name: str) -> Path:
        return self.home / f"{name}.png"

    def owns(self, path: Path) -> bool:
        """Whether a file is as a batch here left it."""
        return self._written.get(path.name) == stamp(path)

    def claim(self, path: Path) -> None:
        self._written[path.name] = stamp(path)
        _save(self.home / "written.json", self._written)


def fingerprint_of(recipe: dict[str, Any], files: Iterable[Path]) -> str:
    return hashlib.sha256(json.dumps([recipe, [stamp(path) for path in files]], sort_keys=True).encode()).hexdigest()


def _load(path: Path) -> dict[str, Any]:
    """A record that cannot be read only means that its input is done again."""
    try:
        stored = json.loads(path.read_bytes())
        return dict(stored["content"]) if stored["version"] == VERSION else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _save(path: Path, content: dict[str, Any]) -> None:
    with writing(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps({"format": "graphlift-ledger", "version": VERSION, "content": content}))
