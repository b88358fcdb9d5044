"""One written word, taken apart into the forms that it holds: "$5-10/hr", "25-Dec-24", "v2.0"."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from engine.language.text.english import dates, neighbours, numerals
from engine.language.text.english.abbreviations import MONTH_NAMED, MONTHS, SURE
from engine.language.text.english.codes import with_code_readings
from engine.language.text.english.money import MONEY, currency_names, read_money
from engine.language.text.english.neighbours import further_readings, kind_of
from engine.language.text.english.numerals import DECIMAL, WHOLE
from engine.language.text.english.units import UNIT_SYMBOLS, unit_names
from engine.language.text.readings import Readings, SpokenForms, Surroundings, either, in_turn, spelled

Match = re.Match[str]
_Read = Callable[[Match], list[str]]

_SIGNS = {
    "&": ["and"],
    "+": ["plus"],
    "=": ["equals"],
    "@": ["at"],
    "#": ["sharp", "hash", "pound", "number"],
    "*": ["star", "times"],
    "×": ["times", "by"],
    "÷": ["divided by"],
    "±": ["plus or minus"],
    "√": ["the square root of", "square root of", "root"],
    "<": ["less than", "under"],
    ">": ["more than", "greater than", "over"],
    "≤": ["at most", "less than or equal to"],
    "≥": ["at least", "greater than or equal to"],
    "~": ["about", "approximately", ""],
    "§": ["section"],
    "♯": ["sharp"],
    "♭": ["flat"],
}
_IN_ADDRESSES = {
    ".": ["dot"],
    "/": ["slash"],
    ":": ["colon"],
    "-": ["dash", "", "hyphen"],
    "_": ["underscore", ""],
}
_DASHES = ("-", "–", "‐", "−")
_JOINTS = (*_DASHES, *"/\\_,:.'\"|·•")
_ADDRESS = re.compile(r"://|^www\.|\w@\w.*\.|\.(?:com|org|net|edu|gov|io|co|uk)\b", re.IGNORECASE)
_CODE = re.compile(r"[^\W\d_]\d+[^\W\d_]")  # "mp3" and "7am" are read one way; "xq7z" and "l33t" may not be
_LETTERS = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*")
_NUMERIC_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([12][0-9]{3}|[0-9]{2})(?![0-9]|\2[0-9])")
_RANGE_ENDS = neighbours.MONTH | neighbours.WEEKDAY
_POWERS = {"2": ["squared"], "3": ["cubed"]}
_ALSO_LABELS = frozenset("ABCFGJKMN")  # "Gate 12F" has no degrees, and "72F" may be said with its letter.
_UNIT = "|".join(map(re.escape, sorted(UNIT_SYMBOLS, key=len, reverse=True)))
_MARKED_UNIT = "|".join(
    re.escape(symbol)
    for symbol in sorted(UNIT_SYMBOLS, key=len, reverse=True)
    if not symbol.isalpha() and unit_names(symbol, after_number=False)
)


class _Piece(NamedTuple):
    text: str
    readings: Sequence[str]  # none for letters and joints, which depend on the pieces beside them
    is_numeric: bool = False


class English(SpokenForms):
    """`day_first` settles what 03/04/2025 means."""

    kind_of = staticmethod(kind_of)
    heeds_surroundings = staticmethod(neighbours.heeds_surroundings)
    said_together = staticmethod(neighbours.said_together)
    runs = neighbours.RUNS

    def __init__(self, *, day_first: bool) -> None:
        self._day_first = day_first

    @cached_property
    def _forms(self) -> list[tuple[re.Pattern[str], _Read]]:
        """They are slow to compile, and most grammars have only plain words."""
        return [
            (re.compile(pattern, re.IGNORECASE) if isinstance(pattern, str) else pattern, read)
            for pattern, read in ((_NUMERIC_DATE, self._numeric_date), *_FORMS)
        ]

    def read(self, word: str) -> Readings:
        if word.isalpha():
            if word.endswith("s") and word[:-1].isupper() and len(word) > 2:  # TVs
                return Readings([spelled(word[:-1]) + "'s", word[:-1] + "'s"])
            if not neighbours.heeds_surroundings(word, word.lower()):
                return Readings()
            further = further_readings(word, Surroundings(has_capitals=False))
            return Readings([*further, word] if further else ())
        if word.isascii() and word.isdigit():
            return Readings(numerals.label(word))
        if word.lower() in SURE:
            return Readings(SURE[word.lower()] + [spelled(re.sub(r"\W", "", word))])
        return Readings() if _is_plain(word) else self._read_pieces(word)

    def further_readings(self, word: str, around: Surroundings) -> list[str]:
        if found := _NUMERIC_DATE.fullmatch(word):
            # The other order too, unless a grammar has that as a date of its own.
            first, mark, second, year = found.groups()
            if f"{second}{mark}{first}{mark}{year}" not in around.words:
                return dates.date(*self._month_and_day(second, first), year)
        return further_readings(word, around)

    def _month_and_day(self, first: str, second: str) -> tuple[int, int]:
        return (int(second), int(first)) if self._day_first else (int(first), int(second))

    def _numeric_date(self, match: Match) -> list[str]:
        first, mark, second, year = match.groups()
        month, day = self._month_and_day(first, second)
        named = dates.date(month, day, year) or dates.date(day, month, year)
        in_figures = in_turn(numerals.label(first)[::-1], numerals.label(second)[::-1], numerals.year(year))
        as_version = _dotted(match) if mark == "." and len(year) == 2 else []
        return either(as_version[:4], named, in_figures[:3]) if named else []

    def _read_pieces(self, word: str) -> Readings:
        pieces, is_address = list(self._pieces(word)), bool(_ADDRESS.search(word))
        has_digits = any(piece.is_numeric for piece in pieces)
        parts: list[Sequence[str]] = []
        is_guess = False
        for place, piece in enumerate(pieces):
            before = [other for other in pieces[:place] if other.text not in _JOINTS][-2:]
            after = [other for other in pieces[place + 1 :] if other.text not in _JOINTS][:1]
            around = Surroundings(
                kind_of(before[-1].text) if before else 0, kind_of(after[0].text) if after else 0
            )
            if piece.readings:
                is_beside_month = (around.before | around.after) & neighbours.MONTH
                further = further_readings(piece.text, around) if is_beside_month else []
                parts.append(either(further, piece.readings))
            elif is_address and piece.text in _IN_ADDRESSES:
                parts.append(_IN_ADDRESSES[piece.text])
            elif piece.text in _JOINTS:
                parts.append(_joint(piece.text, before, after, around))
            elif _LETTERS.fullmatch(piece.text):
                parts.append(_letters(piece.text, around, is_code=has_digits or "&" in word))
                is_guess |= bool(_CODE.search("".join(other.text for other in pieces[place:][:3])))
            else:
                is_guess = True
        # More than two numbers that make no date or telephone number may be read in any way.
        is_guess |= sum(piece.text.isdigit() for piece in pieces) > 2
        ways = [way for way in in_turn(*parts) if way]
        return Readings(with_code_readings(word, [piece.text for piece in pieces], ways), is_guess)

    def _pieces(self, word: str) -> Iterator[_Piece]:
        start = 0
        while start < len(word):
            for pattern, read in self._forms:
                if (match := pattern.match(word, start)) and (readings := read(match)):
                    piece = _Piece(match[0], readings, any(map(str.isdigit, match[0])))
                    break
            else:
                text = letters[0] if (letters := _LETTERS.match(word, start)) else word[start]
                piece = _Piece(text, _SIGNS.get(text) or ([] if letters else currency_names(text)))
            yield piece
            start += len(piece.text)


def _is_plain(word: str) -> bool:
    """As "O'Brien" and "Jean-Luc" are."""
    return all(
        not neighbours.heeds_surroundings(part, part.lower())
        if part.isalpha()
        else not any(sign != "'" and unicodedata.category(sign)[0] in "NPS" for sign in part)
        for part in word.split("-")
    )


def _letters(letters: str, around: Surroundings, *, is_code: bool) -> list[str]:
    """Beside a numeral, one or two letters are named, as in "4a" and "mp3"."""
    further = further_readings(letters, around._replace(before=around.before & ~neighbours.NAME))
    if is_code and len(letters) <= 2:
        own = [spelled(letters)] + [letters] * (
            len(letters) == 2 and bool(re.search("(?i)[aeiouy]", letters))
        )
        return [*own, *further]
    is_abbreviation = letters.lower() in SURE or kind_of(letters) & _RANGE_ENDS
    return [*further, letters] if is_abbreviation else [letters, *further]


def _joint(mark: str, before: list[_Piece], after: list[_Piece], around: Surroundings) -> list[str]:
    if not after:
        return [""]
    if mark in _DASHES:
        if not before:
            return ["minus", "negative"] if after[0].is_numeric else [""]
        if before[-1].is_numeric and after[0].is_numeric:
            return ["to", "", "through"] if len(before[-1].text) > 1 else ["to", ""]
        return ["to", "through", ""] if around.before & around.after & _RANGE_ENDS else [""]
    if mark == "/" and before:
        if after[0].is_numeric:
            return ["", "slash", "out of", "over"] if before[-1].is_numeric else ["", "slash"]
        is_rate = before[-1].is_numeric or unit_names(before[-1].text, after_number=False)
        return ["per", "a", "an", ""] if is_rate else [""]
    if mark == ":" and before and before[-1].is_numeric and after[0].is_numeric:
        return ["to", "", "by", "on"]
    if mark == "." and not after[0].is_numeric and not (before and before[-1].text.lower() in SURE):
        return ["dot", ""]
    return [""]


def _iso_date(match: Match) -> list[str]:
    return in_turn(dates.date(int(match[3]), int(match[4]), match[1]), "at" if match[5] else "")


def _named_date(match: Match) -> list[str]:
    month = MONTH_NAMED.get(match[2].lower())
    return dates.date(MONTHS.index(month) + 1, int(match[1]), match[3]) if month else []


def _year_and_more(match: Match) -> list[str]:
    """A span of years, or a month of one."""
    span = in_turn(numerals.year(match[1]), ["to", "", "through"], numerals.year(match[2]))
    return either(span, dates.month_of_year(int(match[2]), match[1]))


def _time(match: Match) -> list[str]:
    hour, minute, second, half = match.group("hour", "minute", "second", "half")
    is_french = match["mark"] == "h" and not match.string[match.end() :][:1].isalpha()  # 19h30, but not 1h30m
    if not (half or match["mark"] == ":" or is_french) or int(hour) > (12 if half else 24):
        return []
    readings = dates.time_of_day(hour, int(minute) if minute else None, (half or "").lower())
    if second and int(second):
        seconds = numerals.cardinal(int(second))
        return in_turn(readings, [numerals.last_pair(int(second)), f"and {seconds} seconds"])
    return readings


def _telephone(match: Match) -> list[str]:
    groups = re.findall("[0-9]+", match[0])
    lengths = [len(group) for group in groups]
    if len(groups) == 2 and not match[1] and lengths not in ([3, 4], [5, 4]) and match[0][0] != "0":
        return []
    if sum(lengths) < 7 or ("." in match[0] and lengths[-3:] != [3, 3, 4]):
        return []
    readings = in_turn(["plus", ""] if match[1] else "", numerals.telephone(groups))
    if lengths == [3, 4] and groups[1][0] != "0":  # or a range
        return either(readings, in_turn(numerals.quantity(groups[0]), "to", numerals.quantity(groups[1]))[:2])
    return readings


def _dotted(match: Match) -> list[str]:
    """A version or an internet address."""
    groups = match[0].split(".")
    by_digits = [numerals.digit_by_digit(group)[0] for group in groups]
    in_pairs = [(numerals.as_one_number(group) or numerals.digit_by_digit(group))[0] for group in groups]
    kinds = []
    for dot in ("point", "dot"):
        parts = [part for group in groups for part in (dot, numerals.label(group))][1:]
        kinds.append([f" {dot} ".join(by_digits), f" {dot} ".join(in_pairs), *in_turn(*parts)])
    return either(*kinds)


def _fraction_or_date(match: Match) -> list[str]:
    first, second = match[1], match[2]
    if len(second) == 4:
        return dates.month_of_year(int(first), second)
    fractions = [] if first[0] == "0" else numerals.fraction_of(match[0])
    days = dates.date(int(first), int(second)) or dates.date(int(second), int(first))
    in_figures = in_turn(numerals.label(first), ["", "out of", "over", "slash"], numerals.label(second))
    if fractions and int(second) <= 4:
        return fractions + days[:2]
    return either(fractions, days, in_figures)


def _measure(match: Match) -> list[str]:
    number, symbol = match["number"], match["unit"]
    names = unit_names(symbol)
    if not names:
        return []
    amounts = numerals.fraction_of(number) if "/" in number else numerals.quantity(number)
    if number == "1" or "/" in number:
        names = names[1:2] + names
    if len(number) == 3 and number.isdigit() and number[0] != "0":  # "two forty volts"
        amounts = [*amounts, numerals.in_pairs(int(number))]
    if symbol.upper() in ("F", "°F", "°C"):
        names = [*names, ""]
    measures = in_turn(amounts + ["a", "an"] * (number == "1"), names)
    plain = numerals.label(number) if number.isdigit() else amounts
    if symbol.lower() == "s" and number.isdigit():  # the 1980s
        return either([numerals.plural(words) for words in plain[:3]], measures if len(number) < 4 else [])
    if symbol.isalpha() and len(symbol) <= 4:  # "4K", "5G" and "7mm" may be said as letters.
        lettered = in_turn(plain, spelled(symbol))
        return either(lettered, measures) if symbol in _ALSO_LABELS else either(measures, lettered)
    return measures + (plain if symbol[0] in "'\"" else [])  # The quote may only close a quotation.


def _height(match: Match) -> list[str]:
    feet, inches = numerals.cardinal(int(match[1])), numerals.cardinal(int(match[2]))
    return [*in_turn(feet, ["foot", "feet"], inches, ["", "inches"]), f"{feet} {inches}"]


def _quarter(match: Match) -> list[str]:
    number = numerals.cardinal(int(match[1]))
    return [
        f"q. {number}",
        *in_turn(["", "the"], numerals.ordinal(number), ["quarter", "quarter of"]),
        f"quarter {number}",
    ]


def _with_ending(match: Match) -> list[str]:
    if match[2].lower() == "'s":
        return [numerals.plural(words) for words in numerals.label(match[1])]
    return [numerals.ordinal(words) for words in numerals.quantity(match[1])]


def _number(match: Match) -> list[str]:
    if "." in match[0]:
        return numerals.quantity(match[0])
    in_code = len(match[0]) == 2 and re.search(r"[^\W\d]$|[*]$|^[+]$", match.string[: match.start()])
    return numerals.label(match[0]) + (numerals.digit_by_digit(match[0]) if in_code else [])


def _per(match: Match) -> list[str]:
    """The unit under the stroke, as in "$5/hr"."""
    is_rate = re.search(rf"(?i)(?:[0-9]|^(?:{_UNIT})|[0-9](?:{_UNIT}))/$", match.string[: match.start()])
    names = unit_names(match[0]) if is_rate else []
    return names and [*(names[1::2] or names), spelled(re.sub(r"\W", "", match[0]))]


_END = r"(?![^\W\d_])"
_FORMS: list[
    tuple[str | re.Pattern[str], _Read]
] = [  # The first that matches, and gives a reading, is taken.
    (r"([12][0-9]{3})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?![0-9])(T(?=[0-9]))?", _iso_date),
    (r"([0-9]{1,2})[-/]?([a-z]{3,9})[-/]?([12][0-9]{3}|[0-9]{2})(?![0-9])", _named_date),
    (MONEY, read_money),
    (r"((?:1[0-9]|20)[0-9]{2})[-–/]((?:1[0-9]|20)?[0-9]{2})(?![-–/]?[0-9])", _year_and_more),
    (r"(\+)?[0-9]+(?:[-–.][0-9]+)+(?![0-9:])", _telephone),
    (r"[0-9]+(?:\.[0-9]+){2,}", _dotted),
    (
        r"(?P<hour>[0-9]{1,2})(?:(?P<mark>[:.h])(?P<minute>[0-5][0-9]))?(?::(?P<second>[0-5][0-9]))?(?![0-9])"
        rf"(?:(?P<half>[ap])\.?m\.?{_END})?",
        _time,
    ),
    (r"([0-9])['′]-?([0-9]|1[01])(?![0-9])(?:\"|''|′′)?", _height),
    (
        r"([0-9]+)[-&]([0-9]/[0-9]{1,2})(?![0-9/])",
        lambda match: in_turn(numerals.quantity(match[1]), "and", numerals.fraction(match[2])[:2]),
    ),
    (
        r"s([0-9]{1,2})e([0-9]{1,3})",
        lambda match: [
            f"season {numerals.cardinal(int(match[1]))} episode {numerals.cardinal(int(match[2]))}"
        ],
    ),
    (r"^i-(?=[0-9]{1,3}$)", lambda _: ["i.", "interstate"]),
    (r"^m[-–]f$", lambda _: [*in_turn("monday", ["to", "through"], "friday"), "m. f."]),
    (r"(?<![^\W_])q([1-4])(?![0-9])", _quarter),
    (r"^x(?=[0-9]+$)", lambda _: ["x.", "extension", "times"]),
    (rf"({WHOLE})(st|nd|rd|th|'s){_END}", _with_ending),
    (rf"(?P<number>[0-9]/[0-9]{{1,2}}|{DECIMAL})-?(?!x[0-9])(?P<unit>{_UNIT}){_END}", _measure),
    (r"([0-9]{1,2})/([12][0-9]{3}|[0-9]{1,3})(?![0-9/])", _fraction_or_date),
    (DECIMAL, _number),
    (r"(?:#|n[o°]\.?)(?=[0-9])", lambda match: ["number", ""] if match[0] == "#" else ["number", "n. o."]),
    (r"(?<=[0-9\"'])x(?=[0-9])", lambda _: ["by", "times", "x."]),
    (rf"(?:{_MARKED_UNIT}){_END}(?![0-9])|%", lambda match: [*unit_names(match[0])]),
    (rf"(?<=/)(?:{_UNIT}){_END}(?<=\w)", _per),
    (
        r"\^([0-9]{1,3})",
        lambda match: _POWERS.get(match[1], []) + in_turn("to the power of", numerals.quantity(match[1])),
    ),
]
