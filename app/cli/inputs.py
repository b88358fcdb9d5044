"""From what the user typed to what the engine and the service take."""

import os
import re
import socket
import sys
import tempfile
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from app.settings import Settings
from app.stores.grammars import GrammarSource, GrammarStore
from app.stores.models import ModelStore
from app.stores.recognizers import compile_source
from engine import AudioSource, InputError, Model, Recognizer, load_model
from engine.internal import SUFFIX

STANDARD_INPUT = Path("-")


def read_file(path: Path) -> bytes:
    return sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes()


def audio_source(path: Path) -> AudioSource:
    return sys.stdin.buffer if path == STANDARD_INPUT else path


def utf8_name(path: Path | str) -> str:
    """A file's name as results give it. Under an ASCII locale, Python leaves its other bytes undecoded."""
    return str(path).encode(errors="surrogateescape").decode(errors="replace")


def read_settings(**flags: Any) -> Settings:
    """A flag that was given overrides its variable."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        name, cause = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
        source = f"SEMIVOX_{name.upper()}" if flags.get(name) is None else f"--{name.replace('_', '-')}"
        raise InputError(f"{source}: {cause}") from error


def open_model(name: str | None, data_dir: Path | None) -> Model:
    settings = read_settings(data_dir=data_dir)
    name, models = name or settings.default_model, ModelStore(settings)
    return models.open_file(Path(name)) if _is_path(name, models) else models.get(name)


def describe_model(name: str | None, data_dir: Path | None) -> dict[str, Any]:
    settings = read_settings(data_dir=data_dir)
    name, models = name or settings.default_model, ModelStore(settings)
    if _is_path(name, models):
        return load_model(Path(name)).describe() | {"default": False, "shipped": False}
    return models.describe(name)


def _is_path(name: str, models: ModelStore) -> bool:
    return name not in models and (name.endswith(SUFFIX) or Path(name).is_file())


def open_recognizer(
    *,
    model: str | None,
    grammar: Path | None,
    grammar_format: str | None,
    grammar_id: str | None,
    lexicon: Path | None,
    lists: str | None,
    skip_words: str | None = None,
    data_dir: Path | None,
) -> Recognizer:
    """As in a request, what is given beside a stored grammar replaces that part of it."""
    if grammar and grammar_id:
        raise InputError("give --grammar or --grammar-id, not both")
    settings = read_settings(data_dir=data_dir)
    stored = (
        GrammarStore(settings.data_dir).source(grammar_id)
        if grammar_id
        else GrammarSource(settings.default_model)
    )
    opened = open_model(model or stored.model, data_dir)
    source = GrammarSource(
        opened.id,
        read_file(grammar) if grammar else stored.grammar,
        grammar_format=grammar_format or stored.grammar_format,
        lexicon=read_file(lexicon) if lexicon else stored.lexicon,
        lists=_read_lists(lists) if lists else stored.lists,
        skip_words=_read_skip_words(skip_words) if skip_words else stored.skip_words,
    )
    return compile_source(opened, source, settings.limits)


def _read_lists(lists: str) -> bytes:
    """They are short enough to type, so the JSON may stand in place of its file."""
    return os.fsencode(lists) if lists.lstrip().startswith("{") else read_file(Path(lists))


def _read_skip_words(given: str) -> bytes:
    """A phrase may stand in place of the file, unless it looks like a path."""
    looks_like_path = re.search(r"/|\.\w+$", given)
    return read_file(Path(given)) if looks_like_path or os.path.isfile(given) else os.fsencode(given)  # noqa: PTH113


def check_writable(path: Path) -> None:
    """Fail now, not after an hour's work."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} cannot be written: it is not a plain file")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from error


def check_free(host: str, port: int) -> None:
    """The server would find out only after starting, and by then it may have taken up a job."""
    try:
        family, *_, address = socket.getaddrinfo(host or None, port, flags=socket.AI_PASSIVE)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        cause = error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on {host}:{port}: {cause}") from error
