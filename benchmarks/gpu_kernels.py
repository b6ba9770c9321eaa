"""The hot kernels' bandwidth beside a device copy's: ``gpu_kernels.py [SIDE]``, on a cartoon 4 SIDE pixels wide.

A kernel is credited with the bytes that it must move, each array once for each pass over it. Every pixel is active.
"""

import sys
from collections.abc import Callable

import numpy as np
from common import Target, conclude, print_table, timed
from gpu_tasks import mirrored
from skimage import data

import napari_graphlift as gl
from napari_graphlift.images.picture import prepare
from napari_graphlift.labelling.costs import whole
from napari_graphlift.labelling.palette import PaletteCosts, palette_of
from napari_graphlift.runtime import device, launch
from napari_graphlift.solvers.cpu.grids import Grid
from napari_graphlift.solvers.cuda.levels import DeviceLevel
from napari_graphlift.solvers.cuda.pyramid import IN_A_BAND
from napari_graphlift.solvers.euclidean import euclidean_lattice
from napari_graphlift.solvers.jumps import Jumps

N_LABELS, N_DIRECTIONS, REPEATS = 16, 4, 4
ROW = 2 * N_LABELS  # bytes of a belief or a message


def level_of(side: int) -> DeviceLevel:
    picture, shape = prepare(gl.Image(mirrored(data.astronaut(), side), "YXC")), (side, side)
    costs = PaletteCosts(picture, palette_of(picture, N_LABELS)).device_block(whole(shape))
    weights = euclidean_lattice(shape, (1.0, 1.0), None, [], launch.zeros).weights
    level = DeviceLevel(Grid.of(shape, (1.0, 1.0), True), costs, 50.0, weights, Jumps.potts(N_LABELS))
    coarse = level.coarser((2, 2))
    coarse.adopt(np.zeros(coarse.grid.size), [np.zeros((N_DIRECTIONS, coarse.grid.size, N_LABELS), np.float32)])
    level.start(coarse, (2, 2), in_16_bits=True)
    level.activate(narrow_band=False)
    return level


def seconds(call: Callable[[], object]) -> float:
    def several() -> None:
        for _ in range(REPEATS):
            call()
        device.cupy().cuda.runtime.deviceSynchronize()

    return timed(several, repeats=3)[1] / REPEATS


def main(side: int) -> None:
    level = level_of(4 * side)
    copy = 2 * 4 * level.costs.size / seconds(level.costs.copy)
    kernels = {  # with their bytes for each pixel
        "sweep_short_rows": (level.sweep, N_DIRECTIONS * 2 * (4 * ROW + 5)),
        "propose_labels": (lambda: level.propose(IN_A_BAND[1][0]), ROW + N_DIRECTIONS * (ROW + 4) + 9),
        "gather_beliefs": (lambda: level.activate(False), 4 * N_LABELS + ROW + N_DIRECTIONS * (ROW + 4) + 14),
        "score_level": (level.score, ROW + 4 * N_DIRECTIONS + 13),
    }
    rows = [{"kernel": "a copy", "GB/s": copy / 1e9, "% of the copy": 100.0}]
    for name, (call, size) in kernels.items():
        rate = size * level.grid.size / seconds(call)
        rows.append({"kernel": name, "GB/s": rate / 1e9, "% of the copy": 100 * rate / copy})
    print_table(rows)
    conclude(
        [Target(f"{row['kernel']}, % of a copy", row["% of the copy"], ">=", 60) for row in rows[1:3] if side >= 1024]
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1024)
