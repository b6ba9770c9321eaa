"""Reading with one clear error, and writing that is all or nothing."""

import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .errors import Cancelled, InputError

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Whatever a decoder raises on a damaged file becomes one line that names the file."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        yield
    except (InputError, Cancelled):
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be opened: permission denied.") from error
    except Exception as error:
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


def parse_json(content: bytes | str, path: Path) -> Any:
    try:
        return json.loads(content)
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
    temporary = path.with_name(f".graphlift-{uuid.uuid4().hex[:12]}{path.suffix.lower()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        require_free(path, overwrite)
        temporary.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"{path} could not be written: {error.strerror or error}") from error
    finally:
        if temporary.parent.is_dir():
            temporary.unlink(missing_ok=True)


@contextmanager
def writing_folder(path: Path, overwrite: bool) -> Iterator[Path]:
    """The same for a folder, which is yielded empty."""
    require_free(path, overwrite)
    work = path.with_name(f".graphlift-{uuid.uuid4().hex[:12]}")
    try:
        (work / "new").mkdir(parents=True)
        yield work / "new"
        require_free(path, overwrite)
        if os.path.lexists(path):
            path.rename(work / "old")
        (work / "new").rename(path)
    finally:
        shutil.rmtree(work, ignore_errors=True)
