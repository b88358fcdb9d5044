"""The built-in types of VoiceXML 2.0 (its appendix P), in English, with the values that it defines."""

import re
from collections.abc import Sequence
from functools import partial

from engine.language.grammars.limits import excerpt, grammar_error
from engine.language.grammars.rules.builtin_rules import write_digits
from engine.language.grammars.rules.builtin_values import NAMING_A_HALF, time_of_day, write_date, write_money
from engine.language.grammars.rules.expansions import (
    NULL,
    Builtin,
    Expansion,
    Reference,
    Rule,
    Series,
    Tag,
    Tagged,
    one_of,
    optional,
    repeat,
)
from engine.language.grammars.rules.syntax import Budget

TYPES = ("boolean", "currency", "date", "digits", "number", "phone", "time")
MOST_DIGITS = 64

_ADDRESS = re.compile(r"builtin:(?:grammar/|speech/)?([^?]*)(?:\?(.*))?", re.DOTALL)
_LENGTHS = ("length", "minlength", "maxlength")
_KEYS = ("y", "n")  # a boolean's, on a telephone's keypad
_PHONE_LENGTHS = (3, 15)  # from an emergency number to the longest that E.164 allows
_DOLLARS = {"us": "USD", "ca": "CAD", "au": "AUD", "nz": "NZD", "sg": "SGD"}
_CURRENCIES = dict.fromkeys(("euro", "euros"), "EUR") | dict.fromkeys(
    ("pound", "pounds", "pence", "penny"), "GBP"
)
_TOKENS_A_DIGIT = 8


def type_rules(address: str, language: str, budget: Budget, line: int) -> list[Rule]:
    """The type's rule, then any that it needs. Each name is the type's, a space, and what tells it apart."""
    parts = _ADDRESS.fullmatch(address)
    if not parts or (kind := parts[1]) not in TYPES:
        raise grammar_error(f"{excerpt(address)} is not a built-in type for voice: {', '.join(TYPES)}", line)
    least, most = _lengths(kind, parts[2] or "", line)
    name = f"{kind} {address}"
    rules: list[Rule] = []
    if kind in ("digits", "phone"):
        budget.spend(_TOKENS_A_DIGIT * (most or least))
        rules = _digit_rules(name, least, most, line, is_phone=kind == "phone")
    match kind:
        case "boolean":
            expansion: Expansion = Builtin("boolean", line)
        case "currency":
            dollar = _DOLLARS.get(language.lower().partition("-")[2], "")
            expansion = Tagged(Builtin("sum", line), Tag(write=partial(_write_currency, dollar)))
        case "date":
            expansion = Tagged(Builtin("calendar-date", line), Tag(write=_write_date))
        case "time":
            expansion = Tagged(Builtin("clock-time", line), Tag(write=_write_time))
        case "number":
            sign = one_of([NULL, _means("-", "minus", "negative"), _means("+", "plus")], [48, 1.5, 0.5])
            decimals = Series([_means(".", "point"), Builtin("digits", line)])
            whole = Series([Builtin("number", line), one_of([NULL, decimals], [9, 1])])
            expansion = _joined(sign, one_of([whole, Series([_means("0"), decimals])], [49, 1]))
        case "phone":
            extension = Series([_means("x", "extension"), Builtin("digits", line)])
            opening = one_of([NULL, Tagged(Series(["area", "code"]), Tag(write=lambda _: ""))], [49, 1])
            expansion = _joined(opening, Reference(rules[0].name, line), one_of([NULL, extension], [19, 1]))
        case _:
            expansion = _joined(Reference(rules[0].name, line))
    return [Rule(name, line, False, expansion), *rules]


