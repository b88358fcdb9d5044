import gc
import tracemalloc

import numpy as np
import pytest

from engine import InputError, Spotter, load_model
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
TALK = "nemu asuf lumi sola ilos sefi. oman famel unis, nule lumi sola"


@pytest.fixture(scope="module")
def spotter(tiny_model):
    return Spotter(tiny_model, ["Lumi, Sola!", "famel unis"])


def hear(stream, pcm, size):
    chunks = (pcm[at : at + size] for at in range(0, len(pcm), size))
    return [*(found for chunk in chunks for found in stream.feed(chunk)), *stream.finish()]


def test_keywords_are_found_once_inside_running_talk(spotter):
    samples, times = speak_with_times(TALK, SPEAKER)
    result = spotter.spot(samples, sample_rate=RATE)
    assert [found.keyword for found in result.detections] == ["Lumi, Sola!", "famel unis", "Lumi, Sola!"]
    for found, first in zip(result.detections, (2, 7, 10), strict=True):
        assert (found.start, found.end) == pytest.approx((times[first].start, times[first + 1].end), abs=0.1)
        assert 0.5 <= found.confidence <= 1
    assert (result.model, result.duration) == ("tiny", pytest.approx(len(samples) / RATE, abs=0.001))


@pytest.mark.parametrize("text", ["nemu asuf ilos sefi oman", "lumi mesa sola", "famel. unis"])
def test_other_talk_and_parts_of_a_keyword_are_not_found(spotter, text):
    assert spotter.spot(speak(text, SPEAKER), sample_rate=RATE).detections == []


def test_any_cut_of_the_bytes_gives_the_detections_of_the_upload(spotter):
    pcm = pcm_bytes(speak(TALK, SPEAKER))
    upload = spotter.spot(pcm, sample_rate=RATE).detections
    for size in (333, 8000, len(pcm)):
        assert hear(spotter.listen(RATE), pcm, size) == upload


def test_a_detection_comes_soon_after_the_keyword(spotter):
    samples, stream, delays = np.append(speak(TALK, SPEAKER), room(1)), spotter.listen(RATE), []
    for chunk in np.split(samples, range(320, len(samples), 320)):
        delays += [stream.duration - found.end for found in stream.feed(chunk)]
    assert len(delays) == 3
    assert max(delays) <= 0.4


def test_a_keyword_that_the_audio_ends_on_is_found(spotter):
    samples, times = speak_with_times("nemu famel unis", SPEAKER)
    [found] = spotter.spot(samples[: round(times[-1].end * RATE)], sample_rate=RATE).detections
    assert found.keyword == "famel unis"


def test_a_long_stream_loses_no_keyword_and_does_not_grow(spotter):
    samples, stream, counts, sizes = speak(TALK, SPEAKER), spotter.listen(RATE), [], []
    tracemalloc.start()
    while stream.duration < 250:
        counts.append(len(stream.feed(samples)))
        gc.collect(0)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sum(counts) + len(stream.finish()) == 3 * len(counts)
    assert max(sizes[len(sizes) // 2 :]) < 1.1 * max(sizes[: len(sizes) // 2])


def test_each_channel_is_searched_by_itself(spotter):
    call = wav_bytes(two_channels("nemu famel unis", "lumi sola sefi"))
    found = spotter.spot(call, channel="each").detections
    assert [(each.keyword, each.channel) for each in found] == [("famel unis", 0), ("Lumi, Sola!", 1)]
    assert hear(spotter.listen(channel="each"), call, 3000) == found


def test_keywords_may_be_a_file_as_people_save_it(tiny_model):
    saved = "Lumi sola \r\n\r\nlumi  SOLA\r\nfamel unis".encode("utf-16")
    assert Spotter(tiny_model, saved).keywords == ("Lumi sola", "famel unis")


def test_a_lexicon_tells_how_to_say_a_keyword(tiny_model):
    spotter = Spotter(tiny_model, "R2", lexicon="R2 L U M I S O L A")
    [found] = spotter.spot(speak("nemu lumi sola", SPEAKER), sample_rate=RATE).detections
    assert found.keyword == "R2"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (" \n", "there are none"),
        ("lumi\n?!", "no word to say"),
        ("щи", "cannot pronounce"),
        ("lumi " * 30, "limit of 100 phones"),
        ("lumi " * 50, "limit of 200 characters"),
        ([f"lumi {n}" for n in range(1001)], "limit of 1,000"),
    ],
)
def test_bad_keywords_are_refused_with_the_cause(tiny_model, keywords, message):
    with pytest.raises(InputError, match=message) as caught:
        Spotter(tiny_model, keywords)
    assert caught.value.param == "keywords"


@pytest.mark.parametrize("sensitivity", [-0.1, 1.1, float("nan")])
def test_a_sensitivity_out_of_range_is_refused(tiny_model, sensitivity):
    with pytest.raises(InputError, match="from 0 to 1"):
        Spotter(tiny_model, "lumi sola", sensitivity=sensitivity)


def test_a_finished_stream_takes_no_more(spotter):
    stream = spotter.listen(RATE)
    assert stream.finish() == []
    with pytest.raises(InputError, match="finished"):
        stream.feed(b"")


def test_a_higher_sensitivity_finds_what_a_lower_one_does_and_more(tiny_model):
    samples, found = speak("lumi sola. lumi sefi. lumi sole. lumi mola. nemu asuf", SPEAKER), []
    for sensitivity in (0, 0.5, 1):
        detections = Spotter(tiny_model, "lumi sola", sensitivity=sensitivity).spot(samples, sample_rate=RATE)
        found.append({round(each.start) for each in detections.detections})
    assert found[0] <= found[1] <= found[2]
    assert found[0] < found[2]


def test_of_two_keywords_that_sound_alike_only_the_better_is_given(tiny_model):
    samples = speak("nemu famel unis lumi sola", SPEAKER)

    def found(*keywords):
        result = Spotter(tiny_model, keywords, sensitivity=1).spot(samples, sample_rate=RATE)
        return [each.keyword for each in result.detections]

    assert found("fomel unis lumi sola") == ["fomel unis lumi sola"]
    assert found("fomel unis lumi sola", "famel unis lumi sola") == ["famel unis lumi sola"]
    assert found("unis lumi sola", "famel unis lumi sola") == ["famel unis lumi sola", "unis lumi sola"]


def test_poor_wake_words_are_named():
    spotter = Spotter(load_model(), ["hey computer", "Bob", "in the", "okay nabu", "smart mirror"])
    poor = [
        warning.partition(" for a wake word")[0] for warning in spotter.warnings if "wake word" in warning
    ]
    assert poor == ['"Bob" is too short', '"in the" is too common']
