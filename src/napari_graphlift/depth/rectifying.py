"""Turning two photos so that matching points share a row."""

from dataclasses import dataclass, field, replace
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from ..images.arrays import to_host
from ..images.image import Image
from ..runtime.errors import GraphliftWarning, InputError
from ..runtime.monitor import Monitor
from .calibration import OTHER_SIZE, Calibration
from .hand_held import ENOUGH, guess_rig, matching_points, rows_apart, tolerance
from .rig import Camera, Rig, Shape, opencv
from .views import red_cyan

RELATIVE = (
    "With no calibration, depth is only relative: nearer comes out nearer, but distances and shapes are not true."
)
EXCHANGED = "The second photo is the one from the left, so the views were exchanged: results lie over that one."
UNCHANGED = "The photos look rectified already, so they were left as they are."
REFRAMED = (
    "The calibration's projection matrices would show little of the photos, so the views were framed from its cameras "
    "alone. They differ from those of the tool that made it."
)
LEAST_FILLED = 1 / 3  # of a view, by the photo
LEAST_SHOWN = 1 / 5  # of the photo, in the view
MOST_MISFIT = 8  # times the tolerance, in rows; stereo cannot straighten more
MOST_GROWTH = 0.7  # from the middle of a rectified view to its side, in sides of the photo


@dataclass(frozen=True, eq=False)
class RectifiedPair:
    """Two views whose matching points share a row, ready for `stereo`.

    Attributes
    ----------
    left, right : Image
        The views, in the photos' type. They are black and masked where the photo does not reach.
    calibration : Calibration
        The cameras of these views. It is not `metric` if the photos came with no calibration.
    rows_apart : float or None
        How many rows apart matching points still are, as a median; None if that was not measured.
    warnings : tuple of str
        What looked wrong. Each was also raised as a `GraphliftWarning`.

    See Also
    --------
    rectify : The task that returns one.
    """

    left: Image
    right: Image
    calibration: Calibration
    rows_apart: float | None = None
    warnings: tuple[str, ...] = ()
    camera: Camera | None = field(default=None, repr=False)  # the left one, if the views were turned
    photo_shape: Shape | None = field(default=None, repr=False)

    def overlay(self) -> np.ndarray:
        """Draw the two views over each other, as `red_cyan` does."""
        return red_cyan(self.left, self.right)

    def on_photo(self, values: ArrayLike) -> np.ndarray:
        """Carry a map of the left view, such as its depth, back to the pixels of the photo as it was taken.

        Parameters
        ----------
        values : array
            A value for each pixel of `left`.

        Returns
        -------
        ndarray of float32
            A value for each pixel of the left photo, and NaN where the view does not reach.
        """
        values = np.asarray(to_host(values), np.float32)
        if self.camera is None or self.photo_shape is None:
            return values
        pixels = np.indices(self.photo_shape)[::-1].reshape(2, -1).T
        places = self.camera.rectify(pixels) * self.calibration.focal_length + self.calibration.matrices()[0][:2, 2]
        height, width = values.shape[-2:]
        x, y = np.rint(places).astype(int).clip(-1, (width, height)).T + 1  # all that is outside lands on the frame
        framed = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2, constant_values=np.nan)
        return framed[..., y, x].reshape(*values.shape[:-2], *self.photo_shape)

    def summary(self) -> str:
        """Say in one line how the photos were rectified, and how well."""
        if self.camera is None:
            return "The calibration is for views that are rectified already"
        fit = "" if self.rows_apart is None else f": matches are {self.rows_apart:.2f} rows apart"
        return f"Rectified {'with the calibration' if self.calibration.metric else 'from the photos alone'}{fit}"


