"""Calls give just what a copy of the subgraph for each caller would."""

from itertools import islice

import numpy as np
import pytest

from engine.language.word_graph import EPSILON, WordGraph
from engine.search.beam_search import BeamSearch
from engine.search.graph.calls import with_calls
from engine.search.graph.decoding_graph import compile_graph
from engine.search.graph.hmms import arrange_hmms
from engine.search.lattice import Lattice
from engine.training.stages.speakers import replicated
from tests.engine.plain_models import SPEECH, random_model
from tests.engine.search.tasks import WIDE, graph_of, random_scores

CALL = 5
# Calls at the start and the end, two in a row, two that return to one state, and one that leads nowhere.
OUTER = [
    (0, 0, 1),
    (0, CALL, 2),
    (1, CALL, 2),
    (2, 1, 3),
    (2, CALL, 4),
    (3, CALL, 4),
    (0, 1, 3),
    (1, CALL, 5),
]
INNER = [(0, 2, 1), (0, 3, 2), (0, 4, 1), (1, EPSILON, 0), (2, 4, 1), (2, EPSILON, 1)]


def copied(outer, inner):
    def arcs(graph):
        return zip(graph.arc_source, graph.arc_word, graph.arc_target, graph.arc_weight, strict=True)

    rows, entries = [], {}
    for source, word, target, weight in arcs(outer):
        if word == CALL:
            target, word = entries.setdefault(target, outer.states + inner.states * len(entries)), EPSILON
        rows.append((source, word, target, weight))
    for back_to, first in entries.items():
        rows += [
            (first + source, word, first + target, weight) for source, word, target, weight in arcs(inner)
        ]
        rows += [(first + state, EPSILON, back_to, inner.final_weight[state]) for state in (1, 2)]
    columns = dict(zip(("source", "word", "target", "weight"), zip(*rows, strict=True), strict=True))
    final_weight = [*outer.final_weight, *[-np.inf] * (inner.states * len(entries))]
    return WordGraph.from_arcs(outer.words, **columns, final_weight=final_weight)


@pytest.mark.parametrize("seed", range(8))
def test_the_best_path_and_its_competitors_are_those_of_the_copies(seed):
    random = np.random.default_rng(seed)
    model = random_model(random, skips=seed % 2)
    model = replicated(model, 2) if seed % 4 == 3 else model
    outer, inner = graph_of(random, 6, OUTER, [3, 4]), graph_of(random, 6, INNER, [1, 2])
    lexicon = [[tuple(random.choice(SPEECH, random.integers(1, 4)).tolist())] for _ in range(CALL)] + [[]]
    hmms, scores = arrange_hmms(model), random_scores(random, model, 45)

    def decode(graph, *calls):
        compiled = compile_graph(graph, lexicon, hmms, WIDE, *calls)
        search = BeamSearch(compiled, hmms, WIDE)
        search.feed(scores)
        best = search.finish()
        lattice = Lattice(
            best, compiled, hmms, WIDE.model_copy(update={"beam": 30}), np.arange(6, dtype=np.int32)
        )
        return best, dict(islice(lattice.nbest(), 10))

    (called, called_nbest), (plain, plain_nbest) = (
        decode(*with_calls(outer, CALL, inner)),
        decode(copied(outer, inner)),
    )
    assert called.spans == plain.spans and called.score == pytest.approx(plain.score, abs=0.02)
    assert len(plain_nbest) > 1 and called_nbest == pytest.approx(plain_nbest, abs=0.03)
    assert np.isfinite(called.lead) and plain.lead == np.inf
