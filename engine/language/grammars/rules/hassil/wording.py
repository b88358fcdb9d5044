"""Patterns of characters to expansions of words.

Options may lie inside a word, as in `minute[s]` and `never[ ]mind`, so each stretch between two spaces is
multiplied out. A list's entries stay words of their own; where the template writes something close up to
one, as in `{brightness}%`, a tag notes that for the transcript.
"""

import math
from collections.abc import Container, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

from engine.language.grammars.limits import LONGEST_WORD
from engine.language.grammars.rules.expansions import (
    NULL,
    Expansion,
    Reference,
    Rule,
    Tag,
    Tagged,
    one_of,
    series,
)
from engine.language.grammars.rules.hassil import usage
from engine.language.grammars.rules.hassil.patterns import SPACE, Options, Pattern, Slot, Templates, Unusable
from engine.language.grammars.rules.lists import plain_words
from engine.language.text.unspaced import is_unspaced

_LARGEST_COPY = 12  # items. Anything larger becomes a rule, which its uses share.
_LEAST, _MOST = 1e-9, 5.0  # of odds
_CLOSE_UP = ""  # in a pattern, and among a sentence's written pieces: there is no space here


class Worded(NamedTuple):
    expansion: Expansion
    odds: float  # how readily people say it, against 1 for nothing
    size: int = 1
    slot_odds: float = 1.0  # the part of `odds` that is due to its slots


_NOTHING = Worded(NULL, 1.0)
_JOINT = Worded(Tagged(NULL, Tag(write=lambda _: _CLOSE_UP)), 1.0)


def write_sentence(pieces: Iterable[str]) -> str:
    """With spaces just where the template has them, in any script."""
    groups = groupby(pieces, lambda piece: piece == _CLOSE_UP)
    return "".join(SPACE.join(group) for is_joint, group in groups if not is_joint)


class Wording:
    def __init__(self, templates: Templates, language: str, lexicon: Container[str] | None) -> None:
        self.rules: list[Rule] = []
        self._templates, self._language, self._lexicon = templates, language, lexicon
        self._stretches: dict[Pattern, Worded] = {}

    def parts(self, pattern: Pattern) -> list[Worded]:
        """One for each stretch between spaces. Equal stretches give the same expansion."""
        self._templates.expand(len(pattern))
        groups = groupby(pattern, lambda atom: atom == SPACE)
        parts = (self._stretch(tuple(atoms)) for is_space, atoms in groups if not is_space)
        return [part for part in parts if part is not _NOTHING]

    def whole(self, pattern: Pattern) -> Worded:
        return in_turn(self.parts(pattern))

    def rule(self, expansion: Expansion) -> Reference:
        self.rules.append(Rule(str(len(self.rules)), 0, False, expansion))
        return Reference(self.rules[-1].name, 0)

    def definition(self, reference: Reference) -> Expansion:
        return self.rules[int(reference.name)].expansion

    def _stretch(self, atoms: Pattern) -> Worded:
        if atoms not in self._stretches:
            worded = self._multiply_out(atoms)
            if worded.size > _LARGEST_COPY:
                worded = worded._replace(expansion=self.rule(worded.expansion), size=1)
            self._stretches[atoms] = worded
        return self._stretches[atoms]

    def _multiply_out(self, atoms: Pattern) -> Worded:
        joint = atoms[:1] if atoms[0] == _CLOSE_UP else ()
        text, rest = "", atoms[len(joint) :]
        # A script without spaces is cut wherever its template is, or a sentence would be one stretch.
        while rest and isinstance(rest[0], str) and not is_unspaced(text[-1:]):
            text, rest = text + rest[0], rest[1:]
        if len(text) > LONGEST_WORD:
            raise Unusable(f"it has a word of over {LONGEST_WORD} characters")
        if rest and isinstance(rest[0], Options) and not is_unspaced(text[-1:]):
            head = (*joint, text) if text else joint
            return _either([self.whole(head + option + rest[1:]) for option in rest[0].patterns])
        if text:
            first = self._literal(text)
        elif rest and isinstance(rest[0], Slot):
            first, rest = Worded(rest[0].expansion, rest[0].odds, 1, rest[0].odds), rest[1:]
        else:
            return _NOTHING
        after = self._stretch((_CLOSE_UP, *rest)) if rest else _NOTHING
        return in_turn([*[_JOINT] * len(joint), first, *[after] * (after is not _NOTHING)])

    def _literal(self, text: str) -> Worded:
        words = plain_words(text, self._lexicon)
        odds = min((usage.word_odds(word, self._language) for word in words), default=1.0)
        if words == [text]:
            return Worded(text, odds)
        # Of two spellings of the same words, such as "5 minutes" and "5-minutes", the plain one counts.
        return Worded(Tagged(series(words), Tag(write=lambda _: text)), odds / 2, 1 + len(words))


def in_turn(parts: Sequence[Worded]) -> Worded:
    if len(parts) <= 1:
        return parts[0] if parts else _NOTHING
    expansions, odds, sizes, slot_odds = zip(*parts, strict=True)
    together = math.prod(min(each, 1.0) for each in odds)  # No word makes a phrase likelier.
    return Worded(series(expansions), max(together, _LEAST), sum(sizes), max(math.prod(slot_odds), _LEAST))


def _either(options: Sequence[Worded]) -> Worded:
    if len(options) == 1:
        return options[0]
    expansions, odds, sizes, slot_odds = zip(*options, strict=True)
    return Worded(one_of(expansions, odds), min(sum(odds), _MOST), sum(sizes), max(slot_odds))
