"""The word graph for dictation inside a grammar: a small bigram, cut from a model's own n-gram.

In it, a path starts in `ENTRY`, has a word before it reaches any other state, and may end in any of those.
"""

import math
from collections.abc import Sequence

import numpy as np

from engine.language.ngram import GRAPH_ROOT
from engine.language.word_graph import EPSILON, WordGraph

ENTRY = 0  # It has every word, with no history.
BACKED_OFF = 1  # Every history backs off to here, and this leads on to the entry.

MOST_WORDS, _MOST_BIGRAMS = 30_000, 60_000

_ENDING_WEIGHT = -1.5  # where there is no n-gram to tell
_LEAST_MASS = 1e-3


def cut_bigram(ngram: WordGraph) -> WordGraph:
    """The likeliest words, and the bigrams that back-off would replace worst.

    The measure is the weighted difference: Seymore and Rosenfeld, "Scalable Backoff Language Models" (1996).
    """
    unigrams = np.arange(ngram.first_arc[GRAPH_ROOT], ngram.first_arc[GRAPH_ROOT + 1])
    unigrams = unigrams[np.argsort(-ngram.arc_weight[unigrams], kind="stable")[:MOST_WORDS]]
    count, weight, after = len(unigrams), ngram.arc_weight[unigrams], ngram.arc_target[unigrams]
    rank = np.full(len(ngram.words) + 1, -1)  # The last is for EPSILON.
    rank[ngram.arc_word[unigrams]] = np.arange(count)
    history = np.full(ngram.states, -1)
    history[after], history[GRAPH_ROOT] = np.arange(count), -1

    first, second = history[ngram.arc_source], rank[ngram.arc_word]
    bigrams = np.flatnonzero((first >= 0) & (second >= 0))
    first, second, pair = first[bigrams], second[bigrams], ngram.arc_weight[bigrams]
    merit = np.exp(weight[first] + pair) * (pair - weight[second])
    kept = np.argsort(-merit, kind="stable")[: min(_MOST_BIGRAMS, (merit > 0).sum())]
    first, second, pair = first[kept], second[kept], pair[kept]

    histories, own = np.unique(first, return_inverse=True)
    state = np.full(count, BACKED_OFF)
    state[histories] = 2 + np.arange(len(histories))
    left, left_below = (1 - np.bincount(own, np.exp(weights)) for weights in (pair, weight[second]))
    backoff = np.log(left.clip(_LEAST_MASS) / left_below.clip(_LEAST_MASS))
    ending = ngram.final_weight[GRAPH_ROOT] if np.isfinite(ngram.final_weight[GRAPH_ROOT]) else _ENDING_WEIGHT
    return WordGraph.from_arcs(
        [ngram.words[word] for word in ngram.arc_word[unigrams].tolist()],
        source=np.concatenate(([BACKED_OFF], np.full(count, ENTRY), state[first], state[histories])),
        word=np.concatenate(([EPSILON], np.arange(count), second, np.full(len(histories), EPSILON))),
        target=np.concatenate(([ENTRY], state, state[second], np.full(len(histories), BACKED_OFF))),
        weight=np.concatenate(([0], weight, pair, backoff)),
        final_weight=np.concatenate(([-np.inf, ending], ngram.final_weight[after[histories]])),
    )


def word_loop(words: Sequence[str]) -> WordGraph:
    """For a model that has no n-gram: any of these words, all equally likely."""
    return WordGraph.from_arcs(
        words,
        source=[BACKED_OFF, *[ENTRY] * len(words)],
        word=[EPSILON, *range(len(words))],
        target=[ENTRY, *[BACKED_OFF] * len(words)],
        weight=[0, *[-math.log(len(words) or 1)] * len(words)],
        final_weight=[-np.inf, _ENDING_WEIGHT],
    )
