"""Touching objects, told apart."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from ..graphs import regions
from ..graphs.graph import lattice_of
from ..images.arguments import Source, as_image, guide_for, match_of, named_like, placed_like
from ..images.auxiliary import without_colour
from ..images.frames import each_frame
from ..images.image import Image, Spacing
from ..images.picture import Space, prepare
from ..images.sources import is_described
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from ..runtime.monitor import CancelEvent, Monitor, Progress
from .borders import refine_borders
from .confidence import Count
from .evidence import Clumps, as_foreground, distance_map, fill_small_holes, projected_intensity
from .finders.watershed.drainage import basins_of
from .finders.watershed.merging import Fragments, log_odds, merge, typical_of
from .seeds import as_seeds, moved_inside

INTENSITY_BLUR, INTENSITY_WEIGHT = 1.5, 0.5  # the image's blur, in pixels, and its weight in the watershed's relief
SEED_WEIGHT = 0.2  # the weight there of the distance from a seed
SPLIT_ODDS = 3.0  # the log odds of a join that `split` of 1 outweighs
CERTAINTY_POWER = 4  # a find counts as its size times this power of its mean probability
SPECK = 0.07  # of the typical object's area; a smaller find in a probability map is noise


class Foreground(NamedTuple):
    """Of one frame."""

    mask: np.ndarray
    probability: np.ndarray | None
    find: Callable[[Clumps, float, float | None, Monitor], Count] | None = None  # in place of `unseeded`


def separate(
    mask: Source,
    image: Source | None = None,
    spacing: Spacing = None,
    seeds: Any = None,
    *,
    split: float = 0.0,
    size: float | None = None,
    progress: Progress | None = None,
    cancel: CancelEvent | None = None,
) -> np.ndarray:
    """Number each object of a mask, touching ones apart.

    Parameters
    ----------
    mask : array or Image, 2D or 3D
        A mask, a probability map, or a stained channel, which is thresholded. A time series is numbered through.
    image : array or Image, optional
        Objects then also part where it dips between them.
    seeds : optional
        Coordinates in pixels, or a Points layer: each is one object, numbered in their order, and clumps without one
        are separated as usual. Or a label image, of nuclei say: each grows into its cell and keeps its number.
    split : float, from -1 to 1
        Above 0 leans towards splitting, and below towards merging.
    size : float, optional
        A typical object's area or volume, in the units of `spacing`. By default this image's own.

    Returns
    -------
    int32 array, from 1; 0 elsewhere. Of a probability map, specks are left out.

    Examples
    --------
    >>> import numpy as np
    >>> y, x = np.indices((30, 50))
    >>> int(separate((np.hypot(y - 15, x - 16) < 10) | (np.hypot(y - 15, x - 33) < 10)).max())
    2
    """
    source = as_map(mask, image, spacing)
    found = [
        Foreground(*as_foreground(values[..., 0], valid))
        for values, valid in (source.frame(i).pixels() for i in range(source.n_frames))
    ]
    guide = guide_for(source, image, None, "mask")
    return separate_frames(source, found, guide, seeds, split, size, Monitor(progress, cancel)).objects


def separate_frames(
    source: Image,
    found: Sequence[Foreground],
    guide: Image | None,
    seeds: Any,
    split: float,
    size: float | None,
    monitor: Monitor,
) -> Count:
    if not -1 <= split <= 1 or not (size is None or size > 0):
        raise InputError(f"split must be from -1 (merge) to 1 (split), and size above 0; got {split!r} and {size!r}.")
    given, frames, total = None if seeds is None else as_seeds(seeds, source), [], 0
    confidence = [np.full(1, np.nan)]
    for index, frame, part in each_frame(source, monitor):
        space = Space.of(frame)
        require_memory(120.0 * space.size, f"Separating shape {space.outer_shape}")
        mask, probability, find = found[index]
        mask, probability = mask.reshape(space.shape), None if probability is None else probability.reshape(space.shape)
        intensity = None if guide is None else projected_intensity(prepare(guide.frame(index)), mask, space.spacing)
        clumps = Clumps(mask, probability, intensity, space.spacing)
        if given is None:
            typical = size and size / min(frame.spacing[axis] for axis in space.axes) ** len(space.shape)
            count = find(clumps, split, typical, part) if find else Count(unseeded(clumps, split, typical, part))
            objects = np.where(count.objects > 0, count.objects + total, 0).reshape(space.shape)
            confidence.append(count.each()[1:])
        else:
            markers = source.like_labels(given.markers).frame(index).data.reshape(space.shape)
            objects = _seeded(clumps, markers, given.are_regions, max(total, int(given.markers.max())), split, part)
        total = max(total, int(objects.max()))
        frames.append(objects.reshape(space.outer_shape))
    return Count(source.join(frames), np.concatenate(confidence) if given is None else None)


def as_map(mask: Source, image: Source | None, spacing: Spacing) -> Image:
    """One value per pixel. Without geometry of its own, it lies where the image does."""
    mask = named_like(mask, image, None)
    source = as_image(mask, None, spacing, match=None if is_described(mask) else match_of(mask, "mask"), name="mask")
    if (source := without_colour(source)).sizes.get("C", 1) > 1:
        raise InputError(f"The mask has {source.sizes['C']} channels. Pass the one that shows the objects.")
    return placed_like(source, Image(image)) if is_described(image) and spacing is None else source


def oversegment(clumps: Clumps, depth: np.ndarray) -> np.ndarray:
    return basins_of(_height(clumps, depth), clumps.mask)


def _height(clumps: Clumps, depth: np.ndarray) -> np.ndarray:
    """High in the middle of objects, and low at necks and where the image dips."""
    if clumps.intensity is None:
        return depth
    intensity = ndimage.gaussian_filter(clumps.intensity, [INTENSITY_BLUR / step for step in clumps.steps], truncate=3)
    return np.asarray(depth * np.exp(INTENSITY_WEIGHT * intensity.clip(0, 2)) * clumps.mask)


class Basins:
    """A watershed's basins, which can be merged into objects in several ways."""

    def __init__(self, clumps: Clumps, size: float | None = None) -> None:
        self.clumps, self.small_holes, self.labels = clumps, clumps.mask, np.zeros(clumps.mask.shape, np.int32)
        if clumps.mask.any():
            filled = fill_small_holes(clumps.mask, clumps.steps)
            depth = distance_map(clumps.mask, filled, clumps.steps)
            self.labels, self.small_holes = oversegment(clumps, depth), filled & ~clumps.mask
            self._fragments = Fragments(self.labels, depth, clumps)
            typical = typical_of(self._fragments)
            self._typical = typical._replace(size=size or typical.size)

    def merged(self, split: float) -> np.ndarray:
        if not self.clumps.mask.any():
            return self.labels
        fragments, typical, from_mask = copy.deepcopy(self._fragments), self._typical, self.clumps.probability is None
        merge(fragments, lambda each: log_odds(each.cues(typical), from_mask) - SPLIT_ODDS * split)
        numbers = fragments.owner
        if not from_mask:
            pixels, probability = fragments.sums[numbers, :2].T
            certain_size = pixels * (probability / np.maximum(pixels, 1)) ** CERTAINTY_POWER * fragments.steps.prod()
            numbers = numbers * (certain_size > SPECK ** (self.labels.ndim / 2) * typical.size)
        return np.asarray(numbers.astype(np.int32)[self.labels])

    def finished(self, merged: np.ndarray, monitor: Monitor) -> np.ndarray:
        """With the solver's borders, and numbered."""
        clumps = self.clumps
        objects = refine_borders(merged, clumps, None, monitor)
        return in_order(objects if clumps.probability is None else _with_holes(objects, self.small_holes), clumps.steps)


