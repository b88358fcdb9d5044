"""A document's lists of values, ranges and wildcards, and the slots that they fill."""

from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import hassil
from hassil.numbers import get_rbnf_engine

from engine.language.grammars.limits import LONGEST_WORD, excerpt
from engine.language.grammars.rules.expansions import Entry, Expansion, Tag, Tagged, WordClass, one_of
from engine.language.grammars.rules.hassil import ranking, usage
from engine.language.grammars.rules.hassil.contexts import Conditions
from engine.language.grammars.rules.hassil.document import as_text, is_true
from engine.language.grammars.rules.hassil.patterns import Pattern, Scope, Slot, Templates, Unusable
from engine.language.grammars.rules.hassil.wording import Wording
from engine.language.grammars.rules.lists import by_words, plain_words
from engine.language.grammars.rules.splicing import TEXT_OR_SENTENCE
from engine.language.text.spoken_forms import spoken_forms
from engine.language.text.unspaced import join_words
from engine.language.word_graph import ANY_TEXT

MOST_NUMBERS = 10_001  # in a range

_MOST_TEXTS = 1_000  # that a value is written out to
_FRACTIONS = {None: [0.0], "halves": [0.0, 0.5], "tenths": [tenth / 10 for tenth in range(10)]}
_NO_AMOUNTS = ("oh", "half", "a half", "one half")  # readings of 0 and 0.5 that nobody sets anything to
_DICTATED = WordClass(ANY_TEXT, None, ranking.dictated_cost)
_COMMAND = WordClass(TEXT_OR_SENTENCE, None, ranking.dictated_cost)
_COMMAND_SLOT = "conversation_command"  # Home Assistant carries it out when a timer ends.


@dataclass(eq=False)
class _List:
    name: str
    entries: Sequence[Entry]
    is_range: bool = False
    # Values that are no list of phrases, as they have slots, may be left unsaid, or stand for too many.
    templates: list[tuple[Pattern, dict[str, Any]]] = field(default_factory=list)


