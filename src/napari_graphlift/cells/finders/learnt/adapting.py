"""Fitting what was learnt to another image's exposure and magnification."""

import numpy as np

from ....filters.exposure import Exposure
from ....images.frames import representative_parts
from ....images.image import Image
from ....images.resolution import zoom_of
from ....runtime.monitor import Monitor
from .model import Fit, LearntCells, exposure_fit
from .planes import Planes
from .proposals import INSIDE

ZOOMS = 0.7, 1.4, 0.5, 2.0  # how much larger than the examples an image's cells may be
ZOOM_COST = 0.04  # the consistency that a doubling or halving must gain
FLOW_SHARE = 0.3  # of the objects' sureness in the consistency, where there are flows
TRIAL_SIDE = 288  # working pixels, of the part on which they are tried
OTHER_GAIN = 1.5  # from this ratio, the gain that the noise suggests is tried beside that of the edges
EMPTY = 0.7  # of the examples' consistency; objects with less are likelier to be noise than to be cells
LEAST_REDUCTION = 0.5  # an image is enlarged no further


def fit_to(learnt: LearntCells, frame: Image, monitor: Monitor) -> Fit:
    """Where pixel sizes do not tell the magnification, it is the one at which the maps are most consistent."""
    statistics = learnt.statistics
    parts = [Planes.of(part) for part in representative_parts(frame)]
    reduction = statistics.reduction / zoom_of(frame, statistics.pixel_size)

    def fit_at(own: Exposure, reduction: float, by_noise: bool = False) -> Fit:
        own = own.as_noise() if by_noise else own
        return exposure_fit(learnt.exposure, learnt.held, parts, own, statistics.photo, reduction)

    def consistency(fit: Fit, if_empty: float = 0.0) -> float:
        maps = learnt.maps(part.busiest(TRIAL_SIDE * fit.reduction * min(part.steps)), fit, monitor.silent())
        proposal = learnt.proposal.plain()
        if maps.has_flows:
            proposal = proposal._replace(sureness=0.0)
        objects = maps.objects(proposal, maps.values[..., INSIDE] > 0.5, monitor.silent())
        if not objects.any():
            return if_empty
        overall = maps.consistency(objects)[0]
        if not maps.has_flows:
            return overall
        # Depths alone favour an image that is enlarged until its cells fall apart, where the flows grow short.
        sureness = float(maps.sureness(objects)[np.unique(objects[objects > 0])].mean())
        return (1 - FLOW_SHARE) * overall + FLOW_SHARE * sureness

    known = learnt.remembered.find(frame)
    if known is not None and learnt.zooms:
        reduction = statistics.reduction * learnt.zooms[known.image]
    measured = _exposure_of(parts, reduction)
    fit = fit_at(measured, reduction)
    if known is not None:
        return fit
    part = max(parts, key=lambda each: float(each.values.std()))
    part = part.slice_at(int(part.values.std((1, 2, 3)).argmax()))
    scores = {1.0: consistency(fit, EMPTY * statistics.consistency)}
    by_noise = False
    calm = fit_at(measured, reduction, by_noise=True)
    if (calm.gain > OTHER_GAIN * fit.gain).any():  # in a sparse field, the typical edge is one of the noise
        alternative = consistency(calm)
        if alternative > scores[1.0]:
            by_noise = True
            fit = calm
            scores[1.0] = alternative
    zooms = [zoom for zoom in ZOOMS if zoom * reduction >= LEAST_REDUCTION]
    for index, zoom in enumerate(zooms):
        trial = fit_at(_exposure_of([part], zoom * reduction), zoom * reduction, by_noise)
        scores[zoom] = consistency(trial) - ZOOM_COST * abs(np.log2(zoom))
        monitor.report((index + 1) / len(zooms))
    zoom = max(scores, key=lambda each: scores[each])
    if zoom == 1:
        return fit
    return fit_at(_exposure_of(parts, zoom * reduction), zoom * reduction, by_noise)


def is_blank(learnt: LearntCells, planes: Planes, fit: Fit) -> bool:
    """Whether it shows nothing but noise."""
    return bool(_exposure_of([planes], fit.reduction).is_empty(learnt.exposure).all())


def _exposure_of(parts: list[Planes], reduction: float) -> Exposure:
    return Exposure.of([each for part in parts for each in part.samples(reduction * min(part.steps))])
