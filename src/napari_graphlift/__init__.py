"""Labelling problems solved to near-global optimality by convex relaxation on superpixel graphs."""

import lazy_loader

# The names are listed in __init__.pyi. Loading them on first use keeps napari's start-up
# and the max-flow worker processes free of Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"
