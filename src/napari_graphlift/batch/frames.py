"""A film's record, taken apart into one for each frame."""

from collections.abc import Collection, Iterator

import numpy as np

from ..pipeline.figures import frame_figures
from ..pipeline.options import ClassifyOptions
from .records import Record, as_arrays, plain_figures, values_in, with_figures
from .settings import recipe_in


def frame_by_frame(records: Collection[Record]) -> list[Record]:
    """Each has its `frame`, and that frame's table and figures. Empty unless there is a film."""
    if not any("frame" in record["table"] for record in records):
        return []
    return [each for record in records if record["table"] for each in _frames(record)]


def _frames(record: Record) -> Iterator[Record]:
    import pandas as pd

    table = as_arrays(record["table"])
    frames = table.get("frame", np.zeros(len(table["object"]), int))
    rows = pd.Series(frames).groupby(frames).indices
    recipe = recipe_in(record)
    rule = recipe.classes if isinstance(recipe, ClassifyOptions) else None
    labels = (record.get("counting") or {}).get("classes", ())
    figures = plain_figures(record)
    for frame in range(values_in(record).get("frames", frames.max(initial=0) + 1)):
        own = {name: column[rows.get(frame, [])] for name, column in table.items()}
        yield with_figures(record | {"frame": frame, "table": own}, frame_figures(figures, rule, labels, own))
