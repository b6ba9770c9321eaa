"""SAM 2 (Ravi et al., 2024): encode an image once, and then decode masks for any number of prompts."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn.functional import interpolate, scaled_dot_product_attention
from transformers import Sam2Model

from ..images.arrays import Window
from ..runtime.monitor import Monitor
from .network import Network
from .points import BOTTOM_RIGHT, OBJECT, TOP_LEFT
from .sam_decoder import UPSCALING, ImageTokens, decode
from .weights import Weights

CONTEXT_STRIDE = 6  # outside a prompt's window, one token stands for this many along each axis
TOKENS_PER_BATCH = 4096  # more would not stay in the CPU's cache


class Masks(NamedTuple):
    """Four masks for each prompt: the first is for a prompt that is unambiguous, and the others for one that is not."""

    logits: np.ndarray  # (prompts, 4, rows, columns), on a grid that is coarser than the network's input
    scores: np.ndarray  # (prompts, 4): the network's guess at each mask's IoU
    origins: np.ndarray  # (prompts, 2): each prompt's first cell, in the whole image's grid
    cell: tuple[float, float]  # a cell's height and width, in pixels

    def at_pixels(self, prompt: int) -> tuple[Window, np.ndarray]:
        """The part of the image that a prompt's logits cover, and ``(4, height, width)`` logits for its pixels."""
        logits = self.logits[prompt]
        window = []
        for axis, (first, step) in enumerate(zip(self.origins[prompt], self.cell, strict=True), 1):
            count = logits.shape[axis]
            start, stop = (math.ceil(edge * step - 0.5) for edge in (first, first + count))
            places = ((np.arange(start, stop) + 0.5) / step - 0.5 - first).clip(0, count - 1)
            below = np.minimum(places.astype(int), count - 2)
            share = np.expand_dims((places - below).astype(np.float32), tuple(range(1, 3 - axis)))
            logits = logits.take(below, axis) * (1 - share) + logits.take(below + 1, axis) * share
            window.append(slice(start, stop))
        return tuple(window), logits


class Sam(Network):
    architecture = Sam2Model

    def __init__(self, folder: Path, weights: Weights) -> None:
        super().__init__(folder, weights)
        for block in self.model.vision_encoder.backbone.blocks:
            if not block.attn.query_stride:
                block.attn.forward = partial(_attend, block.attn)

    @property
    def input_size(self) -> int:
        """Every image is stretched to a square of this side."""
        return int(self.model.config.prompt_encoder_config.image_size)

    @property
    def grid_size(self) -> int:
        """The side of the grid of tokens."""
        return self.input_size // int(self.model.config.prompt_encoder_config.patch_size)

    @property
    def mask_size(self) -> int:
        """The side of the grid that masks are drawn on."""
        return UPSCALING * self.grid_size

    @torch.inference_mode()
    def encode(self, pixels: np.ndarray, monitor: Monitor) -> "Embedding":
        """For ``(height, width, channels)`` pixels in [0, 1]. This is the slow step."""
        with self._running(self.model.vision_encoder.backbone.blocks, monitor):
            levels = self.model.get_image_embeddings(self._input(pixels, (self.input_size, self.input_size)))
        fine, middle, coarse = (level[0].permute(1, 2, 0) for level in levels)
        side = len(coarse)
        fine = fine.reshape(side, 2, 2, side, 2, 2, -1).permute(0, 3, 1, 4, 2, 5, 6).reshape(side**2, 4, 4, -1)
        middle = middle.reshape(side, 2, side, 2, -1).permute(0, 2, 1, 3, 4).reshape(side**2, 4, -1)
        positions = self.model.get_image_wide_positional_embeddings()[0].flatten(1).T.contiguous()
        tokens = ImageTokens(coarse.reshape(side**2, -1).contiguous(), positions, middle, fine)
        return Embedding(self, (pixels.shape[0], pixels.shape[1]), tokens)


def _attend(attention: Any, hidden_states: torch.Tensor, **_: Any) -> torch.Tensor:
    """As transformers' own, which also builds the full matrix of weights, hundreds of megabytes, and drops it."""
    count, height, width, _channels = hidden_states.shape
    projected = attention.qkv(hidden_states).reshape(count, height * width, 3, attention.num_attention_heads, -1)
    mixed = scaled_dot_product_attention(*projected.permute(2, 0, 3, 1, 4))
    return attention.proj(mixed.transpose(1, 2).reshape(count, height, width, -1))


