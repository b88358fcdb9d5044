"""A request to train: checked as far as is quick, and laid out in a job's folder."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from app.jobs.folder import JobFolder
from app.jobs.records import JobSpec
from app.stores.models import ModelStore
from engine import Channel, InputError, Limits
from engine.internal import decode_text, read_grammar, read_lexicon


@dataclass(frozen=True)
class Submission:
    name: str
    corpus: Path  # on the data folder's file system
    lexicon: bytes | None = None
    grammar: bytes | None = None
    recipe: bytes | None = None  # a name, or TOML
    settings: bytes | None = None  # JSON
    base_model: str | None = None
    channel: Channel | None = None


def prepare(submission: Submission, folder: JobFolder, models: ModelStore, limits: Limits) -> JobSpec:
    from engine.internal import check_archive, load_recipe  # They bring in the trainer.

    folder.path.mkdir()
    spec = JobSpec(
        model=submission.name,
        recipe=_choose_recipe(submission, folder),
        settings=_read_settings(submission.settings) if submission.settings else {},
        base_model=submission.base_model,
        channel=submission.channel,
    )
    load_recipe(spec.recipe or folder.recipe, spec.settings).check(has_base=bool(spec.base_model))
    if spec.base_model:
        _copy_base_model(spec.base_model, folder, models)
    if submission.lexicon is not None:
        if not read_lexicon(submission.lexicon, limits=limits):
            raise InputError("the lexicon has no entries", param="lexicon", code="bad_lexicon")
        folder.lexicon.write_bytes(submission.lexicon)
    if submission.grammar is not None:
        read_grammar(submission.grammar, limits=limits)
        folder.grammar.write_bytes(submission.grammar)
    check_archive(submission.corpus, limits=limits)
    os.link(submission.corpus, folder.corpus)
    _flush(folder)
    return spec


def _choose_recipe(submission: Submission, folder: JobFolder) -> str | None:
    """The engine would take an unknown name for a path, so none gets that far."""
    from engine.internal import named_recipe

    if submission.recipe is None:
        return "adapt" if submission.base_model else "default"
    text = decode_text(submission.recipe, param="recipe").strip()
    if "=" in text:
        folder.recipe.write_bytes(submission.recipe)  # as it came, for the report to warn of its encoding
        return None
    named_recipe(text)
    return text


def _read_settings(content: bytes) -> dict[str, Any]:
    text = decode_text(content, param="settings")
    try:
        if isinstance(settings := json.loads(text), dict):
            return settings
        cause = ""
    except (ValueError, RecursionError) as error:
        cause = f" ({error})"
    raise InputError(
        f'settings must be a JSON object such as {{"codewords": 128}}{cause}',
        param="settings",
        code="bad_settings",
    )


def _copy_base_model(model_id: str, folder: JobFolder, models: ModelStore) -> None:
    """A copy, because the model may be deleted while the job waits."""
    try:
        models.describe(model_id)
        shutil.copyfile(models.path(model_id), folder.base_model)
    except InputError as error:
        raise InputError(str(error), param="base_model", code=error.code) from error


def _flush(folder: JobFolder) -> None:
    """An accepted job must survive a power cut."""
    for path in folder.path.iterdir():
        with path.open("rb") as file:
            os.fsync(file.fileno())
