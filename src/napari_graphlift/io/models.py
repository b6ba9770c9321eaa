"""Trained classifiers as NumPy archives of plain arrays; nothing is pickled."""

import zipfile
from pathlib import Path

import numpy as np

from ..painting.classes.features import feature_count
from ..painting.classes.forest import ClassModel
from ..runtime.errors import InputError
from ..runtime.limits import require_memory
from .files import PathLike, reading, writing

FORMAT, VERSION = "graphlift-model", 1
_ARRAYS = {"classes": np.int32, "splits": np.uint16, "thresholds": np.int16, "leaves": np.float32}


def save_model(path: PathLike, model: ClassModel, overwrite: bool = False) -> None:
    """Write ``result.model`` atomically, by convention to a ``.npz``."""
    if not isinstance(model, ClassModel):
        raise InputError("There is no model to save. Only mode 'classes' trains one.")
    with writing(Path(path), overwrite) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format=FORMAT, version=VERSION, **vars(model))


def load_model(path: PathLike) -> ClassModel:
    path = Path(path)
    with reading(path, "graphlift model"):
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(entry.file_size for entry in archive.infolist()), str(path), "It is no model of ours.")
        with np.load(path, allow_pickle=False) as stored:
            if str(stored["format"]) != FORMAT:
                raise ValueError("another format")
            if (version := int(stored["version"])) != VERSION:
                raise InputError(
                    f"{path} is a version {version} model, and this release reads {VERSION}. Upgrade napari-graphlift."
                )
            arrays = {name: np.ascontiguousarray(stored[name], dtype) for name, dtype in _ARRAYS.items()}
            model = ClassModel(n_channels=int(stored["n_channels"]), ndim=int(stored["ndim"]), **arrays)
        if not _is_sound(model):
            raise ValueError("its arrays do not fit together")
    return model


def _is_sound(model: ClassModel) -> bool:
    """The kernel trusts these shapes and indices."""
    n_trees, n_inner = model.splits.shape
    return bool(
        n_inner & (n_inner + 1) == 0
        and model.thresholds.shape == model.splits.shape
        and model.leaves.shape == (n_trees, n_inner + 1, *model.classes.shape)
        and model.classes.ndim == 1
        and model.splits.max() < feature_count(model.n_channels, model.ndim)
        and model.classes[0] > 0
        and (np.diff(model.classes) > 0).all()
        and ((model.leaves >= 0) & (model.leaves <= 1.001)).all()
    )
