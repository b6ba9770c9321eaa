"""The times of a LIF image's frames."""

import math
from pathlib import Path
from typing import Any

from ..images.times import Timing
from .frame_times import seconds_of, timing_of


def lif_timing(image: Any, place: dict[str, int], path: Path) -> Timing | None:
    """Each plane has a stamp, in the order of storage. `place` is the position along the axes of tiles and loops."""
    sizes = {name: size for name, size in image.sizes.items() if name not in "YXS"}
    stamps = image.timestamps if "T" in sizes else None
    if stamps is None or len(stamps) != math.prod(sizes.values()):
        return None
    firsts = tuple(slice(None) if name == "T" else place.get(name, 0) for name in sizes)
    return timing_of(seconds_of(stamps.reshape([*sizes.values()])[firsts]), sizes["T"], path)
