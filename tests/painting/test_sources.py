"""A source of costs from outside the package, through the public names alone."""

import numpy as np
import pytest
from support import scenes

import napari_graphlift as gl


class NearestMean(gl.Predictor):
    prepared = 0

    def __init__(self, picture):
        super().__init__(picture)
        type(self).prepared += 1

    def unaries(self, prompts, monitor):
        rows, strokes = self.picture.rows, prompts.strokes
        means = [rows[strokes.pixels[strokes.targets == k]].mean(0) for k in range(len(strokes.values))]
        return self.from_probabilities(np.exp(-20 * ((rows[:, None] - means) ** 2).sum(-1)), boundary_weight=2.0)


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setitem(gl.COST_SOURCES, "toy", gl.CostSource(NearestMean, handles_volumes=False))
    monkeypatch.setattr(NearestMean, "prepared", 0)


def test_it_is_solved_with_its_strokes_held_and_certified():
    image, truth, strokes = scenes.discs()
    wrong = tuple(np.argwhere((truth == 1) & (strokes == 0))[0])
    strokes[wrong] = 2
    result = gl.segment(image, strokes, "toy", certify=True)
    assert np.mean(result.labels == truth) > 0.97 and result.labels[wrong] == 2
    assert result.certified_gap < 0.02 and result.model is None


def test_it_prepares_an_image_once():
    image, _, strokes = scenes.discs()
    segmenter = gl.Segmenter(image, "toy")
    first, second = (segmenter.update(each).labels for each in (strokes, 5 * strokes))
    assert NearestMean.prepared == 1 and np.array_equal(5 * first, second)


def test_a_recipe_can_name_it(graphlift, tmp_path):
    image, _, strokes = scenes.discs()
    gl.write("a.tif", gl.Image(image, "YXC"))
    gl.write("a_s.tif", strokes)
    head = '{"format": "graphlift-recipe", "version": 2, "task": "segment", "strokes": "{stem}_s.tif", "mode": '
    (tmp_path / "toy.json").write_text(head + '"toy"}')
    graphlift("run", "toy.json", "a.tif")
    assert np.array_equal(gl.read("results/a_labels.tif").data, gl.segment(gl.read("a.tif"), strokes, "toy").labels)
    (tmp_path / "other.json").write_text(head + '"tay"}')
    assert "network, toy" in " ".join(graphlift("run", "other.json", "a.tif", status=1).output.split())


def test_what_it_cannot_do_is_refused(tmp_path):
    image, _, strokes = scenes.discs()
    with pytest.raises(gl.InputError, match="mode 'objects'"):
        gl.segment(image, strokes, "toy", box=(1, 1, 30, 30))
    with pytest.raises(gl.InputError, match="2D images"):
        gl.segment(gl.Image(np.stack([image[..., 0]] * 3), "ZYX"), np.stack([strokes] * 3), "toy")
    with pytest.raises(gl.InputError, match="runs in tiles"):
        gl.tiled("segment", image, tmp_path / "a.zarr", scribbles=strokes, mode="toy")
