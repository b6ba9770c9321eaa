"""The colours of classes, the same in the viewer and in files."""

from collections.abc import Iterable

COLOURS = ("#3d8fd1", "#ffd21f", "#ff4fc3", "#35d07f", "#ff7a2e", "#a884ff", "#25dde0", "#ff5252", "#b5e61d", "#f5c6a5")


def colour_of(label: int) -> str:
    return COLOURS[(label - 1) % len(COLOURS)]


def class_colours(names: Iterable[str]) -> dict[str, str]:
    return {name: colour_of(label) for label, name in enumerate(names, 1)}
