"""The automaton that mirrors a grammar as it was written, tags and all."""

import heapq
from functools import cached_property
from typing import NamedTuple

from engine.language.grammars.rules.expansions import Tag, WordClass
from engine.language.text.words import fold

START = 0
FINAL = 1


class Mark(NamedTuple):
    """The place where a tagged item begins or ends."""

    tag: Tag
    opens: bool


Label = str | WordClass | Mark | None


class Arc(NamedTuple):
    target: int
    weight: float  # a log probability, so never above 0
    label: Label  # a word as it is spelled, or a class of words, or else it is an epsilon arc


Backpointer = tuple["Backpointer", Label] | None
"""The labels along a path, as a linked list from its end."""

Paths = dict[int, tuple[float, Backpointer]]
"""The weight and backpointer of the best path into each state."""


class Automaton:
    """Its sentences lead from START to FINAL."""

    def __init__(self, states: int = 2) -> None:
        self.word_arcs: list[dict[str, list[Arc]]] = [{} for _ in range(states)]  # by folded word
        self.epsilon_arcs: list[list[Arc]] = [[] for _ in range(states)]
        self.class_arcs: dict[int, list[Arc]] = {}
        self.dictating: dict[int, WordClass] = {}  # the states after dictated text, where more may follow
        self.arc_count = 0

    @property
    def states(self) -> int:
        return len(self.epsilon_arcs)

    def add_state(self) -> int:
        self.word_arcs.append({})
        self.epsilon_arcs.append([])
        return len(self.epsilon_arcs) - 1

    def add_arc(self, source: int, target: int, weight: float = 0.0, label: Label = None) -> None:
        arc = Arc(target, weight, label)
        self.arc_count += 1
        if isinstance(label, str):
            self.word_arcs[source].setdefault(fold(label), []).append(arc)
        elif isinstance(label, WordClass):
            self.class_arcs.setdefault(source, []).append(arc)
        else:
            self.epsilon_arcs[source].append(arc)

    def arcs_from(self, state: int) -> list[Arc]:
        spoken = [arc for arcs in self.word_arcs[state].values() for arc in arcs]
        return [*spoken, *self.class_arcs.get(state, ()), *self.epsilon_arcs[state]]

    @cached_property
    def opening(self) -> Paths:
        """The paths of no words that a word can continue. Every parse starts from them."""
        paths: Paths = {START: (0.0, None)}
        self.follow_epsilon_arcs(paths)
        return {
            state: path
            for state, path in paths.items()
            if self.word_arcs[state] or state in self.class_arcs or state == FINAL
        }

    def follow_epsilon_arcs(self, paths: Paths) -> None:
        """Add to `paths` all that can be reached without a word. No arc gains weight, so Dijkstra serves."""
        epsilon_arcs = self.epsilon_arcs
        queue = [(-weight, state) for state, (weight, _) in paths.items() if epsilon_arcs[state]]
        heapq.heapify(queue)
        while queue:
            cost, state = heapq.heappop(queue)
            weight, backpointer = paths[state]
            if -cost < weight:
                continue
            for target, arc_weight, mark in epsilon_arcs[state]:
                total = weight + arc_weight
                if target not in paths or total > paths[target][0]:
                    paths[target] = total, (backpointer, mark) if mark else backpointer
                    if epsilon_arcs[target]:
                        heapq.heappush(queue, (-total, target))
