"""YAML and JSON as people write them, and as they should not."""

import json

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from engine import InputError, Limits
from engine.language.grammars.detection import detect_format
from engine.language.grammars.rules.hassil.document import read_document
from tests.fuzzing.damage import seeded

TEXT = st.text("ab: #[{'\"\n-é灯0", max_size=6) | st.sampled_from(["on", "no", "007", "true", "~", "1.0"])
DATA = st.recursive(
    st.none() | st.booleans() | st.integers(-999, 999) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
)


def read(text, warnings=None, **limits):
    return read_document(text, Limits(**limits), [] if warnings is None else warnings)


@seeded(30)
@given(st.dictionaries(TEXT, DATA, min_size=1), st.sampled_from([None, True, False]))
def test_it_reads_what_the_libraries_write(data, flow):
    assert read(yaml.safe_dump(data, default_flow_style=flow, allow_unicode=bool(flow))) == data
    assert read(json.dumps(data, indent="\t" if flow else None)) == data


def test_words_that_yaml_would_take_for_something_else_stay_words():
    words = ["on", "Off", "yes", "NO", "007", "1.50", "12:30", "2024-01-01", "1_000", "0x10", ".inf"]
    assert read(f"on: [{', '.join(words)}]") == {"on": words}
    assert read("[true, null, 5, -2.5, '5', !!str 5]") == [True, None, 5, -2.5, "5", "5"]


def test_anchors_and_merges():
    assert read("a: &x {b: 1, c: 2}\nd: {c: 3, <<: *x}\ne: *x") == {
        "a": {"b": 1, "c": 2},
        "d": {"b": 1, "c": 3},
        "e": {"b": 1, "c": 2},
    }


@pytest.mark.parametrize("text", ["a: 1\na: 2", '{"a": 1, "a": 2}'])
def test_of_a_repeated_key_the_last_counts_with_a_warning(text):
    assert read(text, warnings := []) == {"a": 2}
    assert "'a' is repeated" in warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60)),
        "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(150)),
        f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]",
        "[" * 500,
        '{"a":' * 5000 + "1" + "}" * 5000,
        '{"a":' * 200 + "1" + "}" * 200,
    ],
    ids=range(6),
)
def test_what_explodes_or_nests_without_end_meets_a_limit(text):
    with pytest.raises(InputError) as refusal:
        read(text, jsgf_tokens=20_000)
    assert refusal.value.code == "too_large"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a:\n  - [the] lamp", "line 2: .*put quotes around a template"),
        ("a:\n\t- b", "line 2: it is not YAML.*not tabs"),
        ("a: &x [*x]", "has no anchor"),
        ("a: !include /etc/passwd", "the tag '!include' is not read"),
        ("a: 1\n---\nb: 2", "line 3: a second YAML document"),
        ("- {name}: on", "a key is not text"),
        ('{"a": "\\ud800"}', "surrogate"),
    ],
)
def test_a_fault_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_no_tag_makes_an_object():
    assert read("a: !!python/object/apply:os.getcwd []") == {"a": []}


@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("# mine\nlanguage: en\nintents:  # all\n  A:\n    x:\n      >\n      b", "hassil"),
        ('{"language": "en",\n "intents": {}}', "hassil"),
        ("  language: en\n  intents:\n    A: {}", "hassil"),
        ("for all intents\nintents: and purposes", "phrases"),
        ("#JSGF V1.0;\n/*\nintents:\n*/ public <a> = b;", "jsgf"),
    ],
)
def test_it_is_told_by_its_intents(text, format):
    assert detect_format(text) == format
