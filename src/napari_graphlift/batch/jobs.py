"""Read the inputs, run a task, write the outputs."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from ..cells.measure import measure_series
from ..depth.calibration import Calibration, describe_rates, disparity_errors, split_side_by_side
from ..depth.stereo import stereo
from ..images.image import Stack
from ..images.painted import read_strokes
from ..io.disparity import read_disparity, require_disparity_format, write_disparity
from ..io.files import require_free
from ..io.images import read_image, require_writable, write_image, write_labels
from ..io.middlebury import Scene, read_calibration, read_scene
from ..io.models import load_model, save_model
from ..io.settings import CartoonSettings, GraphSettings, LabelSettings, RefineSettings, Settings, StereoSettings
from ..io.tables import write_columns
from ..labelling.result import Report
from ..painting import series
from ..painting.classes.forest import ClassModel
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from ..solvers.backends import TOO_SMALL
from ..tiling.run import Layout, run_tiled


@dataclass(frozen=True)
class Inputs:
    source: Path
    right: Path | None = None
    strokes: Path | None = None
    image: Path | None = None  # guides "refine"
    nodes: Path | None = None
    mask: Path | None = None
    volume: Path | None = None
    truth: Path | None = None
    calibration: Path | Calibration | None = None


@dataclass(frozen=True)
class Outputs:
    main: Path
    cartoon: Path | None = None
    model: Path | None = None
    objects: Path | None = None
    occlusion: Path | None = None
    depth: Path | None = None
    overwrite: bool = False

    def check(self, inputs: Inputs) -> None:
        """Refuse before the work is done."""
        paths = _paths(self)
        for path in paths:
            require_free(path, self.overwrite)
            if [other.resolve() for other in paths + _paths(inputs)].count(path.resolve()) > 1:
                raise InputError(f"{path} is named twice among the inputs and outputs. Give each output its own name.")


@dataclass(frozen=True)
class Outcome:
    lines: list[str]
    figures: dict[str, Any] = field(default_factory=dict)


def run_job(settings: Settings, inputs: Inputs, outputs: Outputs, layout: Layout, monitor: Monitor) -> Outcome:
    outputs.check(inputs)
    if isinstance(settings, StereoSettings):
        return _stereo(settings, inputs, outputs, monitor)
    tiled = outputs.main.suffix.lower() == ".zarr" and not isinstance(settings, GraphSettings)
    if not tiled and layout != Layout():
        raise InputError("Tiles and schedulers are for OME-Zarr outputs. End the output's name in .zarr.")
    stack = read_image(inputs.source, lazy=tiled)
    stack = series.as_probabilities(stack) if isinstance(settings, RefineSettings) else stack
    stack = stack.adjusted(settings.axes, settings.spacing)
    stack = stack if inputs.mask is None else stack.masked(read_image(inputs.mask).data)
    for path in (None if tiled else outputs.main, outputs.cartoon):
        if path is not None:
            require_writable(path, stack.axes)
    if isinstance(settings, GraphSettings):
        graphs = series.graph_stack(stack, settings, monitor)
        write_labels(outputs.main, stack.like_labels(stack.join([each.labels for each in graphs])), outputs.overwrite)
        return Outcome([series.describe_graphs(graphs)], {"nodes": sum(each.n_nodes for each in graphs)})
    strokes, model, notes = _teachers(settings, inputs, outputs, stack)
    if tiled:
        if inputs.nodes or inputs.mask or inputs.image or outputs.cartoon or outputs.objects:
            raise InputError("A tiled run takes no graph file, mask or guide image, and writes only labels.")
        done = run_tiled(stack, settings, outputs.main, layout, outputs.overwrite, monitor, strokes, model)
        outcome, model = Outcome([done.summary()], {"seconds": done.seconds}), done.model
    else:
        result = _label(stack, settings, inputs, strokes, model, monitor)
        _write(stack, result, outputs)
        outcome, model = _outcome(result.total()), result.model
    if outputs.model is not None and model is not None:
        save_model(outputs.model, model, outputs.overwrite)
    return replace(outcome, lines=[f"axes {stack.axes}", *notes, *outcome.lines])


def _teachers(
    settings: LabelSettings, inputs: Inputs, outputs: Outputs, stack: Stack
) -> tuple[Any, ClassModel | None, list[str]]:
    """The strokes and the model that "segment" learns from, and a note on the strokes' colours."""
    if isinstance(settings, CartoonSettings | RefineSettings):
        return None, None, []
    model = None if settings.model is None else load_model(settings.model)
    if outputs.model is not None and settings.mode != "classes" and model is None:
        raise InputError("Only mode 'classes' trains a model that can be saved. Use that mode.")
    path = inputs.strokes
    if path is None and settings.strokes is not None:
        path = inputs.source.parent / settings.strokes.replace("{stem}", inputs.source.stem)
    if path is None and model is None:
        raise InputError("There are no strokes. Give a strokes image with two or more labels painted, or a model.")
    strokes, colours = (None, {}) if path is None else read_strokes(path, stack, inputs.source)
    return strokes, model, [f"label {number} is the stroke in {colour}" for number, colour in colours.items()]


