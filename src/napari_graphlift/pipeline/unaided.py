"""The count of nuclei without strokes, for an image that is read in parts."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ..filters.nuclei.threshold import Guess
from ..images.channels import Channel
from ..images.image import Image
from ..painting.model_predictor import subset_for
from ..painting.nuclei.empty import empty_model, is_empty
from ..painting.nuclei.first_strokes import first_strokes, guess_in
from ..runtime.monitor import Monitor

# What front ends need of `painting`, which they do not import themselves.
__all__ = ["empty_model", "is_empty"]


def completed_strokes(
    strokes: list[np.ndarray | None],
    load: Callable[[int], Image],
    channels: Sequence[Channel] | None,
    monitor: Monitor,
) -> dict[int, np.ndarray] | None:
    """As `first_strokes`, with each part loaded only if it is looked at."""

    @cache
    def guess_of(index: int) -> Guess:
        monitor.check()
        part = load(index)
        subset = subset_for(part, channels, None)
        return guess_in(part if subset is None else subset.of(part))

    return first_strokes(strokes, guess_of)
