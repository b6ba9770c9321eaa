"""Putting files together into images. Where names are ambiguous, files stay apart and a warning says so."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import TypeVar

from ...images.channel_matching import matching_channels
from ...runtime.errors import InputError
from ...runtime.files import natural_order
from ..slices import SUFFIXES, Read
from .channels import MERGED, find_channels, merged_pictures
from .containers import Titles, each_position, linked_sets
from .cq1 import CQ1, UNPLACED, place_wells
from .doubtful_wells import drop_doubtful_wells
from .joining import Joiner
from .listed import ImageList, ListedImage, some_of
from .marks import read_marks
from .names import NOUNS, Name, stem_of
from .numbered import STRAY, are_strays, like_slices, numbered_stacks
from .patterns import Pattern
from .questions import USE_A_PATTERN, about_axes, about_names
from .vendors import OTHER_SET, add_folders, drop_chance_matches, other_set, vendor_name
from .walk import Walk

UNUSED_CHANNEL = "a channel that the settings were not made on"
Item = TypeVar("Item")


@dataclass(frozen=True)
class Rules:
    read: Read
    titles: Titles
    pattern: Pattern | None = None
    stacks: bool = False  # whether a folder was opened as an image, so that numbered files are slices
    apart: str = ""  # the axes along which no files are joined
    channels: Sequence[str] = ()  # the only ones to use and their order, by their own or their files' names


def group_files(walk: Walk, rules: Rules) -> ImageList:
    left_out = dict(walk.left_out)
    warnings = list[str]()
    if rules.pattern is None:
        images, files = linked_sets(walk.files, rules.read, rules.titles, left_out)
        names = _read_names(files, walk, left_out, warnings)
    else:
        matching = {name.file: name for name in rules.pattern.read(walk.files)}
        if walk.files and not matching:
            found = some_of([file.name for file in walk.files])
            raise InputError(f"No file matches the pattern {rules.pattern.text}. The files have names such as {found}.")
        left_out |= {file: "its name does not match the pattern" for file in walk.files if file not in matching}
        images, files = linked_sets(list(matching), rules.read, rules.titles, left_out)
        images = [_with_fields(image, matching) for image in images]
        names = [matching[file] for file in files]
    for name in names:
        if not name.file.name.lower().endswith(SUFFIXES) and rules.pattern is None:  # it has axes of its own
            name.image = stem_of(name.file)
            name.places = {}
    if rules.stacks and rules.pattern is None:
        stacks, names = _stacks(names, rules, left_out, warnings)
        images += stacks
    schemes = tuple(dict.fromkeys(name.scheme for name in names if name.scheme))
    images += _joined(names, rules, left_out, warnings)
    warnings += map(about_names, _grouped((name for name in names if name.doubt), lambda name: name.doubt).values())
    order = {file: index for index, file in enumerate(walk.files)}
    images.sort(key=lambda image: min(order.get(file, len(order)) for file in (image.source, *image.files)))
    images = _told_apart(_compared(images), walk.prefixes)
    images = [replace(each, name=walk.prefixes.get(each.folder, "") + each.name) for each in images]
    for warning, same in _grouped((image for image in images if image.warning), lambda image: image.warning).items():
        warnings.append(f"{some_of([image.name for image in same])}: {warning}")
    used = {file for image in images for file in image.files}
    left_out = {path: reason for path, reason in left_out.items() if path not in used}
    return ImageList(tuple(images), left_out, tuple(warnings), schemes)


def _read_names(files: list[Path], walk: Walk, left_out: dict[Path, str], warnings: list[str]) -> list[Name]:
    names = [vendor_name(file) for file in files]
    for own in _grouped(names, lambda name: name.folder).values():
        drop_chance_matches(own)
        read_marks([name for name in own if not name.scheme])
        find_channels([name for name in own if "C" not in name.places])
        left_out |= {name.file: MERGED for name in merged_pictures(own)}
        left_out |= {name.file: OTHER_SET for name in other_set(own)}
    drop_doubtful_wells(names)
    for name in names:
        add_folders(name)
    runs = _grouped((name for name in names if name.scheme == CQ1), lambda name: name.folder).values()
    placed = [place_wells(own, own[0].folder) for own in runs]
    if not all(placed):
        warnings.append(UNPLACED)
    for own in _grouped(names, lambda name: name.folder).values():
        scheme, count = Counter(name.scheme for name in own).most_common(1)[0]
        if scheme and 2 * count > len(own):
            strays = (name.file for name in own if not name.scheme and name.file not in walk.named)
            left_out |= dict.fromkeys(strays, f"not named as the {scheme} images beside it are")
    return [name for name in names if name.file not in left_out]


def _with_fields(image: ListedImage, names: dict[Path, Name]) -> ListedImage:
    name = names.get(image.files[0])
    return image if name is None else replace(image, fields=image.fields | name.fields)


def _stacks(
    names: list[Name], rules: Rules, left_out: dict[Path, str], warnings: list[str]
) -> tuple[list[ListedImage], list[Name]]:
    """The stacks of plain numbered files, and the names that remain."""
    counts = Counter(name.key for name in names)
    fields = _grouped(names, lambda name: (name.folder, *name.fields))
    labelled = {key for key, own in fields.items() if len({tuple(name.fields.values()) for name in own}) > 1}
    plain = list[Name]()
    marked = list[Name]()
    for name in names:
        is_marked = counts[name.key] > 1 or name.scheme or name.doubt or (name.folder, *name.fields) in labelled
        if is_marked or not name.file.name.lower().endswith(SUFFIXES):
            marked.append(name)
        else:
            plain.append(name)
    stacks, lone = numbered_stacks(plain, rules.read)
    joined = [name for name in marked if counts[name.key] > 1]
    beside = stacks + [Joiner(rules.read, {}).images([name])[0] for name in joined]
    strays = [name for name in lone if not name.doubt and not name.fields]
    if beside and are_strays(strays, beside):
        left_out |= {name.file: STRAY for name in strays}
        if alike := like_slices(strays, beside):
            warnings.append(f"Left out ({STRAY}): {some_of([file.name for file in alike])}.")
        return stacks, marked + [name for name in lone if name.file not in left_out]
    if len(plain) > 1 and not any(name.doubt for name in lone):
        found = some_of([name.file.name for name in plain], 8)
        warnings.append(
            f"The names {found} do not say whether these are slices, channels or separate images. "
            f"The files are kept apart. {USE_A_PATTERN}"
        )
    doubts = {name.file: name.doubt for name in lone}
    return [], marked + [replace(name, doubt=doubts.get(name.file, "")) for name in plain]


def _joined(names: list[Name], rules: Rules, left_out: dict[Path, str], warnings: list[str]) -> list[ListedImage]:
    images = []
    orders: dict[Hashable, list[str]] = {}
    for folder, own in _grouped((name for name in names if "C" in name.places), lambda name: name.folder).items():
        found = matching_channels(rules.channels, list({name.places["C"] for name in own}))
        if found:
            orders[folder] = found
            unused = (
                name for name in own if name.places["C"] not in found and (len(found) > 1 or "C" not in name.guessed)
            )
            left_out |= {name.file: UNUSED_CHANNEL for name in unused}
    groups = _grouped((name for name in names if name.file not in left_out), lambda name: name.key).values()
    doubtful: dict[str, list[Name]] = defaultdict(list)
    for group in groups:
        chosen = orders.get(group[0].folder, [])
        settled = rules.apart + "C" if len(chosen) > 1 else rules.apart  # settings made on these channels join them
        guessed = "".join(axis for axis in NOUNS if axis not in settled and _is_guessed(group, axis))
        if guessed and not (rules.stacks and len(groups) == 1):  # the folder was asked for as one image, and is one
            doubtful[guessed] += group
        apart = rules.apart if rules.stacks else rules.apart + guessed
        for image in Joiner(rules.read, left_out, apart, chosen).images(group):
            single = len(image.files) == 1
            images += each_position(image, rules.read, rules.titles) if single else [image]
    warnings += [about_axes(own, axes, rules.stacks) for axes, own in doubtful.items()]
    return images


def _is_guessed(names: list[Name], axis: str) -> bool:
    """Whether nothing but a guess would join these files along the axis."""
    return any(axis in name.guessed for name in names) and len({name.places.get(axis) for name in names}) > 1


def _compared(images: list[ListedImage]) -> list[ListedImage]:
    """Warn of a field that is there twice, or that lacks what its plate's other fields have."""
    notes: dict[ListedImage, str] = {}
    for own in _grouped(images, lambda image: (image.folder, image.fields.get("plate"), *image.fields)).values():
        for axis, noun in NOUNS.items():
            if own[0].fields or axis == "C":
                usual, odd = _incomplete(own, axis)
                notes |= dict.fromkeys(odd, f"It does not have the {noun} of the others, {some_of(usual, 6)}.")
        if {"well", "site"} <= own[0].fields.keys():
            for same in _grouped(own, lambda image: (*image.fields.values(), image.position)).values():
                text = f"Another image has the same well and site. Is one a copy, or a channel? {USE_A_PATTERN}"
                if len(same) > 1:
                    notes |= dict.fromkeys(same, text)
    return [replace(image, warning=image.warning or notes.get(image, "")) for image in images]


