"""Importing PyTorch so that its threads bear a busy computer."""

import os

from ..runtime.extras import optional

SPINS = "GOMP_SPINCOUNT"
FEW_SPINS = "1000"  # of a waiting thread, before it sleeps; the default is 300,000


def import_pytorch(purpose: str) -> None:
    """A spinning thread takes the core from the one that it waits for, which can make training 20 times as slow.

    OpenMP reads the variable once, as it is loaded. The user's own settings stand.
    """
    ours = {} if os.environ.keys() & {SPINS, "OMP_WAIT_POLICY"} else {SPINS: FEW_SPINS}
    os.environ.update(ours)
    try:
        optional("torch", "networks", purpose)
    finally:
        for name in ours:
            os.environ.pop(name, None)
