"""The way in: a network for some weights, loaded once for the process. PyTorch is imported only then."""

import threading
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..runtime.monitor import Monitor
from .weights import DINO, SAM, Family, Pretrained, Weights, locate

if TYPE_CHECKING:
    from .dino import Dino
    from .sam import Sam

_lock = threading.Lock()


def load_sam(pretrained: Pretrained, monitor: Monitor, recorded: Weights | None = None) -> "Sam":
    """For masks from points and boxes. The arguments are `locate`'s."""
    return _load(SAM, pretrained, monitor, recorded)


def load_dino(pretrained: Pretrained, monitor: Monitor, recorded: Weights | None = None) -> "Dino":
    """For features of patches. The arguments are `locate`'s."""
    return _load(DINO, pretrained, monitor, recorded)


def _load(family: Family, pretrained: Pretrained, monitor: Monitor, recorded: Weights | None) -> Any:
    with _lock:
        return _network(family, *locate(family, pretrained, monitor, recorded))


@lru_cache(maxsize=4)
def _network(family: Family, folder: Path, weights: Weights) -> Any:
    if family is SAM:
        from .sam import Sam

        return Sam(folder, weights)
    from .dino import Dino

    return Dino(folder, weights)
