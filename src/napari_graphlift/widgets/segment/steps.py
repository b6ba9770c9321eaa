"""Which controls each job shows, as numbered steps."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ..common.controls import column, fold, form, row
from ..common.runner import plain_label
from .jobs import JOBS

if TYPE_CHECKING:
    from .widget import SegmentWidget


class Steps:
    def __init__(self, widget: "SegmentWidget") -> None:
        self.widget = widget
        c, picker, strokes, actions = widget.controls, widget.picker, widget.strokes, widget.actions
        self.job_buttons = {
            name: widget.button(job.title, job.about, partial(setattr, c.job, "value", name))
            for name, job in JOBS.items()
        }
        menu = (part for name, job in JOBS.items() for part in (self.job_buttons[name], plain_label(job.about + "\n")))
        self.menu = column(*menu, title="What would you like to do?")
        adjusting = c.n_labels, c.colour_smoothness, c.smoothness, c.steadiness, c.outlines, c.extras["cut-out"]
        counting = c.counting
        self.limits = fold("Seeds and sizes", form(*counting.parts[3:], counting.separate))
        self.steps = {
            "image": column(*picker.parts, form(c.guide, c.logits), title="-"),
            "paint": column(strokes.box_button, strokes.classes, form(strokes.layer), actions.model_row, title="-"),
            "adjust": column(form(*adjusting), title="-"),
            "count": column(form(counting.label, counting.split), self.limits, *widget.objects.parts, title="-"),
            "save": column(*actions.parts, *widget.experiment.parts, title="-"),
        }
        extras = (box for name, box in c.extras.items() if name != "cut-out")
        more = picker.visible_only, picker.mask, c.together, *extras, c.network, c.graph, c.accuracy, c.device
        self.more = fold("More options", form(*more), widget.recipe_buttons())
        self.header = form(c.job)
        self.parts = self.header, self.menu, *self.steps.values(), self.more, row(*widget.project.buttons)
        self.footer = row(widget.run_button, c.live, c.certify)
        self.footer.layout().setStretch(0, 1)

    def refresh(self) -> None:
        widget = self.widget
        c, job, mode = widget.controls, widget.controls.job.value, widget.controls.job_mode
        titles = {
            "image": {"select": "Choose the photo", "clean": "Choose the probabilities"}.get(job, "Choose the image"),
            "paint": {"classes": "Paint a little of each class", "objects": "Mark the object"}.get(mode),
            "adjust": "Adjust" if mode else "Choose how flat" if job == "flatten" else "Choose how smooth",
            "count": "Check the count" if "objects" in c.wanted() else None,
            "save": "Use it" if job == "select" else "Save",
        }
        shown = [name for name, title in titles.items() if title and job]
        for name, step in self.steps.items():
            step.setVisible(name in shown)
            step.title.setText(f"{shown.index(name) + 1}. {titles[name]}" if name in shown else "")
        visible: list[tuple[Any, Any]] = [
            (self.menu, not job),
            *((part, job) for part in (self.header, self.more, self.footer, widget.project.buttons[1])),
            *((part, job == "clean") for part in (c.guide, c.logits)),
            *((part, job == "flatten") for part in (c.n_labels, c.colour_smoothness)),
            *((part, job != "flatten") for part in (c.smoothness, c.outlines)),
            *((part, job == "select") for part in (widget.strokes.box_button, c.network)),
            *((part, mode == "classes") for part in (c.together, widget.actions.model_row)),
            (c.steadiness, mode == "classes" and "T" in widget.picker.axes.value.upper()),
            *((box, c.offers(name)) for name, box in c.extras.items()),
            *widget.actions.shown_for(job),
        ]
        for part, wanted in visible:
            if hasattr(part, "native"):
                part.visible = bool(wanted)
            else:
                part.setVisible(bool(wanted))
