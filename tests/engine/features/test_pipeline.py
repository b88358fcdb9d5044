import numpy as np
import pytest
from scipy import signal

from engine.features.cepstra import Analyser
from engine.features.front_end import FrontEnd
from engine.features.pipeline import FeaturePipeline, compute_features
from tests.synthesis import sentences, speak

SAMPLES = speak("lumi sola, mesa fino. nemu asuf")
both_analyses = pytest.mark.parametrize(
    "front_end", [FrontEnd(), FrontEnd(analysis="lpc")], ids=["mel", "lpc"]
)


def frames_of(front_end, samples):
    return compute_features(front_end, Analyser(front_end).feed(samples.astype(np.float32)))


def random_statics():
    return np.random.default_rng(0).normal(0, 1, (90, 13)).astype(np.float32)


def test_the_four_streams_hold_the_papers_differences():
    front_end, statics = FrontEnd(cepstra=12), random_statics()
    cepstra, differences, second, power = np.split(
        compute_features(front_end, statics), front_end.stream_edges[1:-1], axis=1
    )

    def at(lag):
        return statics[np.clip(np.arange(len(statics)) + lag, 0, len(statics) - 1)]

    over_40_ms, over_80_ms = at(2) - at(-2), at(4) - at(-4)
    change = (at(3) - at(-1)) - (at(1) - at(-3))
    assert cepstra.shape == (90, 12)
    np.testing.assert_allclose(differences, np.hstack((over_40_ms[:, :12], over_80_ms[:, :12])), atol=1e-5)
    np.testing.assert_allclose(second, change[:, :12], atol=1e-5)
    np.testing.assert_allclose(power[:, 1:], np.column_stack((over_40_ms[:, 12], change[:, 12])), atol=1e-5)


def test_a_recipe_may_arrange_other_streams():
    three = FrontEnd(cepstra=12, streams=(("cepstra",), ("delta",), ("power", "power_delta")))
    four = compute_features(FrontEnd(cepstra=12), random_statics())
    assert three.stream_edges == (0, 12, 24, 26)
    np.testing.assert_array_equal(compute_features(three, random_statics()), four[:, [*range(24), 48, 49]])


@both_analyses
@pytest.mark.parametrize("gain", [0.5, 30, 32768])
def test_gain_does_not_matter(front_end, gain):
    np.testing.assert_allclose(frames_of(front_end, gain * SAMPLES), frames_of(front_end, SAMPLES), atol=0.05)


def test_another_microphone_is_mostly_normalised_away():
    front_end, samples = FrontEnd(cepstra=12), speak(" ".join(sentences(8)))
    coloured = signal.lfilter([1, 0.7], [1, -0.3], samples).astype(np.float32)
    raw = Analyser(front_end).feed(coloured) - Analyser(front_end).feed(samples)
    normalised = frames_of(front_end, coloured) - frames_of(front_end, samples)
    assert np.abs(normalised[300:, :12]).mean() < 0.25 * np.abs(raw[300:, :12]).mean()


@pytest.mark.parametrize("floor", [0, 1e-5], ids=["digital silence", "a quiet room"])
def test_with_a_hold_a_loud_sound_leaves_the_power_of_a_later_quiet_voice_alone(floor):
    pause = floor * np.random.default_rng(0).standard_normal(48_000)
    quiet, power = np.concatenate((pause, 0.05 * SAMPLES)), FrontEnd().stream_edges[-2]

    def peak_after(before, front_end):
        return frames_of(front_end, np.concatenate((before, quiet)))[-len(SAMPLES) // 160 :, power].max()

    assert peak_after(SAMPLES, FrontEnd()) < -3
    assert peak_after(SAMPLES, FrontEnd(peak_hold_ms=700)) == pytest.approx(0, abs=0.3)


def test_the_hold_outlasts_the_gaps_between_words():
    samples = speak("lumi sola, mesa fino")[:-4000]
    np.testing.assert_allclose(
        frames_of(FrontEnd(peak_hold_ms=1000), samples), frames_of(FrontEnd(), samples), atol=1e-4
    )


def test_leading_digital_silence_does_not_change_the_speech():
    front_end = FrontEnd()
    padded = frames_of(front_end, np.concatenate((np.zeros(300 * front_end.step), SAMPLES)))
    np.testing.assert_allclose(padded[310:], frames_of(front_end, SAMPLES)[10:], atol=0.1)


@both_analyses
@pytest.mark.parametrize("pieces", [2, 30, 1500])
def test_any_chunks_give_the_same_frames(front_end, pieces):
    cuts = np.sort(np.random.default_rng(pieces).integers(len(SAMPLES), size=pieces))
    analyser, builder = Analyser(front_end), FeaturePipeline(front_end)
    frames = [builder.feed(analyser.feed(chunk)) for chunk in np.split(SAMPLES, [0, *cuts])]
    frames.append(builder.feed(analyser.feed(SAMPLES[:0]), last=True))
    np.testing.assert_array_equal(np.concatenate(frames), frames_of(front_end, SAMPLES))


def test_a_frame_is_given_as_soon_as_its_look_ahead_has_come():
    builder = FeaturePipeline(FrontEnd(cepstra=12, step_ms=10, look_ahead_ms=200))
    assert len(builder.feed(random_statics())) == 90 - 20


@pytest.mark.parametrize(("samples", "frames"), [(0, 0), (399, 0), (400, 1), (559, 1), (560, 2)])
def test_very_short_audio_gives_the_frames_that_fit(samples, frames):
    front_end = FrontEnd(window_ms=25, step_ms=10)
    assert frames_of(front_end, SAMPLES[:samples]).shape == (frames, front_end.stream_edges[-1])
