"""Finding a GPU, compiling for it, and saying why when that fails."""

import ctypes
import gc
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module, resources, util
from threading import Lock
from typing import Any, TypeVar

from .errors import BackendError, Cancelled, InputError

Value = TypeVar("Value")

Variant = tuple[str, int]  # the stored type and the lanes that the scanline kernels are compiled for

SHARED = ("common.cu", "grid.cu", "jumps.cu")
SOURCES: tuple[str, ...] = (
    *("edges.cu", "potts.cu", "sublabel.cu", "pyramid.cu", "patches.cu", "graph_messages.cu"),
    *("sums.cu", "palette.cu", "stereo.cu", "classes.cu"),
)
VARIANT_SOURCES = ("dual.cu", "scanlines.cu", "decoding.cu")
VARIANTS = [(stored, lanes) for stored in ("short", "float") for lanes in (4, 16)]
LOCK = Lock()  # windows are worked on by many threads, and only one fits on the device
KEPT: dict[int, Any] = {}  # copies of host arrays, by the identity of what owns them
OPTIONS = ("--std=c++17",)

_INSTALL = "Install the cuda12 or cuda13 extra, whichever your driver supports"
_NO_DRIVER = (
    "No NVIDIA driver was found, or it is older than CuPy's CUDA. Install or update the driver, or use the CPU."
)
_NO_DEVICE = "No CUDA device is visible. Check nvidia-smi and CUDA_VISIBLE_DEVICES, or use the CPU."
_CAPABILITIES = "cuda12 needs compute capability 6.0 or later, and cuda13 needs 7.5"
_INSUFFICIENT_DRIVER = 35  # cudaErrorInsufficientDriver


def source(variant: Variant | None = None) -> str:
    folder = resources.files("napari_graphlift") / "solvers" / "cuda"
    header = []
    names = SOURCES
    if variant is not None:
        stored, lanes = variant
        number = "int" if stored == "short" else stored
        header, names = (
            [f"typedef {stored} stored;", f"typedef {number} number;", f"#define LANES {lanes}"],
            VARIANT_SOURCES,
        )
    return "\n".join([*header, *((folder / name).read_text("utf-8") for name in (*SHARED, *names))])


@lru_cache(len(VARIANTS))
def variant_module(main: Any, variant: Variant) -> Any:
    """Compiled at its first use, and kept as long as the `main` module is."""
    module = cupy().RawModule(code=source(variant), options=OPTIONS)
    module.compile()
    return module


def on_device(data: Any) -> bool:
    return hasattr(data, "__cuda_array_interface__")


def cupy() -> Any:
    return import_module("cupy")


def ndimage() -> Any:
    return import_module("cupyx.scipy.ndimage")


def require() -> Any:
    """The compiled module, or a `BackendError` with the reason and the remedy."""
    module, reason = probe()
    if module is None:
        raise BackendError(reason)
    return module


def device_name() -> str:
    require()
    return str(cupy().cuda.runtime.getDeviceProperties(cupy().cuda.runtime.getDevice())["name"].decode())


def missing_part() -> str:
    """What can be ruled out without the long import of CuPy."""
    if sys.modules.get("cupy") is not None:
        return ""
    if util.find_spec("cupy") is None:
        return f"CuPy is not installed. {_INSTALL}."
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return _NO_DRIVER
    return ""


@cache
def probe() -> tuple[Any, str]:
    """The compiled module, or None and why not."""
    if reason := missing_part():
        return None, reason
    try:
        runtime = cupy().cuda.runtime
    except ImportError as error:
        return None, f"CuPy does not import ({_first_line(error)}). {_INSTALL}."
    try:
        if runtime.getDeviceCount() < 1:
            return None, _NO_DEVICE
    except runtime.CUDARuntimeError as error:
        return None, _NO_DRIVER if error.status == _INSUFFICIENT_DRIVER else f"{_NO_DEVICE} ({_first_line(error)})"
    try:
        module = cupy().RawModule(code=source(), options=OPTIONS)
        module.compile()
    except Exception as error:  # a missing NVRTC, an unsupported card and a full disk all raise their own kinds
        remedy = f"Reinstall the cuda12 or cuda13 extra, which brings the compiler and its headers; {_CAPABILITIES}"
        return None, f"The CUDA kernels did not compile ({_first_line(error)}). {remedy}."
    return module, ""


def free_bytes() -> float:
    return float(cupy().cuda.runtime.memGetInfo()[0] + cupy().get_default_memory_pool().free_bytes())


def guarded(call: Callable[[], Value]) -> Value:
    """Give the device's memory back afterwards, and turn any failure into a `BackendError`.

    CuPy builds its own kernels and loads libraries on first use, so what it raises is of no one kind.
    """
    try:
        value = call()
    except (Cancelled, InputError, Warning) as error:
        traceback.clear_frames(error.__traceback__)  # they hold the arrays
        release()
        raise
    except Exception as error:
        if isinstance(error, cupy().cuda.memory.OutOfMemoryError):
            reason = "The GPU ran out of memory. Use a coarser graph, fewer labels, or the CPU."
        elif isinstance(error, BackendError):
            reason = str(error)
        else:
            reason = f"The GPU failed ({_first_line(error)}). Run 'graphlift doctor', or use the CPU."
        failure = BackendError(reason)
        failure.add_note("".join(traceback.format_exception(error)))  # as text, since its frames hold the arrays
    else:
        release()
        return value
    KEPT.clear()
    gc.collect()
    release()
    raise failure


def release() -> None:
    """CuPy's pools keep what arrays have freed, and other programs cannot use it until they give it back."""
    with suppress(Exception):  # a device that is lost has nothing to give back
        cupy().get_default_memory_pool().free_all_blocks()
        cupy().get_default_pinned_memory_pool().free_all_blocks()


def forget(owner: int) -> None:
    """Drop what is `KEPT` for an owner that is gone."""
    if KEPT.pop(owner, None) is not None:
        release()


def _first_line(error: BaseException) -> str:
    return next((line.strip() for line in str(error).splitlines() if any(map(str.isalpha, line))), type(error).__name__)
