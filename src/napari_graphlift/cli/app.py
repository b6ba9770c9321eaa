"""The ``graphlift`` command. Heavy imports wait until a command runs, so that --help is instant."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from ..io.settings import Backend, Cost, GraphChoice, Method, Mode, Pipeline
from ..runtime.errors import InputError
from .console import say, session, show_table

app = typer.Typer(
    help="Segmentation and stereo by convex relaxation on superpixel graphs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Image = Annotated[Path, Argument(help="TIFF, PNG, JPEG, .npy or OME-Zarr.")]
Output = Annotated[Path, Option("--output", "-o", help="The labels: .tif, .png or .npy; or .zarr to run in tiles.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace outputs that exist.")]
Axes = Annotated[str | None, Option(help="A letter of TCZYX per axis, if the file's or the guess is wrong.")]
Spacing = Annotated[str | None, Option(help="The voxel size, such as 2,0.5,0.5. Default: the file's.")]
Smoothness = Annotated[float, Option(help="Larger gives fewer, rounder regions.")]
GraphName = Annotated[GraphChoice, Option(help="The graph to solve on.")]
GraphFile = Annotated[Path | None, Option(help="A label image whose regions are the nodes.")]
Mask = Annotated[Path | None, Option(help="An image that is 0 where pixels are to be left out.")]
Nodes = Annotated[int | None, Option("--n-nodes", help="About how many nodes.")]
Labels = Annotated[int, Option("--n-labels", help="How many colours.")]
Accuracy = Annotated[float, Option(help="From 0, fastest, to 1, closest to optimal.")]
Certify = Annotated[bool, Option("--certify", help="Prove how far the result can be from the best possible.")]
Device = Annotated[Backend, Option(help="Where to solve.")]
Tile = Annotated[int | None, Option(help="With a .zarr output: a tile's side in pixels.")]
Scheduler = Annotated[str | None, Option(help="With a .zarr output: a dask.distributed scheduler's address.")]


@app.command()
def view(
    files: Annotated[
        list[Path] | None, Argument(help="Images or a Middlebury folder. Default: a solved sample.")
    ] = None,
    save_to: Annotated[Path | None, Option(help="Save the sample's labels and a screenshot here, and exit.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Open napari with the plugin's widget docked."""
    with session():
        from ..widgets.launch import prepare_viewer

        show = prepare_viewer(files or [], save_to, overwrite)
    show()


