"""Compile through CuPy's own path with the system's toolkit hidden. Only the calls that need a card are replaced."""

import sys
from types import SimpleNamespace

import cuda.pathfinder as pathfinder
import numpy as np

locate = pathfinder.locate_nvidia_header_directory


def from_packages(name):
    found = locate(name)
    return found if found and found.found_via == "site-packages" and "--no-headers" not in sys.argv else None


pathfinder.locate_nvidia_header_directory = from_packages
pathfinder.find_nvidia_header_directory = lambda name: getattr(from_packages(name), "abs_path", None)

import cupy  # noqa: E402
from cupy._core import _kernel, _reduction, core  # noqa: E402
from cupy.cuda import compiler, function  # noqa: E402
from cupyx.scipy.ndimage import _filters  # noqa: E402

from napari_graphlift.runtime import device  # noqa: E402


class Unloaded(function.Module):
    def load(self, binary):
        assert binary


compiler.function = SimpleNamespace(Module=Unloaded)
compiler._get_arch_for_options_for_nvrtc = lambda arch=None: ("-arch=sm_80", "cubin")
TYPES = _kernel._TypeMap((*((name, np.float32) for name in "TWXY"), ("IndexT", np.int32)))


def arguments(parameters):
    """As CuPy describes a call with 2D float32 arrays."""
    array, indexer = 1, 2
    return tuple(
        _kernel._ArgInfo(indexer, core.ndarray, None, 2, True, True)
        if each.name.endswith("_ind")
        else _kernel._ArgInfo(array, core.ndarray, np.float32, 2, True, True)
        for each in parameters
    )


def elementwise(kernel):
    parts = kernel.params, kernel.operation, kernel.name, kernel.preamble
    return _kernel._get_elementwise_kernel_code(arguments(kernel.params), TYPES, *parts)


def reduction():
    parameters = _kernel._get_param_info("T x, T y, CIndexer _in_ind, CIndexer _out_ind", False)
    stride = _kernel._get_param_info("int32 _block_stride", True)
    infos = (*arguments(parameters), _kernel._ArgInfo(3, int, np.int32, 0, True, True))
    steps = "0", "x", "a + b", "y = a", TYPES, "const T x = _raw_x[_in_ind.get()];", "T &y = _raw_y[_out_ind.get()];"
    return _reduction._create_reduction_function_code("total", 256, "float", parameters + stride, infos, *steps, "", ())


core.compile_with_cache(device.source(), device.OPTIONS, arch="80", prepend_cupy_headers=False)
print("ours")
for name, code in {
    "elementwise": elementwise(cupy.ElementwiseKernel("T x", "T y", "y = exp(x)", "copied")),
    "reduction": reduction(),
    "filter": elementwise(_filters._get_correlate_kernel.__wrapped__(("nearest",) * 2, (5, 1), "int", (2, 0), 0.0)),
}.items():
    core.compile_with_cache(code, (), arch="80")
    print(name)
