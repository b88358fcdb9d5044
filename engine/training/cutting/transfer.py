"""Cross-language transfer: a first model of any language from the English one, by romanising its units.

It is a poor model, but needs no alignment. So it can find where speech lies in a text that holds much else.
"""

import re
from itertools import combinations

import numpy as np
from anyascii import anyascii

from engine.acoustic.tying import SILENCE
from engine.model.model import Model
from engine.search.phone_pool import DEFICIT_STEP, pooled_deficits
from engine.training.cutting.banded import PAUSE, REACH, search
from engine.training.cutting.inputs import Excerpt
from engine.training.cutting.monophones import Monophones
from engine.util.arrays import Doubles, Floats

# What each may stand for in the languages that are written or romanised with it.
_SOUNDS = {
    **{"a": "AA AE AH AY", "e": "EH EY AH IY", "i": "IY IH", "o": "OW AO AA", "u": "UW UH AH"},
    **{"b": "B", "c": "K S CH", "d": "D", "f": "F", "g": "G", "h": "HH", "j": "JH Y ZH", "k": "K", "l": "L"},
    **{"m": "M", "n": "N NG", "p": "P", "q": "K", "r": "R ER", "s": "S Z", "t": "T", "v": "V", "w": "W V"},
    **{"x": "K S SH", "y": "Y IY IH", "z": "Z S"},
    **{"ch": "CH", "dh": "DH", "kh": "K HH", "ng": "NG", "sh": "SH", "th": "TH", "zh": "ZH JH"},
}
_SOUND = re.compile("|".join(sorted(_SOUNDS, key=len, reverse=True)))
_VOWELS = frozenset("aeiou")
_TRUST = 0.8  # The rest of a state is any speech, since spelling is no sure guide.
_BLOCK = 500  # frames scored at once

_PROBES, _PROBE_FRAMES, _LEAST_AGREEING = 8, 800, 4
_FRAMES_A_PHONE = (1, 15)  # at the least and at the most


def borrowed_occupancy(english: Model, frames: Floats, phones: dict[str, int], flat: Floats) -> Floats:
    """Each state's weight on each frame, like the `flat` one, from the English phones that resemble it."""
    posteriors = np.concatenate(
        [
            _phone_posteriors(english, frames[first : first + _BLOCK])
            for first in range(0, len(frames), _BLOCK)
        ]
    )
    column = dict(zip(english.acoustic.tying.phones, posteriors.T, strict=True))
    occupancy = flat.copy()
    for name, number in phones.items():
        for state, sound in enumerate(_halves(name), 2 * number):
            own = np.sum([column[phone] for phone in _SOUNDS[sound].split()], axis=0)
            own = own * flat[:, state].sum() / own.sum()
            occupancy[:, state] = _TRUST * own + (1 - _TRUST) * flat[:, state]
    occupancy[:, PAUSE] += posteriors[:, SILENCE]
    return occupancy


def _halves(name: str) -> tuple[str, ...]:
    """The sounds of a unit's two states, if its name tells any. A syllable's second is its vowel."""
    sounds = _SOUND.findall(anyascii(name).lower())
    return (sounds[0], next(filter(_VOWELS.__contains__, sounds), sounds[0])) if sounds else ()


def _phone_posteriors(model: Model, frames: Floats) -> Floats:
    scores, pool = model.scorer.score(model.scorer.shortlist(frames)), model.phone_pool
    deficits = pooled_deficits(scores, scores.max(axis=1), pool)[:, pool.pools].min(axis=2)
    likelihoods = np.exp(-DEFICIT_STEP * deficits)
    return likelihoods / likelihoods.sum(axis=1, keepdims=True)


def locate(model: Monophones, excerpt: Excerpt) -> tuple[float, float] | None:
    """The excerpt's first position in its text, and its frames a phone; or None if it is not found.

    A few stretches are each sought in the whole text. Those that were found rightly lie on one line.
    """
    transcript, speech = excerpt.transcript, np.cumsum(excerpt.is_speech)
    if len(speech) < _PROBES:
        return None
    points = []
    for frames in np.array_split(np.arange(len(speech)), _PROBES):
        frames = frames[max(0, len(frames) - _PROBE_FRAMES) // 2 :][:_PROBE_FRAMES]
        likelihoods = model.likelihoods(model.quantise(excerpt.frames[frames]))
        position = search(likelihoods, transcript.string, range(transcript.positions), model.frames_a_phone)
        points.append(np.median([speech[frames], position], axis=1))
    return _line_through(*np.array(points).T)


def _line_through(frame: Doubles, position: Doubles) -> tuple[float, float] | None:
    """By consensus: of the lines through two points, the one that most others are near."""
    best = np.zeros(len(frame), bool)
    for i, j in combinations(range(len(frame)), 2):
        frames, phones = frame[j] - frame[i], position[j] - position[i]
        if _FRAMES_A_PHONE[0] * phones < frames < _FRAMES_A_PHONE[1] * phones:
            is_near = np.abs(position[i] + (frame - frame[i]) * phones / frames - position) < REACH / 2
            best = max(best, is_near, key=np.count_nonzero)
    if best.sum() < _LEAST_AGREEING:
        return None
    slope, first = np.polyfit(frame[best], position[best], 1)
    return float(first), 1 / max(float(slope), 1 / _FRAMES_A_PHONE[1])
