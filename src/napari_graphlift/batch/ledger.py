"""The hidden folder in which a batch keeps its records, and the only way by which files get into a results folder.

A result is written to a staging folder. Saving its record, which holds the file's mark, commits it, and only then
is it moved into place. So after a kill a staged file either fits a record and is moved, or fits none and is deleted.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..images.image import Image
from ..io import migrations
from ..io.folders.own_files import LEDGER
from ..io.ome_zarr import PARTIAL
from ..io.write import write
from ..runtime.errors import InputError, describe
from ..runtime.files import IN_USE, TEMPORARY, natural_order, replace_folder, writing
from .records import Record, fingerprint_of

Mark = list[Any]  # a file's size and time; then its digest; then perhaps a hash of what it was drawn from
RECORD = ".record.json"
FORMER = " (before)"  # ends the key of the mark of a table that is being replaced


class Derived(NamedTuple):
    """A file that follows from the records."""

    write: Callable[[Path], object]
    key: str = ""  # of its contents, if it is slow to make and seldom changes


def stamp(path: Path) -> list[Any]:
    """Changes when a file does, or anything directly in a folder, and also when it is copied."""
    if not path.exists():
        return []
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [sum(file.stat().st_size for file in files), max((file.stat().st_mtime_ns for file in files), default=0)]


class Ledger:
    """A `Record` for each image, and the `state` of the whole folder. Change them only while it is `locked`.

    The state has the folder's `settings` and `recipe`, and the recipe as the last run was `given` it; its `units` and
    `format`; the `runs` that gave its inputs; the `order` of its rows; and its `plate_map`. Its `void` records are
    those that the user has given leave to replace.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.home = folder / LEDGER
        self.staging = self.home / "staged"
        self._due = self.home / "tables are due"
        self._read()

    def _read(self) -> None:
        self._seen = self._listing()
        paths = sorted(self.home.glob(f"*{RECORD}"), key=lambda path: natural_order(path.name))
        loaded = {path.name.removesuffix(RECORD): _load(path) for path in paths}
        self.damaged = [name for name, record in loaded.items() if not record]
        records = {name: record for name, record in loaded.items() if record}
        self.records = migrations.with_failures(records, _load(self.home / "failed.json"))
        self.state = _load(self.home / "folder.json")
        self._written: dict[str, Mark] = _load(self.home / "written.json")  # what is in no record
        self._recorded: dict[str, Mark] = {
            name: mark for each in self.records.values() for name, mark in each.get("written", {}).items()
        }
        sources = (
            source for each in self.records.values() for source in (*each["sources"], *each["companions"].values())
        )
        self._digests = {(each["path"], *each["stamp"]): each["digest"] for each in sources if each["digest"]}
        # Some marks have no digest. If not one of those files has its time any more, the folder is a copy.
        undigested = {name: mark for name, mark in self._written.items() if len(mark) == 2}
        if len(undigested) > 1 and all(stamp(self.folder / name) != mark for name, mark in undigested.items()):
            same_size = (name for name, mark in undigested.items() if stamp(self.folder / name)[:1] == mark[:1])
            self._written |= {name: stamp(self.folder / name) for name in same_size}

    def _listing(self) -> set[tuple[Any, ...]]:
        found = set()
        for path in self.home.glob("*.json"):
            with suppress(FileNotFoundError):  # another writer is at work
                status = path.stat()
                found.add((path.name, status.st_ino, status.st_size, status.st_mtime_ns))
        return found

    @contextmanager
    def locked(self) -> Iterator[bool]:
        """Keep other writers out, and finish what a kill left. Yields whether one has written since this was read."""
        from filelock import FileLock, Timeout

        try:
            self.staging.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.home / "lock")
            lock.acquire(timeout=1)
        except Timeout as error:
            raise InputError(
                f"Another batch or review is writing to {self.folder}. Try again once it has finished."
            ) from error
        except OSError as error:
            raise InputError(
                f"Results cannot be written to {self.folder}: {error.strerror}. Choose a folder that you can write to."
            ) from error
        try:
            has_changed = self._seen != self._listing()
            if has_changed:
                self._read()
            self._seen = set()  # after an error, what is in memory may not be what is on disk
            self._recover()
            yield has_changed
            self._seen = self._listing()
        finally:
            lock.release()

    def _recover(self) -> None:
        for path in [*self.staging.iterdir(), *self.home.glob(f"{TEMPORARY}*")]:
            if self.located(path.name) == path:
                self._place(path.name)
            elif not path.name.endswith(PARTIAL):  # a tiled run resumes from that
                _delete(path)
        failures = self.home / "failed.json"  # as earlier releases kept them
        if failures.exists():
            for name in _load(failures):
                self.add(name, self.records[name])
            failures.unlink()

    def digest(self, path: Path) -> str:
        """Of what a file or a folder holds, or empty if it cannot be read. It is read only if its stamp is new."""
        key = (str(path.resolve()), *stamp(path))
        if key not in self._digests:
            self._digests[key] = _digest(path)
        return str(self._digests[key])

    def source(self, path: Path) -> dict[str, Any]:
        """An input, so that it is known again after it or this folder has been moved or copied."""
        return self.place(path) | {"stamp": stamp(path), "digest": self.digest(path)}

    def place(self, path: Path) -> dict[str, Any]:
        return {"path": str(path.resolve()), "relative": self.relative(path)}

    def relative(self, path: Path) -> str:
        try:
            return Path(os.path.relpath(path.resolve(), self.folder.resolve())).as_posix()
        except ValueError:  # another drive has no relative path
            return str(path.resolve())

    def is_done(self, name: str) -> bool:
        """Whether its record holds results that still stand."""
        record = self.records.get(name)
        if record is None or record["row"]["status"] != "ok":
            return False
        return bool(self.state.get("void", {}).get(name) != record["made"])

    def has_results(self, name: str) -> bool:
        """Whether it also has all its files."""
        return self.is_done(name) and all(self.located(each).exists() for each in self.records[name]["files"])

    def located(self, file: str) -> Path:
        """Where a result is. It is still staged after a kill, or while another program holds its place."""
        staged = self.staging / file
        return staged if staged.exists() and self._fits(staged, self._recorded.get(file)) else self.folder / file

    def staged(self, files: Iterable[str]) -> list[Path]:
        """Where to write these results, before `add` commits them."""
        paths = [self.staging / file for file in files]
        for path in paths:
            if self.located(path.name) == path:
                raise InputError(f"{self.folder / path.name} could not be replaced. {IN_USE} Then try again.")
            _delete(path)
            interrupted = self.folder / f"{path.name}{PARTIAL}"  # where earlier releases kept a tiled run
            if interrupted.is_dir() and not (self.staging / interrupted.name).exists():
                interrupted.rename(self.staging / interrupted.name)
        return paths

    def add(self, name: str, record: Record, picture: Image | None = None, staged: Iterable[Path] = ()) -> None:
        """Save a record, and move its `staged` files into place."""
        self._due.touch()
        if picture is not None:
            write(self.picture(name), picture, overwrite=True)
        # The marks are in the record, so that the file of the others stays small however large the plate is.
        marks = dict(self.records.get(name, {}).get("written", {}))
        for file in record["files"]:
            mark = marks.get(file) or self._written.get(file)
            if mark and len(mark) == 2 and mark == stamp(self.folder / file):
                mark = [*mark, self.digest(self.folder / file)]
            if mark:
                marks[file] = mark
        new = {path.name: [*stamp(path), _digest(path)] for path in staged if path.exists()}
        record = record | {"written": marks | new}
        _save(self.home / f"{name}{RECORD}", record)
        self.records[name] = record
        self._recorded |= record["written"]
        for file in new:
            self._place(file)

    def _place(self, file: str) -> None:
        """If that is refused, the file stays staged, and `waiting` names it."""
        staged = self.staging / file
        with suppress(OSError):
            if staged.is_dir():
                replace_folder(staged, self.folder / file)
            else:
                staged.replace(self.folder / file)
        for replaced in self.staging.glob(f"{TEMPORARY}*"):
            _delete(replaced)

    def waiting(self) -> list[str]:
        """The results that could not take the place of the older ones."""
        return [path.name for path in self.staging.glob("*") if self.located(path.name) == path]

    def forget(self, names: Iterable[str]) -> None:
        """Their rows leave the tables. Their files stay, and are still known as a batch's."""
        for name in names:
            self._due.touch()
            self._written |= self.records.pop(name).get("written", {})
            _save(self.home / "written.json", self._written)
            (self.home / f"{name}{RECORD}").unlink()

    def set_state(self, **entries: Any) -> None:
        state = self.state | entries
        if state != self.state:
            self._due.touch()
            _save(self.home / "folder.json", state)
            self.state = state

    @property
    def tables_are_due(self) -> bool:
        """Whether the records have changed since the tables were written."""
        return self._due.exists()

    def publish(self, files: Mapping[str, Derived | None]) -> list[str]:
        """Write each, or for None delete an earlier one. Returns a sentence for each that could not be replaced."""
        problems = []
        ready = []
        for name, derived in files.items():
            path = self.folder / name
            marks = (self._written.get(name), self._written.get(name + FORMER))
            mark = next((each for each in marks if self._fits(path, each)), None)
            if mark is None and path.exists():
                if derived is not None:
                    problems.append(f"{path} was changed since it was written, so it is not replaced. Rename it.")
                continue
            if derived is not None and derived.key and mark is not None and mark[3:] == [derived.key]:
                continue
            try:
                if derived is None:
                    path.unlink(missing_ok=True)
                    continue
                staged = self.staging / name
                derived.write(staged)
            except OSError as error:
                problems.append(f"{describe(error)}.")
                continue
            self._written[name + FORMER] = mark or []
            self._written[name] = [*stamp(staged), _digest(staged), derived.key]
            ready.append(staged)
        _save(self.home / "written.json", self._written)
        for staged in ready:
            path = self.folder / staged.name
            try:
                staged.replace(path)
            except OSError as error:
                problems.append(f"{path} could not be replaced: {error.strerror}. {IN_USE}")
                staged.unlink()
        problems += [f"{self.folder / name} could not be replaced. {IN_USE}" for name in self.waiting()]
        if not problems:
            self._due.unlink(missing_ok=True)
        return problems

    def put(self, file: str, write: Callable[[Path], object]) -> None:
        """A copy of something in the state, which is always replaced."""
        write(self.staging / file)
        (self.staging / file).replace(self.folder / file)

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

    def keep_copy(self, file: str, prefix: str) -> None:
        """Of a result that is about to be replaced."""
        with writing(self.home / f"{prefix} {file}", overwrite=True) as temporary:
            shutil.copyfile(self.located(file), temporary)

    def delete(self, files: Iterable[str]) -> None:
        """Results that no record lists any more. One that cannot be deleted is still known as a batch's."""
        for file in files:
            with suppress(OSError):
                _delete(self.folder / file)

    def is_foreign(self, file: str) -> bool:
        """Whether a file of that name is in the folder, and is neither as a batch here left it nor a copy of that."""
        path = self.folder / file
        if not path.exists() or self.located(file) != path:
            return False
        marks = self._recorded.get(file), self._written.get(file), self._written.get(file + FORMER)
        return not any(self._fits(path, mark) for mark in marks)

    def claim(self, files: Iterable[str]) -> None:
        """Take these for a batch's own, since the user has given leave to replace them."""
        marks = {file: [*stamp(self.folder / file), _digest(self.folder / file)] for file in files}
        if marks:
            self._written |= marks
            _save(self.home / "written.json", self._written)

    def _fits(self, path: Path, mark: Mark | None) -> bool:
        return bool(mark and path.exists() and (mark[:2] == stamp(path) or mark[2:3] == [_digest(path)]))


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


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
    """Empty if it is missing or damaged. One that a later release wrote, or that cannot be opened, is an error."""
    try:
        return dict(migrations.LEDGER.upgraded(json.loads(path.read_bytes()), path)["content"])
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _save(path: Path, content: dict[str, Any]) -> None:
    with writing(path, overwrite=True) as temporary:
        temporary.write_text(json.dumps(migrations.LEDGER.header() | {"content": content}))
