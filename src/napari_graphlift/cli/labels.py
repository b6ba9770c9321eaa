"""Commands that label an image."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from ..painting.sources import COST_SOURCES, Extent
from ..runtime.errors import InputError
from .console import say, session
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
    Pretrained,
    Scheduler,
    Smoothness,
    Tile,
    Unit,
    VoxelSize,
    WeightsName,
)
from .task import open_image, run_task

Mode = Literal[tuple(COST_SOURCES)]  # type: ignore[valid-type]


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
    unit: Unit = None,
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
    unit: Unit = None,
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
    mode: Annotated[Mode, Option(help="Whether strokes mark objects or classes.")] = "objects",  # type: ignore
    model: Annotated[str | None, Option(help="Apply this saved model instead of training.")] = None,
    box: Annotated[
        tuple[float, float, float, float] | None, Option(help="Y0 X0 Y1 X1, in pixels, around the object.")
    ] = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    extent: Annotated[Extent | None, Option(help="With --pretrained, how much a click means.")] = None,
    cut_out: Annotated[Path | None, Option(help="Write the object, with soft edges, on a transparent ground.")] = None,
    remove: Annotated[Path | None, Option(help="Write the photo with the object filled in.")] = None,
    label: Annotated[
        int | None, Option(min=1, help="The object to cut out or remove. Default: the first but the background.")
    ] = None,
    save_model: Annotated[Path | None, Option(help="Save the model that mode classes trains (.npz).")] = None,
    objects: Annotated[Path | None, Option(help="Write the objects' measurements: .csv, .tsv or .xlsx.")] = None,
    object_labels: Annotated[Path | None, Option(help="Write an image with a number for each object.")] = None,
    separate: Annotated[bool, Option("--separate", help="Count touching objects apart.")] = False,
    split: Annotated[float, Option(help="From -1, merge, to 1, split. Implies --separate.")] = 0.0,
    diameter: Annotated[
        float | None, Option(help="A typical object's width, in the image's unit. Implies --separate.")
    ] = None,
    count: Annotated[
        list[int] | None, Option(help="A label to count. Repeatable. Default: all but the background.")
    ] = None,
    min_size: Annotated[float, Option(help="Leave out objects of a smaller area or volume.")] = 0.0,
    max_size: Annotated[float | None, Option(help="Leave out larger ones.")] = None,
    exclude_border: Annotated[
        bool, Option("--exclude-border", help="Leave out objects that touch the border.")
    ] = False,
    smoothness: Smoothness = 1.0,
    steadiness: Annotated[float, Option(help="In a time series, how much labels resist flickering. Try 1.")] = 0.0,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Segment an image from painted strokes or a box, or with a saved model."""
    separate = separate or split != 0 or diameter is not None
    inputs = {"source": image, "strokes": scribbles, "nodes": graph_file, "box": box}
    pictures = {"cut_out": cut_out, "removed": remove, "thing": label}
    run_task(
        "segment",
        locals(),
        inputs,
        {"model": save_model, "objects": objects, "object_labels": object_labels, **pictures},
    )


def train(
    pairs: Annotated[list[Path], Argument(help="An image, then its strokes; and so on for further images.")],
    output: Annotated[Path, Option("--output", "-o", help="The model (.npz).")],
    model: Annotated[Path | None, Option(help="Carry on from this model.")] = None,
    name: Annotated[list[str] | None, Option(help="A class's name, such as 2=nucleus. Repeatable.")] = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    overwrite: Overwrite = False,
) -> None:
    """Train one model on the strokes of several images, or carry on with a saved one."""
    with session() as monitor:
        from .. import load_model, read, save_model
        from .. import train as train_model
        from ..runtime.files import require_free

        names = [each.partition("=") for each in name or []]
        if len(pairs) % 2 or not all(label.strip().isdecimal() and text for label, _, text in names):
            raise InputError("Give each image followed by its strokes, and each --name as NUMBER=TEXT.")
        require_free(output, overwrite)
        images = [open_image(path, position, axes, spacing, unit) for path in pairs[::2]]
        options = {"names": {int(label): text for label, _, text in names}, **monitor.keywords()}
        options["pretrained"] = weights or pretrained
        learnt = train_model(
            images, [read(path) for path in pairs[1::2]], model=load_model(model) if model else None, **options
        )
        save_model(output, learnt, overwrite)
    for label in learnt.classes.tolist():
        say(f"label {label}: {learnt.name(label)} {learnt.colours.get(label, '')}".rstrip())
    say(f"wrote {output}")


def train_cells(
    pairs: Annotated[list[Path], Argument(help="An image, then its outlined cells; and so on for further images.")],
    output: Annotated[Path, Option("--output", "-o", help="The model (.npz), for segment --model.")],
    strokes: Annotated[list[Path] | None, Option(help="Strokes, as for segment. Give it once for each image.")] = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    axes: Axes = None,
    spacing: VoxelSize = None,
    unit: Unit = None,
    position: Position = None,
    overwrite: Overwrite = False,
) -> None:
    """Learn to find cells from about ten that are outlined, each with a number of its own."""
    with session() as monitor:
        from .. import read, save_model
        from .. import train_cells as learn
        from ..runtime.files import require_free

        if len(pairs) % 2 or (strokes and 2 * len(strokes) != len(pairs)):
            raise InputError("Give each image followed by its examples, and --strokes for each image or for none.")
        require_free(output, overwrite)
        images = [open_image(path, position, axes, spacing, unit) for path in pairs[::2]]
        marks = [read(path) for path in strokes] if strokes else None
        model = learn(
            images, [read(path) for path in pairs[1::2]], marks, pretrained=weights or pretrained, **monitor.keywords()
        )
        save_model(output, model, overwrite)
    say(f"{model.hit_rate:.0%} of the examples are found when they are left out")
    say(f"wrote {output}")
