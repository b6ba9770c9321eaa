import os
import signal
import threading

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, SchedulerPlugin
from support import oracles, scenes

import napari_graphlift as gl
from napari_graphlift.images.picture import prepare
from napari_graphlift.tiling import labeller

PHOTO = scenes.photo(2)[:250, :230]


def test_tiles_share_one_palette_and_leave_no_seams(tmp_path):
    result = gl.tiled(
        "cartoon", da.from_array(PHOTO, 50), tmp_path / "a.zarr", tile=64, overlap=16, n_labels=6, boundary="faces"
    )
    labels, costs = result.labels.compute().astype(int), ((PHOTO[..., None, :] / 255 - result.palette) ** 2).sum(-1)
    whole = gl.partition(costs)
    assert result.n_tiles == 16 and result.value_range == (0, 255)
    assert oracles.pixel_energy(costs, labels, 0.02) <= 1.005 * whole.energy
    jumps = [(each[63::64][:3] != each[64::64]).sum() for each in (labels, whole.labels)]
    assert jumps[0] <= 1.15 * jumps[1]


def test_the_output_is_ome_zarr_with_the_sources_axes(tmp_path):
    data = np.moveaxis(scenes.smooth_costs((2, 9, 40, 50), 2), -1, 2).astype(np.float32)
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(2, 2), metadata=metadata, compression="zlib")
    gl.tiled("cartoon", tmp_path / "a.tif", tmp_path / "a.zarr", tile=24, overlap=8, n_labels=3)
    stack = gl.read(tmp_path / "a.zarr")
    assert (stack.axes, stack.data.shape, stack.spacing, stack.unit) == ("TZYX", (2, 9, 40, 50), (2, 0.5, 0.5), "µm")
    assert np.unique(stack.data).tolist() == [1, 2, 3]
    assert zarr.open(tmp_path / "a.zarr").attrs["graphlift"]["recipe"]["n_labels"] == 3


def test_refine_and_classes(tmp_path):
    image, truth, strokes = scenes.discs((150, 200))
    second = np.clip(0.3 + 0.4 * (truth == 2) + np.random.default_rng(0).normal(0, 0.2, truth.shape), 0.01, 0.99)
    for index, scores in enumerate((second, zarr.array(np.stack([1 - second, second]), chunks=(1, 40, 40)))):
        refined = gl.tiled("refine", scores, tmp_path / f"{index}.zarr", tile=64, overlap=12).labels
        assert np.mean(refined.compute() == gl.refine(second).labels) > 0.997
    trained = gl.tiled("segment", image, tmp_path / "c.zarr", scribbles=300 * strokes.astype(int) // 2, tile=64)
    assert np.mean(trained.labels.compute() == 150 * truth) > 0.98
    applied = gl.tiled("segment", image, tmp_path / "d.zarr", model=trained.model, tile=64)
    assert np.mean(applied.labels.compute() == gl.segment(image, model=trained.model).labels) > 0.997


def interrupted(image, path, **options):
    cancel = threading.Event()
    with pytest.raises(gl.Cancelled):
        gl.tiled("cartoon", image, path, cancel=cancel, progress=lambda done, _: done > 0.5 and cancel.set(), **options)


def test_an_interrupted_run_is_never_taken_for_whole_and_resumes(tmp_path, monkeypatch):
    options, path = {"tile": 40, "overlap": 8, "n_labels": 4}, tmp_path / "a.zarr"
    interrupted(PHOTO, path, **options)
    assert not path.exists()
    with pytest.raises(gl.InputError, match="half-written"):
        gl.read(tmp_path / "a.zarr.partial")
    solved, solve = [], labeller.label
    monkeypatch.setattr(labeller, "label", lambda *given, **options: solved.append(1) or solve(*given, **options))
    resumed = gl.tiled("cartoon", PHOTO, path, **options)
    assert 0 < len(solved) == resumed.n_tiles - resumed.resumed < resumed.n_tiles
    assert [each.name for each in tmp_path.iterdir()] == ["a.zarr"]
    np.testing.assert_array_equal(resumed.labels, gl.tiled("cartoon", PHOTO, tmp_path / "b.zarr", **options).labels)


def test_other_data_does_not_resume_and_nothing_is_replaced_unasked(tmp_path):
    options, path, changed = {"tile": 40, "overlap": 8, "n_labels": 4}, tmp_path / "a.zarr", PHOTO.copy()
    changed[3, 3, 0] ^= 1
    interrupted(PHOTO, path, **options)
    assert gl.tiled("cartoon", changed, path, **options).resumed == 0
    with pytest.raises(gl.InputError, match="already exists"):
        gl.tiled("cartoon", PHOTO, path)
    assert gl.tiled("cartoon", PHOTO[:50], path, overwrite=True).labels.shape == (50, 230)
    with pytest.raises(gl.InputError, match="no Zarr store"):
        gl.tiled("cartoon", PHOTO, tmp_path, overwrite=True)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker_gives_the_same_labels(tmp_path):
    options, source = (
        {"tile": 32, "overlap": 8, "n_labels": 4},
        zarr.create_array(tmp_path / "in.zarr", data=PHOTO, chunks=(64, 64, 3)),
    )
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local
    ) as cluster:
        with Client(cluster, set_as_default=False) as client:
            victims = list(client.run(os.getpid).values())[:1]

        def kill_midway(done, stage):
            if stage == "tiles" and 0.3 < done < 0.9 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = gl.tiled(
            "cartoon", source, tmp_path / "a.zarr", scheduler=cluster.scheduler_address, progress=kill_midway, **options
        )
    assert not victims
    np.testing.assert_array_equal(result.labels, gl.tiled("cartoon", PHOTO, tmp_path / "b.zarr", **options).labels)


@pytest.mark.parametrize("source", ["a.npy", "a.tif", "memory", "dask"])
def test_pixels_never_pass_through_the_scheduler(tmp_path, source):
    class Scale(SchedulerPlugin):
        def update_graph(self, scheduler, **_):
            sizes.update({key: len(cloudpickle.dumps(task.run_spec)) for key, task in scheduler.tasks.items()})

    image, sizes = np.kron(np.random.default_rng(0).random((8, 8)), np.ones((64, 64))), {}
    mask = np.tri(512, dtype=bool)
    if "." in source:
        gl.write(tmp_path / source, image)
    given = {"memory": image, "dask": da.from_array(image, 100)}.get(source, tmp_path / source)
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    local |= {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "processes": False, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        cluster.scheduler.add_plugin(Scale())
        options = {"n_labels": 3, "tile": 256, "mask": mask}
        result = gl.tiled("cartoon", given, tmp_path / "l.zarr", scheduler=cluster.scheduler_address, **options)
    assert 0 < sum(sizes.values()) < mask.nbytes / 2 and not list(tmp_path.glob(".*"))
    np.testing.assert_array_equal(result.labels, gl.tiled("cartoon", image, tmp_path / "b.zarr", **options).labels)
    np.testing.assert_array_equal(result.labels > 0, mask)


def test_tiles_scale_channels_as_the_whole_image_does(tmp_path):
    bright, dim = scenes.nuclei(level=30_000)[0], scenes.nuclei(9, 200, 1)[0]
    dim[5, 5] = 60_000
    image = gl.Image(np.stack([bright, dim]))
    result = gl.tiled("cartoon", image, tmp_path / "l.zarr", n_labels=4, tile=64)
    assert result.value_range == prepare(image).value_range and result.value_range[1][1] < 600
    assert np.mean(result.labels.compute() == gl.cartoon(image, palette=result.palette).labels) > 0.995
