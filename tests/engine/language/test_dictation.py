import math

import numpy as np
import pytest

from engine.language import dictation
from engine.language.word_graph import EPSILON
from engine.training.lm.ngrams import estimate_ngram
from tests.engine.language.graph_language import sentences

TEXT = [
    line.split() for line in ["oat milk", "buy oat milk", "buy milk now", "buy bread", "oat milk now"] * 5
]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_cut_keeps_the_likeliest_words_and_what_follows_them(monkeypatch, order):
    monkeypatch.setattr(dictation, "MOST_WORDS", 4)
    graph = dictation.cut_bigram(estimate_ngram([*TEXT, ["rare"]], order=order).to_graph())
    assert len(graph.words) == 4 and "milk" in graph.words and (order > 1 or "rare" not in graph.words)
    assert EPSILON not in graph.arc_word[: graph.first_arc[1]] and np.isfinite(graph.arc_weight).all()

    found = sentences(graph, longest=2)
    assert "" not in found and len(found) == 4 + 4 * 4 and sum(found.values()) < 1
    if order > 1:
        assert math.log(found["oat milk"] / found["milk oat"]) > 1
