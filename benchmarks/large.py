"""Memory as images grow, tiles against one solve, and a 16384 x 16384 image. Needs 1 GB of temporary disk."""

import tempfile
from pathlib import Path

import numpy as np
import peers
import psutil
import zarr
from common import Target, conclude, in_new_process, measured
from skimage import data

import napari_graphlift as gl

TILE, HUGE = 256, 16384


def mirrored(rows: slice, width: int) -> np.ndarray:
    """Part of an endless image made by reflecting a photo."""
    photo = data.astronaut()
    down, across = (
        np.abs((index + 511) % 1022 - 511) for index in (np.arange(rows.start, rows.stop), np.arange(width))
    )
    return photo[down][:, across]


def cartoon_cost(height: int, width: int) -> tuple[float, float]:
    gl.cartoon(data.astronaut(), 15)
    return measured(gl.cartoon, mirrored(slice(0, height), width), 15)[1:]


def seams(folder: Path) -> list[Target]:
    image = mirrored(slice(0, 1500), 1500)
    tiled = gl.tiled("cartoon", image, folder / "seams.zarr", tile=TILE, boundary="faces")
    labels, costs = tiled.labels.compute(), peers.colour_costs(image, tiled.palette)
    whole = gl.partition(costs)
    jumps = [
        sum((each[TILE - 1 :: TILE] != each[TILE::TILE]).sum() for each in (found, found.T))
        for found in (labels, whole.labels)
    ]
    return [
        Target(
            "tiled energy above untiled %",
            100 * (peers.potts_energy(costs, labels, 0.02) / whole.energy - 1),
            "<=",
            0.5,
        ),
        Target("label changes across seams / untiled", jumps[0] / jumps[1], "<=", 1.1),
    ]


def huge_cost(folder: Path) -> tuple[float, float]:
    resident = psutil.Process().memory_info().rss / 2**20
    _, seconds, added = measured(gl.tiled, "cartoon", folder / "huge.zarr", folder / "labels.zarr")
    return seconds, resident + added


if __name__ == "__main__":
    usual, tenfold = (in_new_process(cartoon_cost, *shape) for shape in ((1440, 1920), (4554, 6072)))
    print("seconds and MB at 1440 x 1920:", np.round(usual, 1), "and at ten times that:", np.round(tenfold, 1))
    targets = [Target("MB added", usual[1], "<=", 200), Target("memory at 10x", tenfold[1] / usual[1], "<=", 11)]
    targets.append(Target("time at 10x", tenfold[0] / usual[0], "<=", 14))
    with tempfile.TemporaryDirectory() as name:
        targets += seams(Path(name))
        source = zarr.create_array(Path(name, "huge.zarr"), shape=(HUGE, HUGE, 3), chunks=(512, 512, 3), dtype="u1")
        for top in range(0, HUGE, 512):
            source[top : top + 512] = mirrored(slice(top, top + 512), HUGE)
        spent, peak = in_new_process(huge_cost, Path(name))
    print(f"{HUGE} x {HUGE}: {spent:.0f} s")
    conclude([*targets, Target("its whole process, MB", peak, "<=", 2000)])
