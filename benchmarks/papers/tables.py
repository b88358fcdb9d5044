"""The tables of docs/papers.md, with the papers' own figures. All are errors, in percent."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from benchmarks.papers import systems as s
from benchmarks.papers.measure import errors, interval, rate, shrinking
from benchmarks.papers.systems import System

PAPER_TOP_M = {1: 14.5, 2: 12.4, 4: 11.5, 6: 11.4, 8: 11.8}
PAPER_DISCRETE_18 = 16.2
BY_CENTRES = {
    "Discrete": (s.WORDS_DISCRETE, {4: 5.10, 8: 4.63, 16: 3.69, 32: 3.17}),
    "SCHMM": (s.WORDS_SC, {4: 3.59, 8: 2.60, 16: 2.10, 32: 1.82}),
    "SCHMM, scalar and alpha": (s.WORDS_SC_SCALAR, {4: 4.01, 8: 2.34, 16: 1.87, 32: 1.40}),
    "MVQ": (s.MVQ, {4: 7.96, 8: 2.91, 16: 1.77, 32: 1.61}),
    "SCMVQ": (s.SCMVQ, {8: 2.70, 16: 1.45, 32: 1.09}),
}
_PAPER_FIXED_SCMVQ = {8: 3.02, 16: 1.56, 32: 1.35}
_PAPER_SIZED = {(6, 6): (90.5, 3.7, 3.9), (8, 24): (2.9, 2.4, 1.9), (12, 36): (3.3, 2.3, 2.1)}
_PAPER_SHRUNK = {545: (2.0, 2.6, 2.1), 215: ("over 20", 5.7, 5.0), 128: ("", "", "")}


class Row(NamedTuple):
    label: str
    paper: object
    system: System
    against: int | None = None  # an earlier row, counted from 1


def _compared(*rows: Row) -> str:
    is_sentences = rows[0].system.corpus == "librispeech"
    header = ["", "System", "Paper", "Here", "Change", *(["No grammar"] if is_sentences else [])]
    lines = []
    for number, (label, paper, system, against) in enumerate(rows, 1):
        change = f"{_change(system, rows[against - 1].system)} on {against}" if against else ""
        free = [_error(system, grammar=False)] if is_sentences else []
        lines.append([number, label, paper, _error(system), change, *free])
    return _markdown(header, lines)


def _error(system: System, *, grammar: bool = True) -> str:
    counts = errors(system, grammar=grammar)
    return "{:.1f} ({:.1f} to {:.1f})".format(rate(counts), *interval(counts))


def _change(system: System, other: System) -> str:
    own, theirs = errors(system), errors(other)
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(rate(own) - rate(theirs), *interval(own, theirs))


def _markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, ["---"] * len(header), *rows))


def _by_centres() -> str:
    rows = [
        [name, *(f"{_error(own[n])}; *{paper[n]:.2f}*" if n in own else "" for n in s.CENTRES)]
        for name, (own, paper) in BY_CENTRES.items()
    ]
    return _markdown(["Centres a word", *map(str, s.CENTRES)], rows)


def _sized() -> str:
    rows = [
        [
            *size,
            *(
                f"{_error(s.SIZED[size][start])}; *{paper}*"
                for start, paper in zip(s.STARTS, papers, strict=True)
            ),
        ]
        for size, papers in _PAPER_SIZED.items()
    ]
    return _markdown(["States", "Gaussians a word", *map(str.capitalize, s.STARTS)], rows)


def _shrunk() -> str:
    rows = []
    for size, papers in _PAPER_SHRUNK.items():
        for start, paper in zip(s.STARTS, papers, strict=True):
            error, step = _error(s.SHRUNK[start][size]), shrinking(s.SHRUNK[start][size])[-1]
            rows.append([size, start, paper, error, f"{step.kilobytes:.1f}", f"{step.figure_of_merit:.3f}"])
    return _markdown(["Gaussians", "Start", "Paper", "Here", "Kilobytes", "Figure of merit"], rows)


TABLES: dict[str, Callable[[], str]] = {
    "an4": lambda: _markdown(
        ["Recipe", "AN4"], [[f"`{name}`", _error(own)] for name, own in s.ON_AN4.items()]
    ),
    "whole-word": lambda: _markdown(
        ["Recipe", "Arabic words"],
        [
            ["`whole-word`", _error(s.WHOLE_WORD)],
            ["shrunk to 128 Gaussians", _error(s.WHOLE_WORD_SHRUNK)],
            ["the same with `shrink_method=paper`", _error(s.WHOLE_WORD_SHRUNK_AS_IN_PAPER)],
        ],
    ),
    "recipes": lambda: _compared(Row("`discrete`", "", s.DISCRETE), Row("`schmm`", "", s.SCHMM, 1)),
    "warped": lambda: _compared(
        Row("Discrete", 12.0, s.WARPED),
        Row("Continuous, four Gaussians a state", 18.7, s.CONTINUOUS, 1),
        Row("SCHMM, top 1", 16.0, s.WARPED_TOP[1], 1),
        Row("SCHMM, top 4", 10.9, s.WARPED_TOP[4], 3),
        Row("SCHMM, top 1, principal components", "14.2 for 14.7", s.PRINCIPAL, 3),
        Row("Discrete, order 12, not warped", "18.4 for 13.8", s.ORDER_12, 1),
        Row("Discrete, order 18, not warped", "17.1 for 13.8", s.ORDER_18, 1),
    ),
    "top-m": lambda: _compared(
        Row("Discrete", PAPER_DISCRETE_18, s.ORDER_18),
        *(Row(f"SCHMM, top {m}", paper, s.ORDER_18_TOP[m], 1) for m, paper in PAPER_TOP_M.items()),
    ),
    "dynamics": lambda: _compared(
        Row("Three codebooks", 6.9, s.THREE),
        Row("A fourth, of second differences", 6.2, s.SECOND, 1),
        Row("and the power's second difference", 6.0, s.SECOND_POWER, 2),
        Row("and 80 ms differences, as a fifth codebook", 5.9, s.FIVE, 3),
        Row("or in the 40 ms codebook", 5.7, s.FOUR, 3),
        Row("Third differences", "slightly worse", s.THIRD, 3),
        Row("A fourth at a variable frame rate", "over 7", s.VARIABLE_RATE, 2),
        Row("Three codebooks, states tied by a tree", "not tried", s.THREE_BY_TREE, 1),
        Row("Four codebooks of mel cepstra", "not tried", s.FOUR_MEL, 5),
    ),
    "clusters": lambda: _compared(
        Row("Three codebooks, discrete", 6.9, s.THREE),
        Row("SCHMM", 6.0, s.THREE_SC, 1),
        Row("SCHMM, full covariance", "no gain", s.THREE_FULL, 2),
        Row("Discrete, deleted interpolation", "", s.THREE_INTERPOLATED, 1),
        Row("and two clusters found by sound", "6% fewer", s.THREE_CLUSTERED, 4),
        Row("Four codebooks, discrete", 5.7, s.FOUR),
        Row("SCHMM", "", s.FOUR_SC, 6),
        Row("Male and female SCHMMs", "4.7; no grammar 19.5", s.FOUR_BY_SEX, 7),
    ),
    "discrimination": lambda: _compared(
        Row("SCHMM, top 4", 6.0, s.THREE_SC),
        Row("Discriminant of seven frames", "no gain", s.SEVEN_FRAMES, 1),
        Row("Discriminant from confusions", "no gain", s.CONFUSION, 1),
        Row("One for each codeword", "no gain", s.CONFUSION_EACH, 1),
        Row("Top-1 correction, top-4 scoring", "much worse", s.CORRECTED_MISMATCHED, 1),
        Row("Top-4 correction from the 3 best misses", "not tried", s.CORRECTED, 1),
        Row("SCHMM, top 1", "", s.THREE_TOP_1),
        Row("Top-1 correction, top-1 scoring", "10 to 15% fewer", s.CORRECTED_TOP_1, 7),
    ),
    "centres": _by_centres,
    "forms": lambda: _compared(
        Row("MVQ, 16 centres, one scalar a codebook", "1.77, the best", s.MVQ[16]),
        Row("one diagonal a codebook", "worse", s.MVQ_FORMS["shared"], 1),
        Row("one diagonal a codeword", "worse", s.MVQ_FORMS["diagonal"], 1),
        *(
            row
            for place, (n, paper) in enumerate(_PAPER_FIXED_SCMVQ.items())
            for row in (
                Row(f"SCMVQ, {n} centres, fixed", paper, s.SCMVQ_FIXED[n]),
                Row("re-estimated", BY_CENTRES["SCMVQ"][1][n], s.SCMVQ[n], 4 + 2 * place),
            )
        ),
    ),
    "sizes": _sized,
    "shrunk": _shrunk,
}
