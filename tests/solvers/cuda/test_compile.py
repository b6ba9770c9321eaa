"""The shipped sources through NVRTC, as CuPy would compile them. This needs no GPU."""

import re

import pytest
from support.host_cuda import signatures

from napari_graphlift.solvers.cuda import device

CUPY_ADDS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture
def nvrtc():
    module = pytest.importorskip("cupy_backends.cuda.libs.nvrtc", reason="needs the cuda12 or cuda13 extra")
    module.getVersion()
    return module


def ptxas_log(nvrtc, source, architecture):
    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*device.OPTIONS, *CUPY_ADDS, f"-arch=sm_{architecture}", "--ptxas-options=-v"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    assert nvrtc.getCUBIN(program)
    return nvrtc.getProgramLog(program)


def spills(log):
    pattern = (
        r"Function properties for (\w+)\s+.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    )
    return {name: sum(map(int, sizes)) for name, *sizes in re.findall(pattern, log)}


@pytest.mark.parametrize("age", ["old", "new"])
def test_every_kernel_compiles_and_stays_in_registers(nvrtc, age):
    usable = [each for each in nvrtc.getSupportedArchs() if each >= 60]
    found = spills(ptxas_log(nvrtc, device.source(), min(usable) if age == "old" else max(usable)))
    assert {name: found[name] for name in signatures(device.source())} == dict.fromkeys(signatures(device.source()), 0)


def test_a_spill_would_be_noticed(nvrtc):
    hog = """extern "C" __global__ void hog(float* x, int n) {
        float a[300]; for (int i = 0; i < 300; ++i) a[i] = x[i * n]; x[0] = a[n]; }"""
    assert spills(ptxas_log(nvrtc, hog, 80))["hog"] > 0
