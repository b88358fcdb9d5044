import pickle
import random

import pytest

from engine.language.g2p.lexicon import Lexicon, read_lexicon
from engine.util.errors import InputError

EXPECTED = {"café": (("K", "AE", "F", "EY"),), "read": (("R", "IY", "D"), ("R", "EH", "D"))}

LAYOUTS = {
    "cmu": ";;; old\nCAFÉ  K AE0 F EY1\nREAD  R IY1 D\nREAD(1)  R EH1 D\nREAD(2)  R EH2 D\n",
    "comments": "# new\ncafé K AE0 F EY1 # French\n\nread R IY1 D\nread(2) R EH1 D",
    "lower case": "café k ae0 f ey1\nRead r iy d\nREAD r eh d\n",
    "kaldi": "!SIL SIL\n<UNK> SPN\ncafé 1.0 K AE F EY\nread 1 R IY D\nread 2.5e-1 R EH D\n",
    "whole probabilities": "café 1 K AE F EY\nread 1 R IY D\nread 1 R EH D\n",
    "aligner": "café\t0.99\t0.2\t1.0\t1.1\tK AE F EY\nread\t1\t0.0\t1\t1\tR IY D\nread\tR EH D\n",
    "marks": "<s> SIL\n[noise] +NSN+\n++UM++ AH M\nhm spn\ncafé K AE F EY\nread R IY D\nread R EH D\n",
    "spreadsheet": '"Word"\t"Phones"\r\n"café"\t"K AE F EY"\r\nread\tR IY D\t\r\nread\tR\tEH\tD\r\n',
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_every_layout_gives_the_same_entries(layout, encoding):
    lexicon = read_lexicon(LAYOUTS[layout].encode(encoding))
    assert dict(lexicon) == EXPECTED
    assert lexicon.phones == ("AE", "D", "EH", "EY", "F", "IY", "K", "R")


def test_tone_digits_stay():
    lexicon = read_lexicon("妈 m a1\n马 m a3\n包 b ao1\n")
    assert lexicon.phones == ("a1", "a3", "ao1", "b", "m")


def test_sampa_keeps_its_case_and_its_digits():
    lexicon = read_lexicon("ses s e\nchaise S E z\noeuf 9 f\n")
    assert dict(lexicon) == {"ses": (("s", "e"),), "chaise": (("S", "E", "z"),), "oeuf": (("9", "f"),)}
    assert read_lexicon("oeuf 0.5 9 f\n")["oeuf"] == (("9", "f"),)


def test_consonants_alone_do_not_make_arpabet():
    assert read_lexicon("ktb k t b\nTbl T b l\n").phones == ("T", "b", "k", "l", "t")


def test_a_stray_phone_is_reported_and_stress_still_dropped():
    warnings = []
    lexicon = read_lexicon("on AA1 N\noff AO1 F\nloch L AA1 X\n", warnings)
    assert lexicon["loch"] == (("L", "AA", "X"),)
    assert warnings == ['lexicon line 3: "X" is not an ARPAbet phone']


def test_a_tab_lets_a_word_hold_spaces():
    assert list(read_lexicon("New York\tN UW Y AO R K\nc# S IY SH AA R P\n")) == ["c#", "new york"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("on AA N\n\noff\n", 'line 3: "off" has no phones'),
        ("on 0.5\n", 'line 1: "on" has no phones'),
        ("on 0.5 0.5 AA N\n", "line 1: 0.5 is not a phone"),
        ("on,AA N\noff,AO F\n", "line 1: put a space or a tab"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(InputError, match=f"^lexicon {message}") as caught:
        read_lexicon(text)
    assert (caught.value.param, caught.value.code) == ("lexicon", "bad_lexicon")


def test_stored_text_is_canonical():
    lexicon = Lexicon(
        {"Read": [("R", "IY", "D")], "CAFÉ": EXPECTED["café"], "read": EXPECTED["read"], "x": []}
    )
    assert lexicon.to_text() == "café\tK AE F EY\nread\tR IY D\tR EH D\n"
    assert dict(Lexicon.from_text(lexicon.to_text())) == EXPECTED


def test_damaged_text_never_gives_an_empty_pronunciation():
    generator = random.Random(0)
    for _ in range(2000):
        text = "".join(generator.choices('ab1.#("\t\t\n \x1f', k=generator.randrange(20)))
        lexicons = [Lexicon.from_text(text)]
        try:
            lexicons.append(read_lexicon(text.replace("\x1f", "")))
        except InputError as error:
            assert error.code == "bad_lexicon"
        assert all(variants and all(variants) for lexicon in lexicons for variants in lexicon.values())


def test_a_lexicon_without_entries_gets_a_warning():
    assert not read_lexicon(";;; nothing yet\n", warnings := [])
    assert warnings == ["the lexicon has no entries"]


def test_words_are_found_whatever_their_length_and_after_pickling():
    entries = {word: ((word.upper(),),) for word in ("a", "an", "and", "ant", "ante", "anti", "b")}
    lexicon = Lexicon(entries)
    unread = pickle.dumps(lexicon)
    for each in (lexicon, pickle.loads(unread), Lexicon.from_text(lexicon.to_text())):
        assert {word: each[word] for word in entries} == entries
        assert list(each) == list(entries) and len(each) == len(entries)
        assert not any(word in each for word in ("", "ants", "a\t", "c", None))
    assert b"ANTI" in unread and pickle.dumps(lexicon).count(b"ANTI") == 1


def test_a_joined_lexicon_prefers_its_own_entries():
    own, other = Lexicon({"anti": [("A",)]}), Lexicon({"anti": [("B",)], "ante": [("C",)], "b": [("D",)]})
    assert dict(own.joined(other)) == {"anti": (("A",),), "ante": (("C",),), "b": (("D",),)}
