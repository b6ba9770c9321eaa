"""Strokes that mark particular objects: solved on one kept graph, and then refined to the pixel."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ...graphs import regions
from ...labelling.options import Options
from ...labelling.pruning import solve_pruned
from ...labelling.result import Result
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ...solvers.primal_dual import Stop
from ..predictor import Predictor, Prompts, Unaries
from ..splitting import apply_split, split_at_strokes
from ..strokes import FORBIDDEN, Box, Strokes, pin
from .corrections import DAB, DAB_SHARE, Selection, corrected, corrections_among, next_unmet, stroke_lengths
from .costs import object_costs
from .edges import EDGE_WEIGHT, EdgeCosts
from .graph import ObjectGraph
from .seeds import background_beside, from_box, is_object

BOUNDARY_WEIGHT = 28.0  # of a pixel of boundary between nodes, at smoothness 1 in an image of the reference size
CORRECTION_SHARE = 0.25  # of that, in a correction
OVERRULING = 0.5  # the log odds that are shown for a label which is not the cheapest
BYTES_PER_PIXEL = 170.0


class ObjectPredictor(Predictor):
    """Keeps the graph, for as long as no node is split anew."""

    _split_key: tuple[bytes, bytes] | None = None
    _basis: object = None  # what the costs were made from; a correction leaves it as it is
    _first: tuple[float, np.ndarray] | None = None  # a boundary weight, and the labels before any correction

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        if self._split_key is None:
            require_memory(BYTES_PER_PIXEL * self.space.size, f"Segmenting shape {self.space.outer_shape}")
            self.graph = ObjectGraph(self.picture, monitor)
        self.learn(prompts.strokes, prompts.box, monitor)
        return self._on_pixels(self.select(prompts.smoothness, monitor.silent()).labels)

    def learn(self, strokes: Strokes, box: Box | None, monitor: Monitor) -> None:
        """With a `box`, the first of the strokes' values is the background's."""
        split = split_at_strokes(self.graph.labels, self.graph.count, strokes, self.space)
        key = split.pixels.tobytes(), split.labels.tobytes()
        if key != self._split_key:
            self.superpixels = apply_split(self.graph.labels, split)
            self.nodes = self.graph.nodes(self.superpixels, split)
            self._split_key = key
        nodes = self.nodes
        painted_nodes = self.superpixels.ravel()[strokes.pixels] - 1
        groups, lengths = stroke_lengths(strokes, self.space, self.graph.side)
        implied = 0  # how many of the first labels something else stands in for
        dabs = lengths[groups[strokes.targets == 0]]
        if box is not None:
            implied = 2 if len(strokes.values) == 2 else 0
        elif strokes.values[0] == 1 and dabs.size:
            # Dabs of background correct an object's stroke; they could not hold the whole background.
            are_short = dabs.max() < min(DAB, DAB_SHARE * lengths.max())
            if are_short and is_object(nodes, painted_nodes[strokes.targets > 0]):
                implied = 1
        self.long, self.corrections = corrections_among(painted_nodes, split.n_nodes, strokes, groups, lengths, implied)
        self.strokes, self.box, self.seeds, self.start = strokes, box, self.long.copy(), "strokes"
        seen = self.seeds.any(0)
        if box is not None:
            self._start_from(box)
        elif not seen.all():
            self.seeds[:, seen.argmin()] = background_beside(nodes, self.seeds.sum(1))
            self.start = "one stroke"
        elif lengths.max() < DAB:
            self.start = "dots"
        basis = key, box, self.start, self.long.tobytes(), self.long.shape
        if basis != self._basis:
            self.costs = object_costs(nodes, self.seeds, self.start, monitor)
            self._basis = basis
            self._first = None

    def select(self, smoothness: float, monitor: Monitor) -> Selection:
        """The nodes' labels: from the long strokes, and then one correction after another."""
        weight = smoothness * BOUNDARY_WEIGHT * self.graph.zoom
        if self._first is None or self._first[0] != weight:
            self._first = weight, self.nodes.without_rims(self._solve(weight, monitor), self.long.sum(1) > 0)
        selection = Selection(self._first[1], self.costs, self.seeds, self.long, self._background(self._first[1]))
        while (correction := next_unmet(self.nodes, selection.labels, self.corrections)) is not None:
            monitor.check()
            barred = np.zeros(len(self.seeds), bool)
            if self.box is not None and correction.label > 0 and (self.inside[correction.pixels > 0] >= 0.5).all():
                barred = self.inside < 0.5
            selection = corrected(self.nodes, selection, correction, CORRECTION_SHARE * weight, barred, monitor)
        return selection

    def _on_pixels(self, labels: np.ndarray) -> Unaries:
        """Costs for pixels, from the nodes' labels."""
        nodes = self.nodes
        superpixels = self.superpixels
        painted = self.long.copy()
        costs = self.costs.copy()
        for label, counts in self.corrections:
            painted[:, label] += counts
        overruled = np.flatnonzero(costs.argmin(1) != labels)  # the smoothing or a correction overruled these
        costs[overruled, labels[overruled]] = -OVERRULING
        self.background = self._background(labels)
        self.labels, held, colours = labels, (painted.sum(1) > 0), self.graph.colours
        samples = nodes.features[:, :-2].copy()
        pixels = self.strokes.pixels
        under = (
            regions.node_sums(
                colours.reshape(superpixels.size, -1).take(pixels, 0), superpixels.ravel()[pixels], len(labels)
            )
            if len(pixels)
            else samples
        )
        # A stroke may be on a wire that crosses its node.
        samples[held] = under[held] / painted[held].sum(1, keepdims=True)
        edges = EdgeCosts(colours, superpixels, nodes, samples, labels, held, painted.shape[1])
        if self.box is not None:
            beyond = (
                regions.paint(self._free(painted), superpixels, False)
                if painted[:, 1:].any()
                else np.zeros(superpixels.shape, bool)
            )
            beyond[self.box[0] : self.box[2], self.box[1] : self.box[3]] = True
            edges.ruled_out.append((~beyond, 0))
        held_at = np.flatnonzero(held)
        pin(costs, held_at, painted[held_at].argmax(1))

        def draw() -> np.ndarray:
            return regions.paint(softmax(-costs, 1).astype(np.float32), superpixels)

        return Unaries(
            edges, draw, self.graph.lattices[1], EDGE_WEIGHT * self.graph.zoom, holds_at_any_smoothness=False
        )

    def solve(self, unaries: Unaries, strokes: Strokes, options: Options, monitor: Monitor) -> Result:
        """Specks that lie apart from their object are lookalikes; they are ruled out, and the regions solved again."""
        result = super().solve(unaries, strokes, replace(options, certify=False), monitor.part(0.0, 0.5))
        # Under other jumps than Potts, a speck may be what keeps two labels apart.
        strays = self._specks(result) if options.graph == "auto" and options.jumps(strokes.values).is_potts else None
        if strays is None and not options.certify:
            monitor.report(1.0)
            return result
        assert isinstance(unaries.costs, EdgeCosts)
        if strays is not None:
            unaries.costs.ruled_out.append((strays, self.background))
            options = replace(options, graph=result.graph)
        again = super().solve(unaries, strokes, options, monitor.part(0.5, 1.0))
        return replace(again, peak_nodes=result.peak_nodes)

    def _start_from(self, box: Box) -> None:
        within = self.superpixels[box[0] : box[2], box[1] : box[3]]
        self.inside = np.bincount(within.ravel(), minlength=len(self.seeds) + 1)[1:] / self.nodes.sizes
        ends = (np.reshape(box, (2, 2)) - 0.5) * self.space.spacing / self.graph.side
        ground, thing = from_box(self.nodes, ends, self.inside)
        self.seeds[:, 0] += ground * ~self.long.any(1)
        if self.long[:, 1:].any():
            self.start = "strokes"
        else:
            self.seeds[:, 1] += thing
            self.start = "box"

    def _background(self, labels: np.ndarray) -> int:
        return 0 if self.box else int(np.bincount(labels, self.nodes.on_border).argmax())

    def _free(self, painted: np.ndarray) -> np.ndarray:
        """Nodes beyond the box that may be the object: those of a part that was painted out there."""
        outside = (self.labels > 0) & (self.inside < 0.5)
        parts = self.nodes.components(outside)
        return np.isin(parts, parts[outside & painted[:, 1:].any(1)])

    def _solve(self, weight: float, monitor: Monitor) -> np.ndarray:
        """Islands that hold no stroke are lookalikes of an object, and ruled out. The background may have holes."""
        nodes = self.nodes
        anchors = self.long.sum(1) > 0
        costs = self.costs * nodes.sizes[:, None]
        graph = nodes.potts_graph
        pin(costs, np.flatnonzero(anchors), self.long[anchors].argmax(1))
        if self.box is not None:
            outside = (self.inside < 0.5) & ~anchors
            costs[outside, 1:] += costs[outside, :1] + nodes.sizes[outside, None] * (1 if anchors.any() else FORBIDDEN)
            core = (self.seeds[:, 1] > 0) & ~anchors
            costs[core, 0] += nodes.sizes[core]
            anchors = anchors | core
        labels = solve_pruned(costs.copy(), graph, weight, Stop(), "cpu", monitor).values
        islands = nodes.components(labels)
        background = self._background(labels)
        strays = np.flatnonzero(~np.isin(islands, islands[anchors]) & (labels != background))
        if not len(strays):
            return labels
        costs[strays, labels[strays]] = FORBIDDEN
        return solve_pruned(costs, graph, weight, Stop(), "cpu", monitor, labels).values

    def _specks(self, result: Result) -> np.ndarray | None:
        """The pixels of regions that neither hold a stroke nor overlap their label's nodes."""
        pieces = result.graph.labels.reshape(self.space.shape)
        values = self.strokes.values
        superpixels = result.labels.reshape(self.space.shape)
        anchored = np.zeros(result.graph.n_nodes + 1, bool)
        anchored[pieces[superpixels == regions.paint(values[self.labels], self.superpixels)]] = True
        anchored[pieces.ravel()[self.strokes.pixels]] = anchored[0] = True
        strays = ~anchored[1:] & (regions.per_node(superpixels, pieces, len(anchored) - 1) != values[self.background])
        return regions.paint(strays, pieces, False) if strays.any() else None
