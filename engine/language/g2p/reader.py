"""The ways to say a word, in words instead of phones."""

import re
from collections.abc import Container, Sequence

from engine.language.g2p.lexicon import Lexicon, Pronunciation
from engine.language.g2p.pronouncer import LONGEST_ACRONYM, MAX_LENGTH, Pronouncer
from engine.language.text.readings import Surroundings, spelled
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.unspaced import is_unspaced
from engine.language.text.words import fold


class Reader(Pronouncer):
    """A pronouncer whose units are plain words, so that it reads just as recognition does."""

    def __init__(self, lexicon: Lexicon, language: str, overrides: Lexicon | None = None) -> None:
        super().__init__(lexicon, (), language=language)
        self._in_phones = Pronouncer(lexicon, lexicon.phones, overrides=overrides, language=language)
        self._taught: Container[str] = overrides or ()
        self._acronyms: dict[str, list[str]] = {}

    def pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        """The usual way first. The word as it stands is always one."""
        ways = self.forms.read(plainly_typed(word)).ways if len(word) <= MAX_LENGTH else ()
        ways = [word, *ways] if self._is_plain(word) else [*ways, word]
        return self.say(self._heard(word, ways) + self._as_acronym(word))

    def pronounce_among(self, word: str, around: Surroundings) -> tuple[Pronunciation, ...]:
        further = self.forms.further_readings(plainly_typed(word), around) if len(word) <= MAX_LENGTH else ()
        return tuple(dict.fromkeys(self.pronounce(word) + self.say(self._heard(word, further))))

    def may_be_among(self, word: str, said: Container[str]) -> bool:
        """A quick test that most of a large vocabulary fails. `said` has folded words and letters."""
        key = fold(word)
        if key in said or not key.isalpha() or is_unspaced(key):
            return True
        may_be_spelled = key[0] in said and (key[1:2] in said or key[1:] in said)
        return may_be_spelled or bool(self.forms.read(plainly_typed(word)).ways)

    def say(self, readings: Sequence[str]) -> tuple[Pronunciation, ...]:
        ways = [reading.split() for reading in readings if reading.strip()]
        # The "espn" of "espn2" may be spelled too.
        lettered = [[(self._as_acronym(word) or [word])[0] for word in way] for way in ways]
        return tuple(dict.fromkeys(tuple(" ".join(way).split()) for way in ways + lettered))

    def usual_reading(self, word: str, before: int, after: int) -> str:
        """Between words of those kinds: the "m" of "5 m" is "meters"."""
        if word.isalpha() and not self._is_plain(word):
            around = Surroundings(before, after, has_capitals=False)
            if readings := self._heard(word, self.forms.further_readings(plainly_typed(word), around)):
                return readings[0]
        return " ".join(self.pronounce(word)[0])

    def _heard(self, word: str, readings: Sequence[str]) -> list[str]:
        """A word of the request's lexicon keeps only the readings that have its phones."""
        if fold(word) not in self._taught:
            return list(readings)
        phones = set(self._in_phones.pronounce(word))
        return [way for way in readings if way == word or phones.intersection(self._in_phones.say([way]))]

    def _as_acronym(self, word: str) -> list[str]:
        """Such as "h. d. m. i." and "h. vac", where recognition has those phones for the word."""
        if not (2 <= len(word) <= LONGEST_ACRONYM and word.isalpha()):
            return []
        if word not in self._acronyms:
            heard = set(self._in_phones.pronounce(word))
            ways = [spelled(word), *[f"{spelled(word[0])} {word[1:]}"] * (fold(word) not in self)]
            self._acronyms[word] = [way for way in ways if heard.intersection(self._in_phones.say([way]))]
        return self._acronyms[word]

    def _is_plain(self, word: str) -> bool:
        return fold(word) in self and word.isalpha() and re.search("[aeiouy]", fold(word)) is not None
