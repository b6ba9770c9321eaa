"""Labels that lie inside others, as a nucleus does in its cytoplasm."""

import numbers
from collections.abc import Mapping

import numpy as np

from ..runtime.errors import InputError
from ..solvers.jumps import Jumps

Inside = Mapping[int, int]  # from an inner label to the one around it


def checked_nesting(inside: Inside) -> dict[int, int]:
    if not isinstance(inside, Mapping) or not all(
        isinstance(label, numbers.Integral) for pair in inside.items() for label in pair
    ):
        raise InputError(f"inside must map a label to the one around it, such as {{3: 2}}; got {inside!r}.")
    for label in inside:
        outer = label
        for _ in inside:
            outer = inside.get(outer, -1)
            if outer == label:
                raise InputError(f"inside puts label {label} inside itself. Leave the outermost label out.")
    return {int(inner): int(outer) for inner, outer in sorted(inside.items())}


def require_known(inside: Inside, labels: list[int]) -> None:
    if strange := {*inside, *inside.values()} - {*labels}:
        raise InputError(
            f"inside names label {min(strange)}, which is not among the labels {labels}. Correct it, or add that label."
        )


def nested(jumps: Jumps, inside: Inside, labels: list[int]) -> Jumps:
    """Two labels may touch if one lies directly inside the other, or if both lie in the same."""
    require_known(inside, labels)
    around = np.array([inside.get(label, 0) for label in labels])
    within = around[:, None] == np.array(labels)
    allowed = within | within.T | (around[:, None] == around)
    return jumps if allowed.all() else Jumps(np.where(allowed, jumps.matrix, np.inf))