def _lengths(kind: str, query: str, line: int) -> tuple[int, int | None]:
    given: dict[str, int] = {}
    for parameter in filter(None, map(str.strip, re.split("[;&]", query))):
        key, _, value = (part.strip() for part in parameter.partition("="))
        if kind == "boolean" and key in _KEYS:
            continue
        if kind not in ("digits", "phone") or key not in _LENGTHS:
            raise grammar_error(
                f"{kind} has no parameter {excerpt(key)}; digits and phone have {', '.join(_LENGTHS)}", line
            )
        if not re.fullmatch("[0-9]{1,9}", value) or not (key != "minlength") <= int(value) <= MOST_DIGITS:
            raise grammar_error(f"{key} is a number from 1 to {MOST_DIGITS}, not {excerpt(value)}", line)
        given[key] = max(1, int(value))
    lows = [given[key] for key in ("length", "minlength") if key in given]
    highs = [given[key] for key in ("length", "maxlength") if key in given]
    if kind == "phone":
        lows, highs = lows or [min([_PHONE_LENGTHS[0], *highs])], highs or [max([_PHONE_LENGTHS[1], *lows])]
    least, most = max(lows, default=1), min(highs, default=None)
    if most is not None and most < least:
        raise grammar_error(f"no number of digits fits {excerpt(query)}", line)
    return least, most


def _digit_rules(name: str, least: int, most: int | None, line: int, *, is_phone: bool) -> list[Rule]:
    """A rule for each count of digits said so far, since "double five" is two of them."""
    digit, as_digits = Builtin("digit", line), Tag(write=write_digits)
    groups: list[tuple[int, float, Expansion]] = [  # each with its length and its odds
        (1, 19, Tagged(digit, as_digits)),
        (2, 0.5, Tagged(Series(["double", digit]), as_digits)),
        (3, 0.5, Tagged(Series(["triple", digit]), as_digits)),
    ]
    if is_phone:  # "one eight hundred"
        leading = Tagged(Builtin("1-9", line), as_digits)
        groups += [(3, 0.3, Series([leading, _means("00", "hundred")]))]
        groups += [(4, 0.1, Series([leading, _means("000", "thousand")]))]

    last = most or least
    rules = []
    for count in range(last):
        fitting = [group for group in groups if most is None or count + group[0] <= most]
        ways = [
            Series([group, Reference(f"{name} {min(count + size, last)}", line)])
            for size, _, group in fitting
        ]
        weights = [odds for _, odds, _ in fitting]
        # "Twelve thirty four" only ends a number. Elsewhere it could also be 12, 30 and 4.
        if is_phone and count and least <= count + 4 <= last:
            pair = Builtin("two-digits", line)
            ways += [Series([pair, pair]), Series([pair, _means("00", "hundred")])]
            weights += [1, 0.2]
        onward = one_of(ways, weights)
        rules.append(Rule(f"{name} {count}", line, False, optional(onward) if count >= least else onward))
    any_group = one_of([group for _, _, group in groups], [odds for _, odds, _ in groups])
    return [*rules, Rule(f"{name} {last}", line, False, NULL if most else repeat(any_group, 0, None))]


def _means(written: str, *words: str) -> Expansion:
    return Tagged(one_of(words) if words else NULL, Tag(write=lambda _: written))


def _joined(*parts: Expansion) -> Expansion:
    return Tagged(Series(parts), Tag(write="".join))


def _write_currency(dollar: str, words: Sequence[str]) -> str:
    """USD12.50, without the code where none was said, or the grammar's language does not say whose dollar."""
    named = [_CURRENCIES[word] for word in words if word in _CURRENCIES]
    is_dollars = not {"dollar", "dollars", "buck", "bucks", "cent", "cents"}.isdisjoint(words)
    return (named[0] if named else dollar if is_dollars else "") + write_money(words)


def _write_date(words: Sequence[str]) -> str:
    """yyyymmdd, with question marks for what was not said."""
    year, month, day = [*re.split(r"(?<=.)-", write_date(words)), ""][:3]  # of 2027-03, or of --03-05
    return (year.strip("-") or "????") + (month or "??") + (day or "??")


def _write_time(words: Sequence[str]) -> str:
    """hhmm, then a or p for the half of the day, h for a clock of 24 hours, or ? if it is not known."""
    hour, minute, is_certain = time_of_day(words)
    if not is_certain:
        return f"{hour:02}{minute:02}?"
    if NAMING_A_HALF.isdisjoint(word.replace(".", "") for word in words):
        return f"{hour:02}{minute:02}h"
    return f"{hour % 12 or 12:02}{minute:02}{'ap'[hour >= 12]}"
