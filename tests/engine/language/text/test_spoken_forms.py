from dataclasses import replace
from functools import cache
from itertools import permutations
from pathlib import Path

import inflect
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import Recognizer, evaluate, load_model
from engine.language.g2p.in_context import pronounce_graph, pronounce_sentence
from engine.language.g2p.lexicon import read_lexicon
from engine.language.grammars.grammar import read_grammar
from engine.language.text.english import abbreviations, units
from engine.language.text.readings import MOST_READINGS
from engine.language.text.spoken_forms import plainly_typed, spoken_forms
from engine.language.text.words import split_words
from engine.language.word_graph import EPSILON
from engine.model.card import Card
from tests.engine.language.graph_language import sentences
from tests.fuzzing.damage import seeded

FORMS = Path(__file__).with_name("written_forms.tsv").read_text(encoding="utf-8").splitlines()[1:]
model = cache(load_model)


def heard_as(grammar, said, lexicon=None):
    """The grammar's sentences that have the phones of what was said, where a capital names a letter."""
    graph, pronunciations = pronounce_graph(read_grammar(grammar).graph, model().pronouncer(lexicon))
    speaker = model().pronouncer()
    words = [speaker.pronounce(f"{word}." if word.isupper() else word) for word in said.split()]

    def after(places, phones):
        """A place is how many words have been begun, and the phones that are left of the last."""
        for phone in phones:
            begun = {(i + 1, way) for i, rest in places if not rest and i < len(words) for way in words[i]}
            places = {(i, rest[1:]) for i, rest in places | begun if rest[:1] == (phone,)}
        return places

    found, paths = set(), [(0, {(0, ())}, ())]
    for state, places, written in paths:
        if graph.final_weight[state] > -1e9 and (len(words), ()) in places:
            found.add(" ".join(written))
        for arc in range(graph.first_arc[state], graph.first_arc[state + 1]):
            if (word := graph.arc_word[arc]) == EPSILON:
                paths.append((graph.arc_target[arc], places, written))
            elif onward := {place for phones in pronunciations[word] for place in after(places, phones)}:
                paths.append((graph.arc_target[arc], onward, (*written, graph.words[word])))
    return found


def test_written_forms_are_heard():
    assert [line for line in FORMS if not heard_as(*line.split("\t"))] == []


@pytest.mark.parametrize(
    ("grammar", "said", "written"),
    [
        ("$5 million\n€5 million\n$5 billion\n$5", "five million euros", "€5 million"),
        ("$5 million\n€5 million\n$5 billion\n$5", "five billion dollars", "$5 billion"),
        ("$5 million\n€5 million\n$5", "five", None),
        ("USD 5 million\nEUR 5 million\nEUR 5 billion", "five million euros", "EUR 5 million"),
        ("USD 5 million\nEUR 5 billion", "five billion dollars", None),
        ("tue\nwed\nthu", "wednesday", "wed"),
        ("they wed\nthey met", "they wednesday", None),
        ("01/02/2025\n02/01/2025", "january second twenty twenty five", "01/02/2025"),
        ("07:30\n19:30", "seven thirty", "07:30"),
        ("call Jan\ncall January", "call january", "call January"),
        ("the cat sat", "the cat saturday", None),
        ("no thanks", "number thanks", None),
        ("put it in there", "put it inches there", None),
        ("may I go", "may one go", None),
        ("floor 3", "floor third", None),
        ("GO ON UP", "G O on up", None),
        ("#JSGF V1.0; public <s> = (March | April) [the] (3 | 4);", "april fourth", "April 4"),
        ("#JSGF V1.0; public <s> = ($5 | £5) [million];", "five million pounds", "£5 million"),
        ("#JSGF V1.0; public <s> = <semivox.number> (kg | oz | %);", "six ounces", "six oz"),
    ],
)
def test_a_reading_belongs_only_to_its_own_sentence(grammar, said, written):
    assert heard_as(grammar, said) == ({written} if written else set())


