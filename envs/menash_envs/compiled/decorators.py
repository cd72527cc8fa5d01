"""The decorators of compiled code.

Compiled functions allocate nothing, so they are built without numba's reference counting, which
would otherwise cost more than a learner's update.
"""

import functools
import hashlib
import logging
import types
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from menash_envs.compiled import private_hooks
from menash_envs.compiled.cache import cache_folder
from menash_envs.garbage import collector_paused

Function = TypeVar("Function", bound=Callable[..., Any])

_PIPELINE = private_hooks.load_pipeline()
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | private_hooks.lean_options()
_WITH_ARRAYS = {"_nrt": True} if "_nrt" in _OPTIONS else {}
_log = logging.getLogger("menash_pz")


def _compile(function: Function, **options: Any) -> Function:
    folder = cache_folder(_PIPELINE is not None)
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder  # numba reads it while it decorates
    try:
        decorate = numba.njit(cache=folder is not None, **options)
        dispatcher = decorate(function)
        if _PIPELINE is not None and folder is not None and not numba.config.DISABLE_JIT:
            dispatcher._cache._cache_file.__class__ = _PIPELINE.SharedCacheFile
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = users_folder


def _options(compiler: str) -> dict[str, Any]:
    """With that class of `pipeline`, if this numba can take it."""
    if _PIPELINE is None:
        return _OPTIONS
    return _OPTIONS | {"pipeline_class": getattr(_PIPELINE, compiler)}


def kernel(function: Function) -> Function:
    """Compiled and cached, for calls from Python and for large functions."""
    return _compile(function, **_options("KernelCompiler"))


def vectorised_kernel(function: Function) -> Function:
    """A kernel whose loops can be long."""
    return _compile(function, **_options("LongLoopCompiler"))


def calls_python(function: Function) -> Function:
    """A kernel with an `objmode` block, which needs reference counting."""
    return _compile(function, **_OPTIONS | _WITH_ARRAYS)


_INLINE_OPTIONS = {"forceinline": True} | _options("InlineCompiler")


def inline(function: Function) -> Function:
    """Compiled into the kernels that call it. Called from Python, it runs as Python."""
    return cast(Function, register_jitable(**_INLINE_OPTIONS)(function))


def make_callable(function: Callable[..., Any], checks_indices: bool) -> None:
    """`inline` for a learner's own function. One that checks its indices may also make arrays."""
    options = _INLINE_OPTIONS
    if checks_indices:
        options = _INLINE_OPTIONS | {"boundscheck": True} | _WITH_ARRAYS
    register_jitable(**options)(function)


class Generic(Protocol):
    def __call__(self, *arguments: Any) -> Any: ...

    def register(self, kind: type, function: Any = None) -> Callable[[Function], Function]: ...


def generic(default: Callable[..., Any]) -> Generic:
    """`functools.singledispatch` on a named tuple's class, which also works inside kernels."""
    dispatch = functools.singledispatch(default)

    @overload(dispatch, jit_options=_INLINE_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def _choose(*arguments: Any) -> Any:
        return dispatch.dispatch(arguments[0].instance_class)

    return cast(Generic, dispatch)


def kernel_for(function: Function, *arguments: object) -> Function:
    """`function` as a kernel for named tuples of the same kinds as `arguments`.

    Each kind gets cache files of its own, so that parallel runs never write to the same index.
    """
    kind = hashlib.sha256(repr(_kinds(arguments)).encode()).hexdigest()[:8]
    return cast(Function, _named_kernel(function, kind))


def _kinds(parts: tuple[object, ...]) -> list[object]:
    return [(type(part), _kinds(part)) for part in parts if isinstance(part, tuple)]


@functools.cache
def _named_kernel(function: Any, kind: str) -> Any:
    twin = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    twin.__qualname__ = f"{function.__qualname__}_{kind}"
    return kernel(twin)


def compile_call(function: Any, *arguments: Any) -> Any:
    """Get a kernel ready for such arguments, without running it.

    What it returns skips numba's check of the types, which is slow for tables. It must be called
    with exactly these types.
    """
    if numba.config.DISABLE_JIT:
        return function
    with collector_paused():  # collecting takes a tenth of the compiler's time
        return function.compile(tuple(map(numba.typeof, arguments)))


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Says once why a first run is slow. The event does not fire for cached code."""

    said = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        # An objmode block is compiled on first use in every process, and takes no time.
        is_block = type(started.data["dispatcher"]).__name__.startswith("ObjMode")
        if not self.said and not is_block and str(function.__module__).startswith("menash_"):
            self.said = True
            _log.warning("Compiling menash-pz's inner loops; later runs use the cache.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
