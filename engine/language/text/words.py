"""The one place where users' text comes in."""

import codecs
import re
import unicodedata
from functools import lru_cache

from engine.util.errors import InputError

_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SAMPLE = 1 << 16  # how much of a file is examined to tell what it is

# Zero-width joiners are not here: Persian and the Indic scripts spell with them.
_INVISIBLE = (
    "\x1a\xad\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2066\u2067\u2068\u2069\ufeff"
)
_SPACES = "\xa0\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000"
_LINE_ENDS = "\r\v\f\x85\u2028\u2029"
_PLAIN = dict.fromkeys(_INVISIBLE, "") | dict.fromkeys(_SPACES, " ") | dict.fromkeys(_LINE_ENDS, "\n")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[mK]")  # in text that was saved from a terminal
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_PILE_OF_ACCENTS = re.compile(r"[^\w\s\x00-\u02ff\u2010-\u20cf\u2100-\u2bff\U0001f000-\U0001faff]{64}")

# What other encodings look like when they are read as Windows-1252.
_MISREAD = re.compile(
    r"""  [À-ÿ]{4} | ^\W*[À-ÿ]{2,}\W*$          # Cyrillic, Greek, Hebrew: nothing but accented letters
        | [^\x00-\x7f]{5}                       # East Asian: a long run without a plain letter
        | [a-z][À-ÖØ-ÞŠŒŽŸ]                     # Mac Roman: a capital after a small letter
        | [ÂÃ][^\x00-\x7fÀ-ÿ] | â€              # UTF-8
        | [A-Za-z][‚„¡¿] | [ƒˆ˜¤¦¨¬¯¸]          # DOS
        | [^\W\d][†‡‰¢£¥§©±³¶¹¼½¾×÷][^\W\d]     # Central European, East Asian: a sign inside a word
    """,
    re.VERBOSE,
)

_FOLDED = str.maketrans("’‘ʼ´`‐‑", "'''''--")
_MARK = re.compile(r"<[^\s<>]+>|\[[^\s\[\]]+\]|\+\+[^\s+]+\+\+")
_BREAK = re.compile(r"(?<=\w)\(\d\)|--+|\.\.+|[—―…;!?()\[\]{}“”«»、。，！？；：「」]|(?<!\d),|,(?!\d)")
_DOTTED = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]")
_SENTENCE_END = re.compile(r"[.!?…。！？؟।][\"'”’»)\]_*]*$")
_ABBREVIATION = re.compile(r"\W*(?:(?i:mrs?|ms|dr|prof|st|mt|vs|jr|sr)|[A-HJ-Z]|(?:[^\W\d]\.)+[^\W\d])\.")
_SPOKEN_SIGNS = "%&+=@°‰℃℉×÷±√≤≥§№♯♭′″"
_BEFORE_A_NUMBER = ("-", "−", ".", "#", "~", "<", ">", "*")  # -5, .5, #2, *67
_SPACED_RANGE = re.compile(
    r"(?i)(\d(?: ?[ap]m)?|\b(?:mon|tues?|wed|thu|fri|sat)|day) [-–] (?=[$€£]?\d|(?:fri|sat|sun|thu)\b)"
)
_OPENING_QUOTE = re.compile(r"(?<![\w.,!?'])[\"']")
_MOST_SIGNS_SHOWN = 5
_KEYS = re.compile(r"(?i)(?:press|dial|hit) [#*]")


