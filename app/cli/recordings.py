"""Hears several recordings in turn, where one that cannot be read does not stop the rest."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from typer import Exit

from app.cli.inputs import audio_source
from app.cli.terminal import print_error, warn
from engine import AudioSource, InputError

if TYPE_CHECKING:
    from engine import Result, SpotResult

_Heard = TypeVar("_Heard", "Result", "SpotResult")


def hear_each(
    paths: Sequence[Path], hear: Callable[[AudioSource], _Heard], warned: Sequence[str]
) -> Iterator[tuple[Path, _Heard | None]]:
    """Each result, or None after an error; and then the command fails, once all are done.

    Every result's warnings begin with those that are `warned` of already.
    """
    failed = False
    for path in paths:
        try:
            result = hear(audio_source(path))
        except InputError as error:
            if error.param not in ("file", "channel"):  # Then the next recording would fail in the same way.
                raise
            print_error(f"{path}: {error}")
            failed = True
            yield path, None
        else:
            warn(f"{path}: {warning}" for warning in result.warnings[len(warned) :])
            yield path, result
    if failed:
        raise Exit(1)
