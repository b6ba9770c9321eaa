"""Plain controls, from the options as they are declared."""

from collections.abc import Collection, Mapping
from typing import Any

from magicgui.widgets import LineEdit, SpinBox

from ...pipeline.options import SolveOptions
from ...runtime.options import OptionSet
from .controls import Choice, NumberBox, check, slider


def control_for(
    options: type[OptionSet], name: str, top: float | None = None, decimals: int = 2, titles: Mapping[str, Any] = {}
) -> Any:
    """A number is a slider if it has an upper bound or a `top`. `titles` are of its choices, in words."""
    option = options.declared()[name]
    high = option.high if top is None else top
    if titles or option.choices:
        return Choice(option.title, dict(titles) or {each: each for each in option.choices}, option.about)
    if option.kind is bool:
        return check(option.title, option.about, option.default)
    if option.kind is str:
        return LineEdit(label=option.title, value=option.default or "", tooltip=option.about)
    low = option.low or 0
    if option.kind is int:
        return SpinBox(label=option.title, value=option.default, min=low, max=high or 10**9, tooltip=option.about)
    if high is not None:
        control = slider(option.title, option.default, high, decimals, option.about)
        control.min = low
        return control
    box = NumberBox(option.title, option.about, at_least="" if option.default else "Any")
    box.value = option.default or 0
    return box


def device_choice() -> Any:
    return control_for(SolveOptions, "backend", titles={"Automatic": "auto", "CPU": "cpu", "GPU (CUDA)": "cuda"})


class OptionControls(dict[str, Any]):
    """A control for each plain option of a set, by its name. Where the default is None, 0 or no text stands for it."""

    def __init__(self, options: type[OptionSet], but: Collection[str] = ()) -> None:
        self._declared = {name: each for name, each in options.declared().items() if each.plain and name not in but}
        super().__init__({name: control_for(options, name) for name in self._declared})

    def entries(self) -> dict[str, Any]:
        return {
            name: control.value or None if self._declared[name].default is None else control.value
            for name, control in self.items()
        }

    def show(self, options: OptionSet) -> None:
        for name, value in options.model_dump(include=set(self)).items():
            self[name].value = self._declared[name].kind() if value is None else value
