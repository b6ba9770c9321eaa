"""Opacity along a selection's edge, and the object's own colours there.

Each pixel near the edge is explained as a mix of object and background colours from nearby. Where one explains it
alone, the pixel is settled, so the band stays wide only along hair and blur. Closed-form matting (Levin, Lischinski
and Weiss, 2008) then fills the band, by conjugate gradients on

    alpha^T L alpha + sum data_weight (alpha - sampled alpha)^2 + sum prior (alpha - selection)^2
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg
from scipy.spatial import KDTree

from ..runtime.monitor import Monitor
from ..runtime.threads import single_threaded_blas, thread_map

MOST_PIXELS = 700_000  # of a photo; opacity is found at this size and upsampled by the colours
BAND = 16.0  # pixels from the edge that may be mixed
CORE = 4.0  # and that always may
PLACE = 0.004  # the change of colour that a pixel's distance counts as
N_SAMPLES = 4  # colours from each side that a pixel is explained by
FIT = 0.02  # a mix is trusted if it misses by less than this
APART = 0.15  # and if its colours are further apart than this
SAMPLES_WEIGHT = 0.03  # of the sampled opacity, beside the Laplacian
MASK_WEIGHT = 0.05  # of the selection
SMOOTH = 1e-6  # the matting Laplacian's regulariser
SOLID = 0.03  # an opacity this near to 0 or 1 becomes that


@single_threaded_blas()
def opacity(colours: np.ndarray, chosen: np.ndarray, scale: int, monitor: Monitor) -> np.ndarray:
    """`colours` is ``(height, width, 3)`` in [0, 1]. It is solved in blocks of `scale` pixels."""
    small = _shrunk(colours, scale)
    inside = _shrunk(chosen[..., None], scale)[..., 0] > 0.5
    if inside.all() or not inside.any():
        return chosen.astype(np.float32)
    depth = np.where(inside, *map(ndimage.distance_transform_edt, (inside, ~inside)))
    band = depth <= BAND
    mix, confidence = _sampled_opacity(small, inside, depth, band)
    monitor.report(0.5)
    prior = MASK_WEIGHT * (np.maximum(depth[band] - CORE, 0) / (BAND - CORE)) ** 2 + 1e-5
    alpha = inside.astype(float)
    rows = _laplacian(small.astype(float), band)
    data_weight = SAMPLES_WEIGHT * confidence
    system = (rows[:, band.ravel()] + sparse.diags_array(data_weight + prior)).tocsr()
    wanted = data_weight * mix + prior * inside[band] - rows @ (alpha * ~band).ravel()
    jacobi = sparse.diags_array(1 / system.diagonal())
    alpha[band], _ = cg(
        system, wanted, alpha[band], rtol=1e-3, maxiter=200, M=jacobi, callback=lambda _: monitor.check()
    )
    if scale > 1:
        alpha = _guided_upsample(alpha.clip(0, 1), small, colours, scale)
    return np.asarray((alpha - SOLID) / (1 - 2 * SOLID), np.float32).clip(0, 1)


def foreground_colours(colours: np.ndarray, alpha: np.ndarray, scale: int) -> np.ndarray:
    """Without the old background's share, by blur fusion (Forte and Pitié, 2021). Opaque pixels keep theirs."""
    edge = (alpha > 0) & (alpha < 1)
    coverage = alpha[..., None]
    front = colours.copy()
    back = colours.copy()
    mixed = coverage[edge]
    for side in (40 * scale + 1, 6 * scale + 1):

        def around(values: np.ndarray, weights: np.ndarray, side: int = side) -> np.ndarray:
            sums, total = (ndimage.uniform_filter(each, (side, side, 1))[edge] for each in (values * weights, weights))
            return np.asarray(sums / (total + 1e-6))

        near, far = thread_map(lambda pair: around(*pair), [(front, coverage**4), (back, (1 - coverage) ** 4)])
        missing = (colours[edge] - mixed * near - (1 - mixed) * far) / (mixed**2 + (1 - mixed) ** 2)
        front[edge] = (near + mixed * missing).clip(0, 1)
        back[edge] = (far + (1 - mixed) * missing).clip(0, 1)
    return front


