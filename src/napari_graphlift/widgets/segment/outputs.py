"""The layers that a labelling can give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cells.measure import measure_series
from ...graphs import regions
from ...painting.series import SeriesResult
from ..common.results import Output, image_over, labels_over, picture_over
from ..common.view import View

MOST_PROBABILITY_LAYERS = 12


@dataclass(frozen=True, eq=False)
class Solved:
    view: View
    result: SeriesResult
    outputs: list[Output]
    table: dict[str, Any] | None


def collect(view: View, result: SeriesResult, wanted: set[str]) -> Solved:
    stack, frames = view.stack, result.frames
    outputs: list[Output] = []
    table = None
    if "cartoon" in wanted:
        outputs += picture_over(
            view, "cartoon", stack.join([regions.paint(each.colours, each.labels) for each in frames])
        )
    if "probabilities" in wanted:
        for rank, number in enumerate(frames[0].classes[:MOST_PROBABILITY_LAYERS]):
            shares = stack.join([each.probabilities[..., rank] for each in frames])
            outputs.append(
                image_over(view, f"probability of {number}", shares, (0, 1), colormap="viridis", visible=rank == 1)
            )
    if "uncertainty" in wanted:
        doubt = stack.join([each.uncertainty for each in frames])
        outputs.append(image_over(view, "uncertainty", doubt, (0, 1), colormap="magma", blending="additive"))
    outputs.append(labels_over(view, "labels", np.array(result.labels), opacity=0.5))
    if "objects" in wanted:
        objects, table = measure_series(stack, result.labels)
        outputs.append(labels_over(view, "objects", objects))
    return Solved(view, result, outputs, table)
