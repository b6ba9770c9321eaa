"""Which record of a ledger belongs to which image, after either may have been moved, renamed or copied."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..io.folders.listed import ListedImage
from ..io.folders.patterns import split_pattern
from .ledger import Ledger
from .records import Record

IsSame = Callable[[ListedImage, Record], bool]


def match_records(
    images: Sequence[ListedImage], ledger: Ledger, asked: int | str | None, fits_stamps: IsSame
) -> dict[ListedImage, str]:
    """The name of each image's record, where it has one. `asked` is the position that the recipe names, if any.

    `fits_stamps` judges the records that have no sources to compare.

    The surest matches come first: the same contents in the same place, the same contents elsewhere, and last
    other contents in the same place, whose results are then out of date.
    """
    matched: dict[ListedImage, str] = {}
    places = {name: places_of(record, ledger.folder) for name, record in ledger.records.items()}
    moves: dict[Path, Path] = {}

    def same_contents(image: ListedImage, record: Record) -> bool:
        if not record["sources"]:
            return fits_stamps(image, record)
        pairs = zip(image.files, record["sources"], strict=False)
        same = (ledger.digest(file) == source["digest"] for file, source in pairs)
        return len(image.files) == len(record["sources"]) and all(same)

    def match(
        keys_of_record: Callable[[str], Iterable[Hashable]], key: Callable[[Path], Hashable], test: IsSame
    ) -> None:
        free = ledger.records.keys() - set(matched.values())
        index = defaultdict(list)
        for name in (name for name in ledger.records if name in free):
            for each in set(keys_of_record(name)):
                index[each].append(name)
        for image in (image for image in images if image not in matched and index):
            for name in index.get(key(image.source), ()):
                record = ledger.records[name]
                if name in free and _is_of_kind(image, record, asked) and test(image, record):
                    matched[image] = name
                    free.remove(name)
                    break

    def is_gone(name: str) -> bool:
        return not any(place.exists() for place in places[name])

    def digest_if_gone(name: str) -> list[str]:
        return [each["digest"] for each in ledger.records[name]["sources"][:1] if is_gone(name)]

    match(places.__getitem__, Path.resolve, same_contents)
    match(lambda name: [places[name][0].name], lambda source: source.resolve().name, same_contents)
    match(digest_if_gone, ledger.digest, same_contents)
    match(places.__getitem__, Path.resolve, lambda *_: True)
    for image, name in matched.items():  # a file that has changed has moved with its neighbours
        if is_gone(name):
            moves[places[name][0].parent] = image.source.resolve().parent
    moved = {name: [moves[old.parent] / old.name] for name, (old, *_) in places.items() if old.parent in moves}
    match(lambda name: moved.get(name, ()), Path.resolve, lambda *_: True)
    return matched


def gone_records(
    ledger: Ledger, matched: Mapping[ListedImage, str], images: Sequence[ListedImage], sources: Sequence[Path]
) -> list[str]:
    """The names of those whose image has left a folder that is now run again. Others may be merely elsewhere."""
    folders = {image.folder.resolve() for image in images}
    folders |= {split_pattern(source)[0].resolve() for source in sources if split_pattern(source)[0].is_dir()}
    former = {Path(ledger.records[name]["folder"]) for name in matched.values()}
    folders |= {folder for folder in former if not folder.exists()}  # the whole of it has moved
    listed = set(matched.values())
    gone = []
    for name, record in ledger.records.items():
        places = places_of(record, ledger.folder)
        if name in listed or record.get("gone") or any(map(Path.exists, places)):
            continue
        was_mistyped = not ledger.is_done(name) and not all(source["stamp"] for source in record["sources"])
        if was_mistyped or any(not folders.isdisjoint(place.parents) for place in places):
            gone.append(name)
    return gone


def records_of(files: Iterable[Path], ledger: Ledger) -> list[str]:
    """The names of the records that rest on any of these files."""
    wanted = {file.resolve() for file in files}
    found = []
    for name, record in ledger.records.items():
        own = (place for source in record["sources"] for place in source_places(source, ledger.folder))
        if not wanted.isdisjoint([*places_of(record, ledger.folder), *own]):
            found.append(name)
    return found


def places_of(record: Record, folder: Path) -> list[Path]:
    """Where a record's input was, and where it is if it has moved together with the results in `folder`."""
    return source_places({"path": record["input"][0], "relative": record["relative"]}, folder)


def source_places(source: dict[str, Any], folder: Path) -> list[Path]:
    return [Path(source["path"]), (folder / source["relative"]).resolve()]


def _is_of_kind(image: ListedImage, record: Record, asked: int | str | None) -> bool:
    """A record without sources is of one file, or of a whole folder."""
    joinable = bool(record["sources"]) or not image.steps or image.source.is_dir()
    return joinable and record["input"][1] in (image.position, image.position if asked is None else asked)
