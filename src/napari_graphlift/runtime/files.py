"""Reading with one clear error, and writing that is all or nothing."""

import codecs
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
    return decoded(path.read_bytes(), path)


def decoded(raw: bytes, path: Path) -> str:
    """UTF-8, or UTF-16 or -32 as Windows writes them."""
    wide = raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE))
    encoding = (
        "utf-32" if wide else "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    )
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8 text. Save the file as UTF-8.") from error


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
