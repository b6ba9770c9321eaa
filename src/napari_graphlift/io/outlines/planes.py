"""Which of an image's frames and slices an outline lies in."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path

from ...runtime.errors import InputError
from .shape import Shape


def along_the_images_axes(shapes: list[Shape], sizes: Mapping[str, int]) -> list[Shape]:
    """Other tools often open a film as a stack, or a stack as a film."""
    last_slice = _last(shape.z for shape in shapes)
    last_frame = _last(shape.t for shape in shapes)
    film_as_stack = sizes["Z"] == 1 < sizes["T"] and last_frame <= 0 and last_slice > last_frame
    stack_as_film = sizes["T"] == 1 < sizes["Z"] and last_slice <= 0 and last_frame > last_slice
    if film_as_stack or stack_as_film:
        return [shape._replace(z=shape.t, t=shape.z) for shape in shapes]
    return shapes


def require_planes(shapes: list[Shape], sizes: Mapping[str, int], are_objects: bool, path: Path) -> None:
    """An object with no frame is in all of them, as in ImageJ. A stroke would teach what has since moved."""
    remedy = "Save it with its position, or check the image's axes."
    if sizes["Z"] > 1 and any(shape.z is None for shape in shapes):
        raise InputError(f"An outline in {path} does not say which slice it is in. {remedy}")
    if sizes["T"] > 1 and not are_objects and any(shape.t is None for shape in shapes):
        raise InputError(f"An outline in {path} does not say which frame it is in. {remedy}")


def planes_of(shape: Shape, sizes: Mapping[str, int]) -> tuple[slice, slice]:
    """Along T and Z; empty if the image lacks that plane. An image without such an axis is a projection along it."""

    def along(at: int | None, size: int) -> slice:
        if at is None or size == 1:
            return slice(0, size)
        return slice(at, at + 1) if 0 <= at < size else slice(0, 0)

    return along(shape.t, sizes["T"]), along(shape.z, sizes["Z"])


def n_joined_by_projection(shapes: list[Shape], sizes: Mapping[str, int]) -> int:
    """How many numbers have outlines in several planes that are one plane of the image."""
    planes = defaultdict(set)
    for shape in shapes:
        frames, slices = planes_of(shape, sizes)
        planes[shape.number, frames.start, slices.start].add((shape.t, shape.z))
    return len({key[0] for key, own in planes.items() if len(own) > 1})


def _last(places: Iterable[int | None]) -> int:
    return max((at for at in places if at is not None), default=-1)
