"""Which planes a CZI holds. Its header gives only the extent of all scenes together, and counts each axis from 0."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

Plane = tuple[int, int, int]  # the indices along T, C and Z
Place = tuple[tuple[str, int], ...]  # the indices along the scenes and any further axes


@dataclass(frozen=True)
class Block:
    """Frames, channels and slices of one scene that were taken in every combination, by the file's indices."""

    scene: int | None
    place: dict[str, int]  # along the file's further axes
    box: tuple[int, int, int, int]  # x, y, width and height
    frames: tuple[int, ...]
    all_frames: range  # the whole file's, for which it lists the times
    slices: tuple[int, ...]
    types: dict[int, str]  # the pixel type of each channel
    marks: tuple[str, ...]  # what tells it from the scene's other blocks
    is_cut_short: bool  # whether a last frame was begun, and is left out


def blocks_of(file: Any) -> list[Block]:
    """`file` is pylibCZIrw's reader. Channels that were taken at other times or depths are blocks of their own."""
    planes: dict[Place, set[Plane]] = defaultdict(set)
    corners: dict[int | None, set[tuple[int, int]]] = defaultdict(set)
    types = {}

    def note(_index: int, subblock: Any) -> bool:
        at = subblock.coordinate.to_dict()
        place = tuple(sorted((axis, index) for axis, index in at.items() if axis not in "TCZ"))
        planes[place].add((at.get("T", 0), at.get("C", 0), at.get("Z", 0)))
        box = subblock.logicalRect
        corners[at.get("S")] |= {(box.x, box.y), (box.x + box.w, box.y + box.h)}
        types[at.get("C", 0)] = subblock.pixelType.name
        return True

    file.enumerate_subblocks_subset(note, only_layer0=True)
    further = {entry for place in planes for entry in place if entry[0] != "S"}
    varying = {axis for axis, index in further if any(other == axis and at != index for other, at in further)}
    taken = {frame for own in planes.values() for frame, _, _ in own}
    all_frames = range(min(taken), max(taken) + 1)
    blocks = []
    for key in sorted(planes, key=lambda key: (dict(key).get("S", 0), key)):
        place = dict(key)
        scene = place.pop("S", None)
        xs, ys = zip(*corners[scene], strict=True)
        box = min(xs), min(ys), max(xs) - min(xs), max(ys) - min(ys)
        finished = _without_unfinished_frame(planes[key])
        is_cut_short = len(finished) < len(planes[key])
        grids = _grids(finished)
        for (frames, slices), channels in grids.items():
            marks = [f"{axis}{index}" for axis, index in place.items() if axis in varying]
            if len(grids) > 1:
                marks += [f"C{channel}" for channel in channels]
            own_types = {channel: types[channel] for channel in channels}
            blocks.append(Block(scene, place, box, frames, all_frames, slices, own_types, tuple(marks), is_cut_short))
    return blocks


def _without_unfinished_frame(planes: set[Plane]) -> set[Plane]:
    """A run that was stopped has a last frame with fewer planes than any other."""
    by_frame = defaultdict(set)
    for frame, channel, depth in planes:
        by_frame[frame].add((channel, depth))
    last = max(by_frame)
    own = by_frame.pop(last)
    if by_frame and all(own < other for other in by_frame.values()):
        return {plane for plane in planes if plane[0] != last}
    return planes


def _grids(planes: set[Plane]) -> dict[tuple[tuple[int, ...], tuple[int, ...]], list[int]]:
    """The channels, by the frames and the slices that they have in full."""
    slices_of = defaultdict(list)
    for frame, channel, depth in sorted(planes):
        slices_of[channel, frame].append(depth)
    frames_of = defaultdict(list)
    for (channel, frame), slices in sorted(slices_of.items()):
        frames_of[channel, tuple(slices)].append(frame)
    grids = defaultdict(list)
    for (channel, depths), frames in frames_of.items():
        grids[tuple(frames), depths].append(channel)
    return grids
