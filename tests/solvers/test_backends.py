import itertools
import re
import sys
from threading import Event
from types import SimpleNamespace

import numpy as np
import pytest
from support import scenes
from support.host_cuda import RuntimeFailure

import napari_graphlift as gl
from napari_graphlift.runtime import device
from napari_graphlift.runtime.monitor import Monitor
from napari_graphlift.solvers import speeds
from napari_graphlift.solvers.backends import run_on

COSTS = scenes.smooth_costs((12, 13), 3)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(speeds, "gpu_is_faster", lambda *_: True)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


def check_fallback(reason):
    result = gl.partition(COSTS, 0.1)
    assert result.backend == "cpu" and reason in result.backend_note
    assert (result.labels == gl.partition(COSTS, 0.1, backend="cpu").labels).all()
    with pytest.raises(gl.BackendError, match=reason):
        gl.partition(COSTS, 0.1, backend="cuda")


def test_auto_goes_by_times_that_it_measures_once(host_cupy, monkeypatch):
    clock, trials = [0.0], []

    def trial(side, backend):
        trials.append(side)
        clock[0] += 3 + 1e-7 * side**2 if backend == "cuda" else 1e-5 * side**2
        return None, 16 * side**2

    monkeypatch.setattr(speeds, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    task, stages, cancel = speeds.Task("labels", trial), [], Event()
    cancel.set()
    assert run_on("auto", task, 16 * 1500**2, str, Monitor())[0] == "cpu" and not trials
    with pytest.raises(gl.Cancelled):
        run_on("auto", task, 16 * 2500**2, str, Monitor(cancel=cancel))
    monitor = Monitor(lambda _, stage: stages.append(stage))
    assert run_on("auto", task, 100, str, monitor)[0] == "cpu" and not trials
    for _ in range(2):  # the second time from the file
        assert [run_on("auto", task, 16 * side**2, str, monitor)[0] for side in (540, 560)] == ["cpu", "cuda"]
        assert len(trials) == 6 and stages == [speeds.TIMING] * 6
        speeds._known.cache_clear()
    speeds.cache_file().write_text(speeds.cache_file().read_text()[:-9])
    assert run_on("auto", task, 16 * 560**2, str, monitor)[0] == "cuda" and len(trials) == 12


def test_without_cupy(any_size, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(device, "probe", device.probe.__wrapped__)
    check_fallback("CuPy is not installed. Install")


@pytest.mark.parametrize(("status", "reason"), [(35, "driver"), (100, "No CUDA device")])
def test_without_a_driver_or_a_device(host_cupy, any_size, status, reason):
    host_cupy.cuda.runtime.getDeviceCount = raising(RuntimeFailure(status))
    check_fallback(reason)


def test_a_failed_compile(host_cupy, any_size):
    host_cupy.RawModule = raising(RuntimeError("libnvrtc.so.12 is missing"))
    check_fallback("did not compile")


def test_running_out_of_device_memory(host_cupy, any_size):
    host_cupy.zeros = raising(host_cupy.cuda.memory.OutOfMemoryError())
    with pytest.warns(gl.GraphliftWarning, match="Falling back"):
        check_fallback("ran out of memory")


IMAGE, TRUTH, STROKES = scenes.nuclei(shape=(50, 80))
TASKS = {
    "cartoon": lambda **where: gl.cartoon(IMAGE, 3, **where).labels,
    "classes": lambda **where: gl.Segmenter(IMAGE, "classes").update(STROKES, **where).labels,
    "stereo": lambda **where: gl.stereo(*scenes.shifted_pair(3, (30, 60)), (0, 7), **where).disparity,
}


@pytest.mark.parametrize("task", TASKS)
def test_a_failure_at_any_point_falls_back_and_frees_the_device(host_cupy, any_size, task):
    calls, run, fatal = itertools.count(), host_cupy.run, -1

    def failing(*arguments, **options):
        if next(calls) == fatal:
            raise OSError('cannot open source file "cuda_fp16.h"')
        return run(*arguments, **options)

    host_cupy.run, expected = failing, TASKS[task](backend="cpu")
    TASKS[task](backend="cuda")
    held = []
    host_cupy.get_default_memory_pool = lambda: SimpleNamespace(
        free_all_blocks=lambda: held.append(len(host_cupy.alive)), free_bytes=lambda: 0
    )
    for fatal in np.linspace(0, next(calls) - 1, 4).astype(int):  # noqa: B007
        calls = itertools.count()
        with pytest.warns(gl.GraphliftWarning, match="Falling back.*cuda_fp16"):
            np.testing.assert_array_equal(TASKS[task](), expected)
        assert held.pop() == 0


@pytest.mark.parametrize("task", ["cartoon", "stereo", "segment", "cancelled"])
def test_the_pool_is_emptied_once_a_tasks_arrays_are_gone(host_cupy, task):
    held, cancel = [], Event()
    host_cupy.get_default_memory_pool = lambda: SimpleNamespace(
        free_all_blocks=lambda: held.append(len(host_cupy.alive)), free_bytes=lambda: 0
    )
    if task == "cancelled":
        with pytest.raises(gl.Cancelled):
            gl.cartoon(IMAGE, 3, backend="cuda", cancel=cancel, progress=lambda *_: host_cupy.alive and cancel.set())
    elif task == "segment":
        gl.segment(IMAGE, STROKES, "classes", backend="cuda")
    else:
        TASKS[task](backend="cuda")
    assert host_cupy.used and held[-1] == len(host_cupy.alive) <= 1  # a lattice's weights last as long as it does


def test_a_command_speaks_of_no_gpu_unless_asked(graphlift, any_size, monkeypatch):
    monkeypatch.setattr(device, "probe", lambda: (None, "No NVIDIA driver was found."))
    gl.write("a.tif", IMAGE)
    assert not re.search("GPU|NVIDIA|CUDA", graphlift("cartoon", "a.tif", "-o", "l.tif").output)
    assert "NVIDIA" in graphlift("cartoon", "a.tif", "-o", "m.tif", "--backend", "cuda", status=1).output


def test_every_array_argument_may_be_on_the_device(cupy, tmp_path):
    photo, labels, mask = np.dstack([IMAGE] * 3), 1 + TRUTH, np.tri(50, 80, 60, bool)
    objects, depths, scores = gl.separate(TRUTH), IMAGE / 100, np.dstack([~TRUTH, TRUTH]) * 1.0
    names = (tmp_path / f"{index}.tif" for index in itertools.count())

    def written(write, what):
        write(path := next(names), what)
        return gl.read(path).data

    def answers(a):
        cpu = {"backend": "cpu"}
        yield gl.cartoon(a(photo), palette=a(np.eye(3)), mask=a(mask), spacing=a(np.array([2.0, 1])), **cpu).labels
        yield gl.partition(a(scores), mask=a(mask), **cpu).labels
        yield gl.refine(a(scores), image=a(IMAGE), **cpu).labels
        yield gl.segment(a(photo), a(STROKES), box=a(np.array([9, 9, 35, 35])), **cpu).labels
        yield gl.segment(
            a(IMAGE), model=gl.train([a(IMAGE)], [a(STROKES)]), value_range=a(np.array([0, 2e3])), **cpu
        ).labels
        yield gl.build_graph(a(IMAGE), "subsample", mask=a(mask)).errors(a(IMAGE))
        yield gl.Graph.from_labels(a(labels), mask=a(mask)).labels
        yield gl.measure_objects(a(labels), image=a(IMAGE))[0]
        yield gl.separate(a(TRUTH), a(IMAGE), seeds=a(np.array([[22, 20], [22, 60]])))
        yield gl.join_objects(a(labels), a(np.array([22, 28])))
        yield gl.split_object(a(objects), a(np.array([22, 20])))
        yield gl.cut_out(a(photo), a(labels), 2)
        yield gl.inpaint(a(photo), a(labels), 2)
        yield gl.stereo(a(IMAGE), a(IMAGE), a(np.array([0, 3])), mask=a(mask), **cpu).disparity
        yield gl.stereo(a(IMAGE), cost=a(scores), **cpu).disparity
        yield gl.disparity_errors(a(depths), a(depths + 1), a(mask))[0]
        yield gl.Calibration(9, 2).points(a(depths))
        yield from (written(write, a(depths)) for write in (gl.write, gl.write_disparity))

    for found, expected in zip(answers(cupy.asarray), answers(np.asarray), strict=True):
        np.testing.assert_array_equal(found, expected)
