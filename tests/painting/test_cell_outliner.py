"""Choosing among the network's masks for one cell, with a stand-in whose masks are known."""

import numpy as np
import pytest

from napari_graphlift.painting.prompted.cell_outliner import CellOutliner, NoCellError, with_cell
from napari_graphlift.painting.prompted.cell_prompts import CellPrompt, prompt_of
from napari_graphlift.painting.prompted.patches import Patch
from napari_graphlift.runtime.monitor import Monitor

pytest.importorskip("transformers")
SHAPE = 128, 192
CENTRES = (40, 40), (40, 130), (95, 85)


@pytest.fixture
def sam():
    from support.promptable import Thresholder

    return Thresholder()


def disc(centre, radius, shape=SHAPE):
    y, x = np.indices(shape)
    return np.hypot(y - centre[0], x - centre[1]) < radius


def cells(centres=CENTRES, shape=SHAPE):
    """Each has a brighter nucleus."""
    return sum(0.5 * disc(centre, 24, shape) + 0.5 * disc(centre, 10, shape) for centre in centres)


def click(place):
    return CellPrompt(np.array([place]))


def outlined(sam, image, prompt, examples=None):
    examples = np.zeros(image.shape, np.int32) if examples is None else examples.astype(np.int32)
    cell = CellOutliner(sam, image[..., None]).outline(prompt, examples, Monitor())
    return with_cell(examples, prompt, cell, 9)


def overlap(first, second):
    return np.sum(first & second) / np.sum(first | second)


@pytest.mark.parametrize("radius", [10, 24])
def test_a_click_gives_what_is_like_the_other_examples(sam, radius):
    examples = disc(CENTRES[1], radius) | disc(CENTRES[2], radius)
    found = outlined(sam, cells(), click(CENTRES[0]), examples)
    assert overlap(found == 9, disc(CENTRES[0], radius)) > 0.85
    np.testing.assert_array_equal(found == 1, examples)


def test_a_stroke_or_a_box_overrules_the_other_examples(sam):
    stroke = prompt_of(np.array([[40.0, 20], [40, 60]]), False, SHAPE)
    assert overlap(outlined(sam, cells(), stroke, disc(CENTRES[1], 14)) == 9, disc(CENTRES[0], 24)) > 0.85
    box = prompt_of(np.array([[29.0, 51], [51, 29]]), True, SHAPE)
    assert overlap(outlined(sam, cells(), box, disc(CENTRES[1], 24)) == 9, disc(CENTRES[0], 10)) > 0.85


def test_an_example_is_outlined_anew_and_its_neighbour_keeps_its_pixels(sam):
    neighbour = disc((40, 66), 8)
    found = outlined(
        sam, cells(), CellPrompt(box=np.array([[15, 15], [65, 65]])), 3 * disc((40, 40), 5) + 4 * neighbour
    )
    assert overlap(found == 3, disc(CENTRES[0], 24) & ~neighbour) > 0.85
    np.testing.assert_array_equal(found == 4, neighbour)


def test_a_large_picture_is_read_in_windows_and_a_mask_that_one_cuts_off_is_refused(sam):
    shape = 600, 700
    image = cells([(320, 384)], shape)
    image[100:120, 50:400] = 1
    assert overlap(outlined(sam, image, click((320, 400))) == 9, disc((320, 384), 24, shape)) > 0.9
    assert sam.encoded == [(128, 128)]
    with pytest.raises(NoCellError, match="cut off"):
        outlined(sam, image, click((110, 200)))
    found = outlined(sam, image, CellPrompt(box=np.array([[95, 45], [125, 405]])))
    assert found[105:115, 60:390].all() and not found[130:].any()


def test_a_cell_at_the_edge_needs_more_than_a_click(sam):
    stroke = prompt_of(np.array([[25.0, 80], [25, 100]]), False, SHAPE)
    assert overlap(outlined(sam, cells([(8, 90)]), stroke) == 9, disc((8, 90), 24)) > 0.85
    with pytest.raises(NoCellError, match="cut off"):
        outlined(sam, cells([(8, 90)]), click((25, 90)))


def test_the_background_is_no_cell(sam):
    with pytest.raises(NoCellError, match="background"):
        outlined(sam, 1.0 * disc((60, 60), 50), click((60, 60)), disc((60, 160), 10))
    with pytest.raises(NoCellError, match="background"):
        outlined(sam, 1 - cells(), click((110, 160)), disc(CENTRES[0], 24))
    with pytest.raises(NoCellError, match="No cell"):
        outlined(sam, cells(), click((110, 160)))


def test_a_tiny_box_is_a_click_and_what_misses_the_picture_is_nothing():
    assert prompt_of(np.array([[5.0, 7], [5.4, 7.4]]), True, SHAPE).pixels.tolist() == [[5, 7]]
    assert prompt_of(np.array([[-9.0, 7], [2, 7]]), False, SHAPE).pixels.tolist() == [[0, 7], [1, 7], [2, 7]]
    assert prompt_of(np.array([[-30.0, 7], [-5, 40]]), True, SHAPE) is None


@pytest.mark.parametrize("seed", range(5))
def test_patches_overlap_as_their_pixels_do(seed):
    random = np.random.default_rng(seed)
    first, second = (disc(random.uniform(0, 50, 2), random.uniform(5, 30)) for _ in range(2))
    patches = [Patch.tight(np.zeros(2, int), each) for each in (first, second)]
    assert patches[0].iou(patches[1]) == pytest.approx(overlap(first, second))
