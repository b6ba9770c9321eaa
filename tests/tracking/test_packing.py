"""The links' optimisation against exhaustive search, and in blocks against the whole."""

from types import SimpleNamespace

import numpy as np
import pytest

from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.tracking import packing
from napari_graphlift.tracking.links import Links


class Grid(SimpleNamespace):
    def __len__(self):
        return int(self.starts[-1])


def problem(n_frames, width, count, seed):
    random = np.random.default_rng(seed)
    frames = random.integers(n_frames - 1, size=count)
    later = np.minimum(frames + random.choice([1, 1, 1, 2], count), n_frames - 1)
    first, apart = random.integers(width, size=count), random.integers(1, width, size=count)
    sisters = np.where(random.random(count) < 0.5, later * width + (first + apart) % width, -1)
    links = Links(frames * width + random.integers(width, size=count), later * width + first, sisters)
    costs = -random.uniform(1, 2, count) * (1 + links.divides)
    return links, costs, Grid(starts=width * np.arange(n_frames + 1), n_frames=n_frames)


def is_allowed(links):
    return all(len(set(each)) == len(each) for each in (links.source, links.pairs()[1]))


@pytest.mark.parametrize("seed", range(25))
def test_the_answer_and_its_bound_enclose_the_exhaustive_optimum(seed):
    links, costs, found = problem(3, 4, 11, seed)
    choices = (np.arange(2**11)[:, None] >> np.arange(11) & 1).astype(bool)
    optimum = min(costs[each].sum() for each in choices if is_allowed(links.only(each)))
    best = packing.pack(links, costs, found, Monitor())
    assert is_allowed(links.only(best.chosen)) and best.energy == pytest.approx(costs[best.chosen].sum())
    assert best.lower_bound <= optimum + 1e-9 and best.energy == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(4))
def test_a_film_in_blocks_keeps_a_bound_on_the_whole(seed, monkeypatch):
    links, costs, found = problem(40, 5, 500, seed)
    whole = packing.pack(links, costs, found, Monitor())
    monkeypatch.setattr(packing, "BLOCK_OBJECTS", 1)
    monkeypatch.setattr(packing, "BLOCK_FRAMES", 5)
    parts = packing.pack(links, costs, found, Monitor())
    assert len(packing._blocks(found)) > 5 and is_allowed(links.only(parts.chosen))
    assert parts.lower_bound <= whole.lower_bound + 1e-6 <= parts.energy + 2e-6
    assert parts.energy - parts.lower_bound < 0.05 * abs(whole.energy)
