"""The layers that a labelling gives, and its answer in words."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ... import Analysis, CellModel, analyse, count_objects, cut_out, measure_objects
from ...cells.confidence import doubt_of
from ...images.colours import colour_of
from ...images.image import Image
from ..common.results import Output, image_over, labels_over, picture_over
from ..common.view import View
from .classes import colour_map

MOST_PROBABILITY_LAYERS, MOST_NAMED = 12, 5


class Style(NamedTuple):
    job: str
    wanted: frozenset[str]
    names: dict[int, str]
    colours: dict[int, str]
    chosen: int  # the class to cut out


class Given(NamedTuple):
    """In place of a solve's result, where another tool has found the objects."""

    image: Image
    warnings: tuple[str, ...]
    backend_note: str = ""

    def summary(self) -> str:
        return ""


@dataclass(frozen=True, eq=False)
class Solved:
    view: View
    result: Any
    outputs: list[Output]
    analysis: Analysis | None  # of the objects as they were found
    counted: tuple[int, ...] | None  # the labels that the table is of
    names: dict[int, str]
    shares: dict[int, float]  # of the pixels that count
    notes: list[str]
    nuclei: np.ndarray | None = None  # that the objects were grown from

    @property
    def model(self) -> Any:
        """The one that does in other images what was done in this one."""
        counted = [*getattr(self.result, "finders", ())]
        return (
            self.result.counting_model(counted[0]) if len(counted) == 1 and self.nuclei is None else self.result.model
        )

    def measure(self, objects: np.ndarray) -> dict[str, np.ndarray]:
        """The table of these objects, after an edit."""
        if isinstance(self.result, Given):
            return measure_objects(self.view.image.like_labels(objects), image=self.view.image, numbered=True)[1]
        return count_objects(self.result, self.counted, objects=objects)[1]

    def answer(self, found: Analysis | None) -> str:
        """`found` is of the objects as they are now."""
        if found is None and hasattr(self.result, "palette"):
            return f"{len(self.shares)} colour{'s' * (len(self.shares) != 1)}"
        if found is None:
            parts = [f"{self.names[label]}: {_percent(share)}" for label, share in self.shares.items()]
            parts = parts[not parts or parts[0].startswith(("background:", "class 1:")) :]
            return (
                f"{', '.join(parts[:MOST_NAMED])}{' …' * (len(parts) > MOST_NAMED)} of the image"
                if parts
                else "Nothing but background"
            )
        table, given = found.table, isinstance(self.result, Given)
        kinds = np.unique(table["label"][: 0 if given else None])
        named = {
            label: "objects" if name == f"class {label}" and len(kinds) == 1 else name
            for label, name in self.names.items()
        }
        frames, n_frames = table.get("frame", np.zeros(len(table["object"]), int)), self.view.image.n_frames

        def counted(own: np.ndarray) -> str:
            each = np.bincount(own, minlength=n_frames)
            return " to ".join(f"{count:,}" for count in dict.fromkeys([each.min(), each.max()]))

        parts = [
            f"{counted(frames[table['label'] == kind])} {'of ' * named[kind].startswith('class ')}{named[kind]}"
            for kind in kinds
        ]
        words = ", ".join(parts) if 0 < len(parts) <= MOST_NAMED else f"{counted(frames)} objects"
        words += f" in each of {n_frames} frames" if n_frames > 1 else ""
        whole = found.objects.size if given else np.count_nonzero(self.result.labels)
        words += f", {_percent(table['pixels'].sum() / max(whole, 1))} of the image"
        words += (
            f"; {counted(frames[edge])} on the border" if (edge := table["touches border"].astype(bool)).any() else ""
        )
        if found.tracks is not None:
            words = f"{found.tracks.summary()}; {found.tracks.proof()}"
        from_examples = isinstance(getattr(self.result, "model", None), CellModel)
        doubt = doubt_of(table.get("confidence", np.zeros(0)), from_examples)
        return "\n".join(filter(None, [words, "; ".join(found.findings()), str(doubt or "")]))


