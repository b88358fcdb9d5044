"""How the engine's inner loops are compiled.

Kernels are serial and most release the GIL, so callers share them among their own threads. They check
no bounds: validate before the call.
"""

import inspect
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.extending import _Intrinsic

from engine.util.dispatcher import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Enough freedom to vectorise sums, while infinities keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_CONSTANT_TYPES = (int, float, str, tuple, np.generic, np.dtype, np.ndarray)


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and so need not count references to its arrays."""
    return _compile(function, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """Compile one that takes microseconds. It keeps the GIL, since winning that back would take longer."""
    return _compile(function, nogil=False)


def inline_kernel(function: Function) -> Function:
    """Compile a step of a hot kernel into its caller."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    settings = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **options}
    # numba names a cache file after the function, and looks for changes only in its source file.
    function.__qualname__ += f"_{_digest_of_imports(function, settings):08x}"
    return function if numba.config.DISABLE_JIT else cast(Function, Kernel(function, settings))


def _digest_of_imports(function: Callable[..., Any], settings: dict[str, Any]) -> int:
    """Of all that is compiled into a kernel from other files: constants, kernels, and our settings."""
    found: list[tuple[str, object]] = []
    namespace, used = function.__globals__, function.__code__.co_names
    modules = [vars(namespace[name]) for name in used if inspect.ismodule(namespace.get(name))]
    attributes = [(name, module[name]) for module in modules for name in used if name in module]
    for name, value in (*namespace.items(), *attributes):
        if (name.isupper() or name in used) and isinstance(value, _CONSTANT_TYPES):
            found.append((name, value.tobytes() if isinstance(value, np.ndarray) else value))
        elif isinstance(value, Kernel | _Intrinsic):
            called = inspect.unwrap(value)
            if called.__module__ != namespace["__name__"] and not called.__module__.startswith("numba."):
                found.append((called.__qualname__, _digest_of_file(inspect.getfile(called))))
    return zlib.crc32(ascii((found, settings | {"fastmath": sorted(_FAST_MATH)})).encode())


@cache
def _digest_of_file(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())
