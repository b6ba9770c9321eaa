"""What the networks share: a device, loading that runs no code from the weights' folder, and their input."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file
from torch.nn.functional import interpolate
from transformers.utils import logging

from ..runtime.errors import InputError
from ..runtime.files import detail_of
from ..runtime.monitor import Monitor
from .colours import as_rgb
from .device import choose_device, within_memory
from .hub import TENSORS
from .weights import Weights, read_config

IMAGENET_MEAN = (0.485, 0.456, 0.406)
IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


class Network:
    """A transformers model, ready for inference.

    Attributes
    ----------
    weights : Weights
    device : torch.device
    """

    architecture: Any

    def __init__(self, folder: Path, weights: Weights) -> None:
        self.weights = weights
        self.device = choose_device()
        self.model = _read(self.architecture, folder).requires_grad_(False).eval().to(self.device)
        self._lock = threading.Lock()

    def _input(self, pixels: np.ndarray, shape: tuple[int, int]) -> torch.Tensor:
        """A batch of one image, resized to `shape` and standardised."""
        batch = torch.from_numpy(np.array(as_rgb(pixels))).permute(2, 0, 1)[None]
        batch = interpolate(batch, shape, mode="bilinear", antialias=True)
        mean, deviation = (torch.tensor(each)[:, None, None] for each in (IMAGENET_MEAN, IMAGENET_DEVIATION))
        return ((batch - mean) / deviation).to(self.device)

    @contextmanager
    def _running(self, blocks: Iterable[torch.nn.Module], monitor: Monitor) -> Iterator[None]:
        """One image at a time. After each block, progress is reported and the task can be cancelled."""
        blocks = list(blocks)
        with self._lock, within_memory(self.device), ExitStack() as hooks:
            for done, block in enumerate(blocks, 1):
                hooks.enter_context(block.register_forward_hook(_reporter(monitor, done / len(blocks))))
            yield


def _reporter(monitor: Monitor, fraction: float) -> Any:
    return lambda *_: monitor.report(fraction)


def _read(architecture: Any, folder: Path) -> Any:
    """transformers is given tensors and settings, never the folder, so that it opens and fetches nothing itself."""
    settings = _architecture_alone(read_config(folder))
    settings.pop("model_type")  # SAM's checkpoints for video hold the network for images too
    try:
        with _quietly():
            model, report = architecture.from_pretrained(
                None,
                config=architecture.config_class(**settings),
                state_dict=load_file(folder / TENSORS),
                attn_implementation="sdpa",
                dtype=torch.float32,
                output_loading_info=True,
            )
        if report["missing_keys"]:
            raise ValueError(f"{min(report['missing_keys'])} is missing")
        if not all(each.isfinite().all() for each in model.parameters()):
            raise ValueError("some are not finite numbers")
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"The weights in {folder} are damaged, or do not fit their configuration ({detail_of(error)}). "
            "Delete that folder, and fetch or copy them again."
        ) from error
    return model


def _architecture_alone(settings: dict[str, Any]) -> dict[str, Any]:
    """Without the keys by which a configuration can name code to fetch, or other files to open."""
    barred = ("implementation", "auto_map", "quantization", "transformers_weights", "kernel_config")
    return {
        key: _architecture_alone(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if not any(word in key for word in barred)
    }


@contextmanager
def _quietly() -> Iterator[None]:
    verbosity = logging.get_verbosity()
    bars = logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()
