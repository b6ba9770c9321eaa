"""The controls that say whether, and how, objects are followed through time."""

from contextlib import suppress
from typing import Any

from ...images.image import Image
from ...images.times import unit_to_show
from ...images.units import factor, interval_of
from ...pipeline.options import AnalysisOptions, Tracking
from ...runtime.errors import InputError
from ..common.controls import check, form, set_visible
from ..common.option_controls import OptionControls
from ..common.view import layer_image


class TrackingControls:
    def __init__(self) -> None:
        self.follow = check("Follow cells through time", "Give each cell one number in all frames.", True)
        self.plain = OptionControls(Tracking)
        self.interval = self.plain["interval"]
        self.formats = {
            "ctc": check("Batches write CTC folders", "Each film's tracks, as in the Cell Tracking Challenge."),
            "geff": check("Batches write GEFF", "Each film's lineage, for other tracking tools."),
        }
        self.inputs = self.follow, *self.plain.values()
        self.form = form(*self.inputs)
        self.is_film = False

    @property
    def wanted(self) -> bool:
        return bool(self.is_film and self.follow.value)

    @property
    def mistake(self) -> str:
        """In the interval as it is typed so far."""
        try:
            if self.wanted and self.interval.value.strip():
                interval_of(self.interval.value)
        except InputError as error:
            return str(error)
        return ""

    def refresh(self, is_film: bool) -> None:
        self.is_film = is_film
        set_visible(is_film, self.form)
        set_visible(self.wanted, *self.inputs[1:], *self.formats.values())

    def show_interval_of(self, image: Image) -> None:
        self.interval.native.setPlaceholderText(_interval_in(image) or "Unknown; type it")

    def yield_to(self, layer: Any) -> None:
        """What was typed for another film must not overrule what this one's file says."""
        with suppress(InputError):
            if layer is not None and _interval_in(layer_image(layer)):
                self.interval.value = ""

    def values(self) -> dict[str, Any]:
        if not self.wanted:
            return {"track": None}
        interval = None if self.mistake else self.interval.value.strip() or None
        formats = [name for name, box in self.formats.items() if box.value]
        return {"track": Tracking.checked(self.plain.entries() | {"interval": interval, "formats": formats})}

    def apply(self, options: AnalysisOptions) -> None:
        own = options.track or Tracking()
        self.follow.value = options.track is not None
        self.plain.show(own)
        for name, box in self.formats.items():
            box.value = name in own.formats


def _interval_in(image: Image) -> str:
    unit = image.geometry["units"].get("T")
    if not unit:
        return ""
    step = image.geometry["scale"]["T"]
    shown = unit_to_show(step, unit)
    text = f"{step * factor(unit, shown):.4g} {shown}"
    return text if image.uneven_times is None else f"As recorded: about {text}"
