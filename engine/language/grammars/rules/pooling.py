"""The smallest word graph with an acyclic automaton's sentences, and the weights that fit it best.

Exact weights keep states apart that have the same words ahead, and each such state needs its own copy of
every list. Where weights are only estimates, it is better to determinize and minimize without them, and then
give each arc its share of all the probability that passes through its state (Nederhof, "A General Technique
to Train Language Models on Language Models", 2005).
"""

import heapq
import math
from collections.abc import Iterable

from engine.language.grammars.limits import grammar_too_large
from engine.language.grammars.rules.automaton import FINAL, START, Automaton, Mark
from engine.language.grammars.rules.expansions import Entry
from engine.language.text.words import fold
from engine.language.word_graph import WordGraph
from engine.util.limits import Limits

_END = ""  # as a word: the sentence ends here
_STEPS_PER_ITEM = 20  # of those that the limit allows a grammar
_LEAST_SHARE = 1e-4  # of an arc. Anything rarer would fall out of the beam, however clearly it was said.

_Ahead = dict[tuple[str, int], float]
"""The probability of each next word, with the state that it leads to."""

_State = dict[str, tuple[int, float]]
"""For each next word, a later state and the probability that goes there."""


def pool(automaton: Automaton, limits: Limits, spellings: dict[str, str]) -> WordGraph:
    """A class of words stays one arc, under its name. `spellings` gains the first one of each word."""
    return _minimize(_subsets(automaton, spellings, _Steps(limits)), _LEAST_SHARE)


def pooling_cost(automaton: Automaton, limits: Limits) -> float:
    """How many of the limit's items `pool` would use up."""
    _subsets(automaton, {}, steps := _Steps(limits))
    return steps.spent / _STEPS_PER_ITEM


def pool_phrases(entries: Iterable[Entry], spellings: dict[str, str]) -> WordGraph:
    tree: list[_State] = [{}]
    for entry in entries:
        state = 0
        for word in (*(_spell(word, spellings) for word in entry.words), _END):
            target, odds = tree[state].get(word) or (len(tree) if word else 0, 0.0)
            tree[state][word], state = (target, odds + entry.odds), target
            if target == len(tree):
                tree.append({})
    return _minimize(tree, 0.0)


def _spell(word: str, spellings: dict[str, str]) -> str:
    """Letter case makes no other word, except that "IT" may be read by its letters."""
    return word if len(word) > 1 and word.isupper() else spellings.setdefault(fold(word), word)


class _Steps:
    def __init__(self, limits: Limits) -> None:
        self._limits, self.spent = limits, 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > _STEPS_PER_ITEM * self._limits.expansion:
            raise grammar_too_large(
                f"its sentences overlap too much for the limit of {self._limits.expansion:,} items"
            )


def _subsets(automaton: Automaton, spellings: dict[str, str], steps: _Steps) -> list[_State]:
    order = _in_order(automaton)
    ahead = _without_epsilon_arcs(automaton, order, spellings, steps)
    return _determinize(ahead, {state: i for i, state in enumerate(order)}, steps)


def _in_order(automaton: Automaton) -> list[int]:
    """Each state after all that lead to it: Kahn's algorithm."""
    targets = [[arc.target for arc in automaton.arcs_from(state)] for state in range(automaton.states)]
    waiting = [0] * automaton.states
    for onward in targets:
        for target in onward:
            waiting[target] += 1
    order = [state for state, count in enumerate(waiting) if not count]
    for state in order:
        for target in targets[state]:
            waiting[target] -= 1
            if not waiting[target]:
                order.append(target)
    return order


def _without_epsilon_arcs(
    automaton: Automaton, order: list[int], spellings: dict[str, str], steps: _Steps
) -> dict[int, _Ahead]:
    ahead: dict[int, _Ahead] = {FINAL: {(_END, FINAL): 1.0}}
    same = {FINAL: FINAL}  # A state that only leads on by an epsilon arc is the same as the one there.
    for state in reversed(order):
        arcs = automaton.arcs_from(state)
        if len(arcs) == 1 and automaton.epsilon_arcs[state]:
            same[state] = same[arcs[0].target]
        elif state != FINAL:
            own = ahead[state] = {}
            same[state] = state
            for target, weight, label in arcs:
                # The weight at a tag's end only ranks parses.
                chance = 1.0 if isinstance(label, Mark) and not label.opens else math.exp(weight)
                if label is None or isinstance(label, Mark):
                    steps.spend(len(beyond := ahead[same[target]]))
                    for key, further in beyond.items():
                        own[key] = own.get(key, 0.0) + chance * further
                else:
                    word = _spell(label, spellings) if isinstance(label, str) else label.name
                    own[word, same[target]] = own.get((word, same[target]), 0.0) + chance
    ahead[START] = ahead[same[START]]
    return ahead


def _determinize(ahead: dict[int, _Ahead], place: dict[int, int], steps: _Steps) -> list[_State]:
    """The subset construction. A subset is taken up once all the probability that reaches it has arrived."""
    masses = [{START: 1.0}]  # for each subset, how much is in each of its states
    numbers = {frozenset([START]): 0}
    waiting = [(place[START], 0)]
    states: dict[int, _State] = {}
    while waiting:
        _, number = heapq.heappop(waiting)
        onward: dict[str, dict[int, float]] = {}
        for state, mass in masses[number].items():
            steps.spend(len(ahead[state]))
            for (word, target), chance in ahead[state].items():
                reached = onward.setdefault(word, {})
                reached[target] = reached.get(target, 0.0) + mass * chance
        states[number] = {}
        for word, reached in onward.items():
            following = numbers.setdefault(frozenset(reached), len(masses)) if word else 0
            states[number][word] = following, sum(reached.values())
            if following == len(masses):
                steps.spend(_STEPS_PER_ITEM // 2)
                masses.append(reached)
                heapq.heappush(waiting, (min(map(place.__getitem__, reached)), following))
            elif word:
                for target, mass in reached.items():
                    masses[following][target] += mass
    turn = {number: i for i, number in enumerate(states)}
    return [{word: (turn[to], mass) for word, (to, mass) in state.items()} for state in states.values()]


def _minimize(states: list[_State], least_share: float) -> WordGraph:
    """From the end backwards, states with the same arcs become one, and pool their probability."""
    merged, numbers = [0] * len(states), dict[frozenset[tuple[str, int]], int]()
    masses: list[dict[tuple[str, int], float]] = []
    for state in reversed(range(len(states))):
        arcs = {
            (word, merged[to] if word else 0): mass + 1e-300 for word, (to, mass) in states[state].items()
        }
        merged[state] = numbers.setdefault(frozenset(arcs), len(masses))
        if merged[state] == len(masses):
            masses.append(arcs)
        else:
            for key, mass in arcs.items():
                masses[merged[state]][key] += mass

    last = len(masses) - 1  # The start was found last.
    words: dict[str, int] = {}
    rows, final_weight = [], [-math.inf] * len(masses)
    for source, arcs in enumerate(reversed(masses)):
        total = sum(arcs.values())
        for (word, target), mass in arcs.items():
            weight = math.log(max(mass / total, least_share))
            if word:
                rows.append((source, words.setdefault(word, len(words)), last - target, weight))
            else:
                final_weight[source] = weight
    sources, arc_words, targets, weights = zip(*rows, strict=True) if rows else ((), (), (), ())
    return WordGraph.from_arcs(
        list(words), source=sources, word=arc_words, target=targets, weight=weights, final_weight=final_weight
    )
