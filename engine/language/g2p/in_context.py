"""Pronunciations for the words of a sentence or a word graph, with those that their neighbours call for."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np

from engine.language.g2p.lexicon import Pronunciation
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.text.readings import SpokenForms, Surroundings
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.words import fold
from engine.language.word_graph import ANY_SPEECH, EPSILON, WordGraph
from engine.util.arrays import Longs

Pronunciations = list[tuple[Pronunciation, ...]]
_Run = tuple[tuple[int, ...], float]
"""Arcs that follow one another, with the weight of going along them all."""

MOST_RUNS = 20_000
"""Places in a graph where words are said together. Beyond it they are read one by one."""

_LONGEST_EPSILON_PATH = 64


def pronounce_sentence(words: Sequence[str], pronouncer: Pronouncer) -> Pronunciations:
    found, forms = [pronouncer.pronounce(word) for word in words], pronouncer.forms
    heeding, text = _heeding(words, forms)
    if not heeding:
        return found
    kinds = [forms.kind_of(plainly_typed(word)) for word in words]
    padded = [0, *kinds, 0]
    for place in heeding:
        around = text._replace(before=padded[place], after=padded[place + 2])
        found[place] = pronouncer.pronounce_among(words[place], around)
    for start in range(len(words)):
        for together in forms.runs_at(start, words, kinds):
            for place, readings in enumerate(zip(*together, strict=True), start):
                found[place] = tuple(dict.fromkeys(found[place] + pronouncer.say(readings)))
    return found


def pronounce_graph(graph: WordGraph, pronouncer: Pronouncer) -> tuple[WordGraph, Pronunciations]:
    """The graph may gain paths, and words for them that are spelled like ones that it had."""
    words, forms = graph.words, pronouncer.forms
    found = [() if word == ANY_SPEECH else pronouncer.pronounce(word) for word in words]
    heeding, text = _heeding(words, forms)
    if not heeding:
        return graph, found
    kinds = np.array([*(forms.kind_of(plainly_typed(word)) for word in words), 0])  # EPSILON is the last
    source, target = graph.arc_source, graph.arc_target
    before, after = _beside(graph, kinds, source, target), _beside(graph, kinds, target, source)
    for index in heeding:
        around = text._replace(before=before[index], after=after[index])
        found[index] = pronouncer.pronounce_among(words[index], around)
    runs = list(islice(_runs(graph, kinds, np.array(after), forms), MOST_RUNS))
    return _with_paths(graph, found, runs, pronouncer) if runs else (graph, found)


def _heeding(words: Sequence[str], forms: SpokenForms) -> tuple[list[int], Surroundings]:
    """Which words may have further readings, and what the whole text means to them."""
    has_capitals = 2 * sum(map(str.isupper, words)) <= max(len(words), 2)
    folded = list(map(fold, words))
    heeding = [place for place, heeds in enumerate(map(forms.heeds_surroundings, words, folded)) if heeds]
    heeding = [place for place in heeding if words[place] != ANY_SPEECH]
    return heeding, Surroundings(words=set(folded) if heeding else (), has_capitals=has_capitals)


def _beside(graph: WordGraph, kinds: Longs, near: np.ndarray, far: np.ndarray) -> list[int]:
    """For each word, the kinds of all the words whose arcs' `far` end meets its arcs' `near` end."""
    at_state = np.zeros(graph.states, np.int64)
    np.bitwise_or.at(at_state, far, kinds[graph.arc_word])
    is_epsilon = graph.arc_word == EPSILON
    for _ in range(_LONGEST_EPSILON_PATH if is_epsilon.any() else 0):
        earlier = at_state.copy()
        np.bitwise_or.at(at_state, far[is_epsilon], earlier[near[is_epsilon]])
        if np.array_equal(earlier, at_state):
            break
    of_word = np.zeros(len(kinds), np.int64)
    np.bitwise_or.at(of_word, graph.arc_word, at_state[near])
    return of_word.tolist()


def _runs(graph: WordGraph, kinds: Longs, after: Longs, forms: SpokenForms) -> Iterator[_Run]:
    """Those whose words may be said together."""

    @cache
    def ahead(state: int, kind: int) -> list[tuple[int, float]]:
        return _arcs_ahead(graph, state, kinds & kind != 0)

    def extended(arcs: tuple[int, ...], weight: float, wanted: Sequence[int]) -> Iterator[_Run]:
        if not wanted:
            yield arcs, weight
            return
        for arc, further in ahead(int(graph.arc_target[arcs[-1]]), wanted[0]):
            if len(wanted) == 1 or after[graph.arc_word[arc]] & wanted[1]:
                yield from extended((*arcs, arc), weight + further, wanted[1:])

    for first, *rest in forms.runs:
        may_begin = (kinds & first != 0) & (after & rest[0] != 0)
        for arc in np.flatnonzero(may_begin[graph.arc_word]).tolist():
            yield from extended((arc,), float(graph.arc_weight[arc]), rest)


def _arcs_ahead(graph: WordGraph, start: int, is_wanted: np.ndarray) -> list[tuple[int, float]]:
    found = []
    states, weights = [start], {start: 0.0}
    for state in islice(states, _LONGEST_EPSILON_PATH):
        arcs = np.arange(graph.first_arc[state], graph.first_arc[state + 1])
        found += [
            (arc, weights[state] + graph.arc_weight[arc]) for arc in arcs[is_wanted[graph.arc_word[arcs]]]
        ]
        for arc in arcs[graph.arc_word[arcs] == EPSILON]:
            if (target := int(graph.arc_target[arc])) not in weights:
                weights[target] = weights[state] + graph.arc_weight[arc]
                states.append(target)
    return found


def _with_paths(
    graph: WordGraph, found: Pronunciations, runs: list[_Run], pronouncer: Pronouncer
) -> tuple[WordGraph, Pronunciations]:
    """Paths of their own, so that the "euros" which follows "million" can only come from a "€5" before it."""
    words, source = list(graph.words), graph.arc_source
    copies: dict[tuple[str, tuple[str, ...]], int] = {}
    middles: dict[tuple[int, int], int] = {}
    rows: list[tuple[int, int, int, float]] = []

    def copy(word: str, readings: tuple[str, ...]) -> int:
        if (word, readings) not in copies:
            variants = pronouncer.say(readings)
            copies[word, readings] = len(words) if variants else EPSILON
            words.extend([word] * bool(variants))
            found.extend([variants] * bool(variants))
        return copies[word, readings]

    for arcs, weight in runs:
        written = [words[graph.arc_word[arc]] for arc in arcs]
        for parts in _factored(pronouncer.forms.said_together(written)):
            opening, *others = path = list(map(copy, written, parts))
            if EPSILON in path:
                continue
            state = int(graph.arc_target[arcs[-1]])
            for word in reversed(others):
                if (word, state) not in middles:
                    middles[word, state] = graph.states + len(middles)
                    rows.append((middles[word, state], word, state, 0.0))
                state = middles[word, state]
            rows.append((source[arcs[0]], opening, state, weight))
    if not rows:
        return graph, found[: len(graph.words)]
    old = (source, graph.arc_word, graph.arc_target, graph.arc_weight)
    sources, arc_words, targets, weights = map(np.append, old, zip(*rows, strict=True))
    final_weight = np.append(graph.final_weight, np.full(len(middles), -np.inf))
    wider = WordGraph.from_arcs(
        words, source=sources, word=arc_words, target=targets, weight=weights, final_weight=final_weight
    )
    return wider, found


def _factored(readings: Sequence[tuple[str, ...]]) -> list[list[tuple[str, ...]]]:
    """As few paths as will do: each has a choice of parts for its first word, and for its last."""
    endings: dict[tuple[str, ...], list[str]] = {}
    for parts in readings:
        endings.setdefault(parts[:-1], []).append(parts[-1])
    beginnings: dict[tuple[tuple[str, ...], ...], list[str]] = {}
    for (first, *middle), lasts in endings.items():
        beginnings.setdefault((*((part,) for part in middle), tuple(lasts)), []).append(first)
    return [[tuple(firsts), *rest] for rest, firsts in beginnings.items()]