def unseeded(clumps: Clumps, split: float, size: float | None, monitor: Monitor) -> np.ndarray:
    basins = Basins(clumps, size)
    monitor.report(0.6)
    return basins.finished(basins.merged(split), monitor.part(0.6, 1.0))


def _with_holes(objects: np.ndarray, small_holes: np.ndarray) -> np.ndarray:
    """A small hole within one object is part of it."""
    holes, count = ndimage.label(small_holes)
    where, top = holes > 0, np.iinfo(np.int32).max
    cross = ndimage.generate_binary_structure(objects.ndim, 1)
    highest, lowest = np.zeros(count + 1, np.int32), np.full(count + 1, top, np.int32)
    np.maximum.at(highest, holes[where], ndimage.maximum_filter(objects, footprint=cross)[where])
    np.minimum.at(lowest, holes[where], ndimage.minimum_filter(np.where(where, top, objects), footprint=cross)[where])
    return np.where(where & (highest == lowest)[holes], highest[holes], objects)


def _seeded(
    clumps: Clumps, markers: np.ndarray, are_regions: bool, taken: int, split: float, monitor: Monitor
) -> np.ndarray:
    from skimage.segmentation import watershed

    markers = markers if are_regions else moved_inside(markers, clumps.mask, clumps.steps)
    clumps = clumps._replace(mask=clumps.mask | (markers > 0))
    # Where neither shape nor image says more, a border lies midway between the seeds.
    away = ndimage.distance_transform_edt(markers == 0, clumps.steps) if markers.any() else np.zeros(markers.shape)
    depth = distance_map(clumps.mask, fill_small_holes(clumps.mask, clumps.steps), clumps.steps)
    mean_away = away[clumps.mask].sum() / max(clumps.mask.sum(), 1)
    relief = np.log(_height(clumps, depth) + 1) - SEED_WEIGHT * away / (mean_away + 1)
    objects = refine_borders(
        watershed(-relief, markers, mask=clumps.mask).astype(np.int32), clumps, markers > 0, monitor.part(0, 0.5)
    )
    if are_regions:
        return objects
    rest = unseeded(clumps._replace(mask=clumps.mask & (objects == 0)), split, None, monitor.part(0.5, 1.0))
    return np.where(rest > 0, rest + taken, objects)


def in_order(objects: np.ndarray, steps: tuple[float, ...]) -> np.ndarray:
    """Numbered from the top left. A scrap that a border has cut off goes to the object beside it."""
    space = Space(objects.shape, steps)
    parts, count = regions.connected(np.where(objects > 0, objects, -1), lattice_of(space))
    owners, sizes = regions.per_node(objects, parts, count), regions.node_sizes(parts, count)
    largest = np.zeros(int(objects.max()) + 1, np.int64)
    np.maximum.at(largest, owners, sizes)
    if (offcuts := sizes < largest[owners]).any():
        from skimage.segmentation import watershed

        whole = np.where(regions.paint(offcuts, parts), 0, parts)
        grown = watershed(np.zeros(parts.shape, np.uint8), whole, mask=parts > 0)
        return regions.connected(np.where(parts > 0, np.where(grown > 0, grown, parts), -1), lattice_of(space))[0]
    return parts
