"""The arrays of a cell model's file. The keys are the format's own, and stay when the code's names change."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from ...cells.finders.forest import remembered, trees
from ...cells.finders.forest.model import CellForest, Fit, Statistics
from ...cells.finders.forest.planes import feature_count
from ...cells.finders.forest.proposals import SEEDS, Proposal
from ...filters.exposure import Exposure
from ...networks.weights import Weights
from .model import CellModel

# A key is "group.entry". Groups and entries are in the order of the fields that they fill.
GROUPS: dict[str, tuple[Any, dict[str, Any]]] = {
    "forest": (
        trees.Forest,
        dict(zip(("roots", "left", "feature", "threshold", "value"), trees.DTYPES, strict=True)),
    ),
    "exposure": (Exposure, dict.fromkeys(("level", "edge", "noise", "grain", "coarseness"), np.float64)),
    "statistics": (
        Statistics,
        dict.fromkeys(("reduction", "pixel_size", "radius", "area", "hit_rate", "consistency"), float)
        | {"photo": bool},
    ),
    "proposal": (Proposal, {"seeds": str, "setting": float, "threshold": float}),
    "examples": (
        remembered.Remembered,
        dict(zip(("places", "numbers", "values", "patch", "image", "origins"), remembered.DTYPES, strict=True)),
    ),
}
FIT = {"fit.level": np.float64, "fit.gain": np.float64, "fit.reduction": float}


def to_arrays(model: CellModel) -> dict[str, Any]:
    arrays: dict[str, Any] = {"channel_names": model.channel_names} if model.channel_names else {}
    for (group, (_, entries)), values in zip(GROUPS.items(), model.finder, strict=True):
        arrays |= {f"{group}.{entry}": value for entry, value in zip(entries, values, strict=True)}
    arrays |= {"network.weights": [astuple(each) for each in model.sam]} if model.sam else {}
    return arrays | dict(zip(FIT, model.fit or (), strict=False))


def from_arrays(stored: Mapping[str, Any], ndim: int) -> CellModel | None:
    """None if they do not fit together."""

    def read(key: str, kind: Any) -> Any:
        return kind(stored[key].item()) if kind in (float, bool, str) else stored[key].astype(kind, casting="equiv")

    groups = (
        kind._make(read(f"{group}.{entry}", dtype) for entry, dtype in entries.items())
        for group, (kind, entries) in GROUPS.items()
    )
    finder = CellForest._make(groups)
    fit = Fit._make(read(*each) for each in FIT.items()) if "fit.level" in stored else None
    count, statistics = len(finder.exposure.level), finder.statistics
    per_channel = [*finder.exposure.known(), *(fit or ())[:2]]
    sound = (
        finder.forest.is_sound(feature_count(count), 3)
        and finder.remembered.is_sound(ndim)
        and all(each.shape == (count,) and np.isfinite(each).all() for each in per_channel)
        and np.isfinite([*statistics, *finder.proposal[1:]]).all()
        and min(statistics.reduction, statistics.radius, statistics.area, statistics.consistency) > 0
        and min(statistics.pixel_size, statistics.hit_rate) >= 0
        and finder.proposal.seeds in SEEDS
        and 0 < finder.proposal.threshold < 1
        and (fit is None or (fit.reduction > 0 and fit.gain.min() > 0))
    )
    names = tuple(map(str, stored.get("channel_names", ())))
    sam = tuple(Weights(*map(str, each)) for each in stored.get("network.weights", ()))
    return CellModel.of(finder, ndim, fit=fit, sam=sam, channel_names=names) if sound else None
