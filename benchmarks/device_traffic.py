"""The bytes that a 16-colour cartoon moves on the device: ``device_traffic.py [PHOTO...]``. These are not times.

The stand-in counts every load and store of every kernel, as if there were no cache, and each array operation's inputs
and result. A cost volume is a float32 for each pixel and label.
"""

import sys

import imageio.v3 as iio
import numpy as np
from common import Target, conclude, geomean, print_table
from stand_in import HostCupy, photos, stand_in

import napari_graphlift as gl

N_LABELS = 16


def counted(cupy: HostCupy, photo: np.ndarray, **options: object) -> tuple[gl.Result, float, float]:
    """A result, and its traffic and its peak memory in cost volumes."""
    cupy.traffic.clear()
    cupy.peak = 0
    result, volume = gl.cartoon(photo, N_LABELS, backend="cuda", **options), 4 * N_LABELS * photo[..., 0].size
    assert result.backend == "cuda", result.backend_note
    return result, sum(cupy.traffic.values()) / volume, cupy.peak / volume


def row(cupy: HostCupy, name: str, photo: np.ndarray, smoothness: float) -> dict[str, object]:
    cpu = gl.cartoon(photo, N_LABELS, smoothness, backend="cpu")
    gpu, traffic, memory = counted(cupy, photo, smoothness=smoothness)
    proved, proof_traffic, _ = counted(cupy, photo, smoothness=smoothness, certify=True)
    _, graph_traffic, graph_memory = counted(cupy, photo, smoothness=smoothness, graph="cut-pursuit")
    assert max(gpu.lower_bound, proved.pixel_bound) <= min(cpu.energy, gpu.energy), "a bound is above an energy"
    return {
        "photo": name,
        "smoothness": smoothness,
        "traffic": traffic,
        "memory": memory,
        "above the CPU %": 100 * (gpu.energy - cpu.energy) / (cpu.energy - cpu.floor),
        "certified": proof_traffic,
        "gap %": 100 * proved.certified_gap,
        "graph's traffic": graph_traffic,
        "graph's memory": graph_memory,
    }


if __name__ == "__main__":
    chosen = {path: iio.imread(path) for path in sys.argv[1:]} or photos()
    with stand_in(counts_traffic=True) as cupy:
        rows = [row(cupy, name, photo, smoothness) for smoothness in (0.02, 0.2) for name, photo in chosen.items()]
    print_table(rows)
    column = {key: np.array([each[key] for each in rows]) for key in rows[0]}
    conclude(
        [
            Target("mean traffic", column["traffic"].mean(), "<=", 250),
            Target("worst traffic", column["traffic"].max(), "<=", 500),
            Target("worst energy above the CPU's, %", column["above the CPU %"].max(), "<=", 0.3),
            # As in the paper's Table 1, beside all pixels solved until the gap closes.
            Target(
                "a fixed graph's share of the traffic",
                geomean(column["graph's traffic"] / column["certified"]),
                "<=",
                0.25,
            ),
            Target("and of the memory", geomean(column["graph's memory"] / column["memory"]), "<=", 0.25),
        ]
    )
