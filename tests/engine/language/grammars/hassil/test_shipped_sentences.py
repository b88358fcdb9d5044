"""The sentences that Home Assistant ships, against hassil's own matcher."""

import json
import random
from dataclasses import replace

import hassil
import pytest
from home_assistant_intents import get_intents

from benchmarks.home_assistant.home import Matcher, home
from engine import Recognizer, load_model
from engine.language.g2p.lexicon import Lexicon
from engine.language.text.english.numerals import cardinal
from engine.language.text.words import split_words
from engine.training.data.vocabulary import _train_g2p

ENGLISH, LISTS = get_intents("en"), home()
for domain in ("valve", "button", "lawn_mower"):
    LISTS["name"].append({"in": f"Big {domain[:4]}", "out": domain, "context": {"domain": domain}})


@pytest.fixture(scope="module")
def recognizer():
    return Recognizer(load_model(), json.dumps(ENGLISH), lists=LISTS)


def spoken_sentence(item, block, intents, chance):
    """Drawn from hassil's own parse, so that it owes nothing to our reader."""

    def say(part):
        return spoken_sentence(part, block, intents, chance)

    match item:
        case hassil.TextChunk():
            return item.text
        case hassil.Alternative():
            return say(chance.choice(item.items))
        case hassil.Permutation():
            return "".join(map(say, chance.sample(item.items, len(item.items))))
        case hassil.Sequence():
            return "".join(map(say, item.items))
        case hassil.RuleReference():
            return say(intents.expansion_rules[item.rule_name].expression)
    match intents.slot_lists.get(item.list_name):
        case hassil.TextSlotList() as listed:
            return say(chance.choice(listed.values).text_in)
        case hassil.RangeSlotList() as listed:
            return f"{cardinal(chance.randrange(listed.start, listed.stop + 1, listed.step))} "
        case hassil.WildcardSlotList():
            return "oat milk"
    if item.list_name != "name":
        return chance.choice(LISTS[item.list_name])
    required = {key: value for key, value in block.requires_context.items() if key != "area"}
    names = [name["in"] for name in LISTS["name"] if hassil.check_required_context(required, name["context"])]
    return chance.choice(names)


def test_a_sentence_of_every_english_template_gets_the_slots_that_hassil_gives(recognizer):
    intents, matcher, chance = hassil.Intents.from_dict(ENGLISH), Matcher(ENGLISH, LISTS), random.Random(0)
    blocks = [block for intent in intents.intents.values() for block in intent.data]
    said = [
        spoken_sentence(each.expression, block, intents, chance)
        for block in blocks
        for each in block.sentences
    ]
    meanings = [recognizer._as_written.meaning(split_words(sentence)) for sentence in said]
    assert len(said) > 800 and all(meaning.slots for meaning in meanings)
    pairs = [(each.written, each.values, matcher.slots(each.written)) for each in meanings]
    assert [pair for pair in pairs if pair[1] != pair[2]] == []


def test_samples_and_typed_sentences_are_written_for_its_matcher(recognizer):
    matcher = Matcher(ENGLISH, LISTS)
    for sample in recognizer.samples(25):
        assert matcher.slots(sample.text) == sample.slots == recognizer.parse(sample.spoken).slots
    parsed = recognizer.parse("Could you set lamp two to a hundred percent for me?")
    assert (parsed.text, parsed.slots["brightness"]) == ("set Lamp 2 to 100 percent", "100")
    assert recognizer.parse("turn on the flux capacitor").word == "flux"
    assert recognizer.guesses["Roomba"] and "Kettle" not in recognizer.guesses


def test_common_commands_are_the_likely_ones(recognizer):
    intents = [sample.slots["intent"] for sample in recognizer.samples(500)]
    switching = intents.count("HassTurnOn") + intents.count("HassTurnOff")
    assert switching > 150 and intents.count("HassDecreaseTimer") < 10  # which has a ninth of the templates


# A set with suffixes on names, and one without spaces.
@pytest.mark.parametrize("language", ["hu", "zh-CN"])
def test_other_languages_compile_under_a_model_whose_units_are_letters(tiny_model, language):
    document = get_intents(language)
    text = json.dumps(document, ensure_ascii=False)
    letters = sorted({letter for letter in text.casefold() if split_words(letter) and not letter.isdigit()})
    lexicon = Lexicon({letter: [(tiny_model.phones[ord(letter) % 10],)] for letter in letters})
    card = tiny_model.card.model_copy(update={"language": language})
    model = replace(tiny_model, lexicon=lexicon, g2p=_train_g2p(lexicon, []), card=card)

    recognizer, matcher = Recognizer(model, text, lists=LISTS), Matcher(document, LISTS)
    assert not [warning for warning in recognizer.all_warnings if "left out" in warning]
    assert sum(not phones for phones in recognizer.guesses.values()) < len(recognizer.words) / 20
    samples = recognizer.samples(5)
    assert len(samples) == 5 and all(matcher.slots(sample.text) == sample.slots for sample in samples)
