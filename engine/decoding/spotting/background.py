"""What a keyword is weighed against: any speech at all, as a loop of phones under a bigram.

It is made from the model's own words, so it needs no training and suits any language.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from engine.acoustic.tying import ALONE, FILLERS, FIRST, INSIDE, LAST, PAUSE, Phones, Tying
from engine.decoding.pronouncing import pronounce_all
from engine.decoding.spotting.keywords import Keyword
from engine.language.ngram import GRAPH_ROOT
from engine.language.text.words import fold
from engine.language.word_graph import EPSILON, WordGraph
from engine.model.model import Model
from engine.search.graph.decoding_graph import DecodingGraph, compile_graph
from engine.search.graph.hmms import arrange_hmms
from engine.util.arrays import Doubles
from engine.util.lazy import derived

_MOST_WORDS = 5_000
_PRIOR = 40  # phones' worth of the unigram in each row of the bigram, which a small lexicon then hardly moves
_LOOP_BEAM, _KEYWORD_BEAM, _MOST_ACTIVE = 0.6, 2, 300  # The beams are times the model's.


class Background:
    """Its graphs' first words are the phones. Never changes, so threads may share it."""

    def __init__(self, model: Model) -> None:
        tying = model.acoustic.tying
        self.hmms = arrange_hmms(replace(model.acoustic, tying=_with_phones_as_words(tying)))
        self._context = tying.context
        self._phones = np.arange(len(FILLERS), len(tying.names))
        self._ngram, (numbers, share) = model.grammar.graph, _common_words(model)
        words = [self._ngram.words[number] for number in numbers] or _some_words(model)
        # A small n-gram knows only its own task, and nothing of other talk.
        self._numbers = (
            dict(zip(map(fold, words), numbers, strict=True)) if len(numbers) == _MOST_WORDS else {}
        )
        self._bigram = _phone_bigram(model, words, share if numbers else np.ones(len(words)))
        settings = model.search.model_copy(
            update={"word_penalty": 0, "word_beam": 1, "min_active": 0, "max_active": _MOST_ACTIVE}
        )
        self.loop_settings, self.keyword_settings = (
            settings.model_copy(update={"beam": factor * settings.beam})
            for factor in (_LOOP_BEAM, _KEYWORD_BEAM)
        )
        context, phone = np.divmod(np.arange(self._bigram.size), len(self._phones))
        arcs = context, phone, tying.context[self._phones[phone]], self._bigram.ravel()
        self.loop = self._compile([], arcs, np.zeros(tying.contexts))

    @staticmethod
    @derived
    def of(model: Model) -> "Background":
        return Background(model)

    @property
    def phones(self) -> int:
        return len(self._phones)

    def around(self, keyword: Keyword) -> DecodingGraph:
        """The keyword, perhaps with a phone to either side, which gives its ends their context."""
        count, phone, weight = len(keyword.words), np.arange(self.phones), self._bigram[PAUSE]
        word = np.arange(count)
        groups = (
            (0, phone, 1, weight),
            (0, [EPSILON], 1, 0),
            (1 + word, self.phones + word, 2 + word, 0),
            (count + 1, phone, count + 2, weight),
        )
        arcs = map(np.concatenate, zip(*(np.broadcast_arrays(*group) for group in groups), strict=True))
        return self._compile(keyword.pronunciations, [*arcs], np.append(np.full(count + 1, -np.inf), [0, 0]))

    def surprisal(self, keyword: Keyword) -> float:
        """How unlikely its phones are in any speech, in nats. That is the most evidence it can give."""
        phones = np.concatenate([variants[0] for variants in keyword.pronunciations])
        return -float(self._bigram[np.append(PAUSE, self._context[phones[:-1]]), phones - len(FILLERS)].sum())

    def share_of_talk(self, keyword: Keyword) -> float:
        """The probability that it comes next, by the model's n-gram; 0 if that cannot tell."""
        graph, state, weight = self._ngram, GRAPH_ROOT, 0.0
        for word in keyword.words:
            if (number := self._numbers.get(word)) is None:
                return 0
            taken = EPSILON
            while taken == EPSILON:  # Back off until the word follows.
                first, end = graph.first_arc[state : state + 2]
                ways = [np.flatnonzero(graph.arc_word[first:end] == each) for each in (number, EPSILON)]
                if not len(arcs := first + np.concatenate(ways)):
                    return 0
                taken, state = graph.arc_word[arcs[0]], graph.arc_target[arcs[0]]
                weight += graph.arc_weight[arcs[0]]
        return math.exp(weight)

    def _compile(
        self, words: Sequence[Sequence[Phones]], arcs: Sequence[np.ndarray], final_weight: Doubles
    ) -> DecodingGraph:
        lexicon = [*([(phone,)] for phone in self._phones.tolist()), *words]
        source, word, target, weight = arcs
        graph = WordGraph.from_arcs(
            [""] * len(lexicon),
            source=source,
            word=word,
            target=target,
            weight=weight,
            final_weight=final_weight,
        )
        return compile_graph(graph, lexicon, self.hmms, self.loop_settings)


def _with_phones_as_words(tying: Tying) -> Tying:
    """A word of one phone is said as that phone is inside a word, or at its edge beside a pause."""
    hmm, phones, spoken = tying.hmm.copy(), slice(len(FILLERS), None), slice(PAUSE + 1, None)
    for position, left, right in ((INSIDE, spoken, spoken), (FIRST, PAUSE, spoken), (LAST, spoken, PAUSE)):
        hmm[ALONE, phones, left, right] = hmm[position, phones, left, right]
    return replace(tying, hmm=hmm)


def _phone_bigram(model: Model, words: Sequence[str], share: Doubles) -> Doubles:
    """The log probability of each phone after each context, in words that follow one another at random."""
    tying = model.acoustic.tying
    counts = np.zeros((tying.contexts, len(tying.names)))
    endings, beginnings = np.zeros(tying.contexts), np.zeros(len(tying.names))
    spoken, context = pronounce_all(words, model, model.pronouncer(own_grammar=True)), tying.context.tolist()
    for variants, weight in zip(spoken, (share / share.sum()).tolist(), strict=True):
        for phones in variants[:1]:
            beginnings[phones[0]] += weight
            endings[context[phones[-1]]] += weight
            for before, phone in pairwise(phones):
                counts[context[before], phone] += weight
    counts = len(words) * (counts + np.outer(endings, beginnings))[:, len(FILLERS) :]
    unigram = counts.sum(axis=0) + 1
    counts += _PRIOR * unigram / unigram.sum()
    return np.log(counts / counts.sum(axis=1, keepdims=True))


def _common_words(model: Model) -> tuple[list[int], Doubles]:
    """Their numbers in the model's n-gram, if it has one, and how often each is said."""
    graph = model.grammar.graph
    if model.grammar.format != "arpa":
        return [], np.zeros(0)
    arcs = np.arange(graph.first_arc[GRAPH_ROOT], graph.first_arc[GRAPH_ROOT + 1])
    arcs = arcs[np.argsort(-graph.arc_weight[arcs], kind="stable")[:_MOST_WORDS]]
    return graph.arc_word[arcs].tolist(), np.exp(graph.arc_weight[arcs], dtype=float)


def _some_words(model: Model) -> list[str]:
    return list(islice(model.lexicon, 0, None, 1 + len(model.lexicon) // _MOST_WORDS))
