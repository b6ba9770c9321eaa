"""A stand-in for CuPy that runs the shipped CUDA sources on the host, and is stricter than CuPy."""

import ctypes
import re
import subprocess
import time
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import partial
from threading import RLock
from types import SimpleNamespace

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import ndimage

SHIM = """
#include <cmath>
#include <cstring>
#define __global__
#define __device__
struct Index { unsigned int x; };
static thread_local Index threadIdx, blockIdx, blockDim, gridDim;
static inline int __popc(unsigned int bits) { return __builtin_popcount(bits); }
static inline int __float_as_int(float value) { int bits; std::memcpy(&bits, &value, 4); return bits; }
static inline void atomicAdd(double* sum, double part) { *sum += part; }
// Backwards, so that a kernel that leans on the order of its threads goes wrong.
#define RUN_THREADS(call) gridDim.x = blocks; blockDim.x = block; \\
    for (blockIdx.x = blocks; blockIdx.x--;) for (threadIdx.x = block; threadIdx.x--;) call;
"""
DTYPES = {
    "float": np.float32,
    "double": np.float64,
    "int": np.int32,
    "index_t": np.int64,
    "short": np.int16,
    "unsigned short": np.uint16,
}
VIEWS = {"reshape", "ravel", "view", "transpose"}
METHODS = VIEWS | {"astype", "sum", "min", "argmin", "argmax", "repeat"}
FILTERS = ("correlate1d", "gaussian_filter", "minimum_filter", "maximum_filter")
GUARD, POISON = 256, 0xFF  # bytes around each array; as floats they are NaN, which spoils any result that reads them


def signatures(source):
    """Each kernel's parameters as (C type, is a pointer)."""
    found = re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source)
    return {
        name: [
            (kind, bool(star))
            for kind, star in re.findall(r"(?:const )?(\w[\w ]*?)(\*?) \w+(?:,|$)", " ".join(text.split()))
        ]
        for name, text in found
    }


class DeviceArray(NDArrayOperatorsMixin):
    """Like CuPy's, it takes NumPy's functions but no NumPy array beside it, except as an index."""

    __cuda_array_interface__ = None

    def __init__(self, values, cupy):
        self._cupy, self._values = cupy, values
        self.shape, self.dtype, self.ndim, self.size = values.shape, values.dtype, values.ndim, values.size
        cupy.alive[id(self)] = self

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def __array_ufunc__(self, ufunc, method, *inputs, **options):
        assert method == "__call__"
        return self._cupy.run(ufunc, ufunc.__name__, *inputs, **options)

    def __array_function__(self, function, _, arguments, options):
        return self._cupy.run(function, function.__name__, *arguments, **options)

    def __getattr__(self, name):
        if name not in METHODS:
            raise AttributeError(name)
        return partial(self._cupy.run, getattr(self._values, name), f"ndarray.{name}")

    def __del__(self):
        if self._values.nbytes > 2**20:  # CuPy's pool keeps the memory; here it goes back to the system
            with self._cupy.working():
                del self._values

    def __len__(self):
        return len(self._values)

    def __bool__(self):
        raise AssertionError("This would wait for the device.")

    def __getitem__(self, index):
        return self._cupy.run(lambda: self._values[index], "ndarray.__getitem__")

    def __setitem__(self, index, value):
        self._cupy.run(partial(self._values.__setitem__, index), "ndarray.__setitem__", value)

    def get(self):
        self._cupy.count(synchronisations=1, downloaded=self.size, bytes_down=self._values.nbytes)
        return self._values.copy()

    def copy(self):
        return self._cupy.run(self._values.copy, "ndarray.copy")


def _unwrapped(value):
    if isinstance(value, np.ndarray):
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    if isinstance(value, list | tuple):
        return type(value)(map(_unwrapped, value))
    return value._values if isinstance(value, DeviceArray) else value


