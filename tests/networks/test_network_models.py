"""Classes and cells with networks' features and masks, on random weights."""

import numpy as np
import pytest
import tifffile
from support import rods
from support.networks import save_tiny_networks
from support.scenes import iou
from support.tables import rows_of

import napari_graphlift as gl
from napari_graphlift.cells.finders.sam import SamRefiner
from napari_graphlift.painting.network_head import left_out_weight
from napari_graphlift.runtime.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("ignore::napari_graphlift.DoubtfulCountWarning")
Y, X = np.indices((120, 300))
DISCS = np.hypot(Y % 60 - 30, X % 60 - 30) < 20
IMAGE = np.random.default_rng(0).normal(100 + 100 * DISCS, 10).astype(np.float32)
STROKES = np.select([(Y == 30) & (np.abs(X % 60 - 30) < 12), (Y == 60) | (X == 60)], [2, 1])


@pytest.fixture(scope="module")
def result(tiny_weights):
    return gl.segment(IMAGE, STROKES, "classes", pretrained=tiny_weights)


def test_a_model_is_saved_with_its_weights_and_trains_on(result, tiny_weights, tmp_path):
    assert iou(result.labels == 2, DISCS) > 0.9
    gl.save_model(tmp_path / "m.npz", result.model)
    with np.load(tmp_path / "m.npz") as stored:
        assert stored["network.weights"][:, 0].tolist() == [str(tiny_weights / name) for name in ("sam", "dino")]
    model = gl.load_model(tmp_path / "m.npz")
    assert np.array_equal(*(gl.segment(IMAGE[::-1], model=each).probabilities for each in (model, result.model)))
    more = gl.train(np.where(X > 240, 400, IMAGE), 3 * ((X == 270) & (Y > 20)), model=model)
    assert more.weights == model.weights and more.classes.tolist() == [1, 2, 3]
    assert iou(gl.segment(IMAGE, model=more).labels == 2, DISCS) > 0.85
    with pytest.raises(gl.InputError, match="are others"):
        gl.segment(IMAGE, model=model, pretrained=save_tiny_networks(tmp_path / "other", 1))


def test_an_ordinary_model_says_that_it_uses_no_network(tiny_weights):
    model = gl.train(IMAGE, STROKES)
    for task in (gl.segment, gl.train):
        with pytest.warns(gl.GraphliftWarning, match="without pretrained networks"):
            task(IMAGE, STROKES, model=model, pretrained=tiny_weights)


def test_an_empty_field_stays_empty(result):
    assert (gl.segment(np.random.default_rng(1).normal(100, 10, Y.shape), model=result.model).labels == 1).all()


@pytest.mark.parametrize("axes", ["ZYX", "TYX"])
def test_volumes_and_series(tiny_weights, axes):
    image, strokes = gl.Image(np.stack([IMAGE[:, :120]] * 3), axes), np.stack([0 * STROKES, STROKES, 0 * STROKES])
    labels = gl.segment(image, strokes[..., :120], "classes", pretrained=tiny_weights).labels
    assert iou(labels[2] == 2, DISCS[:, :120]) > 0.85


def test_commands_and_tiles(tiny_weights, graphlift):
    tifffile.imwrite("a.tif", IMAGE)
    tifffile.imwrite("s.tif", STROKES.astype(np.uint8))
    graphlift("train", "a.tif", "s.tif", "-o", "m.npz", "--weights", tiny_weights)
    assert len(gl.load_model("m.npz").weights) == 2
    for how in (["--model", "m.npz"], ["s.tif", "--mode", "classes", "--weights", tiny_weights]):
        graphlift("segment", "a.tif", *how, "-o", "b.zarr", "--tile", 160, "--overwrite")
        assert iou(np.asarray(gl.read("b.zarr").data) == 2, DISCS) > 0.85


@pytest.mark.parametrize(("filters", "networks", "expected"), [(1, -1, 0), (-1, 1, 2), (1, 1, 1)])
def test_the_weight_follows_left_out_strokes(filters, networks, expected):
    targets = np.arange(12) // 6

    def predict(held):
        return filters * np.eye(2)[targets[held]], networks * np.eye(2)[targets[held]]

    assert left_out_weight(1.0, targets, np.ones(12), predict) == expected


@pytest.mark.usefixtures("tiny_weights")
def test_masks_part_what_we_joined_and_ours_stay_where_there_is_none():
    from napari_graphlift.networks.sam import Masks

    truth = np.zeros((64, 64), np.int32)
    truth[8:24, 8:24], truth[8:24, 24:40], truth[40:56, 8:24] = 1, 2, 3

    class Network:
        input_size = 1024

        def encode(self, *_):
            return self

        def decode_points(self, prompts, *_):
            logits = np.array([[8.0 * (truth == number) - 4 for number in (1, 2, 0, 4)]] * len(prompts))
            return Masks(logits, np.full((len(prompts), 4), 0.9), np.zeros((len(prompts), 2), int), (1.0, 1.0))

        decode_boxes = decode_points

    refiner, joined = SamRefiner(Network(), np.zeros((64, 64, 1))), gl.Objects(np.array([0, 1, 1, 2])[truth])
    assert np.array_equal(refiner.refine(joined, 1.0 * (truth > 0), truth >= 0, Monitor()).labels, truth)


def test_a_cell_model_keeps_its_examples_and_its_weights(tiny_weights, graphlift):
    image, truth = rods.colony()
    tifffile.imwrite("a.tif", image)
    tifffile.imwrite("e.tif", examples := rods.examples(truth))
    graphlift("train-cells", "a.tif", "e.tif", "-o", "m.npz", "--weights", tiny_weights)
    model = gl.load_model("m.npz")
    assert [each.name for each in model.weights] == [str(tiny_weights / "sam")]
    objects = gl.find_cells(image, model)
    for number in np.unique(examples)[1:]:
        assert np.array_equal(objects == objects[examples == number][0], examples == number)
    graphlift("segment", "a.tif", "--model", "m.npz", "-o", "b.tif", "--objects", "c.csv")
    assert len(rows_of("c.csv")) == objects.max()


def test_random_masks_do_not_spoil_a_count_from_strokes(result):
    assert result.objects(2).max() == 10
