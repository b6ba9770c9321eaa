"""The arrays of a class model's file. The keys are the format's own, and stay when the code's names change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...filters.exposure import Exposure
from ..model import ClassModel
from ..network_head import NetworkHead
from .classifier import NystromClassifier, Scaler
from .feature_stack import ChannelChoice, Normalisation
from .parameters import Adaptation, Hyperparameters, Parameters, TrainingSet, TrainingStatistics

# A key is "group.entry". Groups and entries are in the order of the fields that they fill.
GROUPS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "exposure": (Exposure, ("level", "edge", "quiet", "grain", "coarseness")),
    "optics": (ChannelChoice, ("channels", "limits")),
    "scaling": (Scaler, ("mean", "deviation")),
    "machine": (NystromClassifier, ("weights", "centres", "votes")),
    "examples": (TrainingSet, ("features", "ranks", "shares", "painted")),
    "experience": (TrainingStatistics, ("class_means", "strangeness", "shading")),
    "measures": (Hyperparameters, ("pixel_size", "price", "usual_step", "photo", "border")),
}
ADAPTATION = ("held.level", "held.gain", "held.shading", "held.extent", "held.shift")
UNKNOWN_IF_ABSENT = ("exposure.grain", "exposure.coarseness")


def to_arrays(model: ClassModel) -> dict[str, Any]:
    arrays: dict[str, Any] = {"channel_names": model.channel_names} if model.channel_names else {}
    for (group, (_, entries)), values in zip(GROUPS.items(), model.knowledge or (), strict=True):
        arrays |= {f"{group}.{entry}": value for entry, value in zip(entries, values, strict=True)}
    arrays = {key: value for key, value in arrays.items() if value is not None}
    if model.adaptation is not None:
        arrays |= zip(ADAPTATION, (*model.adaptation.norm, model.adaptation.shift), strict=True)
    return arrays | (model.network.to_arrays() if model.network else {})


def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> ClassModel | None:
    """None if they do not fit together, since kernels trust their shapes."""
    if not any(key in stored for key in UNKNOWN_IF_ABSENT):
        stored = {**stored, **dict.fromkeys(UNKNOWN_IF_ABSENT)}
    groups = []
    for group, (kind, entries) in GROUPS.items():
        arrays = [stored[f"{group}.{entry}"] for entry in entries]
        groups.append(kind(*(array.item() if kind is Hyperparameters else array for array in arrays)))
    parameters = Parameters(*groups)
    model = ClassModel(classes, len(parameters.exposure.level), ndim, knowledge=parameters)
    if not _is_sound(parameters, model):
        return None
    if "held.shift" in stored:
        *norm, shift = arrays = [stored[key] for key in ADAPTATION]
        count = model.n_channels
        shapes = [(count,), (count,), (3, count), (2, 2), parameters.scaler.mean.shape]
        if [each.shape for each in arrays] != shapes or not all(np.isfinite(each).all() for each in arrays):
            return None
        model = replace(model, adaptation=Adaptation(Normalisation(*norm), shift))
    if "network.coef" in stored:
        if (head := NetworkHead.from_arrays(stored, len(classes))) is None:
            return None
        model = replace(model, network=head)
    return replace(model, channel_names=tuple(map(str, stored.get("channel_names", ()))))


def _is_sound(parameters: Parameters, model: ClassModel) -> bool:
    exposure, choice, scaler, classifier, examples, statistics, hyper = parameters
    channels, classes, features = model.n_channels, len(model.classes), len(choice.layout(model.ndim))
    planes, centres = len(choice.channels), len(classifier.centres)
    samples, images = len(examples.targets), len(statistics.novelty)
    measured = exposure.known()
    shapes = [
        (measured, [(channels,)] * len(measured)),
        (choice, [(planes,), (2, channels)]),
        (scaler, [(features,)] * 2),
        (classifier, [(features,), (centres, features), (centres + 1, classes)]),
        (examples, [(samples, features), *[(samples,)] * 3]),
        (statistics, [(images, classes, features), (images,), (images, 3, channels)]),
    ]
    return bool(
        all([array.shape for array in part] == wanted for part, wanted in shapes)
        and all(np.isfinite(array).all() for part in (measured, *parameters[1:]) for array in part)
        and all(array.dtype == np.float32 for array in classifier)
        and examples.painted.dtype == bool
        and choice.channels.dtype.kind == examples.targets.dtype.kind == "i"
        and min(planes, centres, samples, images, hyper.boundary_weight, hyper.mean_step, scaler.deviation.min()) > 0
        and min(hyper.pixel_size, exposure.edge.min(), exposure.noise.min(), examples.targets.min()) >= 0
        and isinstance(hyper.border_class, int)
        and hyper.border_class < classes
        and centres % 4 == 0
        and examples.targets.max() < classes
        and np.isin(choice.channels, range(channels)).all()
    )
