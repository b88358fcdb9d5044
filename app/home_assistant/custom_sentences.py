"""The files of Home Assistant's `custom_sentences` folder, which its API does not give."""

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from engine import InputError, Limits
from engine.internal import CUSTOM_SENTENCE, decode_text, read_document

MOST_FILES = 1_000
MOST_BYTES = 16 << 20  # of one language's files together

_FOLDER = "custom_sentences"

Document = dict[str, Any]


class Part(NamedTuple):
    """One intent, list or rule as a document of its own, so that a fault spares the rest of its file."""

    origin: str
    document: Document


def fingerprint(folder: Path) -> list[tuple[Path, int, int]]:
    """It changes when a file does."""
    found = []
    for path in _files(_root(folder)):
        with suppress(OSError):
            found.append((path, (status := path.stat()).st_mtime_ns, status.st_size))
    return found


def read_custom_sentences(folder: Path, language: str, limits: Limits, problems: list[str]) -> list[Part]:
    """`folder` is `custom_sentences`, the configuration folder above it, or the language's folder in it."""
    root, parts, bytes_left = _root(folder), [], MOST_BYTES
    own = root if root.name == language else root / language
    if not os.access(folder, os.R_OK):
        problems.append("the folder of custom sentences cannot be read")
    for number, path in enumerate(_files(root)):
        name = path.relative_to(root).as_posix()
        try:
            if number == MOST_FILES:
                raise InputError(f"it and any further ones are past the limit of {MOST_FILES:,} files")
            if path.parent == root != own:
                raise InputError(f"Home Assistant looks only in a language's folder, such as {language}/")
            if not path.is_relative_to(own):
                continue
            if path.suffix != ".yaml":
                raise InputError("Home Assistant reads only files that end in .yaml")
            if (size := path.stat().st_size) > bytes_left:
                raise InputError(f"the files pass the limit of {MOST_BYTES:,} bytes")
            bytes_left -= size
            notes: list[str] = []
            content = read_document(decode_text(path.read_bytes(), param="file"), limits, notes)
            parts += [Part(f"{name}: {what}", document) for what, document in _parts(content, notes)]
            problems += [f"{name}: {note}" for note in notes]
        except (InputError, OSError) as error:
            problems.append(f"{name} is left out: {getattr(error, 'strerror', None) or error}")
    return parts


def _root(folder: Path) -> Path:
    is_configuration = any(os.access(folder / name, os.F_OK) for name in (_FOLDER, "configuration.yaml"))
    return folder / _FOLDER if is_configuration else folder


def _files(root: Path) -> list[Path]:
    """As in Home Assistant, a language's folder may be a symbolic link, and no folder inside it."""
    linked = [path for path in root.glob("*") if path.is_symlink() and not path.name.startswith(".")]
    paths = (
        Path(parent, name)
        for top in (root, *linked)
        for parent, _, names in os.walk(top)
        for name in names
        if name.lower().endswith((".yaml", ".yml")) and not name.startswith(".")
    )
    return sorted(islice(paths, MOST_FILES + 1))


def _parts(content: object, notes: list[str]) -> Iterator[tuple[str, Document]]:
    if not isinstance(content, dict | None):
        raise InputError("it must be a mapping, with intents, lists or expansion_rules")
    for section, items in (content or {}).items():
        if section in ("language", "responses") or items is None:
            continue
        if section == "skip_words" and isinstance(items, list):
            yield section, {section: items}
        elif section in ("intents", "lists", "expansion_rules", "settings") and isinstance(items, dict):
            for name, item in items.items():
                if section != "intents":
                    yield f"{section}: {name}", {section: {name: item}}
                elif isinstance(item, dict) and isinstance(item.get("data"), list):
                    yield name, {section: {name: {"data": list(map(_marked, item["data"]))}}}
                else:
                    notes.append(
                        f"{name} is left out: it needs a list under data, with sentences in each item"
                    )
        else:
            notes.append(
                f"{str(section)[:80]} is left out: Home Assistant has no such section, or not of that form"
            )


def _marked(block: Any) -> Any:
    return block | {"metadata": {CUSTOM_SENTENCE: True}} if isinstance(block, dict) else block
