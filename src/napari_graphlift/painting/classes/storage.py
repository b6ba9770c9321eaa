"""The arrays of a class model's file. The keys are the format's own, and stay when the code's names change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...filters.exposure import Exposure
from ..model import Model
from ..network_head import NetworkHead
from .classifier import NystromClassifier, Scaler
from .feature_stack import ChannelChoice, Normalisation
from .model import KernelClassifier, kernel_classifier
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


def to_arrays(model: Model) -> dict[str, Any]:
    classifier = kernel_classifier(model)
    arrays: dict[str, Any] = {}
    if model.channel_names:
        arrays["channel_names"] = model.channel_names
    for (group, (_, entries)), values in zip(GROUPS.items(), classifier.parameters, strict=True):
        arrays |= {f"{group}.{entry}": value for entry, value in zip(entries, values, strict=True) if value is not None}
    if classifier.adaptation is not None:
        arrays |= zip(ADAPTATION, (*classifier.adaptation.norm, classifier.adaptation.shift), strict=True)
    if classifier.network is not None:
        arrays |= classifier.network.to_arrays()
    return arrays


def from_arrays(stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> Model | None:
    """None if they do not fit together, since kernels trust their shapes."""
    if not any(key in stored for key in UNKNOWN_IF_ABSENT):
        stored = {**stored, **dict.fromkeys(UNKNOWN_IF_ABSENT)}
    groups = []
    for group, (kind, entries) in GROUPS.items():
        arrays = [stored[f"{group}.{entry}"] for entry in entries]
        groups.append(kind(*(array.item() if kind is Hyperparameters else array for array in arrays)))
    parameters = Parameters(*groups)
    if not _is_sound(parameters, len(classes), ndim):
        return None
    count = len(parameters.exposure.level)
    adaptation = None
    if "held.shift" in stored:
        arrays = [stored[key] for key in ADAPTATION]
        shapes = [(count,), (count,), (3, count), (2, 2), parameters.scaler.mean.shape]
        if [each.shape for each in arrays] != shapes or not all(np.isfinite(each).all() for each in arrays):
            return None
        *norm, shift = arrays
        adaptation = Adaptation(Normalisation(*norm), shift)
    network = None
    if "network.coef" in stored:
        network = NetworkHead.from_arrays(stored, len(classes))
        if network is None:
            return None
    return Model(
        KernelClassifier(parameters, adaptation, network),
        classes=classes,
        n_channels=count,
        ndim=ndim,
        channel_names=tuple(map(str, stored.get("channel_names", ()))),
    )


def _is_sound(parameters: Parameters, classes: int, ndim: int) -> bool:
    exposure, choice, scaler, nystrom, examples, statistics, hyper = parameters
    channels = len(exposure.level)
    features = len(choice.layout(ndim))
    planes = len(choice.channels)
    centres = len(nystrom.centres)
    samples = len(examples.targets)
    images = len(statistics.novelty)
    measured = exposure.known()
    shapes = [
        (measured, [(channels,)] * len(measured)),
        (choice, [(planes,), (2, channels)]),
        (scaler, [(features,)] * 2),
        (nystrom, [(features,), (centres, features), (centres + 1, classes)]),
        (examples, [(samples, features), *[(samples,)] * 3]),
        (statistics, [(images, classes, features), (images,), (images, 3, channels)]),
    ]
    return bool(
        all([array.shape for array in part] == wanted for part, wanted in shapes)
        and all(np.isfinite(array).all() for part in (measured, *parameters[1:]) for array in part)
        and all(array.dtype == np.float32 for array in nystrom)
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
