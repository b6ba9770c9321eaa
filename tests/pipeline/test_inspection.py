import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity
from support import scenes

import napari_graphlift as gl
from napari_graphlift.graphs import quality
from napari_graphlift.pipeline.bench import Bench
from napari_graphlift.pipeline.problems import Built, cheapest_label_builder, labels_solver
from napari_graphlift.pipeline.recipe import GraphRecipe, PartitionRecipe
from napari_graphlift.runtime.monitor import Monitor


def test_figures_of_four_by_four_blocks():
    image = scenes.photo()
    graph = gl.build_graph(image, "subsample", n_nodes=32 * 32)
    report = gl.inspect_graph(image, graph, n_labels=6)
    means = np.kron(image.reshape(32, 4, 32, 4, 3).mean((1, 3)), np.ones((4, 4, 1)))
    coarse, grid = (gl.cartoon(image, 6, graph=each, boundary="faces") for each in (graph, "pixels"))
    assert np.abs(report.redrawn - means).max() <= 0.501
    assert report.figures["reduction %"] == 6.25
    assert report.figures["PSNR dB"] == pytest.approx(peak_signal_noise_ratio(image / 255, means / 255), rel=1e-4)
    assert report.figures["SSIM"] == pytest.approx(
        structural_similarity(image / 255, means / 255, data_range=1, channel_axis=-1), rel=1e-3
    )
    assert report.figures["energy offset %"] == pytest.approx(100 * (coarse.energy / grid.energy - 1))
    np.testing.assert_array_equal(report.differs, coarse.labels != grid.labels)
    np.testing.assert_allclose(report.centres[33], (5.5, 5.5))
    unsmoothed = [gl.cartoon(image, 6, 0, graph=each).energy for each in (graph, "pixels")]
    assert report.compromise.sum() == pytest.approx(unsmoothed[0] - unsmoothed[1], rel=1e-3)


def test_figures_against_a_reference():
    columns = np.arange(20) * np.ones((4, 1), int)
    nodes, reference = 1 + (columns >= 5), (columns >= 6) + 1 * (columns >= 16)
    assert quality.boundary_recall(nodes, reference) == 0.5
    assert quality.achievable_accuracy(nodes, reference) == (5 + 10) / 20
    assert quality.dice(np.array([1, 1, 1, 2]), np.array([1, 1, 2, 2])) == pytest.approx((4 / 5 + 2 / 3) / 2)


def test_the_comparison_ranks_cut_pursuit_first_at_one_node_count():
    rows = {row["method"]: row for row in gl.compare_graphs(scenes.photo(), 1500, n_labels=6)}
    assert [rows[each]["nodes"] for each in ("cut-pursuit", "slic", "subsample")] == pytest.approx([1500] * 3, rel=0.1)
    assert (
        max(rows["pixels"]["energy"], rows["auto"]["energy"]) < rows["cut-pursuit"]["energy"] < rows["slic"]["energy"]
    )
    assert rows["pixels"]["Dice"] == 1 > rows["subsample"]["Dice"]


def test_undersegmentation_error_counts_each_nodes_lesser_parts():
    nodes, reference = np.array([1, 1, 1, 1, 2, 2, 0]), np.array([5, 5, 5, 6, 6, 6, 5])
    assert quality.undersegmentation_error(nodes, reference) == pytest.approx(2 / 6)


def test_a_row_is_the_papers_table():
    *_, blocks, _, grid = gl.compare_graphs(scenes.photo(), 1024, n_labels=6)
    assert blocks["time saved %"] == pytest.approx(100 * (1 - blocks["seconds"] / grid["seconds"]))
    assert blocks["energy offset %"] == pytest.approx(100 * (blocks["energy"] / grid["energy"] - 1))
    assert 0 < blocks["memory MB"] < grid["memory MB"] / 8


def test_negative_costs_do_not_turn_the_energy_offset_round():
    costs = gl.Image(scenes.smooth_costs((40, 40), 3) - 50, "YXC")
    bench = Bench(labels_solver(PartitionRecipe(), costs), None)
    run = bench.run(Built(gl.build_graph(np.zeros((40, 40)), "subsample", n_nodes=16), 0.0), Monitor())
    assert bench.row(run, None, Monitor())["energy offset %"] > 10


@pytest.mark.parametrize("method", ["cut-pursuit", "slic", "subsample"])
def test_a_graph_of_costs_is_the_one_that_the_task_builds(method):
    costs = gl.Image(scenes.smooth_costs((40, 40), 4), "YXC")
    built = cheapest_label_builder(PartitionRecipe(), costs)(GraphRecipe(method=method, n_nodes=90), Monitor())
    np.testing.assert_array_equal(built.graph.labels, gl.partition(costs, graph=method, n_nodes=90).graph.labels)
