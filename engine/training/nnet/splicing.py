"""Read speech, edited into what people say to a machine: short phrases, pauses, repeats and hesitations.

An edit only picks a recording's own phones and says how long each lasts, so the voice and the room stay.
"""

from collections.abc import Sequence

import numpy as np

from engine.acoustic.tying import ALONE, LAST, SILENCE, position_in_word
from engine.acoustic.tying import Phones as Pronunciation
from engine.training.nnet.phones import Phones
from engine.util.arrays import Longs

# Each phone to say: where it lies in the recording and how long it is to last, in static frames.
SCRIPT = np.dtype([("phone", "i8"), ("position", "i8"), ("start", "f8"), ("end", "f8"), ("length", "f8")])
ADDED = -1  # the start and end of a pause that the recording does not have

_PHRASE_SHARE, _FEW_WORDS_SHARE, _DISFLUENT_SHARE = 0.12, 0.06, 0.25
_BETWEEN_WORDS, _AT_AN_END = 0.15, 0.6  # the chance of a disfluency there


def pause(frames: float) -> np.ndarray:
    return np.array([(SILENCE, ALONE, ADDED, ADDED, frames)], SCRIPT)


def phones_of(script: np.ndarray, start: float = 0) -> Phones:
    return Phones(script["phone"], script["position"], np.append(0, script["length"]).cumsum() + start)


class Splicer:
    def __init__(self, step_seconds: float, hesitations: Sequence[Pronunciation]) -> None:
        self._second, self._hesitations = 1 / step_seconds, hesitations

    def edit(self, phones: Phones, random: np.random.Generator) -> np.ndarray:
        whole = np.empty(len(phones.phone), SCRIPT)
        whole["phone"], whole["position"] = phones.phone, phones.position
        whole["start"], whole["end"] = phones.edges[:-1], phones.edges[1:]
        whole["length"] = np.diff(phones.edges)

        script = _excerpt(whole, random)
        if random.random() < _DISFLUENT_SHARE:
            script = self._disfluent(script, whole, random)
        script = script.copy()
        script["length"] *= np.exp(random.normal(random.uniform(-0.16, 0.22), 0.08, len(script)))
        return script

    def _disfluent(self, script: np.ndarray, whole: np.ndarray, random: np.random.Generator) -> np.ndarray:
        words = np.split(script, _word_edges(script)[1:-1])
        spoken = [index for index, word in enumerate(words) if word["phone"][0] != SILENCE]
        for index in spoken:
            word, is_outer = words[index], index in (spoken[0], spoken[-1])
            if random.random() > (_AT_AN_END if is_outer else _BETWEEN_WORDS):
                continue
            kind = random.random()
            if kind < 0.35:
                again = word.copy()
                again["length"] *= np.exp(random.normal(0, 0.15))
                words[index] = np.concatenate((word, self._gap(0.4, 0.2, random), again))
            elif kind < 0.8 and self._hesitations:
                before, after = (self._gap(0.85, 0.5, random) for _ in range(2))
                words[index] = np.concatenate((before, self._hesitation(whole, random), after, word))
            else:
                words[index] = np.concatenate((word, self._gap(1, 1.5, random)))
        return np.concatenate(words)

    def _gap(self, chance: float, longest: float, random: np.random.Generator) -> np.ndarray:
        return pause(random.uniform(0.03, longest) * self._second)[: int(random.random() < chance)]

    def _hesitation(self, whole: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The steady middles of the speaker's own phones, drawn out; or nothing, if one was never said."""
        sounds = self._hesitations[int(random.integers(len(self._hesitations)))]
        script = np.empty(len(sounds), SCRIPT)
        for index, phone in enumerate(sounds):
            said = whole[whole["phone"] == phone]
            if not len(said):
                return script[:0]
            longest = said[np.argmax(said["length"] * random.uniform(0.6, 1, len(said)))]
            start, end = longest["start"] + longest["length"] * random.uniform((0.1, 0.6), (0.4, 0.9))
            seconds = random.uniform(0.08, 0.35) if index else random.uniform(0.12, 0.55)
            script[index] = phone, position_in_word(index, len(sounds)), start, end, seconds * self._second
        return script


def _excerpt(script: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """All of it; or a phrase between two pauses; or a few words from anywhere."""
    kind = random.random()
    if kind < _PHRASE_SHARE:
        cuts = np.unique([0, *np.flatnonzero(script["phone"] == SILENCE), len(script) - 1])
        index = int(random.integers(max(1, len(cuts) - 1)))
        return script[cuts[index] : cuts[min(index + 1, len(cuts) - 1)] + 1]
    if kind < _PHRASE_SHARE + _FEW_WORDS_SHARE:
        cuts = _word_edges(script)
        index = int(random.integers(len(cuts) - 1))
        return script[cuts[index] : cuts[min(index + int(random.integers(1, 5)), len(cuts) - 1)]]
    return script


def _word_edges(script: np.ndarray) -> Longs:
    """A pause counts as a word."""
    is_last = (script["position"] == LAST) | (script["position"] == ALONE)
    return np.flatnonzero(np.concatenate(([True], is_last[:-1], [True])))
