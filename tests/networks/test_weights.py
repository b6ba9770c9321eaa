"""Finding, fetching and recording weights. A folder stands in for Hugging Face."""

import hashlib
import json
import shutil
import sys
import threading
from types import SimpleNamespace

import pytest
from support import scenes
from support.networks import save_tiny_networks

import napari_graphlift as gl
from napari_graphlift.io.recipes import load_recipe, recipe_identity, save_recipe
from napari_graphlift.networks.hub import Offer, fetch
from napari_graphlift.networks.loading import load_sam
from napari_graphlift.networks.weights import DINO, SAM, is_at_hand, locate
from napari_graphlift.pipeline.recipe import SegmentRecipe
from napari_graphlift.runtime.monitor import Monitor

COMMIT = "ab" * 20


@pytest.fixture
def hub(monkeypatch, tmp_path, tiny_weights):
    """It serves the tiny networks as "owner/sam" and "owner/dino", into an empty cache, and lists what it sent."""
    client, state = pytest.importorskip("huggingface_hub"), SimpleNamespace(sent=[], failure=None)
    monkeypatch.setattr(client.constants, "HF_HUB_CACHE", str(tmp_path / "cache"))

    def download(name, file, revision, tqdm_class):
        if state.failure is not None:
            raise state.failure
        root = tmp_path / "cache" / f"models--{name.replace('/', '--')}"
        folder = root / "snapshots" / (revision or COMMIT)
        for each in (folder, root / "refs"):
            each.mkdir(parents=True, exist_ok=True)
        (root / "refs/main").write_text(COMMIT)
        with tqdm_class(total=2) as bar:
            bar.update(1)
        state.sent.append(file)
        return shutil.copy(tiny_weights / ("dino" if "dino" in name else "sam") / file, folder)

    card = SimpleNamespace(card_data=SimpleNamespace(license="mit"))
    monkeypatch.setattr(client, "hf_hub_download", download)
    monkeypatch.setattr(client, "model_info", lambda *_, **__: card)
    monkeypatch.setattr(client, "get_hf_file_metadata", lambda _: SimpleNamespace(size=3e6))
    return state


def test_the_first_use_says_what_it_fetches_and_the_second_fetches_nothing(hub, tiny_weights, caplog):
    seen = []
    assert not is_at_hand(SAM, "owner/sam")
    _, weights = locate(SAM, "owner/sam", Monitor(lambda *each: seen.append(each)))
    offer = "owner/sam from Hugging Face (3 MB, licence: mit)"
    assert offer in caplog.text and (0.5, f"fetching {offer}") in seen
    assert weights.sha256 == hashlib.sha256((tiny_weights / "sam/model.safetensors").read_bytes()).hexdigest()
    assert locate(SAM, "owner/sam", Monitor())[1] == weights and weights.revision == COMMIT
    assert hub.sent == ["config.json", "model.safetensors"]


def test_cancel_stops_a_download_that_ignores_its_progress_bar(hub, monkeypatch):
    cancel, aborted = threading.Event(), threading.Event()

    def download(*_, **__):
        cancel.set()
        aborted.wait(30)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    monkeypatch.setattr("huggingface_hub.utils._xet.abort_xet_session", aborted.set)
    with pytest.raises(gl.Cancelled):
        fetch(Offer("owner/sam", "", 1, ""), Monitor(cancel=cancel))
    assert aborted.is_set()


def test_a_failed_or_wrong_download_says_what_to_do(hub):
    with pytest.raises(gl.InputError, match=r"'dinov2' network. This job needs SAM 2"):
        locate(SAM, "owner/dino", Monitor())
    assert hub.sent == ["config.json"]
    with pytest.raises(gl.InputError, match=r"damaged. Delete"):  # these are not the bytes of our choice
        locate(DINO, True, Monitor())
    hub.failure = ConnectionError("no route")
    with pytest.raises(gl.InputError, match=r"no route.*into a folder"):
        locate(SAM, True, Monitor())


@pytest.mark.parametrize("pretrained", [False, True])
def test_a_stored_record_cannot_start_a_download(hub, tiny_weights, pretrained):
    recorded = type(SAM.default)("owner/sam", COMMIT, "0" * 64)
    with pytest.raises(gl.InputError, match="pretrained='owner/sam'"):
        locate(SAM, pretrained, Monitor(), recorded)
    with pytest.raises(gl.InputError, match="are others"):
        locate(SAM, tiny_weights, Monitor(), recorded)
    assert hub.sent == []


def test_bad_folders_and_names_are_explained(tiny_weights, tmp_path):
    folder = shutil.copytree(tiny_weights / "sam", tmp_path / "sam")
    tensors = folder / "model.safetensors"
    whole = tensors.read_bytes()
    for damaged in (whole[:5000], whole[: -len(whole) // 2].ljust(len(whole), b"\xff")):
        tensors.write_bytes(damaged)
        with pytest.raises(gl.InputError, match="damaged"):
            load_sam(folder, Monitor())
    tensors.rename(folder / "pytorch_model.bin")
    with pytest.raises(gl.InputError, match="No other kind of file"):
        load_sam(folder, Monitor())
    with pytest.raises(gl.InputError, match="holds no DINOv2"):
        locate(DINO, folder, Monitor())
    with pytest.raises(gl.InputError, match="neither a folder"):
        load_sam(tmp_path / "absent", Monitor())
    with pytest.raises(gl.InputError, match="pretrained must be"):
        gl.segment(*scenes.discs()[::2], pretrained=1.5)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(gl.InputError, match="'networks' extra"):
        load_sam(True, Monitor())


def test_a_recipe_records_its_weights_and_accepts_no_others(tiny_weights, tmp_path, monkeypatch):
    monkeypatch.setattr(SegmentRecipe, "networks", (SAM,))
    first, moved = (shutil.copytree(tiny_weights, tmp_path / name) for name in ("first", "moved"))
    save_recipe(tmp_path / "r.json", SegmentRecipe(pretrained=str(first)))
    entries = json.loads((tmp_path / "r.json").read_text())
    assert [each["sha256"] for each in entries["weights"]] == [locate(SAM, first, Monitor())[1].sha256]
    recipe = load_recipe(tmp_path / "r.json")
    elsewhere = recipe.model_copy(update={"pretrained": str(moved)}).with_weights(Monitor())
    assert recipe_identity(elsewhere) == recipe_identity(recipe) != recipe_identity(SegmentRecipe())
    save_tiny_networks(first, seed=1)
    with pytest.raises(gl.InputError, match="are others"):
        recipe.with_weights(Monitor())
