"""Each task on the GPU and on the CPU, in one run: ``gpu_tasks.py [SIDE]``. Images are SIDE and 4 SIDE pixels wide."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from common import Target, conclude, print_table, timed
from skimage import data

import napari_graphlift as gl
from napari_graphlift.cli.diagnosis import AGREEMENT, difference

Call = Callable[..., Any]  # takes `backend`


def mirrored(image: np.ndarray, side: int) -> np.ndarray:
    more = [(0, max(side - size, 0)) for size in image.shape[:2]] + [(0, 0)] * (image.ndim - 2)
    return np.pad(image, more, "reflect")[:side, :side].copy()


def strokes_on(image: np.ndarray) -> np.ndarray:
    """On the darkest and the brightest pixels of a few rows."""
    strokes, rows = np.zeros(image.shape, np.uint8), np.s_[..., 8:120:16, :300]
    dark, bright = np.quantile(image[rows], [0.3, 0.7])
    strokes[rows] = (image[rows] <= dark) + 2 * (image[rows] > bright)
    return strokes


def stereo(side: int, **options: Any) -> Call:
    """Two fronto-parallel planes, with enough grain that few matches are ties."""
    left = mirrored(data.astronaut(), side + 8)[:side]
    left = left // 2 + np.random.default_rng(0).integers(0, 32, left.shape, np.uint8)
    right = np.concatenate([left[: side // 2, 2 : side + 2], left[side // 2 :, 6 : side + 6]])
    return partial(gl.stereo, left[:, :side], right, (0, min(side // 2, 127)), **options)


def any_graph(side: int) -> Call:
    colours, nodes = mirrored(data.astronaut(), side).reshape(-1, 3) / np.float32(255), np.arange(side**2)
    costs = np.stack([((colours - colour) ** 2).sum(1) for colour in colours[:: side**2 // 16][:16]], 1)
    edges = np.concatenate([np.stack([nodes[:-step], nodes[step:]], 1) for step in (1, side, side + 1)])
    return partial(gl.label_nodes, costs, edges, smoothness=0.01)


def tasks(side: int) -> Iterator[tuple[str, str, Call]]:
    """A name, a size and a call."""
    for width in (side, 4 * side):
        size, photo, coins = f"{width} x {width}", mirrored(data.astronaut(), width), mirrored(data.coins(), width)
        yield "cartoon", size, partial(gl.cartoon, photo)
        yield "cartoon at 0.2", size, partial(gl.cartoon, photo, smoothness=0.2)
        yield "refine", size, partial(gl.refine, coins / np.float32(255))
        yield "classes", size, partial(gl.segment, coins, strokes_on(coins), "classes")
        yield "stereo", size, stereo(width)
    size, photo = f"{side} x {side}", mirrored(data.astronaut(), side)
    yield "cartoon, certified", size, partial(gl.cartoon, photo, certify=True)
    yield "cartoon, ordered labels", size, partial(gl.cartoon, photo, pairwise="truncated")
    yield "cartoon on cut-pursuit", size, partial(gl.cartoon, photo, graph=gl.build_graph(photo))
    yield "plain stereo", size, stereo(side, pipeline="plain", graph="subsample")
    yield "any graph", f"{(side // 2) ** 2} nodes", any_graph(side // 2)
    plane, depth = mirrored(data.coins(), side // 2), side // 16
    volume = np.stack([np.roll(plane, z, 1) for z in range(depth)])
    size = " x ".join(map(str, volume.shape))
    yield "cartoon", size, partial(gl.cartoon, gl.Image(volume, "ZYX"), 4)
    yield "classes", size, partial(gl.segment, gl.Image(volume, "ZYX"), strokes_on(volume), "classes")


def compared(call: Call) -> dict[str, Any]:
    gpu, gpu_seconds = timed(call, backend="cuda", repeats=2)
    if gpu.backend != "cuda":
        raise gl.BackendError("The GPU's answer was far off, and the CPU's took its place.")
    cpu, cpu_seconds = timed(call, backend="cpu")
    if cpu_seconds < 3:
        cpu_seconds = min(cpu_seconds, timed(call, backend="cpu")[1])
    times = {"CPU s": cpu_seconds, "GPU s": gpu_seconds, "speed-up": cpu_seconds / gpu_seconds}
    return times | {"differ by %": 100 * difference(cpu, gpu)}


def main(side: int) -> None:
    warnings.simplefilter("ignore", gl.GraphliftWarning)
    for _, _, call in tasks(min(side, 128)):  # compiles
        call(backend="cpu")
    rows = []
    for name, size, call in tasks(side):
        try:
            figures = compared(call)
        except (gl.BackendError, gl.TooLargeError) as error:
            print(name, size, error, *getattr(error, "__notes__", ()), file=sys.stderr)
            figures = dict.fromkeys(("CPU s", "GPU s", "speed-up"), np.nan) | {"differ by %": np.inf}
        rows.append({"task": name, "size": size, **figures})
    print_table(rows)
    targets = [Target("largest difference, %", max(row["differ by %"] for row in rows), "<=", 100 * AGREEMENT)]
    if side >= 1024:
        large = next(row for row in rows if row["size"].startswith(str(4 * side)))
        targets.append(Target("a large cartoon's speed-up", large["speed-up"], ">=", 10))
    conclude(targets)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1024)
