"""The layers that a labelling can give."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import count_objects
from ...io.tables import with_units
from ..common.results import Output, image_over, labels_over, picture_over
from ..common.view import View

MOST_PROBABILITY_LAYERS = 12


@dataclass(frozen=True, eq=False)
class Solved:
    view: View
    result: Any
    outputs: list[Output]
    table: dict[str, Any] | None
    counted: tuple[int, ...] | None  # the labels that the table is of


def collect(view: View, result: Any, wanted: set[str], counting: dict[str, Any]) -> Solved:
    """`counting` has the keywords of `count_objects`."""
    outputs: list[Output] = []
    table = None
    if "cartoon" in wanted:
        outputs += picture_over(view, "cartoon", result.rendered().pixels()[0])
    if "probabilities" in wanted:
        for rank, number in enumerate(result.classes[:MOST_PROBABILITY_LAYERS]):
            shares = result.probabilities[..., rank]
            outputs.append(
                image_over(view, f"probability of {number}", shares, (0, 1), colormap="viridis", visible=rank == 1)
            )
    if "uncertainty" in wanted:
        outputs.append(
            image_over(view, "uncertainty", result.uncertainty, (0, 1), colormap="magma", blending="additive")
        )
    outputs.append(labels_over(view, "labels", np.array(result.labels), opacity=0.5))
    if "objects" in wanted:
        objects, sizes = count_objects(result, **counting)
        table = with_units(sizes, view.image)
        outputs.append(labels_over(view, "objects", objects))
    return Solved(view, result, outputs, table, counting["labels"])
