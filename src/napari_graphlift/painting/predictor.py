"""The protocol of a source of costs: prepare an image once, and turn prompts into unary costs for the solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..cells.finders.protocol import Finder
from ..cells.finders.sam import SamRefiner
from ..graphs.builders.choice import build, fit
from ..graphs.contrast import contrast_lattice
from ..graphs.graph import Graph
from ..graphs.sums import Costs
from ..images.arrays import Window
from ..images.edges import denoised
from ..images.image import Image
from ..images.picture import Picture, Space
from ..labelling.costs import ReadyCosts
from ..labelling.options import Options
from ..labelling.probabilities import ProbabilityCosts
from ..labelling.result import Result
from ..labelling.solve import label
from ..networks.weights import Pretrained
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..solvers.backends import Task
from ..solvers.topology import Lattice
from .model import Model
from .splitting import apply_split, split_at_strokes
from .strokes import Box, PinnedCosts, Strokes, pin

REFERENCE_SIDE = 393.0  # pixels; where objects are as large as the image, lengths are for this side and scale with it


class Prompts(NamedTuple):
    """All that the costs may depend on, beside the image."""

    strokes: Strokes
    box: Box | None = None
    model: Model | None = None  # to apply instead of training
    smoothness: float = 1.0
    backend: str = "cpu"
    extent: str | None = None  # how much a click means


class Unaries(NamedTuple):
    """The terms of ``E(l) = sum_x f(x, l_x) + smoothness * boundary_weight * sum_xy w_xy V(l_x, l_y)``."""

    costs: Costs  # f
    draw_probabilities: Callable[[], np.ndarray]
    lattice: Lattice  # w, which is 1 in flat parts of the image
    boundary_weight: float
    doubts: Sequence[str] = ()
    model: Model | None = None  # that gave the costs
    evaluate: Callable[[Monitor], object] = id  # works out lazy costs, which then hold on to no features
    holds_at_any_smoothness: bool = True
    finder: Finder | None = None  # the model's own, for this frame
    refiner: SamRefiner | None = None  # of the objects that are found


class Predictor(ABC):
    """One frame, prepared for one source of costs.

    A subclass gives `unaries`, and keeps what it can reuse from one call to the next.

    Parameters
    ----------
    picture : Picture
        The frame, with its intensities scaled.

    Attributes
    ----------
    picture : Picture
        Its `rows` are the pixels as ``(pixels, channels)`` in [0, 1], and its `image` is the frame.
    space : Space
        The frame's `shape` and `spacing`, and which pixels are `valid`.

    See Also
    --------
    CostSource : Make a predictor a mode of `segment`.

    Examples
    --------
    A source that gives each pixel the label whose strokes are nearest in colour:

    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> class NearestMean(gl.Predictor):
    ...     def unaries(self, prompts, monitor):
    ...         rows, strokes = self.picture.rows, prompts.strokes
    ...         means = [rows[strokes.pixels[strokes.targets == k]].mean(0) for k in range(len(strokes.values))]
    ...         distances = ((rows[:, None] - means) ** 2).sum(-1)
    ...         return self.from_probabilities(np.exp(-20 * distances), boundary_weight=2.0)
    >>> gl.COST_SOURCES["nearest"] = gl.CostSource(NearestMean)
    >>> gl.segment([[9, 8, 9, 200, 201, 199]], [[1, 0, 0, 0, 0, 2]], "nearest").labels.tolist()
    [[1, 1, 1, 2, 2, 2]]
    >>> del gl.COST_SOURCES["nearest"]
    """

    gpu_task: Task | None = None  # where the costs can be worked out on a GPU: what "auto" times
    pretrained: Pretrained = False  # which weights, for a source that runs a network
    implies_background = False  # label 1 is on offer even beside several painted labels

    def __init__(self, picture: Picture) -> None:
        self.picture = picture
        self.space = picture.space
        self._graphs: dict[tuple[str, int | None], Graph] = {}  # the last that was built

    @classmethod
    def view(cls, image: Image, model: Model | None) -> Image:
        """Give the whole image as this source reads it. By default that is as it is.

        Parameters
        ----------
        image : Image
            With all its frames.
        model : Model or None
            The one that is to be applied.

        Returns
        -------
        Image
            Whose frames become the predictors' pictures.
        """
        return image

    @abstractmethod
    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        """Work out what each label costs at each pixel.

        Parameters
        ----------
        prompts : Prompts
            The `strokes`, with their flat `pixels`, their `targets` and the labels' `values`; and any `box` or `model`.
        monitor : Monitor
            In long work, call its ``report(fraction)``, which may cancel.

        Returns
        -------
        Unaries
            With a label for each of ``prompts.strokes.values``. The solver holds the strokes; the costs need not.
        """

    def from_probabilities(self, probabilities: np.ndarray, boundary_weight: float) -> Unaries:
        """Make the costs ``-log p``, with boundaries that are cheap along the image's edges.

        Parameters
        ----------
        probabilities : array of shape (pixels, labels)
            Each pixel's probability of each label.
        boundary_weight : float
            The price of a pixel of boundary in a flat part of the image, at smoothness 1.

        Returns
        -------
        Unaries
            For `unaries` to return.
        """
        costs = ProbabilityCosts(probabilities, self.space)
        return Unaries(costs, lambda: probabilities, self.contrast, boundary_weight)

    @cached_property
    def contrast(self) -> Lattice:
        """Contrast-sensitive Potts weights."""
        return contrast_lattice(denoised(self.picture), self.space, typical_steps=self.picture.image.typical_steps)

    def solve(self, unaries: Unaries, strokes: Strokes, options: Options, monitor: Monitor) -> Result:
        """Minimise the energy, with the strokes as hard constraints.

        Parameters
        ----------
        unaries : Unaries
            The terms of the energy.
        strokes : Strokes
            The pixels that keep their labels.
        options : Options
            The smoothness and the solver's other options.
        monitor : Monitor
            In long work, call its ``report(fraction)``, which may cancel.

        Returns
        -------
        Result
            Whose labels are the strokes' own numbers.
        """
        space = self.space
        graph = options.graph
        costs = PinnedCosts(unaries.costs, strokes, space.shape) if len(strokes.pixels) else unaries.costs
        if graph not in ("auto", "pixels"):
            if isinstance(graph, Graph):
                graph = fit(graph, space)
            else:
                graph = self._built(graph, options.n_nodes, monitor.silent())
            nodes = graph.labels.reshape(space.shape)
            split = split_at_strokes(nodes, graph.n_nodes, strokes, space)
            graph = Graph.in_space(apply_split(nodes, split), split.n_nodes, space, graph.method)
        # The middle of the accuracy scale is looser here: the classifier errs by far more than the solver.
        options = replace(
            options,
            graph=graph,
            n_nodes=None,
            smoothness=options.smoothness * unaries.boundary_weight,
            accuracy=options.accuracy**2,
        )
        result = label(costs, space, None, options, monitor, unaries.lattice, strokes.values)
        _require_strokes_kept(result.labels, strokes)
        return result

    def preview(
        self, unaries: Unaries, strokes: Strokes, options: Options, view: Window, monitor: Monitor
    ) -> np.ndarray:
        """Solve a part of the frame by itself.

        Parameters
        ----------
        unaries : Unaries
            The terms of the energy.
        strokes : Strokes
            The pixels that keep their labels.
        options : Options
            The smoothness and the solver's other options.
        view : tuple of slice
            The part, with a slice for each axis of the labels. They may have steps.
        monitor : Monitor
            In long work, call its ``report(fraction)``, which may cancel.

        Returns
        -------
        array of int32
            The part's labels.
        """
        whole = self.space
        window = tuple(view[axis] for axis in whole.axes)
        if len(window) == 1:  # a line is solved as one row
            window = (slice(0, 1), *window)
        costs = unaries.costs.block(window)
        strides = [span.step or 1 for span in window]
        pin(costs.reshape(-1, costs.shape[-1]), *strokes.within(window, whole.shape))
        space = Space(costs.shape[:-1], whole.spacing).restricted(None if whole.valid is None else whole.valid[window])
        lattice = unaries.lattice if options.weights is None else options.weights.applied(unaries.lattice, whole)
        lattice = lattice.crop(window).squeezed(space.shape)
        smoothness = options.smoothness * unaries.boundary_weight / max(strides)
        options = Options(smoothness, "auto", "cpu", False, 0.1, options.boundary, options.pairwise, options.inside)
        labels = label(ReadyCosts(costs, space), space, None, options, monitor, lattice, strokes.values).labels
        return labels.reshape([len(range(span.start, span.stop, span.step or 1)) for span in view])

    def _built(self, method: str, n_nodes: int | None, monitor: Monitor) -> Graph:
        if (method, n_nodes) not in self._graphs:
            self._graphs = {(method, n_nodes): build(self.picture.data, self.space, method, monitor, n_nodes)}
        return self._graphs[method, n_nodes]


def _require_strokes_kept(labels: np.ndarray, strokes: Strokes) -> None:
    """A stroke gives way only where labels that may not touch leave no other answer."""
    lost = np.flatnonzero(labels.take(strokes.pixels) != strokes.values[strokes.targets])
    if len(lost):
        place = tuple(int(at) for at in np.unravel_index(strokes.pixels[lost[0]], labels.shape))
        raise InputError(
            f"The stroke of label {strokes.values[strokes.targets[lost[0]]]} at {place} is too near a label that it "
            'may not touch. Leave room for a label between them, use graph="auto", or let the two touch.'
        )