def collect_given(view: View, objects: np.ndarray) -> Solved:
    """They are copied into a layer of our own, which the user may mend."""
    found = analyse(view.image.like_labels(objects), view.image)
    output = replace(labels_over(view, "objects", found.objects.copy(), opacity=0.6), updates={"visible": True})
    return Solved(view, Given(view.image, found.warnings), [output], replace(found, warnings=()), None, {}, {}, [])


def collect(view: View, result: Any, style: Style, counting: dict[str, Any], n_lessons: int) -> Solved:
    """`counting` has the keywords of `count_objects`."""
    wanted, found, shares = style.wanted, None, _shares(result)
    painted = hasattr(result, "classes")
    names = {label: style.names.get(label) if painted else None for label in shares}
    named = {label: name or f"class {label}" for label, name in names.items()}
    nuclei = None
    if getattr(result, "model", None) is not None:
        own = result.model.classes.tolist()
        given = ({label: each[label] for label in own if label in each} for each in (style.names, style.colours))
        result = replace(result, model=result.model.named(*given))
    outputs = picture_over(view, "cartoon", result.rendered().pixels()[0]) if "cartoon" in wanted else []
    if "probabilities" in wanted:
        for rank, number in enumerate(result.classes[:MOST_PROBABILITY_LAYERS]):
            values, options = result.probabilities[..., rank], {"colormap": "viridis", "visible": rank == 1}
            outputs.append(image_over(view, f"probability of {number}", values, (0, 1), **options))
    if "uncertainty" in wanted:
        outputs.append(
            image_over(view, "uncertainty", result.uncertainty, (0, 1), colormap="magma", blending="additive")
        )
    if "cut-out" in wanted and shares.get(style.chosen):
        outputs.append(_on_chequerboard(view, cut_out(view.image, result.labels, style.chosen, soft=True)))
    outputs.append(
        labels_output(view, result.labels, style, list(shares), not wanted & {"cartoon", "objects", "cut-out"})
    )
    if "objects" in wanted:
        if isinstance(seeds := counting["seeds"], int):
            seeds = count_objects(result, seeds, warn=False, cancel=counting["cancel"])[0]
        objects, table = count_objects(result, **counting | {"seeds": seeds}, warn=False)
        found = Analysis(table, view.image.like_labels(objects.copy()))
        nuclei = seeds if np.shape(seeds) == objects.shape else None
        outputs.append(replace(labels_over(view, "objects", objects, opacity=0.6), updates={"visible": True}))
    notes = [f"Learnt from the strokes on {n_lessons} images."] * (n_lessons > 1)
    return Solved(view, result, outputs, found, counting["labels"], named, shares, notes, nuclei)


def labels_output(view: View, labels: np.ndarray, style: Style, classes: list[int], visible: bool) -> Output:
    """The lowest class is the background, and clear."""
    output = labels_over(view, "labels", labels.astype(np.min_scalar_type(max(classes))), opacity=0.45)
    painted = style.job not in ("flatten", "clean")
    colours = {label: (painted and style.colours.get(label)) or colour_of(label) for label in classes}
    return replace(
        output,
        updates={"visible": visible, "colormap": colour_map(colours, None if style.job == "flatten" else min(classes))},
    )


def _shares(result: Any) -> dict[int, float]:
    labels = result.labels
    classes = getattr(result, "classes", np.arange(1, max(int(labels.max()), 1) + 1)).tolist()
    if len(classes) > 8:
        found = dict(zip(*(each.tolist() for each in np.unique(labels, return_counts=True)), strict=True))
    else:
        found = {label: np.count_nonzero(labels == label) for label in classes}
    total = max(sum(found.get(label, 0) for label in classes), 1)
    return {label: found.get(label, 0) / total for label in classes}


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.0995 or not share else f"{100 * share:.2g} %"


def _on_chequerboard(view: View, rgba: np.ndarray) -> Output:
    side, top = max(4, max(rgba.shape) // 60), np.float32(np.iinfo(rgba.dtype).max)
    y, x = (np.arange(size) // side % 2 for size in rgba.shape[:2])
    board, alpha = np.where(y[:, None] == x, 204, 153).astype(np.float32)[..., None], rgba[..., 3:] / top
    shown = board + alpha * (rgba[..., :3] * (255 / top) - board)
    return Output("cut-out", "image", np.rint(shown).astype(np.uint8), {"rgb": True}, {}, view.placement)
