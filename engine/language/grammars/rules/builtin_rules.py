"""The rules that every grammar may use, and how their words are written in a slot."""

from collections.abc import Sequence
from functools import cache
from string import ascii_lowercase

from engine.language.grammars.rules import builtin_values as values
from engine.language.grammars.rules.expansions import (
    Expansion,
    Reference,
    Repeat,
    Tag,
    Tagged,
    WordClass,
    one_of,
    optional,
)
from engine.language.grammars.rules.jsgf import parse
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT
from engine.util.limits import DEFAULT_LIMITS

BUILTIN_NAMES = ("number", "ordinal", "digits", "letters", "date", "time", "money", "boolean", "any", "text")

_DICTATED_WORD_COST = 100.0  # so that a parse dictates no word that another has in a rule

# fmt: off
_UNITS = {
    "one": "first", "two": "second", "three": "third", "four": "fourth", "five": "fifth",
    "six": "sixth", "seven": "seventh", "eight": "eighth", "nine": "ninth",
}
_TEENS = {
    "ten": "tenth", "eleven": "eleventh", "twelve": "twelfth", "thirteen": "thirteenth",
    "fourteen": "fourteenth", "fifteen": "fifteenth", "sixteen": "sixteenth",
    "seventeen": "seventeenth", "eighteen": "eighteenth", "nineteen": "nineteenth",
}
_TENS = {
    "twenty": "twentieth", "thirty": "thirtieth", "forty": "fortieth", "fifty": "fiftieth",
    "sixty": "sixtieth", "seventy": "seventieth", "eighty": "eightieth", "ninety": "ninetieth",
}
# fmt: on
_VALUES = {"zero": 0, "oh": 0, "a": 1} | {
    word: value
    for value, forms in zip(
        [*range(1, 20), *range(20, 100, 10)], (_UNITS | _TEENS | _TENS).items(), strict=True
    )
    for word in forms
}
_SCALES = {"thousand": 1_000, "million": 1_000_000}
_REPEATS = {"double": 2, "triple": 3}

# The weights favour small numbers, which people say most.
_NUMBER_RULES = f"""
<1-9>   = {" | ".join(_UNITS)};
<10-19> = {" | ".join(_TEENS)};
<tens>  = {" | ".join(_TENS)};
<1-99>  = /9/ <1-9> | /10/ <10-19> | /16/ <tens> [<1-9>];
<1-999> = /3/ <1-99> | /1/ <1-9> <hundred>;
<scale-count> = /3/ <1-999> | /1/ a [<hundred>];

<hundred>    = hundred [[and] <1-99>];
<last-group> = [and] <1-99> | <1-9> <hundred>;
<thousand>   = thousand [<last-group>];
<million>    = million [<last-group> | <1-999> <thousand>];
<cardinal>   = /2/ zero | /70/ <1-99> | /18/ (/3/ <1-99> | /1/ a) <hundred>
             | /10/ <scale-count> (/3/ <thousand> | /1/ <million>);

<1st-9th>  = {" | ".join(_UNITS.values())};
<1st-99th> = /9/ <1st-9th> | /10/ ({" | ".join(_TEENS.values())})
           | /4/ ({" | ".join(_TENS.values())}) | /12/ <tens> <1st-9th>;
<hundredth>    = hundredth | hundred [and] <1st-99th>;
<last-groupth> = [and] <1st-99th> | <1-9> <hundredth>;
<thousandth>   = thousandth | thousand <last-groupth>;
<millionth>    = millionth | million (<last-groupth> | <1-999> <thousandth>);
<nth>          = /88/ <1st-99th> | /2/ (hundredth | thousandth | millionth) | /7/ (<1-9> | a) <hundredth>
               | /3/ <scale-count> (<thousandth> | <millionth>);

<digit> = /9/ <1-9> | /1/ zero | /1/ oh;
<digit-string> = (/19/ <digit> | /1/ (double | triple) <digit>)+;
"""


@cache
def builtin_rules() -> dict[str, Expansion]:
    """The rules of `BUILTIN_NAMES`, and the private ones that they refer to."""
    parsed = parse(_NUMBER_RULES + values.VALUE_RULES, DEFAULT_LIMITS, [])
    rules = {rule.name: rule.expansion for rule in parsed.rules}
    writers = dict.fromkeys(values.NUMBERED, _write_number)
    writers |= {"year": _write_year, "leap-year": _write_year, "decimals": write_digits}
    rules |= {name: Tagged(rules[name], Tag(write=write)) for name, write in writers.items()}
    # With its full stop a letter is CMUdict's entry for the letter's name: "a." is not the article.
    letter = one_of([f"{letter}." for letter in ascii_lowercase])
    return rules | {
        "number": Tagged(Reference("cardinal", 0), Tag(write=_write_number)),
        "ordinal": Tagged(Reference("nth", 0), Tag(write=_write_number)),
        "digits": Tagged(Reference("digit-string", 0), Tag(write=write_digits)),
        "letters": Tagged(Repeat(letter), Tag(write=_write_letters)),
        "date": Tagged(Reference("any-date", 0), Tag(write=values.write_date)),
        "time": Tagged(Reference("clock-time", 0), Tag(write=values.write_time)),
        "money": Tagged(Reference("sum", 0), Tag(write=values.write_money)),
        "boolean": Tagged(Reference("yes-or-no", 0), Tag(write=values.write_boolean)),
        "any": optional(ANY_SPEECH),
        "text": WordClass(ANY_TEXT, None, lambda _: _DICTATED_WORD_COST),
    }


def _write_number(words: Sequence[str]) -> str:
    total = group = 0
    for word in words:
        stem = word.removesuffix("th")
        if stem == "hundred":
            group = (group or 1) * 100
        elif stem in _SCALES:
            total, group = total + (group or 1) * _SCALES[stem], 0
        elif word != "and":
            group += _VALUES[word]
    return str(total + group)


def _write_year(words: Sequence[str]) -> str:
    if "hundred" in words or "thousand" in words:
        return _write_number(words)
    return _write_number([words[0], "hundred", *words[1:]])


def write_digits(words: Sequence[str]) -> str:
    return "".join(
        str(_VALUES[word]) * _REPEATS.get(before, 1)
        for before, word in zip(["", *words], words, strict=False)
        if word not in _REPEATS
    )


def _write_letters(words: Sequence[str]) -> str:
    return "".join(word[0] for word in words)
