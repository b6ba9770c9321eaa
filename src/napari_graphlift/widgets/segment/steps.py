"""Which controls each job shows, as numbered steps."""

from functools import partial
from typing import Any

from ..common.controls import column, fold, form, row, set_visible
from ..common.runner import PlainLabel
from .jobs import JOBS, NODES
from .state import Panel, SegmentState


class Steps:
    def __init__(
        self,
        state: SegmentState,
        panels: dict[str, list[Panel]],
        run_button: Any,
        recipe_buttons: Any,
        import_button: Any,
    ) -> None:
        """`panels` are by the step that they close, by the fold that holds them, or under "last"."""
        self.state = state
        c = state.controls
        picker = state.picker
        strokes = state.strokes
        self.job_buttons = {
            name: state.workspace.button(job.title, job.about, partial(setattr, c.job, "value", name))
            for name, job in JOBS.items()
        }
        menu = (part for name, job in JOBS.items() for part in (self.job_buttons[name], PlainLabel(job.about + "\n")))
        self.menu = column(*menu, title="What would you like to do?")
        smoothing = c.n_labels, c.colour_smoothness, c.smoothness, c.steadiness, *c.regulariser.rows
        counting = c.counting
        self.limits = fold("Seeds and sizes", form(*counting.details))
        own = {
            "image": [*picker.parts, c.channels, form(c.guide, c.logits, c.full_scale, c.objects), import_button],
            "paint": [strokes.box_button, strokes.classes, form(strokes.layer, c.extent)],
            "adjust": [
                form(*smoothing),
                c.regulariser.table,
                form(*c.graph.rows),
                c.graph.use_built,
                row(c.graph.show, c.outlines),
            ],
            "count": [form(counting.label, counting.split), self.limits, c.tracking.form],
            "save": [form(c.extras["cut-out"])],
        }
        added = {name: [part for panel in each for part in panel.parts] for name, each in panels.items()}
        self.measuring = fold("Measure more", c.measuring.form, *added["measure"])
        added["count"].append(self.measuring)
        self.steps = {name: column(*parts, *added.get(name, ()), title="-") for name, parts in own.items()}
        extras = (box for name, box in c.extras.items() if name != "cut-out")
        more = picker.visible_only, picker.mask, c.together, *extras, c.network, c.accuracy, c.device
        written = *c.measuring.outlines.values(), *c.tracking.formats.values()
        self.more = fold("More options", form(*more, *written), *added["more"], recipe_buttons)
        self._unfolded = False
        self.details = fold("Solver details", state.workspace.details)
        self.header = form(c.job)
        self.parts = self.header, self.menu, *self.steps.values(), self.more, self.details, *added["last"]
        self.footer = row(run_button, c.live, c.certify)
        self.footer.layout().setStretch(0, 1)

    def refresh(self) -> None:
        c = self.state.controls
        job = c.job.value
        mode = c.job_mode
        is_film = "T" in self.state.picker.axes.value.upper()
        c.tracking.refresh(is_film and "objects" in c.wanted())
        if "objects" in c.wanted():
            c.counting.list_finders()
        painting = "Paint a little of each class" if c.trains_model else "Mark the object"
        titles = {
            "image": {
                "select": "Choose the photo",
                "clean": "Choose the probabilities",
                "measure": "Choose the image and its objects",
            }.get(job, "Choose the image"),
            "paint": painting if mode else None,
            "adjust": "Regularisation and graph" if mode or job in ("flatten", "clean") else None,
            "count": "Check the count" if "objects" in c.wanted() else None,
            "save": "Use it" if job == "select" else "Save",
        }
        shown = [name for name, title in titles.items() if title and job and job != NODES]
        for name, step in self.steps.items():
            step.setVisible(name in shown)
            step.title.setText(f"{shown.index(name) + 1}. {titles[name]}" if name in shown else "")
        set_visible(not job, self.menu)
        set_visible(job, self.header, self.footer)
        set_visible(job and job != NODES, self.more)
        set_visible(job == "measure", c.objects)
        set_visible(job != "measure", c.counting.label, c.counting.split, self.limits, c.certify, c.accuracy, c.device)
        set_visible(bool(mode) and self.state.shown is not None and not c.certify.value, self.details)
        set_visible("objects" in c.wanted(), *c.measuring.outlines.values())
        if not self.measuring.isExpanded() and not self._unfolded and any(c.measuring.values().values()):
            self.measuring.expand(animate=False)  # a recipe or a project has asked for more
        self._unfolded = any(c.measuring.values().values())
        set_visible(job == "clean", c.guide, c.logits, c.full_scale)
        set_visible(job == "flatten", c.n_labels, c.colour_smoothness)
        set_visible(job != "flatten", c.smoothness, c.outlines)
        self.state.strokes.box_button.visible = c.takes_box
        c.network.visible = job == "select" and not c.uses_pretrained
        c.together.visible, c.extent.visible = c.trains_model, c.takes_extent
        c.steadiness.visible = bool(c.source and c.source.labels_frames) and is_film
        for name, box in c.extras.items():
            box.visible = c.offers(name)
        c.regulariser.refresh(self._label_names())
        c.graph.follow(self.state.picker.layer.value)
        result = None if self.state.solved is None else self.state.solved.result
        if result is not None:
            c.graph.show_count(result.peak_nodes // max(len(result.frames), 1))

    def _label_names(self) -> dict[int, str]:
        c = self.state.controls
        if c.job_mode:
            return self.state.strokes.classes.names
        count = c.n_labels.value if c.job.value == "flatten" else max(self.state.picker.n_channels(), 2)
        return {label: str(label) for label in range(1, count + 1)}
