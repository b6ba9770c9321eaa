"""A stand-in for CuPy that runs the shipped CUDA sources on the host, and is stricter than CuPy.

The `.cu` files are compiled behind a shim, and driven by the real launch code; array operations run on NumPy. It checks
argument counts, types, contiguity, launch limits and writes out of bounds. No kernel has a barrier or shared memory, so
a launch fails if one thread writes a byte that another uses, unless both do so atomically.
"""

import ctypes
import re
import subprocess
import time
import weakref
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import RLock
from types import SimpleNamespace

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import ndimage

SHIM = Path(__file__).with_name("host_shim.cpp").read_text()
DTYPES = {
    "float": np.float32,
    "double": np.float64,
    "int": np.int32,
    "index_t": np.int64,
    "short": np.int16,
    "unsigned short": np.uint16,
    "unsigned char": np.uint8,
}
VIEWS = {"reshape", "ravel", "view", "transpose"}
METHODS = VIEWS | {"astype", "sum", "min", "max", "argmin", "argmax", "repeat"}
FILTERS = ("correlate1d", "gaussian_filter", "minimum_filter", "maximum_filter")
GUARD, POISON = 256, 0xFF  # bytes around each array; as floats they are NaN, which spoils any result that reads them


def signatures(source):
    """Each kernel's parameters as (C type, is a pointer)."""
    found = re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source)
    stored = dict.fromkeys(["stored"], "".join(re.findall(r"typedef (\w+) stored;", source)))
    return {
        name: [
            (stored.get(kind, kind), bool(star))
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
        cupy.hold(values)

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
        def assign(values):
            self._values[index] = values
            if self._cupy.counts_traffic:
                self._cupy.traffic["array operations"] += self._values[index].nbytes

        self._cupy.run(assign, "ndarray.__setitem__", value)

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


def _arrays(values):
    for value in values:
        if isinstance(value, list | tuple):
            yield from _arrays(value)
        elif isinstance(value, np.ndarray):
            yield value


def _is_view(result, inputs, name):
    if name == "ndarray.__getitem__":
        return result.base is not None
    return any(np.may_share_memory(result, each) for each in _arrays(inputs))


def _moved(inputs, result):
    """An array operation reads each input once, and writes its result once."""
    return sum(each.nbytes for each in _arrays([inputs, result]))


class Module:
    def __init__(self, cupy, code):
        self.cupy, self.code, self.signatures = cupy, code, signatures(code)

    def compile(self):
        launchers = [SHIM, self.code]
        for name, parameters in self.signatures.items():
            arguments = (f"{'' if pointer else '*'}({kind}*)a[{i}]" for i, (kind, pointer) in enumerate(parameters))
            head = f'extern "C" void launch_{name}(unsigned blocks, unsigned block, void** a, Watch* given)'
            launchers.append(f"{head} {{ RUN_THREADS({name}({', '.join(arguments)})) }}")
        text, watched = "\n".join(launchers), self.cupy.strict or self.cupy.counts_traffic
        library = self.cupy.folder / f"kernels{hash((text, watched)):x}.so"
        if not library.exists():
            flags = "-std=c++17 -O2 -fno-strict-aliasing -ffinite-math-only -Wall -Wno-unknown-pragmas -Werror -fPIC"
            command = ["g++", *flags.split(), "-fsanitize=thread" if watched else "-O3", "-c", "-x", "c++", "-"]
            subprocess.run([*command, "-o", library.with_suffix(".o")], input=text, text=True, check=True)
            subprocess.run(["g++", "-shared", "-Wl,-Bsymbolic", library.with_suffix(".o"), "-o", library], check=True)
        self.library = ctypes.CDLL(str(library))

    def get_function(self, name):
        @self.cupy.working()
        def launch(grid, block, arguments):
            assert type(grid) is type(block) is type(arguments) is tuple
            assert type(grid[0]) is int and 1 <= grid[0] < 2**31 and 1 <= block[0] <= 1024
            assert len(arguments) == len(self.signatures[name]), f"{name} got the wrong number of arguments"
            held = [_checked(name, value, *kind) for value, kind in zip(arguments, self.signatures[name], strict=True)]
            with _guarded(name, held, self.cupy.strict) as addresses:
                spans = {(at, at + each.nbytes) for at, each in zip(addresses, held, strict=True) if each.ndim}
                shadows = {span: np.zeros(span[1] - span[0], np.uint32) for span in spans if self.cupy.strict}
                arrays = np.array([(*span, shadows[span].ctypes.data if shadows else 0) for span in spans], np.uint64)
                watch = np.array([arrays.ctypes.data, len(arrays), 0, 0], np.int64)
                pointers = (ctypes.c_void_p * len(held))(*addresses)
                getattr(self.library, f"launch_{name}")(grid[0], block[0], pointers, ctypes.c_void_p(watch.ctypes.data))
            assert not watch[3], f"{name} has threads that race"
            self.cupy.count(launches=1)
            self.cupy.traffic[name] += int(watch[2])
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

    def __init__(self, folder, strict=True, counts_traffic=False):
        self.folder, self.strict, self.launched, self.used = folder, strict, set(), set()
        self.counts_traffic, self.traffic, self.held, self.peak = counts_traffic, Counter(), {}, 0
        self.counts, self._lock, self.alive, self.free = Counter(), RLock(), weakref.WeakValueDictionary(), 8 * 2**30
        self.ndimage = SimpleNamespace(
            **{name: partial(self.run, getattr(ndimage, name), f"ndimage.{name}") for name in FILTERS}
        )
        runtime = SimpleNamespace(
            CUDARuntimeError=RuntimeFailure,
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
            deviceSynchronize=lambda: None,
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

    def empty(self, shape, dtype):
        """Full of poison, as a pool's memory may be."""
        with self.working():
            values = np.empty(shape, dtype)
            values.reshape(-1).view(np.uint8)[:] = POISON
        self.used.add("empty")
        return DeviceArray(values, self)

    def arange(self, *ends, dtype=np.int64):
        return self.run(np.arange, "arange", *ends, dtype=dtype)

    def hold(self, values):
        """Keep track of the most memory in use."""
        if self.counts_traffic and values.base is None and id(values) not in self.held:
            self.held[id(values)] = values.nbytes
            weakref.finalize(values, self.held.pop, id(values))
            self.peak = max(self.peak, sum(self.held.values()))

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: self.count(freed=1), free_bytes=lambda: 0)

    def run(self, function, name, *arguments, **options):
        with self.working():
            inputs, named = _unwrapped(arguments), {key: _unwrapped(value) for key, value in options.items()}
            result = function(*inputs, **named)
            inputs = [getattr(function, "__self__", None), *inputs, *named.values()]
            is_view = isinstance(result, np.ndarray) and "out" not in named and _is_view(result, inputs, name)
            if self.counts_traffic and not is_view:
                self.traffic["array operations"] += _moved(inputs, result)
        self.used.add(name)
        self.count(synchronisations=name == "flatnonzero")  # the host needs the count
        self.count(launches=not is_view)
        return DeviceArray(np.asarray(result), self) if isinstance(result, np.ndarray | np.generic) else result

    @contextmanager
    def working(self):
        began = time.thread_time()
        yield
        self.count(device_seconds=time.thread_time() - began)

    def count(self, **amounts):
        with self._lock:
            self.counts.update(amounts)
