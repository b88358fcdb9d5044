"""Names that a module offers, but imports only when they are asked for."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(module: str, sources: Mapping[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for that module. `sources` gives other modules, each with its names between spaces."""
    source_of = {name: source for source, names in sources.items() for name in names.split()}

    def get(name: str) -> Any:
        if name not in source_of:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(source_of[name]), name)

    return get
