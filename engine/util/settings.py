"""The base of every group of settings that a recipe gives and a model file keeps."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


_Group = TypeVar("_Group", bound=Settings)
_Table = TypeVar("_Table")


def derived(make: Callable[[_Group], _Table]) -> Callable[[_Group], _Table]:
    """Keep a table while its settings live. `lru_cache` would keep them too, and hash them at each use."""
    tables: dict[int, _Table] = {}

    @wraps(make)
    def get(settings: _Group) -> _Table:
        if id(settings) not in tables:
            tables[id(settings)] = make(settings)
            weakref.finalize(settings, tables.pop, id(settings), None).atexit = False
        return tables[id(settings)]

    return get


def written_if_changed(default: Any, **constraints: Any) -> Any:
    """A setting that is stored only when it differs from `default`.

    Checkpoints are told apart by their settings as stored, so one that is added after a release must be of
    this kind, or that release's checkpoints would be taken for another run's.
    """
    return Field(default=default, exclude_if=lambda value: value == default, **constraints)
