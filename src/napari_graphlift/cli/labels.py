"""Commands that label an image."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..io.settings import Mode
from .options import (
    Accuracy,
    Axes,
    Certify,
    Device,
    GraphFile,
    GraphName,
    ImageFile,
    Labels,
    Mask,
    Output,
    Overwrite,
    Position,
    Scheduler,
    Smoothness,
    Tile,
    VoxelSize,
)
from .task import run_task


def cartoon(
    image: ImageFile,
    output: Output,
    render: Annotated[Path | None, Option(help="Also write the image redrawn in its flat colours.")] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Partition an image into its k-means colours."""
    run_task("cartoon", locals(), {"source": image, "nodes": graph_file}, {"cartoon": render})


def refine(
    probabilities: Annotated[Path, Argument(help="Class probabilities; C in --axes names the class axis.")],
    output: Output,
    image: Annotated[Path | None, Option(help="Boundaries are cheaper along this image's edges.")] = None,
    logits: Annotated[bool, Option("--logits", help="The scores are from before the softmax or sigmoid.")] = False,
    full_scale: Annotated[float | None, Option(help="The value that means certainty in a single map.")] = None,
    smoothness: Smoothness = 1.0,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn class probabilities into clean labels."""
    run_task("refine", locals(), {"source": probabilities, "image": image, "nodes": graph_file}, {})


def segment(
    image: ImageFile,
    output: Output,
    scribbles: Annotated[Path | None, Argument(help="Strokes: a label image, or a palette or RGB PNG.")] = None,
    mode: Annotated[Mode, Option(help="Whether strokes mark particular objects or recurring classes.")] = "objects",
    model: Annotated[str | None, Option(help="Apply this saved model instead of training.")] = None,
    save_model: Annotated[Path | None, Option(help="Save the model that mode classes trains (.npz).")] = None,
    objects: Annotated[Path | None, Option(help="Write a CSV of the connected objects and their sizes.")] = None,
    smoothness: Smoothness = 1.0,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Segment an image from painted strokes, or with a saved model."""
    inputs = {"source": image, "strokes": scribbles, "nodes": graph_file}
    run_task("segment", locals(), inputs, {"model": save_model, "objects": objects})
