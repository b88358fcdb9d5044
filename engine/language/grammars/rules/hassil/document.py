"""YAML or JSON from anyone, to plain dictionaries, lists and scalars."""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml

from engine.language.grammars.limits import excerpt, grammar_error, grammar_too_large
from engine.language.grammars.rules.syntax import Budget
from engine.util.errors import InputError
from engine.util.limits import Limits

CUSTOM_SENTENCE = "hass_custom_sentence"
"""The key of a block's metadata by which Home Assistant marks, and prefers, the user's own sentences."""

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17})(\.[0-9]{0,17}[1-9])?")  # those that lose nothing as numbers
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAGS = "tag:yaml.org,2002:"
_HINTS = {  # by the start of the line at fault
    r" *\t": "indent with spaces, not tabs",
    r" *```": "leave out the lines of ```",
    r" *(?:-|\w+:) +[\[{]": "put quotes around a template that begins with [ or {",
}
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_document(text: str, limits: Limits, warnings: list[str]) -> Any:
    """None if it is empty. Unlike in YAML 1.1, `on`, `off`, `yes` and `no` are words, and `007` stays so."""
    budget = Budget(text, limits, warnings)
    if text.lstrip().startswith("{"):
        try:
            document = json.loads(text, object_pairs_hook=lambda pairs: _mapping(pairs, warnings))
        except (ValueError, RecursionError):  # YAML takes more, and its errors have a line.
            pass
        else:
            _measure(document, budget, 0)
            return document
    try:
        return _Builder(yaml.parse(text.encode(errors="replace"), _LOADER), budget).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else None
        raise grammar_error(f"it is not YAML: {error.problem}{_hint(text, line)}", line) from None
    except yaml.YAMLError as error:
        raise grammar_error(f"it is not YAML: {str(error).splitlines()[0]}") from None
    except InputError:
        raise
    except (ValueError, OverflowError):
        raise grammar_error("it is not YAML: an escape stands for no character") from None
    except RecursionError:
        raise grammar_too_large("it nests too deep") from None


def _hint(text: str, line: int | None) -> str:
    written = "".join(text.split("\n")[line - 1 : line]) if line else ""
    return next((f"; {hint}" for sign, hint in _HINTS.items() if re.match(sign, written)), "")


def _mapping(pairs: list[tuple[str, Any]], warnings: list[str]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            warnings.append(f"the key {excerpt(key)} is repeated; as in Home Assistant, only the last counts")
        mapping[key] = value
    return mapping


def _measure(value: object, budget: Budget, depth: int) -> None:
    budget.spend()
    if isinstance(value, dict | list):
        budget.check_depth(depth + 1, None, "its parts")
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            _measure(part, budget, depth + 1)
    elif isinstance(value, str):
        budget.spend(len(value) // 64)
        if not value.isascii() and _SURROGATE.search(value):
            raise grammar_error(f"{excerpt(value)} holds half of a surrogate pair")


class _Builder:
    """From the parser's events, so that a limit stops the work at once, and no tag can make an object."""

    def __init__(self, events: Iterator[Any], budget: Budget) -> None:
        self._events, self._budget = events, budget
        self._anchors: dict[str, object] = {}

    def document(self) -> object:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (found := self._node(event, 0)) is not None:
                documents.append(found)
                if len(documents) > 1:
                    raise grammar_error("a second YAML document begins; merge them", _line(event))
        return documents[0] if documents else None

    def _node(self, event: Any, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:  # An anchor counts from its end, so there is no cycle.
                raise grammar_error(f"the alias {excerpt(event.anchor or '')} has no anchor", _line(event))
            _measure(value := self._anchors[event.anchor], self._budget, depth)  # as if it were written out
            return value
        if event.tag and not event.tag.startswith(_STANDARD_TAGS):
            raise grammar_error(f"the tag {excerpt(event.tag)} is not read; write the value", _line(event))
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag == f"{_STANDARD_TAGS}str" else _plain(event.value)
            _measure(value, self._budget, depth)
        else:
            self._budget.spend()
            self._budget.check_depth(depth + 1, _line(event), "its parts")
            items = []
            while not isinstance(inner := next(self._events), yaml.CollectionEndEvent):
                items.append(self._node(inner, depth + 1))
            value = items if isinstance(event, yaml.SequenceStartEvent) else self._pairs(items, _line(event))
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _pairs(self, items: list[Any], line: int) -> dict[str, object]:
        merged: dict[str, object] = {}
        pairs = []
        for key, value in zip(items[::2], items[1::2], strict=True):
            sources = value if isinstance(value, list) else [value]
            if isinstance(key, dict | list):
                raise grammar_error("a key is not text; put quotes around a template", line)
            if key == "<<" and all(isinstance(source, dict) for source in sources):
                for source in sources:
                    merged = source | merged
            else:
                pairs.append((as_text(key), value))
        return merged | _mapping(pairs, self._budget.warnings)


def as_text(value: object) -> str:
    """As a slot holds it: anything but a string is written as in JSON."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def is_true(value: object) -> bool:
    """Of a switch, which YAML 1.1 lets people write as a word."""
    return bool(value) and not (isinstance(value, str) and value.lower() in ("no", "off"))


def _plain(text: str) -> object:
    if number := _NUMBER.fullmatch(text):
        return float(text) if number[1] else int(text)
    return _CONSTANTS.get(text.lower(), text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
