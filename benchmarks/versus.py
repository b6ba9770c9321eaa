"""Against alpha-expansion, GrabCut, a random forest and SGBM: ``python benchmarks/versus.py CHECK DATA``."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import peers
import tifffile
from common import Target, conclude, geomean, iou, print_table, timed
from sklearn.cluster import KMeans

import napari_graphlift as gl
from napari_graphlift.io.middlebury import read_scene

SMOOTHNESS = 0.02


def potts(data: Path) -> list[Target]:
    photos = list(_photo_costs(sorted(data.glob("photos/*.jpg"))))
    easy = [_against_expansion(name, costs, SMOOTHNESS, ("pixels", "auto")) for name, costs in photos]
    hard = [_against_expansion(name, costs, 10 * SMOOTHNESS, ("auto",)) for name, costs in photos[:2]]
    print_table(easy)
    print_table(hard)
    targets = []
    for name, rows, graph, speed, excess, gap in (
        ("pixels", easy, "pixels", 8, 0.2, 1),
        ("auto", easy, "auto", 45, 0.3, 1),
        ("strong smoothing", hard, "auto", 25, 0.5, 2),
    ):
        targets += [
            Target(f"{name} speed-up", geomean(row["expansion s"] / row[f"{graph} s"] for row in rows), ">=", speed),
            Target(f"{name} worst excess %", max(row[f"{graph} excess %"] for row in rows), "<=", excess),
            Target(f"{name} worst certified gap %", max(row["certified %"] for row in rows), "<=", gap),
        ]
    return targets


def potts_unseen(data: Path) -> list[Target]:
    """On every fifth PASCAL photo of `objects`, none of which the cartoon's solver was tuned on."""
    paths = sorted(data.glob("objects/*_20??_*/image.*"))[::5]
    rows = [_against_expansion(name, costs, SMOOTHNESS, ("auto",)) for name, costs in _photo_costs(paths)]
    print_table(rows)
    print(f"speed-up: {geomean(row['expansion s'] / row['auto s'] for row in rows):.3g}")
    return [
        Target("worst excess %", max(row["auto excess %"] for row in rows), "<=", 0.3),
        Target("worst certified gap %", max(row["certified %"] for row in rows), "<=", 1),
    ]


def _photo_costs(paths: list[Path]) -> Iterator[tuple[str, np.ndarray]]:
    for path in paths:
        colours = (image := iio.imread(path)).reshape(-1, 3)[::15] / np.float32(255)
        palette = KMeans(16, n_init=1, random_state=0).fit(colours).cluster_centers_
        yield f"{path.parent.name}/{path.stem}", peers.colour_costs(image, palette)


def _against_expansion(name: str, costs: np.ndarray, smoothness: float, graphs: tuple[str, ...]) -> dict[str, Any]:
    labels, peer_seconds = timed(peers.alpha_expansion, costs, smoothness)
    row = {"photo": name, "expansion s": peer_seconds}
    for graph in graphs:
        result, row[f"{graph} s"] = timed(gl.partition, costs, smoothness, graph, repeats=3)
        ours, theirs = (peers.potts_energy(costs, each, smoothness) for each in (result.labels, labels))
        row[f"{graph} excess %"] = 100 * (ours / theirs - 1)
    certified = gl.partition(costs, smoothness, certify=True)
    return row | {"certify s": certified.timings["certify"], "certified %": 100 * certified.certified_gap}


def strokes(data: Path) -> list[Target]:
    rows, speed_ups = [], []
    for kind in ("sparse", "dense"):
        runs = []
        for folder in sorted((data / "scribbles").iterdir()):
            image, marks, truth = (iio.imread(folder / name) for name in ("image.jpg", f"{kind}.png", "truth.png"))
            (labels, peer_seconds), (result, seconds) = (
                timed(peers.grabcut, image, marks),
                timed(gl.segment, image, marks, repeats=2),
            )
            network = gl.segment(image, marks, "network").labels
            runs.append(
                [iou(labels, truth, 2), iou(result.labels, truth, 2), iou(network, truth, 2), peer_seconds, seconds]
            )
            speed_ups.append(peer_seconds / seconds)
        names = "GrabCut IoU", "IoU", "network IoU", "GrabCut s", "s"
        rows.append({"strokes": kind, **dict(zip(names, np.mean(runs, 0), strict=True))})
    print_table(rows)
    scores = [
        Target(f"{row['strokes']} IoU", row["IoU"], ">=", goal) for row, goal in zip(rows, (0.75, 0.87), strict=True)
    ]
    return [*scores, Target("speed-up", geomean(speed_ups), ">=", 3)]


def microscopy(data: Path) -> list[Target]:
    rows, targets = [], []
    for name, spacing, margin in (("nuclei", None, 0.05), ("em", (50, 4.6, 4.6), 0.1)):
        image, marks, truth = (
            tifffile.imread(data / "microscopy" / name / f"{n}.tif") for n in ("image", "scribbles", "truth")
        )
        labels, peer_seconds = timed(peers.random_forest, image, marks)
        result, seconds = timed(gl.segment, image, marks, "classes", spacing=spacing, repeats=2)
        theirs, ours = (np.mean([iou(each, truth, k) for k in result.classes]) for each in (labels, result.labels))
        rows.append({"image": name, "forest IoU": theirs, "IoU": ours, "forest s": peer_seconds, "s": seconds})
        targets.append(Target(f"{name} IoU", ours, ">=", theirs + margin))
    print_table(rows)
    return [*targets, Target("em speed-up", peer_seconds / seconds, ">=", 3)]


def stereo(data: Path) -> list[Target]:
    rows = []
    for folder in sorted((data / "stereo").iterdir()):
        scene, row = read_scene(folder), {"scene": folder.name}
        theirs = timed(
            peers.sgbm, scene.left.load().data, scene.right.load().data, scene.disparity_range[1] + 1, repeats=2
        )
        result, seconds = timed(gl.stereo, scene.left, scene.right, scene.disparity_range, repeats=2)
        for who, (disparity, spent) in (("SGBM ", theirs), ("", (result.disparity, seconds))):
            rates = gl.disparity_errors(disparity, scene.truth, scene.visible)[1]
            row |= {f"{who}bad-1": rates[1.0], f"{who}bad-0.5": rates[0.5], f"{who}s": spent}
        rows.append(row)
    mean = {key: np.mean([row[key] for row in rows]) for key in list(rows[0])[1:]}
    print_table([*rows, {"scene": "mean", **mean}])
    goals = {"bad-1": 0.5, "bad-0.5": 0.57, "s": 1.5}
    return [Target(f"{key} / SGBM's", mean[key] / mean[f"SGBM {key}"], "<=", goal) for key, goal in goals.items()]


if __name__ == "__main__":
    checks = {check.__name__: check for check in (potts, potts_unseen, strokes, microscopy, stereo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("data", type=Path, help="laid out as docs/internals/benchmarks.md says")
    arguments = parser.parse_args()
    conclude(checks[arguments.check](arguments.data))
