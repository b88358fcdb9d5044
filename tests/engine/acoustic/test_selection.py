from dataclasses import replace

import numpy as np
import pytest

from engine import load_model
from engine.acoustic.scorer import Scorer
from engine.features.cepstra import Analyser
from engine.features.pipeline import compute_features
from tests.engine.audio.recordings import SPEECH
from tests.engine.plain_models import random_frames, random_model

BEAM = 3


@pytest.fixture(scope="module", params=[0, 3], ids=["all senones", "a last group that is not full"])
def scored(request):
    """The shipped model's shortlist of some speech, and scorers with and without selection."""
    model = load_model()
    senones = model.acoustic.senones // 16 * 16 - request.param
    acoustic = replace(
        model.acoustic,
        weights=model.acoustic.weights[:senones],
        first_senone=np.array([0, senones], np.int32),
    )
    frames = compute_features(model.front_end, Analyser(model.front_end).feed(SPEECH))
    return acoustic.codebooks.shortlist(frames), Scorer(acoustic, BEAM), Scorer(acoustic)


def test_the_best_senones_and_silence_are_exact_and_most_others_near(scored):
    shortlist, selecting, plain = scored
    scores, exact = selecting.score(shortlist), plain.score(shortlist)
    error, deficit = np.abs(scores - exact), exact.max(axis=1, keepdims=True) - exact

    assert (error[deficit < 1] < 1e-3).mean() > 0.995 and error[:, 0].max() < 1e-3
    assert (error > 1e-3).mean() > 0.7
    assert np.sqrt(np.mean(error**2)) < 1


@pytest.mark.parametrize("chunk", [1, 7])
def test_scores_do_not_depend_on_the_chunks_nor_on_repeats(scored, chunk):
    shortlist, selecting, _ = scored
    times = np.arange(len(shortlist.codeword)).repeat(np.resize([1, 3, 1, 9], len(shortlist.codeword)))
    repeated = shortlist._make(part[times] for part in shortlist)
    parts = [selecting.score(repeated.between(first, first + chunk)) for first in range(0, len(times), chunk)]

    assert (np.concatenate(parts) == selecting.score(shortlist)[times]).all()
    assert selecting.score(shortlist.between(0, 0)).shape == (0, parts[0].shape[1])


@pytest.mark.parametrize("banks", [1, 5])
def test_weights_that_are_probabilities_are_never_estimated(banks):
    random = np.random.default_rng(0)
    model = random_model(random, banks=banks)
    shortlist = model.codebooks.shortlist(random_frames(random, model, 20))
    assert (Scorer(model, 0.01).score(shortlist) == Scorer(model).score(shortlist)).all()
