"""The ways to say a word, in words instead of phones."""

import re
from collections.abc import Sequence

from engine.language.g2p.lexicon import Lexicon, Pronunciation
from engine.language.g2p.pronouncer import LONGEST_ACRONYM, MAX_LENGTH, Pronouncer
from engine.language.text.readings import Surroundings, spelled
from engine.language.text.spoken_forms import plainly_typed
from engine.language.text.words import fold


class Reader(Pronouncer):
    """A pronouncer whose units are plain words, so that it reads just as recognition does."""

    def __init__(self, lexicon: Lexicon, language: str) -> None:
        super().__init__(lexicon, (), language=language)
        self._in_phones = Pronouncer(lexicon, lexicon.phones, language=language)
        self._acronyms: dict[str, list[str]] = {}

    def pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        """The usual way first. The word as it stands is always one."""
        ways = self.forms.read(plainly_typed(word)).ways if len(word) <= MAX_LENGTH else ()
        ways = [word, *ways] if self._is_plain(word) else [*ways, word]
        return self.say(ways + self._as_acronym(word))

    def say(self, readings: Sequence[str]) -> tuple[Pronunciation, ...]:
        ways = [reading.split() for reading in readings if reading.strip()]
        # The "espn" of "espn2" may be spelled too.
        lettered = [[(self._as_acronym(word) or [word])[0] for word in way] for way in ways]
        return tuple(dict.fromkeys(tuple(" ".join(way).split()) for way in ways + lettered))

    def usual_reading(self, word: str, before: int, after: int) -> str:
        """Between words of those kinds: the "m" of "5 m" is "meters"."""
        if word.isalpha() and not self._is_plain(word):
            around = Surroundings(before, after, has_capitals=False)
            if readings := self.forms.further_readings(plainly_typed(word), around):
                return readings[0]
        return " ".join(self.pronounce(word)[0])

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
