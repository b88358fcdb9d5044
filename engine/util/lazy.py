"""What is imported, or worked out, only when it is first asked for."""

import weakref
from collections.abc import Callable, Mapping
from functools import wraps
from importlib import import_module
from typing import Any, TypeVar

_Source = TypeVar("_Source")
_Table = TypeVar("_Table")


def lazy_names(module: str, sources: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for that module. `sources` gives other modules, each with its names between spaces."""
    source_of = {name: source for source, names in sources.items() for name in names.split()}

    def get(name: str) -> Any:
        if name not in source_of:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(source_of[name]), name)

    return get


def derived(make: Callable[[_Source], _Table]) -> Callable[[_Source], _Table]:
    """Keep a table while its source lives. `lru_cache` would keep that too, and hash it at each use."""
    tables: dict[int, _Table] = {}

    @wraps(make)
    def get(source: _Source) -> _Table:
        if id(source) not in tables:
            tables[id(source)] = make(source)
            weakref.finalize(source, tables.pop, id(source), None).atexit = False
        return tables[id(source)]

    return get
