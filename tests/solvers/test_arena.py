"""Reused memory must leave no trace in the labels."""

import numpy as np

import napari_graphlift as gl
from napari_graphlift.solvers.cpu.pyramid import Arena


def test_what_an_earlier_solve_left_changes_nothing(monkeypatch, tiny_weights):
    image = np.random.default_rng(0).integers(0, 4096, (60, 70, 5), np.uint16)
    strokes, take, found = np.zeros((60, 70), np.uint8), Arena.take, []
    strokes[5, 10:60], strokes[30, 10:30], strokes[50, 40:60] = 1, 2, 3
    segmenter = gl.Segmenter(image, channel_axis=-1, pretrained=tiny_weights, mask=np.indices((60, 70))[1] > 2)
    for seed in range(4):
        random = np.random.default_rng(seed)

        def stale(arena, rows, width, random=random):
            memory = take(arena, rows, width)
            memory[:] = random.normal(0, 10, memory.shape)
            return memory

        monkeypatch.setattr(Arena, "take", stale)
        found.append(segmenter.update(strokes).labels)
    assert all(np.array_equal(found[0], each) for each in found[1:])
