"""Whole numbers, decimals, fractions, strings of digits and Roman numerals."""

import re
from itertools import groupby

from engine.language.text.readings import either, in_turn

_UNITS = "zero one two three four five six seven eight nine"
_TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
_SMALL = f"{_UNITS} {_TEENS}".split()
_TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = ((10**12, "trillion"), (10**9, "billion"), (10**6, "million"), (1000, "thousand"), (100, "hundred"))
_LONGEST_CARDINAL = 15  # digits
_SHORTEST_CODE = 7  # With this many digits and no commas, a numeral is seldom a quantity.
_IRREGULAR_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_DENOMINATORS = (2, 3, 4, 5, 6, 8, 10, 16, 32, 64, 100)
_AS_FRACTIONS = {"5": "1/2", "25": "1/4", "75": "3/4"}
_ROMAN = re.compile(r"(?=.)M{0,3}(?:CM|CD|D?C{0,3})(?:XC|XL|L?X{0,3})(?:IX|IV|V?I{0,3})")
_ROMAN_DIGITS = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}

WHOLE = r"(?:[0-9]{1,3}(?:,[0-9]{2})*(?:,[0-9]{3})+(?![0-9])|[0-9]+)"
DECIMAL = rf"(?:{WHOLE}(?:\.[0-9]+)?|(?<!\w)\.[0-9]+)"


def cardinal(number: int, *, with_and: bool = False) -> str:
    for size, name in _SCALES:
        if number >= size:
            count, rest = divmod(number, size)
            head = f"{cardinal(count, with_and=with_and)} {name}"
            joint = " and " if with_and and rest < 100 else " "
            return head + joint + cardinal(rest, with_and=with_and) if rest else head
    if number < 20:
        return _SMALL[number]
    tens, units = divmod(number, 10)
    return _TENS[tens - 2] + (f" {_SMALL[units]}" if units else "")


def ordinal(words: str) -> str:
    *head, last = words.split()
    return " ".join([*head, _IRREGULAR_ORDINALS.get(last, re.sub("y$", "ie", last) + "th")])


def plural(words: str) -> str:
    # "six's" sounds the same as "sixes", and any lexicon with the number can then say it.
    return words[:-1] + "ies" if words.endswith("ty") else words + "'s"


def last_pair(number: int) -> str:
    """The second half of a year, a time or a price."""
    return "hundred" if number == 0 else f"oh {_SMALL[number]}" if number < 10 else cardinal(number)