def rectified_pair(left: Image, right: Image, given: Rig | Calibration | None, monitor: Monitor) -> RectifiedPair:
    views = left.plane(), right.plane()
    shapes = _shape(views[0]), _shape(views[1])
    if given is not None and shapes[0] != shapes[1]:
        raise InputError(f"A calibrated pair has one size, and the photos have {shapes[0]} and {shapes[1]} pixels.")
    if isinstance(given, Rig) and shapes[0] == given.rectified_shape and shapes[0] != given.shape:
        given = given.rectified
    if isinstance(given, Calibration):
        return RectifiedPair(*views, given)
    points = matching_points(views[0].frame(0), views[1].frame(0))
    monitor.report(0.6)
    if given is None:
        rig, points = guess_rig(points, shapes)
    else:
        rig = _with_likelier_lenses(_resized(given, shapes[0]), points)
    cameras = rig.cameras
    apart = _median_apart(cameras, points)
    limit = tolerance(shapes[0])
    doubts = [RELATIVE]
    if given is not None:
        doubts = []
        if apart is not None and apart > limit:
            if np.median(np.abs(points[0, :, 1] - points[1, :, 1])) < limit / 2:
                return _as_they_are(views, rig, apart)
            exchanged = _median_apart(cameras, points[::-1]) or 0
            if exchanged < min(limit, apart / 2):
                views = views[::-1]
                points = points[::-1]
                apart = exchanged
                doubts.append(EXCHANGED)
        doubts += _doubts(rig, points, apart, shapes[0])
    if (given is not None and given.reframed) or not _frames_the_photos(rig, shapes[0]):
        rig = replace(rig, rectified=None)
        doubts = [*doubts, REFRAMED]
    if cameras[0].rotation[0, 0] < -0.5:  # it would stand on its head
        second, first = (replace(each, rotation=np.diag([-1.0, -1, 1]) @ each.rotation) for each in cameras)
        cameras = (first, second)
        views = views[::-1]
        shapes = shapes[::-1]
        points = points[::-1]
        doubts.append(EXCHANGED)
    if rig.rectified is None:
        calibration, shape = _framing(cameras, shapes, rig.baseline)
        if given is None:
            cameras, calibration = _before_infinity(cameras, calibration, points)
    else:
        calibration = rig.rectified
        shape = rig.rectified_shape or shapes[0]
    left, right = (
        _resampled(view, camera, matrix, shape)
        for view, camera, matrix in zip(views, cameras, calibration.matrices(), strict=True)
    )
    for doubt in doubts:
        warn(doubt, GraphliftWarning, stacklevel=3)
    calibration = replace(calibration, width=shape[1])
    return RectifiedPair(left, right, calibration, apart, tuple(map(str, doubts)), cameras[0], shapes[0])


def _shape(view: Image) -> Shape:
    height, width = view.label_shape[-2:]
    return height, width


def _resized(rig: Rig, shape: Shape) -> Rig:
    if rig.shape in (None, shape):
        return rig
    assert rig.shape is not None
    zoom = shape[1] / rig.shape[1]
    if abs(zoom * rig.shape[0] - shape[0]) > 1.5:
        raise InputError(
            f"The calibration is for photos of {rig.shape[1]} x {rig.shape[0]} pixels, and these have {shape[1]} x "
            f"{shape[0]}. Use photos that are neither cropped nor turned, or calibrate at this size."
        )
    return Rig((rig.cameras[0].resized(zoom), rig.cameras[1].resized(zoom)), rig.baseline, shape)


def _with_likelier_lenses(rig: Rig, points: np.ndarray) -> Rig:
    """OpenCV's files do not say whether four coefficients are a fisheye's."""
    if not all(camera.fisheye is None and len(camera.distortion) == 4 for camera in rig.cameras):
        return rig
    first, second = (replace(camera, fisheye=True) for camera in rig.cameras)
    ordinary, wide = (_median_apart(cameras, points) or 0 for cameras in (rig.cameras, (first, second)))
    return replace(rig, cameras=(first, second)) if wide < ordinary else rig


def _median_apart(cameras: tuple[Camera, Camera], points: np.ndarray) -> float | None:
    return float(np.median(np.abs(rows_apart(cameras, points)))) if points.shape[1] >= ENOUGH else None


def _as_they_are(views: tuple[Image, Image], rig: Rig, apart: float) -> RectifiedPair:
    """For photos whose rows line up, and which the calibration would move `apart`."""
    if rig.rectified is None or rig.rectified_shape not in (None, _shape(views[0])):
        raise InputError(
            f"The photos look rectified already, and the calibration would move their matches {apart:.1f} rows apart. "
            "Leave it out, and give the focal length and the baseline of the rectified views."
        )
    warn(UNCHANGED, GraphliftWarning, stacklevel=4)
    return RectifiedPair(*views, rig.rectified, None, (UNCHANGED,))


def _doubts(rig: Rig, points: np.ndarray, apart: float | None, shape: Shape) -> list[str]:
    """What looks wrong with a calibration that leaves the matches' rows `apart`. One plainly wrong is refused."""
    limit = tolerance(shape)
    zoom = float(np.mean(shape[::-1] / (2 * rig.cameras[0].matrix[:2, 2] + 1)))
    if rig.shape is None and abs(zoom - 1) > 0.04:  # the lens's centre is usually near the photo's
        resized = _median_apart((rig.cameras[0].resized(zoom), rig.cameras[1].resized(zoom)), points)
        fits_resized = (resized or 0) < 0.7 * (apart or 0)
        if fits_resized and (apart or 0) > limit:
            raise InputError(
                f"The calibration is for photos of another size, about {1 / zoom:.2f} times as wide. Use photos of "
                "that size, or add it to the file as image_width and image_height."
            )
        if fits_resized or abs(np.log(zoom)) > 0.25:
            return [OTHER_SIZE]
    if apart is None:
        return ["Too few points match between the photos to check the calibration. Look at the overlay."]
    if apart <= limit:
        return []
    misfit = (
        f"The calibration does not fit: it leaves matches {apart:.1f} rows apart. Check that it is these cameras', or "
        "calibrate them again."
    )
    if np.percentile(np.abs(rows_apart(rig.cameras, points)), 25) > MOST_MISFIT * limit:  # some matches are false
        raise InputError(misfit)
    return [misfit]


