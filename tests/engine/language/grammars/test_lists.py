import json

import pytest

from engine.language.grammars.grammar import read_grammar
from engine.util.errors import InputError
from engine.util.limits import Limits
from tests.engine.language.graph_language import sentences


def jsgf(rules, **options):
    return read_grammar(f"#JSGF V1.0;\ngrammar g;\n{rules}", **options)


ROOMS = {"room": ["kitchen", "Zoë's study", "KITCHEN", "loft [north]; <VOID> | {x}"]}


@pytest.mark.parametrize("lists", [ROOMS, json.dumps(ROOMS), json.dumps(ROOMS).encode("utf-16")])
def test_lists_define_rules_from_plain_phrases(lists):
    grammar = jsgf("public <s> = light <room> {room};", lists=lists)
    expected = ["light kitchen", "light Zoë's study", "light loft north VOID x"]
    assert sentences(grammar.graph) == pytest.approx(dict.fromkeys(expected, 1 / 3))
    assert grammar.slots(["light", "Zoë's", "study"]) == {"room": "Zoë's study"}
    assert not grammar.warnings


@pytest.mark.parametrize(
    ("lists", "expected", "warning"),
    [
        ({"room": ["hall"]}, {"stop", "go hall"}, "<room> replaces the rule on line 3"),
        ({"room": []}, {"stop"}, "<room> is empty"),
        ({"rooms": ["hall"]}, {"stop", "go home"}, "<rooms> is not used"),
        ({"room": ["hall", "?"]}, {"stop", "go hall"}, "'?', which has no word"),
    ],
)
def test_lists_that_deserve_a_warning(lists, expected, warning):
    grammar = jsgf("public <s> = stop | go <room>; <room> = home;", lists=lists)
    assert set(sentences(grammar.graph)) == expected
    assert any(warning in given for given in grammar.warnings)


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ('{"room":\n["hall",]}', "line 2 is not JSON"),
        ('["hall"]', "must be an object"),
        pytest.param("[" * 200_000, "must be an object|not JSON", id="deep"),
        ('{"room": "hall"}', "<room> must be a list"),
        ('{"room": [1]}', "must be strings"),
        ('{"room": ["\\ud800"]}', "surrogate"),
        ('{"room": [{"out": "a"}]}', 'has no "in"'),
        ('{"room": [{"in": []}]}', 'has no "in"'),
        ('{"room": [{"in": [1]}]}', "must be strings"),
        ('{"room": [{"in": "a", "value": "b"}]}', "has 'value'; its keys are"),
        ('{"room": [{"in": "a", "out": ["b"]}]}', "must be a string, a number"),
        ('{"room": [{"in": "a", "out": "\\ud800"}]}', "surrogate"),
        ('{"room": [{"in": "a", "context": "b"}]}', "must be an object"),
        ('{"my room": ["hall"]}', "cannot name a rule"),
        ('{"semivox.any": ["hall"]}', "reserved name"),
    ],
)
def test_bad_lists_are_refused(lists, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        jsgf("public <s> = <room>;", lists=lists)
    assert (refusal.value.param, refusal.value.code) == ("lists", "bad_lists")


@pytest.mark.parametrize("as_given", [dict, lambda lists: json.dumps(lists, ensure_ascii=False).encode()])
@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("Dr. Smith", "Dr. Smith"),
        ("Lamp #2", "Lamp #2"),
        ("Guns N' Roses", "Guns N' Roses"),
        (" Zoe\u0308\xa0(work) ", " Zoe\u0308\xa0(work) "),
        ({"in": "ten of clubs", "out": "c-10", "context": {"domain": "card"}}, "c-10"),
        ({"in": ["den", "the snug"], "out": 7}, "7"),
        ({"in": "sure", "out": True}, "true"),
        ({"in": "nowhere", "out": ""}, ""),
        ({"in": "St. Ives!"}, "St. Ives!"),
    ],
)
def test_a_slot_holds_the_entry_as_written_or_its_out(entry, value, as_given):
    grammar = jsgf("public <s> = take <thing> {x};", lists=as_given({"thing": [entry]}))
    assert [grammar.slots(said.split()) for said in sentences(grammar.graph)][-1] == {"x": value}
    assert len({grammar.slots(said.split())["x"] for said in sentences(grammar.graph)}) == 1


def test_the_written_sentence_has_the_phrase_and_not_its_out():
    lists = {"thing": [{"in": "Mum's lamp!", "out": "light.7"}]}
    meaning = jsgf("public <s> = dim <thing> {x} now;", lists=lists).meaning(["dim", "mum's", "lamp", "now"])
    assert (meaning.written, meaning.slots["x"]) == ("dim Mum's lamp! now", ("light.7", (1, 2)))


def test_entries_with_the_same_words_are_further_meanings():
    people = [{"in": "Ann Lee", "out": number} for number in (1, 2, 1)] + ["Bo"]
    grammar = jsgf("public <s> = <who> {a} and <who> {b};", lists={"who": people})
    meanings = grammar.meanings(["Ann", "Lee", "and", "Ann", "Lee"])
    assert ["".join(meaning.values.values()) for meaning in meanings] == ["11", "21", "12"]
    (warning,) = grammar.warnings
    assert "same words for '1' and '2'" in warning


def test_each_way_to_say_an_entry_counts_against_the_limit():
    with pytest.raises(InputError, match="limit of 20 words"):
        jsgf("public <s> = <a>;", lists={"a": [{"in": ["go"] * 21}]}, limits=Limits(jsgf_tokens=20))