def quantity(written: str) -> list[str]:
    """A match of `DECIMAL`, as a count or a measure."""
    whole, _, decimals = written.partition(".")
    if decimals:
        return _decimal(whole, decimals)
    digits = whole.replace(",", "")
    if len(digits) > _LONGEST_CARDINAL:
        return digit_by_digit(digits)
    number = int(digits)
    readings = [cardinal(number), cardinal(number, with_and=True)]
    if 1000 < number < 10_000 and number % 1000 >= 100 and (whole == digits or number % 50 == 0):
        rest = in_turn(["", "and"], cardinal(number % 100)) if number % 100 else ""
        readings += in_turn(cardinal(number // 100), "hundred", rest)
    if readings[0].startswith("one "):
        readings += ["a " + reading.removeprefix("one ") for reading in readings[1::-1]]
    return list(dict.fromkeys(readings))


def label(written: str) -> list[str]:
    """A match of `WHOLE` that may also be a year, a room's number or a code."""
    if written == "0":
        return ["zero", "oh"]
    if "," in written:
        return quantity(written)
    if len(written) <= 2:
        return [*digit_by_digit(written), cardinal(int(written))] if written[0] == "0" else quantity(written)
    if written[0] == "0":
        return digit_group(written)
    if len(written) >= _SHORTEST_CODE and not written.endswith("000"):
        return either(digit_by_digit(written), quantity(written)[:2])
    readings, number = quantity(written), int(written[:5])
    if len(written) <= 4 and number % 1000:
        is_year = 1100 <= number < 2000 or 2010 <= number < 2100
        readings.insert(0 if is_year else len(readings), in_pairs(number))
    return list(dict.fromkeys(readings + digit_by_digit(written)))


def year(written: str) -> list[str]:
    """Of two digits or four."""
    number = int(written)
    if len(written) == 2:
        return [last_pair(number) if number else "two thousand", *year(f"{19 + (number < 50)}{written}")[:2]]
    in_full = quantity(written)[:2] if 2000 <= number < 2100 or number % 1000 == 0 else []
    paired = [in_pairs(number)] if number % 1000 else []
    return in_full + paired if number < 2010 else paired + in_full


def digit_by_digit(digits: str) -> list[str]:
    reading = " ".join(_SMALL[int(digit)] for digit in digits)
    if digits.count("0") == 2:  # as in "nine oh two one zero"
        return in_turn(*(["zero", "oh"] if digit == "0" else _SMALL[int(digit)] for digit in digits))
    return list(dict.fromkeys([reading, reading.replace("zero", "oh")]))


def digit_group(digits: str) -> list[str]:
    """As in a telephone number: "eight hundred", "double five", "twelve thirty four"."""
    runs = [(_SMALL[int(digit)].replace("zero", "oh"), len(list(run))) for digit, run in groupby(digits)]
    doubled = " ".join(
        f"triple {name}" if count == 3 else " ".join([f"double {name}"] * (count // 2) + [name] * (count % 2))
        for name, count in runs
    )
    return either(digit_by_digit(digits), [*as_one_number(digits), doubled])


def as_one_number(digits: str) -> list[str]:
    """Such as "one ninety two" or "oh forty". Only groups of two to four digits have such a reading."""
    if not (2 <= len(significant := digits.removeprefix("0")) <= 4 and significant[0] != "0"):
        return []
    number = int(significant)
    words = cardinal(number) if number < 100 or number % 1000 == 0 else in_pairs(number)
    return [words if significant == digits else f"oh {words}"]


def telephone(groups: list[str]) -> list[str]:
    alike = [" ".join(digit_by_digit(group)[choice] for group in groups) for choice in (0, -1)]
    return list(dict.fromkeys(alike + in_turn(*map(digit_group, groups))))


def fraction(written: str) -> list[str]:
    """Such as "3/4". None if it is not one that people use."""
    numerator, denominator = map(int, written.split("/"))
    if not 0 < numerator < denominator or denominator not in _DENOMINATORS:
        return []
    names = {2: ["half"], 4: ["quarter", "fourth"], 100: ["hundredth"]}.get(denominator)
    names = names or [ordinal(cardinal(denominator))]
    if numerator > 1:
        return in_turn(cardinal(numerator), [f"{name}s" for name in names])
    return in_turn(["one", "a"], names) + names[:1] * (denominator <= 4)


def fraction_of(written: str) -> list[str]:
    """A fraction alone, or with the words that lead on to what it measures: "half a" cup."""
    readings = fraction(written)
    leads = in_turn("half", ["a", "an", "of a"]) if written == "1/2" else []
    return readings + (leads or in_turn(readings[:2], ["of a", "of an"]))


def roman(letters: str) -> int:
    """The value of a Roman numeral in capitals, or 0."""
    if not _ROMAN.fullmatch(letters):
        return 0
    values = [_ROMAN_DIGITS[letter] for letter in letters]
    return sum(
        -value if value < after else value for value, after in zip(values, [*values[1:], 0], strict=True)
    )


def in_pairs(number: int) -> str:
    return f"{cardinal(number // 100)} {last_pair(number % 100)}"


def _decimal(whole: str, decimals: str) -> list[str]:
    tails = digit_by_digit(decimals)
    if len(decimals) == 2 and decimals[0] != "0":
        tails.append(cardinal(int(decimals)))
    part = fraction_of(_AS_FRACTIONS[decimals]) if decimals in _AS_FRACTIONS else []
    if not whole.strip("0"):
        return in_turn(["zero", "", "oh"], "point", tails) + part
    heads = label(whole) if len(whole) == 3 else quantity(whole)  # "one oh one point five"
    return in_turn(heads, "point", tails) + in_turn(heads[0], "and", part[:2])
