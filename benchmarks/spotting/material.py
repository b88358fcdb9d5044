"""What is searched: audio that no model has trained on, and the phrases that it has or lacks."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import filterfalse, pairwise
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import soundfile

from benchmarks.conditions import in_noise, unheard_noise
from benchmarks.speech import CLEAN, RATE, Clip, Condition, read_list
from engine import load_model
from engine.util.arrays import Floats
from models.lists import UNHEARD_NOISES, as_spoken

# Model-written, of three syllables or more, and of the kinds that people choose
_ABSENT = Path(__file__).with_name("phrases.txt").read_text(encoding="utf-8").splitlines()
_SHORT = "backward bird dog follow forward happy house learn marvin seven sheila stop zero".split()  # noqa: SIM905
WAKE_WORDS = ["computer", "smart mirror", "view glass"]
_DRAWN = 100  # from each list of sentences


class Tape(NamedTuple):
    """Clips in a row, as one stream."""

    name: str
    samples: Floats
    edges: np.ndarray  # (clips + 1,) seconds
    texts: list[str]
    present: list[str]  # the phrases whose misses are counted

    def clip_at(self, seconds: float) -> int:
        return min(int(self.edges.searchsorted(seconds, "right")), len(self.texts)) - 1

    def has(self, clip: int, phrase: str) -> bool:
        return f" {phrase} " in f" {self.texts[clip]} "

    def nearly_has(self, start: float, end: float, phrase: str) -> bool:
        """Also across clips, or in a longer word, as "computers" has "computer". It is no false alarm."""
        return phrase in " ".join(self.texts[self.clip_at(start) : self.clip_at(end) + 1])


def _in_household_noise(samples: Floats, random: np.random.Generator) -> Floats:
    name = str(random.choice(list(UNHEARD_NOISES)))
    return in_noise(name, np.pad(samples, RATE // 2), random, decibels=10)


NOISY = Condition("unheard-noise-10-db", _in_household_noise)


@dataclass(frozen=True)
class Material:
    long: list[str]  # phrases that are searched for on every tape, to count false alarms
    short: list[str]
    every: int  # Only each so-manieth clip is taken.
    own_list: str | None = None
    left_out: tuple[str, ...] = ()

    @classmethod
    def english(cls, every: int = 1) -> Self:
        return cls(_ABSENT, _SHORT, every)

    @classmethod
    def of_list(cls, manifest: str, every: int = 1) -> Self:
        """For a model of isolated words in another language, to which the English tapes are other talk."""
        words = list(dict.fromkeys(map(_text, read_list(manifest))))
        return cls([*map(" ".join, pairwise(words))], words, every, manifest)

    def only(self, can_say: Callable[[str], bool]) -> Self:
        """Without the phrases that a peer cannot say."""
        present = (phrase for tape in self.tapes() for phrase in tape.present)
        long, short = ([*filter(can_say, phrases)] for phrases in (self.long, self.short))
        return replace(self, long=long, short=short, left_out=tuple(filterfalse(can_say, present)))

    def phrases(self, tape: Tape) -> list[str]:
        return list(dict.fromkeys([*self.long, *self.short, *tape.present]))

    def tapes(self) -> Iterator[Tape]:
        if self.own_list:
            yield _tape(self.own_list, self.own_list, self.every, CLEAN, self.short)
        for tape in _english_tapes(self.every):
            said = (phrase for phrase in tape.present if any(phrase in text for text in tape.texts))
            present = [] if self.own_list else [phrase for phrase in said if phrase not in self.left_out]
            yield tape._replace(present=present)


def _english_tapes(every: int) -> Iterator[Tape]:
    yield _tape("wake words, in noise", "wake/dev.tsv", every, NOISY, WAKE_WORDS)
    slots = {value for clip in read_list("coffee/dev.tsv") for value in (clip.slots or {}).values()}
    named = sorted(value for value in slots if 3 <= syllables(value) <= 5)
    yield _tape("coffee orders, in noise", "coffee/dev.tsv", every, NOISY, named)
    for name in ("librispeech", "voices"):
        yield _tape(name, f"{name}/dev.tsv", every, CLEAN, _drawn(f"{name}/dev.tsv"))
    yield _tape("short words", "commands/dev.tsv", every, CLEAN, _SHORT)
    for name in ("learners/wordpair.tsv", "an4/test.tsv"):
        yield _tape(name.partition("/")[0], name, every, CLEAN, [])
    noise = np.concatenate([(each := unheard_noise(name))[: len(each) // every] for name in UNHEARD_NOISES])
    yield Tape("noise", noise, np.array([0, len(noise) / RATE]), [""], [])


def syllables(phrase: str) -> int:
    """0 if the lexicon lacks a word."""
    found = [_lexicon().get(word) for word in phrase.split()]
    return sum(phone[0] in "AEIOU" for each in found if each for phone in each[0]) * all(found)


@cache
def _lexicon() -> dict[str, tuple[tuple[str, ...], ...]]:
    return dict(load_model("en-us-classic").lexicon)


def _tape(name: str, manifest: str, every: int, condition: Condition, present: list[str]) -> Tape:
    clips = read_list(manifest)[::every]
    audio = [
        soundfile.read(Clip(clip.original, condition=condition).wav, dtype="float32")[0] for clip in clips
    ]
    edges = np.cumsum([0, *map(len, audio)]) / RATE
    return Tape(name, np.concatenate(audio), edges, [*map(_text, clips)], present)


def _text(clip: Clip) -> str:
    return " , ".join(clip.slots.values()) if clip.slots else " ".join(as_spoken(clip.text))


def _drawn(manifest: str) -> list[str]:
    """Words, and pairs of words of four letters or more, of three to five syllables."""
    sentences = [_text(clip).split() for clip in read_list(manifest)]
    phrases = {phrase for words in sentences for phrase in (*words, *map(" ".join, pairwise(words)))}
    fit = sorted(p for p in phrases if re.fullmatch("[a-z]{4,}( [a-z]{4,})?", p) and 3 <= syllables(p) <= 5)
    return sorted(np.random.default_rng(0).choice(fit, _DRAWN, replace=False).tolist())
