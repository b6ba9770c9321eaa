"""How and where the tiles of a .zarr output run."""

from typing import NamedTuple


class Layout(NamedTuple):
    tile: int | None = None
    scheduler: str | None = None
    overlap: int | None = None
