"""A template as hassil parses it, with its rules and lists put in. It is still made of characters."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate

import hassil
from hassil.parser import ParseError
from hassil.util import remove_punctuation

from engine.language.grammars.limits import LONGEST_WORD, excerpt, grammar_too_large
from engine.language.grammars.rules.expansions import Expansion
from engine.language.grammars.rules.syntax import Budget
from engine.util.limits import Limits

LONGEST_TEMPLATE = 10_000  # characters. The time that hassil's parser takes grows as their square.
SPACE = " "

_TOKEN = re.compile(r"\w+|[(\[|;]")
_ESCAPE = re.compile(r"\\.")
_DEPTH = dict.fromkeys("([{<", 1) | dict.fromkeys(")]}>", -1)


class Unusable(Exception):
    """Why a sentence is left out. The rest of the grammar goes on without it."""


@dataclass(frozen=True, eq=False)
class Slot:
    """A reference to a list, which is made of words already."""

    expansion: Expansion
    odds: float


@dataclass(frozen=True, eq=False)
class Options:
    """Equal ones are the same object, so patterns are quick to compare however much they stand for."""

    patterns: tuple["Pattern", ...]


Atom = str | Slot | Options
"""A string is a space, or else has none."""

Pattern = tuple[Atom, ...]


def has_punctuation(pattern: Pattern) -> bool:
    """Outside its options. hassil drops it from what was said, but not from a template."""
    text = "".join(atom if isinstance(atom, str) else "x" for atom in pattern).strip()
    return remove_punctuation(text).split() != text.split()


class Templates:
    """What all the templates of a document share: their parses, their options, and the limits."""

    def __init__(self, budget: Budget, limits: Limits) -> None:
        self.budget, self._limits = budget, limits
        self._work = self._own_work = 0  # in all, and on the template at hand
        self._parsed: dict[str, hassil.Expression] = {}
        self._options: dict[tuple[Pattern, ...], Options] = {}

    def parse(self, text: object) -> hassil.Expression:
        if not isinstance(text, str):
            raise Unusable("a template must be text; put quotes around it")
        if text not in self._parsed:
            if len(text) > LONGEST_TEMPLATE:
                raise Unusable(f"a template is longer than the limit of {LONGEST_TEMPLATE:,} characters")
            self.budget.spend(max(len(_TOKEN.findall(text)), len(text) // 16))
            depths = list(accumulate((_DEPTH.get(sign, 0) for sign in _ESCAPE.sub("", text)), initial=0))
            if max(depths) > self._limits.nesting:
                raise Unusable(f"brackets nest deeper than the limit of {self._limits.nesting}")
            try:
                self._parsed[text] = hassil.parse_sentence(text).expression
            except (ParseError, AssertionError):
                cause = "a bracket is not matched" if depths[-1] or min(depths) else "hassil cannot parse it"
                raise Unusable(f"in {excerpt(text)}, {cause}") from None
        return self._parsed[text]

    def one_of(self, patterns: list[Pattern | None]) -> Pattern | None:
        """None stands for what cannot be said."""
        sayable = tuple(dict.fromkeys(pattern for pattern in patterns if pattern is not None))
        return (self._options.setdefault(sayable, Options(sayable)),) if sayable else None

    @contextmanager
    def one_template(self) -> Iterator[None]:
        """A sentence, or a list's value that is read on the way. Each has an allowance of its own."""
        outer, self._own_work = self._own_work, 0
        try:
            yield
        finally:
            self._own_work = outer

    def expand(self, steps: int = 1) -> None:
        """Count work against the template at hand, and against the document."""
        self.work(steps)
        self._own_work += steps
        if self._own_work > (most := self._limits.expansion // 2):
            raise Unusable(f"it expands to more than the limit of {most:,} items")

    def work(self, steps: int) -> None:
        """Count work against the document alone."""
        self._work += steps
        if self._work > 10 * self._limits.expansion:
            raise grammar_too_large(
                f"its templates expand to more than the limit of {self._limits.expansion:,} items"
            )

    def strings(self, pattern: Pattern) -> Iterator[str]:
        """Every text of a pattern that has no slot."""
        waiting = [("", pattern)]
        while waiting:
            text, rest = waiting.pop()
            self.expand(1 + len(rest) // 8 + len(text) // LONGEST_WORD)
            if not rest:
                yield " ".join(text.split())
            elif isinstance(first := rest[0], Options):
                waiting += [(text, option + rest[1:]) for option in reversed(first.patterns)]
            elif isinstance(first, str):
                waiting.append((text + first, rest[1:]))
            else:
                raise LookupError


class Scope:
    """The rules and lists that the templates of a block see."""

    def __init__(
        self,
        templates: Templates,
        rules: Mapping[str, object],
        find_slot: Callable[[hassil.ListReference, "Scope"], Slot | None],
    ) -> None:
        self._templates, self._rules, self._find_slot = templates, rules, find_slot
        self._resolved: dict[str, Pattern | None] = {}
        self._under_way: set[str] = set()

    def pattern(self, template: object) -> Pattern | None:
        """None if it cannot be said, for want of a list's entries."""
        return self._resolve(self._templates.parse(template))

    def _resolve(self, item: hassil.Expression) -> Pattern | None:
        self._templates.expand()
        match item:
            case hassil.TextChunk():
                return tuple(filter(None, re.split("( )", item.text)))
            case hassil.ListReference():
                return (slot,) if (slot := self._find_slot(item, self)) else None
            case hassil.RuleReference():
                return self._rule(item.rule_name)
        assert isinstance(item, hassil.Group)
        parts = [self._resolve(part) for part in item.items]
        if isinstance(item, hassil.Alternative):
            return self._templates.one_of(parts)
        sayable = tuple(part for part in parts if part is not None)
        if not parts or len(sayable) < len(parts):  # hassil matches nothing to the empty half of "(a|)".
            return None
        if isinstance(item, hassil.Sequence):
            return tuple(atom for part in sayable for atom in part)
        return self._in_any_order(sayable, {})

    def _rule(self, name: str) -> Pattern | None:
        if name not in self._resolved:
            if name not in self._rules:
                raise Unusable(f"the rule <{name[:40]}> is not defined")
            if name in self._under_way:
                raise Unusable(f"the rule <{name[:40]}> leads back to itself")
            self._under_way.add(name)
            try:
                pattern = self.pattern(self._rules[name])
            finally:
                self._under_way.remove(name)
            self._resolved[name] = self._templates.one_of([pattern]) if len(pattern or ()) > 1 else pattern
        return self._resolved[name]

    def _in_any_order(self, parts: tuple[Pattern, ...], known: dict[object, Pattern]) -> Pattern:
        """Orders that have the same parts left share them, so there are 2^n patterns, and not n!."""
        if len(parts) > 1 and parts not in known:
            self._templates.expand(len(parts) * sum(map(len, parts)))
            orders: list[Pattern | None] = [
                part + self._in_any_order(parts[:i] + parts[i + 1 :], known) for i, part in enumerate(parts)
            ]
            known[parts] = self._templates.one_of(orders) or ()
        return known[parts] if len(parts) > 1 else parts[0]
