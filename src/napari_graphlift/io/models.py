"""Trained models as NumPy archives of plain arrays; nothing is pickled."""

import importlib
import io
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..images.channels import ChannelSubset
from ..painting.model import Model
from ..painting.sources import modes_that
from ..runtime.errors import InputError
from ..runtime.files import PathLike, reading, writing
from ..runtime.limits import require_memory
from .migrations import CELLS, MODEL, Document, Format


class StorageModule(Protocol):
    """The `storage.py` beside a classifier, which holds the keys of its arrays and of its finder's."""

    def to_arrays(self, model: Model) -> dict[str, Any]: ...

    def from_arrays(self, stored: Mapping[str, Any], classes: np.ndarray, ndim: int) -> Model | None: ...


class Storage(NamedTuple):
    folder: str  # in `painting`
    format: Format
    key: str | None = None  # that only its files have, unless it is the last of its format

    def load(self) -> StorageModule:
        """Only when it is needed, since it brings its classifier's kernels with it."""
        return importlib.import_module(f"..painting.{self.folder}.storage", __package__)


STORAGE = {  # by `Classifier.kind`
    "forest": Storage("forest", MODEL, "splits"),
    "kernel": Storage("classes", MODEL),
    "cells": Storage("cell_model", CELLS),
}


def save_model(path: PathLike, model: Model, overwrite: bool = False) -> None:
    """Write a model to a file, atomically.

    Parameters
    ----------
    path : str or path
        The file, whose name ends in ``.npz`` by convention.
    model : Model
        From `train` or `train_cells`, or a result's `model`.
    overwrite : bool, optional
        Replace the file if it exists.

    Raises
    ------
    InputError
        If there is no model, as in a result of mode "objects", or the file exists and `overwrite` is not set.

    See Also
    --------
    load_model : Read it again.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> gl.save_model("halves.npz", gl.train(image, strokes), overwrite=True)
    """
    if not isinstance(model, Model):
        raise InputError(f"There is no model to save. Only {modes_that('trains_model')} trains one.")
    storage = STORAGE[model.classifier.kind]
    arrays: dict[str, Any] = {"classes": model.classes, "n_channels": model.n_channels, "ndim": model.ndim}
    arrays |= storage.format.header()
    arrays |= storage.load().to_arrays(model)
    subset = model.subset
    if subset is not None:
        arrays |= {
            "subset.names": np.array(subset.names, str),
            "subset.indices": subset.indices,
            "subset.total": subset.total,
        }
    if model.inside:
        arrays["inside"] = sorted(model.inside.items())
    if model.names or model.colours or model.trainable:
        arrays["names"] = [model.names.get(label, "") for label in model.classes.tolist()]
        arrays["colours"] = [model.colours.get(label, "") for label in model.classes.tolist()]
    with writing(Path(path), overwrite) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)


def load_model(path: PathLike) -> Model:
    """Read a model that this or any earlier release saved.

    The file holds plain arrays, so reading it runs no code.

    Parameters
    ----------
    path : str or path
        A model's file, or a project that the Segment widget saved.

    Returns
    -------
    Model
        A `CellModel` if it was learnt from example cells.

    Raises
    ------
    InputError
        If the file holds no model, is damaged, or is from a later release.

    See Also
    --------
    save_model : Write one.
    segment : Apply one.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_graphlift as gl
    >>> image = np.kron([[0, 9]], np.ones((16, 8)))
    >>> strokes = np.zeros((16, 16), int)
    >>> strokes[:, 2], strokes[:, 13] = 1, 2
    >>> gl.save_model("named.npz", gl.train(image, strokes, names={2: "bright"}), overwrite=True)
    >>> gl.load_model("named.npz").names
    {2: 'bright'}
    """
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
            storage = _storage_of(file)
            stored = storage.format.upgraded(dict(file), path)
        classes = stored["classes"].astype(np.int32, casting="same_kind")
        ndim = int(stored["ndim"])
        if ndim not in (2, 3) or not _are_classes(classes):
            raise ValueError("its classes or dimensions are impossible")
        model = storage.load().from_arrays(stored, classes, ndim)
        if model is None:
            raise ValueError("its arrays do not fit together")
        if "subset.total" in stored:
            model = replace(model, subset=_subset(stored, model.n_channels))
        if "inside" in stored:
            model = model.nested(dict(stored["inside"].tolist()))
        return model.named(_of_each_class(stored, "names"), _of_each_class(stored, "colours"))


def _storage_of(file: Mapping[str, Any]) -> Storage:
    name = str(file["format"])
    for storage in STORAGE.values():
        if storage.format.name == name and (storage.key is None or storage.key in file):
            return storage
    raise ValueError("another format")


def _are_classes(labels: np.ndarray) -> bool:
    return bool(labels.ndim == 1 and len(labels) > 1 and labels[0] > 0 and (np.diff(labels) > 0).all())


def _of_each_class(stored: Document, key: str) -> dict[int, str]:
    if key not in stored:
        return {}
    pairs = zip(stored["classes"].tolist(), stored[key].tolist(), strict=True)
    return {label: text for label, text in pairs if text}


def _subset(stored: Document, n_channels: int) -> ChannelSubset:
    names = tuple(map(str, stored["subset.names"]))
    indices = tuple(map(int, stored["subset.indices"]))
    subset = ChannelSubset(names, indices, int(stored["subset.total"]))
    if len(indices) != n_channels or len(names) not in (0, n_channels) or not set(indices) <= set(range(subset.total)):
        raise ValueError("its channels do not fit together")
    return subset
