"""Which controls each job shows, as numbered steps."""

from functools import partial
from typing import Any

from ..common.controls import column, fold, form, row, set_visible
from ..common.runner import PlainLabel
from .jobs import JOBS
from .state import Panel, SegmentState


class Steps:
    def __init__(
        self, state: SegmentState, panels: dict[str, list[Panel]], run_button: Any, recipe_buttons: Any
    ) -> None:
        """`panels` are by the step that they close, or under "last" if they follow all steps."""
        self.state = state
        c, picker, strokes = state.controls, state.picker, state.strokes
        self.job_buttons = {
            name: state.workspace.button(job.title, job.about, partial(setattr, c.job, "value", name))
            for name, job in JOBS.items()
        }
        menu = (part for name, job in JOBS.items() for part in (self.job_buttons[name], PlainLabel(job.about + "\n")))
        self.menu = column(*menu, title="What would you like to do?")
        adjusting = (
            c.extent,
            c.n_labels,
            c.colour_smoothness,
            c.smoothness,
            c.steadiness,
            c.outlines,
            c.extras["cut-out"],
        )
        counting = c.counting
        self.limits = fold("Seeds and sizes", form(*counting.parts[3:], counting.separate))
        own = {
            "image": [*picker.parts, form(c.guide, c.logits)],
            "paint": [strokes.box_button, strokes.classes, form(strokes.layer)],
            "adjust": [form(*adjusting)],
            "count": [form(counting.label, counting.split), self.limits],
            "save": [],
        }
        added = {name: [part for panel in each for part in panel.parts] for name, each in panels.items()}
        self.steps = {name: column(*parts, *added.get(name, ()), title="-") for name, parts in own.items()}
        extras = (box for name, box in c.extras.items() if name != "cut-out")
        more = picker.visible_only, picker.mask, c.together, *extras, c.network, c.graph, c.accuracy, c.device
        self.more = fold("More options", form(*more), recipe_buttons)
        self.header = form(c.job)
        self.parts = self.header, self.menu, *self.steps.values(), self.more, *added["last"]
        self.footer = row(run_button, c.live, c.certify)
        self.footer.layout().setStretch(0, 1)

    def refresh(self) -> None:
        c = self.state.controls
        job, mode = c.job.value, c.job_mode
        titles = {
            "image": {"select": "Choose the photo", "clean": "Choose the probabilities"}.get(job, "Choose the image"),
            "paint": mode and ("Paint a little of each class" if c.trains_model else "Mark the object"),
            "adjust": "Adjust" if mode else "Choose how flat" if job == "flatten" else "Choose how smooth",
            "count": "Check the count" if "objects" in c.wanted() else None,
            "save": "Use it" if job == "select" else "Save",
        }
        shown = [name for name, title in titles.items() if title and job]
        for name, step in self.steps.items():
            step.setVisible(name in shown)
            step.title.setText(f"{shown.index(name) + 1}. {titles[name]}" if name in shown else "")
        set_visible(not job, self.menu)
        set_visible(job, self.header, self.more, self.footer)
        set_visible(job == "clean", c.guide, c.logits)
        set_visible(job == "flatten", c.n_labels, c.colour_smoothness)
        set_visible(job != "flatten", c.smoothness, c.outlines)
        self.state.strokes.box_button.visible = c.takes_box
        c.network.visible = job == "select" and not c.uses_pretrained
        c.together.visible, c.extent.visible = c.trains_model, c.takes_extent
        c.steadiness.visible = bool(c.source and c.source.labels_frames) and "T" in self.state.picker.axes.value.upper()
        for name, box in c.extras.items():
            box.visible = c.offers(name)
