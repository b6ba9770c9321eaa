"""Stereo from files to files."""

from dataclasses import replace
from pathlib import Path

from .. import disparity_errors, stereo
from ..images.frames import side_by_side
from ..io.disparity import read_disparity, require_disparity_format, write_disparity
from ..io.formats import positions, read, require_writable
from ..io.middlebury import Scene, read_calibration, read_scene
from ..io.ome_zarr import is_zarr
from ..io.pictures import VIEWS
from ..io.settings import StereoSettings
from ..io.tables import describe_rates
from ..io.write import write
from ..runtime.errors import InputError
from ..runtime.monitor import Monitor
from .parts import Inputs, Outcome, Outputs


def run_stereo(settings: StereoSettings, inputs: Inputs, outputs: Outputs, monitor: Monitor) -> Outcome:
    require_disparity_format(outputs.main)
    scene = _read_pair(inputs, settings.position)
    if outputs.occlusion is not None:
        require_writable(outputs.occlusion, scene.left)
    if outputs.depth is not None and scene.calibration is None:
        raise InputError("Depth needs a calibration. Give a calib.txt, or the focal length and the baseline.")
    if outputs.depth is not None and outputs.depth.suffix.lower() not in (".pfm", ".tif", ".tiff", ".npy"):
        raise InputError(f"{outputs.depth.name} cannot hold depth. End it in .pfm, .tif or .npy.")
    options = settings.options()
    options["mask"] = inputs.mask and read(inputs.mask)
    if inputs.volume is None:
        options["disparity_range"] = settings.disparity_range or scene.disparity_range
    else:
        options["cost"] = read(inputs.volume)
    result = stereo(scene.left, scene.right, **options, **monitor.keywords())
    outcome = Outcome.of(result)
    outcome.lines.insert(0, "disparities {} to {}".format(*result.disparity_range))
    if scene.truth is not None:
        rates = disparity_errors(result.disparity, scene.truth, scene.visible)[1]
        outcome.lines.append(describe_rates(rates))
        outcome.figures.update({f"bad {limit:g} %": share for limit, share in rates.items()})
    write(outputs.main, result, outputs.overwrite)
    like_left = scene.left.plane().like_labels
    if outputs.occlusion is not None:
        write(outputs.occlusion, like_left(result.occluded), outputs.overwrite)
    if outputs.depth is not None and scene.calibration is not None:
        write_disparity(outputs.depth, like_left(scene.calibration.depth(result.disparity)), outputs.overwrite)
    return outcome


def _read_pair(inputs: Inputs, position: int | str | None) -> Scene:
    if inputs.right is not None or inputs.volume is not None:
        scene = Scene(read(inputs.source, position), read(inputs.right, position) if inputs.right else None)
    elif inputs.source.is_dir() and not is_zarr(inputs.source):
        scene = read_scene(inputs.source)
    elif position is None and positions(inputs.source) == VIEWS:
        scene = Scene(*(read(inputs.source, name) for name in VIEWS))  # type: ignore[arg-type]
    else:
        scene = Scene(*side_by_side(read(inputs.source, position)))
    if inputs.truth is not None:
        scene = replace(scene, truth=read_disparity(inputs.truth), visible=None)
    if (given := inputs.calibration) is not None:
        scene = replace(scene, calibration=read_calibration(given) if isinstance(given, Path) else given)
    return scene
