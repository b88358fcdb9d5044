"""A reading is one way to say something written: words with spaces between. Lists have the usual first."""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain, zip_longest
from operator import and_
from typing import NamedTuple

MOST_READINGS = 32


class Readings(NamedTuple):
    ways: Sequence[str] = ()
    is_guess: bool = False  # Some of it follows no rule, so the user should be told how it was read.


def in_turn(*parts: str | Sequence[str]) -> list[str]:
    """One reading of each part after another. The fewer unusual choices a way makes, the earlier it comes."""
    ranked = [(0, "")]
    for part in parts:
        choices = list(enumerate([part] if isinstance(part, str) else part))
        ranked = [(rank + cost, f"{head} {tail}".strip()) for rank, head in ranked for cost, tail in choices]
        ranked = sorted(ranked, key=lambda way: way[0])[:MOST_READINGS]
    return list(dict.fromkeys(way for _, way in ranked))


def either(*kinds: Sequence[str]) -> list[str]:
    """Every kind gets its first reading in before any gets its second."""
    ways = (way for way in chain.from_iterable(zip_longest(*kinds)) if way is not None)
    return list(dict.fromkeys(ways))[:MOST_READINGS]


def spelled(letters: str) -> str:
    """With its full stop a letter is read by its name: "a." is not the article."""
    return " ".join(f"{letter}." for letter in letters.lower())


class Surroundings(NamedTuple):
    before: int = 0  # the kinds of all the words that may come just before, as bits
    after: int = 0
    words: Collection[str] = ()  # of the whole grammar or sentence, folded
    has_capitals: bool = True  # that mean something, as they do not in a text that is all capitals


class SpokenForms:
    """How a language reads what is not written as it is said. This base class reads nothing."""

    runs: tuple[tuple[int, ...], ...] = ()
    """Sequences of the kinds of words that may be `said_together`, the longest first."""

    def read(self, word: str) -> Readings:
        """A word by itself. A plain word has no readings."""
        return Readings()

    def heeds_surroundings(self, word: str, folded: str) -> bool:
        """Whether a word may have further readings: a quick test that nearly every plain word fails."""
        return False

    def kind_of(self, word: str) -> int:
        """What a word is to those beside it, as bits: a number, a month."""
        return 0

    def further_readings(self, word: str, around: Surroundings) -> list[str]:
        """Besides those that a lexicon or `read` gives: "third" for the 3 of "March 3"."""
        return []

    def said_together(self, words: Sequence[str]) -> list[tuple[str, ...]]:
        """Readings of words that are not said in the order written, as "$5 million", with a part for each."""
        return []

    def runs_at(
        self, place: int, words: Sequence[str], kinds: Sequence[int]
    ) -> Iterator[list[tuple[str, ...]]]:
        """What `said_together` gives for each run of a sentence's words that starts at the place."""
        for run in self.runs:
            span = slice(place, place + len(run))
            fits = span.stop <= len(words) and all(map(and_, run, kinds[span]))
            if fits and (readings := self.said_together(words[span])):
                yield readings
