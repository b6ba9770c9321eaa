"""The stereo command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..pipeline.recipe import StereoRecipe
from .flags import with_flags
from .options import Mask, Overwrite, Position
from .task import run_task


@with_flags(StereoRecipe)
def stereo(
    left: Annotated[Path, Argument(help="The left view, a side-by-side image, an MPO, or a Middlebury folder.")],
    output: Annotated[Path, Option("--output", "-o", help="The disparity: .pfm, .tif, .npy or KITTI .png.")],
    right: Annotated[Path | None, Argument(help="The right view.")] = None,
    disparity_range: Annotated[tuple[int, int] | None, Option("--range", help="Both ends. Default: estimated.")] = None,
    occlusion: Annotated[Path | None, Option(help="Also write the mask of unmatched pixels.")] = None,
    depth: Annotated[Path | None, Option(help="Also write depth, in the baseline's unit.")] = None,
    points: Annotated[Path | None, Option(help="Also write a coloured point cloud, as .ply.")] = None,
    confidence: Annotated[Path | None, Option(help="Also write how sure each pixel is.")] = None,
    calibration: Annotated[
        list[Path] | None,
        Option(help="From OpenCV, ROS, Kalibr, KITTI or Middlebury. Give it again for a second file."),
    ] = None,
    rectified: Annotated[Path | None, Option(help="Also write the left view as the maps lie over it.")] = None,
    overlay: Annotated[Path | None, Option(help="Also write both views in red and cyan, to see the alignment.")] = None,
    focal_length: Annotated[float | None, Option(help="In pixels, with --baseline.")] = None,
    baseline: Annotated[float | None, Option(help="The distance between the cameras.")] = None,
    truth: Annotated[Path | None, Option(help="A true disparity map to score against.")] = None,
    cost_volume: Annotated[Path | None, Option(help="Your own costs, disparities first or last.")] = None,
    position: Position = None,
    mask: Mask = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Compute disparity, depth and points from two views."""
    typed = locals() | {"calibration": [str(path) for path in calibration or ()]}
    outputs = {name: typed[name] for name in ("occlusion", "depth", "points", "confidence", "rectified", "overlay")}
    run_task("stereo", typed, {"source": left, "right": right, "volume": cost_volume, "truth": truth}, outputs)
