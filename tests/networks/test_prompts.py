"""Selecting with a network: exactly with a stand-in, soundly with random weights, and well with the real ones."""

import numpy as np
import pytest
import tifffile
from skimage import data
from support.networks import require_real_weights
from support.scenes import iou

import napari_graphlift as gl
from napari_graphlift.networks.weights import SAM

pytest.importorskip("transformers")
Y, X = np.indices((200, 240))
LEFT, RIGHT = np.hypot(Y - 100, X - 60) < 41, np.hypot(Y - 90, X - 170) < 33


def noisy(clean):
    return (clean + np.random.default_rng(0).normal(0, 0.01, clean.shape)).astype(np.float32)


def clicks(shape, *marks):
    strokes = np.zeros(shape, np.uint8)
    for label, *place in marks:
        strokes[tuple(place)] = label
    return strokes


@pytest.fixture
def network(monkeypatch):
    from support.promptable import Thresholder

    network = Thresholder()
    monkeypatch.setattr("napari_graphlift.painting.prompted.predictor.load_sam", lambda *_: network)
    return network


def test_coarse_masks_get_the_images_edges_and_one_encoding_serves_all(network):
    segmenter = gl.Segmenter(noisy(0.5 * LEFT + 1.0 * RIGHT), pretrained=True)
    labels = segmenter.update(clicks(Y.shape, (2, 100, 60), (5, 90, 170), (1, 5, 5))).labels
    assert iou(labels == 2, LEFT) > 0.99 and iou(labels == 5, RIGHT) > 0.99
    assert iou(segmenter.update(box=(50, 130, 130, 210)).labels == 2, RIGHT) > 0.99
    assert iou(segmenter.update(clicks(Y.shape, (1, 100, 60))).labels == 1, LEFT) > 0.99
    assert iou(segmenter.update(clicks(Y.shape, (2, 100, 60), (2, 90, 170))).labels == 2, LEFT | RIGHT) > 0.99
    assert len(network.encoded) == 1


def test_a_click_means_a_part_a_thing_or_a_group(network):
    rings = [np.hypot(Y - 100, X - 120) < radius for radius in (25, 50, 80)]
    segmenter = gl.Segmenter(noisy(0.25 * rings[0] + 0.3 * rings[1] + 0.45 * rings[2]), pretrained=True)
    for extent, expected in {"part": 0, "thing": 1, "group": 2, None: 2}.items():
        assert iou(segmenter.update(clicks(Y.shape, (2, 100, 120)), extent=extent).labels == 2, rings[expected]) > 0.95
    strokes = clicks(Y.shape, (2, 100, 120), (1, 35, np.s_[100:140]))
    assert iou(segmenter.update(strokes).labels == 2, rings[1]) > 0.95
    with pytest.raises(gl.InputError, match="pretrained=True"):
        gl.segment(1.0 * LEFT, 2 * LEFT, extent="part")


def test_several_things_need_no_background_stroke(network):
    labels = gl.segment(
        noisy(1.0 * (LEFT | RIGHT)), clicks(Y.shape, (2, 100, 60), (3, 90, 170)), pretrained=True
    ).labels
    assert np.mean(labels == 1 + LEFT + 2 * RIGHT) > 0.995


@pytest.mark.parametrize(
    ("labels", "score", "joined"), [((2,), 0.1, False), ((2, 2), 0.1, True), ((2, 3), 0.1, True), ((2, 3), 0.9, False)]
)
def test_clicks_on_like_things_each_take_one(network, monkeypatch, labels, score, joined):
    """For a point, the network also offers all the discs, apart or with the ground between them."""
    from support.promptable import _Embedding

    discs = [np.hypot(Y - 100, X - 30 - 45 * index) < 17 for index in range(5)]
    decode = _Embedding.decode

    def with_group(self, points, kinds, monitor):
        masks = decode(self, points, kinds, monitor)
        if np.ptp(points[0, :, 1]) > 100 or len(kinds) == 1:
            group = self.grey > 0.3
            group[31:34, 5:58] |= joined
            masks.logits[0, 1] = 8 * group - 4
            masks.scores[0, 1] = score if len(kinds) == 1 else 0.9
        return masks

    monkeypatch.setattr(_Embedding, "decode", with_group)
    strokes = clicks(Y.shape, *((label, 100, 30 + 90 * index) for index, label in enumerate(labels)))
    found = gl.segment(noisy(1.0 * np.any(discs, 0)), strokes, pretrained=True).labels
    expected = 1 + sum((label - 1) * discs[2 * index] for index, label in enumerate(labels))
    assert np.mean(found == expected) > 0.995


