"""Guards the English model on telephones, in noise, and against what is outside the grammar."""

import numpy as np
import pytest

from benchmarks.conditions import in_noise, through_telephone
from benchmarks.rejection import TEN_WORDS, recognize_noises
from benchmarks.speech import RATE, read_list, read_samples
from engine import Recognizer, load_model

NOISES = ("doing_the_dishes.opus", "exercise_bike.opus", "room_tone8.opus")


@pytest.fixture(scope="module")
def english():
    return load_model("en-us")


def test_commands_through_a_telephone(english, speech):
    recognizer, wrong = Recognizer(english, (speech / "commands/words.txt").read_bytes()), []
    for clip in read_list("commands/dev.tsv"):
        samples = through_telephone(read_samples(clip.original), np.random.default_rng(0))
        wrong.append(recognizer.recognize(samples, sample_rate=RATE, min_confidence=0).text != clip.text)
    assert np.mean(wrong) <= 0.06


def test_orders_in_a_noise_that_was_not_trained_on(english, speech):
    recognizer, rejected, wrong = Recognizer(english, (speech / "coffee/coffee.gram").read_bytes()), [], []
    random = np.random.default_rng(0)
    for clip in read_list("coffee/dev.tsv"):
        samples = in_noise("exercise_bike.opus", read_samples(clip.original), random)
        result = recognizer.recognize(samples, sample_rate=RATE)
        rejected.append(not result.matched)
        wrong.append(result.matched and result.slots != clip.slots)
    assert np.mean(rejected) + np.mean(wrong) <= 0.05
    assert np.mean(wrong) <= 0.03


def test_ten_words_are_accepted_and_other_words_and_noise_are_not(english, speech):
    recognizer, accepted = Recognizer(english, "\n".join(TEN_WORDS)), {True: [], False: []}
    for clip in read_list("commands/dev.tsv"):
        accepted[clip.text in TEN_WORDS].append(recognizer.recognize(clip.original).matched)
    assert np.mean(accepted[True]) >= 0.94
    assert np.mean(accepted[False]) <= 0.07  # 6 of 101 are; one more allows for rounding
    assert not any(result.matched for result in recognize_noises(recognizer, NOISES))


def test_a_quiet_order_is_heard_after_loud_talk(english, speech):
    recognizer, heard = Recognizer(english, (speech / "coffee/coffee.gram").read_bytes()), []
    pause = np.random.default_rng(0).normal(0, 1e-4, 2 * RATE)
    for clip, other in zip(read_list("coffee/dev.tsv")[::5], read_list("librispeech/dev.tsv"), strict=False):
        talk, order = read_samples(other.original)[: 5 * RATE], read_samples(clip.original)
        samples = np.concatenate((talk / abs(talk).max(), pause, 0.1 * order / abs(order).max()))
        stream = recognizer.listen(RATE)
        results = stream.feed(samples.astype(np.float32)) + stream.finish()
        heard.append([result.slots for result in results if result.matched] == [clip.slots])
    assert np.mean(heard) >= 0.9
