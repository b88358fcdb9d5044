"""Grammars kept under an id. What is stored is their source, so they outlive any change in the compiler."""

import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, Field

from app.errors import ServiceError
from engine import InputError, Recognizer
from engine.internal import read_grammar, whole_file

FORMAT_VERSION = 1

_ID = re.compile(r"[0-9a-f]{32}")
_HEADER = "header.json"
_WARNINGS = "warnings.json"  # All of them. The header has a few, since every request reads it.
_TEXTS = ("grammar", "lexicon", "lists", "skip_words")


@dataclass(frozen=True)
class GrammarSource:
    """All that goes into a recognizer."""

    model: str
    grammar: bytes | None = None
    grammar_format: str | None = None
    lexicon: bytes | None = None
    lists: bytes | None = None
    skip_words: bytes | None = None

    def hash(self) -> str:
        digest = hashlib.sha256()
        for name, part in vars(self).items():
            if name == "skip_words" and part is None:  # So the ids of 0.1.0 hold.
                continue
            content = part.encode() if isinstance(part, str) else part
            digest.update(b"-" if content is None else hashlib.sha256(content).hexdigest().encode())
        return digest.hexdigest()[:32]


class StoredGrammar(BaseModel):
    id: str = Field(description="A hash of the inputs.", examples=["5f1c0b7e9a3d4c28b6e07d41a9c3f852"])
    model: str = Field(examples=["en-us"])
    format: str = Field(examples=["jsgf"])
    words: int = Field(description="How many distinct words it has.", examples=[14])
    warnings: list[str]


class _Version(BaseModel):
    format_version: int


class _Header(_Version):
    summary: StoredGrammar
    grammar_format: str | None


class GrammarStore:
    """One zip a grammar: a JSON header, and the texts byte for byte."""

    def __init__(self, data_dir: Path, limit: int | None = None) -> None:
        self._folder, self._limit = data_dir / "grammars", limit

    def add(self, source: GrammarSource, compiled: Recognizer) -> StoredGrammar:
        summary = StoredGrammar(
            id=source.hash(),
            model=source.model,
            format=compiled.format,
            words=len(compiled.words),
            warnings=compiled.warnings,
        )
        header = _Header(format_version=FORMAT_VERSION, summary=summary, grammar_format=source.grammar_format)
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / f"{summary.id}.zip"
        with self._check_limit(path), whole_file(path) as file, zipfile.ZipFile(file, "w") as archive:
            archive.writestr(_HEADER, header.model_dump_json())
            archive.writestr(_WARNINGS, json.dumps(compiled.all_warnings), zipfile.ZIP_DEFLATED)
            for name in _TEXTS:
                if (text := getattr(source, name)) is not None:
                    archive.writestr(name, text)
        return summary.model_copy(update={"warnings": compiled.all_warnings})

    def describe(self, grammar_id: str) -> StoredGrammar:
        """The summary, with all its warnings."""
        with self._open(grammar_id) as (archive, header):
            if _WARNINGS not in archive.namelist():  # 0.1.0 kept them in the header.
                return header.summary
            return header.summary.model_copy(update={"warnings": json.loads(archive.read(_WARNINGS))})

    def summary(self, grammar_id: str) -> StoredGrammar:
        with self._open(grammar_id) as (_, header):
            return header.summary

    def source(self, grammar_id: str) -> GrammarSource:
        with self._open(grammar_id) as (archive, header):
            texts = {name: archive.read(name) for name in _TEXTS if name in archive.namelist()}
            grammar_format = header.grammar_format
            if (
                not grammar_format
                and header.summary.format == "phrases"
                and _WARNINGS not in archive.namelist()
            ):
                grammar_format = "phrases" if _is_refused(texts["grammar"]) else None
            return GrammarSource(header.summary.model, grammar_format=grammar_format, **texts)

    def delete(self, grammar_id: str) -> None:
        self._path(grammar_id).unlink(missing_ok=True)

    @contextmanager
    def _check_limit(self, path: Path) -> Iterator[None]:
        """The folder is counted each time, since other workers and replicas add to it too."""
        from filelock import FileLock  # It is slow to import.

        with FileLock(self._folder / ".lock"):
            if self._limit is not None and not path.exists():
                names = os.listdir(self._folder)  # noqa: PTH208  # Making a Path of each is far slower.
                if sum(name.endswith(".zip") for name in names) >= self._limit:
                    raise InputError(
                        f"the service holds its limit of {self._limit:,} grammars; delete one, "
                        "or send this one with each request",
                        param="grammar",
                        code="too_many_grammars",
                    )
            yield

    def _path(self, grammar_id: str) -> Path:
        path = self._folder / f"{grammar_id}.zip"
        if not (_ID.fullmatch(grammar_id) and os.access(path, os.R_OK)):
            raise _not_found(grammar_id)
        return path

    @contextmanager
    def _open(self, grammar_id: str) -> Iterator[tuple[zipfile.ZipFile, _Header]]:
        try:
            with zipfile.ZipFile(self._path(grammar_id)) as archive:
                header = archive.read(_HEADER)
                if _Version.model_validate_json(header).format_version > FORMAT_VERSION:
                    raise _unusable(grammar_id, "was stored by a newer Semivox")
                yield archive, _Header.model_validate_json(header)
        except FileNotFoundError:
            raise _not_found(grammar_id) from None
        except zipfile.BadZipFile as error:
            raise _unusable(grammar_id, "is damaged") from error


def _is_refused(grammar: bytes) -> bool:
    """0.1.0 took any unknown format for phrases, and what it stored must go on working."""
    try:
        read_grammar(grammar)
    except InputError:
        return True
    return False


def _not_found(grammar_id: str) -> InputError:
    return InputError(
        f"there is no grammar {grammar_id[:80]!r}", param="grammar_id", code="grammar_not_found"
    )


def _unusable(grammar_id: str, cause: str) -> ServiceError:
    return ServiceError(f"grammar {grammar_id} {cause}; post it again", code="bad_stored_grammar")