def _label(
    stack: Stack, settings: LabelSettings, inputs: Inputs, strokes: Any, model: ClassModel | None, monitor: Monitor
) -> series.SeriesResult:
    nodes = None if inputs.nodes is None else read_image(inputs.nodes).data
    if isinstance(settings, CartoonSettings):
        return series.cartoon_stack(stack, settings, monitor, nodes)
    if isinstance(settings, RefineSettings):
        return series.refine_stack(
            stack, settings, monitor, nodes, None if inputs.image is None else read_image(inputs.image)
        )
    return series.StackSegmenter(stack, settings.mode, settings.graph, nodes, model).update(strokes, settings, monitor)


def _write(stack: Stack, result: series.SeriesResult, outputs: Outputs) -> None:
    write_labels(outputs.main, stack.like_labels(result.labels), outputs.overwrite)
    if outputs.cartoon is not None:
        write_image(outputs.cartoon, series.render_stack(stack, result), outputs.overwrite)
    if outputs.objects is not None:
        write_columns(outputs.objects, measure_series(stack, result.labels)[1], outputs.overwrite)


def _stereo(settings: StereoSettings, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> Outcome:
    require_disparity_format(outputs.main)
    if outputs.occlusion is not None:
        require_writable(outputs.occlusion, "YX")
    scene = _read_pair(inputs)
    if outputs.depth is not None and scene.calibration is None:
        raise InputError("Depth needs a calibration. Give a calib.txt, or the focal length and the baseline.")
    if outputs.depth is not None and outputs.depth.suffix.lower() not in (".pfm", ".tif", ".tiff", ".npy"):
        raise InputError(f"{outputs.depth.name} cannot hold depth. End it in .pfm, .tif or .npy.")
    options = settings.model_dump(exclude={"task"})
    if inputs.volume is None:
        options["disparity_range"] = settings.disparity_range or scene.disparity_range
    else:
        options["cost"] = read_image(inputs.volume).data
    options["mask"] = None if inputs.mask is None else read_image(inputs.mask).data
    result = stereo(scene.left, scene.right, **options, **monitor.keywords())
    outcome = _outcome(result)
    outcome.lines.insert(0, "disparities {} to {}".format(*result.disparity_range))
    if scene.truth is not None:
        rates = disparity_errors(result.disparity, scene.truth, scene.visible)[1]
        outcome.lines.append(describe_rates(rates))
        outcome.figures.update({f"bad {limit:g} %": share for limit, share in rates.items()})
    write_disparity(outputs.main, result.disparity, outputs.overwrite)
    if outputs.occlusion is not None:
        write_image(outputs.occlusion, Stack.of(result.occluded, "YX"), outputs.overwrite)
    if outputs.depth is not None and scene.calibration is not None:
        write_disparity(outputs.depth, scene.calibration.depth(result.disparity), outputs.overwrite)
    return outcome


def _read_pair(inputs: Inputs) -> Scene:
    if inputs.source.is_dir() and inputs.right is None:
        scene = read_scene(inputs.source)
    elif inputs.right is not None or inputs.volume is not None:
        scene = Scene(read_image(inputs.source).plane(), read_image(inputs.right or inputs.source).plane())
    else:
        scene = Scene(*split_side_by_side(read_image(inputs.source).plane()))
    if inputs.truth is not None:
        scene = replace(scene, truth=read_disparity(inputs.truth), visible=None)
    if (given := inputs.calibration) is not None:
        scene = replace(scene, calibration=read_calibration(given) if isinstance(given, Path) else given)
    return scene


def _outcome(report: Report) -> Outcome:
    figures = {
        "energy": report.energy,
        "gap %": 100 * report.gap,
        "nodes": getattr(report, "peak_nodes", report.graph.n_nodes),
    }
    if (certified := getattr(report, "certified_gap", None)) is not None:
        figures["certified gap %"] = 100 * certified
    why = [] if report.backend_note in ("", TOO_SMALL) else [f"No GPU was used. {report.backend_note}"]
    return Outcome([report.summary(), *why], {**figures, "seconds": report.timings["total"], "device": report.backend})


def _paths(files: Inputs | Outputs) -> list[Path]:
    return [value for each in fields(files) if isinstance(value := getattr(files, each.name), Path)]
