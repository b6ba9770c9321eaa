"""The real architectures, tiny and with random weights, saved as a user's folder would be."""

from pathlib import Path

import pytest

from napari_graphlift.networks.weights import is_at_hand

SAM_INPUT = 256


def save_tiny_networks(folder: Path, seed: int = 0) -> Path:
    """`folder` then serves as ``pretrained=`` for every job. It skips the test without the extra."""
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    backbone = {
        "model_type": "sam2_hiera_det_model",
        "hidden_size": 8,
        "image_size": [SAM_INPUT] * 2,
        "blocks_per_stage": [1, 1, 2, 1],
        "embed_dim_per_stage": [8, 16, 32, 64],
        "num_attention_heads_per_stage": [1, 1, 1, 1],
        "window_size_per_stage": [8, 4, 4, 4],
        "global_attention_blocks": [3],
    }
    sam = transformers.Sam2Config(
        vision_config={
            "backbone_config": backbone,
            "backbone_channel_list": [64, 32, 16, 8],
            "backbone_feature_sizes": [[SAM_INPUT // stride] * 2 for stride in (4, 8, 16)],
            "fpn_hidden_size": 32,
        },
        prompt_encoder_config={"hidden_size": 32, "image_size": SAM_INPUT},
        mask_decoder_config={"hidden_size": 32, "mlp_dim": 32, "num_attention_heads": 2, "iou_head_hidden_dim": 16},
    )
    dino = transformers.Dinov2Config(hidden_size=24, num_hidden_layers=2, num_attention_heads=2, image_size=56)
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(seed)
        for name, model in (("sam", transformers.Sam2Model(sam)), ("dino", transformers.Dinov2Model(dino))):
            # The usual start has no biases and tiny weights, which would hide mistakes.
            for parameter in model.parameters():
                parameter += torch.randn_like(parameter) * (parameter[0].numel() ** -0.5 if parameter.ndim > 1 else 0.1)
            model.save_pretrained(folder / name)
    return folder


def require_real_weights(family) -> None:
    """Skip unless our choice of weights is on this computer. Tests fetch nothing."""
    pytest.importorskip("torch")
    pytest.importorskip("transformers")
    if not is_at_hand(family, True):
        pytest.skip(f"{family.default.name} has not been fetched")
