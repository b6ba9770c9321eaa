"""The U-Net as a learner of example cells. Here it trains for a few dozen steps."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from support.cells import f1, pairs

import napari_graphlift as gl
from napari_graphlift.cells.finders import learners
from napari_graphlift.cells.finders.unet import training
from napari_graphlift.pipeline.teaching import Corrected, learn_from
from napari_graphlift.runtime.monitor import Monitor

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("ignore::napari_graphlift.DoubtfulCountWarning")

IMAGE, TRUTH = pairs(0)


def trained(steps, *arguments, learner="unet", **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "N_STEPS", steps)
        return gl.train_cells(*arguments, learner=learner, **keywords)


@pytest.fixture(scope="module")
def model():
    return trained(90, IMAGE, TRUTH, done=True)


@pytest.mark.parametrize(("zoom", "gain"), [(1, 1), (2, 0.1), (0.7, 5)])
def test_it_parts_touching_cells_at_another_magnification_and_exposure(model, zoom, gain):
    image, truth = pairs(1)
    found = gl.find_cells(gain * ndimage.zoom(image, zoom, order=1) + 300, model)
    assert f1(found, ndimage.zoom(truth, zoom, order=0)) > 0.9
    assert model.learner == "unet" and model.hit_rate > 0.7


def test_an_empty_field_has_none_and_the_slider_merges(model):
    assert not gl.find_cells(np.random.default_rng(0).normal(100, 8, (90, 90)), model).any()
    counts = [gl.find_cells(pairs(1)[0], model, split=split).max() for split in (-1, 0, 1)]
    assert counts[0] < counts[1] <= counts[2]


def test_it_is_saved_as_plain_arrays_and_a_damaged_file_is_refused(model, tmp_path):
    gl.save_model(tmp_path / "m.npz", model)
    loaded = gl.load_model(tmp_path / "m.npz")
    assert loaded.fingerprint() == model.fingerprint()
    assert np.array_equal(*(gl.find_cells(pairs(1)[0], each) for each in (model, loaded)))
    arrays = dict(np.load(tmp_path / "m.npz", allow_pickle=False))
    for change in (arrays["unet.stem.bias"][1:], arrays["unet.stem.bias"] * np.nan):
        np.savez(tmp_path / "bad.npz", **arrays | {"unet.stem.bias": change})
        with pytest.raises(gl.InputError, match="do not fit"):
            gl.load_model(tmp_path / "bad.npz")


def test_it_finds_the_cells_of_a_volume():
    z, y, x = np.indices((20, 48, 48))
    truth = ndimage.label(np.sqrt((2 * (z % 10) - 9) ** 2 + (y % 24 - 11.5) ** 2 + (x % 24 - 11.5) ** 2) < 8)[0]
    image = np.random.default_rng(0).normal(100 + 100 * ndimage.gaussian_filter(1.0 * (truth > 0), 0.7), 8)
    own = trained(50, image, truth * (z == 5), spacing=(2, 1, 1))
    assert f1(gl.find_cells(image[::-1, ::-1], own, spacing=(2, 1, 1)), truth[::-1, ::-1]) == 1


def test_cells_that_nobody_outlined_are_not_learnt_as_background():
    partly = trained(70, IMAGE, TRUTH * (TRUTH <= 8))
    assert f1(gl.find_cells(IMAGE, partly), TRUTH) > 0.9


def test_it_is_seeded_and_leaves_pytorchs_own_generator_alone():
    state = torch.get_rng_state()
    assert len({trained(3, IMAGE, TRUTH, done=True).fingerprint() for _ in range(2)}) == 1
    assert torch.equal(state, torch.get_rng_state())


def test_it_carries_on_from_a_model(model):
    image, truth = pairs(2)
    scores = [
        f1(gl.find_cells(pairs(1)[0], trained(4, image, truth, done=True, model=earlier)), pairs(1)[1])
        for earlier in (None, model)
    ]
    assert scores[0] < 0.5 < 0.85 < scores[1]
    with pytest.raises(gl.InputError, match="with 1 channel"):
        trained(4, np.dstack([image] * 3), truth, model=model)
    with pytest.raises(gl.InputError, match='"unet" or "auto"'):
        gl.train_cells(image, truth, model=model)


def test_the_loop_carries_on_from_it_too(model, monkeypatch):
    monkeypatch.setattr(training, "N_STEPS", 4)
    done = Corrected(gl.Image(IMAGE, "YX"), np.where(TRUTH > 0, TRUTH, -1))
    learnt = learn_from([done], None, False, Monitor(), model)
    assert learnt.learner == "unet" and f1(gl.find_cells(pairs(1)[0], learnt), pairs(1)[1]) > 0.85


@pytest.mark.parametrize(("shared_seconds", "n_shared"), [(0.6, 196), (20.0, 4)])
def test_steps_take_one_thread_where_that_is_quicker(monkeypatch, shared_seconds, n_shared):
    from napari_graphlift.networks import pacing

    threads = [4]
    seconds = []
    monkeypatch.setattr(torch, "get_num_threads", lambda: threads[-1])
    monkeypatch.setattr(torch, "set_num_threads", threads.append)
    monkeypatch.setattr(pacing, "perf_counter", lambda: sum(seconds))
    pacer = pacing.Pacer()
    for _ in range(200):
        with pacer.step():
            seconds.append(1.0 if threads[-1] == 1 else shared_seconds)
    assert seconds.count(shared_seconds) == n_shared and threads[-1] == 4


def test_auto_keeps_the_u_net_where_both_find_all(monkeypatch):
    monkeypatch.setattr(learners, "rate_on", lambda *_: SimpleNamespace(f1=1.0, hit_rate=1.0, consistency=0.5))
    assert trained(2, IMAGE, TRUTH, learner="auto", done=True).learner == "unet"


def test_it_shows_progress_and_is_cancelled_within_a_step():
    cancel = threading.Event()
    seen = []

    def progress(fraction, _):
        seen.append(fraction)
        if len(seen) == 4:
            cancel.set()

    with pytest.raises(gl.Cancelled):
        gl.train_cells(IMAGE, TRUTH, learner="unet", done=True, progress=progress, cancel=cancel)
    assert len(seen) == 4 and seen == sorted(seen) and 0 < seen[-1] < 0.01


def test_auto_keeps_the_forest_against_a_u_net_that_has_hardly_begun():
    chosen = trained(2, IMAGE, TRUTH, learner="auto", done=True)
    assert chosen.learner == "forest" and chosen.scores["forest"] > 0.8 > chosen.scores["unet"]


def test_auto_keeps_the_u_net_against_a_forest_that_was_shown_noise(model):
    noise = gl.train_cells(np.random.default_rng(0).normal(size=IMAGE.shape), TRUTH).finder.learnt
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learners, "learn_forest", lambda *_: noise)
        chosen = trained(4, *pairs(2), learner="auto", done=True, model=model)
    assert chosen.learner == "unet" and chosen.scores["unet"] > 0.8 > chosen.scores["forest"]


def test_tiles_say_how_to_read_a_models_file(tmp_path):
    with pytest.raises(gl.InputError, match="load_model"):
        gl.tiled("segment", IMAGE, tmp_path / "out.zarr", model="cells.npz")


def test_the_command_trains_it_and_tiles_agree_with_the_whole(graphlift, model, monkeypatch):
    monkeypatch.setattr(training, "N_STEPS", 4)
    image, truth = pairs(3, rows=5)
    for name, data in (("a", IMAGE), ("cells", TRUTH), ("b", image)):
        tifffile.imwrite(f"{name}.tif", data)
    gl.save_model("first.npz", model)
    graphlift("train-cells", "a.tif", "cells.tif", "--learner", "unet", "--done", "--model", "first.npz", "-o", "m.npz")
    loaded = gl.load_model("m.npz")
    assert loaded.learner == "unet" and loaded.hit_rate == model.hit_rate  # it has seen all these examples
    graphlift("segment", "b.tif", "--model", "m.npz", "-o", "l.zarr", "--object-labels", "o.zarr", "--tile", "96")
    assert f1(np.asarray(gl.read("o.zarr")), gl.find_cells(image, loaded)) > 0.97
    assert f1(np.asarray(gl.read("o.zarr")), truth) > 0.9


def test_blocks_and_a_turned_view_give_the_same_outputs(model, monkeypatch):
    from napari_graphlift.networks import unet
    from napari_graphlift.runtime.monitor import Monitor

    tensors = model.finder.learnt.regressor.tensors
    channels = (ndimage.zoom(pairs(1)[0], 2, order=1)[None] - 100) / 150
    whole = unet.predict(tensors, channels, False, Monitor())
    assert np.abs(whole - unet.predict(tensors, channels, True, Monitor())).mean() < 0.06
    monkeypatch.setattr(unet, "BLOCK", 48)
    np.testing.assert_allclose(unet.predict(tensors, channels, False, Monitor()), whole, atol=0.01)
