import json
from dataclasses import replace

import pytest

from engine import InputError, Recognizer
from engine.decoding.skip_words import MOST_WORDS, read_skip_words
from engine.language.g2p.lexicon import Lexicon
from tests.synthesis import RATE, speak

GRAMMARS = {
    "phrases": "lumi sola\nlumi mesa\nnemu",
    "jsgf": "#JSGF V1.0; grammar g; public <s> = lumi (sola | mesa) {place} | nemu;",
    "words": "lumi sola mesa nemu",
}


@pytest.fixture(scope="module")
def english(tiny_model):
    """The tiny model, passed off as English: it says "oman" for "um", and "asuf" for "please"."""
    own = Lexicon.from_text("um\tO M A N\nuh\tU\ner\tU\nplease\tA S U F\n")
    card = tiny_model.card.model_copy(update={"language": "en-GB"})
    return replace(tiny_model, card=card, lexicon=tiny_model.lexicon.joined(own), g2p=None)


def hear(recognizer, text, **options):
    return recognizer.recognize(speak(text, 6), sample_rate=RATE, **options)


@pytest.mark.parametrize("format", GRAMMARS)
def test_hesitations_and_courtesies_are_left_out(english, format):
    recognizer = Recognizer(english, GRAMMARS[format], grammar_format=format)
    assert (set(recognizer.words), recognizer.warnings) == ({"lumi", "sola", "mesa", "nemu"}, [])
    for said in (
        "oman, lumi sola",
        "lumi, oman, sola",
        "lumi sola asuf",
        "asuf, oman, lumi sola, oman",
    ):
        result = hear(recognizer, said)
        assert (result.text, [word.word for word in result.words]) == ("lumi sola", ["lumi", "sola"]), said
    for said in ("oman", "asuf"):
        assert not hear(recognizer, said).matched, said


@pytest.mark.parametrize(
    ("language", "has_them"),
    [("fi", False), ("enq", False), ("eng", True), ("English", True), ("en_US", True)],
)
def test_only_english_has_its_own_however_it_is_named(english, language, has_them):
    other = replace(english, card=english.card.model_copy(update={"language": language}))
    assert hear(Recognizer(other, GRAMMARS["phrases"]), "lumi sola asuf").matched == has_them


def test_skip_words_pass_before_and_after_but_not_inside(tiny_model):
    recognizer = Recognizer(tiny_model, GRAMMARS["jsgf"], skip_words="Famel, unis!\nsefi")
    for said in ("famel unis lumi mesa", "lumi mesa sefi", "sefi famel unis, lumi mesa sefi"):
        result = hear(recognizer, said)
        assert (result.text, result.slots) == ("lumi mesa", {"place": "mesa"}), said
    for said in ("lumi sefi mesa", "famel lumi mesa", "famel unis"):
        assert not hear(recognizer, said).matched, said


def test_words_that_the_grammar_offers_win(tiny_model):
    grammar = "#JSGF V1.0; grammar g; public <s> = /1/ sefi | /1e6/ nemu | /1/ sefi lumi | /1e6/ lumi;"
    recognizer = Recognizer(tiny_model, grammar, skip_words=["sefi"])
    for said, expected in (("sefi", "sefi"), ("sefi lumi", "sefi lumi"), ("nemu sefi", "nemu")):
        assert hear(recognizer, said).text == expected


def test_an_n_gram_takes_them_too(tiny_model):
    assert hear(Recognizer(tiny_model, skip_words="molasufen"), "molasufen, lumi sola").text == "lumi sola"


def test_a_guess_is_told_and_a_lexicon_serves(tiny_model):
    assert "molasufen" in Recognizer(tiny_model, "lumi", skip_words="molasufen").warnings[0]
    recognizer = Recognizer(tiny_model, "lumi", skip_words="寝室", lexicon="寝室 S E F I")
    assert hear(recognizer, "sefi lumi").text == "lumi"


@pytest.mark.parametrize("phrases", ["寝室", "lumi " * (MOST_WORDS + 1)], ids=["unsayable", "too many"])
def test_bad_skip_words_are_named(tiny_model, phrases):
    with pytest.raises(InputError) as caught:
        Recognizer(tiny_model, "lumi", skip_words=phrases)
    assert caught.value.param == "skip_words"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(encoding):
    text = "Hey, Zoë!\r\n\r\n  can\u00a0you \r\nhey zoë\r\n"
    assert [len(phrase) for phrase in read_skip_words(text.encode(encoding), [])] == [2, 2]


def test_a_phrase_is_skipped_though_the_grammar_has_its_words_elsewhere(tiny_model):
    grammar = "#JSGF V1.0; public <s> = /1e9/ lumi sola | /1/ famel mesa | /1/ nemu unis;"
    result = hear(Recognizer(tiny_model, grammar, skip_words="unis famel"), "unis famel lumi sola")
    assert result.text == "lumi sola"


def test_the_skip_words_of_templates_pass_inside_too_unless_a_template_has_them(tiny_model):
    blocks = [{"sentences": ["lumi sola [mesa]", "nemu [asuf] fino"]}]
    source = json.dumps({"intents": {"A": {"data": blocks}}, "skip_words": ["asuf", "unis famel"]})
    recognizer = Recognizer(tiny_model, source)
    for said, text in [
        ("lumi sola unis famel mesa", "lumi sola mesa"),
        ("asuf lumi asuf sola", "lumi sola"),
        ("nemu asuf fino", "nemu asuf fino"),
    ]:
        assert hear(recognizer, said).text == recognizer.parse(said).text == text
