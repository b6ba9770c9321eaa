"""Our encoders and rearranged decoder, against transformers' own forward passes."""

import threading

import numpy as np
import pytest
from support.networks import SAM_INPUT

from napari_graphlift.networks.colours import as_rgb
from napari_graphlift.networks.loading import load_dino, load_sam
from napari_graphlift.runtime.errors import Cancelled
from napari_graphlift.runtime.monitor import Monitor

torch = pytest.importorskip("torch")
transformers = pytest.importorskip("transformers")

PIXELS = np.random.default_rng(0).random((SAM_INPUT, SAM_INPUT, 3), np.float32)


def standardised(pixels):
    return torch.tensor((pixels - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)).float().permute(2, 0, 1)[None]


@pytest.fixture(scope="module")
def embedding(tiny_weights):
    return load_sam(tiny_weights, Monitor()).encode(PIXELS, Monitor())


@pytest.mark.parametrize("prompt", ["points", "boxes", "an earlier mask"])
def test_the_decoder_gives_what_transformers_does(tiny_weights, embedding, prompt):
    random = np.random.default_rng(1)
    points, kinds = random.uniform(0, SAM_INPUT, (3, 2, 2)).astype(np.float32), random.integers(0, 2, (3, 2))
    theirs = {"input_points": torch.tensor(points[None, ..., ::-1].copy()), "input_labels": torch.tensor(kinds[None])}
    if prompt == "points":
        ours = embedding.decode(points, kinds, Monitor())
    elif prompt == "boxes":
        ours = embedding.decode_boxes(points.reshape(3, 4), Monitor())
        theirs = {"input_boxes": theirs["input_points"].reshape(1, 3, 4) - 0.5}
    else:
        earlier = random.normal(0, 4, (1, SAM_INPUT // 4, SAM_INPUT // 4)).astype(np.float32)
        ours = embedding.decode(points, kinds, Monitor(), earlier=earlier.repeat(3, 0))
        theirs["input_masks"] = torch.tensor(earlier[None])
    model = transformers.Sam2Model.from_pretrained(tiny_weights / "sam").eval()
    model.mask_decoder.dynamic_multimask_via_stability = False
    with torch.no_grad():
        answers = [model(standardised(PIXELS), multimask_output=several, **theirs) for several in (False, True)]
    assert ours.logits.std() > 0.1
    np.testing.assert_allclose(ours.logits, np.concatenate([each.pred_masks[0] for each in answers], 1), atol=2e-3)
    np.testing.assert_allclose(ours.scores, np.concatenate([each.iou_scores[0] for each in answers], 1), atol=1e-4)


def test_a_window_holds_its_part_of_the_whole_mask(tiny_weights):
    embedding = load_sam(tiny_weights, Monitor()).encode(PIXELS[:150, :201], Monitor())
    points = np.array([[0, 0], [75, 100], [149, 200], [20, 180]])
    whole, parts = (embedding.decode_points(points, Monitor(), reach) for reach in (None, 30))
    resized = torch.nn.functional.interpolate(torch.tensor(whole.logits), (150, 201), mode="bilinear").numpy()
    for index, point in enumerate(points):
        np.testing.assert_allclose(whole.at_pixels(index)[1], resized[index], atol=1e-3)
        window, logits = parts.at_pixels(index)
        for span, place, size in zip(window, point, (150, 201), strict=True):
            assert span.start <= max(place - 30, 0) and min(place + 30, size) <= span.stop < span.start + 90
        assert np.corrcoef(logits.ravel(), resized[index][:, *window].ravel())[0, 1] > 0.9
    assert embedding.decode_points(np.zeros((0, 2)), Monitor(), 30).scores.shape == (0, 4)


def test_patch_features_are_those_of_transformers(tiny_weights):
    pixels, dino = PIXELS[:42, :70], load_dino(tiny_weights, Monitor())
    with torch.no_grad():
        tokens = transformers.Dinov2Model.from_pretrained(tiny_weights / "dino")(standardised(pixels)).last_hidden_state
    np.testing.assert_allclose(dino.encode(pixels, Monitor()), tokens[0, 1:].reshape(3, 5, -1), atol=1e-4)
    assert dino.encode(pixels[..., :1], Monitor(), (7, 2)).shape == (7, 2, dino.n_features)


def test_encoding_reports_progress_and_can_be_cancelled(tiny_weights):
    sam, stop, seen = load_sam(tiny_weights, Monitor()), threading.Event(), []
    with pytest.raises(Cancelled):
        sam.encode(PIXELS, Monitor(lambda fraction, _: (seen.append(fraction), stop.set()), stop))
    sam.encode(PIXELS, Monitor())
    assert len(seen) == 1 and 0 < seen[0] < 1


@pytest.mark.parametrize("count", [1, 2, 3, 4, 9])
def test_every_channel_shows_in_its_own_colour(count):
    colours = as_rgb(np.eye(count)[None])[0]
    assert colours.shape == (count, 3) and (colours.max(1) == 1).all()
    assert len(np.unique(colours, axis=0)) == count
