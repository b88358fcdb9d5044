import gzip

import pytest

from engine.language.grammars.grammar import Grammar, read_grammar
from engine.util.errors import InputError
from engine.util.limits import Limits
from tests.engine.language.graph_language import is_deterministic, sentences

ARPA = """Made by a toolkit that explains itself.
<s> and </s> mark sentences, and the data starts at \\data\\

\\data\\
ngram 1=3

\\1-grams:
-99 <s>
-0.3 </s>
-0.3 go

\\end\\
"""

PAIRS = "<s> go\n<s> stop\ngo left\ngo right\ngo </s>\nleft </s>\nright </s>\nstop </s>\n"
PAIR_SENTENCES = {"stop": 1 / 2, "go": 1 / 6, "go left": 1 / 6, "go right": 1 / 6}

PAIRS_UNDER_HEADINGS = """/*
 * A '>' comes before the first word of a pair:
 > like this
 */
>SENTENCE-END
 go
 stop
>go
 left
 right
 SENTENCE-END
>left
 SENTENCE-END
>right
 SENTENCE-END
>stop
 SENTENCE-END
"""


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("// lights\n#JSGF V1.0;\ngrammar g;\npublic <s> = on;", "jsgf"),
        ("#ABNF 1.0;\npublic $s = on;", "srgs"),
        ('\n<!-- lights -->\n<grammar root="s"\n><rule id="s">on</rule></grammar>', "srgs"),
        (ARPA, "arpa"),
        (PAIRS, "pairs"),
        (PAIRS_UNDER_HEADINGS, "pairs"),
        ("go left\ngo right\n", "phrases"),
        ("[noise]\n<unk> go\nnote: buy milk\nhalf is 1/2\n$5 please", "phrases"),
        ("<unk>\n- go left\n- go right\n", "phrases"),
        ("is two > one\nwhat is #JSGF\n", "phrases"),
    ],
)
@pytest.mark.parametrize(
    "saved",
    [str, str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-16"))],
    ids=["text", "bytes", "gzip"],
)
def test_the_format_is_told_from_the_content(text, told, saved):
    assert read_grammar(saved(text)).format == told


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("# doors\nFSG_BEGIN door\nNUM_STATES 2\nTRANSITION 0 1 1.0 open\nFSG_END", "FSG"),
        ("# doors\n\n[OpenDoor]\nopen the (front | back){door} door", "Rhasspy"),
        ("[time]\nwhat time is it", "Rhasspy"),
        ("open up\nshut the door /1e-30/", "keyword list"),
        ('{"doors": ["front"]}', "JSON"),
        ("nlu:\n- intent: open\n  examples: |\n    - open up", "YAML"),
        ("---\nname: doors\nphrases: [open, shut]", "YAML"),
        (";GSL2.0\nDoor [open shut]", "GSL"),
        ('<?xml version="1.0"?>\n<vxml version="2.1"/>', "XML that starts with '<vxml>'"),
        ("<doors>\n<door>front</door></doors>", "XML that starts with '<doors>'"),
        ("root $door;\n$door = front | back;", "SRGS without its header"),
        ("menu.grxml", "a file's name"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(text, name):
    with pytest.raises(InputError, match=name) as refusal:
        read_grammar(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert (refusal.value.param, refusal.value.code) == ("grammar", "bad_grammar")
    assert read_grammar(text, "phrases").graph.words


def test_a_given_format_overrides_the_content():
    assert set(sentences(read_grammar("<s> go left </s>\n<S> stop </S>", "phrases").graph)) == {
        "go left",
        "stop",
    }


def test_an_unknown_format_is_refused():
    with pytest.raises(InputError, match="'gsl' is not a grammar format") as refusal:
        read_grammar("go", "gsl")
    assert refusal.value.param == "grammar_format"


def test_phrases_are_equally_likely_however_often_they_are_listed():
    graph = read_grammar("Turn on\n\nturn on the light!\nTURN ON.\nturn off\nCall Zoë’s mum\n").graph
    expected = ["Turn on", "Turn on the light", "Turn off", "Call Zoë’s mum"]
    assert sentences(graph) == pytest.approx(dict.fromkeys(expected, 1 / 4))
    assert is_deterministic(graph)


def test_a_word_keeps_the_spelling_of_its_own_phrase():
    assert set(sentences(read_grammar("call Bill\npay the bill").graph)) == {"call Bill", "pay the bill"}


def test_a_word_loop_takes_one_word_or_more():
    graph = read_grammar("yes no\nYES\n", "words").graph
    pairs = dict.fromkeys(["yes yes", "yes no", "no yes", "no no"], 1 / 4)
    assert sentences(graph, longest=2) == pytest.approx({"yes": 1 / 2, "no": 1 / 2} | pairs)


@pytest.mark.parametrize("text", [PAIRS, PAIRS_UNDER_HEADINGS, f"# moves\n{PAIRS}<S>\tGO\nGo LEFT\n"])
def test_successors_are_equally_likely(text):
    grammar = read_grammar(text)
    assert sentences(grammar.graph) == pytest.approx(PAIR_SENTENCES)
    assert not grammar.warnings


def test_words_outside_every_sentence_are_left_out_with_a_warning():
    grammar = read_grammar(PAIRS + "go nowhere\nnever go\n")
    assert sentences(grammar.graph) == pytest.approx(PAIR_SENTENCES)
    assert "nowhere, never" in grammar.warnings[0]


def test_only_rules_have_slots_and_lists():
    grammar = read_grammar("go", lists={"room": ["hall"]})
    assert "lists only serve JSGF" in grammar.warnings[0]
    assert grammar.slots(["go"]) == Grammar("arpa", grammar.graph).slots(["go"]) == {}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (b"", "empty"),
        (" \n\t", "empty"),
        ("...\n?", "no phrase"),
        ("<s> go\ngo on\n", "accepts no sentence"),
        ("<s> </s>", "accepts no sentence"),
        ("<s> go\ngo far left\n", "line 2: a word pair is two words"),
        ("<s> go\n</s> go\n", "line 2: <s> can only come first"),
        ("/* one\ntwo */\n>go\n left right\n", "line 4: a successor is one word"),
        (">go on\n left\n", "line 1: > takes one word"),
        ("grammar g;\npublic <a> = go;", "JSGF without its header"),
        (gzip.compress(PAIRS.encode())[:-12], "cut short"),
    ],
)
def test_a_bad_grammar_is_refused_with_its_cause(source, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_grammar(source)
    assert (refusal.value.param, refusal.value.code) == ("grammar", "bad_grammar")


def test_gzip_unpacks_no_further_than_the_limit():
    damaged_at_its_end = gzip.compress(b"go\n" * 100_000)[:-8]
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read_grammar(damaged_at_its_end, limits=Limits(text_bytes=1000))


@pytest.mark.parametrize("grammar_format", ["phrases", "words", "pairs"])
def test_a_list_may_reach_its_limit_but_not_pass_it(grammar_format):
    assert read_grammar(PAIRS, grammar_format, limits=Limits(listed_words=16))
    with pytest.raises(InputError, match="limit of 15 words"):
        read_grammar(PAIRS, grammar_format, limits=Limits(listed_words=15))


@pytest.mark.parametrize(
    ("text", "grammar_format"),
    [("go [noise] on\n<unk>", "phrases"), ('#JSGF V1.0; public <s> = go "[noise]" on;', "jsgf")],
)
def test_marks_for_noise_are_no_words(text, grammar_format):
    grammar = read_grammar(text, grammar_format)
    assert set(sentences(grammar.graph)) == {"go on"}
    assert "[noise]" in grammar.warnings[0] and "skipped" in grammar.warnings[0]


def test_a_word_list_skips_marks_too():
    assert read_grammar("go [noise] ++um++", "words").graph.words == ("go",)


def test_an_ngram_may_be_all_in_capitals():
    text = "\\data\\\nngram 1=3\n\\1-grams:\n-1 <s>\n-1 </s>\n-1 go\n\\end\\"
    assert read_grammar(text.upper()).graph.words == ("GO",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a" + "\u0301\u0316" * 10**5, "dozens of accents"),
        ("a," * 10**5, "line 1: a phrase has at most"),
        ("#JSGF V1.0; public <s> = " + "a" * 201 + " | b;", "a word of over 200"),
        ("\\data\\\n" + "".join(f"ngram {n}=1\n" for n in range(1, 40)), "over 32 words"),
        ("茬憨碍辩".encode("gbk"), "save it as UTF-8"),
    ],
    ids=["accents", "phrase", "word", "order", "GBK"],
)
def test_what_no_one_writes_or_cannot_be_told_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_grammar(text)


@pytest.mark.parametrize("saved", [str, str.encode, lambda text: gzip.compress(text.encode("utf-8-sig"))])
@pytest.mark.parametrize("word", ["10\xa0000", "\u3000", "a\u2028b", "a\x85", "\u200b"])
def test_an_ngram_is_split_on_ascii_white_space_only(word, saved):
    text = f"\\data\\\nngram 1=4\n\\1-grams:\n-1 <s>\n-1 </s>\n-1\t{word}\t-0.5\r\n-1 é{word}\n\\end\\"
    assert read_grammar(saved(text)).graph.words == (word, f"é{word}")
