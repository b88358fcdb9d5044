import re
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.language.grammars.grammar import read_grammar
from engine.util.errors import InputError
from engine.util.limits import Limits
from tests.engine.language.graph_language import sentences
from tests.fuzzing.damage import seeded


def abnf(rules, **options):
    return read_grammar(f"#ABNF 1.0;\nroot $s;\n{rules}", **options)


def xml(rules, **options):
    return read_grammar(f'<?xml version="1.0"?>\n<grammar root="s">\n{rules}</grammar>', **options)


def rule(body):
    return f'<rule id="s">{body}</rule>'


@pytest.mark.parametrize(
    ("in_abnf", "in_xml", "expected"),
    [
        ('"New   York"!en-US it\'s', '<token xml:lang="en">New\nYork</token> "it\'s"', {"New York it's": 1}),
        (
            "/3/ a | b | /.0/ c",
            '<one-of><item weight="3.">a</item><item>b</item><item weight="0">c</item></one-of>',
            {"a": 3 / 4, "b": 1 / 4},
        ),
        ("a<2>", '<item repeat="2">a</item>', {"a a": 1}),
        ("a b<0>", 'a <item repeat="0">b</item>', {"a": 1}),
        ("a b <0-1 /0.6/>", 'a<item repeat="0-1" repeat-prob="0.6">b</item>', {"a": 0.4, "a b": 0.6}),
        (
            "a<2-4 /.8/>",
            '<item repeat="2-4" repeat-prob=".8">a</item>',
            {"a a": 0.2, "a a a": 0.16, "a a a a": 0.64},
        ),
        ("a<3->", '<item repeat="3-">a</item>', {"a a a": 1 / 2, "a a a a": 1 / 4}),
        ("a () $NULL /* c */ b // d\n", 'a <item/><ruleref special="NULL"/><!-- c --> b', {"a b": 1}),
        (
            "a | b $VOID",
            '<one-of><item>a</item><item>b<ruleref special="VOID"/></item></one-of>',
            {"a": 1 / 2},
        ),
        ("$GARBAGE a", '<ruleref special="GARBAGE"/>a', {"a": 1 / 2, "<semivox.any> a": 1 / 2}),
        (
            "a a [$<#s>~<application/srgs>]",
            'a a <item repeat="0-1"><ruleref uri="#s"/></item>',
            {"a a": 1 / 2, "a a a a": 1 / 4},
        ),
        ("root public R&B", "<example>x</example>root public R&amp;<![CDATA[B]]>", {"root public R&B": 1}),
    ],
)
def test_both_forms_mean_the_same(in_abnf, in_xml, expected):
    for grammar in (abnf(f"$s = {in_abnf};"), xml(rule(in_xml))):
        assert sentences(grammar.graph, longest=4) == pytest.approx(expected)
        assert (grammar.format, grammar.is_closed, grammar.warnings) == ("srgs", True, ())
        assert grammar.slots(next(iter(expected)).split()) == {}


def _operators(inner):
    """Each expansion in ABNF, in XML, and as a regular expression."""

    def in_series(parts):
        in_abnf, in_xml, pattern = zip(*parts, strict=True)
        return f"({' '.join(in_abnf)})", f"<item>{' '.join(in_xml)}</item>", "".join(pattern)

    def one_of(parts):
        in_abnf, in_xml, pattern = zip(*parts, strict=True)
        items = "".join(f"<item>{item}</item>" for item in in_xml)
        return f"({' | '.join(in_abnf)})", f"<one-of>{items}</one-of>", f"(?:{'|'.join(pattern)})"

    def repeated(part, count):
        bounds = count.replace("-", ",")
        return (
            f"({part[0]}<{count}>)",
            f'<item repeat="{count}">{part[1]}</item>',
            f"(?:{part[2]}){{{bounds}}}",
        )

    def tagged(part):
        return f"({part[0]} {{out += 'x'}})", f"<item>{part[1]}<tag>out += 'x'</tag></item>", part[2]

    several = st.lists(inner, min_size=2, max_size=3)
    counts = st.sampled_from(["0", "2", "0-1", "1-2", "0-", "2-"])
    return (
        several.map(in_series) | several.map(one_of) | st.builds(repeated, inner, counts) | inner.map(tagged)
    )


@seeded(60)
@given(st.recursive(st.sampled_from("ab").map(lambda word: (word,) * 3), _operators, max_leaves=6))
def test_any_expansion_accepts_what_its_regular_expression_does(forms):
    in_abnf, in_xml, pattern = forms
    strings = [format(n, "b")[1:].translate(str.maketrans("01", "ab")) for n in range(1, 32)]
    expected = {" ".join(f"g{string}") for string in strings if re.fullmatch(pattern, string)}
    first, second = abnf(f"$s = g {in_abnf};"), xml(rule(f"g {in_xml}"))
    assert set(sentences(first.graph, longest=5)) == expected
    assert sentences(second.graph, longest=5) == pytest.approx(sentences(first.graph, longest=5), rel=1e-4)
    assert all(first.slots(said.split()) == second.slots(said.split()) for said in expected)


