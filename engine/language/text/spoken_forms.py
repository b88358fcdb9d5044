"""The one place where written forms get their readings, for grammars, lists, transcripts and corpora."""

import re
import unicodedata
from functools import lru_cache

from engine.language.text.english.forms import English
from engine.language.text.readings import SpokenForms

_MONTH_FIRST = {"us", "ca", "ph"}
_RETYPED = [
    (re.compile(pattern), plain)
    for pattern, plain in {
        r"(?<=\d)(?=[¼-¾⅐-⅞])": "&",  # 1½
        r"(?<=\w)(?=[²³])": "^",
        r"(?<=\d)[º˚](?=[CF])": "°",
        "[™®©℠]": "",
        "[’´]": "'",
        r"(?<=[^\W\d]{2})\$(?=[a-z])": "s",  # Ke$ha
    }.items()
]


def is_english(language: str) -> bool:
    """For a BCP 47 tag, or what people write in its place."""
    return re.split("[-_]", language.lower())[0] in ("en", "eng", "english")


@lru_cache(64)
def spoken_forms(language: str) -> SpokenForms:
    """For a BCP 47 tag."""
    subtags = re.split("[-_]", language.lower())
    if is_english(language):
        return English(day_first=len(subtags) > 1 and _MONTH_FIRST.isdisjoint(subtags))
    if subtags[0] == "und":
        return SpokenForms()
    from engine.language.text.cldr import cldr_for  # English does not wait for Babel to load.

    return cldr_for(subtags) or SpokenForms()


def plainly_typed(word: str) -> str:
    """A word in ASCII digits, without ligatures, full-width forms or ready-made fractions: 1½ is 1&1/2."""
    if word.isascii() and "$" not in word:
        return word
    for pattern, plain in _RETYPED:
        word = pattern.sub(plain, word)
    word = unicodedata.normalize("NFKC", word).replace("⁄", "/")
    return re.sub(r"\d", lambda digit: str(int(digit[0])), word)
