"""Each part of the syntax, and what becomes of broken templates."""

import json

import hassil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.home_assistant.home import Matcher
from engine import InputError, Limits
from engine.language.grammars.grammar import read_grammar
from tests.engine.language.graph_language import sentences
from tests.fuzzing.damage import seeded

NAMES = [
    {"in": "Desk", "out": "Desk", "context": {"domain": "light"}},
    {"in": "Desk light", "out": "Desk light", "context": {"domain": "light"}},
    {"in": "Mr. Fan (2)", "out": "fan.two", "context": {"domain": "fan"}},
]
TEMPLATES = st.recursive(
    st.sampled_from(["a", "b", "s", " ", "a b", " c "]),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{}{}", "({}|{})", "[{}]{}", "{}[{}]", " ({};{}) "]), inner, inner
    ),
    max_leaves=7,
)


def document(*templates, block=None, **top):
    return {"language": "en", "intents": {"A": {"data": [{"sentences": templates, **(block or {})}]}}, **top}


def read(source, lists=None, **limits):
    return read_grammar(json.dumps(source), lists=lists, limits=Limits(**limits))


def check(source, said, text, lists=None, **slots):
    """The transcript and slots are these, and hassil makes the same of that transcript."""
    meaning = read(source, lists).meaning(said.split())
    assert (meaning.written, meaning.values) == (text, {"intent": "A", **slots})
    assert Matcher(json.loads(json.dumps(source)), lists or {}).slots(text) == meaning.values


@seeded(150)
@given(TEMPLATES)
def test_its_sentences_are_those_that_hassil_generates(template):
    expected = {
        " ".join(text.split())
        for text in hassil.sample_expression(hassil.parse_sentence(f"go {template}").expression)
    }
    found = sentences(read(document(f"go {template}")).graph, longest=30)
    assert set(found) == expected
    assert all(hassil.is_match(text, hassil.parse_sentence(f"go {template}")) for text in found)
    assert sum(found.values()) == pytest.approx(1, abs=0.02)


def test_options_inside_words():
    found = sentences(read(document("never[ ]mind", "[un]lock[s| it]", "(a;b)")).graph)
    locks = {f"{un}lock{end}" for un in ("", "un") for end in ("", "s", " it")}
    assert set(found) == {"nevermind", "never mind", "a b", "b a", *locks}


@pytest.mark.parametrize(
    ("template", "bounds", "said", "text", "value"),
    [
        ("{n}%", {"from": 0, "to": 100}, "a hundred %", "100%", "100"),
        ("{n}-minute[s]", {"from": 1, "to": 30}, "twenty five minutes", "25-minutes", "25"),
        ("{n}( |-)minute[s]", {"from": 1, "to": 30}, "five minutes", "5 minutes", "5"),
        ("{n}", {"from": 15, "to": 25, "fractions": "halves"}, "twenty and a half", "20.5", "20.5"),
        ("{n}", {"from": 0, "to": 1, "fractions": "tenths"}, "point three", "0.3", "0.3"),
        ("{n}", {"from": -9, "to": 9}, "minus four", "-4", "-4"),
        ("{n}", {"from": 1, "to": 9, "multiplier": -0.1}, "three", "3", "-0.3"),
        ("{n}", {"from": 1, "to": 30, "digits": False}, "twenty one", "twenty-one", "21"),
        ("{n}", {"from": 1, "to": 30, "words_language": "de"}, "einundzwanzig", "21", "21"),
        ("{10..50,10:n}", {"from": 1, "to": 1}, "forty", "40", "40"),
    ],
)
def test_ranges(template, bounds, said, text, value):
    check(document(f"set {template}", lists={"n": {"range": bounds}}), f"set {said}", f"set {text}", n=value)


def test_a_range_has_just_its_numbers_and_favours_round_ones():
    found = sentences(read(document("{18..21:n}", "{100..300,200:n} k")).graph)
    assert set(found) == {"eighteen", "nineteen", "twenty", "twenty one"} | {
        f"{count} hundred k" for count in ("a", "one", "three")
    }
    assert found["twenty"] > 2 * found["nineteen"]


