"""The weights of selecting's logistic regressions. ``benchmarks/fit_selecting.py`` fits and cross-validates them."""

import numpy as np

Cues = dict[str, np.ndarray | float]

BOUNDARY = {"step": 1.09, "darker side": -0.29, "steps nearby": -1.2, "blurred step": 1.3, "bias": -2.55}

# Where people put strokes says something of an object's size, and each way to start says it differently.
STARTS = "strokes", "dots", "one stroke", "box"
_OBJECT = {
    "unlike own strokes": (-0.18, -0.39, -0.4, -0.15),
    "unlike other strokes": (0.6, 0.28, 0.18, 0.25),
    "unlike what is near": (-0.51, 0.08, -0.1, -0.73),
    "unlike what is beyond": (0.53, 0.56, 0.56, 0.45),
    "geodesic to own": (-3.82, -4.14, -4.81, -0.99),
    "geodesic to others": (1.96, 1.69, 1.39, 2.21),
    "distance to others": (0.91, -0.6, -1.43, 0.12),
    "enclosure": (0.27, 0.3, -0.4, 0.43),
    "reach": (-3.2, -1.43, -2.42, 0.74),
    "length": (0.3, 1.83, 3.17, -4.25),
    "bias": (-1.2, -3.65, -3.59, 7.21),
}
OBJECT = {start: {cue: row[index] for cue, row in _OBJECT.items()} for index, start in enumerate(STARTS)}

CONTEXT = {"own": 0.26, "around": 1.31, "lookalikes": 0.42, "bias": 0.09}

CORRECTION = {
    "unlike the stroke": -0.45,
    "unlike opposing": 0.72,
    "geodesic to the stroke": -1.5,
    "geodesic to opposing": 1.93,
    "geodesic to its label": -2.24,
    "the stroke's own geodesic": 1.53,
    "diffusion": 0.45,
    "distance to its label": -0.3,
    "deeper": -1.98,
    "less likely": 0.54,
    "is the background": -1.05,
    "bias": -3.16,
}


def design_matrix(cues: Cues, weights: dict[str, float]) -> np.ndarray:
    """A column for each weight, by its name."""
    return np.stack(np.broadcast_arrays(*(1.0 if name == "bias" else cues[name] for name in weights)), 1)


def log_odds(cues: Cues, weights: dict[str, float]) -> np.ndarray:
    return design_matrix(cues, weights) @ list(weights.values())
