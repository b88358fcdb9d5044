"""Dictation inside a grammar, heard and typed."""

import json
from dataclasses import replace

import numpy as np
import pytest

from engine import InputError, Recognizer
from engine.language.grammars.grammar import read_grammar
from tests.engine.decoding.test_endpointing import listen
from tests.synthesis import RATE, room, speak, speak_with_times

JSGF = """#JSGF V1.0;
public <add> = (lumi <semivox.text> {item} nemu famel) {intent=Add};
public <own> = (lumi <name> {name} nemu famel) {intent=Own};
public <play> = (unis <semivox.text> {query}) {intent=Play};
"""
TEMPLATES = {
    "Add": ["lumi {text:item} nemu famel"],
    "Own": ["lumi {name} nemu famel"],
    "Play": ["unis {text:query}"],
}
NAMES = {"name": ["Sola", "Fenol"]}


def hassil(templates):
    intents = {name: {"data": [{"sentences": sentences}]} for name, sentences in templates.items()}
    return json.dumps(
        {"intents": intents, "lists": {"text": {"wildcard": True}}, "skip_words": ["nule", "→x"]}
    )


@pytest.fixture(scope="module", params=[JSGF, hassil(TEMPLATES)], ids=["jsgf", "hassil"])
def recognizer(request, tiny_model):
    return Recognizer(tiny_model, request.param, lists=NAMES, lexicon="moo M U S A L\n")


def hear(recognizer, text, **options):
    return recognizer.recognize(speak(text, 6), sample_rate=RATE, **options)


@pytest.mark.parametrize(
    ("said", "slots"),
    [
        ("lumi mesa oman nemu famel", {"intent": "Add", "item": "mesa oman"}),
        ("lumi sola nemu famel", {"intent": "Own", "name": "Sola"}),
        ("lumi sola mesa nemu famel", {"intent": "Add", "item": "sola mesa"}),
        ("unis ilos nemu famel", {"intent": "Play", "query": "ilos nemu famel"}),
        ("unis fenol", {"intent": "Play", "query": "Fenol"}),  # a name that the n-gram lacks
    ],
)
def test_the_free_part_fills_its_slot_unless_a_closed_sentence_fits(recognizer, said, slots):
    def folded(found):
        return {name: value.lower() for name, value in found.items()}

    assert hear(recognizer, said).slots == slots
    assert folded(recognizer.parse(said).slots) == folded(slots)


def test_the_words_of_a_lexicon_can_be_dictated(recognizer):
    assert hear(recognizer, "unis musal").slots["query"] == "moo"
    assert set(recognizer.words) == {"lumi", "nemu", "famel", "unis", "Sola", "Fenol"}


@pytest.mark.parametrize("said", ["mesa oman sefi", "lumi mesa oman sefi", "lumi nemu famel", "unis"])
def test_speech_without_its_frame_or_without_free_words_is_rejected(recognizer, said):
    assert not hear(recognizer, said).matched
    assert not recognizer.parse(said).matched


def test_a_dictated_slot_has_times_and_the_confidence_of_its_words(recognizer):
    samples, times = speak_with_times("lumi mesa oman nemu famel", 6)
    result = recognizer.recognize(samples, sample_rate=RATE)
    item = result.slot_details["item"]
    assert (item.start, item.end) == pytest.approx((times[1].start, times[2].end), abs=0.08)
    assert (
        result.confidence <= item.confidence <= result.words[1].confidence * result.words[2].confidence + 1e-3
    )


@pytest.mark.parametrize(
    ("said", "wait"), [("lumi mesa", 2.55), ("unis mesa", 0.75), ("mesa oman sefi", 0.75)]
)
def test_live_audio_waits_for_the_rest_of_the_frame(recognizer, said, wait):
    samples, times = speak_with_times(said, 6)
    (result,) = listen(recognizer, np.concatenate((samples, room(3.5))))
    assert result.duration - times[-1].end == pytest.approx(wait, abs=0.2)


def test_samples_have_a_word_in_its_place(recognizer):
    samples = recognizer.samples(10)
    assert len(samples) == 4 and all(recognizer.parse(each.text).slots == each.slots for each in samples)


def test_a_delayed_command_is_heard_as_the_command_that_it_is(tiny_model):
    later = ["{text:conversation_command} oman sefi", "oman sefi {text:conversation_command}"]
    recognizer = Recognizer(
        tiny_model, hassil({"Own": ["lumi {name}"], "Later": later}), lists={"name": ["Fenol!"]}
    )
    for said in ("lumi fenol oman sefi", "nule, oman sefi lumi fenol"):
        assert hear(recognizer, said).slots == {"intent": "Later", "conversation_command": "lumi Fenol!"}


def test_a_model_without_an_ngram_dictates_from_its_lexicon(tiny_model):
    model = replace(tiny_model, grammar=read_grammar("lumi"), grammar_text="lumi")
    recognizer = Recognizer(model, JSGF, lists=NAMES)
    assert hear(recognizer, "unis mesa oman").slots["query"] == "mesa oman"
    assert "no n-gram" in recognizer.warnings[-1]


def test_too_many_places_meet_a_limit(tiny_model):
    with pytest.raises(InputError, match="dictates in more than the limit"):
        Recognizer(tiny_model, "#JSGF V1.0; public <s> = " + "lumi <semivox.text> " * 1100 + ";")


def test_an_unpronounceable_word_never_stops_templates(tiny_model):
    recognizer = Recognizer(tiny_model, hassil({"A": ["lumi {name}", "щ"]}), lists={"name": ["sola", "灯"]})
    assert recognizer.guesses == {"щ": "", "灯": ""}
    assert hear(recognizer, "lumi sola").slots == {"intent": "A", "name": "sola"}
