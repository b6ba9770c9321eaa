"""Reading with one clear error, and writing that is all or nothing."""

import errno
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import Cancelled, InputError

PathLike = str | os.PathLike[str]
TEMPORARY = ".graphlift-"  # starts the name of what is still being written
IN_USE = "If another program has it open, close it there."
# Faults of the machine, the disk or the network, which say nothing of the file.
_SYSTEM_FAULTS = (errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE, errno.ETIMEDOUT, errno.EBUSY)


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Whatever a decoder raises on a damaged file becomes one line that names the file."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        yield
    except (InputError, Cancelled, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be opened: permission denied.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _SYSTEM_FAULTS:
            raise InputError(f"{path} could not be read: {error.strerror}. Check the drive, and try again.") from error
        raise InputError(
            f"{path} is not a readable {kind}: it is truncated, damaged or of another kind ({detail_of(error)})."
        ) from error


def detail_of(error: Exception) -> str:
    return " ".join(str(error).split())[:120] or type(error).__name__


def natural_order(name: str) -> list[str | int]:
    """A sort key by which slice2 comes before slice10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name.casefold()))]


def read_text(path: Path) -> str:
    """In the encodings that `json.loads` takes: UTF-8 with or without a byte-order mark, and PowerShell's UTF-16."""
    raw = path.read_bytes()
    try:
        return io.TextIOWrapper(io.BytesIO(raw), json.detect_encoding(raw)).read()
    except UnicodeDecodeError as error:
        raise _not_text(path, error) from error


def parse_json(content: bytes | str, path: Path, **options: Any) -> Any:
    """`options` are those of `json.loads`."""
    try:
        return json.loads(content, **options)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, is not valid JSON: {error.msg}. Export it again.") from error
    except UnicodeDecodeError as error:
        raise _not_text(path, error) from error


def _not_text(path: Path, error: UnicodeDecodeError) -> InputError:
    line = error.object[: error.start].count(b"\n") + 1
    return InputError(f"{path}, line {line}, is not UTF-8 text. Save the file as UTF-8.")


def require_free(path: Path, overwrite: bool) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite to replace it.")


@contextmanager
def writing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary name beside `path`, which becomes `path` only if the block succeeds."""
    require_free(path, overwrite)
    temporary = path.with_name(f"{TEMPORARY}{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    is_whole = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        require_free(path, overwrite)
        is_whole = True
        temporary.replace(path)
    except OSError as error:
        if is_whole:
            raise _refused(path, temporary, error) from error
        raise OSError(error.errno, f"{path} could not be written: {error.strerror or error}") from error
    finally:
        if not is_whole and temporary.parent.is_dir():
            temporary.unlink(missing_ok=True)


@contextmanager
def writing_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """The same for a folder, which is yielded empty."""
    require_free(path, overwrite)
    work = path.with_name(f"{TEMPORARY}{uuid.uuid4().hex[:12]}")
    try:
        (work / "new").mkdir(parents=True)
        yield work / "new"
        require_free(path, overwrite)
    except BaseException:
        shutil.rmtree(work, ignore_errors=True)
        raise
    try:
        replace_folder(work / "new", path)
    except OSError as error:
        raise _refused(path, work / "new", error) from error
    shutil.rmtree(work, ignore_errors=True)


def replace_folder(new: Path, path: Path, move: Callable[[Path, Path], object] | None = None) -> None:
    """What it replaces goes beside `new`, for the caller to delete. If `new` cannot move, that is put back."""
    old = new.with_name(f"{TEMPORARY}{uuid.uuid4().hex[:12]}")
    if os.path.lexists(path):
        path.rename(old)
    try:
        (move or Path.rename)(new, path)
    except BaseException:
        if os.path.lexists(old) and not os.path.lexists(path):
            old.rename(path)
        raise


def _refused(path: Path, new: Path, error: OSError) -> OSError:
    cause = error.strerror or error
    return OSError(error.errno, f"{path} could not be replaced: {cause}. {IN_USE} What was written is kept as {new}.")
