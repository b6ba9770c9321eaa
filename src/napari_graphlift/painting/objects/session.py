"""Strokes that mark particular things: solved on one kept graph, and then refined to the pixel."""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ...graphs import regions
from ...images.picture import Picture
from ...labelling.pruning import solve_pruned
from ...labelling.result import Result
from ...labelling.solve import Options
from ...runtime.monitor import Monitor
from ...solvers.primal_dual import Stop
from ...solvers.topology import Adjacency, linked
from ..frame import Evidence, Frame
from ..splitting import apply_split, split_at_strokes
from ..strokes import FORBIDDEN, Strokes, pin
from .corrections import adjoining, are_short, corrected
from .costs import object_costs
from .edges import EDGE_PRICE, EdgeCosts
from .graph import ObjectGraph
from .starts import Box, frame_beside, from_box

SHARPNESS = 2.0  # turns costs into probabilities


class ObjectSession:
    """Keeps the graph, for as long as no node is split anew."""

    def __init__(self, picture: Picture, monitor: Monitor) -> None:
        self.space, self.graph = picture.space, ObjectGraph(picture, monitor)
        self._split_key: tuple[bytes, bytes] | None = None

    def learn(self, strokes: Strokes, box: Box | None, monitor: Monitor) -> None:
        """With a `box`, the first of the strokes' values is the background's."""
        split = split_at_strokes(self.graph.labels, self.graph.count, strokes, self.space)
        if (key := (split.pixels.tobytes(), split.labels.tobytes())) != self._split_key:
            self.labels = apply_split(self.graph.labels, split)
            self.nodes, self._split_key = self.graph.nodes(self.labels, split), key
        nodes, owners = self.nodes, self.labels.ravel()[strokes.pixels] - 1
        short = are_short(nodes, owners, strokes, self.space) | (box is not None and len(strokes.values) == 2)
        self.long, self.dabs = np.zeros((2, split.n_nodes, len(strokes.values)))
        np.add.at(self.long, (owners[~short], strokes.ranks[~short]), 1)
        np.add.at(self.dabs, (owners[short], strokes.ranks[short]), 1)
        self.strokes, self.box, self.seeds = strokes, box, self.long.copy()
        if box is not None:
            self._start_from(box)
        elif not (seen := self.seeds.any(0)).all():
            self.seeds[:, seen.argmin()] = frame_beside(nodes, self.seeds.sum(1))
        self.before = self.after = object_costs(nodes, self.seeds, monitor)
        if self.dabs.any():
            self.after = object_costs(nodes, self.seeds + self.dabs, monitor)

    def evidence(self, smoothness: float, monitor: Monitor) -> Evidence:
        """Costs for pixels, from the nodes' labels."""
        nodes, painted, costs, labels = self.nodes, self.long + self.dabs, self.before, self.labels
        ranks = self._solve(costs, self.long, smoothness, monitor)
        if self.dabs.any():
            costs = corrected(nodes, costs, self.after, ranks, self.dabs)
            ranks = adjoining(nodes, ranks, self._solve(costs, painted, smoothness, monitor), (painted.sum(1) > 0))
        self.background = 0 if self.box else int(np.bincount(ranks, nodes.on_frame).argmax())
        self.ranks, held, colours = ranks, (painted.sum(1) > 0), self.graph.colours
        samples, pixels = nodes.looks[:, :-2].copy(), self.strokes.pixels
        under = (
            regions.node_sums(colours[np.unravel_index(pixels, labels.shape)], labels.ravel()[pixels], len(ranks))
            if len(pixels)
            else samples
        )
        samples[held] = under[held] / painted[held].sum(
            1, keepdims=True
        )  # a stroke may be on a wire that crosses its node
        edges = EdgeCosts(colours, labels, nodes, samples, ranks, held, painted.shape[1])
        if self.box is not None:
            beyond = (
                regions.paint(self._free(painted), labels, False)
                if painted[:, 1:].any()
                else np.zeros(labels.shape, bool)
            )
            beyond[self.box[0] : self.box[2], self.box[1] : self.box[3]] = True
            edges.ruled_out.append((~beyond, 0))
        held_at = np.flatnonzero(held)
        pin(costs := costs.copy(), held_at, painted[held_at].argmax(1))

        def draw() -> np.ndarray:
            return regions.paint(softmax(-SHARPNESS * costs, 1).astype(np.float32), labels)

        return Evidence(edges, draw, self.graph.lattices[1], EDGE_PRICE * self.graph.zoom)

    def solve(self, frame: Frame, evidence: Evidence, options: Options, monitor: Monitor) -> Result:
        """Specks that lie apart from their thing are lookalikes; they are ruled out, and the regions solved again."""
        result = frame.smooth(evidence, self.strokes, replace(options, certify=False), monitor.part(0.0, 0.5))
        strays = self._specks(result) if options.graph == "auto" else None
        if strays is None and not options.certify:
            return result
        assert isinstance(evidence.costs, EdgeCosts)
        if strays is not None:
            evidence.costs.ruled_out.append((strays, self.background))
            options = replace(options, graph=result.graph)
        again = frame.smooth(evidence, self.strokes, options, monitor.part(0.5, 1.0))
        return replace(again, peak_nodes=result.peak_nodes)

    def _start_from(self, box: Box) -> None:
        within = self.labels[box[0] : box[2], box[1] : box[3]]
        self.inside = np.bincount(within.ravel(), minlength=len(self.seeds) + 1)[1:] / self.nodes.sizes
        ends = (np.reshape(box, (2, 2)) - 0.5) * self.space.spacing / self.graph.side
        ground, thing = from_box(self.nodes, ends, self.inside)
        self.seeds[:, 0] += ground * ~self.long.any(1)
        self.seeds[:, 1] += thing * (not self.long[:, 1:].any())

    def _free(self, painted: np.ndarray) -> np.ndarray:
        """Nodes beyond the box that may be the object: those of a part that was painted out there."""
        thing, ends = self.ranks > 0, self.nodes.edges
        outside = thing & (self.inside < 0.5)
        parts = linked(ends[outside[ends].all(1)], len(thing))[0]
        return np.isin(parts, parts[outside & painted[:, 1:].any(1)])

    def _solve(self, costs: np.ndarray, painted: np.ndarray, smoothness: float, monitor: Monitor) -> np.ndarray:
        """Islands that hold no stroke are lookalikes of a thing, and ruled out. The background may have holes."""
        nodes, held = self.nodes, np.flatnonzero(painted.sum(1) > 0)
        costs, graph = costs * nodes.sizes[:, None], Adjacency(len(costs), nodes.edges, nodes.prices(self.graph.zoom))
        anchors = painted.sum(1) > 0
        if self.box is not None:
            costs[self.inside < 0.5, 1:] += nodes.sizes[self.inside < 0.5, None]
            core = (self.seeds[:, 1] > 0) & ~anchors
            costs[core, 0] += nodes.sizes[core]
            anchors = anchors | core
        pin(costs, held, painted[held].argmax(1))
        ranks = solve_pruned(costs.copy(), graph, smoothness, Stop(), "cpu", monitor).values
        islands = linked(nodes.edges[np.equal(*ranks[nodes.edges.T])], len(ranks))[0]
        background = 0 if self.box else np.bincount(ranks, nodes.on_frame).argmax()
        if not len(strays := np.flatnonzero(~np.isin(islands, islands[anchors]) & (ranks != background))):
            return ranks
        costs[strays, ranks[strays]] = FORBIDDEN
        return solve_pruned(costs, graph, smoothness, Stop(), "cpu", monitor, ranks).values

    def _specks(self, result: Result) -> np.ndarray | None:
        """The pixels of regions that neither hold a stroke nor overlap their label's nodes."""
        pieces, values = result.graph.labels.reshape(self.space.shape), self.strokes.values
        labels = result.labels.reshape(self.space.shape)
        anchored = np.zeros(result.graph.n_nodes + 1, bool)
        anchored[pieces[labels == regions.paint(values[self.ranks], self.labels)]] = True
        anchored[pieces.ravel()[self.strokes.pixels]] = anchored[0] = True
        strays = ~anchored[1:] & (regions.per_node(labels, pieces, len(anchored) - 1) != values[self.background])
        return regions.paint(strays, pieces, False) if strays.any() else None
