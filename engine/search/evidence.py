"""Measures of how well a sentence fits the sound, whatever else the grammar offered.

A frame's *gap* is how far its state's score lies below the best of all senones. Gaps are averaged over each
phone first, so that a phone that was squeezed in where it was never said counts as much as a long vowel
(Bernardis and Bourlard, "Improving Posterior Based Confidence Measures in Hybrid HMM/ANN Speech Recognition
Systems").
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import FILLERS, STATES
from engine.arrays import Doubles, Floats, Longs
from engine.search.phone_times import PhoneTimes

WORD_MEASURES = ("gap", "worst_phone", "haste", "speech", "faintness", "brevity", "stretch")
SENTENCE_MEASURES = (*WORD_MEASURES, "worst_word", "unexplained", "unexplained_length")

# Lengths are in static frames, and scores are for one of those at a spread of 1.
_SYLLABLE = 15
_CLEAR_LEAD = 4  # A word whose sound leads the fillers by much more than this is speech, if not the word.
_WORST_GAP = 25  # One wild frame should not outweigh a word.
_STRAY_GAP = 8  # Past this, a frame is surely something else.


class Evidence(NamedTuple):
    words: Doubles  # (words, WORD_MEASURES)
    sentence: Doubles  # (SENTENCE_MEASURES,)


def gather_evidence(
    phones: PhoneTimes, spoken: Sequence[int], best: Floats, best_filler: Floats, stride: int, spread: float
) -> Evidence:
    """`spoken` lists the spans that are words. `best` and `best_filler` are each frame's highest scores."""
    if not spoken:
        return Evidence(np.zeros((0, len(WORD_MEASURES))), np.zeros(len(SENTENCE_MEASURES)))
    unit = stride * spread
    gap = ((best - phones.score) / unit).clip(0, _WORST_GAP) * (phones.senone >= 0)
    lead = np.minimum((best - best_filler) / unit, _WORST_GAP)  # of speech over silence and noise
    stray = np.minimum(gap / _STRAY_GAP, 1) ** 2 * (stride / _SYLLABLE)

    frames = phones.edges[1:] - phones.edges[:-1]
    is_spoken = np.zeros(phones.span[-1] + 1, bool)
    is_spoken[spoken] = True
    in_word = is_spoken[phones.span]
    by_phone = np.add.reduceat(np.array((gap, lead, stray), float), phones.edges[:-1], axis=1)
    by_phone[:2] /= frames
    by_phone = np.vstack((by_phone, frames * stride <= STATES))[:, in_word]

    def measure(first: Longs) -> Doubles:
        count = np.append(first[1:], by_phone.shape[1]) - first
        gap, speech, _, haste = np.add.reduceat(by_phone, first, axis=1) / count
        worst_phone, _, stretch, _ = np.maximum.reduceat(by_phone, first, axis=1)
        faintness = np.exp(-speech / _CLEAR_LEAD)
        return np.array(
            (gap**0.5, worst_phone**0.5, haste, speech, faintness, count**-0.5, np.log1p(stretch))
        ).T

    words = measure(np.searchsorted(phones.span[in_word], spoken))
    # Speech that the grammar had no words for ends up in the pauses.
    in_pause, syllable = np.repeat(phones.phone < len(FILLERS), frames), max(_SYLLABLE // stride, 1)
    unexplained = np.convolve(gap * in_pause, np.ones(syllable) / syllable).max()
    whole = (words[:, 0].max(), unexplained, np.log1p(stray @ in_pause))
    return Evidence(words, np.append(measure(np.zeros(1, int)), whole))
