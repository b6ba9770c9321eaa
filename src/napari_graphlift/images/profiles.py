"""Pixels that remember the ICC profile of the photo that they were made from."""

from typing import Any

import numpy as np


class ProfiledArray(np.ndarray):
    """An ordinary array but for `profile`, which an `Image` takes over, and which `write` so puts into the file."""

    profile: bytes | None = None

    def __array_finalize__(self, source: Any) -> None:
        self.profile = getattr(source, "profile", None)

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        """What is computed from colours need not be colours."""
        plain = array.view(np.ndarray)
        return plain[()] if return_scalar else plain


def with_profile(pixels: np.ndarray, profile: bytes | None) -> np.ndarray:
    if profile is None:
        return pixels
    profiled = pixels.view(ProfiledArray)
    profiled.profile = profile
    return profiled
