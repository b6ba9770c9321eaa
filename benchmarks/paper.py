"""The paper's Table 1 and its curves: ``python benchmarks/paper.py [PHOTO...]``. Graph building is counted."""

import argparse
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import peers
from common import in_new_process, measured, print_table
from matplotlib.figure import Figure
from skimage import data

import napari_graphlift as gl
from napari_graphlift.graphs import quality
from napari_graphlift.io.plots import plot_comparison
from napari_graphlift.io.tables import write_table

MOST_FOR_CURVES = 10**6  # pixels
BUILDERS = ("cut-pursuit", "slic", "subsample")


def solve(image: np.ndarray, palette: np.ndarray, smoothness: float, method: str, count: int | None) -> tuple[Any, int]:
    if method == "alpha-expansion":
        return peers.alpha_expansion(peers.colour_costs(image, palette), smoothness), image[..., 0].size
    graph = gl.build_graph(image, method, n_nodes=count) if method in BUILDERS else method
    source = gl.Image(image, value_range=(0, 255))
    result = gl.cartoon(source, smoothness=smoothness, palette=palette, boundary="faces", graph=graph, backend="cpu")
    return result.labels, result.peak_nodes


def run(image: np.ndarray, palette: np.ndarray, smoothness: float, method: str, count: int | None) -> Any:
    step = max(1, int(np.sqrt(image[..., 0].size / 20_000)))
    solve(image[::step, ::step], palette, smoothness, method, count and 500)  # loads code and starts workers
    return measured(solve, image, palette, smoothness, method, count)


def study(image: np.ndarray, smoothness: float, curves: bool) -> list[dict[str, Any]]:
    """Each builder at the default cut-pursuit's node count; for `curves`, at a quarter and a sixteenth of it too."""
    palette = gl.cartoon(image, 16).colours / np.float32(255)
    costs, count = peers.colour_costs(image, palette), gl.build_graph(image).n_nodes
    runs = [("pixels", None), ("auto", None), ("alpha-expansion", None), ("cut-pursuit", None)]
    runs += [(method, count // share) for share in (1, 4, 16)[: 1 + 2 * curves] for method in BUILDERS][1:]
    rows: list[dict[str, Any]] = []
    for method, wanted in runs:
        (labels, nodes), seconds, megabytes = in_new_process(run, image, palette, smoothness, method, wanted)
        energy, drawn = peers.potts_energy(costs, labels, smoothness), palette[labels - 1]
        if not rows:
            grid_labels, grid_seconds, grid_energy = labels, seconds, energy
        row = {"method": method, "nodes": nodes, "reduction %": 100 * nodes / labels.size, "seconds": seconds}
        row |= {
            "time saved %": 100 * (1 - seconds / grid_seconds),
            "MB": megabytes,
            "offset %": 100 * (energy / grid_energy - 1),
        }
        row |= {"energy": energy, "PSNR": quality.psnr(image / 255, drawn), "SSIM": quality.ssim(image / 255, drawn)}
        rows.append({**row, "Dice": quality.dice(labels, grid_labels)})
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, nargs="*", help="default: scikit-image's cat and its 2-megapixel retina")
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"))
    arguments = parser.parse_args()
    photos = {path.stem: iio.imread(path) for path in arguments.photos} or {
        "cat": data.chelsea(),
        "retina": np.pad(data.retina(), ((2, 2), (2, 2), (0, 0))),  # its black surround brings it to 2 megapixels
    }
    for name, photo in photos.items():
        for weight in (0.02, 0.1):
            curves = photo[..., 0].size < MOST_FOR_CURVES
            table = study(photo, weight, curves)
            print(f"\n{name}, {photo.shape[0]} x {photo.shape[1]}, smoothness {weight}")
            print_table([dict(list(row.items())[:7]) for row in table[:6]])
            write_table(arguments.output / f"paper-{name}-{weight}.csv", table, overwrite=True)
            if curves:
                figure = Figure((9, 10), layout="constrained")
                plot_comparison(figure, table, ("energy", "PSNR", "SSIM", "Dice"))
                figure.suptitle(f"{name}, smoothness {weight}")
                figure.savefig(arguments.output / f"paper-{name}-{weight}.png", dpi=80)
