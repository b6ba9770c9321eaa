"""Finding the files that may be images, and saying why the others are not."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path

from ...runtime.files import natural_order
from ..ome_zarr import PARTIAL, is_zarr
from .headers import header_of
from .names import plain_stem, stem_of
from .own_files import LEDGER, RESULT, STROKES, why_own, written_by_batches
from .vendors import is_part_of_acquisition

NOT_IMAGES = (
    *(".txt", ".csv", ".tsv", ".xls", ".xlsx", ".xml", ".json", ".yml", ".yaml", ".md", ".log", ".ini", ".db", ".pdf"),
    *(".doc", ".docx", ".html", ".zip", ".roi", ".geojson", ".npz", ".glproject"),
    *(".htd", ".nd", ".mlf", ".mrf", ".mes", ".wpi"),
)
HIDDEN = "a hidden file"
NO_IMAGE = "not an image"
THUMBNAIL = "a thumbnail"
UNKNOWN = "its ending is not known as an image's; to try it, name the file itself"
FOLDER = "a folder within the folder; to include it, name it too"
_THUMBNAIL = re.compile(r"(^|[-_ .])thumb(nail)?s?([-_ .]?[\dA-F-]*)$|^thumb(nail)?[-_ ]|_thumb(?-i:[\dA-Z-]+)$", re.I)


@dataclass
class Walk:
    suffixes: tuple[str, ...]
    is_image: Callable[[Path], bool] = is_zarr  # of a folder
    files: list[Path] = field(default_factory=list)
    named: set[Path] = field(default_factory=set)  # those that the user gave one by one
    prefixes: dict[Path, str] = field(default_factory=dict)  # for the names of images in folders that were searched
    left_out: dict[Path, str] = field(default_factory=dict)
    _seen: dict[Path, Path] = field(default_factory=dict)

    def add(self, path: Path, depth: int, searched: int) -> None:
        """Enter `depth` levels of folders, and up to `searched` more while they hold no image."""
        if path.is_dir() and not self.is_image(path):
            self._enter(path, depth, searched, "")
        elif path.name.lower().endswith(NOT_IMAGES) and path.exists():
            self.left_out[path] = NO_IMAGE
        elif self._take(path):
            self.named.add(path)

    def leave_out_by_products(self, strokes: Collection[Path], keep_if_all: bool) -> None:
        """Thumbnails, strokes and results. Where nothing else was asked for, they are what is meant."""
        by_folder = defaultdict(list)
        reasons = {}
        for file in self.files:
            by_folder[file.parent].append(file)
        for folder, files in by_folder.items():
            stems = {stem_of(file) for file in files}
            written = written_by_batches(folder)
            for file in files:
                if file.resolve() in strokes:
                    reasons[file] = STROKES
                elif _THUMBNAIL.search(plain_stem(file)):
                    reasons[file] = THUMBNAIL
                elif header_of(file).is_pickle and file not in self.named:
                    reasons[file] = NO_IMAGE
                elif reason := why_own(file, stems, written):
                    reasons[file] = reason
        if len(reasons) == len(self.files):
            reasons = {file: why for file, why in reasons.items() if not (keep_if_all or file in self.named)}
        self.left_out |= reasons
        self.files = [file for file in self.files if file not in reasons]

    def _take(self, file: Path) -> bool:
        first = self._seen.get(file.resolve())
        if first is None:
            self._seen[file.resolve()] = file
            self.files.append(file)
        elif file != first and (file.is_symlink() or first.is_symlink()):
            self.left_out[file] = f"the same file as {first.name}"
        return first is None

    def _enter(self, folder: Path, depth: int, searched: int, prefix: str) -> None:
        self.prefixes.setdefault(folder.absolute(), prefix)
        before = len(self.files)
        others = []
        for path in sorted(folder.iterdir(), key=lambda each: natural_order(each.name)):
            if path.name.startswith((".", "~$")) or path.name == "__MACOSX":
                if path.name != LEDGER:
                    self.left_out[path] = HIDDEN
            elif path.name.endswith(PARTIAL):
                self.left_out[path] = RESULT
            elif not path.is_dir():
                if path.name.lower().endswith(self.suffixes):
                    self._take(path)
                else:
                    self.left_out[path] = NO_IMAGE if path.name.lower().endswith(NOT_IMAGES) else UNKNOWN
            elif self.is_image(path):
                self._take(path)
            elif depth or (is_part_of_acquisition(path) and not folder.resolve().is_relative_to(path.resolve())):
                self._enter(path, max(depth - 1, 0), 0, prefix)
            else:
                others.append(path)
        search = searched > 0 and len(self.files) == before
        for path in others:
            if (path / LEDGER).is_dir() and not self._has_inputs(path):
                self.left_out[path] = RESULT
            elif search:
                self._enter(path, 0, searched - 1, f"{prefix}{path.name}_")
            else:
                self.left_out[path] = FOLDER

    def _has_inputs(self, folder: Path) -> bool:
        written = written_by_batches(folder)
        return any(each.name.lower().endswith(self.suffixes) and each.name not in written for each in folder.iterdir())
