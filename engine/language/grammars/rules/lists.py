"""Rules made from callers' lists of plain phrases, in which no character is syntax."""

import json
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeGuard

from engine.language.grammars.limits import CHARACTERS_A_TOKEN, LONGEST_WORD, excerpt
from engine.language.grammars.rules.expansions import Entry, Expansion, Phrases, Tag, Tagged, one_of, series
from engine.language.text.unspaced import divide_all
from engine.language.text.words import decode_text, fold, split_words, unread_signs
from engine.util.errors import InputError
from engine.util.limits import Limits, too_large

Lists = Mapping[str, Sequence[str | Mapping[str, object]]] | str | bytes
"""Entries by rule name, or the same as JSON text. An entry is a phrase, or has `in`, `out` and `context`."""

_EXAMPLE = '{"room": ["kitchen", "living room"]}'
_ENTRY_EXAMPLE = '{"in": "ten of clubs", "out": "c-10"}'
_ENTRY_KEYS = ("in", "out", "context", "metadata")  # The last is hassil's, and means nothing here.
_NO_CONTEXT: dict[str, object] = {}
_RULE_NAME = re.compile(r"<?([^<>\s]{1,1000})>?")
_MARK_SIGNS = re.compile(r"[<>\[\]]|(?<!\w)\+\+")  # in "Help [Live]" the second word is not a noise
_SURROGATE = re.compile("[\ud800-\udfff]")


def read_lists(
    lists: Lists | None,
    limits: Limits,
    warnings: list[str],
    lexicon: Container[str] | None = None,
    *,
    leniently: bool = False,
) -> dict[str, list[Entry]]:
    """`leniently`, a broken entry is reported and left out, and an empty list is no news."""
    found: dict[str, list[Entry]] = {}
    length, read = 0, partial(_sound_entries, warnings=warnings) if leniently else _entries
    for key, listed in _as_mapping(lists, limits, warnings).items():
        if not (named := _RULE_NAME.fullmatch(decode_text(_checked_text(key), param="lists"))):
            raise lists_error(f"{excerpt(key)} cannot name a rule: leave out spaces, < and >")
        name = named[1]
        if not _is_array(listed):
            raise lists_error(f"<{name}> must be a list of phrases, as in {_EXAMPLE}")
        length += not listed
        entries = found[name] = []
        for entry in (entry for item in listed for entry in read(item, name)):
            if lexicon is not None and not entry.written.isascii():
                entry = entry._replace(words=divide_all(entry.words, lexicon))
            length += len(entry.words) or 1
            if length > limits.jsgf_tokens:
                raise _too_long(limits)
            if entry.words:
                entries.append(entry)
            else:
                warnings.append(f"the list <{name}> holds {excerpt(entry.written)}, which has no word to say")
        if length > limits.jsgf_tokens:
            raise _too_long(limits)
        warnings += unread_signs("".join(entry.written for entry in entries))
        if not entries and not leniently:
            warnings.append(f"the list <{name}> is empty, so no sentence that needs it can match")
    return found


def list_rule(name: str, entries: Iterable[Entry], warnings: list[str]) -> Expansion:
    """Its distinct phrases are equally likely. One tag serves them all, so a long list stays cheap."""
    phrases = by_words(name, entries, warnings)
    return Tagged(one_of([series(alike[0].words) for alike in phrases.values()]), Tag(entries=phrases))


def by_words(name: str, entries: Iterable[Entry], warnings: list[str]) -> Phrases:
    found: dict[tuple[str, ...], dict[str, Entry]] = {}
    for entry in entries:
        found.setdefault(tuple(map(fold, entry.words)), {}).setdefault(entry.value, entry)
    namesakes = {words: list(by_value.values()) for words, by_value in found.items()}
    warnings += [
        f"the list <{name}> has the same words for {excerpt(first.value)} and {excerpt(other.value)}; "
        "the first fills the slot, and the other is an alternative"
        for first, *others in namesakes.values()
        for other in others
        if fold(other.value).split() != fold(first.value).split()
    ]
    return namesakes


def plain_words(phrase: str, lexicon: Container[str] | None = None) -> list[str]:
    """`lexicon` divides the words of scripts without spaces."""
    words = split_words(_MARK_SIGNS.sub(" ", phrase))
    return words if lexicon is None or phrase.isascii() else divide_all(words, lexicon)


def _entries(item: object, name: str) -> Iterator[Entry]:
    """One for each way to say it."""
    fields = item if isinstance(item, Mapping) else {"in": _checked_text(item)}
    phrases, out, context = fields.get("in"), fields.get("out"), fields.get("context")
    if strays := [str(key) for key in fields if key not in _ENTRY_KEYS]:
        raise lists_error(f"an entry of <{name}> has {excerpt(strays[0])}; its keys are in, out and context")
    if phrases is None or phrases == []:
        raise lists_error(f'an entry of <{name}> has no "in", as in {_ENTRY_EXAMPLE}')
    if not isinstance(context, Mapping | None):
        raise lists_error(f"the context of an entry of <{name}> must be an object")
    if isinstance(out, int | float):
        out = json.dumps(out)
    elif not isinstance(out, str | None):
        raise lists_error(f'the "out" of an entry of <{name}> must be a string, a number, true or false')
    for phrase in map(_checked_text, phrases if _is_array(phrases) else [phrases]):
        words = plain_words(decode_text(phrase, param="lists"))
        if any(len(word) > LONGEST_WORD for word in words):
            raise lists_error(f"{excerpt(phrase)} has a word of over {LONGEST_WORD} characters")
        yield Entry(words, phrase, phrase if out is None else _checked_text(out), context or _NO_CONTEXT)


def _sound_entries(item: object, name: str, warnings: list[str]) -> Iterator[Entry]:
    try:
        yield from _entries(item, name)
    except InputError as error:
        warnings.append(f"left out: an entry of the list <{name}>: {str(error).removeprefix('lists: ')}")


def _is_array(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def lists_error(problem: str) -> InputError:
    return InputError(f"lists: {problem}", param="lists", code="bad_lists")


def _too_long(limits: Limits) -> InputError:
    return too_large(f"lists: they are longer than the limit of {limits.jsgf_tokens:,} words", "lists")


def _as_mapping(lists: Lists | None, limits: Limits, warnings: list[str]) -> Mapping[str, object]:
    if isinstance(lists, str | bytes):
        if len(lists) > (most := min(limits.text_bytes, CHARACTERS_A_TOKEN * limits.jsgf_tokens)):
            raise too_large(f"lists: their text is larger than the limit of {most:,} bytes", "lists")
        try:
            lists = _from_json(lists, warnings)
        except json.JSONDecodeError as error:
            raise lists_error(f"line {error.lineno} is not JSON: {error.msg}") from None
        except InputError:
            raise
        except (RecursionError, ValueError):  # brackets without end, or a number of thousands of digits
            raise lists_error(f"they must be an object such as {_EXAMPLE}") from None
    if lists is not None and not isinstance(lists, Mapping):
        raise lists_error(f"they must be an object such as {_EXAMPLE}")
    return lists or {}


def _from_json(text: str | bytes, warnings: list[str]) -> Any:
    """A sound file is not tidied first, since a slot must hold its entry to the letter."""
    with suppress(ValueError):
        return json.loads(text)
    return json.loads(decode_text(text, param="lists", warnings=warnings).strip() or "{}")


def _checked_text(value: object) -> str:
    if not isinstance(value, str):
        raise lists_error(f"names and phrases must be strings, as in {_EXAMPLE}")
    if _SURROGATE.search(value):
        raise lists_error(f"{excerpt(value)} holds half of a surrogate pair")
    return value
