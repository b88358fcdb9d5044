"""Rules, and the parts that their right-hand sides are made of. JSGF and SRGS call those expansions."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from engine.language.grammars.rules.scripts import Script

Context = Mapping[str, object]


class Entry(NamedTuple):
    """One way to say one thing of a list."""

    words: Sequence[str]
    written: str
    value: str  # for slots
    context: Context
    odds: float = 1.0  # against the other entries of a `WordClass`


Phrases = Mapping[tuple[str, ...], Sequence[Entry]]
"""A list's entries by their folded words."""


@dataclass(frozen=True, eq=False)
class Tag:
    """What becomes of the words that an item matched. With no field set, nothing does."""

    slot: str | None = None
    value: str | None = None  # fills the slot instead of the words
    write: Callable[[Sequence[str]], str] | None = None  # replaces the words in the slots around it
    entries: Phrases | None = None  # likewise
    script: Script | None = None  # runs after the words, and sets the value of the `rule` around it
    rule: str | None = None  # the item has a value of its own, which fills the slot and scripts know so
    replaces: bool = False  # what the slot holds already, instead of adding to it
    defaults: Mapping[str, str] | None = None  # for slots that are still empty
    from_context: Callable[[Context], Mapping[str, str]] | None = None  # more such, by the entry's context
    may_nest: bool = False  # If its words are a sentence themselves, they are written as that is.
    cost: float = 0.0  # counts against a parse, and is no part of the sentence's probability


@dataclass(frozen=True, eq=False)
class WordClass:
    """A list, or dictated text. It is one arc however many words it has, so it is cheap to use it often."""

    name: str  # stands for it among the words of a graph
    phrases: Phrases | None  # None for any words, one or more
    cost: Callable[[str], float]  # as a tag's: of an entry as it is written, or of each dictated word

    @cached_property
    def longest(self) -> int:
        return max(map(len, self.phrases or ()), default=1)


@dataclass(eq=False, slots=True)
class Reference:
    name: str
    line: int


class Builtin(Reference):
    """By which a reader names one of the built-in rules, even a private one, whatever the grammar defines."""


@dataclass(eq=False, slots=True)
class Series:
    items: Sequence["Expansion"]


@dataclass(eq=False, slots=True)
class Choice:
    items: Sequence["Expansion"]
    weights: Sequence[float]  # natural logarithms of probabilities


@dataclass(eq=False, slots=True)
class Repeat:
    """Once or more, by default. `repeat` makes any other."""

    item: "Expansion"
    least: int = 1
    most: int | None = None
    again: float = 0.5  # the probability of each time after the least


@dataclass(eq=False, slots=True)
class Tagged:
    item: "Expansion"
    tag: Tag


Expansion = str | WordClass | Reference | Series | Choice | Repeat | Tagged
"""A string is one word."""

NULL = Series(())
VOID = Choice((), ())


@dataclass(frozen=True)
class Rule:
    name: str
    line: int
    public: bool
    expansion: Expansion


@dataclass(frozen=True)
class RuleSet:
    """What a format's reader gives. Each public rule is a whole sentence."""

    name: str
    imports: list[Reference]
    rules: list[Rule]
    skip_words: tuple[str, ...] = ()
    is_pooled: bool = False  # Its weights are estimates, it has no loops, and it may have lists as classes.
    write_text: Callable[[Iterable[str]], str] | None = None  # a result's `text`, from its written pieces


def series(items: Sequence[Expansion]) -> Expansion:
    return items[0] if len(items) == 1 else Series(items)


def one_of(items: Sequence[Expansion], odds: Sequence[float] | None = None) -> Expansion:
    """A choice in proportion to `odds`, which are positive, or else an even one."""
    if len(items) <= 1:
        return items[0] if items else VOID
    odds = odds or [1.0] * len(items)
    largest = max(odds)  # divided out, so that the sum cannot overflow
    log_total = math.log(largest) + math.log(sum(share / largest for share in odds))
    return Choice(items, [math.log(share) - log_total for share in odds])


def optional(item: Expansion) -> Expansion:
    return one_of([item, NULL])


def repeat(item: Expansion, least: int, most: int | None, again: float = 0.5) -> Expansion:
    if most == 0:
        return NULL
    if least == 0:
        return one_of([repeat(item, 1, most, again), NULL], [again, 1 - again])
    return item if most == 1 else Repeat(item, least, most, again)


def parts_of(expansion: Expansion) -> Iterator[Expansion]:
    """Itself and all that is inside it. References are not followed."""
    waiting = [expansion]
    while waiting:
        yield (part := waiting.pop())
        if isinstance(part, Series | Choice):
            waiting += part.items
        elif isinstance(part, Repeat | Tagged):
            waiting.append(part.item)