def _frames_the_photos(rig: Rig, shape: Shape) -> bool:
    """Whether the calibration's own views, if it has any, are neither mostly black nor a small part of the photos."""
    if rig.rectified is None:
        return True
    photo = np.array(shape[::-1])
    view = np.array((rig.rectified_shape or shape)[::-1])
    grid = (np.indices((32, 32)).reshape(2, -1).T + 0.5) / 32
    for camera, matrix in zip(rig.cameras, rig.rectified.matrices(), strict=True):
        sources = np.stack(camera.sources(np.diag([*32 / view, 1]) @ matrix, (32, 32)), -1)
        places = camera.rectify(grid * photo) * matrix[0, 0] + matrix[:2, 2]
        filled, shown = (((at >= 0) & (at < size)).all(-1).mean() for at, size in ((sources, photo), (places, view)))
        if filled < LEAST_FILLED or shown < LEAST_SHOWN:
            return False
    return True


def _framing(cameras: tuple[Camera, Camera], shapes: tuple[Shape, Shape], baseline: float) -> tuple[Calibration, Shape]:
    """A frame that holds the left photo at about its own resolution."""
    focal = float(cameras[0].matrix[1, 1])
    corners = []
    for camera, (height, width) in zip(cameras, shapes, strict=True):
        grid = np.stack(np.meshgrid(np.linspace(0, width - 1, 9), np.linspace(0, height - 1, 9)), -1)
        places = focal * camera.rectify(grid)
        sides = (height, width) if abs(camera.rotation[0, 1]) > 0.7 else (width, height)
        middle = places[len(places) // 2]
        reach = MOST_GROWTH * np.array(sides)
        corners.append((np.maximum(places.min(0), middle - reach), np.minimum(places.max(0), middle + reach)))
    low, high = corners[0]
    offset = float(corners[0][0][0] - corners[1][0][0])
    width, height = np.rint(high - low + 1).astype(int).tolist()
    if abs(offset) <= width / 4:  # only cameras that converge need it
        offset = 0.0
    return Calibration(focal, baseline, offset, (-low[1].item(), -low[0].item())), (height, width)


def _before_infinity(
    cameras: tuple[Camera, Camera], calibration: Calibration, points: np.ndarray
) -> tuple[tuple[Camera, Camera], Calibration]:
    """Matches leave open how far the farthest things are. Give them a small disparity, and a finite depth."""
    left, right = cameras
    focal = calibration.focal_length
    far, near = np.percentile(focal * (left.rectify(points[0]) - right.rectify(points[1]))[:, 0], (1, 99)).tolist()
    offset = far - 0.2 * (near - far) - 4
    finite = max(offset, (near - far) / 2 + 1)
    slide = np.array([[1, 0, (offset - finite) / focal], [0, 1, 0], [0, 0, 1]])
    return (left, replace(right, rotation=slide @ right.rotation)), replace(calibration, offset=finite, metric=False)


def _resampled(view: Image, camera: Camera, matrix: np.ndarray, shape: Shape) -> Image:
    cv2 = opencv()
    x, y = camera.sources(matrix, shape)
    values, counted = view.pixels()
    valid = np.isfinite(values).all(-1)
    if counted is not None:
        valid &= counted
    # A lens model folds back on itself beyond the photo, and would show it a second time.
    x_down, x_along = np.gradient(x)
    y_down, y_along = np.gradient(y)
    unfolded = x_along * y_down > x_down * y_along
    frames = []
    masks = []
    for frame, known in zip(values.reshape(-1, *values.shape[-3:]), valid.reshape(-1, *valid.shape[-2:]), strict=True):
        planes = np.moveaxis(np.where(known[..., None], frame, 0), -1, 0).astype(np.float32, order="C")
        turned = np.dstack([cv2.remap(each, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE) for each in planes])
        masks.append((cv2.remap(known.astype(np.float32), x, y, cv2.INTER_LINEAR) > 0.9) & unfolded)
        turned = turned.clip(planes.min(), planes.max()) * masks[-1][..., None]
        frames.append((turned if values.dtype.kind == "f" else np.rint(turned)).astype(values.dtype))
    data = view.join(frames)
    axes = "TYX" if "T" in view.axes else "YX"
    if "C" in view.axes:
        axes += "C"
    else:
        data = data[..., 0]
    image = Image(
        data,
        axes,
        rgb=view.rgb,
        alpha=view.alpha,
        channel_names=view.channel_names,
        value_range=view.value_range,
        profile=view.profile,
    )
    return image if np.all(masks) else image.changed(mask=view.join(masks))
