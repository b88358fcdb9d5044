import numpy as np
import pytest

from engine import InputError, NoSpeech, Recognizer, Spotter, load_model
from tests.synthesis import (
    RATE,
    UNSEEN_SPEAKERS,
    pcm_bytes,
    room,
    speak,
    speak_with_times,
    two_channels,
    wav_bytes,
)

SPEAKER = UNSEEN_SPEAKERS[1]


@pytest.fixture(scope="module")
def listen(tiny_model):
    commands = Recognizer(tiny_model, "mesa fino\nnemu asuf\noman lumi sola")
    spotter = Spotter(tiny_model, "Lumi Sola")
    return lambda *rate, **options: commands.listen(*rate, spotter=spotter, **options)


def hear(stream, audio, size=3200):
    pcm = audio if isinstance(audio, bytes) else pcm_bytes(audio)
    chunks = (pcm[at : at + size] for at in range(0, len(pcm), size))
    return [*(result for chunk in chunks for result in stream.feed(chunk)), *stream.finish()]


@pytest.mark.parametrize(
    ("said", "commands"),
    [
        ("lumi sola mesa fino", ["mesa fino"]),
        ("lumi sola. mesa fino", ["mesa fino"]),
        ("nemu asuf. ilos lumi sola, mesa fino. nemu asuf.", ["mesa fino"]),
        ("lumi sola mesa fino. lumi sola nemu asuf", ["mesa fino", "nemu asuf"]),
        ("lumi sola. lumi sola. mesa fino", ["mesa fino"]),
        ("lumi sola oman lumi sola. mesa fino", ["oman lumi sola"]),
        ("mesa fino. nemu asuf", []),
    ],
)
def test_only_the_utterance_after_a_keyword_is_recognized(listen, said, commands):
    results = hear(listen(RATE), speak(said, SPEAKER))
    assert [(result.keyword, result.text) for result in results] == [("Lumi Sola", text) for text in commands]


def test_a_sound_that_trails_the_keyword_is_not_taken_for_its_command(listen):
    said, times = speak_with_times("lumi sola ilos", SPEAKER)
    samples = np.concatenate(
        (said[: round(RATE * (times[2].start + 0.25))], room(3), speak("mesa fino", SPEAKER))
    )
    assert [result.text for result in hear(listen(RATE), samples)] == ["mesa fino"]


def test_nor_is_it_when_the_stream_closes_on_it(listen):
    said, times = speak_with_times("lumi sola ilos", SPEAKER)
    [result] = hear(listen(RATE, min_confidence=0), said[: round(RATE * (times[2].start + 0.25))])
    assert (type(result), result.keyword) == (NoSpeech, "Lumi Sola")


def test_any_cut_gives_the_same_commands(listen):
    samples = np.append(room(12), speak("ilos lumi sola mesa fino. lumi sola. nemu asuf", SPEAKER))
    whole, cut = ([result.words for result in hear(listen(RATE), samples, size)] for size in (10**7, 333))
    assert whole == cut
    assert len(whole) == 2
    assert 12.5 < whole[0][0].start < 14.5


@pytest.mark.parametrize(("timeout", "seconds"), [(None, 5), (2, 2)])
def test_a_keyword_alone_times_out_once_and_the_stream_sleeps(listen, timeout, seconds):
    stream = listen(RATE, no_speech_timeout=timeout)
    assert (stream.feed(room(6)), stream.keyword) == ([], None)
    assert (stream.feed(speak("lumi sola.", SPEAKER)), stream.keyword) == ([], "Lumi Sola")
    [result] = hear(stream, np.append(room(12), speak("mesa fino", SPEAKER)))
    assert (type(result), result.keyword, stream.keyword) == (NoSpeech, "Lumi Sola", None)
    assert result.duration == pytest.approx(7.3 + seconds, abs=0.4)


def test_a_keyword_at_the_end_of_the_stream_has_no_command(listen):
    [result] = hear(listen(RATE), speak("lumi sola", SPEAKER))
    assert (result.matched, result.keyword) == (False, "Lumi Sola")


def test_each_channel_wakes_by_itself(listen):
    call = wav_bytes(two_channels("lumi sola", "mesa fino.", "nemu asuf", "lumi sola"))
    results = hear(listen(channel="each"), call)
    assert [(result.keyword, result.text) for result in results] == [
        ("Lumi Sola", "nemu asuf"),
        ("Lumi Sola", ""),
    ]


def test_a_spotter_must_fit_the_stream(listen, tiny_model, tiny_model_path):
    with pytest.raises(InputError, match="pauses"):
        listen(RATE, split=False)
    with pytest.raises(InputError, match="model"):
        Recognizer(tiny_model, "mesa").listen(RATE, spotter=Spotter(load_model(tiny_model_path), "lumi sola"))
