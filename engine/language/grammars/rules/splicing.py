"""Puts the graph of each class of words in the place of its arcs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from engine.language.grammars.limits import grammar_too_large
from engine.language.word_graph import ANY_TEXT, EPSILON, WordGraph
from engine.util.limits import Limits

TEXT_OR_SENTENCE = "<text or sentence>"
"""The name of a class: dictated text, or at the start or end of a sentence, any other sentence."""


def splice(graph: WordGraph, classes: Mapping[str, WordGraph], limits: Limits) -> WordGraph:
    """`classes` are by their names among the graph's words. Arcs that lead to one state share one copy."""
    words = {word: i for i, word in enumerate(word for word in graph.words if word not in classes)}
    source, states, arcs = graph.arc_source, graph.states, 0
    plain = np.array([words.get(word, EPSILON) for word in graph.words])[graph.arc_word]
    entered = graph.arc_target.copy()  # An arc of a class becomes an epsilon arc into its copy.
    parts = [(source, plain, entered, graph.arc_weight)]
    for number, name in enumerate(graph.words):
        if name not in classes:
            continue
        inner, uses = classes[name], np.flatnonzero(graph.arc_word == number)
        exits, copy = np.unique(graph.arc_target[uses], return_inverse=True)
        if (arcs := arcs + len(exits) * (len(inner.arc_word) + inner.states)) > limits.ngrams:
            raise grammar_too_large(f"its lists come to more than the limit of {limits.ngrams:,} arcs")
        # Where a phrase can only end, its last word leads straight out of the copy.
        goes_on = np.diff(inner.first_arc) > 0
        firsts = states + goes_on.sum() * np.arange(len(exits))
        placed = np.where(goes_on, firsts[:, None] + np.cumsum(goes_on) - 1, exits[:, None])
        entered[uses], states = firsts[copy], states + len(exits) * int(goes_on.sum())

        spelled = np.array([words.setdefault(word, len(words)) for word in inner.words])[inner.arc_word]
        may_end = np.flatnonzero(goes_on & np.isfinite(inner.final_weight))
        parts += [
            (placed[:, inner.arc_source], spelled, placed[:, inner.arc_target], inner.arc_weight),
            (placed[:, may_end], np.array(EPSILON), exits[:, None], inner.final_weight[may_end]),
        ]
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    source, word, target, weight = (np.concatenate([part.ravel() for part in column]) for column in columns)
    final_weight = np.append(graph.final_weight, np.full(states - graph.states, -np.inf))
    return WordGraph.from_arcs(
        list(words), source=source, word=word, target=target, weight=weight, final_weight=final_weight
    )


def with_nested_sentences(graph: WordGraph) -> WordGraph:
    """`TEXT_OR_SENTENCE` becomes dictation, with epsilon arcs that lead round through the graph itself.

    Dictation alone would not find "turn off the light in ten minutes": by "light", it has fallen out of the
    beam behind the plain command.
    """
    if TEXT_OR_SENTENCE not in graph.words:
        return graph
    number, source = graph.words.index(TEXT_OR_SENTENCE), graph.arc_source
    nesting, target, weight = graph.arc_word == number, graph.arc_target, graph.arc_weight
    is_final = np.isfinite(graph.final_weight)
    finals, opening = np.flatnonzero(is_final), np.flatnonzero(nesting & (source == 0) & ~is_final[target])
    closing = nesting & (source != 0) & is_final[target]
    others = [word for word in graph.words if word != TEXT_OR_SENTENCE]
    words = {word: i for i, word in enumerate(dict.fromkeys([*others, ANY_TEXT]))}
    renumbered = np.array([*(words.get(word, words[ANY_TEXT]) for word in graph.words), EPSILON], np.int32)
    nested = replace(graph, words=tuple(words), arc_word=renumbered[graph.arc_word])
    for arc in opening:
        nested = nested.with_arcs(finals, EPSILON, target[arc], graph.final_weight[finals] + weight[arc])
    return nested.with_arcs(
        source[closing], EPSILON, 0, weight[closing] + graph.final_weight[target[closing]]
    )
