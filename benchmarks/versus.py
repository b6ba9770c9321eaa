"""Against alpha-expansion, GrabCut, a random forest and SGBM: ``python benchmarks/versus.py CHECK DATA``."""

import argparse
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import peers
import tifffile
from common import Target, conclude, geomean, print_table, timed
from sklearn.cluster import KMeans

import napari_graphlift as gl
from napari_graphlift.io.middlebury import read_scene

SMOOTHNESS = 0.02


def potts(data: Path) -> list[Target]:
    rows = []
    for path in sorted(data.glob("photos/*.jpg")):
        image = iio.imread(path)
        palette = (
            KMeans(16, n_init=1, random_state=0).fit(image.reshape(-1, 3)[::15] / np.float32(255)).cluster_centers_
        )
        costs = peers.colour_costs(image, palette)
        labels, peer_seconds = timed(peers.alpha_expansion, costs, SMOOTHNESS)
        row = {"photo": path.stem, "expansion s": peer_seconds}
        for graph in ("pixels", "auto"):
            result, row[f"{graph} s"] = timed(gl.partition, costs, SMOOTHNESS, graph, repeats=3)
            ours, theirs = (peers.potts_energy(costs, each, SMOOTHNESS) for each in (result.labels, labels))
            row[f"{graph} excess %"] = 100 * (ours / theirs - 1)
        certified = [gl.partition(costs, SMOOTHNESS, certify=True) for _ in range(3)]
        row["certify s"] = min(each.timings["certify"] for each in certified)
        rows.append({**row, "certified %": 100 * certified[0].certified_gap})
    print_table(rows)
    targets = []
    for graph, speed, excess in (("pixels", 4, 0.2), ("auto", 20, 0.5)):
        targets.append(
            Target(f"{graph} speed-up", geomean(r["expansion s"] / r[f"{graph} s"] for r in rows), ">=", speed)
        )
        targets.append(Target(f"{graph} worst excess %", max(r[f"{graph} excess %"] for r in rows), "<=", excess))
    return [
        *targets,
        Target("worst certified gap %", max(row["certified %"] for row in rows), "<=", 2),
        Target(
            "worst certifying / solving on pixels", max(row["certify s"] / row["pixels s"] for row in rows), "<=", 1
        ),
    ]


def iou(labels: np.ndarray, truth: np.ndarray, label: int) -> float:
    return float(
        ((labels == label) & (truth == label)).sum() / (((labels == label) | (truth == label)) & (truth > 0)).sum()
    )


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
        theirs = timed(peers.sgbm, scene.left, scene.right, scene.disparity_range[1] + 1, repeats=2)
        result, seconds = timed(gl.stereo, scene.left, scene.right, scene.disparity_range, repeats=2)
        for who, (disparity, spent) in (("SGBM ", theirs), ("", (result.disparity, seconds))):
            rates = gl.disparity_errors(disparity, scene.truth, scene.visible)[1]
            row |= {f"{who}bad-1": rates[1.0], f"{who}bad-0.5": rates[0.5], f"{who}s": spent}
        rows.append(row)
    mean = {key: np.mean([row[key] for row in rows]) for key in list(rows[0])[1:]}
    print_table([*rows, {"scene": "mean", **mean}])
    goals = {"bad-1": 0.75, "bad-0.5": 0.8, "s": 5}
    return [Target(f"{key} / SGBM's", mean[key] / mean[f"SGBM {key}"], "<=", goal) for key, goal in goals.items()]


if __name__ == "__main__":
    checks = {check.__name__: check for check in (potts, strokes, microscopy, stereo)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=checks)
    parser.add_argument("data", type=Path, help="laid out as docs/benchmarks.md says")
    arguments = parser.parse_args()
    conclude(checks[arguments.check](arguments.data))