def test_values_may_be_templates_with_rules_and_slots_of_their_own():
    values = [
        {"in": "<top>[most]", "out": 100},
        "(dim|low)",
        "Dr. Who",
        {"in": "step {1..3:step}", "out": "stepped"},
    ]
    source = document(
        "go {level:to}", lists={"level": {"values": values}}, expansion_rules={"top": "(top|upper)"}
    )
    check(source, "go uppermost", "go uppermost", to="100")
    check(source, "go low", "go low", to="low")
    check(source, "go dr who", "go Dr. Who", to="Dr. Who")
    check(source, "go step two", "go step 2", to="stepped", step="2")


def test_captures_fixed_slots_and_repeated_slots():
    lists, block = {"c": {"values": ["red", "blue"]}}, {"slots": {"c": "white", "room": "hall"}}
    source = document("say {@c}", "show [{c}]", "swap {c} {c}", lists=lists, block=block)
    check(source, "say red", "say red", c="white", room="hall")
    check(source, "show red", "show red", c="red", room="hall")
    check(source, "swap red blue", "swap red blue", c="blue", room="hall")


@pytest.mark.parametrize(
    ("block", "names"),
    [
        ({"requires_context": {"domain": "fan"}}, {"Mr Fan 2"}),
        ({"requires_context": {"domain": ["light", "lock"], "area": {"slot": True}}}, {"Desk", "Desk light"}),
        ({"excludes_context": {"domain": ["light"]}}, {"Mr Fan 2"}),
        ({"requires_context": {"device_class": "garage"}}, set()),
        ({"lists": {"name": {"values": ["it"]}}}, {"it"}),
    ],
)
def test_a_block_chooses_among_the_names(block, names):
    graph = read(document("{name}", "stop", block=block), {"name": NAMES}).graph
    assert set(sentences(graph)) == {*names, "stop"}


def test_a_name_is_written_as_it_was_registered_and_its_context_may_fill_a_slot():
    source = document("stop {name}'s motor", block={"requires_context": {"domain": {"slot": "kind"}}})
    check(
        source,
        "stop mr fan 2 s motor",
        "stop Mr. Fan (2)'s motor",
        {"name": NAMES},
        name="fan.two",
        kind="fan",
    )


def test_of_several_parses_home_assistants_choice_counts():
    lists = {"x": {"wildcard": True}, "kind": {"values": ["song"]}}
    source = document("{name} [light]", "play {x}", "play {kind} {x}", "play {x} now", "play on", lists=lists)
    for said, slots in {
        "Desk light": {"name": "Desk light"},
        "play on": {},
        "play song two": {"kind": "song", "x": "two"},
        "play it now": {"x": "it"},
    }.items():
        check(source, said, said, {"name": NAMES}, **slots)
    own = {"sentences": ["play {x}"], "metadata": {"hass_custom_sentence": True}}
    source["intents"]["Mine"] = {"data": [own]}
    check(source, "play on", "play on", {"name": NAMES}, intent="Mine", x="on")


def test_a_delayed_command_is_written_as_a_command():
    source = document("{x:conversation_command} in {1..9:n}", "dim {name}", lists={"x": {"wildcard": True}})
    lists = {"name": [{"in": "Fan (2)", "out": "fan"}]}
    check(source, "dim fan 2 in five", "dim Fan (2) in 5", lists, conversation_command="dim Fan (2)", n="5")


