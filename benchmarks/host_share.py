"""The host's CPU time under ``backend="cuda"``, beside the CPU backend's. These are not GPU timings.

The tests' stand-in for CuPy runs the device's work on the host, and that time is left out. Copies count as the host's,
and so does a flat allowance for each launch, in place of the stand-in's own checks.
It needs g++.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np
from common import Target, conclude, print_table
from skimage import data
from stand_in import HostCupy, stand_in

import napari_graphlift as gl

LAUNCH_SECONDS = 20e-6  # assumed, not measured
Task = Callable[[float, str], Callable[[], Any]]  # from a share of the full side and a backend to what is timed


def cartoon(photo: np.ndarray, smoothness: float, scale: float, backend: str) -> Callable[[], Any]:
    part = photo[: round(1024 * scale), : round(1024 * scale)]
    return lambda: gl.cartoon(part, smoothness=smoothness, backend=backend)


def classes_update(scale: float, backend: str) -> Callable[[], Any]:
    side, coins = round(2048 * scale), data.coins()
    image = np.pad(coins, [(0, 2048 - size) for size in coins.shape], "reflect")[:side, :side]
    strokes = np.zeros(image.shape, np.uint8)
    strokes[86:89, 10:370], strokes[50:53, 90:110], strokes[122:125, 35:55], strokes[260:263, 160:185] = 1, 2, 2, 2
    segmenter = gl.Segmenter(image, "classes")
    segmenter.update(strokes, backend=backend)
    strokes[226:229, 10:100] = 1
    return lambda: segmenter.update(strokes, backend=backend)


def stereo(scale: float, backend: str) -> Callable[[], Any]:
    pair = [cv2.resize(view, None, fx=2 * scale, fy=2 * scale) for view in data.stereo_motorcycle()[:2]]
    return lambda: gl.stereo(*pair, (0, round(139 * scale)), backend=backend)


def seconds(cupy: HostCupy, task: Task, backend: str) -> float:
    """The better of two runs."""
    task(0.25, backend)()
    found = []
    for _ in range(2):
        call = task(1.0, backend)
        cupy.counts.clear()
        began = time.process_time()
        call()
        spent = time.process_time() - began - cupy.counts["device_seconds"]
        found.append(spent + LAUNCH_SECONDS * cupy.counts["launches"])
    return min(found)


if __name__ == "__main__":
    photos = {"busy": np.pad(data.astronaut(), ((0, 512), (0, 512), (0, 0)), "reflect"), "flat": data.retina()}
    tasks = {
        f"{name} cartoon at {smoothness}": (partial(cartoon, photo, smoothness), 1 / 10)
        for name, photo in photos.items()
        for smoothness in (0.02, 0.2)
    }
    tasks |= {"classes update": (classes_update, 1 / 4), "stereo": (stereo, 1 / 4)}
    rows, targets = [], []
    with stand_in() as cupy:
        for name, (task, goal) in tasks.items():
            cpu, host = seconds(cupy, task, "cpu"), seconds(cupy, task, "cuda")
            counts = {name: int(cupy.counts[name]) for name in ("launches", "synchronisations")}
            copied = {f"MB {way}": cupy.counts[f"bytes_{way}"] / 2**20 for way in ("up", "down")}
            rows.append({"task": name, "CPU backend s": cpu, "host s": host, **counts, **copied})
            targets.append(Target(f"{name}: host / CPU backend", host / cpu, "<=", goal))
    print_table(rows)
    conclude(targets)