PARTS = """
$city = Oslo {out = "OSL"} | New York;
$n = one {out = 1} | two {out = 2} | half {out = 0.5};
$cup = {out.size = "medium"} [big {out.size = 'large'}] tea;
"""


@pytest.mark.parametrize(
    ("expansion", "said", "slots"),
    [
        ('big {out.size = "large"; out.hot = true} tea', "big tea", {"size": "large", "hot": "true"}),
        ("to $city {out = rules.city}", "to Oslo", {"s": "OSL"}),
        ("to $city please", "to New York please", {"s": "New York"}),
        (
            "$city {out.from = rules.city} $city {out.to = rules.latest()}",
            "Oslo New York",
            {"from": "OSL", "to": "New York"},
        ),
        ('$n $city {out = rules.city + "-" + rules["n"]}', "two Oslo", {"s": "OSL-2"}),
        ("{out = 0} ($n {out += rules.n})<1->", "two half one", {"s": "3.5"}),
        ('{out = ""} ($n {out = out + rules.n})<1->', "two one", {"s": "21"}),
        ('$n {out = "" + rules.n} [$s {out += rules.s} {out += "."}]', "one two one", {"s": "121.."}),
        ("$cup", "tea", {"size": "medium"}),
        (
            "$cup {out.drink = rules.cup; out.big = rules.cup.size}",
            "big tea",
            {"drink.size": "large", "big": "large"},
        ),
        ("{out = new Array} ($n {out.push(rules.n)})<2>", "two one", {"0": "2", "1": "1"}),
        ("$n {!{ out = {a: [rules.n, -1], 'b c': {}} }!}", "one", {"a.0": "1", "a.1": "-1"}),
        ("go [$city] {out.to = rules.city; out.go = 1}", "go", {"go": "1"}),
        (
            "to $city {out.a = meta.city.text\nout.b = meta.current().text // c\n}",
            "to Oslo",
            {"a": "Oslo", "b": "to Oslo"},
        ),
        ("a {out.x.y = 1} {out.x = 2} {out.z = 3; out.z.w = 4}", "a", {"x": "2", "z.w": "4"}),
        (r"a {out = 'it\'s \u00e9\ud83d\ude00'}", "a", {"s": "it's é😀"}),
        ("$semivox.number {out.n = rules.number}", "forty two", {"n": "42"}),
    ],
)
def test_assignments_fill_slots(expansion, said, slots):
    grammar = abnf(f"tag-format <semantics/1.0>; $s = {expansion}; {PARTS}")
    assert (grammar.slots(said.split()), grammar.warnings) == (slots, ())


@pytest.mark.parametrize("declaration", ["tag-format <semantics/1.0-literals>;", ""])
def test_a_literal_fills_the_slot_of_its_rule(declaration):
    grammar = abnf(
        f"{declaration} $s = $do the $what; $do = {{ OPEN }} open | shut; $what = front door {{d 1}};"
    )
    assert grammar.slots(["open", "the", "front", "door"]) == {"do": "OPEN", "what": "d 1"}
    assert grammar.slots(["shut", "the", "front", "door"]) == {"do": "shut", "what": "d 1"}
    assert abnf(f"{declaration} $s = yeah {{yes}} | no;").slots(["yeah"]) == {"s": "yes"}


def test_a_slot_knows_its_words():
    grammar = abnf(f"$s = to $city {{out.to = rules.city}} right now {{out.soon = true}}; {PARTS}")
    meaning = grammar.meaning(["to", "New", "York", "right", "now"])
    assert meaning.slots == {"to": ("New York", (1, 2)), "soon": ("true", (3, 4))}


@pytest.mark.parametrize(
    ("rules", "slots"),
    [
        ("$s = call $who;", {"who": "17"}),
        ("$s = call $who {out.id = rules.who};", {"id": "17"}),
        ("$s = call $who {out.id = rules.who}; $who = nobody;", {"id": "17"}),
    ],
)
def test_a_list_is_a_rule(rules, slots):
    assert abnf(rules, lists={"who": [{"in": "Ann", "out": 17}]}).slots(["call", "Ann"]) == slots


def test_the_root_is_the_sentence_or_else_every_public_rule():
    rules = "public $a = one; public $b = two; private $c = three; $s = four;"
    assert set(sentences(abnf(rules).graph)) == {"four"}
    assert set(sentences(read_grammar(f"#ABNF 1.0;\n{rules}").graph)) == {"one", "two"}


