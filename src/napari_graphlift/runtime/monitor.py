"""Progress, cancelling and timings, passed down through a task as one object."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from .errors import Cancelled

Progress = Callable[[float, str], None]


class CancelEvent(Protocol):
    """Anything like `threading.Event`."""

    def is_set(self) -> bool: ...


@dataclass(frozen=True)
class Monitor:
    """Maps a step's own 0..1 onto its share of the whole task."""

    progress: Progress | None = None
    cancel: CancelEvent | None = None
    start: float = 0.0
    stop: float = 1.0
    name: str = ""
    timings: dict[str, float] = field(default_factory=dict)
    began: float = field(default_factory=time.perf_counter)

    def check(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled("The task was cancelled.")

    def report(self, fraction: float) -> None:
        self.check()
        if self.progress is not None:
            self.progress(self._overall(fraction), self.name)

    def part(self, start: float, stop: float) -> "Monitor":
        return replace(self, start=self._overall(start), stop=self._overall(stop))

    def nth(self, index: int, count: int) -> "Monitor":
        """One of `count` equal parts, from 0."""
        return self.part(index / count, (index + 1) / count)

    def silent(self) -> "Monitor":
        """For work on other threads: it can be cancelled, but reports nothing."""
        return Monitor(cancel=self.cancel)

    def keywords(self) -> dict[str, Any]:
        """``progress`` and ``cancel`` for a public function that does this part."""

        def progress(fraction: float, name: str) -> None:
            replace(self, name=name).report(fraction)

        return {"progress": progress, "cancel": self.cancel}

    @contextmanager
    def stage(self, name: str, start: float, stop: float) -> Iterator["Monitor"]:
        """A named part whose seconds are added to `timings`."""
        part = replace(self.part(start, stop), name=name)
        part.report(0.0)
        began = time.perf_counter()
        yield part
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - began
        part.report(1.0)

    def finish(self) -> dict[str, float]:
        """Report completion and return the seconds of each stage and in total."""
        replace(self, name="done").report(1.0)
        return {**self.timings, "total": time.perf_counter() - self.began}

    def _overall(self, fraction: float) -> float:
        if fraction >= 1:
            return self.stop
        return min(self.start + max(fraction, 0.0) * (self.stop - self.start), self.stop)
