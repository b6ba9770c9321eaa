"""What a project holds: the widget's choices, and every layer that has the user's work or that this needs."""

from collections.abc import Callable, Collection
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ... import ClassModel
from ...io.projects import COUNTED, Contents, Project, StoredClass, StoredImage, StoredNodes, array_name
from ...pipeline.recipe import SegmentJobRecipe, SegmentRecipe
from ...runtime.errors import InputError
from ..common.composites import composite_layers
from ..common.memory import memory_of
from ..common.results import Results
from ..common.stored import storing
from ..reader import read_whole
from .nodes.layers import NodeLayers
from .nodes.strokes import NodeStrokes

Classes = tuple[dict[int, str], dict[int, str]]  # names and colours


class Snapshot(NamedTuple):
    """The Segment widget's settings."""

    job: str | None
    recipe: SegmentJobRecipe
    classes: Classes
    other_classes: dict[str, Classes]  # by the modes of the other jobs
    ticked: dict[str, bool]
    numbers: dict[str, float]
    counting: SegmentRecipe | None = None  # if another job is chosen
    model: ClassModel | None = None  # one that was loaded


class Choices(NamedTuple):
    snapshot: Snapshot
    chosen: dict[str, Any]  # layers, by the names of their boxes


def kept_images(viewer: Any, current: Any) -> list[Any]:
    """That one, and all that the user has worked on."""
    readings = memory_of(viewer).readings
    results = Results(viewer)

    def has_work(image: Any) -> bool:
        reading = readings[image]
        return bool(
            reading.layers.by_name(viewer).keys() - {"channels"} or reading.corrections or results.edited(image)
        )

    return [each for each in viewer.layers if each is current or (each in readings and has_work(each))]


def gather(
    viewer: Any, choices: Choices, path: Path, learnt: Collection[Any] = (), applied: ClassModel | None = None
) -> Callable[[], Project]:
    """Layers are read now; the returned call may read their files.

    `learnt` are the images whose strokes the loaded model knows, and `applied` is the model that gave the labels.
    """
    snapshot, chosen = choices
    results = Results(viewer)
    node_layers = NodeLayers(viewer)
    painted = node_layers.painted()
    images = kept_images(viewer, chosen.get("image"))
    edited = {image: results.edited(image) for image in images}
    needed = [*images, *chosen.values(), *painted, *filter(None, painted.values())]
    for image in images:
        needed += [layer for own in memory_of(viewer).reading(image).layers.by_name(viewer).values() for layer in own]
        needed += [layer for layer, _ in edited[image].values()]
    wanted = dict.fromkeys(each for layer in needed for each in composite_layers(viewer, layer))
    if not wanted:
        raise InputError("There is no image, and so nothing to keep. Choose one first.")
    deleted = [layer for layer in wanted if layer not in viewer.layers]
    layers = [*(layer for layer in viewer.layers if layer in wanted), *deleted]
    arrays = {}
    stored_images = []
    for image in images:
        reading = memory_of(viewer).reading(image)
        has_counted = False
        if reading.counted is not None and "objects" in edited[image]:
            has_counted = True
            arrays[array_name(layers.index(image), COUNTED)] = reading.counted
        stored_images.append(
            StoredImage(
                layer=layers.index(image),
                mended={role: (layers.index(layer), digest) for role, (layer, digest) in edited[image].items()},
                learnt=image in learnt,
                done=reading.done,
                layers={name: [*map(layers.index, own)] for name, own in reading.layers.by_name(viewer).items()},
                axes=reading.axes,
                size=reading.size,
                unit=reading.unit,
                level=reading.level,
                mode=reading.mode,
                corrections=[(each.kind, each.places) for each in reading.corrections],
                has_counted=has_counted,
            )
        )
    contents = {
        "job": snapshot.job,
        "classes": _stored(snapshot.classes),
        "other_classes": {mode: _stored(own) for mode, own in snapshot.other_classes.items()},
        "images": stored_images,
        "nodes": [
            StoredNodes(
                strokes=layers.index(strokes),
                layer=None if source is None else layers.index(source),
                classes=_stored(NodeStrokes(strokes).classes),
            )
            for strokes, source in painted.items()
        ],
        "chosen": {name: layers.index(layer) for name, layer in chosen.items()},
        "ticked": snapshot.ticked,
        "numbers": snapshot.numbers,
    }
    read = lru_cache(1)(read_whole)  # a composite's layers share their file
    pending = [storing(layer, path, read) for layer in layers]
    covered = [index for index, layer in enumerate(layers) if node_layers.is_covered(layer)]

    def project() -> Project:
        entries = []
        for index, finish in enumerate(pending):
            entry, own = finish()
            entry.options["visible"] |= index in covered
            entries.append(entry)
            arrays.update({array_name(index, option): array for option, array in own.items()})
        whole = Contents.model_validate(contents | {"layers": entries})
        return Project(whole, snapshot.recipe, arrays, applied, snapshot.model, snapshot.counting)

    return project


def classes_in(stored: list[StoredClass]) -> Classes:
    return {each.label: each.name for each in stored}, {each.label: each.colour for each in stored}


def _stored(classes: Classes) -> list[StoredClass]:
    names, colours = classes
    return [StoredClass(label=label, name=name, colour=colours[label]) for label, name in names.items()]
