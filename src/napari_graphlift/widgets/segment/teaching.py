"""The correcting loop in one button: this image is done, so learn from it and go on to the next."""

from typing import Any, NamedTuple

import numpy as np

from ... import CellModel, Image, Model, next_to_correct
from ...images.channel_matching import same_channels
from ...images.channels import channel_names
from ...pipeline.recipe import SegmentRecipe
from ...pipeline.teaching import Corrected, as_done, learn_from, verdict_on
from ...runtime.errors import InputError
from ...runtime.monitor import Monitor
from ..common.composites import composite_layers, title_of
from ..common.reading import further_channels, is_input_image, view_of
from ..common.runner import Runner
from ..common.view import View
from .examples import Examples, examples_layer
from .plan import BACKGROUND, CELL, kind_of
from .state import Panel, SegmentState

LEARNING = 0.85  # of the time, roughly; the rest goes into choosing the next image


class Round(NamedTuple):
    model: CellModel
    suggested: Any  # an image layer, or None if all are done


class TeachingPanel(Panel):
    def __init__(self, state: SegmentState) -> None:
        super().__init__(state)
        self.runner = Runner()  # its own, so that counting on does not cancel it
        tip = "Once every cell here is right: learn from all such images, and go to the one that is least sure."
        self.button = self.workspace.button("Done: learn and go on", tip, self.learn)
        self.parts = self.button, self.runner
        self._latest: CellModel | None = None  # of the last round
        self._loaded: Model | None = None  # which each round starts from; its own images may not be open

    @property
    def busy(self) -> bool:
        return self.runner.busy

    def refresh(self) -> None:
        state = self.state
        counts = state.controls.job.value == "count"
        one_class = state.strokes.classes.names.keys() == {BACKGROUND, CELL}
        self.button.visible = counts and one_class and state.controls.counting.seeds.value is None
        self.runner.setVisible(counts)

    def learn(self) -> None:
        if self.runner.busy:
            raise InputError("It is still learning. Wait for that, or cancel it.")
        state = self.state
        view = state.current().view
        recipe = state.settings()
        assert isinstance(recipe, SegmentRecipe)
        self._mark_done(view, recipe)
        views = self._alike(view)
        for other in views:
            if self._is_done(other) and "objects" in self.workspace.results.edited(other.layer):
                self._mark_done(other, recipe)  # it was mended again
        taught = [each for each in (Examples.of(state, other) for other in views) if each is not None]
        left = [other for other in views if not self._is_done(other)]
        n_done = len(views) - len(left)
        if not any(each.n_cells for each in taught):
            text = f"{n_done} done, with no cells to learn from yet."
            self._go_on(text, view.layer, left[0].layer if left else None)
            return
        readers = [(_named_like(each.view, view), each.view.reader(each.layer)) for each in taught]
        others = [_named_like(each, view) for each in left]
        names = dict(state.strokes.classes.names)
        if state.model is not self._latest:
            self._loaded = state.model
        loaded = self._loaded

        def work(monitor: Monitor) -> Round:
            images = [Corrected(image, read()) for image, read in readers]
            model = learn_from(images, recipe.channels, recipe.pretrained, monitor.part(0.0, LEARNING), loaded)
            suggested = left[_least_sure(others, model, monitor.part(LEARNING, 1.0))].layer if left else None
            return Round(model.named(names), suggested)

        def done(outcome: Round) -> None:
            self._use(outcome.model)
            self._go_on(f"{n_done} done. {verdict_on(outcome.model)}", view.layer, outcome.suggested)

        self.runner.status.setText("Learning. This can take a minute.")
        self.runner.submit(work, done)

    def _mark_done(self, view: View, recipe: SegmentRecipe) -> None:
        """Its cells become its examples, and the rest is marked as no cell. So no later model changes its count."""
        state = self.state
        layer = self.workspace.results.find(view.layer, "objects")
        if state.picker.visible_only.value or layer is None:
            raise InputError("Count the whole image first, with Visible region only unticked.")
        marks = view.spread(as_done(view.reader(layer)(), view.image, recipe))
        examples = examples_layer(state, view)
        if examples.data.shape != marks.shape or examples.data.dtype != np.int32:
            raise InputError("The layer of examples cannot hold these cells. Under Examples, choose A new layer.")
        where = np.nonzero(examples.data != marks)
        examples.data_setitem(where, marks[where])
        examples.visible = False
        reading = self.workspace.memory.reading(view.layer)
        reading.done = True
        reading.counted = np.array(layer.data)
        self.workspace.results.release(view.layer, "objects")

    def _is_done(self, view: View) -> bool:
        return self.workspace.memory.reading(view.layer).done and Examples.of(self.state, view) is not None

    def _alike(self, view: View) -> list[View]:
        """The open images that one model can count, this one among them."""
        viewer = self.workspace.viewer
        images = [each for each in viewer.layers if is_input_image(each) and composite_layers(viewer, each)[0] is each]
        channels = {id(layer) for each in images for layer in further_channels(viewer, each)}
        views = [view]
        for layer in images:
            if view.layer not in composite_layers(viewer, layer) and id(layer) not in channels:
                try:
                    views.append(view_of(viewer, layer))
                except InputError:  # its axes are not known yet
                    continue
        return [each for each in views if kind_of(each) == kind_of(view)]

    def _use(self, model: CellModel) -> None:
        state = self.state
        self._latest = model
        state.controls.learn_cells.value = False
        state.controls.counting.split.value = 0.0  # it served the former model
        state.use_model(model, None)

    def _go_on(self, verdict: str, finished: Any, suggested: Any) -> None:
        if suggested is None or suggested not in self.workspace.viewer.layers:
            self.runner.status.setText(f"{verdict}\nOpen another image to go on.")
            return
        self.runner.status.setText(f"{verdict}\nCorrect {title_of(suggested)} next.")
        picker = self.state.picker
        if picker.layer.value is finished:  # the user may have moved on meanwhile
            picker.layer.value = suggested
            picker.show_chosen()


def _named_like(view: View, chosen: View) -> Image:
    """Channels that are layers have other names in each image, and a model knows one set."""
    names = channel_names(view.image)
    renamed = same_channels(names, channel_names(chosen.image))
    if not renamed or not view.image.channel_names:
        return view.image
    return view.image.changed(channel_names=tuple(renamed.get(name, name) for name in view.image.channel_names))


def _least_sure(images: list[Image], model: CellModel, monitor: Monitor) -> int:
    """An image that cannot be counted, such as one that is too large, must not cost the model that was learnt."""
    if len(images) == 1:
        return 0
    try:
        return next_to_correct(images, model, **monitor.keywords())
    except InputError:
        return 0
