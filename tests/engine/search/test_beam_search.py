from itertools import groupby

import numpy as np
import pytest

from engine.acoustic.scorer import Scorer
from engine.acoustic.tying import NOISE, SILENCE, STATES
from engine.search import beam_search
from engine.search.beam_search import Span
from engine.search.graph.decoding_graph import NO_WORD
from engine.search.phone_alignment import align_phones
from tests.engine.plain_models import A, B, C, paths, random_frames, random_model, readings, senone_chain
from tests.engine.search.plain_decoder import ANY, decode
from tests.engine.search.tasks import WIDE, Task, graph_of, random_scores, random_task

ROUNDING = 0.02  # of a path's transitions and weights to whole numbers


def best_of_all_paths(model, words, settings, scores):
    """The score, less the grammar's part, and each pronunciation with its first frame."""
    penalty = {(SILENCE,): settings.silence_penalty, (NOISE,): settings.noise_penalty}
    emissions, found = (scores - scores.max(axis=1, keepdims=True)).tolist(), []
    for expansion in readings(words, most_phones=4):
        units = [phones for _, phones in expansion]
        cost = sum(penalty.get(phones, settings.word_penalty) for phones in units)
        found += [
            (score - cost, units, steps)
            for score, steps in paths(model, senone_chain(model.tying, units), emissions)
        ]
    score, units, steps = max(found)
    first_states = STATES * np.cumsum([0, *map(len, units[:-1])])
    starts = np.searchsorted([state for state, _ in steps], first_states)
    return score, list(zip(units, starts.tolist(), strict=True))


@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_best_of_all_paths(seed, skips):
    random, words = np.random.default_rng(seed), [[(A,), (B, C)], [(C,), (A, B)]]
    model, graph = random_model(random, skips=skips), graph_of(random, 2, [(0, 0, 1), (1, 1, 2)], [2])
    scores = random_scores(random, model, 9 if skips else 14)
    score, starts = best_of_all_paths(model, words, WIDE, scores)

    found = Task(model, graph, words, WIDE, scores).search()
    grammar = WIDE.language_weight * (graph.arc_weight.sum() + graph.final_weight[2])
    assert found.score == pytest.approx(score + grammar, abs=ROUNDING)
    assert [(span.phones, span.start) for span in found.spans] == starts


@pytest.mark.parametrize("seed", range(50))
def test_a_wide_beam_agrees_with_the_plain_decoder(seed):
    task = random_task(seed, triphones=seed % 10 != 0)
    (score, spans), found = decode(*task), task.search()
    assert found.score == pytest.approx(score, abs=ROUNDING)
    assert found.spans == spans


@pytest.mark.parametrize("seed", range(100, 110))
def test_any_speech_and_unsayable_words_agree_with_the_plain_decoder(seed):
    def joined(spans):
        """Where one stretch of any speech ends and the next begins is a tie."""
        return [(word, phones, list(run)[-1][-1]) for (word, phones), run in groupby(spans, lambda s: s[:2])]

    task = random_task(seed)
    task.pronunciations[:2] = [(ANY,)], []
    (score, spans), found = decode(*task), task.search()
    assert found.score == pytest.approx(score, abs=ROUNDING)
    assert joined(found.spans) == joined(spans)


@pytest.mark.parametrize(("frames", "fits"), [(0, False), (8, False), (9, True)])
def test_a_sentence_needs_a_frame_for_each_state(frames, fits):
    random = np.random.default_rng(0)
    model, graph = random_model(random), graph_of(random, 1, [(0, 0, 1)], [1])
    found = Task(model, graph, [[(A, B, C)]], WIDE, random_scores(random, model, frames)).search()
    assert (found is not None) == fits


@pytest.mark.parametrize("seed", range(5))
def test_feeding_in_pieces_and_finishing_early_change_nothing(seed):
    task = random_task(seed, frames=60)
    whole, search = task.search(), task.start()
    for piece in np.split(task.scores, [0, 1, 2, 17, 17, 40]):
        search.finish()
        search.feed(piece)
    assert search.frames == 60
    assert search.finish()[:2] == whole[:2]


@pytest.mark.parametrize("seed", range(3))
def test_collecting_dead_backpointers_changes_nothing(seed, monkeypatch):
    task = random_task(seed, frames=12_000)
    task = task._replace(settings=WIDE.model_copy(update={"max_active": 300}))
    whole = task.search()
    monkeypatch.setattr(beam_search, "_MOST_BACKPOINTERS", 1)
    compacted = task.search()
    assert len(compacted.backpointers) < len(whole.backpointers) / 2
    assert compacted[:2] == whole[:2]
    assert (compacted.spans[0].start, compacted.spans[-1].end) == (0, 12_000)