class Module:
    def __init__(self, cupy, code):
        self.cupy, self.code, self.signatures = cupy, code, signatures(code)

    def compile(self):
        launchers = [SHIM, self.code]
        for name, parameters in self.signatures.items():
            arguments = (f"{'' if pointer else '*'}({kind}*)a[{i}]" for i, (kind, pointer) in enumerate(parameters))
            head = f'extern "C" void launch_{name}(unsigned blocks, unsigned block, void** a)'
            launchers.append(f"{head} {{ RUN_THREADS({name}({', '.join(arguments)})) }}")
        library = self.cupy.folder / f"kernels{hash(self.code):x}.so"
        if not library.exists():
            flags = "-std=c++17 -O2 -ffinite-math-only -Wall -Wno-unknown-pragmas -Werror -shared -fPIC -x c++ -"
            command = ["g++", *flags.split(), "-o", library]
            subprocess.run(command, input="\n".join(launchers), text=True, check=True)
        self.library = ctypes.CDLL(str(library))

    def get_function(self, name):
        @self.cupy.working()
        def launch(grid, block, arguments):
            assert type(grid) is type(block) is type(arguments) is tuple
            assert type(grid[0]) is int and 1 <= grid[0] < 2**31 and 1 <= block[0] <= 1024
            assert len(arguments) == len(self.signatures[name]), f"{name} got the wrong number of arguments"
            held = [_checked(name, value, *kind) for value, kind in zip(arguments, self.signatures[name], strict=True)]
            with _guarded(name, held, self.cupy.strict) as addresses:
                getattr(self.library, f"launch_{name}")(grid[0], block[0], (ctypes.c_void_p * len(held))(*addresses))
            self.cupy.count(launches=1)
            self.cupy.launched.add(name)

        return launch


@contextmanager
def _guarded(name, arrays, strict):
    """The addresses of copies with poison all round, which are then checked and copied back."""
    if not strict:
        yield [each.ctypes.data for each in arrays]
        return
    copies = {(each.ctypes.data, each.nbytes): each.reshape(-1).view(np.uint8) for each in arrays}
    padded = {key: np.pad(each, GUARD, constant_values=POISON) for key, each in copies.items()}
    yield [padded[each.ctypes.data, each.nbytes].ctypes.data + GUARD for each in arrays]
    for key, each in padded.items():
        assert (each[:GUARD] == POISON).all() and (each[-GUARD:] == POISON).all(), f"{name} wrote out of bounds"
        copies[key][...] = each[GUARD:-GUARD]


def _checked(name, value, kind, pointer):
    assert isinstance(value, DeviceArray if pointer else np.generic), f"{name} got a {type(value).__name__} for {kind}"
    assert value.dtype == DTYPES[kind], f"{name} got {value.dtype} for {kind}"
    assert not pointer or value._values.flags.c_contiguous, f"{name} got a strided array"
    return value._values if pointer else np.array(value)


class RuntimeFailure(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class HostCupy:
    """Only what the package may use: anything else is an AttributeError."""

    def __init__(self, folder, strict=True):
        self.folder, self.strict, self.launched, self.used = folder, strict, set(), set()
        self.counts, self._lock, self.alive, self.free = Counter(), RLock(), weakref.WeakValueDictionary(), 8 * 2**30
        self.ndimage = SimpleNamespace(
            **{name: partial(self.run, getattr(ndimage, name), f"ndimage.{name}") for name in FILTERS}
        )
        runtime = SimpleNamespace(
            CUDARuntimeError=RuntimeFailure,
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
            memGetInfo=lambda: (self.free, self.free),
            getDeviceProperties=lambda _: {"name": b"Host"},
        )
        self.cuda = SimpleNamespace(
            runtime=runtime,
            driver=SimpleNamespace(CUDADriverError=type("CUDADriverError", (RuntimeError,), {})),
            memory=SimpleNamespace(OutOfMemoryError=type("OutOfMemoryError", (MemoryError,), {})),
        )

    def RawModule(self, code, options):
        return Module(self, code)

    def asarray(self, values):
        if isinstance(values, DeviceArray):
            return values
        self.count(synchronisations=1, bytes_up=values.nbytes)
        return DeviceArray(np.array(values, order="K"), self)

    def zeros(self, shape, dtype):
        return self.run(np.zeros, "zeros", shape, dtype)

    def arange(self, *ends):
        return self.run(np.arange, "arange", *ends)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: self.count(freed=1), free_bytes=lambda: 0)

    def run(self, function, name, *arguments, **options):
        with self.working():
            result = function(*_unwrapped(arguments), **{key: _unwrapped(value) for key, value in options.items()})
        self.used.add(name)
        self.count(synchronisations=name == "flatnonzero")  # the host needs the count
        self.count(launches=name.removeprefix("ndarray.") not in VIEWS and getattr(result, "base", None) is None)
        return DeviceArray(np.asarray(result), self) if isinstance(result, np.ndarray | np.generic) else result

    @contextmanager
    def working(self):
        began = time.thread_time()
        yield
        self.count(device_seconds=time.thread_time() - began)

    def count(self, **amounts):
        with self._lock:
            self.counts.update(amounts)