def decode_text(
    data: bytes | str, *, param: str, warnings: list[str] | None = None, tidy: bool = True
) -> str:
    """A file's text in NFC, with `\\n` line ends, plain spaces and nothing invisible.

    `param` names the file in errors, and in the warning that it was taken as Windows-1252. Without `tidy`,
    spaces, line ends and invisible characters beyond ASCII stay, for a format in which words may hold them.
    """
    text = data if isinstance(data, str) else _decode(data, param, warnings)
    text = _COLOUR_CODE.sub("", text) if "\x1b" in text else text
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise _unreadable(param, "is binary data, not text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    for character, plain in _PLAIN.items():  # far faster than str.translate, since few of them occur
        if character in text and (tidy or character.isascii()):
            text = text.replace(character, plain)
    if unicodedata.is_normalized("NFC", text):
        return text
    if _PILE_OF_ACCENTS.search(text):  # Putting them in order takes time that grows as their square.
        raise _unreadable(param, "has dozens of accents on one letter")
    return unicodedata.normalize("NFC", text)


def verbatim_lines(data: bytes | str, *, param: str) -> list[str]:
    """The lines that `decode_text` gives, but with their own ends and every character as it was."""
    text = data if isinstance(data, str) else _decode(data, param, None)
    return re.findall(f"[^\n{_LINE_ENDS}]*(?:\r\r?\n|[\n{_LINE_ENDS}]|\\Z)", text.removeprefix("\ufeff"))


def _decode(data: bytes, param: str, warnings: list[str] | None) -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            raise _unreadable(
                param, f"is marked as {encoding} but is damaged at byte {error.start}"
            ) from None
    if b"\0" in data[:_SAMPLE]:
        return _decode_unmarked_utf16(data, param)
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        first_fault = error.start

    text = data.decode("cp1252", errors="replace")
    if _CONTROL.search(text, 0, _SAMPLE):
        raise _unreadable(param, "is binary data, not text")
    if "\ufffd" in text or not data[:first_fault].isascii() or not _reads_sensibly(text, first_fault):
        line = data.count(b"\n", 0, first_fault) + 1
        raise _unreadable(
            param, f"line {line}: the encoding is neither UTF-8 nor Windows-1252; save it as UTF-8"
        )
    if warnings is not None:
        warnings.append(f"{param} is not UTF-8; read as Windows-1252")
    return text


def _decode_unmarked_utf16(data: bytes, param: str) -> str:
    sample = data[:_SAMPLE]
    if 8 * sample.count(0) < len(sample) and _is_8_bit_text(sample.replace(b"\0", b"")):
        raise _unreadable(param, f"has a zero byte in its text, at byte {sample.index(0)}")
    # In any script, spaces and line ends have a zero high byte, which shows the byte order.
    big_endian = sample[::2].count(0) > sample[1::2].count(0)
    try:
        return data.decode("utf-16-be" if big_endian else "utf-16-le")
    except UnicodeDecodeError:
        raise _unreadable(param, "is binary data, not text") from None


def _is_8_bit_text(data: bytes) -> bool:
    """UTF-8, or words in a code page with an accent here and there."""
    text = data.decode(errors="replace")
    strays = text.count("\ufffd")
    # Chinese in UTF-16 has as few zeros, but hardly any byte that would be a space.
    is_accented = 5 * strays < len(text) and len(text.split()) > max(3, len(text) / 20)
    return (not strays or is_accented) and not _CONTROL.search(text)


def _reads_sensibly(text: str, first_accent: int) -> bool:
    start = max(0, first_accent - 100)
    accented = [word for word in text[start : start + _SAMPLE].split() if not word.isascii()]
    return 10 * sum(bool(_MISREAD.search(word)) for word in accented) <= len(accented)


def _unreadable(param: str, cause: str) -> InputError:
    return InputError(f"{param} {cause}", param=param, code=f"bad_{param}")


def fold(word: str) -> str:
    """The form under which a word is looked up and compared: letter case and the apostrophe's shape aside."""
    if word.isascii():
        return word.lower().replace("`", "'")
    return unicodedata.normalize("NFC", word.casefold()).translate(_FOLDED)


def has_more_words(text: str, most: int) -> bool:
    """A test that costs little however long the text is. Every 32 characters count as a word at least."""
    return len(text) > 32 * most or text.count("\n") > 2 * most or len(text.split(maxsplit=most)) > most


def is_mark(word: str) -> bool:
    """Whether a word stands for silence or noise, as `[noise]`, `<unk>` and `++breath++` do."""
    return _MARK.fullmatch(word) is not None


def is_written_form(word: str) -> bool:
    """Whether it has a digit or a sign that is read aloud, as "3rd" and "%" have."""
    return any(sign in _SPOKEN_SIGNS or unicodedata.category(sign) in ("Nd", "No", "Sc") for sign in word)


def split_words(sentence: str) -> list[str]:
    """The words of a line of ordinary writing, as spelled, without the punctuation around them.

    Marks (`[noise]`), signs that are read aloud (`50%`, `$5`, `&`) and the dots of `U.S.B.` are kept.
    """
    if " - " in sentence or " – " in sentence:
        sentence = _SPACED_RANGE.sub(r"\1-", sentence)
    words: list[str] = []
    is_quoting = False
    for token in sentence.split():
        if token.isalnum() or (len(token) == 1 and words and _KEYS.fullmatch(f"{words[-1]} {token}")):
            words.append(token)
            continue
        if is_quoting := is_quoting or _OPENING_QUOTE.search(token) is not None:
            token = re.sub(r"(?<=\d)[\"']+(?!\w)", "", token)  # or else it stands for inches or feet
        for piece in re.split(f"({_MARK.pattern})", token):
            words += [piece] if is_mark(piece) else filter(None, map(trim, filter(None, _BREAK.split(piece))))
    return words


def unread_signs(text: str) -> list[str]:
    """A warning if there are symbols, such as arrows and emoji, that `split_words` takes for punctuation."""
    distinct = () if text.isascii() else sorted(set(text) - set("™®©"))
    signs = [sign for sign in distinct if sign > "~" and unicodedata.category(sign) in ("Sm", "So")]
    unread = [sign for sign in signs if not _is_spoken(sign)]
    shown = " ".join(unread[:_MOST_SIGNS_SHOWN])
    return [f"signs such as {shown} are not read aloud; write words for any that are said"] if unread else []


def ends_sentence(token: str) -> bool:
    """Whether a word with its punctuation does, as "home." does and "Mr." does not."""
    return bool(_SENTENCE_END.search(token)) and not _ABBREVIATION.fullmatch(token)


def trim(word: str) -> str:
    """A word without the punctuation around it; empty if it has nothing to read aloud."""
    start, end = 0, len(word)
    while start < end and not _is_spoken(word[start]):
        start += 1
    if start == end:
        return ""
    while not _is_spoken(word[end - 1]):
        end -= 1
    if start and _keeps_opening(word[:start], word[start:]):
        start -= 1
    if end < len(word) and _keeps_ending(word[start:end], word[end]):
        end += 1
    word = word[start:end]
    return "" if len(word) > 1 and not word.strip(_SPOKEN_SIGNS) else word  # a rule such as =====


def _keeps_opening(opening: str, rest: str) -> bool:
    if rest[0].isdigit() or (rest[0] in "$€£" and rest[1:2].isdigit()):
        return opening.endswith(_BEFORE_A_NUMBER) and not (opening[-1] == "*" and "*" in rest)
    return opening == "." and rest.isascii() and rest.isalpha() and 2 <= len(rest) <= 4  # .NET


def _keeps_ending(word: str, ending: str) -> bool:
    match ending:
        case ".":
            return bool(_DOTTED.fullmatch(word))  # U.S.B.
        case "#":
            return len(word) == 1  # C#
        case "/":
            return word in ("w", "W")
        case '"':
            return word[-1].isdigit()
    return ending in "'’" and (word in ("n", "N") or word[-1].isdigit())  # Guns N' Roses, 6'


@lru_cache(1024)
def _is_spoken(character: str) -> bool:
    category = unicodedata.category(character)
    if "\ufe00" <= character <= "\ufe0f":  # the selector after an emoji counts as a combining mark
        return False
    if "\u3380" <= character <= "\u33df":  # units in one character, such as ㎡
        return True
    return category[0] in "LMN" or category == "Sc" or character in _SPOKEN_SIGNS
