"""Steps of training on all of PyTorch's threads, or on one while other programs keep the cores busy.

An OpenMP thread spins while it waits for the others. Where they have no core, that makes a step 20 times as slow.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

import torch

PERIOD = 100  # steps, after which both ways are tried again
N_ALONE = 2  # steps of each period on one thread; the very first includes the setting up
SLOWER = 1.5  # than on one thread
N_SLOW = 2  # steps in a row, after which the rest of the period is taken on one thread


class Pacer:
    def __init__(self) -> None:
        self._n_taken = 0
        self._n_slow = 0
        self._seconds_alone = 0.0

    @contextmanager
    def step(self) -> Iterator[None]:
        usual = torch.get_num_threads()
        is_trial = self._n_taken % PERIOD < N_ALONE
        is_alone = is_trial or self._n_slow >= N_SLOW
        self._n_taken += 1
        start = perf_counter()
        torch.set_num_threads(1 if is_alone else usual)
        try:
            yield
        finally:
            torch.set_num_threads(usual)
        seconds = perf_counter() - start
        if is_trial:
            self._seconds_alone = seconds
            self._n_slow = 0
        elif not is_alone:
            self._n_slow = self._n_slow + 1 if seconds > SLOWER * self._seconds_alone else 0
