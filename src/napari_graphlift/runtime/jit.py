"""How every CPU kernel is compiled."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from .monitor import Monitor

COMPILING = "compiling (first use only)"
NEGLIGIBLE_LOADING = 0.05  # of a call's time

Function = TypeVar("Function", bound=Callable[..., Any])
Value = TypeVar("Value")

# Everything but "no NaN, no infinity", which the kernels test for.
_OPTIONS = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


def _compile(function: Function, **options: bool) -> Function:
    try:
        return cast(Function, njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # no folder is writable, so each process compiles for itself
        return cast(Function, njit(**_OPTIONS, **options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, so it can skip the atomic reference counts on its arrays."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """An allocation-free helper that is compiled into the kernels that call it. Python cannot."""
    return cast(Function, njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


@contextmanager
def announcing_compilation(announce: Callable[[str], object]) -> Iterator[None]:
    """Call `announce` whenever a kernel is compiled rather than loaded from the cache."""

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            announce(COMPILING)

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


def when_loaded(call: Callable[[Monitor], Value], monitor: Monitor) -> Value:
    """For a call whose time is reported. It is made again if it had to wait for kernels to load or compile."""
    waits: list[float] = []
    began = time.perf_counter()
    with event.install_timer("numba:compiler_lock", waits.append):
        value = call(monitor)
    if sum(waits) <= NEGLIGIBLE_LOADING * (time.perf_counter() - began):
        return value
    return call(monitor.silent())
