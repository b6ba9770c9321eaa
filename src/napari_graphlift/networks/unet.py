"""A small residual U-Net (Ronneberger et al., 2015), as a function of its weights.

It has no normalising layers, so a pixel's answer depends on its surroundings alone, in a tile as in the whole image.
"""

import itertools

import numpy as np
import torch
from torch.nn.functional import conv2d, interpolate, pad, relu

from ..runtime.monitor import Monitor
from .device import choose_device, within_memory
from .unet_layout import FINER, N_OUTPUTS, N_SHARES, STRIDE, WIDTHS, Tensors

BLOCK = 512  # output pixels along the side of what is predicted at once
MARGIN = 64  # around a block
BLANK = 8  # beyond the image's border, as the training crops have it

Parameters = dict[str, torch.Tensor]


def on_device(tensors: Tensors, device: torch.device) -> Parameters:
    parameters = {name: torch.tensor(each, device=device) for name, each in tensors.items()}
    return {name: channels_last(each) if each.ndim == 4 else each for name, each in parameters.items()}


def channels_last(tensor: torch.Tensor) -> torch.Tensor:
    """The order in memory in which convolutions are quickest."""
    return tensor.contiguous(memory_format=torch.channels_last)


def forward(parameters: Parameters, images: torch.Tensor) -> torch.Tensor:
    """Logits and vectors for ``(images, channels, rows, columns)``, whose sides `FINER` times `STRIDE` divides."""

    def convolved(name: str, values: torch.Tensor, stride: int = 1) -> torch.Tensor:
        kernel = parameters[f"{name}.kernel"]
        return conv2d(values, kernel, parameters[f"{name}.bias"], stride, (kernel.shape[-1] - 1) // 2)

    # Far outliers, such as bright debris, are compressed.
    values = convolved("stem", channels_last(torch.log1p(2 * images.abs()).copysign(images)), FINER)
    skipped = []
    for level in range(len(WIDTHS)):
        if level:
            values = convolved(f"down{level}", relu(values), 2)
        values = values + convolved(f"encode{level}", relu(values))
        skipped.append(values)
    values = skipped.pop()
    for level in reversed(range(len(WIDTHS))):
        values = values + convolved(f"decode{level}", relu(values))
        if level:
            values = skipped.pop() + interpolate(convolved(f"up{level}", relu(values)), scale_factor=2.0)
    return convolved("head", relu(values))


def predict(tensors: Tensors, channels: np.ndarray, turned: bool, monitor: Monitor) -> np.ndarray:
    """``(rows, columns, outputs)`` for ``(channels, FINER * rows, FINER * columns)``.

    With `turned`, the network is shown the image upside down.
    """
    device = choose_device()
    shape = [size // FINER for size in channels.shape[1:]]
    found = np.empty((*shape, N_OUTPUTS), np.float32)
    corners = list(itertools.product(*(range(0, size, BLOCK) for size in shape)))
    with within_memory(device), torch.inference_mode():
        parameters = on_device(tensors, device)
        for index, (top, left) in enumerate(corners):
            y = max(top - MARGIN, 0)
            x = max(left - MARGIN, 0)
            part = channels[:, FINER * y : FINER * (top + BLOCK + MARGIN), FINER * x : FINER * (left + BLOCK + MARGIN)]
            answer = _answer(parameters, torch.tensor(part, device=device), turned)
            found[top : top + BLOCK, left : left + BLOCK] = answer[top - y :, left - x :][:BLOCK, :BLOCK]
            monitor.report((index + 1) / len(corners))
    return found


def _answer(parameters: Parameters, part: torch.Tensor, turned: bool) -> np.ndarray:
    rows, columns = (size // FINER for size in part.shape[1:])
    margins = BLANK, BLANK + -columns % STRIDE, BLANK, BLANK + -rows % STRIDE
    images = pad(part, [FINER * each for each in margins])[None]
    if turned:
        outputs = forward(parameters, images.flip(2, 3))[0].flip(1, 2)
        outputs[N_SHARES:] *= -1
    else:
        outputs = forward(parameters, images)[0]
    outputs[:N_SHARES].sigmoid_()
    return np.asarray(outputs[:, BLANK : BLANK + rows, BLANK : BLANK + columns].permute(1, 2, 0).cpu().numpy())
