"""Sentences drawn from a grammar by its weights, to show what may be said."""

import random
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from engine.language.g2p.reader import Reader
from engine.language.grammars.grammar import Grammar
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.unspaced import join_words
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT, EPSILON, WordGraph
from engine.util.arrays import Doubles
from engine.util.errors import InputError
from engine.util.limits import too_large

MOST_SAMPLES = 1_000

_MOST_CHARACTERS = 10_000_000
_LONGEST = 100  # words
_STEPS_A_SAMPLE, _FREE_STEPS = 200, 20_000  # A small grammar has no more sentences to give.


@dataclass(frozen=True)
class Sample:
    text: str  # as recognition would give it
    spoken: str  # the words to say
    slots: dict[str, str]


def sample(
    grammar: Grammar, reader: Reader, unsayable: Collection[str], count: int, seed: int, stand_in: str
) -> list[Sample]:
    """Up to `count` distinct sentences, with `stand_in` for whatever is dictated."""
    if not 1 <= count <= MOST_SAMPLES:
        raise InputError(f"count must be from 1 to {MOST_SAMPLES:,}", param="count", code="bad_count")
    samples, size = [], 0
    graph = replace(grammar.graph, words=tuple(stand_in if w == ANY_TEXT else w for w in grammar.graph.words))
    for words in _walk(graph, unsayable, count, random.Random(seed)):
        meaning = grammar.meaning(words)
        slots = meaning.values
        size += sum(len(name) + len(value) for name, value in slots.items())
        if size > _MOST_CHARACTERS:
            raise too_large(f"the samples' slots pass the limit of {_MOST_CHARACTERS:,} characters", "count")
        samples.append(Sample(grammar.text(words, meaning), _read_aloud(words, reader), slots))
    return samples


def _walk(
    graph: WordGraph, unsayable: Collection[str], count: int, chance: random.Random
) -> list[Sequence[str]]:
    @cache
    def running_odds(state: int) -> Doubles:
        """Of each arc, and last of ending here."""
        weights = graph.arc_weight[graph.first_arc[state] : graph.first_arc[state + 1]]
        return np.cumsum(np.exp(np.append(weights, graph.final_weight[state]).astype(np.float64).clip(max=0)))

    found: dict[tuple[str, ...], None] = {}
    state, words = 0, list[str]()
    for _ in range(_FREE_STEPS + _STEPS_A_SAMPLE * count):
        odds = running_odds(state)
        choice = int(odds.searchsorted(chance.random() * odds[-1], "right"))
        if choice < len(odds) - 1 and len(words) <= _LONGEST:
            arc = graph.first_arc[state] + choice
            state, word = int(graph.arc_target[arc]), graph.arc_word[arc]
            if word != EPSILON and graph.words[word] != ANY_SPEECH:
                words.append(graph.words[word])
            continue
        if choice == len(odds) - 1 and words and not any(word in unsayable for word in words):
            found[tuple(words)] = None
            if len(found) == count:
                break
        state, words = 0, []
    return list(found)


def _read_aloud(words: Sequence[str], reader: Reader) -> str:
    """Each word in its usual way, except where some are said together, as "$5 million" are."""
    kinds = [reader.forms.kind_of(plainly_typed(word)) for word in words]
    padded = [0, *kinds, 0]
    spoken: list[str] = []
    while (place := len(spoken)) < len(words):
        if together := next(reader.forms.runs_at(place, words, kinds), None):
            spoken += together[0]
        else:
            spoken.append(reader.usual_reading(words[place], padded[place], padded[place + 2]))
    return join_words(spoken)
