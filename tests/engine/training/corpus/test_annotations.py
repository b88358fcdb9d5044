import tempfile
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import InputError
from engine.training.corpus import read_corpus
from tests.engine.training.corpus.timed_texts import WRITERS, elan, subtitles, textgrid
from tests.fuzzing.damage import seeded
from tests.synthesis import RATE, wav_bytes

SAID = [(0.5, 2.0, 'Zoë said "go"'), (2.5, 4.25, "and left")]
ANN, BOB = [(0, 2, "hello there"), (2, 5, "")], [(0, 3, ""), (3, 5, "good day")]
STEREO = wav_bytes(np.tile(np.float32([0.25, -0.5]), (6 * RATE, 1)))


def timed(corpus):
    return [(*each.span, each.text) for each in corpus.recordings]


@seeded(40)
@given(
    st.lists(
        st.sampled_from(["go", "café 1", 'a "b"', "x = 2", "12", "R&D", "wow!"]), min_size=1, max_size=4
    ),
    st.sampled_from(list(WRITERS)),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from(["NFC", "NFD"]),
)
def test_timed_text_gives_its_intervals_however_it_was_saved(texts, extension, line_end, encoding, form):
    intervals = [(3599.5 * i, 3599.5 * i + 1.125, text) for i, text in enumerate(texts)]
    content = unicodedata.normalize(form, WRITERS[extension](intervals)).replace("\n", line_end)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "talk.wav").touch()
        Path(folder, f"talk.{extension}").write_bytes(content.encode(encoding))
        assert timed(read_corpus(Path(folder), Path(folder, "scratch"))) == intervals


@pytest.mark.parametrize(("name", "writer"), [("a.TextGrid", textgrid), ("a.eaf", elan)])
def test_each_tier_is_a_speaker_and_translations_are_not_speech(write, read, name, writer):
    tiers = {"Ann": ANN, "Bob": BOB, "Ann translation": [(0, 2, "bonjour")]}
    corpus = read(write("a.wav", texts={name: writer(tiers)}))
    assert [(each.speaker, each.text) for each in corpus.recordings] == [
        ("Ann", "hello there"),
        ("Bob", "good day"),
    ]
    assert corpus.warnings == ["the tiers taken as speech are 'Ann', 'Bob'; left out: 'Ann translation'"]


def every(seconds, text, count=12, start=0):
    return [(start + i * seconds, start + (i + 1) * seconds, text) for i in range(count)]


SWAHILI = every(2, "washa taa")


@pytest.mark.parametrize(
    "tiers",
    [
        {"Swahili": SWAHILI, "English": every(2, "light on")},
        {"Swahili": SWAHILI, "English": every(2, "light on", 9, start=0.02)},
        {"English": every(2, "light on"), "text": SWAHILI},
        {"who": every(2, "A"), "what": SWAHILI},
        {"topic": every(8, "home", 3), "Swahili": SWAHILI},
        {"segments": every(0.25, "a", 96), "Swahili": SWAHILI},
        {"Ann_words": every(1, "taa", 2), "Ann": SWAHILI},
        {"tx@MB": SWAHILI, "mb@MB": every(1, "-a", 2)},
    ],
    ids=" ".join,
)
def test_of_the_tiers_about_one_speech_only_the_transcript_is_taken(write, read, tiers):
    corpus = read(write("a.wav", texts={"a.TextGrid": textgrid(tiers)}))
    assert (timed(corpus), corpus.skipped) == (SWAHILI, [])


@pytest.mark.parametrize(
    "other", [every(0.7, "zima", 34), [(2 * i + 1, 2 * i + 1.3, "ndiyo") for i in range(12)]], ids=len
)
def test_someone_who_talks_at_the_same_time_keeps_a_tier(write, read, other):
    texts = {"a.wav": STEREO, "a.TextGrid": textgrid({"PS": SWAHILI, "GE": other})}
    assert timed(read(write(texts=texts), channel="each")) == SWAHILI + other


def test_an_aligners_words_are_joined_between_pauses(write, read):
    words = [(1, 1.5, "turn"), (1.5, 2, "left"), (2, 3, "sil"), (3, 4, "stop")]
    grid = textgrid({"Ann - words": words, "Ann - phones": [(1, 1.2, "T")]})
    corpus = read(write("a.wav", texts={"a.TextGrid": grid}))
    assert timed(corpus) == [(0.85, 2.15, "turn left"), (2.85, 4.15, "stop")]
    assert {each.speaker for each in corpus.recordings} == {"Ann"}


def test_speech_on_top_of_anothers_is_left_out_with_its_times(write, read):
    grid = textgrid({"Ann": [(0, 9, "a long story")], "Bob": [(4, 5, "yes")]})
    corpus = read(write("a.wav", texts={"a.TextGrid": grid}))
    assert timed(corpus) == [(0, 9, "a long story")]
    assert [(entry.origin, entry.reason) for entry in corpus.skipped] == [
        ("a.TextGrid line 28, from 4.00 to 5.00 s", "another tier has speech at the same time")
    ]


