"""Calls: many places in a word graph share one subgraph, as in a recursive transition network one deep.

A path inside the subgraph carries its *caller*, the number of the state to which it will return, counted from
1. That lies in the high bits of whatever holds its HMM's variant. So paths of different callers never merge,
and the search is exactly that of a graph with a copy for each, though only the active parts of them exist.
"""

from typing import NamedTuple

import numpy as np

from engine.language.word_graph import EPSILON, WordGraph
from engine.util.arrays import Ints

CALLER_SHIFT = 21
MOST_CALLERS = 1_023
VARIANT_MASK = (1 << CALLER_SHIFT) - 1
CALLER_MASK = MOST_CALLERS << CALLER_SHIFT


class Calls(NamedTuple):
    """States of a word graph, one for each caller. The subgraph's final weights are those of returning."""

    stub: Ints  # An epsilon arc to this state makes the call,
    entry: Ints  # which starts here,
    back_to: Ints  # and returns to here.


NO_CALLS = Calls(*np.zeros((3, 0), np.int32))


def with_calls(graph: WordGraph, word: int, subgraph: WordGraph) -> tuple[WordGraph, Calls]:
    """The arcs of `word` become calls. The two graphs have the same words.

    The subgraph's start must not be final, nor have epsilon arcs.
    """
    is_call = graph.arc_word == word
    back_to, caller = np.unique(graph.arc_target[is_call], return_inverse=True)
    stub, entry = graph.states + np.arange(len(back_to)), graph.states + len(back_to)
    target = graph.arc_target.copy()
    target[is_call] = stub[caller]
    joined = WordGraph.from_arcs(
        graph.words,
        source=np.append(graph.arc_source, entry + subgraph.arc_source),
        word=np.append(np.where(is_call, EPSILON, graph.arc_word), subgraph.arc_word),
        target=np.append(target, entry + subgraph.arc_target),
        weight=np.append(graph.arc_weight, subgraph.arc_weight),
        final_weight=np.concatenate((graph.final_weight, np.full(len(stub), -np.inf), subgraph.final_weight)),
    )
    return joined, Calls(*np.array([stub, np.full(len(stub), entry), back_to], np.int32))
