import sys

import pytest
from support import scenes
from support.host_cuda import RuntimeFailure

import napari_graphlift as gl
from napari_graphlift.solvers import backends
from napari_graphlift.solvers.cuda import device

COSTS = scenes.smooth_costs((12, 13), 3)


@pytest.fixture
def any_size(monkeypatch):
    monkeypatch.setattr(backends, "GPU_WORTHWHILE", 0)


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


def test_auto_takes_the_gpu_only_for_large_problems(host_cupy, monkeypatch):
    assert gl.partition(COSTS).backend == "cpu"
    monkeypatch.setattr(backends, "GPU_WORTHWHILE", COSTS.size)
    assert "GPU" in gl.partition(COSTS).summary()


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
