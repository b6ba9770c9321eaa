"""A sample's classes, count and channels hold while it is the chosen image. Then the user's come back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Labels

from ...images.channels import Channel
from ...images.sources import notes_of
from ..common.view import checksum
from .jobs import JOBS
from .state import SegmentState

KEY = "samples"


class Settings(NamedTuple):
    names: dict[int, str]
    colours: dict[int, str]
    counted: tuple[int, ...]
    channels: tuple[Channel, ...] | None


@dataclass(eq=False)
class Loan:
    """A sample's settings while they are in force."""

    image_id: int
    sample: Settings
    mode: str
    before: Settings
    painted: set[tuple[int, int]]  # the other images' strokes at the start
    own_channels: bool = False  # the user has chosen others


@dataclass(eq=False)
class Samples:
    """It outlives the widget, as the classes do."""

    loan: Loan | None = None
    known: dict[int, tuple[Any, str, Settings]] = field(default_factory=dict)  # an image, its mode and its settings


class SampleSettings:
    def __init__(self, state: SegmentState) -> None:
        self._state = state
        self._memory = state.workspace.memory
        self._samples: Samples = self._memory.widgets.setdefault(KEY, Samples())

    def take(self, strokes: Any, image: Any) -> None:
        """Set up for a sample whose `strokes` have just been opened."""
        state = self._state
        notes = notes_of(strokes)
        self._give_back()
        state.controls.job.value = notes.get("job", "select")
        state.strokes.assign(strokes, image)
        others = (each for each in state.workspace.viewer.layers if each.name in notes.get("channel layers", ()))
        self._memory.reading(image).layers.set("channels", *others)
        names = dict(enumerate(notes.get("classes", ()), 1))
        sample = Settings(names, {}, tuple(notes.get("count", ())), notes.get("channels"))
        self._samples.known[id(image)] = image, state.controls.job_mode, sample
        self._lend(image, sample)

    def follow(self) -> None:
        """Call it before the settings are used."""
        state = self._state
        samples = self._samples
        image = state.picker.layer.value
        layers = state.workspace.viewer.layers
        samples.known = {key: each for key, each in samples.known.items() if each[0] in layers}
        if (loan := samples.loan) is not None and loan.image_id == id(image) and id(image) in samples.known:
            loan.own_channels = state.controls.channels.chosen != loan.sample.channels
            return
        self._give_back()
        if id(image) in samples.known and state.model is None:
            _, mode, sample = samples.known[id(image)]
            if mode == state.controls.job_mode:
                self._lend(image, sample)

    def _lend(self, image: Any, sample: Settings) -> None:
        controls = self._state.controls
        classes = self._state.strokes.classes
        count = controls.counting.values()["count"] or ()
        before = Settings(dict(classes.names), dict(classes.colours), count, controls.channels.chosen)
        classes.fill(sample.names)
        controls.counting.choose(sample.counted, classes.names)
        controls.measuring.names = ()
        controls.channels.chosen = sample.channels
        sample = sample._replace(colours=dict(classes.colours))
        self._samples.loan = Loan(id(image), sample, controls.job_mode, before, self._painted(id(image)))

    def _give_back(self) -> None:
        loan = self._samples.loan
        if loan is None:
            return
        self._samples.loan = None
        controls = self._state.controls
        classes = self._state.strokes.classes
        if self._state.model is not None:  # the classes are the model's
            return
        if self._painted(loan.image_id) - loan.painted:
            self._samples.known.pop(loan.image_id, None)
            return
        if not loan.own_channels:
            controls.channels.chosen = loan.before.channels
        if _is_edited(loan, *classes.listed(loan.mode)):
            self._samples.known.pop(loan.image_id, None)
            return
        count = controls.counting.values()["count"] or ()
        classes.replace(loan.mode, loan.before.names, loan.before.colours)
        if loan.mode == controls.job_mode:
            classes.switch_to(loan.mode, JOBS[controls.job.value].classes)  # the job may have changed meanwhile
        if count == loan.sample.counted or not set(count) <= loan.before.names.keys():
            controls.counting.choose(loan.before.counted, classes.names)
        if loan.image_id in self._samples.known:  # its labels mean other things, so they must not teach these classes
            self._memory.reading(self._samples.known[loan.image_id][0]).mode = ""

    def _painted(self, sample_id: int) -> set[tuple[int, int]]:
        """A checksum of each layer of strokes or examples that has some, on the other images."""
        others = [image for image in self._memory.readings if id(image) != sample_id]
        found = set()
        for layer in (each for image in others for each in self._state.strokes.layers_of(image)):
            if not isinstance(layer, Labels):
                found |= {(id(layer), len(layer.data))} if len(layer.data) else set()
            elif not isinstance(layer.data, np.ndarray) or layer.data.any():
                found.add((id(layer), checksum(layer.data, 2**26)))
        return found


def _is_edited(loan: Loan, names: dict[int, str], colours: dict[int, str]) -> bool:
    """Earlier strokes on other images add their labels to the list, which is no edit."""
    listed = {label: name for label, name in names.items() if label in loan.sample.names or name != f"class {label}"}
    added = names.keys() - loan.sample.names.keys() - loan.before.names.keys()
    recoloured = any(colours.get(label) != colour for label, colour in loan.sample.colours.items())
    return listed != loan.sample.names or bool(added) or recoloured