def _incomplete(images: list[ListedImage], axis: str) -> tuple[list[str], list[ListedImage]]:
    """The usual places along an axis, and the images that lack some. Most may end early, but none may skip one."""
    places = [frozenset(image.steps.get(axis, ())) for image in images]
    usual, count = Counter(places).most_common(1)[0]
    usual = usual if usual and 2 * count >= len(images) else max(places, key=len)
    every = sorted(frozenset().union(*places), key=natural_order)
    if axis == "C":
        odd = [own != usual for own in places]
    else:
        odd = [len(own) < len(usual) or own != set(every[: len(own)]) for own in places]
    return sorted(usual, key=natural_order) if axis == "C" else every, list(compress(images, odd))


def _told_apart(images: list[ListedImage], prefixes: dict[Path, str]) -> list[ListedImage]:
    """Where plates in several folders have the same fields, the folder is one more."""
    alike = _grouped((image for image in images if image.fields), lambda image: tuple(image.fields.items()))
    if all(len({image.folder for image in same}) == 1 for same in alike.values()):
        return images
    names = {image.folder: prefixes.get(image.folder, "").rstrip("_") or image.folder.name for image in images}
    return [replace(image, fields={"folder": names[image.folder]} | image.fields) for image in images]


def _grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> dict[Hashable, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups
