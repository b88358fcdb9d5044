import codecs
import random
import unicodedata

import pytest

from engine.language.text.words import decode_text, fold, split_words
from engine.util.errors import InputError

FRENCH = "allume le café\nZoë’s crème brûlée à 5 €\n"
RUSSIAN = "включи свет\nвыключи свет на кухне\n"


def decode(data, warnings=None):
    return decode_text(data, param="grammar", warnings=warnings)


@pytest.mark.parametrize("text", [FRENCH, RUSSIAN, "打开厨房的灯\n关灯\n", "बत्ती जलाओ\n", "yes"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_reads_the_same_in_every_encoding(text, encoding, mark):
    warnings = []
    assert decode((mark + text).encode(encoding), warnings) == text
    assert warnings == []


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("end", ["", " "])
def test_a_stray_zero_byte_does_not_make_a_text_utf16(encoding, end):
    with pytest.raises(InputError, match="zero byte in its text, at byte 20"):
        decode(f"allume le couloir!\r\n\0ferme la fenêtre\r\n{end}".encode(encoding), [])


def test_utf32_is_not_taken_for_utf16():
    assert decode(codecs.BOM_UTF32_LE + FRENCH.encode("utf-32-le")) == FRENCH


@pytest.mark.parametrize("text", [FRENCH, "Größe ändern\n", "¿qué año? ¡sí!", "AÇÃO não", "it’s “on” – 20°C"])
def test_windows_1252_is_read_with_a_warning(text):
    warnings = []
    assert decode(text.encode("cp1252"), warnings) == text
    assert warnings == ["grammar is not UTF-8; read as Windows-1252"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (RUSSIAN, "cp1251"),
        ("да\nнет\n", "koi8-r"),
        ("włącz światło\n", "cp1250"),
        ("打开厨房的灯\n", "gbk"),
        ("電気をつけて\n", "shift_jis"),
        ("un café\n", "mac_roman"),
        ("un café\n", "cp437"),
    ],
)
def test_other_code_pages_are_refused_at_their_line(text, encoding):
    with pytest.raises(InputError, match=r"grammar line 2: .*save it as UTF-8") as caught:
        decode(("stop\n" + text).encode(encoding))
    assert (caught.value.param, caught.value.code) == ("grammar", "bad_grammar")


@pytest.mark.parametrize("data", ["café\n".encode() + b"th\xe9\n", b"th\xe9\n" + "café\n".encode()])
def test_a_mix_of_encodings_is_refused(data):
    with pytest.raises(InputError, match="save it as UTF-8"):
        decode(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"RIFF\x24\x08\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0", "binary"),
        (bytes(100), "binary"),
        (random.Random(0).randbytes(4000), "binary"),
        (b"turn on\0the light\n", "zero byte"),
        (FRENCH.encode("utf-16")[:-1], "UTF-16 but is damaged"),
    ],
    ids=["wav", "zeros", "noise", "stray zero", "cut short"],
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data)


@pytest.mark.parametrize("end", ["\r\n", "\r", "\r\r\n", "\x85", "\u2028"])
def test_line_ends(end):
    assert decode(f"on{end}{end}off{end}".encode()) == "on\n\noff\n"


def test_invisible_characters_go_and_joiners_stay():
    assert decode("\u200eturn\xa0o\u200bn kit\xadchen\n\ufeffoff\x1a") == "turn on kitchen\noff"
    assert decode("می\u200cروم") == "می\u200cروم"


def test_either_normal_form_reads_as_nfc():
    assert decode(unicodedata.normalize("NFD", FRENCH).encode()) == FRENCH


@pytest.mark.parametrize(
    ("one", "other"), [("ZOE\u0308’S", "zoë's"), ("Straße", "STRASSE"), ("ΟΔΟΣ", "οδος"), ("It`s", "itʼs")]
)
def test_fold_joins_spellings_of_one_word(one, other):
    assert fold(one) == fold(other)


def test_fold_keeps_accents():
    assert fold("Côté") == "côté"


@pytest.mark.parametrize(
    ("sentence", "words"),
    [
        ("“Don’t,” said Zoë's mother-in-law.", "Don’t said Zoë's mother-in-law"),
        ("wait—no...yes,please -- (really)!", "wait no yes please really"),
        ("50%, $5; 1,000 or 2.5 at 7:30, -4 & .5.", "50% $5 1,000 or 2.5 at 7:30 -4 & .5"),
        ("[noise], <unk> ++breath++ on[cough]", "[noise] <unk> ++breath++ on [cough]"),
        ("the U.S.B., in C#. Plan B.", "the U.S.B. in C# Plan B"),
        ("AND(2) THEN", "AND THEN"),
        ("बत्ती जलाओ। ¿Qué? «да» 开灯，关灯。", "बत्ती जलाओ Qué да 开灯 关灯"),
        ("- * ===== ❤️", ""),
    ],
)
def test_split_words(sentence, words):
    assert split_words(sentence) == words.split()
