"""Prose and lexicons."""

import unicodedata
from functools import cache

from engine.language.g2p.in_context import pronounce_graph, pronounce_sentence
from engine.language.g2p.lexicon import Lexicon, read_lexicon
from engine.language.g2p.pronouncer import MAX_LENGTH, Pronouncer
from engine.language.grammars.grammar import read_grammar
from engine.language.text.english.numerals import cardinal
from engine.language.text.readings import MOST_READINGS
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.unspaced import divide_all
from engine.language.text.words import decode_text, split_words
from engine.language.word_graph import WordGraph
from tests.fuzzing.targets.target import LIMITS, PROSE, Target, encoded


def text(content):
    decoded = decode_text(content, param="text")
    assert "\r" not in decoded and "\0" not in decoded and unicodedata.is_normalized("NFC", decoded)
    for word in split_words(decoded):
        assert word and len(_pronouncer().pronounce(word)) <= 2 * MOST_READINGS


@cache
def _pronouncer():
    words = [*"abcdefghijklmnopqrstuvwxyz", "one", "two", "hundred", "point", "and", "percent"]
    lexicon = Lexicon({word: [tuple(word)] for word in words})
    return Pronouncer(lexicon, lexicon.phones, language="en")


def forms(content):
    """A language's tag on the first line, then a sentence on each."""
    language, _, written = decode_text(content, param="text").partition("\n")
    lexicon = _spelling_lexicon()
    pronouncer = Pronouncer(lexicon, lexicon.phones, language=language)
    for words in map(split_words, written.split("\n")):
        assert len(pronounce_sentence(divide_all(words, lexicon), pronouncer)) >= len(words)
        for word in words:
            if len(plain := plainly_typed(word)) <= MAX_LENGTH:
                assert len(pronouncer.forms.read(plain).ways) <= 2 * MOST_READINGS
    graph, found = pronounce_graph(
        read_grammar(written, "phrases", limits=LIMITS, lexicon=lexicon).graph, pronouncer
    )
    assert len(found) == len(graph.words) and all(phones for variants in found for phones in variants)
    WordGraph.from_arrays(graph.to_arrays())


@cache
def _spelling_lexicon():
    words = f"{cardinal(1_234_567_890)} five dollars euros third of the march 打开 灯 a b c".split()
    return Lexicon({word: [tuple(word)] for word in words})


def lexicon(content):
    read = read_lexicon(content, [], limits=LIMITS)
    assert dict(Lexicon.from_text(read.to_text())) == dict(read)


TARGETS = {
    "text": Target(
        text, [PROSE.encode(name, "ignore") for name in ("utf-8", "utf-16", "utf-16-be", "cp1252")]
    ),
    "forms": Target(
        forms,
        encoded(
            "en\n$5 million, €3,50 or USD 5-10k/hr\n3 March 12/25/2024T7:30pm Mon-Fri 1914–18 05-Mar-21",
            "en-GB\n+1 (412) 268-3085 #2 Henry VIII, 5'10\" 1½ m² 21°C 3x4 v2.0.1 a@b.com N Main St, TX 80's",
            "en\nEUR 2 billion\nUSD 2 bn\next. 4412, 5 sq m, 100 n main st, bowl lviii",
            "de\n3. März 1.000,50€ -4°C 5 km/h 2024-12-25 007",
            "zh\n打开灯25% [灯] เปิดน้ำ きょう",
        ),
    ),
    "lexicon": Target(
        lexicon,
        encoded(
            ";;; c\nREAD(2)  R EH1 D # c\nnew york\tN UW Y\n<s> SIL", 'a 0.4 0.1 1.0 1.0 e\n"b"\t"1 b e"'
        ),
    ),
}
