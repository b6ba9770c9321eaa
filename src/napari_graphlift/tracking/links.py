"""Hypotheses on what became of an object, as rows of `Detections`."""

from typing import NamedTuple

import numpy as np


class Links(NamedTuple):
    """`source` goes on as `target` or, where `sister` is not -1, divides into those two."""

    source: np.ndarray
    target: np.ndarray
    sister: np.ndarray

    @classmethod
    def moves(cls, source: np.ndarray, target: np.ndarray) -> "Links":
        return cls(source, target, np.full(len(source), -1))

    @classmethod
    def joined(cls, parts: "list[Links]") -> "Links":
        return cls(*(np.concatenate([np.zeros(0, np.int64), *(part[at] for part in parts)]) for at in range(3)))

    def only(self, chosen: np.ndarray) -> "Links":
        return Links(*(each[chosen] for each in self))

    def without(self, objects: np.ndarray) -> "Links":
        """`objects` is true for those to leave out. A division that loses one daughter becomes a move."""
        target, sister = (np.where(objects[each], -1, each) for each in (self.target, self.sister))
        lost = target < 0
        links = Links(self.source, np.where(lost, sister, target), np.where(lost, -1, sister))
        return links.only(~objects[self.source] & (links.target >= 0))

    @property
    def divides(self) -> np.ndarray:
        return self.sister >= 0

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Each source with its target, and then with any sister."""
        return np.r_[self.source, self.source[self.divides]], np.r_[self.target, self.sister[self.divides]]
