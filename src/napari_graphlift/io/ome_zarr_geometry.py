"""The axes and transforms of an OME-Zarr image, in each version that we know."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..runtime.errors import InputError

KNOWN_VERSIONS = r"0\.[1-6](?!\d)"
Entry = dict[str, Any]


def require_known_version(ome: Entry, store: str) -> None:
    """A later version may keep its axes and sizes elsewhere, and would be misread without a word."""
    multiscales = ome.get("multiscales")
    for holder in (ome, *(multiscales if isinstance(multiscales, list) else ())):
        if "version" in holder and not re.match(KNOWN_VERSIONS, str(holder["version"])):
            raise InputError(
                f"{store} is OME-Zarr {holder['version']}, and this release reads 0.1 to 0.6. "
                "Upgrade napari-graphlift, or export the image as OME-Zarr 0.5 or OME-TIFF."
            )


def placements(ome: Entry, path: str) -> list[Entry]:
    """The transform by which a scene of version 0.6 puts the image at `path` in its place, if it is a plain one."""
    steps = (ome.get("scene") or {}).get("coordinateTransformations", [])
    return [step for step in steps if _end(step, "input", "path") == path and _is_plain(step)][:1]


def geometry(
    multiscale: Entry, ndim: int, placed: list[Entry], store: str
) -> tuple[list[Entry], np.ndarray, np.ndarray]:
    """The axes, scale and origin of the finest level."""
    steps = [*(multiscale["datasets"][0].get("coordinateTransformations") or [])]
    outer = multiscale.get("coordinateTransformations") or []
    systems = {each["name"]: each["axes"] for each in multiscale.get("coordinateSystems", [])}
    if systems:
        # From 0.6 each transform leads to a named system. The level's own is physical; further ones are optional.
        name = _end(steps[-1], "output", "name") if steps else next(iter(systems))
        if name not in systems:
            raise InputError(f"{store} is OME-Zarr 0.6, and lacks the coordinate system {name!r}. Export it again.")
        for step in outer:
            target = _end(step, "output", "name")
            alike = [axis["name"] for axis in systems.get(target, ())] == [axis["name"] for axis in systems[name]]
            if _end(step, "input", "name") == name and alike and _is_plain(step):
                steps = [*steps, step]
                name = target
        axes = systems[name]
        steps += [step for step in placed if _end(step, "input", "name") in (name, None)]
    else:
        axes = multiscale.get("axes", "tczyx"[-ndim:])
        steps = [*steps, *outer]
    scale = np.ones(ndim)
    origin = np.zeros(ndim)
    for step in _flattened(steps):
        if not _is_plain(step):
            raise InputError(
                f"{store} places its pixels by a transform of type {step.get('type')!r} that cannot be read here. "
                "Of OME-Zarr 0.1 to 0.6, only listed scales and translations are. Export it with those."
            )
        scale = scale * step.get("scale", 1)
        origin = origin * step.get("scale", 1) + step.get("translation", 0)
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in axes], scale, origin


def _end(step: Entry, end: str, key: str) -> Any:
    """Early drafts of 0.6 give a bare name or path."""
    value = step.get(end)
    return value.get(key) if isinstance(value, dict) else value


def _flattened(steps: Iterable[Entry]) -> list[Entry]:
    flat = []
    for step in steps:
        if step.get("type") == "sequence":
            flat += _flattened(step["transformations"])
        else:
            flat.append(step)
    return flat


def _is_plain(step: Entry) -> bool:
    return all(each.get("type") == "identity" or {"scale", "translation"} & each.keys() for each in _flattened([step]))
