"""The layers that a labelling gives, and its answer in words."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ... import Analysis, CartoonResult, ClassModel, CountOptions, Objects, Result, SegmentResult, cut_out
from ...images.colours import colour_of
from ...images.image import Image
from ...images.object_classes import ObjectClasses
from ...pipeline.count import ClassMap, adopt, class_map_of, count, model_to_save
from ...pipeline.inputs import Given
from ...runtime.monitor import Monitor
from ..common.outlines import OWN, nodes_layer
from ..common.results import Output, image_over, labels_over, picture_over
from ..common.view import View
from .classes import colour_map

MOST_PROBABILITY_LAYERS = 12
MOST_NAMED = 5


class Style(NamedTuple):
    job: str
    wanted: frozenset[str]
    names: dict[int, str]
    colours: dict[int, str]
    chosen: int  # the class to cut out


@dataclass(frozen=True, eq=False)
class Solved:
    """What the stages of labelling and counting gave. Another tool's objects have no `result` and no `class_map`."""

    view: View
    outputs: list[Output]
    result: Result | None = None
    class_map: ClassMap | None = None
    counting: CountOptions | None = None
    objects: Objects | None = None  # as they were found
    names: dict[int, str] = field(default_factory=dict)
    shares: dict[int, float] = field(default_factory=dict)  # of the pixels that count
    notes: list[str] = field(default_factory=list)

    @property
    def applied_model(self) -> ClassModel | None:
        """The one that gave the labels."""
        return self.result.model if isinstance(self.result, SegmentResult) else None

    @property
    def model(self) -> ClassModel | None:
        """The one that does in other images what was done in this one."""
        if self.counting is None or not isinstance(self.result, SegmentResult) or self.result.model is None:
            return self.applied_model
        return model_to_save(self.counting, self.result, self.objects)

    @property
    def warnings(self) -> list[str]:
        """Of finding the objects. A doubtful count is part of the `answer`, since edits change it."""
        if self.objects is None:
            return []
        return [str(each) for each in self.objects.doubts if each is not self.objects.doubtful_count]

    def further_warnings(self, found: Analysis) -> list[str]:
        """Of the later stages."""
        return [
            str(each) for each in found.doubts if each is not found.doubtful_count and str(each) not in self.warnings
        ]

    @property
    def measured_image(self) -> Image:
        """The one whose channels are measured."""
        return self.view.image if self.class_map is None else self.class_map.image

    def answer(self, found: Analysis | None) -> str:
        """`found` is of the objects as they are now, if they have been measured again."""
        if found is None and self.objects is not None:
            found = Analysis.of(self.objects)
        if found is None:
            return self._of_classes()
        counts = (
            self._of_objects(found) if found.tracks is None else f"{found.tracks.summary()}; {found.tracks.proof()}"
        )
        return "\n".join(filter(None, [counts, "; ".join(found.findings()), str(found.doubtful_count or "")]))

    def _of_classes(self) -> str:
        if isinstance(self.result, CartoonResult):
            return "1 colour" if len(self.shares) == 1 else f"{len(self.shares)} colours"
        labels = list(self.shares)
        if labels and self.names[labels[0]] in ("background", "class 1"):
            del labels[0]
        if not labels:
            return "Nothing but background"
        parts = [f"{self.names[label]}: {_percent(self.shares[label])}" for label in labels[:MOST_NAMED]]
        more = " …" if len(labels) > MOST_NAMED else ""
        return f"{', '.join(parts)}{more} of the image"

    def _of_objects(self, found: Analysis) -> str:
        table = found.table
        n_frames = self.view.image.n_frames
        frames = table.get("frame", np.zeros(len(table["object"]), int))

        def in_each_frame(rows: np.ndarray | slice) -> str:
            counts = np.bincount(frames[rows], minlength=n_frames)
            return " to ".join(f"{each:,}" for each in dict.fromkeys([counts.min(), counts.max()]))

        labels = [] if self.result is None else np.unique(table["label"]).tolist()
        parts = []
        for label in labels:
            name = self.names[label]
            if name == f"class {label}":
                name = "objects" if len(labels) == 1 else f"of {name}"
            parts.append(f"{in_each_frame(table['label'] == label)} {name}")
        words = ", ".join(parts) if 0 < len(parts) <= MOST_NAMED else f"{in_each_frame(slice(None))} objects"
        if n_frames > 1:
            words += f" in each of {n_frames} frames"
        labelled = found.labels.size if self.result is None else np.count_nonzero(self.result.labels)
        words += f", {_percent(table['pixels'].sum() / max(labelled, 1))} of the image"
        on_border = table["touches border"].astype(bool)
        if on_border.any():
            words += f"; {in_each_frame(on_border)} on the border"
        return words