def test_a_dab_adds_what_the_network_left_out(network):
    strokes = 2 * ((Y == 100) & (np.abs(X - 60) < 30)) + clicks(Y.shape, (2, 90, 170))
    assert iou(gl.segment(noisy(1.0 * (LEFT | RIGHT)), strokes, pretrained=True).labels == 2, LEFT | RIGHT) > 0.98


def test_a_small_thing_in_a_large_image_is_encoded_again(network):
    y, x = np.indices((900, 1100))
    cross = (np.abs(y - 700) < 24) & (np.abs(x - 300) < 10) | (np.abs(y - 700) < 10) & (np.abs(x - 300) < 24)
    labels = gl.segment(noisy(1.0 * cross), clicks(y.shape, (2, 700, 300)), pretrained=True).labels
    assert iou(labels == 2, cross) > 0.98 and max(network.encoded[1]) < 300


@pytest.mark.parametrize("axes", ["ZYX", "TYX"])
def test_a_selection_carries_on_through_slices_and_ends_with_its_thing(network, axes):
    z, y, x = np.indices((12, 96, 128))
    moving = (np.hypot(y - 48, x - 25 - 4 * z) < 16) & (z > 1) & (z < 9)
    image = gl.Image(noisy(1.0 * (moving | (np.hypot(y - 15, x - 110) < 10))), axes)
    assert iou(gl.segment(image, clicks(z.shape, (2, 5, 48, 45)), pretrained=True).labels == 2, moving) > 0.95


@pytest.mark.parametrize("channels", [(), (3,), (5,)])
def test_strokes_hold_undo_is_exact_and_the_bound_is_one(tiny_weights, channels):
    image = np.random.default_rng(0).integers(0, 4096, (60, 70, *channels), np.uint16)
    segmenter = gl.Segmenter(
        image, channel_axis=-1 if channels else None, pretrained=tiny_weights, mask=X[:60, :70] > 2
    )
    first = clicks((60, 70), (2, 30, np.s_[10:30]), (3, 50, np.s_[40:60]), (1, 5, np.s_[10:60]))
    second = first + clicks((60, 70), (1, 33, 20), (2, 15, 50))
    results = [segmenter.update(each, certify=True) for each in (first, second, first)]
    assert np.array_equal(results[1].labels[second > 0], second[second > 0]) and not results[1].labels[:, :3].any()
    assert np.array_equal(results[0].labels, results[2].labels)
    assert results[1].pixel_bound <= results[1].energy + 1e-3 and 0 <= results[1].certified_gap < 0.05


def test_the_command_gives_the_same(tiny_weights, graphlift):
    image, strokes = noisy(1.0 * LEFT), clicks(Y.shape, (2, 100, 60))
    tifffile.imwrite("a.tif", image)
    tifffile.imwrite("s.tif", strokes)
    graphlift("segment", "a.tif", "s.tif", "-o", "b.tif", "--weights", tiny_weights, "--extent", "part")
    expected = gl.segment(image, strokes, pretrained=tiny_weights, extent="part").labels
    assert np.array_equal(tifffile.imread("b.tif"), expected)


def test_the_real_weights_tell_a_plain_thing_from_its_surroundings():
    require_real_weights(SAM)
    segmenter = gl.Segmenter(np.random.default_rng(0).normal(100 + 80 * (LEFT | RIGHT), 8), pretrained=True)
    click = clicks(Y.shape, (2, 90, 170))
    assert iou(segmenter.update(click).labels == 2, RIGHT) > 0.95
    assert iou(segmenter.update(box=(45, 125, 135, 215)).labels == 2, RIGHT) > 0.95
    click[98:103, 58:63] = 2
    assert iou(segmenter.update(click).labels == 2, LEFT | RIGHT) > 0.95


def test_the_real_weights_select_a_horse_from_one_click():
    require_real_weights(SAM)
    horse = ~data.horse()
    image = np.where(horse, data.gravel()[: len(horse), :400] // 2, 100 + data.grass()[: len(horse), :400] // 2)
    assert iou(gl.segment(image, clicks(horse.shape, (2, 140, 180)), pretrained=True).labels == 2, horse) > 0.93


@pytest.mark.parametrize("labels", [(2, 3, 4), (2, 2, 2)])
def test_the_real_weights_take_a_coin_for_each_click(labels):
    require_real_weights(SAM)
    places = (54, 100), (52, 275), (195, 155)
    strokes = clicks(data.coins().shape, *((label, *place) for label, place in zip(labels, places, strict=True)))
    found = gl.segment(data.coins(), strokes, pretrained=True).labels
    near = np.min([np.hypot(*(np.indices(found.shape).T - place).T) for place in places], 0)
    assert (found[near < 12] > 1).all() and (found[near > 32] == 1).all()
