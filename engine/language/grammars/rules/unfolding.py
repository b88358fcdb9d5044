"""Rules to an automaton, by putting each rule in the place of its references."""

import math
from collections.abc import Container

from engine.language.grammars.limits import grammar_too_large
from engine.language.grammars.rules.automaton import FINAL, START, Automaton, Mark
from engine.language.grammars.rules.expansions import (
    Choice,
    Expansion,
    Reference,
    Repeat,
    Series,
    Tag,
    Tagged,
    WordClass,
    repeat,
)
from engine.language.grammars.rules.linking import Definition, LinkedGrammar
from engine.language.text.unspaced import divide
from engine.util.limits import Limits

_TIE_BREAK = 1e-10  # off each later alternative: far below any real difference, far above rounding


def unfold(grammar: LinkedGrammar, limits: Limits, lexicon: Container[str] | None = None) -> Automaton:
    """`lexicon` divides the words of scripts without spaces."""
    unfolding = _Unfolding(grammar, lexicon)
    for _ in range(limits.expansion):
        unfolding.connect(*unfolding.waiting.pop())
        if not unfolding.waiting:
            return unfolding.automaton
    raise grammar_too_large(f"its rules expand to more than the limit of {limits.expansion:,} items")


class _Unfolding:
    """Thompson's construction, from a stack of work instead of by recursion.

    References to a rule that go on to the same state share one copy of it. That keeps the automaton small,
    and turns right recursion into a loop.
    """

    def __init__(self, grammar: LinkedGrammar, lexicon: Container[str] | None) -> None:
        self.grammar, self.lexicon = grammar, lexicon
        self.automaton = Automaton()
        self.waiting: list[tuple[Expansion, int, int, float, int]] = [
            (grammar.sentence, START, FINAL, 0.0, FINAL)
        ]
        self._entries: dict[tuple[Definition, int], int] = {}
        self._choices = 0

    def connect(self, item: Expansion, source: int, target: int, weight: float, rule_end: int) -> None:
        """Let `item` lead from `source` to `target` at an added `weight`. Its rule ends in `rule_end`."""
        automaton = self.automaton
        match item:
            case str():
                words = [item] if self.lexicon is None or item.isascii() else divide(item, self.lexicon)
                if len(words) > 1:
                    self.waiting.append((Series(words), source, target, weight, rule_end))
                else:
                    automaton.add_arc(source, target, weight, item)
            case WordClass(phrases=None):
                dictated = automaton.add_state()
                automaton.add_arc(source, dictated, weight, item)
                automaton.add_arc(dictated, target)
                automaton.dictating[dictated] = item
            case WordClass():
                automaton.add_arc(source, target, weight, item)
            case Series(items) if not items:
                automaton.add_arc(source, target, weight)
            case Series(items):
                for part in items[:0:-1]:
                    joint = automaton.add_state()
                    self.waiting.append((part, joint, target, 0.0, rule_end))
                    target = joint
                self.waiting.append((items[0], source, target, weight, rule_end))
            case Choice(items, weights):
                # Earlier choices count for more, so that in `[a] [a]` a single word goes to the first.
                self._choices += 1
                handicap = _TIE_BREAK * (1 + 1 / self._choices)
                self.waiting += [
                    (items[place], source, target, weight + weights[place] - place * handicap, rule_end)
                    for place in reversed(range(len(items)))
                ]
            case Repeat(part, 1, None, again):
                before, after = automaton.add_state(), automaton.add_state()
                automaton.add_arc(source, before, weight)
                automaton.add_arc(after, before, math.log(again))
                automaton.add_arc(after, target, math.log(1 - again))
                self.waiting.append((part, before, after, 0.0, rule_end))
            case Repeat(part, least, most, again):  # One at a time, so that a vast count meets the limit.
                rest = repeat(part, least - 1, most and most - 1, again)
                self.waiting.append((Series((part, rest)), source, target, weight, rule_end))
            case Tagged(part, tag):
                self.waiting.append((part, *self._enclose(tag, source, target, weight), 0.0, rule_end))
            case Reference():
                rule = self.grammar.definition[item]
                if item in self.grammar.tail_calls:
                    target = rule_end
                elif rule.recursive:
                    # Tail calls jump past the ends of the tags around them. This tag's end closes those too.
                    (source, target), weight = self._enclose(Tag(), source, target, weight), 0.0
                automaton.add_arc(source, self._entry(rule, target), weight)

    def _enclose(self, tag: Tag, source: int, target: int, weight: float) -> tuple[int, int]:
        """Two new states, just inside a tag that spans from `source` to `target`."""
        opened, closing = self.automaton.add_state(), self.automaton.add_state()
        self.automaton.add_arc(source, opened, weight, Mark(tag, opens=True))
        self.automaton.add_arc(closing, target, -tag.cost, Mark(tag, opens=False))
        return opened, closing

    def _entry(self, rule: Definition, end: int) -> int:
        if (rule, end) not in self._entries:
            entry = self._entries[rule, end] = self.automaton.add_state()
            self.waiting.append((rule.expansion, entry, end, 0.0, end))
        return self._entries[rule, end]
