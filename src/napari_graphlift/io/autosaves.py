"""Projects that are saved unasked, in the user's data folder. Each window has its own, and holds a lock on it.

The system frees a lock when its process ends in any way, so one that can be taken marks work that was left behind.
"""

import os
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_data_path

from .projects import PROJECT

FOLDER_VARIABLE = "GRAPHLIFT_AUTOSAVE_FOLDER"
KEPT_DAYS = 30


def autosave_folder() -> Path:
    return Path(os.environ.get(FOLDER_VARIABLE) or user_data_path("napari-graphlift", appauthor=False) / "autosave")


class Autosave:
    def __init__(self, folder: Path | None = None) -> None:
        """By default a new one, which is not on disk until it is claimed."""
        self.folder = folder or autosave_folder() / uuid.uuid4().hex
        self.path = self.folder / f"unsaved{PROJECT}"
        self._lock: FileLock | None = None

    def claim(self) -> bool:
        """False if another window has it."""
        if self._lock is None:
            self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = FileLock(self._lock_file, thread_local=False)
            try:
                lock.acquire(blocking=False)
            except Timeout:
                return False
            self._lock = lock
        return True

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def delete(self) -> None:
        """If it was claimed."""
        if self._lock is not None:
            shutil.rmtree(self.folder, ignore_errors=True)
            self.release()
            with suppress(OSError):  # on Windows, another window may be looking at it
                self._lock_file.unlink()

    @property
    def _lock_file(self) -> Path:
        return self.folder.with_suffix(".lock")


def left_behind() -> list[tuple[float, Autosave]]:
    """Those of windows that have gone, each with its time, the newest first. Very old ones are deleted."""
    found = []
    for folder in autosave_folder().glob("[0-9a-f]" * 32):
        each = Autosave(folder)
        with suppress(OSError):
            if not each.claim():
                continue
            saved = each.path.stat().st_mtime if each.path.exists() else 0.0
            if saved < time.time() - KEPT_DAYS * 86400:
                each.delete()
            else:
                found.append((saved, each))
        each.release()
    return sorted(found, key=lambda pair: -pair[0])
