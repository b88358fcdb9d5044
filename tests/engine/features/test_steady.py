from dataclasses import replace

import numpy as np
import pytest

from engine.features import online_tdnn
from engine.features.cepstra import Analyser
from engine.features.front_end import FrontEnd
from engine.features.pipeline import FeaturePipeline, compute_features
from tests.engine.plain_models import random_network
from tests.synthesis import RATE

PLAIN = FrontEnd(
    mel_bands=40,
    streams=[["cepstra", "power", "power_delta"]],
    look_ahead_ms=40,
    network=random_network(inputs=14, hidden=64, memory=16),
    network_streams=2,
)
SKIPPING = PLAIN.changed(skips_steady=True)


def hiss_with_knocks(seconds, knocks):
    """Each knock is 12 dB louder, for 60 ms."""
    samples = 0.01 * np.random.default_rng(0).standard_normal(round(seconds * RATE), np.float32)
    for time in knocks:
        samples[round(time * RATE) :][: round(0.06 * RATE)] *= 4
    return Analyser(PLAIN).feed(samples)


def is_repeat(frames):
    return np.append(False, (frames[1:] == frames[:-1]).all(axis=1))


def test_most_of_a_steady_hiss_never_reaches_the_tdnn(monkeypatch):
    fed, run = [], online_tdnn._run
    monkeypatch.setattr(online_tdnn, "_run", lambda *given: fed.append(len(given[1])) or run(*given))
    statics = hiss_with_knocks(20, [])
    assert len(compute_features(SKIPPING, statics)) == len(statics) // 3
    assert sum(fed) < 0.15 * len(statics) // 3


def test_sound_that_keeps_changing_is_left_as_it_is():
    statics = hiss_with_knocks(6, np.arange(0, 6, 0.2))
    assert (compute_features(SKIPPING, statics) == compute_features(PLAIN, statics)).all()


def test_a_loud_steady_sound_is_heard_until_it_has_become_the_background():
    samples = 0.001 * np.random.default_rng(0).standard_normal(25 * RATE, np.float32)
    samples[2 * RATE :] *= 30
    repeats = is_repeat(compute_features(SKIPPING, Analyser(PLAIN).feed(samples)))
    assert not repeats[67:200].any() and repeats[600:].mean() > 0.8


def test_the_tdnn_hears_what_led_up_to_a_change_and_gives_it_in_its_place():
    """One block with no memory sees only its taps, so its frames about the knock must be the very same."""
    network = random_network(inputs=14)
    first_block = {name: getattr(network, name)[:1] for name in ("widen", "widen_bias", "narrow")}
    network = replace(network, taps=np.array([[-2, 0, 5]], np.int32), **first_block)
    statics, knock = hiss_with_knocks(5, [3]), 100
    skipped, plain = (compute_features(each.changed(network=network), statics) for each in (SKIPPING, PLAIN))

    assert is_repeat(skipped)[knock - 12 : knock - 7].all()
    assert (skipped[knock - 2 : knock + 7] == plain[knock - 2 : knock + 7]).all()


@pytest.mark.parametrize("chunk", [1, 7, 10, 100])
@pytest.mark.parametrize("seconds", [7, 5.5], ids=["ending in steady sound", "ending in a change"])
def test_frames_do_not_depend_on_the_chunks(chunk, seconds):
    statics = hiss_with_knocks(seconds, [1.5, 2.2, 3.0, 3.9, 5.4])
    pipeline, parts = FeaturePipeline(SKIPPING), []
    for first in range(0, len(statics), chunk):
        parts.append(pipeline.feed(statics[first : first + chunk]))
        pipeline.copy().feed(statics[:30], last=True)  # A look ahead leaves no trace.
        assert pipeline.released(min(first + chunk, len(statics))) == sum(map(len, parts))
    frames = np.concatenate([*parts, pipeline.feed(statics[:0], last=True)])

    assert (frames == compute_features(SKIPPING, statics)).all()
    assert len(frames) == len(statics) // 3 and is_repeat(frames).mean() > 0.2
