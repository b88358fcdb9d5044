"""numba's dispatcher, made quicker to compile and to load. It leans on private parts of numba.

numba makes each function fit both to be called from Python and to be linked into another. That slows both
compiling and loading from the cache. So a kernel is only the first, and has a twin for the second.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import event
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import _nrt_python
from numba.core.target_extension import CPU, dispatcher_registry

_cache_fillers = ContextVar[list[Callable[[], None]] | None]("cache_fillers", default=None)


@contextmanager
def on_first_miss(fill_cache: Callable[[], None]) -> Iterator[None]:
    """Within it, the first kernel that this thread does not find in the cache waits for `fill_cache`."""
    token = _cache_fillers.set([fill_cache])
    try:
        yield
    finally:
        _cache_fillers.reset(token)


def without_compiling() -> AbstractContextManager:
    """Within it, in any thread, a kernel that is not in the cache raises LookupError."""
    return event.install_listener("numba:compile", _Refusal())


def compile_only_kernels() -> None:
    """numba's own forms of `np.zeros` and the like then get no machine code of their own, as twins get none.

    It lasts, and spoils any other use of numba, so it is for a process that does nothing else.
    """
    del dispatcher_registry[CPU]
    dispatcher_registry[CPU] = _Callee


class _Refusal(event.Listener):
    def on_start(self, started: event.Event) -> None:
        raise LookupError(f"{started.data['dispatcher'].__name__} has not been compiled")

    def on_end(self, ended: event.Event) -> None:
        pass


class Kernel(CPUDispatcher):
    """Of the processes that share a cache, one compiles it and the others wait for that."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)
        with suppress(RuntimeError):  # No folder is writable: compile at every start.
            self._cache = _Cache(function)

    def compile(self, signature: Any) -> Any:
        disk, context = self._cache, self.targetctx
        if not isinstance(disk, _Cache) or disk.has(signature, context):
            return super().compile(signature)
        if fillers := _cache_fillers.get():
            with disk.lock("filling"):
                if not disk.has(signature, context):
                    fillers.pop()()
        with disk.lock(self.__name__):
            return super().compile(signature)

    def __reduce__(self) -> str:
        """It is pickled by its name, as a function is."""
        return self.__name__

    @property
    def _numba_type_(self) -> types.Dispatcher:
        """What another kernel sees."""
        return types.Dispatcher(self._twin)

    @cached_property
    def _twin(self) -> "_Callee":
        return _Twin(self.py_func, self.targetoptions)


class _Callee(CPUDispatcher):
    """It has no machine code of its own, and so no entry point to be known by. Its descriptor serves."""

    def __init__(self, py_func: Callable[..., Any], targetoptions: dict[str, Any], **rest: Any) -> None:
        options = targetoptions | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(py_func, targetoptions=options, pipeline_class=_CalleeCompiler, **rest)

    def add_overload(self, result: CompileResult) -> None:
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)


class _Twin(_Callee):
    def get_call_template(self, arguments: tuple, keywords: dict) -> Any:
        """Not once for each constant that it is called with: LLVM folds those as it inlines."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """numba would build a pipeline of passes for each mere declaration too."""
        module.data_layout = self._codegen._data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))


class _CalleeLibrary(_KernelLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _UnoptimisedLibrary(_CalleeLibrary):
    def _optimize_final_module(self) -> None:
        """The kernel that it ends up in does that, once. numba would do it again at each depth of calls."""


class _KernelCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> CompileResult:
        self.state.library = _KernelLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _CalleeCompiler(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> CompileResult:
        flags = self.state.flags
        # A hot kernel is optimised by itself, so that it rounds alike whoever calls it.
        library = _UnoptimisedLibrary if flags.nrt or flags.forceinline else _CalleeLibrary
        self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
        flags.no_compile = True
        return super().compile_extra(function)


class _MachineCode(CompileResultCacheImpl):
    def reduce(self, result: CompileResult) -> tuple:
        """Without the bitcode, annotations and callees' modules, which only a compiler would need."""
        (name, kind, (code, _)), *description, _, initialisers, _ = super().reduce(result)
        # numba reads from the bitcode which symbols the machine code has.
        symbols = llvm.parse_assembly(f'@"{result.fndesc.llvm_cpython_wrapper_name}" = global i8 0')
        return (name, kind, (code, symbols.as_bitcode())), *description, "", initialisers, ()


class _Cache(FunctionCache):
    _impl_class = _MachineCode

    def has(self, signature: Any, context: Any) -> bool:
        return self._index_key(signature, context.codegen()) in self._cache_file._load_index()

    @contextmanager
    def lock(self, name: str) -> Iterator[None]:
        from filelock import FileLock  # It is slow to import.

        with ExitStack() as stack:
            with suppress(OSError):  # It only spares work, so one that cannot be had is done without.
                stack.enter_context(FileLock(Path(self.cache_path, f"{name}.lock")))
            yield

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        """numba would first import all that it can compile, which takes half a second and 50 MiB."""
        _link_runtime()
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


@cache  # once
def _link_runtime() -> None:
    """Its part in C. The rest, which numba would compile at each start, is inside every kernel's code."""
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
