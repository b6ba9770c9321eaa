"""Training the U-Net on what is marked.

The inner kernels follow Muon (Jordan et al., 2024), which steps along the momentum's nearest orthogonal matrix. All
other weights follow Adam.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from ..runtime.monitor import Monitor
from ..runtime.threads import single_threaded_blas
from .device import choose_device, within_memory
from .pacing import Pacer
from .unet import forward, on_device
from .unet_crops import Batch, Crops
from .unet_layout import N_SHARES, Sheet, Tensors

BATCH = 5
MUON_RATE = 0.035
ADAM_RATE = 0.006
MOMENTUM = 0.9
DECAY = 0.03  # of the weights, per unit of the rate
WARM_UP = 20  # steps
SHARE_WEIGHTS = 1.0, 0.5, 1.0  # of the cross-entropies in the loss
VECTOR_WEIGHT = 2.0  # of the vectors' squared error


class Trainer:
    """The rate falls to 0 over `n_steps`, which may be taken in several runs."""

    def __init__(self, tensors: Tensors, n_steps: int, rng: np.random.Generator) -> None:
        self._device = choose_device()
        self._parameters = {name: each.requires_grad_() for name, each in on_device(tensors, self._device).items()}
        inner = [name for name in tensors if name.endswith("kernel") and not name.startswith(("stem", "head"))]
        self._momenta = {name: torch.zeros_like(self._parameters[name]) for name in inner}
        others = [each for name, each in self._parameters.items() if name not in inner]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.98), foreach=True)
        self._rng = rng
        self._n_steps = n_steps
        self._taken = 0

    def run(self, sheets: Sequence[Sheet], until: float, monitor: Monitor) -> Tensors:
        """Up to that share of all steps. The weights that it gives are averaged over the last ones."""
        crops = Crops(sheets, self._rng)
        pacer = Pacer()
        steps = range(self._taken, round(until * self._n_steps))
        memory = max(len(steps) / 25, 1)
        means = {name: each.detach().clone() for name, each in self._parameters.items()}
        with within_memory(self._device), torch.enable_grad(), single_threaded_blas():
            for index, step in enumerate(steps):
                monitor.report(index / len(steps))
                with pacer.step():
                    batch = crops.batch(BATCH, self._device)
                    loss = _loss(forward(self._parameters, batch.images), batch)
                    loss.backward()
                    self._step(min((step + 1) / WARM_UP, 1, 1.3 * (1 - step / self._n_steps)))
                    for name, mean in means.items():
                        mean.lerp_(self._parameters[name].detach(), 1 / memory)
        self._taken = steps.stop
        return {name: np.ascontiguousarray(each.cpu().numpy()) for name, each in means.items()}

    def _step(self, rate: float) -> None:
        with torch.no_grad():
            torch.nn.utils.clip_grad_norm_(self._parameters.values(), 2.0, foreach=True)
            for name, momentum in self._momenta.items():
                kernel = self._parameters[name]
                momentum.lerp_(kernel.grad, 1 - MOMENTUM)
                direction = _orthogonalised(kernel.grad.lerp(momentum, MOMENTUM).flatten(1))
                kernel.mul_(1 - DECAY * MUON_RATE * rate).sub_(direction.view(kernel.shape), alpha=MUON_RATE * rate)
                kernel.grad = None
            self._adam.param_groups[0]["lr"] = ADAM_RATE * rate
            self._adam.step()
            self._adam.zero_grad()


def _loss(outputs: torch.Tensor, batch: Batch) -> torch.Tensor:
    outputs = outputs.contiguous()
    entropies = binary_cross_entropy_with_logits(outputs[:, :N_SHARES], batch.targets[:, :N_SHARES], reduction="none")
    first, *others = (weight * each for weight, each in zip(SHARE_WEIGHTS, entropies.unbind(1), strict=True))
    errors = VECTOR_WEIGHT * (outputs[:, N_SHARES:] - batch.targets[:, N_SHARES:]).square().sum(1)
    total = batch.weights[:, 0] * first + batch.weights[:, 1] * (sum(others) + errors)
    return total.sum() / batch.weights[:, 0].sum().clamp(min=1)


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """With its singular values brought near 1 by Newton-Schulz steps. It has no more rows than columns."""
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), matrix, beta=3.4445)
    return matrix
