"""From opening Segment with an empty cache to each job's first result. It needs a display.

python benchmarks/first_use.py [patient | hasty]

A patient user lets the widget get ready, and then chooses the job. A hasty one has strokes ready, and chooses at once.
"""

import sys
import tempfile
import time

from common import print_table, python

JOBS = ("count", "classify", "select", "flatten", "clean")


def seconds(job: str, patient: bool) -> float:
    import napari
    from qtpy.QtWidgets import QApplication

    from napari_graphlift.widgets import samples
    from napari_graphlift.widgets.segment.widget import SegmentWidget

    def settle() -> None:
        while widget.busy:
            QApplication.processEvents()
            time.sleep(0.02)

    viewer = napari.Viewer()
    (image, _, _), (strokes, keywords, _) = samples.photo() if job == "select" else samples.micrograph()
    keywords["metadata"]["graphlift"]["job"] = job
    began = time.perf_counter()
    viewer.window.add_dock_widget(widget := SegmentWidget(viewer))
    if patient:
        settle()
    viewer.add_image(image[..., 2] / 255 if job == "clean" else image, name=keywords["metadata"]["graphlift"]["source"])
    if job in ("flatten", "clean"):
        widget.controls.job.value = job
    else:
        viewer.add_labels(
            strokes.clip(0, 2) if job == "select" else strokes // 3 + (strokes > 0), **two_classes(keywords)
        )
    settle()
    assert any(layer.name.endswith(" labels") for layer in viewer.layers), widget.runner.status.text()
    return time.perf_counter() - began


def two_classes(keywords: dict) -> dict:
    notes = keywords["metadata"]["graphlift"]
    notes |= {"classes": notes["classes"][:2], "count": (2,) * (notes["job"] == "count")}
    return keywords


def from_empty_cache(job: str, user: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return float(python(__file__, "--here", job, user, cache=cache).split()[-1])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        sys.exit(print(seconds(sys.argv[2], sys.argv[3] == "patient")))
    users = sys.argv[1:] or ("patient", "hasty")
    print_table([{"user": user, "job": job, "seconds": from_empty_cache(job, user)} for user in users for job in JOBS])
