from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from engine import InputError, align
from tests.engine.training.corpus.timed_texts import WRITERS
from tests.synthesis import RATE, UNSEEN_SPEAKERS, WORDS, room, sentences, speak_with_times, wav_bytes

FIRST, SECOND, THIRD = "lumi sola mesa.", "fino nemu, asuf ilos.", "sefi oman nule."
SAMPLES, TIMES = speak_with_times(f"{FIRST} {SECOND} {THIRD}", UNSEEN_SPEAKERS[0])
AUDIO = wav_bytes(SAMPLES)


def assert_found(words, times):
    np.testing.assert_allclose([(word.start, word.end) for word in words], [t[1:] for t in times], atol=0.06)


def assert_in_order(result):
    edges = [0, *(edge for word in result.words for edge in (word.start, word.end)), result.duration]
    assert edges == sorted(edges)


def test_the_users_own_words_get_their_times_and_phones(tiny_model):
    text = "“Lumi SOLA mesa!” Fino nemu, asuf (ilos). Sefi oman nule"
    result = align(tiny_model, AUDIO, text)
    assert (result.text, result.matched, result.warnings) == (text, True, [])
    assert [len(segment.text.split()) for segment in result.segments] == [3, 4, 3]
    assert_found(result.words, TIMES)
    for word, time in zip(result.words, TIMES, strict=True):
        assert word.confidence > 0.5
        assert "".join(phone.phone for phone in word.phones) == time.word.upper()
        assert (word.phones[0].start, word.phones[-1].end) == (word.start, word.end)
        assert all(one.start < one.end == other.start for one, other in pairwise(word.phones))


def test_typos_keep_their_place_and_are_doubted_most(tiny_model):
    result = align(tiny_model, AUDIO, f"lumi sloa mesa. fino nemu, asif ilos. {THIRD}")
    assert_in_order(result)
    assert_found(result.words[2:5] + result.words[6:], TIMES[2:5] + TIMES[6:])
    assert min(result.words, key=lambda word: word.confidence).word in ("sloa", "asif")
    assert any("sloa" in warning for warning in result.warnings)


@pytest.mark.parametrize("wrong", ["famel", "ключ"])
def test_a_wrong_or_unsayable_word_has_low_confidence(tiny_model, wrong):
    result = align(tiny_model, AUDIO, f"lumi {wrong} mesa. {SECOND} {THIRD}")
    assert_in_order(result)
    assert_found(result.words[3:], TIMES[3:])
    assert (result.words[1].word, result.words[1].confidence < 0.5) == (wrong, True)


def test_a_sentence_that_the_transcript_skips_is_marked(tiny_model):
    result = align(tiny_model, AUDIO, f"{FIRST} {THIRD}")
    assert_found(result.words, TIMES[:3] + TIMES[7:])
    assert [word.confidence < 0.5 for word in result.words] == [False, False, True, True, False, False]
    assert any("not in the transcript" in warning for warning in result.warnings)


@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_sentence_that_was_never_said_is_marked(tiny_model, place):
    parts = [FIRST, SECOND, THIRD]
    parts.insert(place, "famel unis famel unis.")
    result = align(tiny_model, AUDIO, " ".join(parts))
    added = [word for word in result.words if word.word.startswith(("famel", "unis"))]
    assert_in_order(result)
    assert_found([word for word in result.words if word not in added], TIMES)
    assert [(word.confidence, word.phones) for word in added] == 4 * [(0, [])]
    assert any("not found" in warning for warning in result.warnings)


def test_a_long_wait_before_the_speech_is_passed_over(tiny_model):
    result = align(tiny_model, wav_bytes(np.concatenate((room(10), SAMPLES))), f"{FIRST} {SECOND} {THIRD}")
    assert_found(result.words, [(word, 10 + start, 10 + end) for word, start, end in TIMES])


def test_a_lexicon_gives_the_phones_of_a_new_word(tiny_model):
    result = align(tiny_model, AUDIO, f"lumi X9 mesa. {SECOND} {THIRD}".encode(), lexicon="x9 S O L A")
    assert_found(result.words, TIMES)
    assert [phone.phone for phone in result.words[1].phones] == ["S", "O", "L", "A"]


