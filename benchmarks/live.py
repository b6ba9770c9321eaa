"""The update after one more stroke on a 1440 x 1920 photo, against the first solve and a cold one."""

import numpy as np
from common import Target, conclude, print_table, timed
from skimage.transform import resize

import napari_graphlift as gl
from napari_graphlift.widgets.samples import photo

SHAPE = (1440, 1920)
STROKES = {
    "on the spoon": (np.s_[950:1080, 1150:1165], 4),
    "on the table": (np.s_[1350:1365, 1550:1850], 1),
    "right beside another": (np.s_[500:800, 935:950], 3),
}

if __name__ == "__main__":
    (small, *_), (marks, *_) = photo()
    gl.segment(small, marks)
    image = resize(small, SHAPE, order=3, preserve_range=True) + np.random.default_rng(0).normal(0, 2, (*SHAPE, 3))
    image, marks = image.clip(0, 255).astype(np.uint8), resize(marks, SHAPE, order=0)
    segmenter = gl.Segmenter(image)
    _, first = timed(segmenter.update, marks)
    rows = []
    for name, (where, label) in STROKES.items():
        marks[where] = label
        (warm, seconds), cold = timed(segmenter.update, marks), gl.segment(image, marks)
        row = {"stroke": name, "first s": first, "update s": seconds, "nodes": warm.graph.n_nodes}
        rows.append(
            {
                **row,
                "energy apart %": 100 * abs(warm.energy / cold.energy - 1),
                "same %": 100 * np.mean(warm.labels == cold.labels),
            }
        )
    print_table(rows)
    slowest, apart = (max(row[key] for row in rows) for key in ("update s", "energy apart %"))
    conclude(
        [Target("slowest update / first solve", slowest / first, "<=", 0.1), Target("energy apart %", apart, "<=", 0.4)]
    )
