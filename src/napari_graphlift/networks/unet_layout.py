"""The U-Net's layers, first weights and training data. It needs no PyTorch, so that a model can be read without."""

import math
from typing import NamedTuple

import numpy as np

WIDTHS = 24, 32, 48, 64  # channels at each level
FINER = 2  # input pixels along the side of an output pixel
STRIDE = 2 ** (len(WIDTHS) - 1)  # output pixels along the side of the coarsest level's
N_SHARES = 3  # the first outputs lie between 0 and 1; the last two are a vector, as (row, column)
N_OUTPUTS = N_SHARES + 2

Tensors = dict[str, np.ndarray]  # float32, by the names of `shapes`


class Sheet(NamedTuple):
    """A piece of an image, with what the network is to say about it."""

    channels: np.ndarray  # float32, (channels, rows, columns)
    targets: np.ndarray  # float32, (outputs, rows, columns)
    weights: np.ndarray  # float32, (2, rows, columns): of the first output, and of the others; 0 where none is known
    pixel: float  # an output pixel, in its own
    places: np.ndarray  # (places, 2), around which crops are taken
    share: float  # of the crops, relative to other sheets


def shapes(n_channels: int) -> dict[str, tuple[int, ...]]:
    """Each convolution's kernel and bias."""
    layers = {"stem": (WIDTHS[0], n_channels, 2 * FINER)}
    for level, width in enumerate(WIDTHS):
        if level:
            layers[f"down{level}"] = (width, WIDTHS[level - 1], 3)
            layers[f"up{level}"] = (WIDTHS[level - 1], width, 1)
        layers[f"encode{level}"] = (width, width, 3)
        layers[f"decode{level}"] = (width, width, 3)
    layers["head"] = (N_OUTPUTS, WIDTHS[0], 3)
    found: dict[str, tuple[int, ...]] = {}
    for name, (outputs, inputs, side) in layers.items():
        found[f"{name}.kernel"] = (outputs, inputs, side, side)
        found[f"{name}.bias"] = (outputs,)
    return found


def first_tensors(n_channels: int, rng: np.random.Generator) -> Tensors:
    """Random, and small enough that the signal does not grow through the residual sums."""
    tensors = {}
    for name, shape in shapes(n_channels).items():
        deviation = 0.0 if name.endswith("bias") or name.startswith("head") else math.prod(shape[1:]) ** -0.5
        tensors[name] = rng.normal(0, deviation, shape).astype(np.float32)
    return tensors


def are_sound(tensors: Tensors, n_channels: int) -> bool:
    own = {name: each.shape for name, each in tensors.items()}
    return own == shapes(n_channels) and all(np.isfinite(each).all() for each in tensors.values())
