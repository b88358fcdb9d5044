"""What a word's neighbours and its capitals add to its readings: "March 3", "No. 5", "5 m", "Henry V"."""

import re
from collections.abc import Sequence
from itertools import pairwise

from engine.language.text.english import abbreviations as short
from engine.language.text.english import dates, numerals
from engine.language.text.english.money import MONEY, SCALES, currency_names, read_money
from engine.language.text.english.units import UNIT_SYMBOLS, unit_names
from engine.language.text.readings import Surroundings, in_turn, spelled

# What a word can be to those beside it. They are bits, since in a grammar a word has many neighbours.
NUMBER, DIGIT_GROUP, MONTH, WEEKDAY, NAME, NUMBERED, STREET, DATE_CUE, PRICE, SCALE, CURRENCY, DAY = (
    1 << bit for bit in range(12)
)
CODE_CUE, AREA_OR_VOLUME = 1 << 12, 1 << 13  # "room", "sq"

_DATE_CUES = ("on", "in", "next", "last", "this", "every", "until", "till", "by", "from", "since", "for")
_CODE_CUES = ("ext", "extension", "room", "flight", "call", "dial", "code", "pin", "zip", "number", "account")
_STREET_NAMES = [name for names in short.STREETS.values() for name in names]
_KINDS: dict[str, int] = {}
for _kind, _members in {
    MONTH: short.MONTH_NAMED,
    WEEKDAY: short.WEEKDAY_NAMED,
    NUMBERED: short.NUMBERED,
    STREET: [*short.STREETS, *_STREET_NAMES],
    DATE_CUE: _DATE_CUES,
    CODE_CUE: _CODE_CUES,
    AREA_OR_VOLUME: ("sq", "square", "cu", "cubic"),
    SCALE: [name for name in SCALES if len(name) > 1],
}.items():
    _KINDS |= {word: _KINDS.get(word, 0) | _kind for word in _members}

_LISTED = frozenset(
    {*short.SURE, *short.ALSO_WORDS, *short.BEFORE_A_NUMBER, *short.INITIALISMS, *UNIT_SYMBOLS}
    | {*short.MONTH_NAMED, *SCALES, "am", "pm", "e", "rs", "kr", "usd", "eur", "gbp"}
) - {"a"}
_DAY = re.compile(r"(0?[1-9]|[12][0-9]|3[01])(?:st|nd|rd|th)?", re.IGNORECASE)
_DAYS = re.compile(f"{_DAY.pattern}[-–]{_DAY.pattern}", re.IGNORECASE)
_DIGIT_GROUP = re.compile(r"\+[0-9]+|0[0-9]+|[0-9]{4,}|[0-9]{3}-[0-9]{4}")
_FRACTION = re.compile(r"[0-9]{1,2}/[0-9]{1,3}")
_LONGEST_INITIALISM = 4


def kind_of(word: str) -> int:
    if word.isalpha():
        kind = _KINDS.get(word.lower(), 0) | (NAME if word.istitle() else 0)
        return kind | (CURRENCY if len(word) <= 3 and currency_names(word) else 0)
    if currency_names(word):
        return CURRENCY
    if not any(map(str.isdigit, word)):
        return NAME if word[:1].isupper() else 0
    kind = (
        NUMBER | (DAY if _DAY.fullmatch(word) else 0) | (DIGIT_GROUP if _DIGIT_GROUP.fullmatch(word) else 0)
    )
    return kind | (PRICE if MONEY.fullmatch(word) else 0)


def heeds_surroundings(word: str, folded: str) -> bool:
    if folded in _LISTED or not word.isalpha():
        return True
    return word != folded if len(word) == 1 else word[1].isupper() or not folded.strip("ivxl")


