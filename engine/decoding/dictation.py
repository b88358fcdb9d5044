"""Dictation inside a grammar: its wildcards, and `<semivox.text>`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Self

import numpy as np

from engine.acoustic.tying import Phones
from engine.decoding.pronouncing import pronounce_all
from engine.language.dictation import BACKED_OFF, ENTRY, MOST_WORDS, cut_bigram, word_loop
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.text.words import fold, is_mark
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT, EPSILON, WordGraph
from engine.model.model import Model, derive_mapped
from engine.util.lazy import derived

OTHER_TALK_WEIGHT = -4.0
"""Of dictation from the very start that is no sentence: the competitor that speaks for rejection."""

RARE_OPENING = -2.5
"""Dictation from the very start that weighs less than this is more likely other talk than a sentence."""

_NEW_WORD_WEIGHT = -9.0  # about that of a word among the commonest thousand
_STAND_IN = "something"


@dataclass(frozen=True, eq=False)
class Dictation:
    graph: WordGraph
    pronunciations: list[list[Phones]]
    places: dict[str, int]  # of its words, folded

    @staticmethod
    @derived
    def of(model: Model) -> "Dictation":
        return derive_mapped(model, "dictation", lambda: Dictation._make(model))

    @classmethod
    def _make(cls, model: Model) -> "Dictation":
        if model.grammar.format == "arpa":
            graph = cut_bigram(model.grammar.graph)
        else:
            words = dict.fromkeys([*map(fold, model.grammar.graph.words), *islice(model.lexicon, MOST_WORDS)])
            graph = word_loop([word for word in words if not is_mark(word)])
        spoken = pronounce_all(graph.words, model, model.pronouncer(own_grammar=True))
        return cls(graph, spoken, {fold(word): i for i, word in enumerate(graph.words)})

    @property
    def stand_in(self) -> str:
        """What a sample has in the place of dictated words."""
        longer = (word for word in self.graph.words if len(word) > 4)
        return _STAND_IN if _STAND_IN in self.places else next(longer, self.graph.words[0])

    def knowing(
        self, names: Iterable[str], overridden: Iterable[str], model: Model, speaker: Pronouncer
    ) -> Self:
        """With the words of a grammar's lists and of its lexicon, said as that has them."""
        graph, spoken, overridden = self.graph, list(self.pronunciations), list(overridden)
        for word in filter(self.places.__contains__, overridden):
            spoken[self.places[word]] = pronounce_all([word], model, speaker)[0]
        spellings = {fold(word): word for word in (*overridden, *sorted(names))}
        new = [word for key, word in spellings.items() if key not in self.places]
        weight = _NEW_WORD_WEIGHT - np.log(max(1, len(new) / 100))  # Together they stay rare.
        numbers = len(graph.words) + np.arange(len(new))
        graph = replace(graph, words=(*graph.words, *new)).with_arcs(ENTRY, numbers, BACKED_OFF, weight)
        return replace(self, graph=graph, pronunciations=spoken + pronounce_all(new, model, speaker))

    def subgraph(self, words: Sequence[str], first: int, hesitation: tuple[int, float] | None) -> WordGraph:
        """With its words as `words` has them, from `first` on; and with a hesitation's word and weight."""
        own = self.graph.arc_word
        graph = replace(self.graph, words=tuple(words), arc_word=np.where(own == EPSILON, own, first + own))
        return graph.with_arcs(BACKED_OFF, hesitation[0], BACKED_OFF, hesitation[1]) if hesitation else graph


def with_other_talk(graph: WordGraph) -> WordGraph:
    """With dictation from the start that leads nowhere, unless a sentence can begin with that anyway."""
    text = graph.words.index(ANY_TEXT)
    if ANY_SPEECH in graph.words or text in graph.arc_word[: graph.first_arc[1]]:
        return graph
    wider = replace(
        graph,
        first_arc=np.append(graph.first_arc, graph.first_arc[-1]),
        final_weight=np.append(graph.final_weight, np.float32(-np.inf)),
    )
    return wider.with_arcs(0, text, graph.states, OTHER_TALK_WEIGHT)


def without_rare_opening(graph: WordGraph) -> WordGraph | None:
    """None if it has none."""
    opening = slice(graph.first_arc[1])
    text = graph.words.index(ANY_TEXT)
    kept = np.ones(len(graph.arc_word), bool)
    kept[opening] = (graph.arc_word[opening] != text) | (graph.arc_weight[opening] >= RARE_OPENING)
    if kept.all():
        return None
    return WordGraph.from_arcs(
        graph.words,
        source=graph.arc_source[kept],
        word=graph.arc_word[kept],
        target=graph.arc_target[kept],
        weight=graph.arc_weight[kept],
        final_weight=graph.final_weight,
    )
