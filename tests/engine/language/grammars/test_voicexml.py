from functools import cache

import pytest

from engine.language.grammars.grammar import read_grammar
from engine.util.errors import InputError


@cache
def builtin(kind, language="en-US"):
    return read_grammar(f"#ABNF 1.0; language {language}; public $s = $<builtin:grammar/{kind}>;")


@pytest.mark.parametrize(
    ("kind", "said", "value"),
    [
        ("boolean", "yes please", "true"),
        ("boolean?y=1;n=2", "no", "false"),
        ("digits", "oh four double one", "0411"),
        ("digits?length=4", "one two three four", "1234"),
        ("digits?length=4", "triple nine one", "9991"),
        ("digits?length=4", "one two three", None),
        ("digits?length=4", "one two triple three", None),
        ("digits?minlength=2;maxlength=3", "double two", "22"),
        ("digits?minlength=2;maxlength=3", "two", None),
        ("digits?minlength=2;maxlength=3", "one two three four", None),
        ("digits?minlength=2", "triple one two three", "11123"),
        ("number", "a hundred and five", "105"),
        ("number", "minus three point one four", "-3.14"),
        ("number", "point five", "0.5"),
        ("currency", "twelve dollars and fifty cents", "USD12.50"),
        ("currency", "five euros ten cents", "EUR5.10"),
        ("currency", "twelve fifty", "12.50"),
        ("date", "march fifth twenty twenty seven", "20270305"),
        ("date", "the fifth of march", "????0305"),
        ("date", "the fifth", "??????05"),
        ("date", "march twenty twenty seven", "202703??"),
        ("date", "february thirtieth", None),
        ("time", "seven thirty p.m.", "0730p"),
        ("time", "seven thirty", "0730?"),
        ("time", "nineteen hundred", "1900h"),
        ("time", "midnight", "1200a"),
        ("time", "noon", "1200p"),
        ("phone", "one eight hundred triple five one two one two", "18005551212"),
        ("phone", "five five five one thousand extension four two", "5551000x42"),
        ("phone?length=7", "five five five one two one", None),
        ("phone", "one two", None),
        ("phone?length=10", "eight hundred five five five twelve hundred", "8005551200"),
        ("phone", "five five five twenty one hundred", "5552100"),
        ("phone", "area code four one five five five five twelve thirty four", "4155551234"),
        ("phone?length=7", "five five five twenty one thirty", "5552130"),
        ("phone?length=7", "five five twelve thirty four", None),
    ],
)
def test_a_type_has_voicexmls_value(kind, said, value):
    assert builtin(kind).slots(said.split()) == ({kind.partition("?")[0]: value} if value else {})


def test_a_dollar_has_a_code_only_where_the_language_says_whose_it_is():
    found = [builtin("currency", language).slots(["two", "dollars"]) for language in ("en-AU", "en")]
    assert found == [{"currency": "AUD2.00"}, {"currency": "2.00"}]


def test_scripts_read_a_type_by_its_name():
    grammar = read_grammar(
        "#ABNF 1.0; public $s = $<builtin:digits?length=1> {out.a = rules.digits} "
        "$<builtin:grammar/digits?length=2> {out.b = rules.latest()};"
    )
    assert (grammar.slots(["one", "two", "three"]), grammar.warnings) == ({"a": "1", "b": "23"}, ())


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("colour", "not a built-in type"),
        ("digits?size=3", "no parameter 'size'"),
        ("date?length=3", "no parameter 'length'"),
        ("digits?length=0", "from 1 to 64"),
        ("digits?length=65", "from 1 to 64"),
        ("digits?length=3;minlength=4", "no number of digits fits"),
    ],
)
def test_a_bad_type_is_refused(kind, cause):
    with pytest.raises(InputError, match=f"line 1: .*{cause}"):
        builtin(kind)
