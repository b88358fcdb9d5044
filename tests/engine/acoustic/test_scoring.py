from dataclasses import replace

import numpy as np
import pytest

from engine.acoustic.scorer import Scorer, pack_weights, score_senone, unpack_weights
from tests.engine.plain_models import log_densities, log_emissions, random_frames, random_model

SYSTEMS = {
    "discrete": {"top_m": 1, "alpha": 0.0},
    "semi-continuous": {"top_m": 4, "codewords": 256, "edges": (0, 12, 36, 48, 51)},
    "an odd number of codewords": {"top_m": 8, "codewords": 33, "edges": (0, 1, 3, 10)},
    "MVQ": {"banks": 5, "top_m": 1, "alpha": 0.538},
    "SCMVQ": {"banks": 5, "top_m": 3, "alpha": 0.538},
    "continuous": {"banks": 42, "top_m": 2, "codewords": 2, "edges": (0, 7)},
    "more wanted than there are": {"top_m": 9, "codewords": 4},
}


@pytest.fixture(params=SYSTEMS.values(), ids=SYSTEMS)
def system(request):
    """A model whose weights survive packing, as a loaded one's do, and some frames."""
    random = np.random.default_rng(1)
    model = random_model(random, **request.param)
    return replace(model, weights=unpack_weights(pack_weights(model.weights))), random_frames(
        random, model, 20
    )


def test_the_shortlist_holds_the_densest_codewords_in_order(system):
    model, frames = system
    shortlist, densities = model.codebooks.shortlist(frames), log_densities(model.codebooks, frames)
    densest = (-densities).argsort(axis=-1)[..., : model.codebooks.top_m]
    np.testing.assert_array_equal(shortlist.codeword, densest)

    listed = model.codebooks.alpha * np.take_along_axis(densities, densest, axis=-1)
    np.testing.assert_allclose(np.log(shortlist.density), listed - listed[..., :1], atol=1e-4)
    np.testing.assert_allclose(
        shortlist.bank_score + shortlist.frame_score[:, None], listed[..., 0].sum(axis=-1), atol=1e-3
    )


def test_scores_follow_the_formula(system):
    model, frames = system
    scorer = Scorer(model)
    shortlist = scorer.shortlist(frames)
    scores = scorer.score(shortlist) + shortlist.frame_score[:, None]
    np.testing.assert_allclose(scores, log_emissions(model, frames), atol=2e-3)


def test_some_senones_score_as_they_do_among_all(system):
    model, frames = system
    scorer, some = Scorer(model), [41, 0, 7, 20]
    shortlist = scorer.shortlist(frames)
    alone = [[score_senone(shortlist, t, scorer.mixtures, n) for n in some] for t in range(len(frames))]
    np.testing.assert_allclose(alone, scorer.score(shortlist)[:, some], atol=1e-4)


def test_a_repeated_frame_has_the_shortlist_that_it_would_have_alone(system):
    model, frames = system
    nearly = frames[1].copy()
    nearly[-1] += 1
    frames = np.array([frames[0], frames[1], frames[1], frames[1], nearly, frames[0]])
    together = model.codebooks.shortlist(frames)
    for t in range(len(frames)):
        for found, alone in zip(together, model.codebooks.shortlist(frames[t : t + 1]), strict=True):
            np.testing.assert_array_equal(found[t], alone[0])


def test_a_frame_far_from_every_codeword_still_has_scores(system):
    model, frames = system
    scorer = Scorer(model)
    assert np.isfinite(scorer.score(scorer.shortlist(1e4 * frames))).all()


def test_equal_codewords_are_each_listed_once():
    random = np.random.default_rng(0)
    model = random_model(random, top_m=6)
    shape = model.codebooks.means.shape
    alike = replace(model.codebooks, means=np.zeros(shape, np.float32), variances=np.ones(shape, np.float32))
    listed = alike.shortlist(random_frames(random, model, 3)).codeword
    assert (np.sort(listed) == np.arange(6)).all()


def test_packing_costs_a_weight_that_matters_only_a_few_percent():
    weights = np.geomspace(1e-3, 1, 600, dtype=np.float32).reshape(10, 3, 20)
    np.testing.assert_allclose(unpack_weights(pack_weights(weights)), weights, rtol=0.05)


def test_packing_makes_no_codeword_impossible():
    assert unpack_weights(pack_weights(np.zeros((1, 1, 1), np.float32))).item() > 0


def test_frames_of_another_width_are_refused():
    model = random_model(np.random.default_rng(0))
    with pytest.raises(ValueError, match="dimensions"):
        model.codebooks.shortlist(np.zeros((3, 4), np.float32))


@pytest.mark.parametrize(
    ("system", "kind"),
    [
        ("discrete", "discrete"),
        ("semi-continuous", "schmm"),
        ("MVQ", "mvq"),
        ("SCMVQ", "scmvq"),
        ("continuous", "continuous"),
    ],
)
def test_the_settings_tell_the_kind(system, kind):
    assert random_model(np.random.default_rng(0), **SYSTEMS[system]).kind == kind