def _shrunk(values: np.ndarray, scale: int) -> np.ndarray:
    padded = np.pad(values.astype(np.float32), [(0, -size % scale) for size in values.shape[:2]] + [(0, 0)], "edge")
    return np.asarray(sum(padded[y::scale, x::scale] for y in range(scale) for x in range(scale)) / scale**2)


def _sampled_opacity(
    colours: np.ndarray, inside: np.ndarray, depth: np.ndarray, band: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel of the band, the opacity that best explains it, and the confidence in that."""
    points = np.dstack([colours, *(PLACE * np.indices(inside.shape))])
    sparsely = np.add.outer(*map(np.arange, inside.shape)) % 2 == 0

    def samples(side: np.ndarray) -> np.ndarray:
        definite = side & (depth >= np.minimum(BAND, ndimage.maximum_filter(depth * side, int(4 * BAND)) * 0.6))
        definite = definite & (depth < 3 * BAND)
        known = points[definite & sparsely if np.sum(definite & sparsely) > N_SAMPLES else side]
        _, nearest = KDTree(known, 32).query(points[band], [*range(1, N_SAMPLES + 1)], eps=1.0)
        nearest %= len(known)  # where there are too few, the tree gives an index past the end
        return np.asarray(known[nearest, :3], np.float32)

    front, back = thread_map(samples, (inside, ~inside))
    span = front[:, :, None] - back[:, None]
    offset = colours[band][:, None, None] - back[:, None]
    lengths = np.einsum("...c,...c", span, span) + 1e-6
    mixes = (np.einsum("...c,...c", offset, span) / lengths).clip(0, 1)
    misses = offset - mixes[..., None] * span
    confidences = lengths / (lengths + APART**2) / (1 + np.einsum("...c,...c", misses, misses) / FIT**2) ** 2
    return (mixes * confidences).sum((1, 2)) / (confidences.sum((1, 2)) + 1e-20), confidences.mean((1, 2))


def _laplacian(colours: np.ndarray, band: np.ndarray) -> sparse.csr_array:
    """The band's rows of the matting Laplacian."""
    ids = np.pad(np.arange(band.size, dtype=np.int32).reshape(band.shape), 1, "edge")
    windows = np.lib.stride_tricks.sliding_window_view(ids, (3, 3))[ndimage.maximum_filter(band, 3)].reshape(-1, 9)
    own = colours.reshape(-1, 3)[windows]
    own -= own.mean(1, keepdims=True)
    transposed = own.swapaxes(1, 2)
    weights = np.eye(9) - 1 / 9 - own @ np.linalg.solve(transposed @ own + 9 * SMOOTH * np.eye(3), transposed)
    pairs = np.repeat(windows, 9, 1).ravel(), np.tile(windows, 9).ravel()
    return sparse.csr_array((weights.ravel(), pairs), (band.size,) * 2)[np.flatnonzero(band)]


def _guided_upsample(alpha: np.ndarray, small: np.ndarray, colours: np.ndarray, scale: int) -> np.ndarray:
    """A guided filter (He, Sun and Tang, 2010): opacity is locally linear in colour, for the finer pixels too."""

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(ndimage.uniform_filter(values, (3, 3, *[1] * (values.ndim - 2))))

    small = small.astype(float)
    mixed = ndimage.maximum_filter(alpha, 5) - ndimage.minimum_filter(alpha, 5) > SOLID
    centre = mean(small)
    level = mean(alpha)
    spread = mean(small[..., None] * small[..., None, :]) - centre[..., None] * centre[..., None, :]
    lines = np.linalg.solve(
        spread + 1e-4 * np.eye(3), (mean(small * alpha[..., None]) - centre * level[..., None])[..., None]
    )[..., 0]
    lines = mean(np.dstack([lines, level - (lines * centre).sum(-1)]))
    larger = np.ix_(*(np.arange(size) // scale for size in colours.shape[:2]))
    out = alpha.astype(np.float32)[larger]
    fine = mixed[larger]
    places = (np.array(np.nonzero(fine)) + 0.5) / scale - 0.5
    terms = np.stack([ndimage.map_coordinates(lines[..., c], places, order=1, mode="nearest") for c in range(4)], 1)
    out[fine] = (terms[:, :3] * colours[fine]).sum(1) + terms[:, 3]
    return np.asarray(out)
