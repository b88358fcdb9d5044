"""Serial numbers, plates and part numbers, whose letters are not units: "4C12F9", "SN-12F-993"."""

import re
from collections.abc import Sequence

from engine.language.text.english import numerals
from engine.language.text.readings import MOST_READINGS, either, in_turn, spelled

_CODE = re.compile(r"(?=.*[0-9])(?=.*[A-Za-z])[A-Za-z0-9]+(?:-[A-Za-z0-9]+)*")
_WORD = re.compile(r"[A-Za-z][a-z]{3}")  # as in "iPhone12"
_RUN = re.compile(r"[0-9]+|[A-Za-z]+|-")
_LETTERED = re.compile(r"[0-9]+-?[A-Z]")
_MEASURES = re.compile(r"(?:[0-9]+[-X])?(?:[0-9]+[A-Z]+-?)+")  # 20-25C, 12V5A
_MOST_GROUPINGS = 4


def with_code_readings(word: str, pieces: Sequence[str], ways: Sequence[str]) -> Sequence[str]:
    """`ways` read the pieces as measures and ranges, in so many ways that the plain ones may be cut off."""
    has_lettered = any(map(_LETTERED.fullmatch, pieces))
    if not _CODE.fullmatch(word) or _WORD.search(word) or (len(pieces) == 1 and not has_lettered):
        return ways
    runs = _RUN.findall(word)
    dashes = ["", "dash"] if "-" in runs else [""]
    by_character = [_by_character(runs, dash, zero) for dash in dashes for zero in ("zero", "oh")]
    if has_lettered and word.isupper() and not _MEASURES.fullmatch(word):
        ways = either(either(*(_in_groups(runs, dash) for dash in dashes)), ways)
    ways = list(ways)[: MOST_READINGS - len(by_character)]
    return list(dict.fromkeys(ways + by_character))


def _by_character(runs: Sequence[str], dash: str, zero: str) -> str:
    names = {"-": dash, "0": zero} | {str(digit): numerals.cardinal(digit) for digit in range(1, 10)}
    return " ".join(filter(None, (names.get(sign, spelled(sign)) for sign in "".join(runs))))


def _in_groups(runs: Sequence[str], dash: str) -> list[str]:
    parts = (dash if run == "-" else numerals.label(run) if run.isdigit() else spelled(run) for run in runs)
    return in_turn(*parts)[:_MOST_GROUPINGS]