def collect_given(view: View, labels: np.ndarray, classes: ObjectClasses | None) -> Solved:
    """Another tool's objects are copied into a layer of our own, which the user may mend."""
    objects = adopt(view.image.like_labels(labels).as_outlined(classes), view.image)
    return Solved(view, [_objects_output(view, objects)], objects=objects)


def collect(view: View, result: Result, style: Style, counting: CountOptions, given: Given, monitor: Monitor) -> Solved:
    """It counts the objects, if they are wanted."""
    wanted = style.wanted
    shares = _shares(result)
    chosen_names = style.names if isinstance(result, SegmentResult) else {}
    names = {label: chosen_names.get(label) or f"class {label}" for label in shares}
    outputs = []
    if "cartoon" in wanted and isinstance(result, CartoonResult):
        outputs += picture_over(view, "cartoon", result.rendered().pixels()[0])
    if isinstance(result, SegmentResult):
        outputs += _evidence_outputs(view, result, wanted)
    if "cut-out" in wanted and shares.get(style.chosen):
        outputs.append(_on_chequerboard(view, cut_out(view.image, result.labels, style.chosen, soft=True)))
    is_covered = bool(wanted & {"cartoon", "objects", "cut-out"})
    outputs.append(labels_output(view, result.labels, style, list(shares), not is_covered))
    if "graph" in wanted:
        outputs.append(nodes_layer(view, result.graph, OWN))
    if "objects" not in wanted:
        return Solved(view, outputs, result, names=names, shares=shares)
    class_map = class_map_of(result)
    objects = count(counting, class_map, given, monitor)
    outputs.append(_objects_output(view, objects))
    return Solved(view, outputs, result, class_map, counting, objects, names, shares)


def _evidence_outputs(view: View, result: SegmentResult, wanted: frozenset[str]) -> list[Output]:
    outputs = []
    if "probabilities" in wanted:
        for rank, number in enumerate(result.classes[:MOST_PROBABILITY_LAYERS]):
            values = result.probabilities[..., rank]
            options = {"colormap": "viridis", "visible": rank == 1}
            outputs.append(image_over(view, f"probability of {number}", values, (0, 1), **options))
    if "uncertainty" in wanted:
        outputs.append(
            image_over(view, "uncertainty", result.uncertainty, (0, 1), colormap="magma", blending="additive")
        )
    return outputs


def _objects_output(view: View, objects: Objects) -> Output:
    return replace(labels_over(view, "objects", objects.labels.copy(), opacity=0.6), updates={"visible": True})


def labels_output(view: View, labels: np.ndarray, style: Style, classes: list[int], visible: bool) -> Output:
    """The lowest class is the background, and clear."""
    output = labels_over(view, "labels", labels.astype(np.min_scalar_type(max(classes))), opacity=0.45)
    painted = {} if style.job in ("flatten", "clean") else style.colours
    colours = {label: painted.get(label) or colour_of(label) for label in classes}
    return replace(
        output,
        updates={"visible": visible, "colormap": colour_map(colours, None if style.job == "flatten" else min(classes))},
    )


def _shares(result: Result) -> dict[int, float]:
    labels = result.labels
    classes = list(class_map_of(result).classes)
    if len(classes) > 8:
        found = dict(zip(*(each.tolist() for each in np.unique(labels, return_counts=True)), strict=True))
    else:
        found = {label: np.count_nonzero(labels == label) for label in classes}
    total = max(sum(found.get(label, 0) for label in classes), 1)
    return {label: found.get(label, 0) / total for label in classes}


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.0995 or not share else f"{100 * share:.2g} %"


def _on_chequerboard(view: View, rgba: np.ndarray) -> Output:
    side = max(4, max(rgba.shape) // 60)
    top = np.float32(np.iinfo(rgba.dtype).max)
    y, x = (np.arange(size) // side % 2 for size in rgba.shape[:2])
    board = np.where(y[:, None] == x, 204, 153).astype(np.float32)[..., None]
    alpha = rgba[..., 3:] / top
    shown = board + alpha * (rgba[..., :3] * (255 / top) - board)
    return Output("cut-out", "image", np.rint(shown).astype(np.uint8), {"rgb": True}, {}, view.placement)
