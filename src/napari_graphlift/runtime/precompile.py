"""Compiling kernels ahead of their first call, on all cores.

Numba compiles one kernel at a time in a process. So workers fill its cache on disk, and this process loads from it.
"""

import importlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from loky import ProcessPoolExecutor
from numba import types
from numba.core import event
from numba.core.dispatcher import Dispatcher

from .jit import COMPILING
from .limits import free_memory
from .monitor import Monitor
from .threads import n_threads

PACKAGE = __name__.partition(".")[0]
MOST_WORKERS = 8
WORKER_BYTES = 4e8
IDLE_SECONDS = 3

Kernels = Mapping[str, list[list[Any]]]  # by "module:name", the argument types of each signature, as `described`

_lock = threading.Lock()
_pools: list[ProcessPoolExecutor] = []
_started: dict[str, Future[None]] = {}  # a cancelled wait leaves them running, for the next to take up


def precompile(kernels: Kernels, monitor: Monitor) -> None:
    """Load the `kernels`, the slowest of which should come first. What goes wrong is left to their first call."""
    workers = min(n_threads(), MOST_WORKERS, int(free_memory() // WORKER_BYTES))
    if workers < 2 or multiprocessing.current_process().daemon:
        return
    waiting = [name for name in kernels if not _load(name, kernels[name])]
    count = len(waiting)
    while waiting:
        with _lock:
            running = [future for future in _started.values() if not future.done()]
            for name in [name for name in waiting if name not in _started][: 2 * workers - len(running)]:
                # All of a kernel's signatures go to one worker, as two would race for its index in the cache.
                running.append(_started.setdefault(name, _submit(workers, name, kernels[name])))
        replace(monitor, name=COMPILING).report(1 - len(waiting) / count)
        wait(running, 0.05, FIRST_COMPLETED)
        for name in [name for name in waiting if name in _started and _started[name].done()]:
            waiting.remove(name)
            _load(name, kernels[name])


def loaded_kernels() -> dict[str, list[list[Any]]]:
    """Those that this process has compiled or loaded, and that can be cached."""
    modules = [module for name, module in sys.modules.items() if name.startswith(f"{PACKAGE}.")]
    found = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    return {
        name_of(kernel): sorted(([*map(described, arguments)] for arguments in kernel.signatures), key=str)
        for kernel in found
        if kernel.signatures and kernel.stats.cache_path
    }


def name_of(kernel: Any) -> str:
    return _name(kernel.py_func)


def _name(member: Any) -> str:
    return f"{member.__module__.removeprefix(PACKAGE + '.')}:{member.__name__}"


def described(kind: Any) -> Any:
    """A Numba type as JSON: a scalar's name; an array's type, axes, layout and any "readonly"; or a tuple's list.

    A named tuple's list stands under the name of its class.
    """
    if isinstance(kind, types.BaseNamedTuple):
        return {_name(kind.instance_class): [*map(described, kind)]}
    if isinstance(kind, types.BaseTuple):
        return [*map(described, kind)]
    if isinstance(kind, types.Array):
        array = f"{kind.dtype} {kind.ndim} {kind.layout}"
        return array if kind.mutable else f"{array} readonly"
    return str(kind)


def _type(description: Any) -> Any:
    if isinstance(description, dict):
        [(name, fields)] = description.items()
        return types.BaseTuple.from_types([*map(_type, fields)], _member(name))
    if isinstance(description, list):
        return types.Tuple([*map(_type, description)])
    name, *array = description.split()
    scalar = types.boolean if name == "bool" else getattr(types, name)
    return types.Array(scalar, int(array[0]), array[1], readonly="readonly" in array) if array else scalar


def _member(name: str) -> Any:
    module, _, function = name.partition(":")
    return getattr(importlib.import_module(f"{PACKAGE}.{module}"), function)


def _compile(name: str, signatures: list[list[Any]]) -> None:
    for signature in signatures:
        _member(name).compile(tuple(map(_type, signature)))


class _NotCached(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self.thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self.thread:
            raise _NotCached

    def on_end(self, _: event.Event) -> None:
        pass


def _load(name: str, signatures: list[list[Any]]) -> bool:
    """False if a worker could help: the kernel is not in the cache, and there is one."""
    kernel = _member(name)
    if not isinstance(kernel, Dispatcher) or not kernel.stats.cache_path:
        return True
    with suppress(_NotCached), event.install_listener("numba:compile", _RefuseToCompile()):
        _compile(name, signatures)
        return True
    return False


def _submit(workers: int, name: str, signatures: list[list[Any]]) -> Future[None]:
    try:
        if not _pools:
            deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
            _pools.append(ProcessPoolExecutor(workers, timeout=IDLE_SECONDS, **deaf))
        return _pools[0].submit(_compile, name, signatures)
    except (OSError, RuntimeError) as error:  # no process can be started, or one has died
        failed = Future[None]()
        failed.set_exception(error)
        return failed
