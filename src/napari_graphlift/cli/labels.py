"""Commands that label an image."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from ..painting.sources import COST_SOURCES
from ..pipeline.options import MeasureOptions, ReadOptions
from ..pipeline.recipe import CartoonRecipe, CountOptions, RefineRecipe, SegmentRecipe
from ..runtime.errors import InputError
from .console import say, session
from .flags import help_of, with_flags
from .options import (
    BoundaryWeights,
    CellLabels,
    FindChannels,
    GraphFile,
    Grow,
    GrowTo,
    ImageFile,
    InsideOf,
    Mask,
    Membrane,
    OutlineFiles,
    Output,
    Overwrite,
    PairPrices,
    Position,
    Positive,
    Pretrained,
    Scheduler,
    SpotOptions,
    SpotTable,
    Tile,
    VoxelSize,
    WeightsName,
)
from .regularisers import nesting
from .task import open_image, run_task

Mode = Literal[tuple(COST_SOURCES)]  # type: ignore[valid-type]
_OF_OBJECTS = (*CountOptions.model_fields, *MeasureOptions.model_fields)


@with_flags(CartoonRecipe, but=_OF_OBJECTS)
def cartoon(
    image: ImageFile,
    output: Output,
    render: Annotated[Path | None, Option(help="Also write the image redrawn in its flat colours.")] = None,
    pairwise: PairPrices = "potts",
    boundary_weights: BoundaryWeights = None,
    graph_file: GraphFile = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Partition an image into its k-means colours."""
    run_task("cartoon", locals(), {"source": image, "nodes": graph_file}, {"cartoon": render})


