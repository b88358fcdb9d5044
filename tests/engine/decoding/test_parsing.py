"""Typed sentences and samples. They need English, and no audio."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import InputError, Recognizer, load_model
from engine.language.g2p.in_context import pronounce_sentence
from engine.language.g2p.lexicon import read_lexicon
from engine.language.g2p.reader import Reader
from tests.engine.language.grammars.test_grammar import ARPA, PAIRS
from tests.fuzzing.damage import seeded

HOME = """#JSGF V1.0;
public <timer> = set a timer for <semivox.number> {minutes} minutes;
public <call> = call <who> {who} [at <semivox.time> {time}];
public <spell> = spell <semivox.letters> {code};
public <stop> = stop {do} <semivox.any> now;
public <pay> = pay $5 million {sum=5e6} | start the ceiling-fan;
"""
WHO = ["Dr. Smith", "Doctor Smith", "Lamp #2", {"in": "Ann Lee", "out": 7}, "свет"]


@pytest.fixture(scope="module")
def model():
    return load_model("en-us-classic")


@pytest.fixture(scope="module")
def home(model):
    return Recognizer(model, HOME, lists={"who": WHO})


@pytest.mark.parametrize(
    ("typed", "text", "slots"),
    [
        ("Set a timer for twenty-five minutes!", "set a timer for twenty five minutes", {"minutes": "25"}),
        ("set a timer for 105 minutes", None, {"minutes": "105"}),
        ("call dr. smith", "call Dr Smith", {"who": "Dr. Smith"}),
        ("call doctor smith", "call Doctor Smith", {"who": "Doctor Smith"}),
        ("call lamp number two", "call Lamp #2", {"who": "Lamp #2"}),
        ("call ann lee at 7:30 pm", "call Ann Lee at seven thirty p.m.", {"who": "7", "time": "19:30"}),
        ("spell a b c", "spell a. b. c.", {"code": "abc"}),
        ("stop all of that now", "stop now", {"do": "stop"}),
        ("pay five million dollars", "pay $5 million", {"sum": "5e6"}),
        ("start the [cough] ceiling fan", "start the ceiling-fan", {}),
    ],
)
def test_a_sentence_matches_as_written_or_as_said(home, typed, text, slots):
    parsed = home.parse(typed)
    assert (parsed.matched, parsed.slots, parsed.problem) == (True, slots, None)
    assert text in (None, parsed.text)


@pytest.mark.parametrize(
    ("typed", "word", "position", "problem"),
    [
        ("set the timer", "the", 1, "at 'the', word 2; expected 'a'$"),
        ("set a timer four five minutes", "four", 3, "expected 'for'$"),
        ("set a timer for 25", None, 5, "by ending too soon; expected 'minutes'"),
        ("set a timer for many", "many", 4, "' or others$"),
        ("call Ann Lee today", "today", 3, "expected 'at' or the end$"),
        ("call свет", "свет", 1, "word 2"),
        ("hello", "hello", 0, "word 1; expected .*'call'"),
    ],
)
def test_the_word_where_a_sentence_leaves_the_grammar_is_named(home, typed, word, position, problem):
    parsed = home.parse(typed)
    assert (parsed.matched, parsed.slots, parsed.word, parsed.position) == (False, {}, word, position)
    assert re.search(problem, parsed.problem) and 1 <= len(parsed.expected) <= 10


@pytest.mark.parametrize(
    ("grammar", "grammar_format"), [(ARPA, None), (PAIRS, None), ("go\nstop", None), ("go stop", "words")]
)
def test_every_format_can_be_tried(model, grammar, grammar_format):
    recognizer = Recognizer(model, grammar, grammar_format=grammar_format)
    assert recognizer.parse(b"Go.").text == "go"
    assert recognizer.parse("go up").word == "up"
    assert all(recognizer.parse(sample.spoken).text == sample.text for sample in recognizer.samples(3))


def test_a_sample_is_a_sentence_with_the_words_to_say(home):
    samples = home.samples(150)
    spoken = {sample.text: sample.spoken for sample in samples}
    assert len(spoken) == 150 and not any("свет" in text or "<" in text for text in spoken)
    assert spoken["call Lamp #2"] == "call Lamp number two"
    assert spoken["call Dr Smith"] == "call doctor Smith"
    assert spoken["pay $5 million"] == "pay five million dollars"
    for sample in samples:
        assert not re.search("[0-9$#]", sample.spoken) and home.parse(sample.spoken).matched
        assert home.parse(sample.text).slots == sample.slots
    assert home.samples(5) == samples[:5] != home.samples(5, seed=1)


def test_skip_words_are_left_out_as_in_speech(model):
    recognizer = Recognizer(model, "lights on\nplease stop", skip_words="hey computer")
    assert recognizer.parse("Hey computer, lights, um, on please").text == "lights on"
    assert recognizer.parse("please stop").text == "please stop"
    assert recognizer.parse("hey computer").expected == ["lights", "please"]


def test_a_small_grammar_gives_all_that_it_has(model):
    assert sorted(sample.text for sample in Recognizer(model, "on\noff").samples()) == ["off", "on"]


def test_samples_with_vast_slots_are_refused(model):
    recognizer = Recognizer(model, "#JSGF V1.0; public <s> = (on | off) {x=" + "a" * 10**6 + "}+;")
    with pytest.raises(InputError, match="limit of 10,000,000 characters"):
        recognizer.samples(20)


@seeded(40)
@given(st.lists(st.sampled_from(["go", "stop", "left", "right"]), min_size=1, max_size=4))
def test_just_the_grammars_sentences_match(model, words):
    parsed = Recognizer(model, PAIRS).parse(" ".join(words))
    assert parsed.matched == (" ".join(words) in ("go", "stop", "go left", "go right"))


@pytest.mark.parametrize(
    ("text", "code"), [("?!", "bad_text"), (b"\0\1", "bad_text"), ("go " * 201, "too_large")]
)
def test_bad_text_is_refused(home, text, code):
    with pytest.raises(InputError) as refusal:
        home.parse(text)
    assert (refusal.value.param, refusal.value.code) == ("text", code)


def test_the_examples_in_the_docs_of_srgs_do_what_it_says(model):
    page = (Path(__file__).parents[3] / "docs" / "srgs.md").read_text(encoding="utf-8")
    *menus, doors = (
        Recognizer(model, text) for text in re.findall(r"```(?:xml|abnf)\n(.*?)```", page, re.DOTALL)
    )
    assert [menu.parse("pay bill four double two seven").slots for menu in menus] == [
        {"action": "pay", "bill": "4227"}
    ] * 2
    assert doors.parse("Shut the garage").slots == {"action": "CLOSE", "door": "2"}


@pytest.mark.parametrize(
    ("written", "typed", "matched"),
    [
        ("hdmi", "h d m i", True),
        ("bbc one", "b b c one", True),
        ("hvac", "h vac", True),
        ("espn2", "e s p n two", True),
        ("cat", "c a t", False),
    ],
)
def test_letters_match_where_recognition_would_hear_them(model, written, typed, matched):
    assert Recognizer(model, written).parse(typed).matched == matched


def test_a_sample_says_three_words_in_their_spoken_order(model):
    assert Recognizer(model, "USD 5 million").samples()[0].spoken == "five million dollars"


@pytest.mark.parametrize(
    ("typed", "word", "expected"),
    [
        ("pay my fine", "fine", ["bill"]),
        ("pay my", None, ["bill"]),
        ("um balance", "balance", ["pay", "operator"]),
        ("get an operator now", "now", []),
    ],
)
def test_an_opening_of_any_speech_does_not_hide_where_a_sentence_leaves(model, typed, word, expected):
    menu = Recognizer(model, "#ABNF 1.0; root $menu; $menu = /3/ pay my bill | $GARBAGE operator;")
    parsed = menu.parse(typed)
    assert (parsed.matched, parsed.word, parsed.expected) == (False, word, expected)
    assert menu.parse("pay my operator").text == "operator"


def test_an_ngram_reads_only_the_words_that_may_have_been_typed(model, monkeypatch):
    words = ["hdmi", "hvac", "25", "kg", "O'Brien", "garden"]
    unigrams = "".join(f"-1 {word}\n" for word in ["<s>", "</s>", *words])
    recognizer = Recognizer(model, f"\\data\\\nngram 1=8\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    read, pronounce = [], Reader.pronounce
    monkeypatch.setattr(Reader, "pronounce", lambda self, word: read.append(word) or pronounce(self, word))
    assert recognizer.parse("h d m i h vac twenty five kilograms o'brien").text == " ".join(words[:-1])
    assert "garden" in recognizer.parse("kitchen").expected and "garden" not in read


def test_a_taught_word_keeps_only_the_readings_that_have_its_phones(model):
    taught = read_lexicon("101 W AH N OW W AH N\nDr D R AY V\n3 TH R IY\n7 S EH T", [])
    reader = Reader(model.lexicon, "en", taught)
    assert reader.pronounce("101") == (("one", "oh", "one"), ("101",))
    assert reader.pronounce("7") == (("7",),)
    assert reader.usual_reading("Dr", 0, 0) == "drive"
    assert pronounce_sentence(["March", "3"], reader)[1][:2] == (("three",), ("3",))


def test_typed_words_and_samples_go_by_the_requests_lexicon(model):
    lamp = Recognizer(model, "Lamp 101", lexicon="101 W AH N OW W AH N")
    assert lamp.parse("lamp one oh one").matched and not lamp.parse("lamp one hundred one").matched
    assert lamp.samples()[0].spoken == "Lamp one oh one"
