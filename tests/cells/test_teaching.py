"""More examples, images that are done, and the loop of correcting and learning."""

import pickle
import sys

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from support.cells import f1, pairs

import napari_graphlift as gl
from napari_graphlift.cells.finders.learnt.flows import flows_of, gathered
from napari_graphlift.pipeline.teaching import as_done
from napari_graphlift.runtime.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("ignore::napari_graphlift.GraphliftWarning")

IMAGE, TRUTH = pairs(0, debris=True)


@pytest.fixture
def without_pytorch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**20), st.floats(1, 3))
def test_following_the_flows_of_packed_cells_gives_them_back(seed, stretch):
    centres = np.indices((3, 3)).reshape(2, -1).T * 14 + np.random.default_rng(seed).uniform(3, 11, (9, 2))
    y, x = np.indices((42, round(42 * stretch)))
    cells = 1 + np.argmin([np.hypot(y - row, x / stretch - column) for row, column in centres], 0)
    found = gathered(np.moveaxis(flows_of(cells, Monitor()), 0, -1), cells > 0)
    assert found.max() == 9 and f1(found, cells) == 1


def test_a_done_image_teaches_what_is_no_cell():
    image, truth = pairs(1, debris=True)
    strokes = np.indices(TRUTH.shape)[0] < 3
    counts = [gl.find_cells(image, gl.train_cells(IMAGE, TRUTH, strokes, done=done)).max() for done in (False, True)]
    assert counts[0] > counts[1] == truth.max()
    with pytest.raises(gl.InputError, match="each of the 1 images"):
        gl.train_cells(IMAGE, TRUTH, done=[True, False])


def test_an_empty_image_that_is_done_does_no_harm_and_the_model_can_be_sent_to_workers():
    blank = np.random.default_rng(0).normal(100, 8, IMAGE.shape)
    model = pickle.loads(pickle.dumps(gl.train_cells([blank, IMAGE], [0 * TRUTH, TRUTH], done=True)))
    image, truth = pairs(1, debris=True)
    assert f1(gl.find_cells(image, model), truth) == 1


def test_it_is_said_when_all_objects_are_too_unsure_to_count(tmp_path):
    gl.save_model(tmp_path / "m.npz", gl.train_cells(IMAGE, TRUTH, done=True))
    np.savez(tmp_path / "strict.npz", **dict(np.load(tmp_path / "m.npz")) | {"proposal.sureness": 0.999})
    with pytest.warns(gl.GraphliftWarning, match="No cell is found"):
        assert not gl.find_cells(pairs(1)[0], gl.load_model(tmp_path / "strict.npz")).any()


def test_an_image_at_another_magnification_does_no_harm(tmp_path):
    large = [ndimage.zoom(each, 3, order=order) for order, each in zip((1, 0), pairs(2, rows=2), strict=True)]
    partly = large[1] * (large[1] <= 9)
    gl.save_model(tmp_path / "m.npz", gl.train_cells([IMAGE, large[0]], [TRUTH, partly], done=[True, False]))
    model = gl.load_model(tmp_path / "m.npz")
    image, truth = pairs(1, debris=True)
    assert f1(gl.find_cells(image, model), truth) == 1 and f1(gl.find_cells(large[0], model), large[1]) == 1


@pytest.mark.parametrize("slope", [(1, 1), (1, 0.4), (-1, 1)])
def test_an_example_is_one_cell_however_thin_its_process(slope):
    y, x = np.indices((90, 120))
    cells = ndimage.label(np.hypot(y % 30 - 15, x % 30 - 15) < 8)[0]
    steps = np.arange(5, 21)
    cells[45 + np.rint(slope[0] * steps).astype(int), 45 + np.rint(slope[1] * steps).astype(int)] = 6
    image = np.random.default_rng(0).normal(100 + 80 * (cells > 0), 10)
    image[[2, 60, 88], [60, 3, 90]] = 180  # specks
    result = gl.segment(image, model=gl.train_cells(image, cells * (cells <= 7)))
    for examples in (None, cells * (cells == 6)):
        objects, table = gl.count_objects(result, examples=examples)
        assert len(table["object"]) == 12 and np.array_equal(objects == objects[45, 45], cells == 6)


