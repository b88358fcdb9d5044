"""Phones for any word: from a lexicon, from the word's parts, or by G2P."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, product
from typing import NamedTuple

from engine.language.g2p.graphones import G2pModel
from engine.language.g2p.lexicon import Lexicon, Pronunciation, plain_arpabet
from engine.language.text.readings import Surroundings
from engine.language.text.spoken_forms import is_english, plainly_typed, spoken_forms
from engine.language.text.unspaced import divide, is_unspaced
from engine.language.text.words import fold, is_mark, trim
from engine.util.errors import InputError
from engine.util.limits import Limits, too_large

MAX_VARIANTS = 8
"""The most pronunciations made for a word that no lexicon has, unless it has more readings than that."""

MAX_LENGTH = 64
"""The most characters in a word that no lexicon has."""

LONGEST_ACRONYM = 5
"""The most letters in a word that no lexicon has, if it is to be spelled out."""

_DOTTED = re.compile(r"(?:[^\W\d_]\.)+[^\W\d_]?")
_JOINT = re.compile(r"[-‐‑–—/\\_,:\s]+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_BARE_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "th", "þ": "th", "ı": "i"}
)
# Accents, and the vowel points that Hebrew and Arabic mostly leave out
_OPTIONAL_MARKS = re.compile("[\u0300-\u036f\u05b0-\u05bd\u05c1\u05c2\u064b-\u0652\u0670]")
_SIBILANTS = {"S", "Z", "SH", "ZH", "CH", "JH"}
_VOICELESS = {"P", "T", "K", "F", "TH"}


class _Variants(NamedTuple):
    variants: tuple[Pronunciation, ...] = ()
    is_predicted: bool = False


class Pronouncer:
    """Pronounces the words of one grammar or transcript in `phones`, and remembers those that are OOV.

    Out-of-vocabulary (OOV) words are those that neither a lexicon nor a sure rule covers.
    """

    def __init__(
        self,
        lexicon: Lexicon,
        phones: Collection[str],
        *,
        g2p: G2pModel | None = None,
        overrides: Lexicon | None = None,
        language: str = "und",
    ) -> None:
        self._lexicon = lexicon
        self._phones = frozenset(phones)
        self._g2p = g2p
        self._overrides = _in_phones(overrides, self._phones) if overrides else {}
        self._english = is_english(language)
        self.forms = spoken_forms(language)
        self._said: dict[str, _Variants] = {}  # the words of readings
        self._derived: dict[str, tuple[Pronunciation, ...]] = {}
        self.oov_pronunciations: dict[str, Pronunciation] = {}

    def __contains__(self, key: object) -> bool:
        """Whether a lexicon has this folded word."""
        return key in self._overrides or key in self._lexicon

    def pronounce(self, word: str) -> tuple[Pronunciation, ...]:
        """The ways to say a word, the most usual first; none if it can be neither found nor predicted."""
        if variants := self._look_up(fold(word)):
            return variants
        if word not in self._derived:
            plain = plainly_typed(word) if len(word) <= MAX_LENGTH else word
            found = _Variants() if len(plain) > MAX_LENGTH or is_mark(word) else self._read(plain)
            self._derived[word] = found.variants
            if found.variants and found.is_predicted:
                self.oov_pronunciations[word] = found.variants[0]
        return self._derived[word]

    def pronounce_among(self, word: str, around: Surroundings) -> tuple[Pronunciation, ...]:
        """With the readings that its surroundings add. A request's lexicon has the last word."""
        variants = self.pronounce(word)
        if len(word) > MAX_LENGTH or fold(word) in self._overrides:
            return variants
        further = self.say(self.forms.further_readings(plainly_typed(word), around))
        return tuple(dict.fromkeys(variants + further)) if further else variants

    def say(self, readings: Sequence[str]) -> tuple[Pronunciation, ...]:
        ways = [_in_sequence(list(map(self._say_word, reading.split()))) for reading in readings]
        return _either(ways, max(MAX_VARIANTS, 3 * len(ways) // 2)).variants

    def check_oov(self, words: Sequence[str], limits: Limits, param: str) -> None:
        """G2P for a word takes a hundred times as long as looking it up, so count them before."""
        if len(words) > limits.unknown_words:
            keys = set(map(fold, words))
            count = sum(key not in self._lexicon and key not in self._overrides for key in keys)
            if count > limits.unknown_words:
                raise too_large(
                    f"{param}: {count:,} of its words are in no lexicon, over the limit of "
                    f"{limits.unknown_words:,}; give their phones in one",
                    param,
                )

    def warnings(self) -> list[str]:
        return [
            f'"{word}" is not in the lexicon; guessed {" ".join(phones)}'
            for word, phones in self.oov_pronunciations.items()
        ]

    def _look_up(self, key: str) -> tuple[Pronunciation, ...]:
        if key in self._overrides:
            return self._overrides[key]
        try:
            variants = self._lexicon[key]
        except KeyError:
            return ()
        if len(variants) == 1 and self._phones.issuperset(variants[0]):  # nearly every word
            return variants
        return self._sayable(variants)

    def _sayable(self, variants: Iterable[Pronunciation]) -> tuple[Pronunciation, ...]:
        return tuple(filter(self._phones.issuperset, variants))

    def _read(self, word: str) -> _Variants:
        """Try each rule in turn. Those that recurse do so on something shorter, or on plain words."""
        key = fold(word)
        if variants := self._look_up(key):
            return _Variants(variants)
        if _DOTTED.fullmatch(key):
            return self._spell_out(key.replace(".", ""))
        if len(word) > 1 and not word.isalpha() and (trimmed := trim(word)) != word:
            return self._read(trimmed)
        if (readings := self.forms.read(word)).ways and (variants := self.say(readings.ways)):
            # The words that a rule brings are no news to the user, even if G2P had to supply their phones.
            own = (part for part in readings.ways[0].split() if fold(part) in key)
            return _Variants(variants, readings.is_guess or any(self._say_word(w).is_predicted for w in own))
        return self._read_plain(word)

    def _read_plain(self, word: str) -> _Variants:
        is_possessive = self._english and word.lower().endswith("'s")
        if is_possessive and (possessive := self._possessive(word[:-2])).variants:
            return possessive
        if parts := _parts(word):
            return _in_sequence([self._read(part) for part in parts])
        if is_unspaced(word) and (parts := divide(word, self)) != [word]:
            return _in_sequence([self._read(part) for part in parts])
        return self._predict(word)

    def _say_word(self, word: str) -> _Variants:
        if word not in self._said:
            key = fold(word)
            if variants := self._look_up(key):
                self._said[word] = _Variants(variants)
            elif _DOTTED.fullmatch(key):
                self._said[word] = self._spell_out(key.replace(".", ""))
            else:
                self._said[word] = self._read_plain(word)
        return self._said[word]

    def _possessive(self, owner: str) -> _Variants:
        variants, is_predicted = self._read(owner)
        return _Variants(
            self._sayable(phones + _possessive_ending(phones[-1]) for phones in variants), is_predicted
        )

    def _spell_out(self, letters: str) -> _Variants:
        # CMUdict keeps a letter's name under "a.", apart from the article.
        return _in_sequence(
            [_Variants(self._look_up(f"{letter}.") or self._look_up(letter)) for letter in letters]
        )

    def _predict(self, word: str) -> _Variants:
        key = fold(word)
        if not key.isascii() and not (self._g2p and self._g2p.knows_letters(key)):
            key = _without_accents(key)
            if variants := self._look_up(key):
                return _Variants(variants, is_predicted=True)
        phones = self._g2p.predict(key) if self._g2p else ()
        sounded = _Variants(self._sayable([phones]) if phones else ())
        spelled = self._spell_out(key) if len(key) <= LONGEST_ACRONYM else _Variants()
        if spelled.variants and re.fullmatch("[b-df-hj-np-tv-xz]+", key):
            ways = [spelled]
        elif word.isupper():  # an abbreviation, or a plain word in a text that is all capitals
            ways = [spelled, sounded] if len(key) <= 3 else [sounded, spelled]
        elif self._english and (len(key) <= 4 or word.islower()):  # hdmi
            ways = [sounded, spelled]
        else:
            ways = [sounded]
        if self._english and spelled.variants and len(key) >= 4 and not word.istitle():  # HVAC, oled
            ways.append(_in_sequence([self._spell_out(key[0]), _Variants(self._look_up(key[1:]))]))
        return _Variants(_either(ways).variants, is_predicted=True)


def _parts(word: str) -> list[str]:
    """The pieces of a compound at its loosest joints; none if it is all of a piece."""
    if word.isalpha() and word[1:].islower():  # as each name of a long list is
        return []
    for pieces in (_JOINT.split(word), word.split("."), _CAMEL_HUMP.split(word)):
        if len(pieces) > 1:
            return [piece for piece in pieces if trim(piece)]
    return []


def _in_sequence(parts: Sequence[_Variants]) -> _Variants:
    if not parts:
        return _Variants()
    choices = islice(product(*(part.variants for part in parts)), MAX_VARIANTS)
    variants = dict.fromkeys(sum(choice, ()) for choice in choices)
    return _Variants(tuple(variants), any(part.is_predicted for part in parts))


def _either(ways: Sequence[_Variants], most: int = MAX_VARIANTS) -> _Variants:
    """Every way to read it gets its first variant in before any gets its second."""
    if len(ways) == 1 and len(ways[0].variants) == 1:  # as for each name of a long list
        return ways[0]
    variants = dict.fromkeys(
        phones for rank in range(MAX_VARIANTS) for found in ways for phones in found.variants[rank:][:1]
    )
    is_predicted = any(found.is_predicted for found in ways if found.variants)
    return _Variants(tuple(variants)[:most], is_predicted)


def _possessive_ending(last_phone: str) -> Pronunciation:
    return ("IH", "Z") if last_phone in _SIBILANTS else ("S",) if last_phone in _VOICELESS else ("Z",)


def _without_accents(key: str) -> str:
    letters = unicodedata.normalize("NFD", key).translate(_BARE_LETTERS)
    return unicodedata.normalize("NFC", _OPTIONAL_MARKS.sub("", letters))


def _in_phones(lexicon: Lexicon, phones: frozenset[str]) -> dict[str, tuple[Pronunciation, ...]]:
    """A user's entries, with each phone written as the model writes it."""
    own = {written: _matching_phone(written, phones) for written in lexicon.phones}
    entries = {}
    for word, variants in lexicon.items():
        if unknown := next((phone for variant in variants for phone in variant if not own[phone]), None):
            raise InputError(
                f'lexicon: "{word}" has the phone "{unknown}", which the model lacks; '
                f"its phones are {' '.join(sorted(phones))}",
                param="lexicon",
                code="bad_lexicon",
            )
        entries[word] = tuple(dict.fromkeys(tuple(own[phone] for phone in variant) for variant in variants))
    return entries


def _matching_phone(written: str, phones: frozenset[str]) -> str:
    """The one phone that `written` can mean, or "" if there is none or more than one."""
    for form in (written, plain_arpabet(written)):
        if form in phones:
            return form
        alike = [phone for phone in phones if phone.casefold() == form.casefold()]
        if len(alike) == 1:
            return alike[0]
    return ""