@with_flags(RefineRecipe, but=_OF_OBJECTS)
def refine(
    probabilities: Annotated[Path, Argument(help="Class probabilities; C in --axes names the class axis.")],
    output: Output,
    image: Annotated[Path | None, Option(help="Boundaries are cheaper along this image's edges.")] = None,
    pairwise: PairPrices = "potts",
    inside: InsideOf = None,
    boundary_weights: BoundaryWeights = None,
    graph_file: GraphFile = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Turn class probabilities into clean labels."""
    run_task("refine", locals(), {"source": probabilities, "image": image, "nodes": graph_file}, {})


@with_flags(SegmentRecipe, only=["count"])
@with_flags(SegmentRecipe)
def segment(
    image: ImageFile,
    output: Output,
    scribbles: Annotated[Path | None, Argument(help="Strokes: a label image, a PNG, ImageJ's ROIs or GeoJSON.")] = None,
    mode: Annotated[Mode, Option(help=help_of(SegmentRecipe, "mode"))] = "objects",  # type: ignore
    box: Annotated[
        tuple[float, float, float, float] | None, Option(help="Y0 X0 Y1 X1, in pixels, around the object.")
    ] = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    cut_out: Annotated[Path | None, Option(help="Write the object, with soft edges, on a transparent ground.")] = None,
    remove: Annotated[Path | None, Option(help="Write the photo with the object filled in.")] = None,
    label: Annotated[
        int | None, Option(min=1, help="The object to cut out or remove. Default: the first but the background.")
    ] = None,
    save_model: Annotated[Path | None, Option(help="Save the model that mode classes trains (.npz).")] = None,
    objects: Annotated[Path | None, Option(help="Write the objects' measurements: .csv, .tsv or .xlsx.")] = None,
    object_labels: Annotated[Path | None, Option(help="Write an image with a number for each object.")] = None,
    seeds: Annotated[str | None, Option(help=help_of(CountOptions, "seeds"))] = None,
    channels: FindChannels = None,
    grow: Grow = None,
    grow_to: GrowTo = None,
    membrane: Membrane = False,
    spots: SpotOptions = None,
    positive: Positive = None,
    cell_labels: CellLabels = None,
    spot_table: SpotTable = None,
    outlines: OutlineFiles = None,
    pairwise: PairPrices = "potts",
    inside: InsideOf = None,
    boundary_weights: BoundaryWeights = None,
    graph_file: GraphFile = None,
    spacing: VoxelSize = None,
    position: Position = None,
    mask: Mask = None,
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Segment an image from strokes, a box or a model. With none of them, --objects counts stained nuclei."""
    inputs: dict[str, Any] = {"source": image, "strokes": scribbles, "nodes": graph_file, "box": box}
    if seeds is not None and not seeds.isdecimal():
        inputs["sidecars"] = {"seeds": Path(seeds)}
    typed = locals() | {"seeds": int(seeds) if seeds and seeds.isdecimal() else None, "channels": channels or None}
    pictures = {"cut_out": cut_out, "removed": remove, "thing": label}
    run_task(
        "segment",
        typed,
        inputs,
        {"model": save_model, "objects": objects, "object_labels": object_labels, **pictures},
    )


@with_flags(ReadOptions)
def train(
    pairs: Annotated[list[Path], Argument(help="An image, then its strokes; and so on for further images.")],
    output: Annotated[Path, Option("--output", "-o", help="The model (.npz).")],
    model: Annotated[Path | None, Option(help="Carry on from this model.")] = None,
    name: Annotated[list[str] | None, Option(help="A class's name, such as 2=nucleus. Repeatable.")] = None,
    inside: InsideOf = None,
    channels: FindChannels = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    spacing: VoxelSize = None,
    position: Position = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Train one model on the strokes of several images, or carry on with a saved one."""
    with session() as monitor:
        from .. import load_model, save_model
        from .. import train as train_model
        from ..batch.sidecars import read_strokes
        from ..runtime.files import require_free

        names = [each.partition("=") for each in name or []]
        if len(pairs) % 2 or not all(label.strip().isdecimal() and text for label, _, text in names):
            raise InputError("Give each image followed by its strokes, and each --name as NUMBER=TEXT.")
        require_free(output, overwrite)
        images = [open_image(path, position, spacing, **options) for path in pairs[::2]]
        earlier = load_model(model) if model else None
        strokes = []
        known = (earlier.names if earlier else {}) | {int(label): text for label, _, text in names}
        for image, path in zip(images, pairs[1::2], strict=True):
            marks, known = read_strokes(path, image, known)
            strokes.append(marks)
        keywords = {
            "names": known,
            "inside": nesting(inside),
            "pretrained": weights or pretrained,
            "channels": channels or None,
            **monitor.keywords(),
        }
        learnt = train_model(images, strokes, model=earlier, **keywords)
        save_model(output, learnt, overwrite)
    for label in learnt.classes.tolist():
        say(f"label {label}: {learnt.name(label)} {learnt.colours.get(label, '')}".rstrip())
    say(f"wrote {output}")


@with_flags(ReadOptions)
def train_cells(
    pairs: Annotated[list[Path], Argument(help="An image, then its outlined cells; and so on for further images.")],
    output: Annotated[Path, Option("--output", "-o", help="The model (.npz), for segment --model.")],
    strokes: Annotated[list[Path] | None, Option(help="Strokes, as for segment. Give it once for each image.")] = None,
    learner: Annotated[
        Literal["forest", "unet", "auto"], Option(help="unet needs PyTorch; auto keeps the better on left-out cells.")
    ] = "forest",
    done: Annotated[bool, Option("--done", help="All cells are outlined, so the rest is background.")] = False,
    model: Annotated[Path | None, Option(help="A saved U-Net to carry on from.")] = None,
    channels: FindChannels = None,
    pretrained: Pretrained = False,
    weights: WeightsName = None,
    spacing: VoxelSize = None,
    position: Position = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Learn to find cells from about ten that are outlined, each with a number of its own."""
    with session() as monitor:
        from .. import load_model, save_model
        from .. import train_cells as learn
        from ..batch.sidecars import read_objects, read_strokes
        from ..pipeline.teaching import verdict_on
        from ..runtime.files import require_free

        if len(pairs) % 2 or (strokes and 2 * len(strokes) != len(pairs)):
            raise InputError("Give each image followed by its examples, and --strokes for each image or for none.")
        require_free(output, overwrite)
        images = [open_image(path, position, spacing, **options) for path in pairs[::2]]
        marks = (
            [read_strokes(path, image, {})[0] for path, image in zip(strokes, images, strict=True)] if strokes else None
        )
        examples = [read_objects(path, image) for path, image in zip(pairs[1::2], images, strict=True)]
        learnt = learn(
            images,
            examples,
            marks,
            learner=learner,
            done=done,
            model=None if model is None else load_model(model),
            pretrained=weights or pretrained,
            channels=channels or None,
            **monitor.keywords(),
        )
        save_model(output, learnt, overwrite)
    say(verdict_on(learnt))
    say(f"wrote {output}")