def test_a_whole_header_is_read_and_nothing_in_it_is_fetched(tmp_path):
    (dtd := tmp_path / "grammar.dtd").write_text('<!ATTLIST item repeat CDATA "2">')
    in_xml = f"""<?xml version="1.0"?><!DOCTYPE grammar PUBLIC "-//W3C//DTD GRAMMAR 1.0//EN" "{dtd.as_uri()}">
        <g:grammar xmlns:g="http://www.w3.org/2001/06/grammar" xmlns:x="urn:x" x:schema="y" xml:lang="en"
            version="1.0" mode="voice" root="s" xml:base="file:///none/">
        <g:lexicon uri="names.pls"/><g:meta name="a" content="b"/><g:metadata><x:a>text</x:a></g:metadata>
        <g:rule id="s"><g:item>go</g:item></g:rule></g:grammar>"""
    in_abnf = """#ABNF 1.0 UTF-8;\nlanguage en; mode voice; root $s; base <file:///none/>;
        lexicon <names.pls>~<application/pls+xml>; meta "a" is 'b;'; http-equiv "Expires" is "0"; $s = go;"""
    for grammar in map(read_grammar, (in_xml, in_abnf)):
        assert sentences(grammar.graph) == {"go": 1}
        (warning,) = grammar.warnings
        assert "'names.pls' is not fetched" in warning


@pytest.mark.parametrize(
    "text",
    [
        "#ABNF 1.0 {};\npublic $s = {};",
        "<?xml version='1.0' encoding='{}'?><grammar root='s'><rule id='s'>{}</rule></grammar>",
    ],
)
@pytest.mark.parametrize(
    ("declared", "saved_as", "word"),
    [
        ("ISO-8859-1", "latin-1", "café"),
        ("ISO-8859-1", "utf-8", "café"),
        ("windows-1251", "cp1251", "свет"),
        ("EUC-KR", "euc-kr", "아니오"),
        ("Shift_JIS", "shift_jis", "はい"),
        ("UTF-16", "utf-16", "はい"),
    ],
)
def test_the_declared_encoding_is_used(text, declared, saved_as, word):
    assert read_grammar(text.format(declared, word).encode(saved_as)).graph.words == (word,)


@pytest.mark.parametrize(
    "script",
    [
        "if (rules.a) out = 1",
        "out = eval('1')",
        "out = 2 * 3",
        "var a = 1",
        "size = 'large'",
        "out = rules.a.toUpperCase()",
        "out = rules.a.length",
        "out = rules.a < 2 ? 1 : 2",
        "out =",
        "out = 010",
        "yes",
    ],
)
def test_any_other_script_is_refused_with_its_line(script):
    in_xml = rule(f"go\n<tag>out = 1;\n{escape(script)}</tag>")
    for text in (
        f'\n<grammar root="s" tag-format="semantics/1.0">\n{in_xml}</grammar>',
        f"#ABNF 1.0;\ntag-format <semantics/1.0>;\npublic $s = go\n{{out = 1;\n{script}}};",
    ):
        with pytest.raises(InputError, match=r"grammar line 5: the tag .* no script is run"):
            read_grammar(text)