def further_readings(word: str, around: Surroundings) -> list[str]:
    if word[:1].isdigit():
        return _of_numeral(word, around)
    key, before, after = word.lower(), around.before, around.after
    is_measure = bool(before & (NUMBER | AREA_OR_VOLUME))
    readings = [*unit_names(word, after_number=is_measure), *short.SURE.get(key, ())]
    if key in short.STREETS and after & NAME:  # "Dr Smith" is a doctor first, and "Elm Dr" a drive.
        readings.sort(key=short.STREETS[key].__contains__)
    if before & NUMBER and readings and word.isalpha() and 2 <= len(word) <= _LONGEST_INITIALISM:
        readings += [spelled(word)] if unit_names(word, after_number=False) else []  # 32 psi
    readings += currency_names(word)
    if key in short.ALSO_WORDS:
        is_cued = (before | after) & (NUMBER | WEEKDAY) or (before & DATE_CUE and _KINDS.get(key))
        is_marked = word.istitle() or (word.isupper() and around.has_capitals) or _has_siblings(key, around)
        # Where a grammar has both "Jan" and "January", they are two things.
        readings += [
            name for name in short.ALSO_WORDS[key] if is_cued or (is_marked and name not in around.words)
        ]
    if after & NUMBER:
        readings += short.BEFORE_A_NUMBER.get(key, ())
        readings += ["by", "times"] if key == "x" and before & NUMBER else []
    if before & NUMBER and key.replace(".", "") in ("am", "pm"):
        readings += dates.half_of_day(key[0])
    if before & after & NAME:
        readings += {"v": ["versus"], "n": ["and"]}.get(key, [])
    if word in short.COMPASS and (before & (NUMBER | STREET) or after & (NAME | NUMBER)):
        readings.append(short.COMPASS[word])
    elif word.upper() in short.COMPASS and before & NUMBER and any(s in around.words for s in short.STREETS):
        readings.append(short.COMPASS[word.upper()])  # 100 n main st
    if word in short.REGIONS and (before & NAME or after & DIGIT_GROUP or not set(word) & set("AEIOU")):
        readings += short.REGIONS[word]
    readings += _of_roman(word, around)
    if key in short.INITIALISMS or (
        around.has_capitals and 2 <= len(word) <= _LONGEST_INITIALISM and word.isalpha() and word.isupper()
    ):
        readings.append(spelled(key[:-1]) + "'s" if key == "leds" else spelled(key))
    return readings


def _has_siblings(key: str, around: Surroundings) -> bool:
    """Where a grammar has "tue" and "thu", its "wed" is a day."""
    names = short.MONTH_NAMED if key in short.MONTH_NAMED else short.WEEKDAY_NAMED
    return key in names and any(other in short.SURE and other in around.words for other in names)


def _of_numeral(word: str, around: Surroundings) -> list[str]:
    readings = []
    if day := _DAY.fullmatch(word):
        readings += dates.day_after_month(int(day[1])) if around.before & (MONTH | WEEKDAY) else []
        readings += dates.day_before_month(int(day[1])) if around.after & MONTH else []
    if days := _DAYS.fullmatch(word):  # Aug 3-7
        first, last = (dates.day_after_month(int(day))[:2] for day in days.groups())
        last = dates.day_before_month(int(days[2])) if around.after & MONTH else last
        readings += in_turn(first, ["to", "through"], last) if (around.before | around.after) & MONTH else []
    if around.before & NUMBER and _FRACTION.fullmatch(word):
        readings += [f"and {part}" for part in numerals.fraction(word)[:2]]
    beside = around.before | around.after
    is_code = around.before & CODE_CUE or (beside & DIGIT_GROUP and not beside & MONTH)
    if is_code and word.isascii() and word.isdigit():
        readings += numerals.digit_group(word)
    return readings


def _of_roman(word: str, around: Surroundings) -> list[str]:
    letters, follows_name = word.upper(), around.before & (NAME | NUMBERED)
    if letters == "I":
        is_numeral = around.before & NUMBERED or (follows_name and "ii" in around.words)
        is_numeral = is_numeral and word.isupper() and around.has_capitals
    elif len(letters) == 1:
        is_numeral = (word in "VX" and follows_name) or (word == "L" and around.before & NUMBERED)
    else:  # "DC", "CD" and "MIX" are numerals too, but seldom.
        likely = "IVXL" if around.before & NUMBERED else "IVX"
        is_numeral = not letters.strip(likely) or (word.isupper() and (follows_name or len(word) > 3))
    if not (is_numeral and (number := numerals.roman(letters))):
        return []
    if number > 1000:
        return numerals.year(str(number))
    nth = numerals.ordinal(numerals.cardinal(number))
    return [numerals.cardinal(number), f"the {nth}", nth]


def said_together(words: Sequence[str]) -> list[tuple[str, ...]]:
    first, last = words[0], words[-1]
    if day := _DAY.fullmatch(last):
        if month := short.MONTH_NAMED.get(first.lower()):
            return [(nth, month) for nth in dates.day_before_month(int(day[1]))[:2]]
    elif (day := _DAY.fullmatch(first)) and (month := short.MONTH_NAMED.get(last.lower())):
        return [(month, nth) for nth in dates.day_after_month(int(day[1]))[:2]]
    if not (money := MONEY.fullmatch("".join(words))):
        return []
    readings = []
    scale = SCALES.get(last.lower())
    for said in map(str.split, read_money(money)):
        # The amount goes to the first word, and what is left is shared out: five | million | dollars.
        cut = len(said) - 1 - (said[::-1].index(scale) if scale in said else 0)
        cuts = [0, *range(cut, cut + len(words) - 1), len(said)]
        if all(parts := tuple(" ".join(said[start:end]) for start, end in pairwise(cuts))):
            readings.append(parts)
    return readings


RUNS = (
    (CURRENCY, NUMBER, SCALE),
    (PRICE, SCALE),
    (CURRENCY, NUMBER),
    (NUMBER, CURRENCY),
    (MONTH, DAY),
    (DAY, MONTH),
)
