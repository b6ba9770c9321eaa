"""Stereo from files to files."""

from dataclasses import replace

import numpy as np

import napari_graphlift as gl  # rectifying is imported only when it runs

from .. import StereoResult
from ..images.frames import side_by_side
from ..images.image import Image
from ..io.disparity import read_disparity, require_depth_format, require_disparity_format, write_disparity
from ..io.formats import positions, read, require_writable
from ..io.middlebury import Scene, read_scene
from ..io.ome_zarr import is_zarr
from ..io.pictures import VIEWS
from ..io.ply import require_ply
from ..io.tables import describe_rates
from ..io.write import write
from ..pipeline.figures import Figure
from ..pipeline.recipe import StereoRecipe
from ..runtime.errors import InputError, UnrectifiedError
from ..runtime.monitor import Monitor
from .parts import Inputs, Outcome, Outputs


def run_stereo(recipe: StereoRecipe, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> Outcome:
    scene = _read_pair(inputs, recipe.position)
    _require_formats(outputs, scene.left)
    scene = replace(scene, calibration=inputs.calibration or scene.calibration)
    options = recipe.keywords()
    lines = list[str]()
    if recipe.rectify and inputs.calibration is not None:
        raise InputError("A focal length and a baseline are for rectified views. Leave them out, or --rectify.")
    if recipe.rectify or (recipe.calibration and inputs.calibration is None):
        pair = _rectified(scene, recipe, inputs, monitor.part(0.0, 0.2))
        right = None if scene.right is None else pair.right
        scene = replace(scene, left=pair.left, right=right, calibration=pair.calibration)
        lines = [pair.summary()]
    if (outputs.depth or outputs.points) and scene.calibration is None:
        raise InputError("Depth and points need a calibration. Give its file, or the focal length and the baseline.")
    options["mask"] = None if inputs.mask is None else read(inputs.mask)
    if inputs.volume is None:
        options["disparity_range"] = recipe.disparity_range or scene.disparity_range
    else:
        options["cost"] = read(inputs.volume)
    try:
        result = gl.stereo(scene.left, scene.right, **options, **monitor.part(0.2, 1.0).keywords())
    except UnrectifiedError as error:
        if inputs.right is None and inputs.source.suffix.lower() not in (".mpo", ""):
            raise InputError(
                f"{error} One file is read as two views side by side; else give the right view too."
            ) from error
        raise
    outcome = Outcome.of(result)
    outcome.lines[:0] = [*lines, "disparities {} to {}".format(*result.disparity_range)]
    if scene.truth is not None:
        rates = gl.disparity_errors(result.disparity, scene.truth, scene.visible)[1]
        outcome.lines.append(describe_rates(rates))
        outcome.figures.extend(Figure(f"bad {limit:g} %", share) for limit, share in rates.items())
    _write(result, scene, outputs)
    return outcome


def _require_formats(outputs: Outputs, left: Image) -> None:
    require_disparity_format(outputs.main)
    for path in filter(None, (outputs.occlusion, outputs.confidence, outputs.rectified, outputs.overlay)):
        require_writable(path, left)
    if outputs.depth is not None:
        require_depth_format(outputs.depth)
    if outputs.points is not None:
        require_ply(outputs.points)


def _rectified(scene: Scene, recipe: StereoRecipe, inputs: Inputs, monitor: Monitor) -> "gl.RectifiedPair":
    pair = gl.rectify(scene.left, scene.right or scene.left, recipe.calibration or None, **monitor.keywords())
    if pair.camera is None and recipe.rectify:
        raise InputError("That calibration is for views that are rectified already. Leave it out, or --rectify.")
    if pair.camera is not None and (inputs.mask or inputs.volume or inputs.truth or scene.truth is not None):
        raise InputError(
            "A mask, a cost volume or a ground truth is for views that are rectified already. Leave it out, or "
            "make it for the left view that --rectified writes."
        )
    return pair


def _write(result: StereoResult, scene: Scene, outputs: Outputs) -> None:
    like_left = scene.left.plane().like_labels
    calibration = scene.calibration
    overwrite = outputs.overwrite
    write(outputs.main, result, overwrite)
    if outputs.occlusion is not None:
        write(outputs.occlusion, like_left(result.occluded), overwrite)
    if (path := outputs.confidence) is not None:
        eight_bits = path.suffix.lower() == ".png"
        write(
            path,
            like_left(np.rint(255 * result.confidence).astype(np.uint8) if eight_bits else result.confidence),
            overwrite,
        )
    if outputs.depth is not None and calibration is not None:
        write_disparity(outputs.depth, like_left(calibration.depth(result.disparity)), overwrite)
    if outputs.points is not None and calibration is not None:
        gl.write_points(outputs.points, result, calibration, overwrite)
    if outputs.rectified is not None:
        write(outputs.rectified, scene.left.changed(mask=None), overwrite)
    if outputs.overlay is not None and scene.right is not None:
        write(outputs.overlay, Image(gl.red_cyan(scene.left, scene.right), "YXC"), overwrite)


def _read_pair(inputs: Inputs, position: int | str | None) -> Scene:
    if inputs.right is not None or inputs.volume is not None:
        scene = Scene(read(inputs.source, position), read(inputs.right, position) if inputs.right else None)
    elif inputs.source.is_dir() and not is_zarr(inputs.source):
        scene = read_scene(inputs.source)
    elif position is None and positions(inputs.source) == VIEWS:
        scene = Scene(*(read(inputs.source, name) for name in VIEWS))  # type: ignore[arg-type]
    else:
        scene = Scene(*side_by_side(read(inputs.source, position)))
    return scene if inputs.truth is None else replace(scene, truth=read_disparity(inputs.truth), visible=None)
