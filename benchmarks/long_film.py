"""How tracking's time and memory grow with the length of a film that is read a frame at a time."""

import time
import tracemalloc

import dask.array as da
import numpy as np
from common import Target, conclude, print_table

import napari_graphlift as gl
from napari_graphlift.widgets.simulated_film import dividing_nuclei

LENGTHS = 50, 500


def main() -> None:
    scene = dividing_nuclei((768, 768), 20, 300, cycle=150).labels
    there_and_back = np.r_[: len(scene), len(scene) - 2 : 0 : -1]  # so that the number of cells stays the same

    def frame(block_id: tuple[int, ...]) -> np.ndarray:
        return scene[None, there_and_back[block_id[0] % len(there_and_back)]].copy()

    gl.track(scene[:3])
    rows = []
    for length in LENGTHS:
        film = da.map_blocks(frame, chunks=((1,) * length, *scene.shape[1:]), dtype=scene.dtype)
        began = time.process_time()
        tracks = gl.track(film)
        tracks.summary()  # it needs the table of tracks
        seconds = time.process_time() - began
        tracemalloc.start()
        gl.track(film)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        figures = {"CPU seconds": seconds, "MB of arrays": peak / 1e6, "MB of film": film.nbytes / 1e6}
        rows.append({"frames": length, "objects": len(tracks.table["track"]), **figures, "gap %": 100 * tracks.gap})
    print_table(rows)
    short, long = rows
    conclude(
        [
            Target("time at ten times the frames", long["CPU seconds"] / short["CPU seconds"], "<=", 11.5),
            Target("memory at ten times the frames", long["MB of arrays"] / short["MB of arrays"], "<=", 10),
        ]
    )


if __name__ == "__main__":
    main()
