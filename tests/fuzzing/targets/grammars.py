"""Each format of grammar, its lists, and sentences typed at one."""

from functools import cache

import numpy as np

from engine.decoding.parsing import parse, typed_words
from engine.decoding.sampling import sample
from engine.language.g2p.lexicon import Lexicon
from engine.language.g2p.reader import Reader
from engine.language.grammars.grammar import read_grammar
from engine.language.word_graph import WordGraph
from tests.engine.audio.recordings import (
    EXAMPLES,
)
from tests.fuzzing.targets.target import LIMITS, PROSE, Target, encoded

_JSGF = """#JSGF V1.0 UTF-8 en; grammar a.b; import <semivox.*>;
public <s> = /2/ (a <t>)+ {x=1} | /0.5f/ ["b c"]* <any> <digits> {n}; // c
<t> = d e | f | g [<a.b.t>] | <VOID>; /* c */"""
_ABNF = """#ABNF 1.0 UTF-8; language en-US; mode voice; root $s; tag-format <semantics/1.0>; // c
lexicon <a.pls>~<b/c>; meta "a" is 'b';
$s = /2/ (a $t {out.x = rules.t})<1-3 /0.6/> | ["b c"!fr]<0-> $GARBAGE $<builtin:grammar/digits?length=2>;
private $t = d {!{ out = {k: [1]}; out.k.push("e") }!} | $NULL f [$<#t>] {out += rules.latest()} | $VOID;"""
_XML = """<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE grammar SYSTEM "g.dtd">
<grammar xmlns="http://www.w3.org/2001/06/grammar" xml:lang="en" version="1.0" root="s"><meta name="a"/>
<rule id="s" scope="public"><example>a</example><one-of><item weight="2" repeat="1-" repeat-prob=".6">a &amp;
<ruleref uri="#t"/><tag>x</tag></item><item><token>b c</token><ruleref special="NULL"/></item></one-of></rule>
<!-- c --><rule id="t">"d e" <tag><![CDATA[y]]></tag><item repeat="0-1"><ruleref uri="#t"/></item></rule>
</grammar>"""
_TAG = """out.a = rules.t + 'x\\u00e9' + meta.t.text; out["b"] += -1.5 + 2 // c
out.c = new Array(); out.c.push({d: true, 'e': [rules.latest().f, (meta.current().text)]})"""
_ARPA = """\\data\\\nngram 1=4\nngram 2=2\nngram 3=1\n\\1-grams:\n-99 <s> -0.3\n-1 </s>\n-0.5 a -0.2\n-1 b
\\2-grams:\n-0.1 <s> a -0.1\n-0.4 a b\n\\3-grams:\n-0.2 <s> a </s>\n\\end\\"""
_HASSIL_YAML = """language: en
intents:
  HassTurnOn:
    data:
      - &block
        sentences: ["<turn> (on;[the] {name})", "to {0..9,3:level}[%| pc]", "{x:conversation_command} {n}"]
        requires_context: {domain: {value: [light], slot: true}, area: {slot: true}}
        slots: {fast: yes}
      - <<: *block
        sentences:
          - never[ ]mind {@how} l'{x}
        excludes_context: {domain: fan}
        lists: {how: {values: [{in: "(it|{n} of) <turn>[s]", out: 1.5, context: {domain: light}}, off]}}
expansion_rules: {turn: (turn|switch)}
lists:
  x: {wildcard: true}
  n: {range: {from: -1, to: 2, fractions: halves, multiplier: 2, digits: no}}
skip_words: [can you]
"""
_HASSIL_JSON = (
    '{"language": "zh", "intents": {"A": {"data": [{"sentences": ["[请]打开{name}(灯|\\u00e9){1..3:n}"]}]}}}'
)


def grammar(content, lists=None):
    read = read_grammar(content, lists=lists, limits=LIMITS)
    graph = read.graph
    assert graph.words and np.isfinite(graph.arc_weight).all()
    WordGraph.from_arrays(graph.to_arrays())  # which checks every index
    read.slots(graph.words[:3])


def templates(content):
    """Whatever is sampled has a meaning."""
    names = {"name": [{"in": "Lamp 2", "context": {"domain": "light"}}]}
    read = read_grammar(content, "hassil", names, limits=LIMITS)
    assert np.isfinite(read.graph.arc_weight).all()
    WordGraph.from_arrays(read.graph.to_arrays())
    for each in sample(read, Reader(Lexicon({}), "und"), (), 1, 0, "something"):
        assert "intent" in each.slots and each.text.encode()


def lists(content):
    grammar("#JSGF V1.0; public <s> = go <room> {room};", content)


def tag(content):
    rules = b"#ABNF 1.0; root $s; $t = a {out.f = 1} | b; $s = ($t {!{" + content + b"}!})<1->;"
    slots = read_grammar(rules, limits=LIMITS).slots(["a", "b", "a"])
    assert all(name.encode() and isinstance(value.encode(), bytes) for name, value in slots.items())


def builtin_type(content):
    """Whatever is sampled has a value."""
    address = content.replace(b">", b"")  # That would end it, and make the rest a grammar of its own.
    read = read_grammar(b"#ABNF 1.0; public $s = $<builtin:" + address + b">;", "srgs")
    assert all(each.slots for each in sample(read, Reader(Lexicon({}), "und"), (), 2, 0, ""))


def typed(content):
    parsed = parse(typed_words(content, []), _grammar_to_type_at(), Reader(Lexicon({}), "en"), ())
    assert parsed.matched != bool(parsed.problem)


@cache
def _grammar_to_type_at():
    return read_grammar(
        _JSGF + "public <u> = pay ($5 million | <money> {m}) (at <time> {t} | on <date> {d});"
    )


TARGETS = {
    "jsgf": Target(grammar, [_JSGF.encode(), (EXAMPLES / "home.gram").read_bytes()]),
    "abnf": Target(grammar, encoded(_ABNF, "#ABNF 1.0; public $s = $y | $n; $y = a {Y}; $n = b {N};")),
    "voicexml": Target(
        builtin_type, encoded("digits?minlength=1;maxlength=2", "boolean?y=1", "phone?length=5")
    ),
    "xml": Target(grammar, encoded(_XML)),
    "hassil": Target(templates, encoded(_HASSIL_YAML, _HASSIL_JSON)),
    "tags": Target(tag, encoded(_TAG, "out = out + rules.t + out")),
    "typed": Target(
        typed,
        encoded(
            PROSE, "pay five million dollars at 7:30 pm", "b c and so on 0411", "pay $3.50 on May 3rd 2024"
        ),
    ),
    "arpa": Target(grammar, encoded(_ARPA)),
    "phrases": Target(
        grammar, encoded(PROSE, "<s> a\na b\nb </s>\n# c", "/* c */\n>SENTENCE-END\n a\n>a\n SENTENCE-END")
    ),
    "lists": Target(
        lists,
        encoded(
            '{"room": ["Zo\\u00eb\'s hall", "[live] 2"], "<b>": []}',
            '{"room": [{"in": ["a", "b c"], "out": 1, "context": {"d": "e"}}, {"in": "A"}]}',
        ),
    ),
}
