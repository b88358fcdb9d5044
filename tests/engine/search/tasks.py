"""Small random tasks for the search."""

from typing import NamedTuple

import numpy as np

from engine.acoustic.model import AcousticModel
from engine.language.word_graph import EPSILON, WordGraph
from engine.search.beam_search import BeamSearch
from engine.search.graph.decoding_graph import compile_graph
from engine.search.graph.hmms import arrange_hmms
from engine.search.lattice import Lattice
from engine.search.settings import SearchSettings
from tests.engine.plain_models import SPEECH, random_model

WIDE = SearchSettings(
    language_weight=2,
    word_penalty=0.7,
    silence_penalty=1.1,
    noise_penalty=2.3,
    any_speech_penalty=5.5,
    beam=2000,
    word_beam=1,
    max_active=5000,
)


class Task(NamedTuple):
    model: AcousticModel
    graph: WordGraph
    pronunciations: list
    settings: SearchSettings
    scores: np.ndarray  # (frames, senones)

    def start(self, **options):
        return BeamSearch(*self._compile(), self.settings, **options)

    def search(self):
        search = self.start()
        search.feed(self.scores)
        return search.finish()

    def lattice(self, beam=100):
        spoken = np.arange(len(self.graph.words), dtype=np.int32)
        return Lattice(self.search(), *self._compile(), SearchSettings(beam=beam), spoken)

    def _compile(self):
        hmms = arrange_hmms(self.model)
        return compile_graph(self.graph, self.pronunciations, hmms, self.settings), hmms


def random_task(seed, frames=30, **model_options):
    """Its graph has loops, epsilon arcs and dead ends; its words share beginnings, and some sound alike."""
    random = np.random.default_rng(seed)
    model = random_model(random, **{"skips": seed % 2, "leaps": seed % 3 == 2, **model_options})
    words, states = 5, random.integers(1, 6)
    arcs = [
        (random.integers(states), EPSILON if random.random() < 0.2 else random.integers(words), target)
        for target in random.integers(states, size=3 * states + 2)
    ]
    pronunciations = [
        [tuple(random.choice(SPEECH, random.integers(1, 5)).tolist()) for _ in range(random.integers(1, 3))]
        for _ in range(words)
    ]
    finals = [state for state in range(states) if random.random() < 0.3 or state == states - 1]
    graph = graph_of(random, words, [*arcs, (0, 0, states - 1)], finals)
    return Task(model, graph, pronunciations, WIDE, random_scores(random, model, frames))


def graph_of(random, words, arcs, finals):
    """From (source, word, target) arcs, with random weights."""
    source, word, target = zip(*arcs, strict=True)
    final_weight = np.full(max(*source, *target, *finals) + 1, -np.inf)
    final_weight[finals] = -random.uniform(0.1, 2, len(finals))
    return WordGraph.from_arcs(
        [f"w{number}" for number in range(words)],
        source=source,
        word=word,
        target=target,
        weight=-random.uniform(0.1, 2, len(arcs)),
        final_weight=final_weight,
    )


def random_scores(random, model, frames):
    """On a grid, so that the search's whole numbers hold them exactly."""
    return (np.rint(random.normal(-20, 3, (frames, model.senones)) * 256) / 256).astype(np.float32)
