"""Touching objects, parted by a watershed whose basins are merged."""
