"""The arguments that commands share, and the flags that are typed otherwise than a recipe has them."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..pipeline.options import ReadOptions
from .flags import help_of

ImageFile = Annotated[Path, Argument(help="TIFF, PNG, JPEG, HDF5, OME-Zarr, a folder of slices, and more.")]
Position = Annotated[str | None, Option(help=help_of(ReadOptions, "position"))]
Output = Annotated[Path, Option("--output", "-o", help="The labels: .tif, .png or .npy; or .zarr to run in tiles.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
VoxelSize = Annotated[str | None, Option(help="The voxel size, such as 2,0.5,0.5um. Default: the file's.")]
PairPrices = Annotated[
    str,
    Option(
        help="What a boundary costs between two labels: potts, linear, truncated, truncated:T, "
        "or a .csv or .npy matrix, with inf for labels that may not touch."
    ),
]
InsideOf = Annotated[
    list[str] | None, Option(help="INNER=OUTER, such as 3=2: one label lies inside another. Repeatable.")
]
BoundaryWeights = Annotated[Path | None, Option(help="An image whose values multiply the price of a boundary there.")]
GraphFile = Annotated[Path | None, Option(help="A label image whose regions are the nodes.")]
Mask = Annotated[Path | None, Option(help="An image that is 0 where pixels are to be left out.")]
Pretrained = Annotated[
    bool, Option("--pretrained", help="Use a pretrained network. Its weights are fetched at their first use.")
]
WeightsName = Annotated[
    str | None, Option(help="Other weights: a Hugging Face model or a folder. Implies --pretrained.")
]
FindChannels = Annotated[
    list[str] | None, Option("--channel", help="Look only at this channel: its name, or its number from 0. Repeatable.")
]
Grow = Annotated[float | None, Option(help="Grow the objects into whole cells by this distance, in the image's unit.")]
GrowTo = Annotated[str | None, Option(help="Grow them to the borders of the cytoplasm in this channel.")]
Membrane = Annotated[bool, Option("--membrane", help="The channel of --grow-to stains the cells' borders.")]
SpotOptions = Annotated[
    tuple[str, float, float] | None,
    Option("--spots", help="Count spots in each cell: CHANNEL (its name) DIAMETER THRESHOLD."),
]
Positive = Annotated[
    tuple[str, float] | None,
    Option(help="COLUMN THRESHOLD: objects above it are positive. A recipe can combine several."),
]
CellLabels = Annotated[Path | None, Option(help="Write an image with a number for each whole cell.")]
SpotTable = Annotated[Path | None, Option(help="Write a table with a row for each spot.")]
OutlineFiles = Annotated[
    list[Path] | None,
    Option("--outlines", help="Write the outlines: .geojson for QuPath, .zip for ImageJ. Repeatable."),
]
PlateMapFile = Annotated[
    Path | None, Option(help="The wells' conditions: a .csv or .xlsx with a column 'well', or with the plate's grid.")
]
Tile = Annotated[int | None, Option(help="With a .zarr output: a tile's side in pixels.")]
Scheduler = Annotated[str | None, Option(help="With a .zarr output: a dask.distributed scheduler's address.")]
