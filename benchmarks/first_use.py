"""How long each widget's kernels take to compile into an empty cache, and to load from it."""

import os
import tempfile

from common import in_new_process, print_table, timed


def seconds_to_warm_up(task: str) -> float:
    from napari_graphlift.runtime.monitor import Monitor
    from napari_graphlift.widgets.common.warm_up import warm_up

    return timed(warm_up, task, Monitor())[1]


if __name__ == "__main__":
    rows = []
    for name in ("segment", "graph", "stereo"):
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            first, later = (in_new_process(seconds_to_warm_up, name) for _ in range(2))
        rows.append({"widget": name, "first s": first, "later s": later})
    print_table(rows)
