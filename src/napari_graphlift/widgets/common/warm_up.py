"""Getting a job's kernels ready before they are needed. They are cached on disk, so this is slow only once.

`kernels.json` lists what each rehearsal calls. `scripts/list-kernels` writes it, and a test says when it is stale.
"""

import json
from collections.abc import Callable
from importlib.resources import files

import numpy as np

from ... import analyse, build_graph, cartoon, count_objects, refine, segment, separate, stereo
from ...runtime.monitor import Monitor
from ...runtime.precompile import precompile
from ..simulated import marked_cells

_loaded: set[str] = set()
_rehearsed: set[str] = set()


def load_kernels(job: str, monitor: Monitor) -> None:
    """Of one of `REHEARSALS`; any other `job` has none."""
    if job not in _loaded:
        listed = json.loads(files(__package__).joinpath("kernels.json").read_text("utf-8"))
        precompile(listed.get(job, {}), monitor)
        _loaded.add(job)


def warm_up(job: str, monitor: Monitor) -> None:
    """A rehearsal also imports the libraries that the job needs."""
    with monitor.stage("loading", 0.0, 0.95) as stage:
        load_kernels(job, stage)
    if job in REHEARSALS and job not in _rehearsed:
        rehearse(job, monitor.silent())
        _rehearsed.add(job)


def rehearse(job: str, monitor: Monitor) -> None:
    nuclei, marker, strokes = marked_cells()
    REHEARSALS[job](np.dstack([nuclei, marker, nuclei]).astype(np.float32), strokes, monitor)


def _count(photo: np.ndarray, strokes: np.ndarray, monitor: Monitor) -> None:
    result = segment(photo[..., 0], strokes, "classes", backend="cpu", **monitor.keywords())
    count_objects(result, 2, warn=False, **monitor.keywords())
    y, x = np.indices((60, 60))
    centres = [(20, 20), (20, 38), (36, 29)]  # three that touch, for the solve on their borders
    separate(np.min([np.hypot(y - a, x - b) for a, b in centres], 0) < 11, seeds=centres)


def _graph(photo: np.ndarray, _: np.ndarray, monitor: Monitor) -> None:
    graph = build_graph(photo, n_nodes=500, **monitor.keywords())
    graph.errors(photo)
    cartoon(photo, graph=graph, boundary="faces", backend="cpu", **monitor.keywords())


REHEARSALS: dict[str, Callable[[np.ndarray, np.ndarray, Monitor], object]] = {
    "count": _count,
    "measure": lambda photo, strokes, _: analyse(photo[..., 0] > 500, photo[..., 1]),
    "classify": lambda photo, strokes, m: segment(photo[..., 0], strokes, "classes", backend="cpu", **m.keywords()),
    "select": lambda photo, strokes, m: segment(photo, strokes, backend="cpu", **m.keywords()),
    "flatten": lambda photo, _, m: cartoon(photo, backend="cpu", **m.keywords()),
    "clean": lambda photo, _, m: refine(photo[..., 0] / photo.max(), backend="cpu", **m.keywords()),
    "graph": _graph,
    "stereo": lambda photo, _, m: stereo(photo[:99, :150], photo[:99, 2:152], (0, 20), backend="cpu", **m.keywords()),
}