@pytest.mark.parametrize("seconds", [1 / RATE, 0.05, 1])
def test_audio_without_speech_matches_no_word(tiny_model, seconds):
    result = align(tiny_model, wav_bytes(room(seconds)), FIRST)
    assert (result.matched, result.text, result.confidence) == (False, FIRST, 0)
    assert_in_order(result)


@pytest.mark.parametrize("text", ["", " \n ", "... !", "[noise]"])
def test_a_transcript_without_words_is_refused(tiny_model, text):
    with pytest.raises(InputError) as error:
        align(tiny_model, AUDIO, text)
    assert (error.value.param, error.value.code) == ("text", "bad_text")


@pytest.mark.parametrize("extension", ["TextGrid", "eaf"])
def test_an_annotation_file_is_refused_by_name(tiny_model, extension):
    with pytest.raises(InputError, match="TextGrid or an ELAN file"):
        align(tiny_model, AUDIO, WRITERS[extension]([(0, 1, FIRST)]).encode("utf-16"))


def test_untranscribed_stretches_past_the_listed_ones_are_counted(tiny_model, monkeypatch):
    monkeypatch.setattr("engine.decoding.aligner._MOST_WARNINGS", 1)
    first, rest = align(tiny_model, AUDIO, SECOND).warnings
    assert first.startswith("the speech from 0.")
    assert rest == "nor is later speech, in 1 more place"


@pytest.mark.parametrize(("before", "after"), [(900, 0), (3000, 3000)])
def test_a_chapter_is_found_in_its_book(tiny_model, before, after):
    chapter = " ".join(sentences(8, seed=5))
    samples, times = speak_with_times(chapter, UNSEEN_SPEAKERS[0])
    others = np.random.default_rng(0).choice(WORDS, before + after).tolist()
    result = align(tiny_model, wav_bytes(samples), " ".join([*others[:before], chapter, *others[before:]]))
    assert result.matched
    assert_in_order(result)
    assert_found(result.words[before:][: len(times)], times)
    assert sum(bool(word.phones) for word in result.words) == len(times)


def test_anchors_are_found_though_the_model_makes_any_speech_cheap(tiny_model):
    model = replace(tiny_model, search=tiny_model.search.model_copy(update={"any_speech_penalty": 0.5}))
    words = align(model, AUDIO, f"{FIRST} {SECOND} {THIRD}").words
    assert_found(words[2:-2], TIMES[2:-2])
    assert all(word.phones for word in words[2:-2])


def test_a_transcript_of_other_speech_is_no_match(tiny_model):
    result = align(tiny_model, AUDIO, "famel unis famel sola unis unis famel famel unis")
    assert not result.matched
    assert "does not seem" in result.warnings[-1]


def test_notes_and_names_stay_as_not_spoken(tiny_model):
    text = f"ANN: [door creaks] {FIRST} (laughs)\nSpeaker 2 [00:03]: {SECOND} [lumi] <unk> {THIRD} [MUSIC]"
    result = align(tiny_model, AUDIO, text, lexicon="ann A N\nspeaker S E\nlaughs L A F S")
    assert (result.text, result.matched) == (text.replace("\n", " "), True)
    assert_in_order(result)
    assert_found([word for word in result.words if word.phones], TIMES)
    assert result.confidence > 0.7
    assert not any("not found" in warning for warning in result.warnings)


def test_a_script_without_spaces_is_divided_by_the_lexicon(tiny_model):
    lexicon = "灯光 L U M I\n太阳 S O L A\n桌 M E S A"
    result = align(
        tiny_model,
        wav_bytes(SAMPLES[: round(RATE * (TIMES[2].end + 0.3))]),
        "灯光「太阳」桌。",
        lexicon=lexicon,
    )
    assert [word.word for word in result.words] == ["灯光", "「太阳」", "桌。"]
    assert_found(result.words, TIMES[:3])


def test_a_transcript_past_the_limit_is_refused(tiny_model, monkeypatch):
    monkeypatch.setattr("engine.decoding.aligner.MOST_WORDS", 2)
    with pytest.raises(InputError, match="limit of 2 words"):
        align(tiny_model, AUDIO, FIRST)
