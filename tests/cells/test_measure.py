"""Every column, against geometry and intensities that are known."""

import numpy as np
import pytest

import napari_graphlift as gl


def first_row(*arguments, **options):
    return {name: column[0] for name, column in gl.measure_objects(*arguments, **options)[1].items()}


def test_a_tilted_ellipse_on_oblong_pixels():
    y, x = np.indices((200, 400)) * [[[0.5]], [[0.25]]] - [[[50]], [[45]]]
    inside = np.hypot((0.6 * y + 0.8 * x) / 30, (0.8 * y - 0.6 * x) / 15) < 1
    row = first_row(gl.Image(inside.astype(np.uint8), scale=(0.5, 0.25), units="um"))
    perimeter = np.pi * (135 - np.sqrt(105 * 75))  # Ramanujan's
    expected = {"centroid y": 50, "centroid x": 45, "size": np.pi * 450, "diameter": 2 * np.sqrt(450)}
    expected |= {"length": 60, "width": 30, "elongation": 2, "perimeter": perimeter}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.02)
    assert row["circularity"] == pytest.approx(4 * np.pi**2 * 450 / perimeter**2, rel=0.04)
    assert row["pixels"] == inside.sum() and not row["touches border"]


def test_an_ellipsoid_in_coarse_slices():
    z, y, x = np.indices((20, 50, 70))
    row = first_row(1 * (((2 * z - 20) / 12) ** 2 + ((y - 25) / 18) ** 2 + ((x - 35) / 27) ** 2 < 1), (2, 1, 1))
    expected = {"centroid z": 20, "size": 4 / 3 * np.pi * 18**3, "diameter": 36, "length": 54, "width": 24}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_intensities_are_the_images_own():
    labels, values = np.zeros((8, 9), int), np.random.default_rng(0).integers(0, 65535, (2, 8, 9), np.uint16)
    labels[2:5, 3:7] = 2
    row = first_row(labels, image=gl.Image(values, "CYX", channel_names=("DAPI", "GFP")))
    for name, own in zip(("DAPI", "GFP"), values[:, 2:5, 3:7], strict=True):
        assert [row[f"{kind} {name}"] for kind in ("mean", "sum", "max")] == [own.mean(), own.sum(), own.max()]


@pytest.mark.parametrize(
    ("options", "sizes"),
    [({}, [8, 2, 18]), ({"min_size": 3}, [8, 18]), ({"max_size": 8}, [8, 2]), ({"exclude_border": True}, [2, 18])],
)
def test_filters(options, sizes):
    labels = np.zeros((12, 12), int)
    labels[:2, :2] = labels[3, 5] = labels[6:9, 6:9] = 2
    objects, table = gl.measure_objects(labels, (2, 1), **options)
    assert table["size"].tolist() == sizes == (2 * np.bincount(objects.ravel())[1:]).tolist()


def test_a_mask_that_fills_most_of_the_image_is_an_object():
    assert first_row(~np.pad([[True]], 4))["pixels"] == 80


@pytest.mark.parametrize(
    "labels",
    [
        np.kron(np.arange(1, 13).reshape(3, 4), np.ones((5, 5), int)),
        np.where(np.arange(20) < 15, 4, 9) * np.ones((10, 1), int),
        np.full((6, 6), 3),
    ],
    ids=["confluent", "two cells", "one cell"],
)
def test_a_cell_is_not_taken_for_the_background_without_a_word(labels):
    with pytest.warns(gl.GraphliftWarning, match="background=0"):
        gl.measure_objects(labels)
    assert gl.measure_objects(labels, background=0)[1]["label"].tolist() == np.unique(labels).tolist()


@pytest.mark.filterwarnings("error")
def test_a_plain_background_needs_no_warning():
    assert gl.measure_objects(np.pad([[2, 1, 3]], 2, constant_values=1))[1]["label"].tolist() == [2, 3]


def test_intensities_are_numpys_statistics_of_the_pixels_that_count():
    random = np.random.default_rng(0)
    labels = random.integers(0, 60, (12, 20))
    pixels = 1e7 + random.exponential(3, (2, 12, 20))
    pixels[:, 0] = np.nan
    table = gl.measure_objects(labels, image=gl.Image(pixels, "CYX", channel_names=["a", "b"]), numbered=True)[1]
    own = [pixels[1, 1:][labels[1:] == number] for number in table["object"]]
    for name, statistic in {"mean": np.mean, "median": np.median, "SD": np.std, "sum": np.sum, "max": np.max}.items():
        np.testing.assert_allclose(table[f"{name} b"], [statistic(each) if len(each) else np.nan for each in own], 1e-9)
