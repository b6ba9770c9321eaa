"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..pipeline.recipe import Backend, Boundary, GraphChoice

ImageFile = Annotated[Path, Argument(help="TIFF, PNG, JPEG, HDF5, OME-Zarr, a folder of slices, and more.")]
Position = Annotated[str | None, Option(help="Of a file with several images: its name, or its number from 0.")]
Output = Annotated[Path, Option("--output", "-o", help="The labels: .tif, .png or .npy; or .zarr to run in tiles.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Axes = Annotated[str | None, Option(help="A letter of TCZYX per axis, if the file's or the guess is wrong.")]
VoxelSize = Annotated[str | None, Option(help="The voxel size, such as 2,0.5,0.5um. Default: the file's.")]
Unit = Annotated[str | None, Option(help="The unit of --spacing, such as um or nm. Default: the file's.")]
Smoothness = Annotated[float, Option(help="Larger gives fewer, rounder regions.")]
BoundaryName = Annotated[Boundary, Option(help="Measure boundaries in pixel faces, or by their true length.")]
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
GraphName = Annotated[GraphChoice, Option(help="The graph to solve on.")]
GraphFile = Annotated[Path | None, Option(help="A label image whose regions are the nodes.")]
Mask = Annotated[Path | None, Option(help="An image that is 0 where pixels are to be left out.")]
Nodes = Annotated[int | None, Option("--n-nodes", help="About how many nodes.")]
Labels = Annotated[int, Option("--n-labels", help="How many colours.")]
Accuracy = Annotated[float, Option(help="From 0, fastest, to 1, closest to optimal.")]
Certify = Annotated[bool, Option("--certify", help="Prove how far the result can be from the best possible.")]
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
Background = Annotated[bool, Option("--subtract-background", help="Take the local background off the intensities.")]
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
Device = Annotated[Backend, Option(help="Where to solve.")]
Tile = Annotated[int | None, Option(help="With a .zarr output: a tile's side in pixels.")]
Scheduler = Annotated[str | None, Option(help="With a .zarr output: a dask.distributed scheduler's address.")]
