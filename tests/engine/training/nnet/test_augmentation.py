import numpy as np
import pytest

from engine.acoustic.tying import ALONE, FIRST, LAST, SILENCE, Tying
from engine.features.cepstra import Analyser, to_bands
from engine.features.front_end import FrontEnd
from engine.training.augmentation.codecs import through_codec
from engine.training.nnet.augmentation import Augmenter
from engine.training.nnet.batches import BATCH_FRAMES, Batches
from engine.training.nnet.phones import Phones
from engine.training.nnet.speech import Utterance
from engine.training.nnet.splicing import Splicer

SPECTRUM = FrontEnd(mel_bands=40, cepstra=39, streams=[["cepstra", "power"]])
TYING = Tying.monophones(("<sil>", "<noise>", "a"))


class OnePhone:
    """Speech of one loud phone, from 1 to 1.6 s, in a quiet room."""

    identity, recorded_noises, noise_lengths = "", 0, np.zeros(0)
    weights, lengths = np.ones(1), np.array([298])

    def __init__(self):
        samples = np.random.default_rng(0).normal(0, 1e-4, 48_000).astype(np.float32)
        samples[16_000:25_600] *= 1000
        bands = to_bands(SPECTRUM, Analyser(SPECTRUM).feed(samples))
        self.bands = bands / bands.sum(axis=1).max()

    def __len__(self):
        return 1

    def utterance(self, index, coded=False):
        phones = Phones(np.array([0, 2, 0]), np.full(3, ALONE), np.array([0.0, 99, 159, 298]))
        return Utterance(np.log(self.bands).astype(np.float16), self.bands[0], phones)

    def by_same_speaker(self, index, random):
        return 0


def test_augmentation_brings_noise_echoes_and_telephones():
    speech, random = OnePhone(), np.random.default_rng(0)
    augmenter, clean = Augmenter(SPECTRUM, speech), speech.bands
    heard = np.array([augmenter.distort(clean, clean.sum(axis=1) < 0.01, random) for _ in range(300)])
    assert np.isfinite(heard).all()

    power, spectrum = heard.sum(axis=2), heard[:, 105:155].mean(axis=1) / clean[105:155].mean(axis=0)
    before, during, after = (power[:, frames].mean(axis=1) for frames in (np.s_[:90], np.s_[105:155], [163]))
    assert 0.45 < np.mean(before > 1e-5 * during) < 0.75
    assert 0.08 < np.mean(after > 100 * before) < 0.3
    assert 0.05 < np.mean(spectrum[:, -4] < 1e-3 * spectrum[:, 15]) < 0.25
    assert 0.01 < np.mean(power[:, :90].max(axis=1) > during) < 0.1


def test_a_chunks_phones_lie_where_they_are_heard(monkeypatch):
    monkeypatch.setattr(Augmenter, "distort", lambda self, energy, *_: energy)
    batches, said, unsaid = Batches(OnePhone(), SPECTRUM, 3, TYING, 0, hesitations=[(2,)]), [], []
    for number in range(12):
        inputs, (first_phone, senones, spans) = batches[number]
        assert inputs.shape[0] * inputs.shape[1] == 3 * BATCH_FRAMES
        powers = inputs[:, 1::3, -1].reshape(len(first_phone) - 1, -1) * 10 / np.log(10)
        for power, first, end in zip(powers, first_phone, first_phone[1:], strict=False):
            may_speak, may_pause = np.zeros((2, len(power)), bool)
            for senone, (start, stop) in zip(senones[first:end, 0], spans[first:end], strict=True):
                (may_speak if senone else may_pause)[start:stop] = True
            assert (may_speak | may_pause).all()
            said += list(power[~may_pause])
            unsaid += list(power[~may_speak])

    assert np.quantile(said, 0.002) > -25
    assert np.max(unsaid) < 1  # decibels against the speaker
    assert np.mean(np.array(unsaid) > -5) < 0.002
    assert 0.002 < np.mean(np.array(unsaid) > -20) < 0.1, "a quieter talker is labelled as a pause"
    assert (batches[number].inputs == inputs).all()


def test_edits_repeat_words_whole_and_hesitate_between_them():
    a, b, c, m = 2, 3, 4, 5
    phones = Phones(
        np.array([SILENCE, b, a, c, m, SILENCE]),
        np.array([ALONE, FIRST, LAST, FIRST, LAST, ALONE]),
        8.0 * np.arange(7),
    )
    splicer, random = Splicer(0.01, hesitations=[(a, m)]), np.random.default_rng(0)
    scripts = [splicer.edit(phones, random) for _ in range(400)]
    spelled = ["".join("  abcm"[phone] for phone in script["phone"]) for script in scripts]

    assert not any(text.replace("ba", "").replace("cm", "").replace("am", "").strip() for text in spelled)
    assert {" bacm ", " babacm ", " ba am cm "} <= set(spelled)
    hesitation = scripts[spelled.index(" ba am cm ")][4]
    assert 16 <= hesitation["start"] < hesitation["end"] <= 24
    assert hesitation["length"] > 8


@pytest.mark.parametrize("seed", range(12))
def test_a_codec_changes_the_sound_but_not_its_times(seed):
    time = np.arange(16_000) / 16_000
    samples = (np.sin(2 * np.pi * 440 * time) * (np.abs(time - 0.5) < 0.1)).astype(np.float32)
    coded = through_codec(samples, 16_000, np.random.default_rng(seed))

    assert len(coded) == len(samples)
    assert 0.8 < np.corrcoef(coded, samples)[0, 1] < 0.99999
