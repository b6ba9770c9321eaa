"""Files that stay open between reads, so that a long header is not parsed again for each plane or window."""

import atexit
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from threading import Lock, Thread
from typing import Any, NamedTuple

MOST_KEPT = 16
IDLE_SECONDS = 5.0  # after which a file is closed, since Windows cannot move or replace one that is open

Opener = Callable[[Path], AbstractContextManager[Any]]


class _Kept(NamedTuple):
    path: Path
    key: tuple[Any, ...]
    file: Any
    closer: ExitStack
    since: float


_lock = Lock()
_kept: list[_Kept] = []  # those that no thread is using, the oldest first
_watcher: Thread | None = None


@contextmanager
def kept_open(opener: Opener, path: Path) -> Iterator[Any]:
    """``with opener(path)``, for one thread at a time. A file that has changed on disk is opened anew."""
    global _watcher
    path, status = path.resolve(), path.stat()
    key = opener, path, status.st_ino, status.st_size, status.st_mtime_ns, os.getpid()
    with _lock:
        place = next((index for index, each in enumerate(_kept) if each.key == key), None)
        found = None if place is None else _kept.pop(place)
    with found.closer if found else ExitStack() as closer:
        file = found.file if found else closer.enter_context(opener(path))
        yield file
        entry = _Kept(path, key, file, closer.pop_all(), time.monotonic())
    with _lock:
        _kept.append(entry)
        surplus = _kept.pop(0) if len(_kept) > MOST_KEPT else None
        if _watcher is None or not _watcher.is_alive():
            _watcher = Thread(target=_close_idle, name="graphlift-files", daemon=True)
            _watcher.start()
    if surplus is not None:
        surplus.closer.close()


@atexit.register
def close_kept(path: Path | None = None) -> None:
    """Close this file, or all."""
    resolved = None if path is None else path.resolve()
    _close(lambda each: resolved in (None, each.path))


def _close(chosen: Callable[[_Kept], bool]) -> None:
    with _lock:
        for index in reversed(range(len(_kept))):
            if chosen(_kept[index]):
                _kept.pop(index).closer.close()


def _close_idle() -> None:
    global _watcher
    while True:
        time.sleep(IDLE_SECONDS / 2)
        _close(lambda each: time.monotonic() - each.since > IDLE_SECONDS)
        with _lock:
            if not _kept:
                _watcher = None
                return