@dataclass(frozen=True, eq=False)
class Embedding:
    """An encoded image of `shape`. Places are (y, x) in its pixels, and a pixel's centre is a whole number."""

    network: Sam
    shape: tuple[int, int]
    tokens: ImageTokens

    @property
    def side(self) -> int:
        """Of the square grid of tokens."""
        return math.isqrt(len(self.tokens.features))

    def features(self) -> np.ndarray:
        """``(side, side, channels)``: the encoder's description of each part of the image."""
        return self.tokens.features.reshape(self.side, self.side, -1).cpu().numpy()

    def decode_points(self, points: np.ndarray, monitor: Monitor, reach: float | None = None) -> Masks:
        """A prompt for each of ``(n, 2)`` points on objects."""
        return self.decode(np.reshape(points, (-1, 1, 2)), [OBJECT], monitor, reach=reach)

    def decode_boxes(self, boxes: np.ndarray, monitor: Monitor, reach: float | None = None) -> Masks:
        """A prompt for each of ``(n, 4)`` boxes, (y0, x0, y1, x1) as in a slice."""
        return self.decode(np.reshape(boxes, (-1, 2, 2)) - 0.5, [TOP_LEFT, BOTTOM_RIGHT], monitor, reach=reach)

    @torch.inference_mode()
    def decode(
        self,
        points: np.ndarray,
        kinds: Any,
        monitor: Monitor,
        *,
        reach: float | None = None,
        earlier: np.ndarray | None = None,
    ) -> Masks:
        """Masks for ``(prompts, n, 2)`` points, whose `kinds` broadcast to ``(prompts, n)``.

        With a `reach`, masks are drawn only to that many pixels from the middle of each prompt's points, and the rest
        of the image is only sampled. The time falls with the window's area, and the masks change a little.
        `earlier` are ``(prompts, rows, columns)`` logits over the whole image, of masks to improve on.
        """
        points = np.asarray(points, np.float32)
        side = self.side
        kinds = np.broadcast_to(kinds, points.shape[:2])
        token = np.divide(self.shape, side)  # its size in pixels
        window = np.full(2, side) if reach is None else np.minimum(np.ceil(2 * reach / token).astype(int) + 1, side)
        middles = (points.min(1) + points.max(1) + 1) / 2 / token
        corners = np.rint(middles - window / 2).astype(int).clip(0, side - window)

        n_masks = self.network.model.mask_decoder.num_mask_tokens
        logits = np.empty((len(points), n_masks, *(UPSCALING * window)), np.float32)
        scores = np.empty((len(points), n_masks), np.float32)
        size = max(1, TOKENS_PER_BATCH // (window.prod() + (side // CONTEXT_STRIDE) ** 2))
        for start in range(0, len(points), size):
            batch = slice(start, start + size)
            sparse = self._sparse(points[batch], kinds[batch])
            dense = self._dense(None if earlier is None else earlier[batch])
            sample = None if (window == side).all() else self._sample(corners[batch], window)
            answer = decode(self.network.model.mask_decoder, self.tokens, sparse, dense, tuple(window.tolist()), sample)
            logits[batch], scores[batch] = (each.cpu().numpy() for each in answer)
            monitor.report(min(start + size, len(points)) / len(points))
        return Masks(logits, scores, UPSCALING * corners, tuple((token / UPSCALING).tolist()))

    def _sparse(self, points: np.ndarray, kinds: np.ndarray) -> torch.Tensor:
        places = (points + 0.5) * self.network.input_size / self.shape - 0.5
        places = self._tensor(places[None, ..., ::-1], np.float32)
        labels = self._tensor(kinds[None], np.int64)
        return self.network.model.prompt_encoder(places, labels, None, None)[0][0]

    def _dense(self, earlier: np.ndarray | None) -> torch.Tensor:
        encoder = self.network.model.prompt_encoder
        if earlier is None:
            return encoder.no_mask_embed.weight[None]
        masks = interpolate(self._tensor(earlier[:, None], np.float32), encoder.mask_input_size, mode="bilinear")
        return encoder.mask_embed(masks).flatten(2).transpose(1, 2)

    def _sample(self, corners: np.ndarray, window: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        """For each prompt, the tokens of its window and then a sparse grid of all, and how many each stands for."""
        side = self.side
        lines = np.arange(CONTEXT_STRIDE // 2, side, CONTEXT_STRIDE)
        grid = np.stack(np.meshgrid(lines, lines, indexing="ij"), -1).reshape(1, -1, 2)
        own = corners[:, None] + np.indices(window.tolist()).reshape(2, -1).T
        outside = ((grid < corners[:, None]) | (grid >= corners[:, None] + window)).any(-1)
        stood_for = outside * (side**2 - window.prod()) / np.maximum(outside.sum(1, keepdims=True), 1)
        indices = np.concatenate([own, grid.repeat(len(corners), 0)], 1) @ (side, 1)
        counts = np.concatenate([np.ones(own.shape[:2]), stood_for], 1)
        return self._tensor(indices, np.int64), self._tensor(counts, np.float32)

    def _tensor(self, array: np.ndarray, dtype: type) -> torch.Tensor:
        return torch.from_numpy(np.array(array, dtype, order="C")).to(self.network.device)
