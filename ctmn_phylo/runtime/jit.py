"""Decorators that compile kernels, with a disk cache that cannot go stale.

Kernels are serial, release the GIL and cannot allocate: the caller passes work arrays. Without numba's reference
counting they compile faster and pay nothing for passing arrays around.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ctmn_phylo.runtime.messages import logger

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = __name__.partition(".")[0]


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # numba watches only the kernel's own file. The cache is filed by name, so the name carries the callees' digest.
    function.__qualname__ += "_" + _digest_with_callees(function.__module__)
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache folder is writable: compile on each run.
        return cast(Function, numba.njit(**_OPTIONS)(function))
    _load_without_compiler(compiled)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call; its code is inlined into theirs."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def _load_without_compiler(compiled: Any) -> None:
    """Spare a cached kernel the half second in which numba readies its compiler, and imports scipy, before loading.

    Kernels need none of that, since they do not allocate. This reaches into numba; where a release lacks these
    names, they load in the usual way.
    """
    store = getattr(compiled, "_cache", None)
    if store is None or not (hasattr(store, "_load_overload") and hasattr(store, "_guard_against_spurious_io_errors")):
        return

    def load_overload(signature: Any, context: Any) -> Any:
        with store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    store.load_overload = load_overload


@cache
def _digest_with_callees(module: str) -> str:
    modules, waiting = {module, __name__}, [module]
    while waiting:
        for value in vars(sys.modules[waiting.pop()]).values():
            origin = getattr(getattr(value, "py_func", value), "__module__", None)
            compiled = type(value).__module__.startswith("numba") or hasattr(value, "_fields")
            if compiled and isinstance(origin, str) and origin.startswith(_PACKAGE) and origin not in modules:
                modules.add(origin)
                waiting.append(origin)
    sources = (Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(modules))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


class _CompilationNotice(event.Listener):
    """Explains the pause of a first run."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self.said = True
            logger.info("Compiling kernels for this machine; later runs reuse them.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
