"""The arrays of a cell model's file. The keys are the format's own, and stay when the code's names change."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from ...cells.finders.forest import trees
from ...cells.finders.forest.model import CellForest, feature_count
from ...cells.finders.learnt import remembered
from ...cells.finders.learnt.model import Fit, LearntCells, Regressor, Statistics
from ...cells.finders.learnt.proposals import SEEDS, Proposal
from ...cells.finders.unet.model import CellNetwork
from ...filters.exposure import Exposure
from ...filters.holding import Held
from ...networks.unet_layout import are_sound, shapes
from ...networks.weights import Weights
from ..model import Model
from .model import cell_classifier, cell_model

# A key is "group.entry". Groups and entries are in the order of the fields that they fill.
GROUPS: dict[str, tuple[Any, dict[str, Any]]] = {
    "exposure": (Exposure, dict.fromkeys(("level", "edge", "noise", "grain", "coarseness"), np.float64)),
    "statistics": (
        Statistics,
        dict.fromkeys(("reduction", "pixel_size", "radius", "area", "hit_rate", "consistency"), float)
        | {"photo": bool},
    ),
    "proposal": (Proposal, {"seeds": str, "setting": float, "threshold": float, "sureness": float}),
    "examples": (
        remembered.Remembered,
        dict(zip(("places", "numbers", "values", "patch", "image", "origins"), remembered.DTYPES, strict=True)),
    ),
}
FOREST = dict(zip(("roots", "left", "feature", "threshold", "value"), trees.DTYPES, strict=True))
HELD = {"brightness.polarity": np.int64, "brightness.level": np.float64, "brightness.roughness": np.float64}
FIT = {"fit.level": np.float64, "fit.gain": np.float64, "fit.reduction": float}


def to_arrays(model: Model) -> dict[str, Any]:
    classifier = cell_classifier(model)
    arrays: dict[str, Any] = {}
    if model.channel_names:
        arrays["channel_names"] = model.channel_names
    learnt = classifier.learnt
    if isinstance(learnt.regressor, CellNetwork):
        arrays |= {f"unet.{name}": each for name, each in learnt.regressor.tensors.items()}
    else:
        arrays |= {f"forest.{name}": each for name, each in zip(FOREST, learnt.regressor.arrays(), strict=True)}
    if learnt.zooms:
        arrays["examples.zooms"] = learnt.zooms
    arrays |= {f"score.{learner}": score for learner, score in learnt.scores}
    groups = learnt.exposure, learnt.statistics, learnt.proposal, learnt.remembered
    for (group, (_, entries)), values in zip(GROUPS.items(), groups, strict=True):
        arrays |= {f"{group}.{entry}": value for entry, value in zip(entries, values, strict=True)}
    if model.weights:
        arrays["network.weights"] = [astuple(each) for each in model.weights]
    if learnt.held is not None:
        arrays |= {key: each.astype(kind) for (key, kind), each in zip(HELD.items(), learnt.held, strict=True)}
    if classifier.fit is not None:
        arrays |= zip(FIT, classifier.fit, strict=True)
    return arrays


def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> Model | None:
    """None if they do not fit together."""

    def read(key: str, kind: Any) -> Any:
        return kind(stored[key].item()) if kind in (float, bool, str) else stored[key].astype(kind, casting="equiv")

    exposure, statistics, proposal, examples = (
        kind._make(read(f"{group}.{entry}", dtype) for entry, dtype in entries.items())
        for group, (kind, entries) in GROUPS.items()
    )
    count = len(exposure.level)
    regressor: Regressor
    if "forest.roots" in stored:
        regressor = CellForest(trees.Forest._make(read(f"forest.{name}", dtype) for name, dtype in FOREST.items()))
        usable = regressor.forest.is_sound(feature_count(count), 3) and proposal.seeds != "flows"
    else:
        regressor = CellNetwork({name: read(f"unet.{name}", np.float32) for name in shapes(count)})
        usable = are_sound(regressor.tensors, count)
    zooms = tuple(map(float, stored.get("examples.zooms", ())))
    scores = tuple((key.removeprefix("score."), read(key, float)) for key in stored if key.startswith("score."))
    held = Held._make(read(*each) for each in HELD.items()) if "brightness.level" in stored else None
    learnt = LearntCells(regressor, exposure, statistics, proposal, examples, zooms, scores, held)
    fit = Fit._make(read(*each) for each in FIT.items()) if "fit.level" in stored else None
    if not usable or not _is_sound(learnt, fit, ndim):
        return None
    channel_names = tuple(map(str, stored.get("channel_names", ())))
    sam = tuple(Weights(*map(str, each)) for each in stored.get("network.weights", ()))
    return cell_model(learnt, ndim, channel_names, sam, fit=fit)


def _is_sound(learnt: LearntCells, fit: Fit | None, ndim: int) -> bool:
    count = len(learnt.exposure.level)
    statistics = learnt.statistics
    per_channel = [*learnt.exposure.known(), *(learnt.held or ())]
    if fit is not None:
        per_channel += [fit.level, fit.gain]
    return bool(
        learnt.remembered.is_sound(ndim)
        and len(learnt.zooms) in (0, len(learnt.remembered.origins))
        and all(0 < zoom < np.inf for zoom in learnt.zooms)
        and all(each.shape == (count,) and np.isfinite(each).all() for each in per_channel)
        and np.isfinite([*statistics, *learnt.proposal[1:]]).all()
        and min(statistics.reduction, statistics.radius, statistics.area, statistics.consistency) > 0
        and min(statistics.pixel_size, statistics.hit_rate) >= 0
        and learnt.proposal.seeds in SEEDS
        and 0 < learnt.proposal.threshold < 1
        and (fit is None or (fit.reduction > 0 and fit.gain.min() > 0))
    )
