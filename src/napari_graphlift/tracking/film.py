"""Labels as a film, which is read a frame at a time."""

from typing import NamedTuple

import numpy as np

from ..cells.given import as_objects, require_whole
from ..images.arguments import Source, placed_like, timed_like
from ..images.frames import require_time, time_first
from ..images.image import Image, Spacing
from ..images.sources import is_described
from ..images.units import interval_of
from ..runtime.errors import InputError

SMALL_NUMBERS = 2**16  # up to which an array with an entry for each number costs nothing


class Frame(NamedTuple):
    objects: Image  # int32, without T; large numbers are replaced by their ranks
    numbers: np.ndarray  # the object's own, for each of those values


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
            film = Image(film, scale={"T": step}, origin={"T": 0}, units={"T": unit})
        return cls(film, film.file.is_labels)

    def frame(self, index: int) -> Frame:
        frame = self.image.frame(index).load()
        values = np.ma.filled(frame.data, 0)
        top = values.max()
        if not top > SMALL_NUMBERS:
            objects = as_objects(frame.changed(data=values, guessed=False), None, None, numbered=self.numbered)
            return Frame(objects, np.arange(objects.data.max() + 1))
        numbers = np.unique(np.append(values[values != 0], values.dtype.type(0)))
        require_whole(numbers, "objects")
        if top >= 2**63:
            raise InputError(f"An object has the number {top}, and tables hold none from 2^63 on. Number them anew.")
        ranks = np.searchsorted(numbers, values).astype(np.int32)
        objects = as_objects(frame.changed(data=ranks, guessed=False), None, None, numbered=True)
        return Frame(objects, numbers.astype(np.int64))
