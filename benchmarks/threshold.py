"""Moving a plate's threshold, against its first run: ``python benchmarks/threshold.py``."""

import tempfile
from pathlib import Path

import numpy as np
from common import Target, conclude, print_table, timed

import napari_graphlift as gl
from napari_graphlift.widgets.simulated import marked_cells

DOSES = "0", "1", "10", "100"
ROWS = "BCD"
SITES = 2


def write_plate(folder: Path) -> dict[str, object]:
    """Four doses in triplicate, in fields of 1,152 x 1,024 pixels with 288 cells. Returns the recipe."""
    *channels, strokes = marked_cells()
    image = gl.Image(np.stack(channels), "CYX", channel_names=["DAPI", "GFP"], scale=(0.5, 0.5), units="um")
    random = np.random.default_rng(0)
    for row, column, site in np.ndindex(len(ROWS), len(DOSES), SITES):
        pixels = np.tile(image.data, (1, 3, 2)) * np.reshape([1, 1 + column / 4], (2, 1, 1))
        field = image.changed(data=random.normal(pixels, 5).clip(0).astype(np.uint16))
        gl.write(folder / f"plate/{ROWS[row]}0{column + 2}_s{site + 1}.tif", field)
    (folder / "map.csv").write_text("dose,2,3,4,5\n" + "".join(f"{row},{','.join(DOSES)}\n" for row in ROWS))
    gl.save_model(folder / "model.npz", gl.train(image, strokes, channels=["DAPI"]))
    return {"task": "segment", "model": str(folder / "model.npz"), "classes": {"column": "mean GFP", "threshold": 536}}


def move_threshold(results: Path, threshold: float) -> None:
    gl.Review(results).set_threshold("mean GFP", threshold)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recipe = write_plate(folder)
        gl.run_batch(recipe, folder / "plate/B02_s1.tif", folder / "warm-up")  # compiling is no part of a run's time
        arguments = folder / "plate", folder / "results"
        first = timed(gl.run_batch, recipe, *arguments, plate_map=folder / "map.csv")[1]
        in_review = timed(move_threshold, folder / "results", 1100)[1]
        by_running = timed(gl.run_batch, recipe | {"classes": {"column": "mean GFP", "threshold": 300}}, *arguments)[1]
    print_table([{"first run, s": first, "new threshold in Review, s": in_review, "by running again, s": by_running}])
    conclude(
        [
            Target("in Review, over the first run", in_review / first, "<=", 0.05),
            Target("by running again, over the first run", by_running / first, "<=", 0.05),
        ]
    )
