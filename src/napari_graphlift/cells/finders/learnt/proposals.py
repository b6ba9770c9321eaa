"""Ways from the predicted insides, rims and depths to objects. The examples choose among them."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....graphs.graph import lattice_of
from ....images.picture import Space
from ....labelling.costs import ReadyCosts
from ....labelling.options import Options
from ....labelling.solve import label
from ....runtime.monitor import Monitor
from ....solvers.topology import Lattice
from ...depths import depth_within
from ...evidence import Clumps
from ..watershed.basins import Basins
from .flows import gathered

INSIDE, RIM, DEPTH = range(3)  # what is predicted for each pixel
FLOW = slice(3, 5)  # by a network
PEAK_BLUR = 0.12  # of the radius, by which depths are smoothed
LEAST_CORE = 0.04  # of the typical example's area
LEAST_CELL = 0.12  # likewise
BOUNDARY_WEIGHT = 0.6  # of the Potts model that draws the outlines, where no rim is predicted


class Proposal(NamedTuple):
    seeds: str = "peaks"  # a key of `SEEDS`
    setting: float = 0.18
    threshold: float = 0.5  # the probability from which a pixel is inside a cell
    sureness: float = 0.0  # the least of an object, as `Maps.sureness` has it

    def leaning(self, split: float) -> "Proposal":
        """Towards splitting or merging, as `separate` has it."""
        if self.seeds == "peaks":
            return self._replace(setting=self.setting * 3.0**-split)
        if self.seeds == "cores":
            return self._replace(setting=self.setting + 0.25 * split)
        return self._replace(setting=self.setting + split)

    def plain(self) -> "Proposal":
        """One that is quick, and like it."""
        return self if self.seeds in ("peaks", "cores", "flows") else Proposal(sureness=self.sureness)


class Maps:
    """``(*shape, 3)`` predictions, and the typical cell's radius and area, all in working pixels."""

    def __init__(self, values: np.ndarray, radius: float, area: float, steps: tuple[float, ...] = (1.0, 1.0)) -> None:
        self.values = values
        self.radius = radius
        self.area = area
        self.steps = steps
        self.inside = self.blurred(values[..., INSIDE], 0.5)
        self._masks: dict[float, np.ndarray] = {}

    @property
    def has_flows(self) -> bool:
        return self.values.shape[-1] >= FLOW.stop

    def blurred(self, plane: np.ndarray, sigma: float) -> np.ndarray:
        return np.asarray(ndimage.gaussian_filter(plane, [sigma / step for step in self.steps], truncate=3))

    @cached_property
    def depth(self) -> np.ndarray:
        return self.blurred(self.values[..., DEPTH], max(PEAK_BLUR * self.radius, 0.5))

    @cached_property
    def core(self) -> np.ndarray:
        return np.asarray(self.values[..., INSIDE] * (1 - self.values[..., RIM]))

    def mask(self, threshold: float, monitor: Monitor) -> np.ndarray:
        """The pixels of all cells."""
        if threshold not in self._masks:
            space = Space(self.inside.shape, self.steps)
            costs = mask_costs(self.inside, threshold)
            lattice = rim_lattice(self.values[..., RIM], space)
            options = Options(BOUNDARY_WEIGHT, backend="cpu", accuracy=0.2)
            result = label(ReadyCosts(costs, space), space, None, options, monitor.silent(), lattice)
            self._masks[threshold] = result.labels == 2
        return self._masks[threshold]

    def objects(self, proposal: Proposal, mask: np.ndarray, monitor: Monitor) -> np.ndarray:
        """Flood the mask from the proposal's seeds."""
        from skimage.segmentation import watershed

        monitor.check()
        # A slice's maps say little about where a volume's cells end above and below it.
        if proposal.seeds == "flows" and mask.ndim == 3:
            proposal = proposal._replace(seeds="shapes")
        seeds, height = SEEDS[proposal.seeds](self, mask, proposal.setting)
        objects = watershed(-height, seeds, mask=mask).astype(np.int32)
        size = np.bincount(objects.ravel()) * np.prod(self.steps)
        kept = size >= (LEAST_CELL * self.area) ** (objects.ndim / 2)
        if proposal.sureness:
            kept &= self.sureness(objects) >= proposal.sureness
        return np.asarray(objects * kept[objects])

    def sureness(self, objects: np.ndarray) -> np.ndarray:
        """By their numbers, from 0 to 1. Debris and fragments have little.

        It is the mean length of the flows, or else the mean of being inside and no rim, where deep pixels count more.
        """
        if self.has_flows:
            weights = objects > 0
            sure = np.linalg.norm(self.values[..., FLOW], axis=-1)
        else:
            weights = depth_within(objects, self.steps)[1]
            sure = self.core
        sums = np.bincount(objects.ravel(), (weights * sure).ravel())
        return np.asarray(sums / np.maximum(np.bincount(objects.ravel(), weights.ravel()), 1e-6))

    def consistency(self, objects: np.ndarray) -> tuple[float, np.ndarray]:
        """The soft IoU of the predicted depths with the depths within these objects: over all, and by their numbers.

        It needs no truth, and falls where the image is unlike the examples or objects are cut or joined.
        """
        own = depth_within(objects, self.steps)[1]
        predicted = self.values[..., DEPTH]
        low = np.bincount(objects.ravel(), np.minimum(own, predicted).ravel())
        high = np.bincount(objects.ravel(), np.maximum(own, predicted).ravel())
        return float(low.sum() / max(high.sum(), 1)), low / np.maximum(high, 1e-6)


