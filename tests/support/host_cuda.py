"""A stand-in for CuPy that runs the shipped CUDA sources on the host, and is stricter than CuPy."""

import ctypes
import re
import subprocess
from types import SimpleNamespace

import numpy as np

SHIM = """
#include <cmath>
#define __global__
#define __device__
struct Index { unsigned int x; };
static thread_local Index threadIdx, blockIdx, blockDim, gridDim;
static inline int __popc(unsigned int bits) { return __builtin_popcount(bits); }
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
    "unsigned int": np.uint32,
    "unsigned short": np.uint16,
}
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


class DeviceArray:
    def __init__(self, values, cupy):
        self._cupy, self._memory = cupy, np.full(values.nbytes + 2 * GUARD, POISON, np.uint8)
        self._values = self._memory[GUARD:-GUARD].view(values.dtype).reshape(values.shape)
        self._values[...] = values
        self.shape, self.dtype, self.ndim = values.shape, values.dtype, values.ndim
        self.contiguous = values.flags.c_contiguous  # CuPy keeps the order that it is given
        self.__cuda_array_interface__ = {}

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed.")

    def get(self):
        self._cupy.downloaded += self._values.size
        return self._values.copy()

    def copy(self):
        return DeviceArray(self._values, self._cupy)

    def sum(self, axis):
        return DeviceArray(self._values.sum(axis), self._cupy)

    def intact(self):
        return (self._memory[:GUARD] == POISON).all() and (self._memory[-GUARD:] == POISON).all()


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
            command = [
                "g++",
                "-std=c++17",
                "-O2",
                "-Wall",
                "-Werror",
                "-shared",
                "-fPIC",
                "-x",
                "c++",
                "-",
                "-o",
                library,
            ]
            subprocess.run(command, input="\n".join(launchers), text=True, check=True)
        self.library = ctypes.CDLL(str(library))

    def get_function(self, name):
        def launch(grid, block, arguments):
            assert type(grid) is type(block) is type(arguments) is tuple
            assert type(grid[0]) is int and 1 <= grid[0] < 2**31 and 1 <= block[0] <= 1024
            assert len(arguments) == len(self.signatures[name]), f"{name} got the wrong number of arguments"
            held = [_checked(name, value, *kind) for value, kind in zip(arguments, self.signatures[name], strict=True)]
            pointers = (ctypes.c_void_p * len(held))(*(each.ctypes.data for each in held))
            getattr(self.library, f"launch_{name}")(grid[0], block[0], pointers)
            assert all(each.intact() for each in arguments if isinstance(each, DeviceArray)), (
                f"{name} wrote out of bounds"
            )
            self.cupy.launched.add(name)

        return launch


def _checked(name, value, kind, pointer):
    assert isinstance(value, DeviceArray if pointer else np.generic), f"{name} got a {type(value).__name__} for {kind}"
    assert value.dtype == DTYPES[kind], f"{name} got {value.dtype} for {kind}"
    assert not pointer or value.contiguous, f"{name} got a strided array"
    return value._memory[GUARD:] if pointer else np.array(value)


class RuntimeFailure(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class HostCupy:
    """Only what the package may use: anything else is an AttributeError."""

    def __init__(self, folder):
        self.folder, self.launched, self.downloaded = folder, set(), 0
        runtime = SimpleNamespace(
            CUDARuntimeError=RuntimeFailure,
            getDeviceCount=lambda: 1,
            getDevice=lambda: 0,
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
        return DeviceArray(values, self)

    def zeros(self, shape, dtype):
        return DeviceArray(np.zeros(shape, dtype), self)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=lambda: None)
