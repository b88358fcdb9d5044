"""Typed words in place of speech: whether they are a sentence of a grammar, or where they leave it."""

import heapq
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from engine.decoding.dictation import without_rare_opening
from engine.decoding.skip_words import HESITATIONS, SkipWords
from engine.language.g2p.in_context import pronounce_graph, pronounce_sentence
from engine.language.g2p.reader import Reader
from engine.language.grammars.grammar import Grammar
from engine.language.grammars.limits import excerpt
from engine.language.text.unspaced import characters, is_unspaced
from engine.language.text.words import decode_text, fold, is_mark, split_words
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT, EPSILON, WordGraph
from engine.util.errors import InputError
from engine.util.limits import too_large

MOST_TYPED_WORDS = 200
MOST_EXPECTED = 10

_LONGEST_TEXT = 100 * MOST_TYPED_WORDS  # bytes
_MOST_STEPS = 3_000_000
_ROUNDING = 1e-6
# In nats. A word as typed wins over another way to write it, that over dictation, and that over any speech.
_COST_OF_REWRITING, _COST_OF_DICTATION, _COST_OF_ANY_SPEECH = 20.0, 200.0, 400.0
_JOINTS = re.compile(r"(?<=[^\W\d])[-./_]+(?!\d)")

Units = tuple[str, ...]
_UNREAD: tuple[Units, ...] = ((),)  # A word that can be said, but not by what was typed.

Backpointer = tuple["Backpointer", int, slice] | None
"""The words along a path, each with the typed ones that it covers, as a linked list from its end."""

Paths = dict[int, tuple[float, Backpointer]]


@dataclass(frozen=True, kw_only=True)
class Parse:
    matched: bool
    text: str = ""  # as recognition would give it
    slots: dict[str, str] = field(default_factory=dict)
    problem: str | None = None  # why it is not matched, in a sentence
    word: str | None = None  # the first that the grammar cannot follow; None if the text only ends too soon
    position: int | None = None  # how many words come before that
    expected: list[str] = field(default_factory=list)  # the likeliest words that the grammar has there
    warnings: list[str] = field(default_factory=list)


def typed_words(text: str | bytes, warnings: list[str]) -> list[str]:
    too_long = too_large(f"text is longer than the limit of {MOST_TYPED_WORDS} words", "text")
    if len(text) > _LONGEST_TEXT:
        raise too_long
    decoded = decode_text(text, param="text", warnings=warnings).encode(errors="replace").decode()
    words = [word for word in split_words(decoded) if not is_mark(word)]
    if len(words) > MOST_TYPED_WORDS:
        raise too_long
    if not words:
        raise InputError("text has no words", param="text", code="bad_text")
    return words


