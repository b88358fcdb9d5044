"""A back-off n-gram model, and the word graph that it becomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.language.word_graph import EPSILON, WordGraph
from engine.util.arrays import Doubles, Ints, Longs

MARKS = ("<s>", "</s>", "<unk>")
"""The first three words of every model."""
START, END, UNKNOWN = range(len(MARKS))

ROOT = 0
"""The n-gram of no words, which is the history of every unigram."""

GRAPH_ROOT = 1
"""Its state in the graph that `BackoffModel.to_graph` makes."""


class NgramTable(NamedTuple):
    """N-grams of one order, spelled out as a file lists them."""

    words: Ints  # (n-grams, order)
    weight: Doubles
    backoff: Doubles


@dataclass(frozen=True, eq=False)
class BackoffModel:
    """A trie of n-grams in parallel arrays: the root, a unigram for every word, the bigrams, and so on.

    An n-gram is known by its index. Weights are natural logarithms, and -inf means never.
    """

    words: tuple[str, ...]  # MARKS first
    key: Longs  # (n-grams,) history * len(words) + last word, ascending; -1 for the root
    weight: Doubles  # (n-grams,) log p(last word | history)
    backoff: Doubles  # (n-grams,) the cost of forgetting its first word, when it is itself the history

    @classmethod
    def from_tables(cls, words: Sequence[str], tables: Sequence[NgramTable]) -> "BackoffModel":
        """Build the trie from n-grams in any order. Of an n-gram that is listed twice, the first counts.

        A prefix that is not listed is added, with the probability that backing off gives it.
        """
        tables = [table for table in tables if len(table.words)]
        keys = [np.arange(-1, len(words))]
        size = len(keys[0])
        reached = [unigram(table.words[:, 0]) for table in tables]
        for column in range(1, max((table.words.shape[1] for table in tables), default=0)):
            steps = {
                i: reached[i] * len(words) + table.words[:, column]
                for i, table in enumerate(tables)
                if column < table.words.shape[1]
            }
            level, place = np.unique(np.concatenate(list(steps.values())), return_inverse=True)
            for i in steps:
                reached[i], place = size + place[: len(steps[i])], place[len(steps[i]) :]
            keys.append(level)
            size += len(level)

        model = cls(tuple(words), np.concatenate(keys), np.full(size, np.nan), np.zeros(size))
        model.weight[: len(keys[0])] = -np.inf
        for table, ngrams in zip(tables, reached, strict=True):
            ngrams, first = np.unique(ngrams, return_index=True)
            model.weight[ngrams], model.backoff[ngrams] = table.weight[first], table.backoff[first]
        for span in model.orders[1:]:
            missing = span.start + np.flatnonzero(np.isnan(model.weight[span]))
            history = model.history[missing]
            _, lower = model.score(model.suffix[history], model.word[missing])
            model.weight[missing] = model.backoff[history] + lower
        return model

    def __len__(self) -> int:
        """How many n-grams it holds, of all orders."""
        return len(self.key) - 1

    @cached_property
    def history(self) -> Longs:
        """Each n-gram without its last word."""
        return np.maximum(self.key // len(self.words), ROOT)

    @cached_property
    def word(self) -> Ints:
        """Each n-gram's last word."""
        return (self.key % len(self.words)).astype(np.int32)

    @cached_property
    def orders(self) -> list[slice]:
        """Where the unigrams are, where the bigrams, and so on."""
        bounds = [1]
        while bounds[-1] < len(self.key):
            bounds.append(int(np.searchsorted(self.key, bounds[-1] * len(self.words))))
        return [slice(start, stop) for start, stop in pairwise(bounds)]

    @cached_property
    def suffix(self) -> Longs:
        """Where each n-gram backs off to: its longest proper suffix that the model holds."""
        suffix = np.full(len(self.key), ROOT)
        for span in self.orders[1:]:
            suffix[span], _ = self._back_off(suffix[self.history[span]], self.word[span], suffix)
        return suffix

    def score(self, history: Longs, word: Ints) -> tuple[Longs, Doubles]:
        """For each history and word, the longest n-gram that ends them, and log p(word | history)."""
        ngram, cost = self._back_off(history, word, self.suffix)
        return ngram, cost + self.weight[ngram]

    def _back_off(self, history: Longs, word: Ints, suffix: Longs) -> tuple[Longs, Doubles]:
        """Shorten each history until its word follows it. Gives that n-gram, and the back-off paid."""
        ngram, cost = np.empty(len(word), np.int64), np.zeros(len(word))
        pending = np.arange(len(word))
        while len(pending):  # Ends at the root, if not before: every word follows that.
            key = history * len(self.words) + word[pending]
            ngram[pending] = place = np.searchsorted(self.key[:-1], key)
            missed = self.key[place] != key
            pending, history = pending[missed], history[missed]
            cost[pending] += self.backoff[history]
            history = suffix[history]
        return ngram, cost

    def to_graph(self) -> WordGraph:
        """A state for each history that has continuations of its own, with one epsilon arc to back off.

        As in any such graph, a path may back off though the longer n-gram exists. No path holds `<unk>`.
        """
        possible = self._possible()
        is_state = np.zeros(len(self.key), bool)
        is_state[self.history[possible]] = True
        is_state[ROOT] = is_state[unigram(START)] = True
        states = np.flatnonzero(is_state)
        states[:2] = states[1::-1].copy()  # <s> is state 0, and the root state 1.
        state_of = np.zeros(len(self.key), np.int32)
        state_of[states] = np.arange(len(states))

        # A history that is no state can only back off, so whatever leads to it pays for that at once.
        landing, skipped = np.arange(len(self.key)), np.zeros(len(self.key))
        for span in self.orders:
            passed = span.start + np.flatnonzero(~is_state[span])
            landing[passed] = landing[self.suffix[passed]]
            skipped[passed] = self.backoff[passed] + skipped[self.suffix[passed]]

        ending = np.flatnonzero(possible & (self.word == END))
        final_weight = np.full(len(states), -np.inf)
        final_weight[state_of[self.history[ending]]] = self.weight[ending]

        backing = states[states != ROOT]
        spoken = np.flatnonzero(possible & (self.word >= len(MARKS)))
        source = np.concatenate([backing, self.history[spoken]])
        word = np.concatenate([np.full(len(backing), EPSILON), self.word[spoken] - len(MARKS)])
        target = np.concatenate([self.suffix[backing], spoken])
        weight = np.concatenate([self.backoff[backing], self.weight[spoken]]) + skipped[target]
        allowed = np.isfinite(weight)
        return WordGraph.from_arcs(
            self.words[len(MARKS) :],
            source=state_of[source[allowed]],
            word=word[allowed],
            target=state_of[landing[target[allowed]]],
            weight=weight[allowed],
            final_weight=final_weight,
        )

    def _possible(self) -> NDArray[np.bool_]:
        """Which n-grams a sentence can hold: none with `<unk>`, or with `<s>` or `</s>` out of place."""
        possible = (self.word >= len(MARKS)) | (self.word == END)
        possible[unigram(START)] = True
        for span in self.orders[1:]:
            history = self.history[span]
            possible[span] &= possible[history] & (self.word[history] != END)
        possible[ROOT] = False
        return possible


def unigram(word: Ints | int) -> Longs:
    """The index of each word's unigram."""
    return np.asarray(word, np.int64) + 1
