"""The shipped sources through NVRTC, as CuPy would compile them. This needs no GPU."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from support.host_cuda import signatures

from napari_graphlift.runtime import device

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


@pytest.mark.parametrize("variant", [None, *device.VARIANTS])
@pytest.mark.parametrize("age", ["old", "new"])
def test_every_kernel_compiles_and_stays_in_registers(nvrtc, age, variant):
    source = device.source(variant)
    usable = [each for each in nvrtc.getSupportedArchs() if each >= 60]
    found = spills(ptxas_log(nvrtc, source, min(usable) if age == "old" else max(usable)))
    assert {name: found[name] for name in signatures(source)} == dict.fromkeys(signatures(source), 0)


def test_a_spill_would_be_noticed(nvrtc):
    hog = """extern "C" __global__ void hog(float* x, int n) {
        float a[300]; for (int i = 0; i < 300; ++i) a[i] = x[i * n]; x[0] = a[n]; }"""
    assert spills(ptxas_log(nvrtc, hog, 80))["hog"] > 0


def test_cupy_compiles_everything_with_nothing_but_the_extra(nvrtc, tmp_path):
    """In a process of its own, since CuPy remembers where it found the headers."""
    hidden = {name: value for name, value in os.environ.items() if not name.startswith(("CUDA_", "CONDA_"))}
    script = Path(__file__).parents[2] / "support" / "through_cupy.py"
    run = partial(subprocess.run, env=hidden | {"CUPY_CACHE_DIR": str(tmp_path)}, capture_output=True, text=True)
    done = run([sys.executable, script])
    assert done.stdout.split() == ["ours", "elementwise", "reduction", "filter"], done.stderr
    assert run([sys.executable, script, "--no-headers"]).returncode != 0