def parse(
    typed: Sequence[str],
    grammar: Grammar,
    reader: Reader,
    unsayable: Collection[str],
    skip_words: SkipWords | None = None,
) -> Parse:
    """A word matches whatever is read like it, so "25" and "twenty five" both do for either."""
    lattice = _TypedLattice(typed, pronounce_sentence(typed, reader))
    if grammar.format == "arpa":  # As in recognition, neighbours tell nothing there.
        graph, said = grammar.graph, {unit for arcs in lattice.arcs.values() for unit in arcs}
        readings = [reader.pronounce(w) if reader.may_be_among(w, said) else _UNREAD for w in graph.words]
    else:
        graph, readings = pronounce_graph(grammar.graph, reader)
    readings = [() if word in unsayable else ways for word, ways in zip(graph.words, readings, strict=True)]
    own_words = len(graph.words)
    if skip_words:
        graph = skip_words.around(graph)
        hesitations = reader.say(HESITATIONS if skip_words.hesitation else ())
        readings += [
            hesitations,
            *(reader.pronounce(word) for each in skip_words.phrases for word, _ in each),
        ]
        readings += [(tuple(word for word, _ in each),) for each in skip_words.asides]
    search = _Search(graph, readings, lattice, own_words)
    position, paths = search.furthest()
    endings = [
        (weight + graph.final_weight[state], backpointer) for state, (weight, backpointer) in paths.items()
    ]
    weight, backpointer = max(endings, key=lambda ending: ending[0])
    words = _words(backpointer, graph.words[:own_words], typed)
    may_end = weight > -float("inf") and bool(words)
    if position == len(typed) and may_end:
        meaning = grammar.meaning(words)
        return Parse(matched=True, text=grammar.text(words, meaning), slots=meaning.values)
    if grammar.dictates and (narrower := without_rare_opening(grammar.graph)):
        # Any words begin "... in five minutes", so it tells nothing that they end too soon.
        return parse(typed, replace(grammar, graph=narrower), reader, unsayable, skip_words)

    word, expected = typed[position] if position < len(typed) else None, search.next_words(paths)
    options = [*map(excerpt, expected[:MOST_EXPECTED]), *["others"] * (len(expected) > MOST_EXPECTED)]
    options += ["the end"] * bool(may_end and word and position)
    place = f"at {excerpt(word)}, word {position + 1}" if word else "by ending too soon"
    listed = " or ".join(filter(None, [", ".join(options[:-1]), *options[-1:]]))
    problem = f"the sentence leaves the grammar {place}" + (f"; expected {listed}" if listed else "")
    return Parse(
        matched=False, problem=problem, word=word, position=position, expected=expected[:MOST_EXPECTED]
    )


def _words(backpointer: Backpointer, own_words: Sequence[str], typed: Sequence[str]) -> list[str]:
    """Without any speech, and without the skipped words, whose numbers follow the grammar's own."""
    words: list[str] = []
    while backpointer:
        backpointer, word, covered = backpointer
        own = own_words[word : word + 1]
        words += reversed(typed[covered]) if ANY_TEXT in own else own
    return [word for word in reversed(words) if word != ANY_SPEECH]


def _units(reading: Sequence[str]) -> Units:
    """What is compared: "P.M." is "p m", and "ceiling-fan" is "ceiling fan". Chinese goes by characters."""
    parts = [part for word in reading for part in _JOINTS.split(fold(word)) if part]
    return tuple(unit for part in parts for unit in (characters(part) if is_unspaced(part) else [part]))


class _Node(NamedTuple):
    """A place in the typed text. Nodes sort in the order in which they are met."""

    word: int  # how many whole words lie before it
    said: Units = ()  # what has been said of the next


class _TypedLattice:
    """Every way to say the typed words."""

    def __init__(self, words: Sequence[str], readings: Sequence[Sequence[Sequence[str]]]) -> None:
        self.words = words
        self.arcs: dict[_Node, dict[str, set[_Node]]] = {}
        for place, ways in enumerate(readings):
            for units in map(_units, ways):
                for count, unit in enumerate(units, 1):
                    target = _Node(place + 1) if count == len(units) else _Node(place, units[:count])
                    self.arcs.setdefault(_Node(place, units[: count - 1]), {}).setdefault(unit, set()).add(
                        target
                    )

    def after(self, start: _Node, units: Units) -> set[_Node]:
        nodes = {start}
        for unit in units:
            nodes = {target for node in nodes for target in self.arcs.get(node, {}).get(unit, ())}
        return nodes