class SlotLists:
    def __init__(
        self,
        defined: Mapping[str, object],
        given: Mapping[str, Sequence[Entry]],
        templates: Templates,
        wording: Wording,
        language: str,
        lexicon: Container[str] | None,
    ) -> None:
        """The lists that are `given` with the grammar replace those that it has `defined`."""
        self.used: set[str] = set()
        self._defined, self._given = defined, {name: _List(name, entries) for name, entries in given.items()}
        self._templates, self._wording, self._warnings = templates, wording, templates.budget.warnings
        self._language, self._lexicon = language, lexicon
        self._read: dict[object, _List] = {}
        self._classes: dict[object, WordClass] = {}
        self._slots: dict[object, Slot | None] = {}
        self._context_keys = {key for entries in given.values() for entry in entries for key in entry.context}
        self._context_keys |= {key for listed in defined.values() for key in _context_keys(listed)}

    def slot(
        self,
        reference: hassil.ListReference,
        scope: Scope,
        conditions: Conditions,
        local: Mapping[str, object],
    ) -> Slot | None:
        """None if nothing can fill it. A block's `local` lists replace all others."""
        name, slot = reference.list_name, reference.slot_name
        definition = local[name] if name in local else self._given.get(name) or self._defined.get(name)
        self.used.add(name)
        if definition is None and reference.is_inline_range:
            start, stop, step = _inline_range(reference)
            definition = {"range": {"from": start, "to": stop, "step": step}}
        if definition is None:
            self._warnings.append(
                f"the list {{{name[:40]}}} is not defined, so sentences that need it are left out"
            )
            return None
        if isinstance(definition, dict) and is_true(definition.get("wildcard")):
            if ("wildcard", slot) not in self._slots:
                nests = slot == _COMMAND_SLOT
                tag = Tag(slot, write=join_words, replaces=True, may_nest=nests, cost=ranking.WILDCARD_COST)
                words = _COMMAND if nests else _DICTATED
                self._slots["wildcard", slot] = Slot(Tagged(words, tag), usage.wildcard_odds(slot))
            return self._slots["wildcard", slot]
        listed = definition if isinstance(definition, _List) else self._list(name, definition, scope)
        # hassil captures only text. A range fills its slot, however the reference is written.
        filled = None if reference.is_capture and not listed.is_range else slot
        if (listed, filled, conditions) not in self._slots:
            self._slots[listed, filled, conditions] = self._slot(listed, filled, conditions)
        return self._slots[listed, filled, conditions]

    def _slot(self, listed: _List, slot: str | None, conditions: Conditions) -> Slot | None:
        self._templates.work(len(listed.entries) // 4 + len(listed.templates))
        places = conditions.select(listed.entries, self._context_keys)
        others = tuple(
            i for i, (_, value) in enumerate(listed.templates) if conditions.passes(value["context"])
        )
        copies = bool(conditions.copied) and any(conditions.slots(entry.context) for entry in listed.entries)
        key = listed, slot, places, others, conditions.copied if copies else ()
        if key not in self._slots and (places or others):
            options: list[Expansion] = []
            if places:
                words = self._class(listed, places, is_name=slot == "name")
                from_context = conditions.slots if copies else None
                tag = Tag(slot, entries=words.phrases, replaces=True, from_context=from_context)
                options.append(Tagged(words, tag))
            for pattern, value in (listed.templates[place] for place in others):
                tag = Tag(slot, value["out"], replaces=True)
                options.append(Tagged(self._wording.whole(pattern).expansion, tag))
            expansion = one_of(options, [len(places)] * bool(places) + [1] * len(others))
            share = (len(places) + len(others)) / (len(listed.entries) + len(listed.templates))
            self._slots[key] = Slot(
                self._wording.rule(expansion) if others else expansion, usage.slot_odds(slot or "", share)
            )
        return self._slots.get(key)

    def _class(self, listed: _List, places: tuple[int, ...], *, is_name: bool) -> WordClass:
        if (key := (listed, places, is_name)) not in self._classes:
            self._templates.work(len(places))
            warnings = [] if listed.is_range else self._warnings
            phrases = by_words(listed.name, (listed.entries[place] for place in places), warnings)
            cost = ranking.name_cost if is_name else ranking.entry_cost
            self._classes[key] = WordClass(f"<list {len(self._classes)}>", phrases, cost)
        return self._classes[key]

    def _list(self, name: str, definition: object, scope: Scope) -> _List:
        match definition:
            case {"values": list(values)}:
                if id(definition) not in self._read:
                    self._read[id(definition)] = self._values(name, values, scope)
                return self._read[id(definition)]
            case {"range": dict(bounds)}:  # Equal ranges are one list, and so one part of the graph.
                if (key := repr([item for item in bounds.items() if item[0] != "type"])) not in self._read:
                    self._read[key] = _List(name, list(self._numbers(name, bounds)), is_range=True)
                return self._read[key]
        raise Unusable(f"the list {{{name[:40]}}} must have values, a range, or wildcard: true")

    def _values(self, name: str, values: list[object], scope: Scope) -> _List:
        listed = _List(name, entries := [])
        for item in values:
            value = item if isinstance(item, dict) else {"in": item}
            phrases, out, context = value.get("in"), value.get("out"), value.get("context") or {}
            try:
                if phrases is None or not isinstance(context, dict):
                    raise Unusable('it must be text, or have an "in"; and its context must be a mapping')
                out = None if out is None else as_text(out)
                for phrase in map(as_text, phrases if isinstance(phrases, list) else [phrases]):
                    texts = [phrase]
                    if hassil.is_template(phrase):
                        with self._templates.one_template():
                            texts = self._texts(pattern := scope.pattern(phrase))
                        if not texts and pattern is not None:
                            listed.templates.append((pattern, {"out": out, "context": context}))
                    entries += [Entry(self._words(text), text, out or text, context) for text in texts]
            except Unusable as problem:
                shown = excerpt(as_text(phrases or item))
                self._warnings.append(f"left out: the value {shown} of the list {{{name[:40]}}}: {problem}")
        return listed

    def _texts(self, pattern: Pattern | None) -> list[str]:
        """None at all, if it is no plain list of phrases, or a long one."""
        with suppress(LookupError):
            texts = [] if pattern is None else list(islice(self._templates.strings(pattern), _MOST_TEXTS + 1))
            return list(dict.fromkeys(texts)) if all(texts) and len(texts) <= _MOST_TEXTS else []
        return []

    def _words(self, text: str) -> list[str]:
        words = plain_words(text, self._lexicon)
        self._templates.budget.spend(len(words))
        if not words or max(map(len, words)) > LONGEST_WORD:
            raise Unusable(f"it has a word of over {LONGEST_WORD} characters" if words else "it has no word")
        return words

    def _numbers(self, name: str, bounds: dict[str, Any]) -> Iterator[Entry]:
        try:
            whole = range(int(bounds["from"]), int(bounds["to"]) + 1, max(0, int(bounds.get("step", 1))))
            fractions, multiplier = _FRACTIONS[bounds.get("fractions")], float(bounds.get("multiplier") or 1)
            count = len(whole) * len(fractions) * (max(-whole.start, whole.stop) < 10**12)
        except (KeyError, TypeError, ValueError, OverflowError):
            count = 0
        if not count:
            raise Unusable(f"the range {{{name[:40]}}} must go up from one whole number to another")
        if count > MOST_NUMBERS:
            raise Unusable(f"the range {{{name[:40]}}} has more than the limit of {MOST_NUMBERS:,} numbers")
        self._templates.work(30 * count)
        language = as_text(bounds.get("words_language") or self._language)[:35]
        forms = spoken_forms(language)
        digits = {way for digit in "0123456789" for way in forms.read(digit).ways}
        for number in (round(units + fraction, 1) for units in whole for fraction in fractions):
            written, value = as_text(number), as_text(round(number * multiplier, 10))
            ways = [way for way in forms.read(written).ways if way not in _NO_AMOUNTS]
            ways = [way for way in ways if abs(number) < 10 or not digits.issuperset(way.split())] or [
                written
            ]
            if not is_true(bounds.get("digits", True)):
                with suppress(ValueError):
                    written = get_rbnf_engine(language).format_number(written).text
            for rank, way in enumerate(ways):
                odds = usage.number_odds(number) * (usage.OTHER_READING_ODDS if rank else 1)
                yield Entry(plain_words(way, self._lexicon), written, value, {}, odds)


def _inline_range(reference: hassil.ListReference) -> tuple[int, int, int]:
    with suppress(ValueError):  # a number of thousands of digits
        return reference.get_inline_range() or (1, 0, 1)
    return 1, 0, 1


def _context_keys(listed: object) -> Iterator[str]:
    values = listed.get("values") if isinstance(listed, dict) else None
    for value in values if isinstance(values, list) else ():
        if isinstance(value, dict) and isinstance(context := value.get("context"), dict):
            yield from context
