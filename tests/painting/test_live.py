import numpy as np
import pytest
from scipy import ndimage
from support import scenes

import napari_graphlift as gl
from napari_graphlift.images.picture import Space
from napari_graphlift.painting.classes.classifier import NystromClassifier, Scaler
from napari_graphlift.painting.classes.evaluation import Evaluation
from napari_graphlift.painting.classes.snapping import _box
from napari_graphlift.painting.strokes import Strokes
from napari_graphlift.runtime.monitor import Monitor


def blobs(shape, seed=0):
    random = np.random.default_rng(seed)
    truth = 1 + (ndimage.gaussian_filter(random.normal(size=shape), (0,) * (len(shape) - 2) + (6, 6)) > 0)
    strokes = np.zeros(shape, np.uint8)
    first = (0,) * (len(shape) - 2)
    strokes[first][20:22], strokes[first][:, 30:32] = truth[first][20:22], truth[first][:, 30:32]
    return random.normal(100 * truth, 20), truth, strokes


def test_undo_restores_the_labels_exactly():
    image, truth, strokes = blobs((380, 400))
    more = strokes.copy()
    more[200:205, 100:300] = truth[200:205, 100:300]
    segmenter = gl.Segmenter(image, "classes")
    first, second, undone, again = (segmenter.update(each).labels for each in (strokes, more, strokes, strokes))
    assert not np.array_equal(first, second)
    assert np.array_equal(first, undone) and np.array_equal(first, again)
    assert np.array_equal(second, gl.segment(image, more, "classes").labels)


@pytest.mark.parametrize("axes", ["YX", "ZYX", "TYX"])
@pytest.mark.parametrize("step", [1, 3])
def test_a_preview_comes_first_and_is_close_to_the_answer(axes, step):
    image, _, strokes = blobs((3, 150, 160)[-len(axes) :])
    view, seen, fractions = (slice(2, 3), slice(11, 120, step), slice(40, None, step))[-len(axes) :], [], [0.0]
    segmenter = gl.Segmenter(gl.Image(image, axes, spacing=(5, 1, 1) if "Z" in axes else None), "classes")
    result = segmenter.update(
        strokes,
        meanwhile=lambda preview: seen.append((fractions[-1], preview(view))),
        progress=lambda fraction, _: fractions.append(fraction),
    )
    assert seen[0][0] <= 0.5 and seen[0][1] is not None and len(seen) > 2
    assert all(np.mean(labels == result.labels[view]) > 0.95 for _, labels in seen if labels is not None)
    assert np.array_equal(result.labels, segmenter.update(strokes).labels)


def test_a_preview_of_nothing_is_refused():
    image, _, strokes = scenes.discs()
    with pytest.raises(gl.InputError, match="slice with pixels"):
        gl.Segmenter(image, "classes").update(strokes, meanwhile=lambda preview: preview((slice(4, 4), slice(None))))


@pytest.mark.parametrize("shape", [(401, 400), (2, 300, 301)])
def test_skipped_pixels_keep_their_class_in_any_window(shape):
    random = np.random.default_rng(0)
    planes = ndimage.gaussian_filter(random.normal(0, 9000, (*shape, 5)), (0,) * (len(shape) - 2) + (5, 5, 0))
    classifier = NystromClassifier(
        *(
            each.astype(np.float32)
            for each in (np.full(5, 0.6), *(random.normal(0, s, n) for s, n in ((0.6, (16, 5)), (3, (17, 3)))))
        )
    )
    inert = (0, 0), (0, 11)  # the kernel takes 16 features or more
    classifier = classifier._replace(
        weights=np.pad(classifier.weights, inert[1]), centres=np.pad(classifier.centres, inert)
    )
    features = np.pad(planes.astype(np.int16).reshape(-1, 5), inert)
    evaluation = Evaluation(classifier, Scaler(np.zeros(16), np.full(16, 500.0)), features)
    exact = evaluation.at(np.arange(np.prod(shape)).reshape(shape))
    whole = evaluation.subsampled(Space(shape, (1,) * len(shape))).over(
        shape, tuple(map(slice, (0,) * 3, shape)), Monitor()
    )
    assert not np.array_equal(whole, exact) and np.mean(whole.argmin(-1) == exact.argmin(-1)) > 0.998
    assert np.abs(whole - exact).mean() < 0.03 and not whole.min(-1).any()
    for _ in range(20):
        window = tuple(slice(*sorted(random.choice(size + 1, 2, replace=False))) for size in shape)
        np.testing.assert_allclose(evaluation.over(shape, window, Monitor()), whole[window], atol=1e-5)


@pytest.mark.parametrize(("shape", "radii"), [((1, 20, 17), (0, 6, 6)), ((3, 4, 9), (4, 1, 2))])
def test_the_box_filter_is_scipys(shape, radii):
    values = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.uniform_filter(values, 2 * np.array(radii) + 1)
    _box(values.ravel(), shape, radii)
    np.testing.assert_allclose(values, expected, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 30), (17, 23), (5, 9, 11)])
def test_a_window_finds_its_own_strokes(shape):
    random = np.random.default_rng(0)
    marks = random.integers(-6, 4, shape).clip(0)
    strokes = Strokes.read(marks, Space(shape, (1,) * len(shape)))
    for step in (1, 2, 3) * 10:
        window = tuple(slice(*sorted(random.choice(size + 1, 2, replace=False)), step) for size in shape)
        part = marks[tuple(slice(span.start, span.stop) for span in window)]
        pixels, ranks = strokes.within(window, shape)
        blocks = np.ravel_multi_index(np.array(part.nonzero()) // step, marks[window].shape)
        assert pixels.tolist() == blocks.tolist() and strokes.values[ranks].tolist() == part[part > 0].tolist()