class _Search:
    """Viterbi's algorithm over the typed lattice and the word graph together."""

    def __init__(
        self,
        graph: WordGraph,
        readings: Sequence[Sequence[Sequence[str]]],
        typed: _TypedLattice,
        own_words: int,
    ) -> None:
        self._graph, self._typed, self._readings = graph, typed, readings
        self._own_words = own_words
        self._arcs = cache(self._arcs_from)
        self._steps = 0
        costs = {ANY_SPEECH: _COST_OF_ANY_SPEECH, ANY_TEXT: _COST_OF_DICTATION}
        self._any_words = [(number, costs[word]) for number, word in enumerate(graph.words) if word in costs]
        self._beginning_with: dict[str, set[tuple[int, Units]]] = {}
        for word, ways in enumerate(readings):
            for units in filter(None, map(_units, filter(None, ways))):
                self._beginning_with.setdefault(units[0], set()).add((word, units))

    def furthest(self) -> tuple[int, Paths]:
        """How many of the typed words the grammar can follow, and the states that they lead to."""
        reached: dict[_Node, Paths] = {_Node(0): {0: (0.0, None)}}
        waiting = [_Node(0)]
        while waiting:
            node = heapq.heappop(waiting)
            paths = self._with_epsilon_arcs(reached.pop(node))
            if not node.said and (begun := self._begun(paths)):
                furthest = node.word, begun
            for word, end, cost in self._words_at(node):
                self._spend(len(paths))
                covered = slice(node.word, end.word)
                for state, (weight, backpointer) in paths.items():
                    for target, arc_weight in self._arcs(state).get(word, ()):
                        if end not in reached:
                            heapq.heappush(waiting, end)
                        onward = reached.setdefault(end, {})
                        if target not in onward or weight + arc_weight - cost > onward[target][0]:
                            onward[target] = weight + arc_weight - cost, (backpointer, word, covered)
        return furthest

    def next_words(self, paths: Paths) -> list[str]:
        ranked = sorted(
            (-weight - max(arc_weight for _, arc_weight in arcs), word)
            for state, (weight, _) in paths.items()
            for word, arcs in self._arcs(state).items()
            if 0 <= word < self._own_words and self._readings[word]
        )
        return list(dict.fromkeys(self._graph.words[word] for _, word in ranked))

    def _begun(self, paths: Paths) -> Paths:
        """Any speech follows every text to its end, so it counts only beside a word of the grammar."""
        if not self._any_words:
            return paths
        return {state: path for state, path in paths.items() if not self._is_only_any_speech(path[1])}

    def _is_only_any_speech(self, backpointer: Backpointer) -> bool:
        has_any = False
        while backpointer:
            backpointer, word, _ = backpointer
            if word < self._own_words:
                if self._graph.words[word] != ANY_SPEECH:
                    return False
                has_any = True
        return has_any

    def _words_at(self, node: _Node) -> Iterator[tuple[int, _Node, float]]:
        """The words of the graph that may be said from here, each with where it ends and what it costs."""
        typed = self._typed
        for unit in typed.arcs.get(node, ()):
            for word, units in sorted(self._beginning_with.get(unit, ())):
                self._spend(len(units))
                is_as_typed = not node.said and fold(self._graph.words[word]) == fold(typed.words[node.word])
                for end in typed.after(node, units):
                    yield word, end, 0.0 if is_as_typed else _COST_OF_REWRITING
        for word, cost in self._any_words if not node.said else ():
            for last in range(node.word + 1, len(typed.words) + 1):
                yield word, _Node(last), cost * (last - node.word)

    def _with_epsilon_arcs(self, paths: Paths) -> Paths:
        waiting = list(paths)
        for state in waiting:  # A back-off may gain weight, so a state may come round again.
            weight, backpointer = paths[state]
            for target, arc_weight in self._arcs(state).get(EPSILON, ()):
                self._spend(1)
                if target not in paths or weight + arc_weight > paths[target][0] + _ROUNDING:
                    paths[target] = weight + arc_weight, backpointer
                    waiting.append(target)
        return paths

    def _arcs_from(self, state: int) -> dict[int, list[tuple[int, float]]]:
        graph = self._graph
        span = slice(graph.first_arc[state], graph.first_arc[state + 1])
        arcs: dict[int, list[tuple[int, float]]] = {}
        columns = (column[span].tolist() for column in (graph.arc_word, graph.arc_target, graph.arc_weight))
        for word, target, weight in zip(*columns, strict=True):
            arcs.setdefault(word, []).append((target, weight))
        return arcs

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise too_large(
                f"text: the grammar has too many ways to read it: over {_MOST_STEPS:,} steps", "text"
            )
