"""What a camera or a stitcher does to an image changes no count of spots."""

import numpy as np
import pytest
from scipy import ndimage

import napari_graphlift as gl


def field(diameter, height, seed=0, background=100):
    """Nine spots with shot noise, and their centres."""
    rng = np.random.default_rng(seed)
    gap = int(8 * diameter + 6)
    centres = (np.indices((3, 3)).reshape(2, -1).T + 0.5) * gap + rng.uniform(-1, 1, (9, 2))
    y, x = np.indices((3 * gap, 3 * gap))
    light = sum(0.5 ** (4 * ((y - a) ** 2 + (x - b) ** 2) / diameter**2) for a, b in centres)
    return rng.poisson(background + height * light), centres


def are_at(found, centres):
    return len(found) == len(centres) and np.abs(found[:, None] - centres).max(-1).min(0).max() <= 1.5


@pytest.mark.parametrize("diameter", [2, 3, 6])
@pytest.mark.parametrize("height", [1500, 1e4, 1e6])
def test_a_saturated_spot_counts_once(diameter, height):
    pixels, centres = field(diameter, height)
    assert are_at(gl.find_spots(pixels.clip(0, 1023), diameter), centres)


@pytest.mark.parametrize("diameter", [3, 6])
@pytest.mark.parametrize("background, taken_off", [(100, 110), (100, 120), (100, 130), (0.02, 0)])
def test_what_is_left_of_the_noise_on_a_black_ground_is_no_spot(diameter, background, taken_off):
    pixels, centres = field(diameter, 300, background=background)
    pixels = np.hstack([pixels, field(diameter, 0, 1, background)[0]])
    assert are_at(gl.find_spots((pixels - taken_off).clip(0), diameter), centres)


def test_saturated_spots_that_touch_are_two_and_a_fibre_is_none():
    z, y, x = np.indices((15, 60, 80))
    light = sum(np.exp(-((z - 7) ** 2) / 8 - ((y - 15) ** 2 + (x - at) ** 2) / 3.25) for at in (30, 36.5))
    light += np.exp(-((z - 7) ** 2) / 8 - (y - 35 - x / 6) ** 2 / 3.25)
    pixels = np.random.default_rng(0).poisson(20 + 5000 * light).clip(0, 255)
    found = gl.find_spots(gl.Image(pixels[7], "YX"), 3, 50)
    assert are_at(found, np.array([(15, 30), (15, 36.5)]))
    assert are_at(gl.find_spots(gl.Image(pixels[:, :28], "ZYX"), 3, 50), np.array([(7, 15, 30), (7, 15, 36.5)]))


@pytest.mark.parametrize("diameter", [2, 3, 6])
@pytest.mark.parametrize("excess", [300, 60_000])
def test_hot_pixels_are_no_spots(diameter, excess):
    pixels, centres = field(diameter, 400)
    pixels[tuple(np.random.default_rng(1).integers(0, len(pixels), (2, 12)))] += excess
    assert are_at(gl.find_spots(pixels, diameter), centres)


@pytest.mark.parametrize("background", [0.5, 2000])
@pytest.mark.parametrize(("width", "fill"), [(2, 0), (90, 0), (90, np.nan), (90, 65535)])
def test_a_blank_margin_changes_nothing(background, width, fill):
    pixels = field(3, 50 + background, background=background)[0].astype(float)
    plain = gl.find_spots(pixels, 3)
    assert len(plain) == 9
    np.testing.assert_array_equal(gl.find_spots(np.pad(pixels, width, constant_values=fill), 3) - width, plain)


def test_the_corners_of_a_turned_image_are_blank_and_a_black_background_is_not():
    assert len(gl.find_spots(ndimage.rotate(field(3, 1500, background=2000)[0], 25, order=1), 3)) == 9
    pixels, centres = field(3, 300, background=0)
    assert are_at(gl.find_spots(pixels, 3), centres)


def test_the_shot_noise_of_bright_nuclei_is_no_spots():
    y, x = np.indices((200, 200))
    nuclei = ndimage.gaussian_filter(1.0 * (np.hypot(y % 100 - 50, x % 100 - 50) < 25), 2)
    foci = 0.5 ** (4 * ((y % 100 - 50) ** 2 + (x % 100 - 50) ** 2) / 9)
    pixels = np.random.default_rng(0).poisson(20 + 1500 * nuclei + 400 * foci)
    assert are_at(gl.find_spots(pixels, 3), 50 + 100 * np.indices((2, 2)).reshape(2, -1).T)


def test_spots_in_a_slice_beside_blank_ones_count():
    stack = np.stack([field(3, height, seed)[0] for seed, height in enumerate([500, 300, 80, 0, 0, 0])])
    padded = np.pad(stack, [(6, 0), (0, 0), (0, 0)])
    assert are_at(gl.find_spots(gl.Image(padded, "ZYX"), 3, 150)[:, 1:], field(3, 500)[1])


def test_spots_all_over_the_field_are_not_taken_for_its_noise():
    rng = np.random.default_rng(0)
    centres = np.mgrid[4:160:8, 4:160:8].reshape(2, -1).T + rng.integers(-1, 2, (400, 2))
    light = np.zeros((160, 160))
    light[tuple(centres.T)] = 2000
    assert are_at(gl.find_spots(rng.poisson(100 + ndimage.gaussian_filter(light, 1.3)), 3), centres)


def test_skewed_noise_that_was_smoothed_is_not_taken_for_dense_spots():
    noise = np.random.default_rng(0).normal(0, 10, (200, 200))
    assert not len(gl.find_spots((ndimage.gaussian_filter(noise, 1) + 1).clip(0), 3))
