"""Costs from the masks of SAM 2, for clicks, strokes and a box that mark particular things."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import softmax

from ...images.picture import Space
from ...labelling.costs import whole
from ...networks.loading import load_sam
from ...runtime.limits import require_memory
from ...runtime.monitor import Monitor
from ..objects.corrections import stroke_lengths
from ..predictor import Predictor, Prompts, Unaries
from ..strokes import Strokes
from .costs import MaskCosts
from .things import Stroke, Thing, thing_of
from .views import Encoder

BOUNDARY_WEIGHT = 2.0  # of a pixel of boundary in a flat part of the image, per pixel of a mask cell's side
BYTES_PER_PIXEL = 60.0


class PromptedPredictor(Predictor):
    """The background is label 1, unless only that is painted. Each other label is a thing."""

    implies_background = True
    _encoder: Encoder | None = None

    def unaries(self, prompts: Prompts, monitor: Monitor) -> Unaries:
        space = self.space
        painted = prompts.strokes
        if self._encoder is None:
            require_memory(BYTES_PER_PIXEL * space.size, f"Segmenting shape {space.outer_shape}")
            self._encoder = Encoder(load_sam(self.pretrained, monitor.part(0.0, 0.1)), self.picture.slices)
        counts = np.bincount(painted.targets, minlength=len(painted.values))
        strokes = [*_strokes_in(painted, space)]
        background = int(counts.argmin()) if prompts.box is None and not counts.all() else 0
        things: list[dict[int, Thing] | None] = []
        for target in range(len(counts)):
            if target == background:
                things.append(None)
                continue
            box = prompts.box if target == 1 else None
            part = monitor.part(0.1, 1.0).nth(target, len(counts))
            things.append(thing_of(self._encoder, strokes, target, background, box, prompts.extent, part))
        cells = [math.sqrt(thing.view.cell.prod()) for each in things for thing in (each or {}).values()]
        costs = MaskCosts(things, self._encoder.pixels, space)
        return Unaries(
            costs,
            lambda: softmax(-costs.block(whole(space.shape)), -1),
            self.contrast,
            BOUNDARY_WEIGHT * min(cells, default=1.0) / (len(space.shape) - 1),
        )


def _strokes_in(strokes: Strokes, space: Space) -> Iterator[Stroke]:
    plane = Space(space.shape[-2:], (1.0, 1.0))
    slices, pixels = np.divmod(strokes.pixels, plane.size)
    for index in np.unique(slices).tolist():
        own = Strokes(pixels[slices == index], strokes.targets[slices == index], strokes.values)
        groups, lengths = stroke_lengths(own, plane, math.sqrt(plane.size))
        members = np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1])
        for at, length in zip(members, lengths.tolist(), strict=True):
            yield Stroke(int(own.targets[at[0]]), index, np.stack(np.divmod(own.pixels[at], plane.shape[1]), 1), length)
