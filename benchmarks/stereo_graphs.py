"""The paper's stereo figure: time against energy as the graph coarsens, at 32 labels, graph building counted."""

import argparse
from pathlib import Path

from common import Target, conclude, print_table, timed
from matplotlib.figure import Figure
from skimage import data

import napari_graphlift as gl
from napari_graphlift.io.plots import plot_comparison

RUNS = [
    ("plain, pixels", {"pipeline": "plain", "graph": "pixels"}),
    *(("plain, cut-pursuit", {"pipeline": "plain", "alpha": alpha}) for alpha in (0.02, 0.04, 0.1, 0.3)),
    *(("plain, SLIC", {"pipeline": "plain", "graph": "slic", "n_nodes": count}) for count in (40_000, 15_000, 4000)),
    ("refined, pixels", {"graph": "pixels"}),
    ("refined, default", {}),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"))
    folder = parser.parse_args().output
    left, right, truth = data.stereo_motorcycle()
    for _, options in RUNS[1], RUNS[5], RUNS[-1]:
        gl.stereo(left[:60], right[:60], (0, 63), **options)
    rows = []
    for name, options in RUNS:
        result, seconds = timed(gl.stereo, left, right, (0, 63), backend="cpu", **options)
        row = {"method": name, "alpha": options.get("alpha", ""), "nodes": result.graph.n_nodes, "seconds": seconds}
        rows.append({**row, "energy": result.energy, "bad-1 %": gl.disparity_errors(result.disparity, truth)[1][1.0]})
    print_table(rows)
    plot_comparison(figure := Figure((9, 6), layout="constrained"), rows[:-2], ("energy", "bad-1 %"))
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "stereo-graphs.png", dpi=80)
    targets = []
    for grid, graph in (rows[0], rows[2]), (rows[-2], rows[-1]):
        targets.append(Target(f"{graph['method']}: speed-up", grid["seconds"] / graph["seconds"], ">=", 4.8))
        targets.append(Target(f"{graph['method']}: bad-1 points lost", graph["bad-1 %"] - grid["bad-1 %"], "<=", 1))
    conclude(targets)
