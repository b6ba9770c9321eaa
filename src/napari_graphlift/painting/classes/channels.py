"""Which channels a classifier uses. Empty, repeated and irrelevant ones are left out, so they change nothing."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..strokes import Strokes
from .feature_stack import FeatureStack

REPEATED = 0.999  # the correlation from which a channel is a copy
RELATED = 0.3  # and that, between contrasts, from which it shows the same things as a discriminative one


def choose_channels(painted: Sequence[tuple[FeatureStack, Strokes]]) -> np.ndarray:
    count = len(painted[0][0].channels)
    if count == 1:
        return np.zeros(1, int)
    values = np.concatenate([stack.values(stack.sample) for stack, _ in painted]).T
    distinct: list[int] = []
    for channel, correlations in enumerate(_correlations(values)):
        if np.ptp(values[channel]) and (correlations[distinct] < REPEATED).all():
            distinct.append(channel)
    kept = distinct or [0]
    if len(kept) > 1:
        useful = _discriminative(painted, kept)
        contrasts = np.concatenate([stack.summaries[:, 1][:, stack.sample][kept] for stack, _ in painted], 1)
        kept = np.compress(useful | (_correlations(contrasts)[:, useful] > RELATED).any(1), kept).tolist()
    return np.array(kept)


def _correlations(rows: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.abs(np.nan_to_num(np.corrcoef(rows))) if rows.shape[1] > 1 else np.eye(len(rows))


def _discriminative(painted: Sequence[tuple[FeatureStack, Strokes]], channels: list[int]) -> np.ndarray:
    """Whether each channel parts some two classes nearly as well as the best one does.

    A stroke's pixels are alike, so their spread is taken together with the image's, which chance strokes do not beat.
    """
    samples = []
    targets = []
    for stack, strokes in painted:
        chosen = strokes.balanced_sample(500)
        everywhere = stack.summaries[..., stack.sample][channels]
        summaries = stack.summaries[..., strokes.pixels[chosen]][channels] - np.median(everywhere, -1, keepdims=True)
        samples.append(summaries / (everywhere.std(-1, keepdims=True) + 1e-9))
        targets.append(strokes.targets[chosen])
    summaries = np.concatenate(samples, -1)
    target = np.concatenate(targets)
    groups = [summaries[..., target == each] for each in np.unique(target)[:32]]
    useful = np.full(len(channels), len(groups) < 2)
    for one, other in combinations(groups, 2):
        between = (one.mean(-1) - other.mean(-1)) ** 2 / 4
        explained = (between / (between + (one.var(-1) + other.var(-1)) / 2 + 0.25)).max(1)
        useful |= explained >= 0.7 * explained.max() ** 2
    return useful
