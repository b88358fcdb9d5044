"""Determinization, where that is cheap, and minimization: the tagged automaton to a small word graph."""

import math
from typing import NamedTuple

from engine.language.grammars.rules.automaton import FINAL, START, Arc, Automaton, Paths
from engine.language.grammars.rules.components import components
from engine.language.grammars.rules.expansions import WordClass
from engine.language.text.words import fold
from engine.language.word_graph import EPSILON, WordGraph

_DECIMALS = 6  # weights that agree this far are the same
# Determinizing can take exponential time, and with weighted loops may never end. It gets this many steps:
_FREE_STEPS = 40_000
_STEPS_PER_ARC = 4


class _State(NamedTuple):
    final_weight: float
    arcs: tuple[Arc, ...]


def compact(automaton: Automaton) -> WordGraph:
    """The same sentences, each with the weight of its best parse."""
    plain = _without_tags(automaton)
    states = _determinize(plain) or _as_it_stands(plain)
    return _word_graph(states, _equivalent_states(states))


def _without_tags(automaton: Automaton) -> Automaton:
    """A copy with no marks, no dead ends, and no arcs into states that only lead on by one epsilon arc."""
    arcs = [automaton.arcs_from(state) for state in range(automaton.states)]
    sources: list[list[int]] = [[] for _ in arcs]
    for state, leaving in enumerate(arcs):
        for arc in leaving:
            sources[arc.target].append(state)

    # Backwards from the end, so that only live states are met, and each after the one that it leads to.
    shortcut = {FINAL: (FINAL, 0.0)}
    live = [FINAL]
    for reached in live:
        for state in sources[reached]:
            if state not in shortcut:
                live.append(state)
                shortcut[state] = state, 0.0
                if len(arcs[state]) == 1 and automaton.epsilon_arcs[state]:
                    beyond, weight = shortcut[reached]
                    shortcut[state] = beyond, weight + arcs[state][0].weight

    plain = Automaton(automaton.states)
    for state in live:
        if state == START or shortcut[state][0] == state:
            for target, weight, label in arcs[state]:
                if target in shortcut:
                    beyond, further = shortcut[target]
                    word = label.name if isinstance(label, WordClass) else label
                    plain.add_arc(state, beyond, weight + further, word if isinstance(word, str) else None)
    return plain


def _determinize(automaton: Automaton) -> list[_State] | None:
    """Mohri's subset construction, for the best path's weight. None if it runs out of steps.

    A subset holds the states that some words lead to, each with its residual weight against the best.
    """
    steps = _FREE_STEPS + _STEPS_PER_ARC * automaton.arc_count
    subsets: list[tuple[tuple[int, float], ...]] = [((START, 0.0),)]
    numbers = {subsets[0]: 0}
    states = []
    for subset in subsets:
        paths: Paths = {state: (residual, None) for state, residual in subset}
        automaton.follow_epsilon_arcs(paths)
        onward: dict[str, list[Arc]] = {}
        for state, (residual, _) in paths.items():
            steps -= len(automaton.epsilon_arcs[state])
            for word, arcs in automaton.word_arcs[state].items():
                steps -= len(arcs)
                onward.setdefault(word, []).extend(
                    Arc(to, residual + weight, label) for to, weight, label in arcs
                )
        if steps < 0:
            return None

        joined = []
        for parallel in onward.values():
            parallel.sort(key=lambda arc: arc.weight)
            best = parallel[-1]
            residuals = {arc.target: round(arc.weight - best.weight, _DECIMALS) for arc in parallel}
            following = tuple(sorted(residuals.items()))
            if following not in numbers:
                numbers[following] = len(subsets)
                subsets.append(following)
            joined.append(Arc(numbers[following], best.weight, best.label))
        states.append(_State(paths[FINAL][0] if FINAL in paths else -math.inf, tuple(joined)))
    return states


def _as_it_stands(automaton: Automaton) -> list[_State]:
    """With one spelling for each word, so that parallel paths cannot differ by letter case alone."""
    spellings: dict[str, str] = {}
    states = []
    for state in range(automaton.states):
        arcs = tuple(
            Arc(target, weight, spellings.setdefault(fold(label), label) if isinstance(label, str) else None)
            for target, weight, label in automaton.arcs_from(state)
        )
        states.append(_State(0.0 if state == FINAL else -math.inf, arcs))
    return states


def _equivalent_states(states: list[_State]) -> list[int]:
    """For each state, the one that can take its place because their arcs are the same.

    Going from the end of the graph to its start, one pass finds every such state that is not on a loop.
    """
    representative = list(range(len(states)))
    seen: dict[object, int] = {}
    targets = {number: [arc.target for arc in state.arcs] for number, state in enumerate(states)}
    for group in components(targets):
        for number in group:
            final_weight, arcs = states[number]
            future = frozenset(
                (representative[to], round(weight, _DECIMALS), label) for to, weight, label in arcs
            )
            representative[number] = seen.setdefault((round(final_weight, _DECIMALS), future), number)
    return representative


def _word_graph(states: list[_State], representative: list[int]) -> WordGraph:
    kept = [representative[START]]
    numbers = {kept[0]: 0}
    words: dict[str, int] = {}
    rows: list[tuple[int, int, int, float]] = []
    for source, state in enumerate(kept):
        for target, weight, label in states[state].arcs:
            if representative[target] not in numbers:
                numbers[representative[target]] = len(kept)
                kept.append(representative[target])
            word = words.setdefault(label, len(words)) if isinstance(label, str) else EPSILON
            rows.append((source, word, numbers[representative[target]], weight))
    sources, arc_words, targets, weights = zip(*rows, strict=True) if rows else ((), (), (), ())
    return WordGraph.from_arcs(
        list(words),
        source=sources,
        word=arc_words,
        target=targets,
        weight=weights,
        final_weight=[states[state].final_weight for state in kept],
    )