def test_a_script_without_spaces_keeps_the_spaces_of_its_template():
    source = document("[请]打开{name}(的|)灯", "电视 を 消して", language="zh")
    grammar = read_grammar(json.dumps(source), lists={"name": ["厨房"]}, lexicon={"打开", "厨", "房", "电视"})
    assert grammar.meaning(["打开", "厨", "房", "的", "灯"]).written == "打开厨房的灯"
    assert grammar.meaning(["电视", "を", "消して"]).written == "电视 を 消して"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("turn (on", "a bracket is not matched"),
        ("turn {}", "hassil cannot parse it"),
        ("<missing>", "<missing> is not defined"),
        ("<loop>", "leads back to itself"),
        ("<deep0>", "nest too deep"),
        ("{missing}", "{missing} is not defined"),
        ("{backwards}", "must go up"),
        ("{0..99999999:n}", "more than the limit"),
        ("{shapeless}", "must have values"),
        ("(" * 200 + "a" + ")" * 200, "deeper than the limit"),
        ("a " * 6000, "longer than the limit"),
        ("a" * 300, "over 200 characters"),
        (["a"], "must be text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_sentence_is_reported_and_never_stops_the_rest(template, cause):
    rules = {"loop": "a <loop>", **{f"deep{i}": f"a <deep{i + 1}>" for i in range(2000)}}
    top = {"expansion_rules": rules, "lists": {"backwards": {"range": {"from": 2, "to": 1}}, "shapeless": 5}}
    grammar = read(document(template, "stop", **top))
    assert set(sentences(grammar.graph)) == {"stop"}
    (warning,) = grammar.warnings
    assert cause in warning and "left out" in warning
    with pytest.raises(InputError, match=f"no sentence that can be said; .*{cause}"):
        read(document(template, **top))


def test_broken_blocks_values_and_names_are_left_out_too():
    source = document("{name} {c}", "up [{floor}]", lists={"c": {"values": ["red", {"out": 1}, "(a", "!"]}})
    source["intents"] |= {"B": None, "C": {"data": [5, {"sentences": ["b"], "slots": []}]}}
    grammar = read(source, {"name": ["lamp", "x" * 300, "a\0"], "floor": []})
    assert set(sentences(grammar.graph)) == {"lamp red", "up"}
    assert [warning.startswith("left out: ") for warning in grammar.all_warnings] == [True] * 8


@pytest.mark.parametrize(
    "template",
    [
        "<r0>",
        "(a|b)" * 40,
        f"({';'.join('abcdefghijklmnopqrstuvwxyz')})",
        "[a] [b] " * 25 + "a " + "(a|b) " * 25,
        "{1..90:n} " * 40,
    ],
    ids=["rules", "word", "orders", "overlap", "lists"],
)
def test_a_sentence_that_explodes_is_left_out(template):
    rules = {f"r{i}": f"<r{i + 1}> <r{i + 1}>" for i in range(40)} | {"r40": "a"}
    limits = {"expansion": 2000, "ngrams": 1000}
    grammar = read(document("go [on]", template, "stop", expansion_rules=rules), **limits)
    assert set(sentences(grammar.graph)) == {"go", "go on", "stop"}
    (warning,) = grammar.warnings
    assert warning.startswith(f"left out: the sentence '{template[:20]}")
    with pytest.raises(InputError, match="limit"):
        read(document(template, expansion_rules=rules), **limits)


@pytest.mark.parametrize(
    "template", ["go w{} [now] [or] [later]", "w{}" + "(a|b)" * 40], ids=["small", "large"]
)
def test_too_many_sentences_meet_a_limit(template):
    with pytest.raises(InputError) as refusal:
        read(document("stop", *map(template.format, range(300))), expansion=2000)
    assert refusal.value.code == "too_large"


def test_a_value_of_countless_phrases_stays_a_template():
    source = document("go {c}", lists={"c": {"values": [{"in": "(a|b) " * 39 + "c", "out": "long"}]}})
    assert read(source).slots(["go", *"ab" * 19, "a", "c"]) == {"intent": "A", "c": "long"}


def test_a_block_with_required_keywords_has_the_sentences_that_hassil_matches():
    templates = ["[quick] (stop|halt) [{name}] [Now]", "<many> go", "all now", "halt-now"]
    rules, lists = {"many": f"({'|'.join('abcdefghijklm')}|quick)"}, {"name": NAMES[:2]}
    source = document(
        *templates, block={"required_keywords": ["now", "Light", "quick"]}, expansion_rules=rules
    )
    unrestricted = sentences(read(document(*templates[:3], expansion_rules=rules), lists).graph)
    matcher, grammar = Matcher(source, lists), read(source, lists)
    matched = {text.lower() for text in unrestricted if matcher.slots(text)}
    assert set(map(str.lower, sentences(grammar.graph))) == matched
    assert 10 < len(matched) < len(unrestricted)
    assert grammar.warnings == (
        "left out: the sentence 'halt-now' of 'A': it has none of its block's required_keywords",
    )


@pytest.mark.parametrize(
    "template", ["how is it?", "well, go", "go[?]", "a - b", "five p.m.", "what\u2019s up"]
)
def test_punctuation_is_reported_where_it_keeps_hassil_from_matching(template):
    grammar = read(source := document(template))
    (said,) = sentences(grammar.graph)
    is_matched = Matcher(source, {}).slots(grammar.meaning(said.split()).written)
    assert len(grammar.warnings) == (0 if is_matched else 1)


def test_punctuation_alone_is_no_grammar():
    with pytest.raises(InputError, match="accepts no sentence"):
        read(document("?"))