@pytest.mark.parametrize(("own", "speaker"), [("tx", "Ann"), ("swh", "swh@Ann")])
def test_elans_transcription_may_hang_below_a_tier_of_ids(write, read, own, speaker):
    below = "".join(
        f"<TIER TIER_ID='{name}@Ann' PARENT_REF='ref@Ann'><ANNOTATION><REF_ANNOTATION ANNOTATION_ID='{name}' "
        f"ANNOTATION_REF='a0'><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>"
        for name, text in (("ft", "good day"), (own, "mesa lumi"))
    )
    corpus = read(
        write("a.wav", texts={"a.eaf": elan({"ref@Ann": [(1, 2, "story.001")]}, below, origin=500)})
    )
    assert (timed(corpus), corpus.recordings[0].speaker) == ([(1.5, 2.5, "mesa lumi")], speaker)


def test_subtitles_lose_their_markup_and_notes_and_keep_their_voices(write, read):
    cues = [
        (0, 1, "<v Ann><i>Go</i> [door creaks]\non &amp; on"),
        (1, 2, "♪ [music] ♪"),
        (2, 3, "BOB: (sighs) No"),
    ]
    corpus = read(write("talk.mp4", texts={"talk.en-GB.vtt": subtitles(cues, vtt=True)}))
    assert [(each.speaker, each.text) for each in corpus.recordings] == [("Ann", "Go on & on"), (None, "No")]
    assert not corpus.skipped


def test_a_clips_own_transcript_wins_over_an_aligners_textgrid(write, read):
    corpus = read(write("a.wav", texts={"a.lab": "go on", "a.TextGrid": WRITERS["TextGrid"](SAID)}))
    assert [(each.text, each.span) for each in corpus.recordings] == [("go on", None)]


@pytest.mark.parametrize(
    ("extension", "old", "new", "error"),
    [
        ("TextGrid", "xmax = 2.0", "xmax = soon", "line 18: expected xmax, but found"),
        ("TextGrid", '""go"""', '""go""', "line 18: a quotation mark is not closed"),
        (
            "TextGrid",
            "intervals: size = 2",
            "intervals: size = 3",
            "line 22: expected xmin, but the file ends",
        ),
        ("TextGrid", "intervals: size = 2", "intervals: size = 1", "line 20: there is more than"),
        ("TextGrid", '"TextGrid"', '"Pitch 1"', "line 2: it holds a 'Pitch 1'"),
        ("eaf", "and left", "this & that", "line 12: this is not well-formed XML"),
        ("eaf", "REF2='ts3'", "REF2='gone'", "line 12: the annotation's time slots are not"),
        ("eaf", "'4250'", "'late'", "line 8: 'late' is not a time"),
        (
            "eaf",
            "<ANNOTATION_DOCUMENT>",
            "<!DOCTYPE a [<!ENTITY b 'c'>]><ANNOTATION_DOCUMENT>",
            "line 2: .*DOCTYPE",
        ),
        ("srt", "00:00:04,250", "soon", "line 6: .* is not a cue's times"),
    ],
)
def test_a_bad_file_is_named_with_its_line_and_costs_no_other(write, read, extension, old, new, error):
    root = write("a.wav", texts={f"a.{extension}": WRITERS[extension](SAID).replace(old, new)})
    with pytest.raises(InputError, match=f"a.{extension} {error}"):
        read(root)
    corpus = read(write("b.wav", texts={"b.srt": subtitles(SAID)}))
    assert timed(corpus) == SAID
    assert [entry.origin for entry in corpus.skipped] == ["a.wav"]


def test_a_file_past_the_limits_is_refused(write, read, monkeypatch):
    root = write("a.wav", texts={"a.TextGrid": textgrid({"Ann": ANN, "Bob": BOB})})
    monkeypatch.setattr("engine.training.corpus.annotations.MOST_TIERS", 1)
    with pytest.raises(InputError, match="over 1 tiers"):
        read(root)
    monkeypatch.setattr("engine.training.corpus.annotations.LARGEST_ANNOTATION", 100)
    with pytest.raises(InputError, match="MiB; split it"):
        read(root)


def levels(corpus):
    return [round(float(next(each.samples(RATE))[100]), 2) for each in corpus.recordings]


def test_kaldis_segments_name_their_channels(write, read):
    texts = {
        "wav.scp": "call call.wav\nmono mono.wav",
        "text": "a yes\nb no\nc stop\nd go",
        "segments": "a call 0 1 0\nb call 0 1 1\nc mono 0 1 1\nd call 2 3 both",
        "call.wav": STEREO,
        "mono.wav": wav_bytes(np.full(2 * RATE, 0.125)),
    }
    corpus = read(root := write(texts=texts))
    assert levels(corpus) == [0.25, -0.5, 0.12]
    assert "'both'" in corpus.skipped[0].reason
    assert [each.text for each in read(root, channel=0).recordings] == ["yes"]


def test_a_channel_is_picked_or_each_is_taken(write, read):
    root = write(texts={"list.tsv": "audio\ttext\tchannel\na.wav\tgo\tNews 24", "a.wav": STEREO})
    assert read(root).recordings[0].channel is None
    assert (levels(read(root, channel=1)), levels(read(root, channel="each"))) == ([-0.5], [0.25, -0.5])


def test_with_each_channel_the_tiers_are_dealt_out_and_may_overlap(write, read):
    grid = textgrid({"Ann": [(0, 2, "go")], "Bob": [(0, 2, "stop")]})
    corpus = read(write(texts={"a.wav": STEREO, "a.TextGrid": grid}), channel="each")
    assert ([each.speaker for each in corpus.recordings], levels(corpus)) == (["Ann", "Bob"], [0.25, -0.5])
