"""Trained classifiers as NumPy archives of plain arrays; nothing is pickled."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from ..painting.classes.field import Lighting
from ..painting.classes.knowledge import Adaptation, Knowledge, Measures
from ..painting.forest.features import feature_count
from ..painting.model import ClassModel
from ..runtime.errors import InputError
from ..runtime.files import PathLike, reading, writing
from ..runtime.limits import require_memory

FORMAT, VERSION = "graphlift-model", 2
_TREES = {"splits": np.uint16, "thresholds": np.int16, "leaves": np.float32}


def save_model(path: PathLike, model: ClassModel, overwrite: bool = False) -> None:
    """Write ``result.model`` atomically, by convention to a ``.npz``."""
    if not isinstance(model, ClassModel):
        raise InputError("There is no model to save. Only mode 'classes' trains one.")
    arrays: dict[str, Any] = {name: getattr(model, name) for name in ("classes", "n_channels", "ndim")}
    if model.knowledge is None:
        arrays |= {name: getattr(model, name) for name in _TREES}
    else:
        parts = model.knowledge._asdict().items()
        arrays |= {f"{name}.{key}": value for name, part in parts for key, value in part._asdict().items()}
    if model.channel_names:
        arrays["channel_names"] = model.channel_names
    if (held := model.adaptation) is not None:
        arrays |= {f"held.{key}": value for key, value in (held.lighting._asdict() | {"shift": held.shift}).items()}
    if model.names or model.colours or model.knowledge:
        arrays |= {
            key: [getattr(model, key).get(label, "") for label in model.classes.tolist()]
            for key in ("names", "colours")
        }
    with writing(Path(path), overwrite) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format=FORMAT, version=model.version, **arrays)


def load_model(path: PathLike) -> ClassModel:
    """From a model's file, or from a project that the Segment widget saved."""
    path = Path(path)
    with reading(path, "graphlift model"):
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(entry.file_size for entry in archive.infolist()), str(path), "It is no model of ours.")
            names = tuple(archive.namelist())
            if "project.json" in names and "model.npz" not in names:
                raise InputError(
                    f"The project {path} holds no model. Count cells or classify regions, and save it again."
                )
            source = io.BytesIO(archive.read("model.npz")) if "project.json" in names else path
        with np.load(source, allow_pickle=False) as stored:
            if str(stored["format"]) != FORMAT:
                raise ValueError("another format")
            if (version := int(stored["version"])) not in (1, VERSION):
                raise InputError(
                    f"{path} is a version {version} model, and this release reads up to {VERSION}. "
                    "Upgrade napari-graphlift."
                )
            classes, ndim = stored["classes"].astype(np.int32, casting="same_kind"), int(stored["ndim"])
            if version == 1:
                trees = (np.ascontiguousarray(stored[name], dtype) for name, dtype in _TREES.items())
                model = ClassModel(classes, int(stored["n_channels"]), ndim, *trees)  # type: ignore[arg-type]
            else:
                model = ClassModel.knowing(_knowledge(stored), classes, ndim)
                names = tuple(stored["channel_names"].tolist()) if "channel_names" in stored else ()
                model = replace(model, adaptation=_held(stored, model.n_channels), channel_names=names)
            labels = (
                {label: text for label, text in zip(classes.tolist(), stored[key].tolist(), strict=True) if text}
                for key in ("names", "colours")
                if key in stored
            )
            model = model.named(*labels)
        rising = classes.ndim == 1 and len(classes) > 1 and classes[0] > 0 and (np.diff(classes) > 0).all()
        if not (
            rising
            and ndim in (2, 3)
            and (_has_sound_trees(model) if model.knowledge is None else _is_sound(model.knowledge, model))
        ):
            raise ValueError("its arrays do not fit together")
    return model


def _knowledge(stored: Any) -> Knowledge:
    def part(name: str, kind: Any) -> Any:
        arrays = (stored[f"{name}.{key}"] for key in kind._fields)
        return kind(*(array.item() if kind is Measures else array for array in arrays))

    return Knowledge(*(part(name, kind) for name, kind in get_type_hints(Knowledge).items()))


def _held(stored: Any, channels: int) -> Adaptation | None:
    if "held.shift" not in stored:
        return None
    *parts, shift = arrays = [stored[f"held.{key}"] for key in (*Lighting._fields, "shift")]
    shapes = [(channels,), (channels,), (3, channels), (2, 2), stored["scaling.mean"].shape]
    if [each.shape for each in arrays] != shapes or not all(np.isfinite(each).all() for each in arrays):
        raise ValueError("its arrays do not fit together")
    return Adaptation(Lighting(*parts), shift)


def _is_sound(knowledge: Knowledge, model: ClassModel) -> bool:
    """The kernels trust these shapes and types."""
    exposure, optics, scaling, machine, examples, experience, measures = knowledge
    channels, classes, features = model.n_channels, len(model.classes), len(optics.layout(model.ndim))
    planes, centres, samples, images = (
        len(optics.channels),
        len(machine.centres),
        len(examples.ranks),
        len(experience.strangeness),
    )
    shapes = [
        (exposure, [(channels,)] * 3),
        (optics, [(planes,), (2, channels)]),
        (scaling, [(features,)] * 2),
        (machine, [(features,), (centres, features), (centres + 1, classes)]),
        (examples, [(samples, features), *[(samples,)] * 3]),
        (experience, [(images, classes, features), (images,), (images, 3, channels)]),
    ]
    return bool(
        all([array.shape for array in part] == wanted for part, wanted in shapes)
        and all(np.isfinite(array).all() for part in knowledge for array in part)
        and all(array.dtype == np.float32 for array in machine)
        and examples.painted.dtype == bool
        and optics.channels.dtype.kind == examples.ranks.dtype.kind == "i"
        and min(planes, centres, samples, images, measures.price, measures.usual_step, scaling.deviation.min()) > 0
        and min(measures.pixel_size, exposure.edge.min(), exposure.quiet.min(), examples.ranks.min()) >= 0
        and centres % 4 == 0
        and examples.ranks.max() < classes
        and np.isin(optics.channels, range(channels)).all()
    )


def _has_sound_trees(model: ClassModel) -> bool:
    """The kernel trusts these shapes and indices."""
    n_trees, n_inner = model.splits.shape
    return bool(
        n_inner & (n_inner + 1) == 0
        and model.thresholds.shape == model.splits.shape
        and model.leaves.shape == (n_trees, n_inner + 1, *model.classes.shape)
        and model.splits.max() < feature_count(model.n_channels, model.ndim)
        and ((model.leaves >= 0) & (model.leaves <= 1.001)).all()
    )