@app.command()
def graph(
    image: Image,
    output: Annotated[Path, Option("--output", "-o", help="Each pixel's node: .tif, .png or .npy.")],
    method: Annotated[Method, Option(help="How to build it.")] = "cut-pursuit",
    n_nodes: Nodes = None,
    alpha: Annotated[float | None, Option(help="Cut-pursuit's price of a boundary. Larger gives fewer nodes.")] = None,
    cut: Annotated[str, Option(help="Cut-pursuit's cuts: max-flow or primal-dual.")] = "max-flow",
    axes: Axes = None,
    spacing: Spacing = None,
    mask: Mask = None,
    backend: Device = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Build a superpixel graph."""
    _job("graph", locals(), {"source": image}, {})


@app.command()
def cartoon(
    image: Image,
    output: Output,
    render: Annotated[Path | None, Option(help="Also write the image redrawn in its flat colours.")] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: Spacing = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Partition an image into its k-means colours."""
    _job("cartoon", locals(), {"source": image, "nodes": graph_file}, {"cartoon": render})


@app.command()
def refine(
    probabilities: Annotated[Path, Argument(help="Class probabilities; C in --axes names the class axis.")],
    output: Output,
    image: Annotated[Path | None, Option(help="Boundaries are cheaper along this image's edges.")] = None,
    smoothness: Smoothness = 1.0,
    graph: GraphName = "auto",
    graph_file: GraphFile = None,
    certify: Certify = False,
    accuracy: Accuracy = 0.5,
    axes: Axes = None,
    spacing: Spacing = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn class probabilities into clean labels."""
    _job("refine", locals(), {"source": probabilities, "image": image, "nodes": graph_file}, {})


@app.command()
def segment(
    image: Image,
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
    spacing: Spacing = None,
    mask: Mask = None,
    backend: Device = "auto",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Segment an image from painted strokes, or with a saved model."""
    inputs = {"source": image, "strokes": scribbles, "nodes": graph_file}
    _job("segment", locals(), inputs, {"model": save_model, "objects": objects})


@app.command()
def stereo(
    left: Annotated[Path, Argument(help="The left view, a side-by-side image, or a Middlebury folder.")],
    output: Annotated[Path, Option("--output", "-o", help="The disparity: .pfm, .tif, .npy or KITTI .png.")],
    right: Annotated[Path | None, Argument(help="The right view.")] = None,
    disparity_range: Annotated[tuple[int, int] | None, Option("--range", help="Both ends. Default: estimated.")] = None,
    occlusion: Annotated[Path | None, Option(help="Also write the mask of unmatched pixels.")] = None,
    depth: Annotated[Path | None, Option(help="Also write depth, in the baseline's unit.")] = None,
    calibration: Annotated[Path | None, Option(help="A Middlebury calib.txt.")] = None,
    focal_length: Annotated[float | None, Option(help="In pixels, with --baseline.")] = None,
    baseline: Annotated[float | None, Option(help="The distance between the cameras.")] = None,
    truth: Annotated[Path | None, Option(help="A true disparity map to score against.")] = None,
    cost: Annotated[Cost, Option(help="The matching cost.")] = "census-gradient",
    cost_volume: Annotated[Path | None, Option(help="Your own costs, (height, width, disparities).")] = None,
    pipeline: Annotated[Pipeline, Option(help="plain is the paper's method alone.")] = "refined",
    smoothness: Annotated[float | None, Option(help="Larger gives flatter surfaces.")] = None,
    n_labels: Annotated[int, Option("--n-labels", help="Coarse labels of the lifting.")] = 32,
    samples_per_pixel: Annotated[int, Option(help="Disparities tried per pixel of the range.")] = 1,
    graph: GraphName = "auto",
    n_nodes: Nodes = None,
    accuracy: Accuracy = 0.5,
    mask: Mask = None,
    backend: Device = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Compute disparity from a rectified pair."""
    inputs = {"source": left, "right": right, "volume": cost_volume, "truth": truth, "calibration": calibration}
    _job("stereo", locals(), inputs, {"occlusion": occlusion, "depth": depth})


@app.command()
def inspect(
    image: Image,
    graph_file: Annotated[Path, Argument(help="A label image whose regions are the nodes.")],
    reference: Annotated[Path | None, Option(help="A true segmentation to measure against.")] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    axes: Axes = None,
    spacing: Spacing = None,
) -> None:
    """Print a graph's quality figures."""
    with session() as monitor:
        from ..batch.reports import inspect_file

        figures = inspect_file(image, graph_file, reference, (axes, _numbers(spacing)), n_labels, smoothness, monitor)
    show_table([figures])


@app.command()
def compare(
    image: Image,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the table as CSV.")] = None,
    plot: Annotated[Path | None, Option(help="Write energy against time and nodes: .png, .svg or .pdf.")] = None,
    n_nodes: Annotated[
        list[int] | None, Option("--n-nodes", help="Repeatable. Default: 1, 4 and 16 % of the pixels.")
    ] = None,
    n_labels: Labels = 16,
    smoothness: Smoothness = 0.02,
    axes: Axes = None,
    spacing: Spacing = None,
    backend: Device = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Run every graph builder at the same node counts."""
    with session() as monitor:
        from ..batch.reports import compare_file

        options = {"n_nodes": n_nodes or None, "n_labels": n_labels, "smoothness": smoothness, "backend": backend}
        rows = compare_file(image, (axes, _numbers(spacing)), options, output, plot, overwrite, monitor)
    show_table(rows)


@app.command()
def run(
    recipe: Annotated[Path, Argument(help="Settings saved from a widget.")],
    inputs: Annotated[list[Path], Argument(help="Images; for stereo, side-by-side images or Middlebury folders.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the results and summary.csv.")] = Path(
        "results"
    ),
    suffix: Annotated[str, Option("--format", help="The results' format; zarr runs in tiles.")] = "tif",
    tile: Tile = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Apply a recipe to many files. Exits with 1 if any of them failed."""
    with session() as monitor:
        from ..batch.many import run_many
        from ..io.recipes import load_recipe
        from ..tiling.run import Layout

        layout = Layout(tile, None, scheduler)
        rows = run_many(load_recipe(recipe), inputs, output, "." + suffix.lstrip("."), layout, overwrite, monitor)
    failed = [row for row in rows if row["status"] != "ok"]
    for row in rows:
        if row["message"]:
            say(f"{'error' if row in failed else 'warning'}: {row['input']}: {row['message']}", error=True)
    say(f"{len(rows) - len(failed)} of {len(rows)} done; see {output / 'summary.csv'}")
    raise typer.Exit(1 if failed else 0)


@app.command()
def doctor() -> None:
    """Print what is installed. With a GPU, check its kernels against the CPU's and compare their speed."""
    with session():
        from ..solvers.cuda import device
        from .doctor import check_gpu, findings

        found = findings()
        checks = [] if device.probe()[0] is None else list(check_gpu())
    for name, value in found.items():
        say(f"{name:<17} {value}")
    for check in checks:
        verdict = "ok" if check.passed else "WRONG"
        say(f"{check.name}: {verdict}, off by {check.difference:.1e}, {check.speed_up:.1f}x the CPU's speed")
    raise typer.Exit(0 if all(check.passed for check in checks) else 1)


def _numbers(text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.replace(",", " ").split()]
    except ValueError as error:
        raise InputError(f"--spacing must be numbers between commas, such as 2,0.5,0.5; got {text!r}.") from error


def _job(task: str, options: dict[str, Any], inputs: dict[str, Any], outputs: dict[str, Any]) -> None:
    """Run a command whose `options` are named like its task's settings."""
    with session() as monitor:
        from ..batch.jobs import Inputs, Outputs, run_job
        from ..depth.calibration import Calibration
        from ..io.recipes import parse_settings
        from ..io.settings import TASKS
        from ..tiling.run import Layout

        options = {**options, "spacing": _numbers(options.get("spacing")), "task": task}
        settings = parse_settings({key: value for key, value in options.items() if key in TASKS[task].model_fields})
        if options.get("focal_length") is not None or options.get("baseline") is not None:
            inputs = {**inputs, "calibration": Calibration(options["focal_length"] or 0, options["baseline"] or 0)}
        targets = Outputs(options["output"], **outputs, overwrite=options["overwrite"])
        layout = Layout(options.get("tile"), None, options.get("scheduler"))
        outcome = run_job(settings, Inputs(**inputs, mask=options["mask"]), targets, layout, monitor)
    for line in (*outcome.lines, f"wrote {targets.main}"):
        say(line)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file name must not fail a finished job in a legacy code page
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="graphlift")
