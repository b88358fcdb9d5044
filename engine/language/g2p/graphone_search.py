"""The beam search for the likeliest string of graphones that spells a word."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.language.ngram import END, ROOT, START, BackoffModel
from engine.util.arrays import Ints
from engine.util.kernels import brief_kernel, inline_kernel

BEAM = 8.0  # natural logarithm
MAX_PATHS = 16
END_LETTER = 0
"""Stands after every word's letters. Its one graphone is the n-gram's END."""

# Records, since the search spends most of its time waiting for memory.
STATE = np.dtype([("first_arc", "i4"), ("suffix", "i4"), ("backoff", "f4")])
ARC = np.dtype([("letter", "i4"), ("graphone", "i4"), ("target", "i4"), ("weight", "f4")])
PATH = np.dtype([("score", "f4"), ("state", "i4"), ("graphone", "i4"), ("parent", "i4")])
"""A string of graphones: where it leads, its last, and the path that it was a letter earlier."""


class GraphoneAcceptor(NamedTuple):
    """An n-gram of graphones as a weighted acceptor, with a state for each history."""

    states: np.ndarray  # STATE, numbered as the n-grams are, and one more that ends the last one's arcs
    arcs: np.ndarray  # ARC, by state, then by letter, then the likeliest first

    @classmethod
    def of(cls, ngram: BackoffModel, letter_of_graphone: Ints) -> "GraphoneAcceptor":
        history, letter = ngram.history[1:], letter_of_graphone[ngram.word[1:]]
        states = np.zeros(len(ngram.key) + 1, STATE)
        states["first_arc"] = np.searchsorted(history, np.arange(len(states)))
        states["suffix"][:-1], states["backoff"][:-1] = ngram.suffix, ngram.backoff

        # Back off at once from an n-gram that nothing follows, so that more paths meet and merge.
        target, weight = np.arange(1, len(ngram.key)), ngram.weight[1:].copy()
        is_leaf = (np.diff(states["first_arc"]) == 0) & (ngram.history != ROOT) & (ngram.word != END)
        while len(leaves := np.flatnonzero(is_leaf[target])):
            weight[leaves] += ngram.backoff[target[leaves]]
            target[leaves] = ngram.suffix[target[leaves]]
        arcs = np.empty(len(target), ARC)
        arcs["letter"], arcs["graphone"], arcs["target"], arcs["weight"] = (
            letter,
            ngram.word[1:],
            target,
            weight,
        )
        return cls(states, arcs[np.lexsort((-weight, letter, history))])

    def rank_strings(self, letters: Sequence[int]) -> Iterator[list[int]]:
        """The strings that spell the letters, the likeliest first. Each runs from its last graphone back."""
        spelling = np.array([*letters, END_LETTER], np.int32)
        for string in _search(self.states, self.arcs, spelling):
            yield string.tolist()


@brief_kernel
def _search(states: np.ndarray, arcs: np.ndarray, letters: Ints) -> Ints:
    paths = np.empty((len(letters) + 1, MAX_PATHS), PATH)  # best first: at the start, and after each letter
    met = np.zeros(states[ROOT + 1].first_arc, np.int32)  # for each graphone, the last visit that took it
    paths[0, 0].score, paths[0, 0].state = 0.0, START + 1
    count, visit = 1, 0
    for step, letter in enumerate(letters):
        before, after, kept, cutoff = paths[step], paths[step + 1], 0, -np.inf
        is_end = letter == END_LETTER  # Then every path is kept, since the best may be all silent letters.
        beam = np.inf if is_end else BEAM
        for parent in range(count):
            state, score, visit = before[parent].state, before[parent].score, visit + 1
            # Back off, taking each graphone at the longest history that it follows. No weight is above 0.
            while score >= cutoff:
                end = states[state + 1].first_arc
                for place in range(_first_arc(arcs, states[state].first_arc, end, letter), end):
                    arc = arcs[place]
                    if arc.letter != letter or score + arc.weight < cutoff:
                        break
                    if met[arc.graphone] != visit:
                        met[arc.graphone] = visit
                        target = parent if is_end else arc.target
                        kept = _insert(after, kept, score + arc.weight, target, arc.graphone, parent)
                        cutoff = max(after[0].score - beam, after[-1].score if kept == MAX_PATHS else -np.inf)
                if state == ROOT:
                    break
                state, score = states[state].suffix, score + states[state].backoff
        count = kept
        while after[count - 1].score < cutoff:
            count -= 1
    return _backtrace(paths, count)


@inline_kernel
def _first_arc(arcs: np.ndarray, low: int, high: int, letter: int) -> int:
    """A binary search for the first of the letter's arcs."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if arcs[middle].letter < letter else (low, middle)
    return low


@inline_kernel
def _insert(paths: np.ndarray, count: int, score: float, state: int, graphone: int, parent: int) -> int:
    """Keep the best paths in order, and only the best into each state. Gives how many there now are."""
    if count == MAX_PATHS and score <= paths[count - 1].score:
        return count
    place = 0
    while place < count and paths[place].state != state:
        place += 1
    if place < count and score <= paths[place].score:
        return count
    count, place = min(max(count, place + 1), MAX_PATHS), min(place, MAX_PATHS - 1)
    while place > 0 and paths[place - 1].score < score:
        paths[place] = paths[place - 1]
        place -= 1
    path = paths[place]
    path.score, path.state, path.graphone, path.parent = score, state, graphone, parent
    return count


@brief_kernel
def _backtrace(paths: np.ndarray, count: int) -> Ints:
    """(count, letters) graphones, without END."""
    strings = np.empty((count, len(paths) - 2), np.int32)
    for rank in range(count):
        path = paths[-1, rank]
        for place in range(strings.shape[1]):
            path = paths[-2 - place, path.parent]
            strings[rank, place] = path.graphone
    return strings
