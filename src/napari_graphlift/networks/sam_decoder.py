"""SAM's mask decoder on transformers' own layers, arranged to do less work.

The image's tokens never attend to each other, only to a prompt's few tokens. Two savings follow:

- Each projection of the image's tokens is folded into the prompt's side, ``q . (W k) = (W^T q) . k``. This is exact.
- Only the tokens of a window need be drawn. The prompt's attention to the others is a weighted mean, which a sparse
  sample of them estimates.
"""

from typing import Any, NamedTuple

import torch
from torch import Tensor

UPSCALING = 4  # cells of a mask along a token's side


class ImageTokens(NamedTuple):
    """The encoder's three levels, with a row for each token of the coarsest."""

    features: Tensor  # (tokens, channels)
    positions: Tensor  # their positional encodings
    middle: Tensor  # (tokens, 4, channels / 4): a token's quarters
    fine: Tensor  # (tokens, 4, 4, channels / 8): the quarters of those


def decode(
    decoder: Any,
    image: ImageTokens,
    sparse: Tensor,
    dense: Tensor,
    window: tuple[int, int],
    sample: tuple[Tensor, Tensor] | None,
) -> tuple[Tensor, Tensor]:
    """Logits and predicted IoUs for a batch of `sparse` and `dense` prompt embeddings.

    `sample` holds each prompt's image tokens, its window's first, and how many each stands for. None takes them all.
    """
    count = len(sparse)
    n_drawn = window[0] * window[1]
    if sample is None:
        keys = image.features + dense
        positions = image.positions[None]
        log_counts = None
        middle = image.middle
        fine = image.fine
    else:
        indices = sample[0]
        log_counts = sample[1].log()[:, None]
        if dense.shape[1] > 1:
            dense = dense.take_along_dim(indices[..., None], 1)
        keys = image.features[indices] + dense
        positions = image.positions[indices]
        middle = image.middle[indices[:, :n_drawn]]
        fine = image.fine[indices[:, :n_drawn]]
    keys = keys.expand(count, -1, -1)

    outputs = torch.cat([decoder.obj_score_token.weight, decoder.iou_token.weight, decoder.mask_tokens.weight])
    queries = prompt = torch.cat([outputs.expand(count, -1, -1), sparse], 1)
    transformer = decoder.transformer
    for layer in transformer.layers:
        if layer.skip_first_layer_pe:
            queries = _among_themselves(layer.self_attn, queries, queries)
        else:
            queries = queries + _among_themselves(layer.self_attn, queries + prompt, queries)
        queries = layer.layer_norm1(queries)
        placed = keys + positions
        seen = _prompt_to_image(layer.cross_attn_token_to_image, queries + prompt, placed, keys, log_counts)
        queries = layer.layer_norm2(queries + seen)
        queries = layer.layer_norm3(queries + layer.mlp(queries))
        told = _image_to_prompt(layer.cross_attn_image_to_token, placed, queries + prompt, queries)
        keys = layer.layer_norm4(told.add_(keys))
    seen = _prompt_to_image(transformer.final_attn_token_to_image, queries + prompt, keys + positions, keys, log_counts)
    queries = transformer.layer_norm_final_attn(queries + seen)

    norm = decoder.upscale_layer_norm
    cells = _quartered(decoder.upscale_conv1, keys[:, :n_drawn]).add_(middle)
    cells = decoder.activation(torch.layer_norm(cells, norm.normalized_shape, norm.weight, norm.bias, norm.eps))
    cells = decoder.activation(_quartered(decoder.upscale_conv2, cells).add_(fine))
    readouts = torch.stack([mlp(queries[:, 2 + at]) for at, mlp in enumerate(decoder.output_hypernetworks_mlps)], 1)
    logits = (readouts @ cells.flatten(1, 3).transpose(1, 2)).reshape(count, -1, *window, 2, 2, 2, 2)
    logits = logits.permute(0, 1, 2, 4, 6, 3, 5, 7).reshape(count, -1, UPSCALING * window[0], UPSCALING * window[1])
    return logits, decoder.iou_prediction_head(queries[:, 1])


def _among_themselves(attention: Any, placed: Tensor, values: Tensor) -> Tensor:
    return attention(query=placed[:, None], key=placed[:, None], value=values[:, None])[0][:, 0]


def _prompt_to_image(
    attention: Any, queries: Tensor, keys: Tensor, values: Tensor, log_counts: Tensor | None
) -> Tensor:
    """The keys' bias shifts all of a query's logits alike, so it drops out."""
    heads = attention.num_attention_heads
    count, n_queries, channels = queries.shape
    queries = attention.q_proj(queries).reshape(count, n_queries, heads, -1) * attention.scaling
    folded = torch.einsum("bqhd,hdc->bhqc", queries, attention.k_proj.weight.reshape(heads, -1, channels))
    logits = folded.flatten(1, 2) @ keys.transpose(1, 2)
    weights = (logits if log_counts is None else logits.add_(log_counts)).softmax(-1)
    means = (weights @ values).reshape(count, heads, n_queries, channels)
    means = torch.einsum("bhqc,hdc->bqhd", means, attention.v_proj.weight.reshape(heads, -1, channels))
    return attention.o_proj(means.flatten(2) + attention.v_proj.bias)


def _image_to_prompt(attention: Any, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
    heads = attention.num_attention_heads
    count, n_keys, channels = keys.shape
    keys = attention.k_proj(keys).reshape(count, n_keys, heads, -1) * attention.scaling
    folded = torch.einsum("bkhd,hdc->bhkc", keys, attention.q_proj.weight.reshape(heads, -1, channels))
    biases = torch.einsum("bkhd,hd->bhk", keys, attention.q_proj.bias.reshape(heads, -1))
    logits = (folded.flatten(1, 2) @ queries.transpose(1, 2)).reshape(count, heads, n_keys, -1)
    weights = logits.add_(biases[..., None]).softmax(2).flatten(1, 2)
    values = attention.v_proj(values).reshape(count, n_keys, heads, -1)
    values = torch.einsum("bkhd,chd->bhkc", values, attention.o_proj.weight.reshape(channels, heads, -1))
    # Each head's weights sum to 1, so the output's bias can be shared out among the values.
    return weights.transpose(1, 2) @ (values.flatten(1, 2) + attention.o_proj.bias / heads)


def _quartered(convolution: Any, tokens: Tensor) -> Tensor:
    """A transposed convolution of size and stride 2 is one product: ``(..., in)`` to ``(..., 4, out)``."""
    weight = convolution.weight.permute(2, 3, 1, 0).flatten(0, 2)
    return torch.nn.functional.linear(tokens, weight, convolution.bias.repeat(4)).unflatten(-1, (4, -1))
