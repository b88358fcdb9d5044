"""Slips that users make, and what becomes of them."""

from dataclasses import replace

import pytest

from engine import InputError, Recognizer, align
from engine.language.g2p.lexicon import Lexicon
from engine.language.g2p.pronouncer import Pronouncer
from engine.training.data.vocabulary import grammar_of
from tests.synthesis import RATE, WORDS, speak, speak_with_times, wav_bytes

_LISTED = "#JSGF V1.0; grammar g; public <s> = lumi <room> {room};"


@pytest.mark.parametrize(
    ("grammar", "hint"), [("examples/home.gram", "file's name"), ('["lumi", "sola"]', "JSON")]
)
def test_a_file_name_or_a_json_array_is_not_taken_for_a_phrase(tiny_model, grammar, hint):
    with pytest.raises(InputError, match=hint):
        Recognizer(tiny_model, grammar)


def test_an_unpronounceable_name_in_a_list_spoils_nothing_else(tiny_model):
    recognizer = Recognizer(tiny_model, _LISTED, lists={"room": ["寝室", "sola"]})
    assert any("寝室" in warning for warning in recognizer.warnings)
    assert recognizer.recognize(wav_bytes(speak("lumi sola", 6))).slots == {"room": "sola"}
    with pytest.raises(InputError, match="寝室"):
        Recognizer(tiny_model, _LISTED.replace("lumi", "寝室"), lists={"room": ["sola"]})


def test_a_terminals_colour_codes_are_no_words(tiny_model):
    assert Recognizer(tiny_model, "\x1b[32mlumi\x1b[0m sola").words == ("lumi", "sola")


def test_vowel_points_do_not_hide_a_known_word():
    assert Pronouncer(Lexicon({"خلف": [("x", "l", "f")]}), "xlf").pronounce("خَلْف") == (("x", "l", "f"),)


def test_a_missing_take_leaves_a_corpus_one_of_fixed_phrases():
    assert grammar_of((WORDS * 3)[1:])[0].format == "phrases"


def test_an_initial_does_not_end_an_aligned_sentence(tiny_model):
    result = align(tiny_model, wav_bytes(speak("lumi a sola mesa", 6)), "Lumi A. Sola. Mesa")
    assert [segment.text for segment in result.segments] == ["Lumi A. Sola.", "Mesa"]


def test_a_tail_lets_a_word_that_was_cut_off_end_within_the_audio(tiny_model):
    samples, times = speak_with_times("lumi sola", 6)
    cut = samples[: round((times[-1][-1] - 0.1) * RATE)]
    model = replace(tiny_model, front_end=tiny_model.front_end.changed(tail_ms=200))
    result = Recognizer(model, "lumi sola\nmesa").recognize(cut, sample_rate=RATE, min_confidence=0)
    assert result.text == "lumi sola"
    assert result.words[-1].end == result.duration == round(len(cut) / RATE, 3)