def test_a_requests_lexicon_has_the_last_word():
    assert not heard_as("Park Ave", "park avenue", read_lexicon("ave AA V EY"))


def test_a_transcript_gets_the_readings_that_a_grammar_does():
    pronouncer = model().pronouncer()
    words = split_words("On 3 March, Charles II paid $5 million for 12 m.")
    found = dict(zip(words, pronounce_sentence(words, pronouncer), strict=True))
    for word, said in {
        "3": "the third of",
        "II": "the second",
        "$5": "five",
        "million": "million dollars",
        "m": "meters",
        "paid": "paid",
    }.items():
        assert pronouncer.say([said])[0] in found[word]
    assert pronouncer.warnings() == []


@pytest.mark.parametrize("word", ["a→b", "31/31/2024", "xq7z", "5qzx", "7₡"])
def test_a_form_that_follows_no_rule_is_a_warning(word):
    pronouncer = model().pronouncer()
    assert pronouncer.pronounce(word)
    assert [word in warning for warning in pronouncer.warnings()] == [True]


@pytest.mark.parametrize(
    "word", ["5kg", "Rd", "VIII", "12/25/2024", "$10k", "7:30am", "412-268-3085", "1h30m"]
)
def test_a_form_that_follows_a_rule_is_none(word):
    pronouncer = model().pronouncer()
    assert pronouncer.pronounce(word) and pronouncer.warnings() == []


def test_a_symbol_that_is_not_said_is_a_warning():
    assert "💡" in read_grammar("turn on 💡 desk").warnings[0]
    assert "→" in read_grammar("#JSGF V1.0; public <s> = go <to>;", lists={"to": ["A → B"]}).warnings[0]


def test_a_numeral_that_the_language_cannot_read_is_a_warning():
    nameless = replace(model(), card=Card(language="und"))
    assert '"25"' in Recognizer(nameless, "stop\nwait 25 minutes").warnings[0]


def test_an_ordinary_word_in_brackets_may_be_said():
    graph = read_grammar("lamp [left] [noise]", lexicon=model().lexicon).graph
    assert set(sentences(graph)) == {"lamp", "lamp left"}


def test_speech_is_recognized_as_its_written_form_and_scored_as_either(tmp_path):
    audio = Path(__file__).parents[4] / "examples" / "timer.wav"
    recognizer = Recognizer(
        model(), "set a timer for 25 min\nset a timer for 25 m²\nset a timer for $25 million"
    )
    assert recognizer.recognize(audio).text == "set a timer for 25 min"
    assert len(set(recognizer.words)) == len(recognizer.words)

    for grammar, text in permutations(["set a timer for 25 minutes", "set a timer for twenty five minutes"]):
        (tmp_path / "test.tsv").write_text(f"audio\ttext\n{audio}\t{text}\n")
        score = evaluate(Recognizer(model(), grammar), tmp_path / "test.tsv")
        assert (score.word_error_rate, score.character_error_rate) == (0, 0)


def test_the_tables_use_words_that_the_shipped_lexicon_has():
    tables = (
        abbreviations.SURE,
        abbreviations.ALSO_WORDS,
        abbreviations.BEFORE_A_NUMBER,
        abbreviations.REGIONS,
    )
    readings = [reading for table in tables for readings in table.values() for reading in readings]
    readings += [reading for symbol in units.UNIT_SYMBOLS for reading in units.unit_names(symbol)]
    missing = {word for reading in readings for word in reading.split() if word not in model().lexicon}
    rare = ("amp", "centi", "deci", "giga", "hecto", "lumen", "meg", "microsecond", "pascal")
    assert [word for word in missing if not word.startswith(rare)] == []


def test_the_region_settles_the_order_of_a_date():
    assert spoken_forms("en-US").read("03/04/2025").ways[0].startswith("march fourth")
    assert spoken_forms("en-GB").read("03/04/2025").ways[0].startswith("april third")


