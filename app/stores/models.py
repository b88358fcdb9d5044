"""The models that have an id: the shipped ones, and those in the data folder."""

import logging
import os
import re
import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple
from weakref import WeakValueDictionary

from app.settings import Settings
from app.stores.caching import Cache
from engine import InputError, Model, load_model
from engine.internal import (
    SUFFIX,
    load_mapped,
    read_language,
    remove_mapped,
    shipped_models,
    too_large,
    whole_file,
)

logger = logging.getLogger(__name__)

_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_CACHED_DESCRIPTIONS = 1024
_MAX_MEMBERS = 1000  # of a model's file, which has a few dozen


class ModelVersion(NamedTuple):
    """Tells a model from another that had its id before, whichever process replaced it."""

    id: str
    inode: int
    modified: int
    size: int


# A stream keeps its model past eviction, and a supervisor hands one down to its workers. Requests share
# that copy, rather than load another.
_IN_USE = WeakValueDictionary[ModelVersion, Model]()


class ModelStore:
    """The folder is the only record, so replicas that share it agree. It is made by the first `add`."""

    def __init__(self, settings: Settings) -> None:
        self._folder, self._default = settings.data_dir / "models", settings.default_model
        self._shipped, self._mapped = shipped_models(), settings.cache_dir / "models"
        self._models = Cache[Model](settings.cached_models, on_evict=self._evicted)
        self._eviction_listeners: list[Callable[[ModelVersion], None]] = []
        self._descriptions = Cache[dict[str, Any]](_CACHED_DESCRIPTIONS)
        self._languages = Cache[str](_CACHED_DESCRIPTIONS)

    def ids(self) -> list[str]:
        stored = {path.stem for path in self._folder.glob(f"*{SUFFIX}")} if _is_readable(self._folder) else ()
        return sorted({*self._shipped, *filter(self.__contains__, stored)})

    def __contains__(self, model_id: str) -> bool:
        return model_id in self._shipped or (
            bool(_ID.fullmatch(model_id)) and _is_readable(self._stored_path(model_id))
        )

    def path(self, model_id: str) -> Path:
        if model_id not in self:
            raise self._not_found(model_id)
        return self._shipped.get(model_id) or self._stored_path(model_id)

    def version(self, model_id: str) -> ModelVersion:
        try:
            status = self.path(model_id).stat()
        except FileNotFoundError:
            raise self._not_found(model_id) from None
        return ModelVersion(model_id, status.st_ino, status.st_mtime_ns, status.st_size)

    def get(self, model_id: str) -> Model:
        return self.get_version(self.version(model_id))

    def get_version(self, version: ModelVersion) -> Model:
        def load() -> Model:
            model = _IN_USE.get(version) or self._load(version.id, self._mapped)
            return _IN_USE.setdefault(version, model)

        return self._models.get(version, load)

    def open_file(self, path: Path) -> Model:
        """One that is not in the store, but is mapped as those are."""
        return load_mapped(path, self._mapped)

    def is_cached(self, version: ModelVersion) -> bool:
        return version in self._models

    def on_evict(self, listener: Callable[[ModelVersion], None]) -> None:
        """Whatever caches things that refer to a model must drop them when the model leaves this cache."""
        self._eviction_listeners.append(listener)

    def describe(self, model_id: str) -> dict[str, Any]:
        """Cached apart from the models, so that a listing does not push out those in use."""
        version = self.version(model_id)
        about = self._descriptions.get(
            version, lambda: (_IN_USE.get(version) or self._load(model_id, None)).describe()
        )
        return about | {"default": model_id == self._default, "shipped": model_id in self._shipped}

    def describe_all(self) -> list[dict[str, Any]]:
        descriptions = []
        for model_id in self.ids():
            try:
                descriptions.append(self.describe(model_id))
            except InputError as error:
                logger.warning("model %s is left out of the list: %s", model_id, error)
        return descriptions

    def languages(self) -> dict[str, str]:
        """By id. Only the files' headers are read, and those that cannot be are left out."""
        languages = {}
        for model_id in self.ids():
            with suppress(InputError, OSError):
                read = partial(read_language, self.path(model_id))
                languages[model_id] = self._languages.get(self.version(model_id), read)
        return languages

    def check_free(self, model_id: str, *, param: str) -> None:
        """Refuse an id that a new model cannot have."""
        if not _ID.fullmatch(model_id):
            raise InputError(
                f"{model_id[:80]!r} cannot name a model: use up to 64 of A-Z, a-z, 0-9, '.', '_' and '-', "
                "and start with a letter or a digit",
                param=param,
                code="bad_name",
            )
        if model_id in self:
            raise name_taken(model_id, "a shipped model" if model_id in self._shipped else "a model", param)

    def add(self, model_id: str, content: BinaryIO, *, param: str, max_bytes: int | None = None) -> None:
        """Store a model's file. It appears only once it is whole and has been loaded."""
        self.check_free(model_id, param=param)
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            with whole_file(self._stored_path(model_id), overwrite=False) as file:
                shutil.copyfileobj(content, file)
                file.flush()
                if max_bytes:
                    _check_unpacked_size(Path(file.name), max_bytes)
                load_model(Path(file.name))
        except FileExistsError:
            raise name_taken(model_id, "a model", param) from None

    def delete(self, model_id: str) -> None:
        if model_id in self._shipped:
            raise InputError(
                f'"{model_id}" is shipped with Semivox, and cannot be deleted',
                param="model",
                code="model_protected",
            )
        remove_mapped(path := self.path(model_id), self._mapped)
        path.unlink(missing_ok=True)

    def _evicted(self, version: ModelVersion) -> None:
        for listener in self._eviction_listeners:
            listener(version)

    def _stored_path(self, model_id: str) -> Path:
        return self._folder / f"{model_id}{SUFFIX}"

    def _load(self, model_id: str, mapped: Path | None) -> Model:
        try:
            return load_mapped(self.path(model_id), mapped)
        except InputError as error:
            if error.code == "model_not_found":  # It has just been deleted; the engine would name its path.
                raise self._not_found(model_id) from None
            raise

    def _not_found(self, model_id: str) -> InputError:
        known = self.ids()
        choice = f"; there are {', '.join(known[:10])}{', …' if known[10:] else ''}" if known else ""
        return InputError(
            f"there is no model {model_id[:80]!r}{choice}", param="model", code="model_not_found"
        )


def name_taken(model_id: str, holder: str, param: str) -> InputError:
    return InputError(f'the name "{model_id}" is taken by {holder}', param=param, code="name_taken")


def _check_unpacked_size(path: Path, max_bytes: int) -> None:
    with path.open("rb") as file:
        # zipfile would hold every entry of the directory in memory, so their marks are counted first.
        members = sum(block.count(b"PK\1\2") for block in iter(lambda: file.read(1 << 20), b""))
    if members > _MAX_MEMBERS:
        raise too_large(f"the model's file has more than {_MAX_MEMBERS:,} parts", "model")
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
    except Exception:  # Loading it meets the same fault, and names it.
        return
    if size > max_bytes:
        raise too_large(f"the model's file unpacks to more than the limit of {max_bytes:,} bytes", "model")


def _is_readable(path: Path) -> bool:
    # Unlike Path.exists, this does not raise under a home folder that belongs to another user.
    return os.access(path, os.R_OK)
