"""A hole filled with the photo's own texture: each of its pixels takes one of the commonest offsets between
patches that look alike (He and Sun, 2012), and choosing among them is a labelling problem."""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..labelling.partition import partition
from ..runtime.monitor import Monitor
from ..runtime.threads import single_threaded_blas

WORKING_PIXELS = 120_000  # a larger photo is shrunk to choose the offsets
PATCH = 7  # the side of the patches that are matched
N_OFFSETS = 48  # how many of their commonest offsets are labels
SEAM_PRICE = 0.8  # the Potts smoothness
GUESS_WEIGHT = 0.35  # of the change from the smooth fill in the hole
RIM_WEIGHT = 2  # and from the photo around it
UNUSABLE = 1e3  # the cost, in the hole, of an offset that leads to no pixel
UNCHECKED = 0.3  # its change around the hole
GUESS_BLUR = 5  # pixels; a sharper guess would be pieced together from scraps


@single_threaded_blas()
def with_texture(smooth: np.ndarray, hole: np.ndarray, monitor: Monitor) -> np.ndarray:
    """`smooth` is the photo, channels last, with the hole filled smoothly. That stays where no offset reaches."""
    step = math.ceil(math.sqrt(hole.size / WORKING_PIXELS))
    small = ndimage.uniform_filter(smooth, (step, step, 1))[::step, ::step]
    gap = ndimage.maximum_filter(hole, 2 * step + 1)[::step, ::step]
    offsets = _offsets(small, gap)
    monitor.report(0.4)
    near = ndimage.maximum_filter(gap, 9)
    box = ndimage.find_objects(near.view(np.uint8))[0]
    places = np.moveaxis(np.mgrid[box], 0, -1)
    costs = np.stack([_unary_costs(small, gap, box, places + offset) for offset in offsets], -1)
    chosen = partition(costs, SEAM_PRICE, mask=near[box], backend="cpu", **monitor.part(0.5, 0.9).keywords()).labels
    return _pasted(smooth, hole, box, chosen, offsets * step, step)


def _offsets(small: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """The commonest, from patches around the hole, and a ring of others long enough to clear it."""
    extent = np.array([span.stop - span.start for span in ndimage.find_objects(gap.view(np.uint8))[0]])
    angles = np.arange(12) * np.pi / 6
    ring = np.concatenate(
        [np.rint(np.c_[np.sin(angles), np.cos(angles)] * (extent + 4) * far) for far in (0.35, 0.7, 1.05)]
    )
    clear = ~ndimage.maximum_filter(gap, PATCH, mode="constant", cval=True)
    distance = ndimage.distance_transform_edt(~gap)
    places = np.argwhere(clear & (distance < 1.5 * extent.max() + 20))
    places = places[:: len(places) // 30_000 + 1]
    if len(places) < 64:
        return ring.astype(int)
    windows = np.lib.stride_tricks.sliding_window_view(small, (PATCH, PATCH), (0, 1))
    patches = windows[tuple((places - PATCH // 2).T)].reshape(len(places), -1)
    patches = patches @ np.linalg.eigh(np.cov(patches[::5].T))[1][:, -12:]
    asked = np.argsort(distance[tuple(places.T)], kind="stable")[: len(places) // 2 : 3]
    moves = (places[KDTree(patches).query(patches[asked], 24, eps=2.0)[1]] - places[asked, None]).reshape(-1, 2)
    moves = moves[np.linalg.norm(moves, axis=1) > max(0.6 * ndimage.distance_transform_edt(gap).max(), PATCH)]
    votes = np.zeros(2 * np.array(gap.shape), np.float32)
    np.add.at(votes, tuple((np.r_[moves, -moves] + gap.shape).T), 1)
    votes = ndimage.gaussian_filter(votes, 1)
    peaks = np.argwhere((votes == ndimage.maximum_filter(votes, 7)) & (votes > 0))
    return np.r_[peaks[np.argsort(-votes[tuple(peaks.T)], kind="stable")[:N_OFFSETS]] - gap.shape, ring].astype(int)


def _unary_costs(small: np.ndarray, gap: np.ndarray, box: tuple[slice, ...], sources: np.ndarray) -> np.ndarray:
    """Around the hole an offset must give what is there; within it, roughly the smooth fill."""
    inside = sources.clip(0, np.subtract(gap.shape, 1))
    y, x = np.moveaxis(inside, -1, 0)
    lost = (inside != sources).any(-1) | gap[y, x]
    change = small[y, x] - small[box]
    rough = np.linalg.norm(ndimage.gaussian_filter(change, (GUESS_BLUR, GUESS_BLUR, 0)), axis=-1)
    rim = np.where(lost, UNCHECKED, np.linalg.norm(change, axis=-1))
    return np.where(gap[box], np.where(lost, UNUSABLE, GUESS_WEIGHT * rough), RIM_WEIGHT * rim).astype(np.float32)


def _pasted(
    smooth: np.ndarray, hole: np.ndarray, box: tuple[slice, ...], chosen: np.ndarray, offsets: np.ndarray, step: int
) -> np.ndarray:
    """At full size, with the seams feathered and the brightness matched to the hole's surroundings."""
    full = tuple(
        slice(span.start * step, min(span.stop * step, size)) for span, size in zip(box, hole.shape, strict=True)
    )
    own = smooth[full]
    gap = hole[full]
    chosen = chosen.repeat(step, 0).repeat(step, 1)[: len(gap), : gap.shape[1]]
    sums = 1e-3 * own
    weights = np.full(gap.shape, 1e-3, np.float32)
    feather = 2 * step + 1
    for offset, spans in zip(offsets, ndimage.find_objects(chosen), strict=False):
        if spans is not None:
            part = tuple(
                slice(max(s.start - feather, 0), min(s.stop + feather, n))
                for s, n in zip(spans, gap.shape, strict=True)
            )
            at = [np.arange(s.start, s.stop) + f.start + move for s, f, move in zip(part, full, offset, strict=True)]
            kept = [each.clip(0, size - 1) for each, size in zip(at, hole.shape, strict=True)]
            usable = np.outer(at[0] == kept[0], at[1] == kept[1]) & ~hole[np.ix_(*kept)]
            mine = (offsets[chosen[part] - 1] == offset).all(-1) & (chosen[part] > 0)
            weight = ndimage.uniform_filter(mine.astype(np.float32), feather).clip(0) * usable
            sums[part] += weight[..., None] * smooth[np.ix_(*kept)]
            weights[part] += weight
    pasted = sums / weights[..., None]
    rim = (~gap & (weights > 0.5)).astype(np.float32)[..., None]
    missed = (own - pasted) * rim
    shift = np.zeros_like(own)
    for side in (81 * step, 27 * step, 9 * step):
        near = ndimage.uniform_filter(rim, (side, side, 1))
        shift += ndimage.uniform_filter(missed - shift * rim, (side, side, 1)) / (near + 0.5 * step / side)
    out = smooth.copy()
    out[full][gap] = (pasted + shift)[gap]
    return out
