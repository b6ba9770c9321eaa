"""Lifted convex solvers. The drivers are here; ``cpu`` and ``cuda`` hold their kernels."""