def mask_costs(inside: np.ndarray, threshold: float) -> np.ndarray:
    """Of the background and of a cell, which are equal where the probability is at the threshold."""
    inside = inside.clip(0.02, 0.98)
    return np.asarray(-np.log(np.stack([(1 - inside) * threshold, inside * (1 - threshold)], -1), dtype=np.float32))


def rim_lattice(rim: np.ndarray, space: Space) -> Lattice:
    """A boundary is nearly free along a rim, so that a thin gap is not smoothed away."""
    lattice = lattice_of(space)
    flat = (1 - 2 * rim).clip(0.05, 1).reshape(space.shape)
    for axis, weights in enumerate(lattice.weights):
        weights *= np.minimum(flat, np.roll(flat, -1, axis))
    return lattice


def alternatives_to(proposal: Proposal) -> list[Proposal]:
    """One of each other kind."""
    firsts = {each.seeds: each for each in reversed(PROPOSALS)}
    return [each for kind, each in firsts.items() if kind != proposal.seeds]


def _peaks(maps: Maps, mask: np.ndarray, prominence: float) -> tuple[np.ndarray, np.ndarray]:
    """The h-maxima of the depth."""
    from skimage.morphology import local_maxima, reconstruction

    depth = maps.depth * mask
    peaks = local_maxima(reconstruction(depth - prominence, depth)) & (depth > 0)
    return ndimage.label(peaks, np.ones((3,) * mask.ndim))[0], maps.depth


def _cores(maps: Maps, _: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """What is inside and no rim."""
    cores = ndimage.label(maps.core > level)[0]
    return np.where(np.bincount(cores.ravel())[cores] < LEAST_CORE * maps.area, 0, cores), maps.core


def _shapes(maps: Maps, mask: np.ndarray, split: float) -> tuple[np.ndarray, np.ndarray]:
    """Parted at necks, as `separate` does it."""
    probability = maps.blurred(maps.values[..., INSIDE] * (1 - maps.values[..., RIM] / 2), 0.5)
    clumps = Clumps(mask & (probability > 0.5), probability, maps.depth / 0.5, maps.steps)
    return Basins(clumps).merged(split), maps.depth


def _flows(maps: Maps, mask: np.ndarray, split: float) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that flow to one sink. Smoothing merges sinks, and the slopes of the core add some."""
    flows = maps.values[..., FLOW]
    if split < 0:
        sigma = -split * maps.radius
        flows = ndimage.gaussian_filter(flows, (sigma, sigma, 0))
    elif split > 0:
        flows = flows + split * maps.radius * np.stack(np.gradient(maps.blurred(maps.core, 1.0)), -1)
    return gathered(flows, mask), maps.depth


SEEDS: dict[str, Callable[[Maps, np.ndarray, float], tuple[np.ndarray, np.ndarray]]] = {
    "peaks": _peaks,
    "cores": _cores,
    "shapes": _shapes,
    "flows": _flows,
}
PROPOSALS = (
    *(Proposal("peaks", prominence) for prominence in (0.18, 0.1, 0.28)),
    *(Proposal("cores", level) for level in (0.55, 0.45, 0.65)),
    Proposal("shapes", 0.0),
)
THRESHOLDS = 0.5, 0.4, 0.6
SURENESSES = 0.5, 0.35, 0.6