@pytest.mark.parametrize(
    ("read", "rules", "cause"),
    [
        (abnf, "$s = a\n$b;", "line 4: <b> is not defined"),
        (abnf, "$t = a;", "line 2: <s> is not defined"),
        (abnf, "$s = a;\n$s = b;", "line 4: <s> is already defined on line 3"),
        (abnf, "$s = $s a {x} | b;", "line 3: <s> makes left recursion"),
        (abnf, "$s = $<cities.gram#big>;", "line 3: 'cities.gram#big' is not fetched"),
        (abnf, "$s = a+;", r"line 3: \+ is reserved"),
        (abnf, "$s = a<3-2>;", "ends below its start"),
        (abnf, "$s = a<many>;", "a repeat is written as"),
        (abnf, "$s = a<0-1 /2/>;", "from 0 to 1"),
        (abnf, "$s = /-1/ a | b;", "a weight is a number"),
        (abnf, "$s = (a;", r"the \( of line 3 is not closed"),
        (abnf, "$s = a\n$t = b;", "line 4: .* is a ; missing"),
        (abnf, "$s = a {x;", "never closed"),
        (abnf, "$s = a; $GARBAGE = b;", "special rule"),
        (abnf, "mode dtmf; $s = 1;", "only grammars for voice"),
        (abnf, "{var n = 1}; $s = a {out = 1};", "line 3: the tag 'var n = 1'"),
        (abnf, "$s = $VOID;", "accepts no sentence"),
        (xml, rule('<ruleref uri="file:///none/a.grxml"/>'), "line 3: .* is not fetched"),
        (xml, rule("<ruleref/>"), "either a uri"),
        (xml, rule("<one-of>\na<item>b</item></one-of>"), "line 4: 'a' cannot stand inside <one-of>"),
        (xml, rule("<oneof/>"), "'<oneof>' cannot stand inside <rule>"),
        (xml, rule("<one-of/>"), "cannot be empty"),
        (xml, rule("\n<item>a\n"), "line 5: .*mismatched tag, inside the <item> of line 4"),
        (xml, rule("R & B"), "write & as &amp;"),
        (xml, "<rule>a</rule>", "needs an id"),
        (read_grammar, "#ABNF 2.0;\npublic $s = a;", "only version 1.0"),
        (read_grammar, "#ABNF 1.0;\n$s = a;", "no root rule"),
        (read_grammar, '<!DOCTYPE grammar [<!ENTITY a "b">]><grammar/>', "the entity 'a' is not read"),
        (read_grammar, '<!DOCTYPE grammar [<!ENTITY a SYSTEM "b">]><grammar/>', "the entity 'a' is not read"),
        (
            read_grammar,
            '<!DOCTYPE grammar SYSTEM "g"><grammar><rule id="s">&a;',
            "the entity 'a' is not read",
        ),
    ],
)
def test_a_bad_grammar_is_refused_with_its_cause(read, rules, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(rules)
    assert (refusal.value.param, refusal.value.code) == ("grammar", "bad_grammar")


@pytest.mark.parametrize(
    ("read", "rules", "warning"),
    [
        (abnf, "$s = $t {out = rules.T}; $t = a;", "line 3: the tag reads 'T', to which its rule does not"),
        (xml, rule('<item repeats="2">a</item>'), "no attribute 'repeats'"),
        (xml, rule('a <x:b xmlns:x="urn:x">c</x:b>'), "'b' is not SRGS"),
    ],
)
def test_what_is_seldom_meant_gets_a_warning(read, rules, warning):
    assert warning in read(rules).warnings[0]


@pytest.mark.parametrize(
    ("read", "rules", "limit"),
    [
        (abnf, "$s = " + "a " * 200 + ";", "limit of 100 tokens"),
        (xml, rule("a" + "<item/>" * 200), "limit of 100 tokens"),
        (xml, rule("a<!--" + " " * 10_000 + "-->"), "limit of 100 tokens"),
        (abnf, "$s = ((((((a))))));", "limit of 5"),
        (xml, rule("<item>" * 6 + "a" + "</item>" * 6), "limit of 5"),
        (abnf, "$s = a<999999999><999999999>;", "limit of 1,000 items"),
        (abnf, "$s = a {out = " + "(" * 17 + "1" + ")" * 17 + "};", "limit of 16"),
        (abnf, "$s = a {" + " " * 4001 + "};", "limit of 4,000 characters"),
        (abnf, "$s = a {out = 'a'} {out = out + out}<20>;", "over 10,000 characters"),
    ],
    ids=range(9),
)
def test_limits(read, rules, limit):
    with pytest.raises(InputError, match=limit) as refusal:
        read(rules, limits=Limits(jsgf_tokens=100, nesting=5, expansion=1000)).slots(["a"])
    assert refusal.value.code == "too_large"


def test_a_rule_that_only_chooses_among_tagged_rules_has_their_value():
    grammar = abnf("$s = $yes | $no; $yes = (yes | sure) {Y}; $no = (no | nope) {N};")
    assert [grammar.slots([word])["s"] for word in ("sure", "nope")] == ["Y", "N"]


@pytest.mark.parametrize("tag", ["if (a) b", "while (true) a", "out++", "rules.a"])
def test_a_script_does_not_pass_for_a_literal_where_no_format_is_named(tag):
    with pytest.raises(InputError, match=r"line 3: .*no script is run"):
        abnf(f"$s = a {{{tag}}};")


def test_the_forms_of_drafts_are_read():
    assert abnf("tag-format <semantics/1.0.2006-literals>; $s = a {x=1};").slots(["a"]) == {"s": "x=1"}
    attributes = rule('<item tag="out.x=1">a</item><ruleref uri="#t" tag="out.y=rules.t"/>')
    assert xml(attributes + '<rule id="t">b</rule>').slots(["a", "b"]) == {"x": "1", "y": "b"}


def test_null_empties_a_slot():
    assert abnf("$s = a {out.x = 1; out.y = 2} b {out.x = null};").slots(["a", "b"]) == {"y": "2"}


def test_a_rules_name_may_have_combining_marks():
    assert set(sentences(abnf("$s = $शहर_नाम; $शहर_नाम = a;").graph)) == {"a"}
