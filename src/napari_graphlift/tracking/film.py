"""Labels as a film, which is read a frame at a time."""

from typing import NamedTuple

import numpy as np

from ..cells.given import as_objects
from ..images.arguments import Source, placed_like, timed_like
from ..images.frames import require_time, time_first
from ..images.image import Image, Spacing
from ..images.numbering import ranked
from ..images.sources import is_described
from ..images.units import interval_of
from ..runtime.errors import InputError


class Frame(NamedTuple):
    objects: Image  # without T, and numbered from 1
    numbers: np.ndarray  # each one's own, after a 0


class Film(NamedTuple):
    image: Image  # with T, and without C
    numbered: bool  # otherwise a frame that holds a single value, such as 255, is a mask

    @classmethod
    def of(cls, objects: Source, guide: Source | None, spacing: Spacing, interval: str | None) -> "Film":
        """Unless the labels or their image name the axes, the first is time. Nothing is loaded."""
        film = Image(objects)
        like = None  # the guide, if it names its axes
        if is_described(guide) and not Image(guide).guessed:
            like = Image(guide)
        if film.guessed and like is not None and film.shape == like.label_shape:
            film = Image(film, like.label_axes)
        if like is not None and "T" not in like.axes and (film.guessed or "T" in film.axes):
            raise InputError(
                f"The image has the axes {like.axes}, and so no time axis. Name it T, or leave the image out."
            )
        film = time_first(film)
        require_time(film)
        if film.sizes.get("C", 1) > 1:
            raise InputError(f"The labels have {film.sizes['C']} channels. Give one number for each object.")
        film = Image(film.arranged(film.label_axes), spacing=spacing)
        if like is not None:
            film = placed_like(film, like) if spacing is None else timed_like(film, like)
        if interval is not None:
            step, unit = interval_of(interval)
            # Times in frames are uneven only where some are missing, and those gaps hold at any interval.
            has_gaps = film.uneven_times is not None and film.time_label == "frame"
            times = step * (film.times - film.times[0]) if has_gaps else None
            film = Image(film, scale={"T": step}, origin={"T": 0}, units={"T": unit}, times=times)
        return cls(film, film.file.is_labels)

    def frame(self, index: int) -> Frame:
        frame = self.image.frame(index).load()
        frame = frame.changed(data=np.ma.filled(frame.data, 0), guessed=False)
        objects = as_objects(frame, None, None, numbered=self.numbered)
        ranks, numbers = ranked(objects.data)
        return Frame(objects.changed(data=ranks), numbers)