def test_scores_beyond_the_range_of_a_token_do_not_overflow():
    random, frames = np.random.default_rng(0), 40_000
    model, graph = random_model(random), graph_of(random, 1, [(0, 0, 1)], [1])
    scores = np.full((frames, model.senones), -100, np.float32)
    scores[:, -1] = 0  # of a phone that the grammar lacks
    found = Task(model, graph, [[(A,)]], WIDE, scores).search()
    assert found.score == pytest.approx(-100 * frames, rel=0.01)
    assert [span.word for span in found.spans if span.word != NO_WORD] == [0]


@pytest.mark.parametrize(
    "limit", [{"beam": 12, "min_active": 0}, {"max_active": 8, "min_active": 0}], ids=str
)
def test_beam_pruning_saves_work_and_never_invents_a_better_path(limit):
    tasks = [random_task(seed, frames=100) for seed in range(10)]
    pairs = [
        (task.search(), task._replace(settings=WIDE.model_copy(update=limit)).search()) for task in tasks
    ]
    finished = [(exact, pruned) for exact, pruned in pairs if pruned]
    assert len(finished) >= 3
    for exact, pruned in finished:
        assert len(pruned.backpointers) < len(exact.backpointers)
        assert pruned.score <= exact.score


def test_scores_of_another_model_are_refused():
    task = random_task(0)
    with pytest.raises(ValueError, match="senones"):
        task.start().feed(task.scores[:, 1:])


def steady_task(sounds, steady):
    """The sentence is two words, and each of `sounds` is a phone that lasts six frames, or else `steady`."""
    random = np.random.default_rng(0)
    model, graph = random_model(random, triphones=False), graph_of(random, 2, [(0, 0, 1), (1, 1, 2)], [2])
    rows = []
    for place, phone in enumerate(sounds):
        fits = np.full(model.senones, -10, np.float32)
        fits[senone_chain(model.tying, [(phone,)])] = 0
        rows += [fits] * 50 if place == steady else list(fits - random.random((6, model.senones), np.float32))
    return Task(model, graph, [[(A,)], [(B, C)]], WIDE, np.array(rows))


def rested(task, cut=0):
    search = task.start(skips_steady=True)
    search.feed(task.scores[:cut])
    search.feed(task.scores[cut:])
    return search.finish()


@pytest.mark.parametrize("cut", [0, 9, 30])
def test_the_search_rests_in_a_steady_pause(cut):
    task = steady_task([A, SILENCE, B, C], steady=1)
    found, expected = rested(task, cut), task.search()
    assert [span for span in found.spans if span.word != NO_WORD] == [(0, (A,), 0, 6), (1, (B, C), 56, 68)]
    assert len(found.backpointers) < len(expected.backpointers) / 2


def test_a_word_that_was_not_said_cannot_hide_in_the_rest():
    task = steady_task([A, B, SILENCE, C], steady=2)
    assert all(span.end - span.start < 20 for span in rested(task).spans if span.word != NO_WORD)


def test_the_search_does_not_rest_inside_a_word():
    task = steady_task([A, B, C], steady=1)
    assert rested(task)[:2] == task.search()[:2]


@pytest.mark.parametrize("beam", [np.inf, 60, 1e-3])  # The last loses every path, and so gives way.
@pytest.mark.parametrize("banks", [1, 3])
@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_phone_alignment_is_that_of_the_best_path(seed, skips, banks, beam):
    random, units = np.random.default_rng(seed), [(A, B), (C,)]
    model = random_model(random, skips=skips, banks=banks)
    scorer, frames = Scorer(model), 9 if skips else 14
    shortlist = scorer.shortlist(random_frames(random, model, frames))
    chain, scores = senone_chain(model.tying, units), scorer.score(shortlist)
    states = [state for state, _ in max(paths(model, chain, scores.tolist()))[1]]
    edges = np.searchsorted(states, [0, 3, 6, 9]).tolist()

    spans = [Span(0, units[0], 0, edges[2]), Span(1, units[1], edges[2], frames)]
    times = align_phones(spans, shortlist, model, scorer, beam)
    assert times.edges.tolist() == edges
    assert times.senone.tolist() == [chain[state] for state in states]
    np.testing.assert_allclose(times.score, scores[np.arange(frames), times.senone], atol=1e-4)
