"""Trained classifiers as NumPy archives of plain arrays; nothing is pickled."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..images.channels import ChannelSubset
from ..painting.forest.model import ForestModel
from ..painting.model import ClassModel
from ..painting.outlined.model import CellModel
from ..painting.sources import modes_that
from ..runtime.errors import InputError
from ..runtime.files import PathLike, reading, writing
from ..runtime.limits import require_memory
from .migrations import CELLS, MODEL, Document, Format


def save_model(path: PathLike, model: ClassModel, overwrite: bool = False) -> None:
    """Write ``result.model``, or a model from `train` or `train_cells`, atomically, by convention to a ``.npz``."""
    if not isinstance(model, ClassModel):
        raise InputError(f"There is no model to save. Only {modes_that('trains_model')} trains one.")
    arrays: dict[str, Any] = {name: getattr(model, name) for name in ("classes", "n_channels", "ndim")}
    arrays |= _to_arrays(model)
    if (subset := model.subset) is not None:
        arrays |= {
            "subset.names": np.array(subset.names, str),
            "subset.indices": subset.indices,
            "subset.total": subset.total,
        }
    if model.inside:
        arrays["inside"] = sorted(model.inside.items())
    if model.names or model.colours or model.trainable:
        for key in ("names", "colours"):
            arrays[key] = [getattr(model, key).get(label, "") for label in model.classes.tolist()]
    with writing(Path(path), overwrite) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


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
        with np.load(source, allow_pickle=False) as file:
            kind = {MODEL.name: MODEL, CELLS.name: CELLS}.get(str(file["format"]))
            if kind is None:
                raise ValueError("another format")
            stored = kind.upgraded(dict(file), path)
        classes = stored["classes"].astype(np.int32, casting="same_kind")
        ndim = int(stored["ndim"])
        rising = classes.ndim == 1 and len(classes) > 1 and classes[0] > 0 and (np.diff(classes) > 0).all()
        if not rising or ndim not in (2, 3):
            raise ValueError("its classes or dimensions are impossible")
        model = _from_arrays(stored, kind, classes, ndim)
        if not model:
            raise ValueError("its arrays do not fit together")
        if "subset.total" in stored:
            model = replace(model, subset=_subset(stored, model.n_channels))
        if "inside" in stored:
            model = model.nested(dict(stored["inside"].tolist()))
        labels = (
            {label: text for label, text in zip(classes.tolist(), stored[key].tolist(), strict=True) if text}
            for key in ("names", "colours")
            if key in stored
        )
        return model.named(*labels)


# Each kind's storage is imported when it is needed, since it brings that kind's kernels with it.
def _to_arrays(model: ClassModel) -> Document:
    if isinstance(model, CellModel):
        from ..painting.outlined import storage as cell_storage

        return CELLS.header() | cell_storage.to_arrays(model)
    if isinstance(model, ForestModel):
        from ..painting.forest import storage as forest_storage

        return MODEL.header() | forest_storage.to_arrays(model)
    from ..painting.classes import storage

    return MODEL.header() | storage.to_arrays(model)


def _from_arrays(stored: Document, kind: Format, classes: np.ndarray, ndim: int) -> ClassModel | None:
    if kind is CELLS:
        from ..painting.outlined import storage as cell_storage

        return cell_storage.from_arrays(stored, ndim)
    if "splits" in stored:
        from ..painting.forest import storage as forest_storage

        return forest_storage.from_arrays(stored, classes, ndim)
    from ..painting.classes import storage

    return storage.from_arrays(stored, classes, ndim)


def _subset(stored: Any, n_channels: int) -> ChannelSubset:
    names, indices = tuple(map(str, stored["subset.names"])), tuple(map(int, stored["subset.indices"]))
    subset = ChannelSubset(names, indices, int(stored["subset.total"]))
    if len(indices) != n_channels or len(names) not in (0, n_channels) or not set(indices) <= set(range(subset.total)):
        raise ValueError("its channels do not fit together")
    return subset
