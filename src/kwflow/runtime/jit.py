"""The three ways in which numba compiles our functions, and a clock that leaves compiling out."""

import sys
import threading
from collections.abc import Callable
from functools import wraps
from time import monotonic
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload

from kwflow.runtime.compile_cache import keep_between_runs

F = TypeVar("F", bound=Callable[..., Any])


def is_compiler_off() -> bool:
    """Whether NUMBA_DISABLE_JIT makes numba leave every function as it is."""
    return bool(cast(Any, numba.config).DISABLE_JIT)


def _compile(function: F, cached: bool, **options: Any) -> F:
    """Let numba compile a function when it is first called.

    It runs without the interpreter's lock.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    if cached:
        keep_between_runs(dispatcher)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function that Python calls, and that may allocate arrays."""
    return _compile(function, cached=True)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It cannot allocate, which makes passing arrays free."""
    return _compile(function, cached=True, _nrt=False)


def inlined(function: F) -> F:
    """Compile a function that only kernels call.

    Leaving out its Python wrapper shortens compilation.
    """
    return _compile(
        function,
        cached=False,
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def by_first_argument(versions: dict[type, Any]) -> Callable[..., Any]:
    """An inlined function for several kinds of named tuple. Its callers are compiled for each."""
    plain: dict[type, Any] = {kind: version.py_func for kind, version in versions.items()}

    def chosen(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    @wraps(next(iter(plain.values())), assigned=())  # numba compares the signatures
    def choose(first: Any, *others: Any) -> Any:
        return plain[first.instance_class]

    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    cast(Any, overload)(chosen, jit_options=options, strict=False)(choose)
    return chosen


class _CompilerTime(event.Listener):
    """Adds up the time that numba spends compiling, or loading what it compiled before."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.depth = 0
        self.since = 0.0
        self.seconds = 0.0

    def on_start(self, _: Any) -> None:
        with self.lock:
            self.since = self.since if self.depth else monotonic()
            self.depth += 1

    def on_end(self, _: Any) -> None:
        with self.lock:
            if self.depth == 1:
                self.seconds += monotonic() - self.since
            self.depth = max(self.depth - 1, 0)


_compiler_time = _CompilerTime()


def solving_clock() -> float:
    """Seconds on a clock that stands still while code is compiled."""
    with _compiler_time.lock:
        now = _compiler_time.since if _compiler_time.depth else monotonic()
        return now - _compiler_time.seconds


class _Notice(event.Listener):
    """Explains the pause of the first call."""

    given = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.given and module.startswith("kwflow.engine"):
            self.given = True
            print("kwflow: compiling the solver; later calls reuse it", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _compiler_time)
