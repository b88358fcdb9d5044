"""The base of every group of settings that a recipe gives and a model file keeps."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def written_if_changed(default: Any, **constraints: Any) -> Any:
    """A setting that is stored only when it differs from `default`.

    Checkpoints are told apart by their settings as stored, so one that is added after a release must be of
    this kind, or that release's checkpoints would be taken for another run's.
    """
    return Field(default=default, exclude_if=lambda value: value == default, **constraints)
