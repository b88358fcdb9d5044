"""A model that is trained here tells a sentence from its near misses, by its own held-out speech."""

from dataclasses import replace

import numpy as np
import pytest

from engine import Recognizer
from engine.search.verification import Verdict
from tests.synthesis import RATE, speak, speak_with_times

ORDER = "#JSGF V1.0; grammar g; public <s> = lumi (sola | mesa) {place} [(fino | nemu) {manner}] {intent=go};"


def code(count):
    return f"#JSGF V1.0; grammar g; public <s> = {'<d> ' * count}; <d> = o | sefi | mesa | nule | asuf;"


def hear(recognizer, samples, **options):
    return recognizer.recognize(samples, sample_rate=RATE, **options)


@pytest.mark.parametrize("speaker", [6, 7])
def test_a_code_matches_only_at_its_own_length(tiny_model, speaker):
    samples = speak("sefi mesa nule asuf", speaker)
    matched = [hear(Recognizer(tiny_model, code(count)), samples).matched for count in (3, 4, 5)]
    assert matched == [False, True, False]


@pytest.mark.parametrize("said", ["oman lumi sola", "lumi sola unis", "lumi famel sola", "nule sola", "sola"])
def test_a_word_more_less_or_other_is_no_match(tiny_model, said):
    result = hear(Recognizer(tiny_model, ORDER), speak(said, 6))
    assert (result.matched, result.slots, result.slot_details) == (False, {}, {})
    assert result.confidence < 0.5


@pytest.mark.parametrize(("decibels", "expected"), [(-18, "lumi sola"), (0, "")])
def test_other_talk_passes_only_if_it_is_quieter(tiny_model, decibels, expected):
    before, after = (10 ** (decibels / 20) * speak(text, 7) for text in ("famel unis oman", "asuf ilos sefi"))
    samples = np.concatenate((before, speak("lumi sola", 6), after))
    assert hear(Recognizer(tiny_model, ORDER), samples).text == expected


@pytest.mark.parametrize("is_of_0_1", [False, True])
def test_each_slot_has_its_own_times(tiny_model, is_of_0_1):
    calibration = tiny_model.calibration.model_copy(update={"verifier": None} if is_of_0_1 else {})
    samples, (_, place, manner) = speak_with_times("lumi mesa, nemu", 6)
    result = hear(Recognizer(replace(tiny_model, calibration=calibration), ORDER), samples)
    assert {name: detail.value for name, detail in result.slot_details.items()} == result.slots
    assert result.segments[0].slot_details == result.slot_details
    for name, time in (("place", place), ("manner", manner)):
        detail = result.slot_details[name]
        assert (detail.start, detail.end) == pytest.approx((time.start, time.end), abs=0.08)
        assert result.confidence <= detail.confidence <= 1


def test_only_the_doubtful_slot_is_doubted(tiny_model):
    grammar = "#JSGF V1.0; grammar g; public <s> = (sola | mesa) {place} lumi (fino | feeno) {manner};"
    recognizer = Recognizer(tiny_model, grammar, lexicon="feeno F I N O")
    details = hear(recognizer, speak("mesa lumi fino", 6), min_confidence=0).slot_details
    assert details["manner"].confidence <= 0.51 < 0.8 < details["place"].confidence


@pytest.mark.parametrize(("fit", "expected"), [(0.6, [True, False]), (0.8, [True, True])])
def test_home_assistant_s_templates_need_more_confidence(tiny_model, monkeypatch, fit, expected):
    monkeypatch.setattr(Verdict, "whole", fit)
    templates = "language: en\nintents:\n  Go:\n    data:\n      - sentences: [lumi sola]"
    recognizers = Recognizer(tiny_model, "lumi sola"), Recognizer(tiny_model, templates)
    assert [hear(each, speak("lumi sola", 6)).matched for each in recognizers] == expected


def test_a_doubt_that_leaves_the_slots_alone_costs_nothing(tiny_model):
    grammar = "#JSGF V1.0; grammar g; public <s> = (sola | mesa) {place} lumi (fino | feeno | pheeno);"
    lexicon, samples = "feeno F I N O\npheeno F I N O", speak("mesa lumi fino", 6)
    assert hear(Recognizer(tiny_model, grammar, lexicon=lexicon), samples).confidence > 0.8
    assert not hear(Recognizer(tiny_model, grammar.replace("{place}", ""), lexicon=lexicon), samples).matched


def test_the_slots_of_several_utterances_join(tiny_model):
    result = hear(Recognizer(tiny_model, ORDER), speak("lumi sola. lumi mesa", 6), split=True)
    first, second = (segment.slot_details["place"] for segment in result.segments)
    place = result.slot_details["place"]
    assert (place.value, place.start, place.end) == ("sola mesa", first.start, second.end)
    assert place.confidence == pytest.approx(first.confidence * second.confidence, abs=1e-4)