@pytest.mark.parametrize(
    ("language", "written", "said"),
    [
        ("de", "21", "einundzwanzig"),
        ("de", "1984", "neunzehn hundert vier und achtzig"),
        ("de", "1.000", "eintausend"),
        ("de", "3,5", "drei Komma fünf"),
        ("de", "3,50€", "drei Euro fünfzig"),
        ("de", "-4°C", "minus vier Grad"),
        ("de", "%", "Prozent"),
        ("fr", "1er", "premier"),
        ("fr", "2024-12-25", "vingt-cinq décembre deux mille vingt-quatre"),
        ("fr-BE", "70", "septante"),
        ("es", "21", "veintiuna"),
        ("ru", "5%", "пять процентов"),
        ("ru", "2", "две"),
        ("tr", "%50", "yüzde elli"),
        ("zh-Hans", "25", "二十五"),
        ("hi", "२५", "पच्चीस"),
        ("sw", "5kg", "kilogramu tano"),
    ],
)
def test_other_languages(language, written, said):
    assert said in spoken_forms(language).read(plainly_typed(written)).ways


@pytest.mark.parametrize("language", ["und", "", "tlh", "../en"])
def test_a_language_without_rules_reads_nothing(language):
    assert not spoken_forms(language).read("25").ways


@seeded(200)
@given(st.integers(0, 10**12), st.integers(1, 99))
def test_a_price_is_read_as_inflect_reads_its_numbers(dollars, cents):
    def say(number, noun):
        words = inflect.engine().number_to_words(number, andword="").replace(",", "").replace("-", " ")
        return f"{' '.join(words.split())} {noun}{'s' * (number != 1)}"

    expected = f"{say(dollars, 'dollar')} and " * (dollars > 0) + say(cents, "cent")
    assert spoken_forms("en").read(f"${dollars:,}.{cents:02}").ways[0] == expected


PIECES = st.sampled_from(
    [*"0123456789.,:/-+$€%°#'\"x½²&", "00", "2024", "kg", "m", "pm", "th", "Jan", "II", "é"]
)


@seeded(400)
@given(st.lists(PIECES, max_size=10).map("".join), st.sampled_from(["en", "en", "de", "ru", "zh"]))
def test_any_form_gives_a_few_readings_with_no_digit_left(word, language):
    ways = spoken_forms(language).read(plainly_typed(word)).ways
    assert len(ways) <= 2 * MOST_READINGS
    assert not any(character.isdigit() for way in ways for character in way)


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("4C12F9", "four C one two F nine"),
        ("4C12F9", "four C twelve F nine"),
        ("W1-40S-77", "W one dash four oh S dash seven seven"),
        ("A7-12F-33", "A seven dash twelve F dash thirty three"),
        ("kt28v3", "K T two eight V three"),
        ("12F", "one two F"),
        ("DC12V", "D C twelve volts"),
        ("72F", "seventy two degrees"),
    ],
)
def test_a_code_is_heard_by_its_characters_and_its_groups(code, said):
    assert heard_as(code, said) == {code}


@pytest.mark.parametrize(
    ("written", "usual"),
    [
        ("SN-12F-93", "s. n. twelve f. ninety three"),
        ("12F", "twelve f."),
        ("60W", "sixty watts"),
        ("12V-24V", "twelve volts to twenty four volts"),
        ("S01E02", "season one episode two"),
    ],
)
def test_a_letter_in_a_code_is_not_first_taken_for_a_unit(written, usual):
    assert spoken_forms("en").read(written).ways[0] == usual


@seeded(100)
@given(st.lists(st.sampled_from(["F", "C", "KG", "X", "0", "7", "12", "-40", "-A"]), max_size=8))
def test_any_code_may_be_spelled(middle):
    code = "".join(["B2", *middle, "F"])
    names = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    said = [names[int(sign)] if sign.isdigit() else f"{sign.lower()}." for sign in code if sign != "-"]
    ways = spoken_forms("en").read(code).ways
    assert " ".join(said) in ways and len(ways) <= MOST_READINGS
