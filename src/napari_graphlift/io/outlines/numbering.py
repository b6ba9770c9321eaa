"""The label that each outline is painted with: its object's number, or its class's."""

import itertools
from collections.abc import Mapping, Sequence

from ...images.numbering import HIGHEST
from ...runtime.files import natural_order
from .footprint import Footprint
from .shape import Shape

BACKGROUNDS = ("background", "bg", "ignore*", "ignore", "empty", "glass")


def object_numbers(shapes: Sequence[Shape], footprints: Sequence[Footprint]) -> list[int]:
    """Each keeps its own number, unless another in its plane has that and does not hold it, as a cell its nucleus."""
    usable = {shape.number for shape in shapes if shape.number is not None and 0 < shape.number <= HIGHEST}
    highest = max(usable, default=0)
    first_free = highest + 1 if highest + len(shapes) <= HIGHEST else 1
    free = (number for number in itertools.count(first_free) if number not in usable)
    holders: dict[tuple[int | None, ...], Footprint] = {}
    numbers = []
    for shape, footprint in zip(shapes, footprints, strict=True):
        holder = holders.setdefault((shape.number, shape.z, shape.t), footprint)
        if shape.number in usable and (holder is footprint or holder.holds(footprint)):
            numbers.append(shape.number)
        else:
            numbers.append(next(free))
    return numbers


def class_labels(kinds: set[str], names: Mapping[int, str]) -> dict[str, int]:
    """`names` are the labels that are known. Label 1 is kept for a background, unless several classes have none."""
    known = {name.casefold(): int(label) for label, name in names.items()}
    labels = {kind: known[kind.casefold()] for kind in kinds if kind.casefold() in known}
    rest = sorted(kinds - set(labels), key=lambda kind: (kind.casefold() not in BACKGROUNDS, natural_order(kind), kind))
    first = 2 if len(kinds) == 1 and rest and rest[0].casefold() not in BACKGROUNDS else 1
    free = (label for label in itertools.count(first) if label not in names)
    return labels | {kind: next(free) for kind in rest}
