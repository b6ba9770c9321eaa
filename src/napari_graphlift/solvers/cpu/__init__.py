"""Numba kernels and the state that they work on."""