def test_without_pytorch_the_forest_is_chosen_and_the_u_net_names_its_extra(without_pytorch):
    model = gl.train_cells(IMAGE, TRUTH, learner="auto", done=True)
    assert model.learner == "forest" and list(model.scores) == ["forest"] and model.scores["forest"] > 0.9
    with pytest.raises(gl.InputError, match="'networks' extra"):
        gl.train_cells(IMAGE, TRUTH, learner="unet")
    with pytest.raises(gl.InputError, match="Only a U-Net"):
        gl.train_cells(IMAGE, TRUTH, learner="auto", model=model)
    blank = np.random.default_rng(0).normal(100, 8, IMAGE.shape)
    assert gl.next_to_correct([blank, pairs(1)[0], unlike(), pairs(2)[0]], model) == 2


def test_the_score_is_of_examples_that_were_not_learnt_from(without_pytorch):
    """The examples lie on noise, so a forest can find only those that it was shown."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=IMAGE.shape), 1.5)
    assert gl.train_cells(noise, TRUTH, learner="auto", done=True).scores["forest"] < 0.3


def test_cells_that_were_left_out_on_the_border_are_not_taught_as_background():
    kept = np.where(np.isin(TRUTH, TRUTH[:, :18]), 0, TRUTH)[:, 17:]
    marks = as_done(kept, gl.Image(IMAGE[:, 17:]), gl.CountOptions(exclude_border=True))
    assert np.array_equal(marks.clip(0), kept) and (marks == -1).mean() > 0.4
    assert (marks[(TRUTH[:, 17:] > 0) & (kept == 0)] == -1).mean() < 0.02


def unlike():
    image = pairs(3)[0]
    return image + ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 500, image.shape), 2).astype(np.float32)


def test_a_review_learns_from_what_is_done_and_keeps_all_corrections(without_pytorch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    scenes = {name: pairs(seed, debris=True) for seed, name in enumerate("abc")}
    for name, image in [*((name, image) for name, (image, _) in scenes.items()), ("d", unlike())]:
        tifffile.imwrite(f"in/{name}.tif", image)
    strokes = np.select([ndimage.binary_erosion(TRUTH > 0, iterations=3), np.indices(TRUTH.shape)[0] < 3], [2, 1])
    gl.save_model("first.npz", gl.train(IMAGE, strokes, names={2: "yeast"}))
    gl.run_batch({"task": "segment", "mode": "classes", "model": "first.npz", "measure": True}, "in", "out")
    review = gl.Review("out")
    assert review.open("c").objects.max() > 24
    with pytest.raises(gl.InputError, match="No image is marked"):
        review.learn()
    mended = scenes["b"][1] * (scenes["b"][1] < 5)
    review.save(review.open("a"), TRUTH)
    review.save(review.open("b"), mended)
    review.mark_done("a")
    model = review.learn()
    assert review.next_to_correct == "d"

    review = gl.Review("out")
    assert {row["image"]: row["status"] for row in review.rows()} == {"a": "done", "b": "mended", "c": "ok", "d": "ok"}
    assert np.array_equal(review.open("a").objects, TRUTH) and np.array_equal(review.open("b").objects, mended)
    assert f1(review.open("c").objects, scenes["c"][1]) == 1
    assert review.table("summary")["objects"].tolist()[:3] == [24, 4, 24]
    assert set(review.table("objects")["class"]) == {"yeast"}
    assert gl.load_model("out/run_model.npz").fingerprint() == model.fingerprint()
    made = [record["made"] for record in review.ledger.records.values()]
    gl.run_batch("out", None, "out")
    assert made == [record["made"] for record in gl.Review("out").ledger.records.values()]


def test_a_forest_that_saw_only_lone_cells_parts_touching_ones():
    y, x = np.indices((160, 160))
    rng = np.random.default_rng(0)

    def discs(centres):
        distances = np.hypot(y[..., None] - centres[:, 0], x[..., None] - centres[:, 1])
        cells = (distances.argmin(-1) + 1) * (distances.min(-1) < 9)
        return rng.normal(200 + 800 * ndimage.gaussian_filter(1.0 * (cells > 0), 1), 25), cells

    lone = 20 + 40 * np.indices((4, 4)).reshape(2, -1).T + rng.uniform(-2, 2, (16, 2))
    model = gl.train_cells(*discs(lone), done=True)
    image, cells = discs(np.concatenate([np.add(lone, (0, shift)) for shift in (-7, 7)]))
    assert f1(gl.find_cells(image, model), cells) == 1
