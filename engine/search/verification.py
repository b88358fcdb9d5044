"""Utterance verification: whether this very sentence was said, and not one with a word more, less or other.

Each word and each gap gets a row of evidence, and a network turns the row into the probability that nothing
is amiss there. The sentence's is their product. Hesitations and skip words count as words here.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from engine.acoustic.scorer import Bytes
from engine.search.background import SPEECH_LLR, quiet_frames
from engine.search.confidence_measures import WORD_MEASURES
from engine.search.near_misses import GAP_GAINS, WORD_GAINS, Words, find_gains
from engine.search.perceptron import Perceptron
from engine.search.phone_pool import PhonePool
from engine.util.arrays import Doubles, Floats, Ints
from engine.util.kernels import brief_kernel, hot_kernel
from engine.util.settings import Settings

OF_GRAMMAR, SKIPPED, HESITATION = range(3)  # the kinds of word

_OF_SENTENCE = (
    "sentence_llr",
    "log_words",
    "slowness",
    "code_share",  # of its words, those that may repeat, as digits do. There every word counts.
    "background_level",  # of the louder moments away from all words, below the sentence's peak
    "floor_level",  # of the quieter moments
)
# A model file stores weights for each, in this order. Levels are in tens of decibels.
WORD_EVIDENCE = (
    *WORD_GAINS,
    *WORD_MEASURES,
    "is_skipped",
    "is_hesitation",
    "level",  # of its peak, below the sentence's
    "usual_length",  # the logarithm of the sum of its phones' mean seconds
    "stretch",  # the logarithm of its length over that
    "shorter_than_others",  # how far its stretch lies below theirs, which tells the speaker's pace
    "longer_than_others",
    "is_late_hesitation",  # after the sentence, where few hesitate
    "is_second_hesitation",  # straight after another, as the syllables of an unknown word would be
    "is_joined_hesitation",  # with no pause between it and a word, as "don't" would be
    "overrun",  # `longer_than_others` of the first word, which may have swallowed one before it
    *_OF_SENTENCE,
)
GAP_EVIDENCE = (
    *GAP_GAINS,
    "loud_speech",  # log(1 + tenths of a second, as far as they sound like speech)
    "quiet_speech",
    "speech_level",  # of that speech's peak, below the sentence's
    "level_below_words",  # the same, below the median of the words' peaks
    "quiet_speech_elsewhere",  # Talk in the background goes on, and the speaker's own last word does not.
    "is_edge",
    "near_speech",  # loud or quiet, right beside a word
    "speech_span",  # log(1 + tenths of a second from its first speech to its last)
    *_OF_SENTENCE,
)
# More of these is never a good sign. Fitting is held to that, for speech unlike the trials'.
HARMFUL = frozenset(
    (
        *WORD_GAINS,
        "is_late_hesitation",
        "is_second_hesitation",
        "is_joined_hesitation",
        "overrun",
        "loud_speech",
    )
)

_GAIN_UNIT = 12  # Gains pass through arsinh, which is about linear up to here.
_LOWEST_LEVEL, _LOWEST_FLOOR = -30, -45  # decibels
_CLEAR_SPEECH_LLR = 20  # a static frame
_NEAR_SECONDS, _SHORTEST_PAUSE = 0.3, 0.05
_USUAL_PHONE = 0.08  # seconds, for one that calibration never met


class Sound(NamedTuple):
    """What verification needs of an utterance's frames."""

    deficits: Bytes  # (frames, pools)
    speech_llr: Floats  # of the best senone to the fillers', times the acoustic scale
    levels: Doubles  # decibels
    is_any_speech: np.ndarray  # The grammar allows anything there.
    stride: int
    frame_seconds: float


class Evidence(NamedTuple):
    words: Doubles  # (words, WORD_EVIDENCE)
    gaps: Doubles  # (words + 1, GAP_EVIDENCE)
    kinds: Ints  # (words,)


class Verdict(NamedTuple):
    """Probabilities that nothing is amiss. Here a gap takes in the skipped words that lie in it."""

    words: Doubles  # (words of the grammar,)
    gaps: Doubles  # (words of the grammar + 1,)

    def on(self, places: Sequence[int]) -> float:
        """Those words, and the gaps beside them."""
        beside = {gap for place in places for gap in (place, place + 1)}
        return math.prod(map(self.words.item, places)) * math.prod(map(self.gaps.item, beside))

    @property
    def whole(self) -> float:
        return math.prod(self.words.tolist()) * math.prod(self.gaps.tolist())


class Verifier(Settings):
    word: Perceptron
    gap: Perceptron
    phone_seconds: dict[str, Annotated[float, Field(ge=0.001, le=100)]]  # the mean of each

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if (self.word.inputs, self.gap.inputs) != (len(WORD_EVIDENCE), len(GAP_EVIDENCE)):
            raise ValueError("its networks do not fit the evidence")
        return self

    def judge(self, evidence: Evidence) -> Verdict:
        words, gaps = self.word(evidence.words), self.gap(evidence.gaps)
        is_shown = evidence.kinds == OF_GRAMMAR
        if is_shown.all():
            return Verdict(words, gaps)
        gaps[:-1] *= np.where(is_shown, 1, words)
        return Verdict(words[is_shown], np.multiply.reduceat(gaps, np.append(0, is_shown.nonzero()[0] + 1)))


class EvidenceExtractor:
    """Gathers the evidence, under one model and grammar."""

    def __init__(
        self, pool: PhonePool, competitors: Words, phones: Sequence[str], phone_seconds: Mapping[str, float]
    ) -> None:
        self.pool, self._competitors = pool, competitors
        self._seconds = np.array([phone_seconds.get(phone, _USUAL_PHONE) for phone in phones])

    def extract(
        self, sentence: Words, times: Ints, kinds: Ints, measures: Doubles, sound: Sound, code_share: float
    ) -> Evidence:
        """`times` has each word's first frame and its end, and `measures` its WORD_MEASURES."""
        words = np.zeros((len(times), len(WORD_EVIDENCE)))
        gaps = np.zeros((len(times) + 1, len(GAP_EVIDENCE)))
        peaks, usual = _peaks_and_lengths(sentence, times, sound.levels, self._seconds)
        shown = sorted(peaks[kinds == OF_GRAMMAR].tolist())
        peak, median = shown[-1], shown[len(shown) // 2]
        is_quiet = quiet_frames(sound.levels, peak, sound.stride)
        pause = _describe_gaps(times, peak, median, is_quiet, sound, gaps[:, len(GAP_GAINS) :])
        gains = find_gains(sentence, times, self._competitors, sound.deficits, pause, self.pool, sound.stride)
        of_words = _describe_words(kinds, measures, peaks, usual, times, sound.frame_seconds, words)
        of_sentence = (*of_words, float(code_share), *_describe_scene(times, peak, sound))
        for rows, own in zip((words, gaps), gains, strict=True):
            _complete(rows, own, of_sentence)
        return Evidence(words, gaps, kinds)


@brief_kernel
def _peaks_and_lengths(
    sentence: Words, times: Ints, levels: Doubles, phone_seconds: Doubles
) -> tuple[Doubles, Doubles]:
    """Each word's highest level, and the sum of its phones' mean lengths."""
    peaks, usual = np.empty(len(times)), np.empty(len(times))
    for i in range(len(times)):
        peaks[i], usual[i] = -np.inf, 0
        for t in range(times[i, 0], times[i, 1]):
            peaks[i] = max(peaks[i], levels[t])
        for j in range(sentence.first_phone[i], sentence.first_phone[i + 1]):
            usual[i] += phone_seconds[sentence.phone[j]]
    return peaks, usual


@hot_kernel
def _complete(rows: Doubles, gains: Doubles, of_sentence: tuple[float, ...]) -> None:
    """Each row begins with its gains, and ends with the sentence's evidence."""
    for i in range(len(rows)):
        for j in range(gains.shape[1]):
            rows[i, j] = np.arcsinh(gains[i, j] / _GAIN_UNIT)
        for j in range(len(of_sentence)):
            rows[i, j - len(of_sentence)] = of_sentence[j]


@brief_kernel
def _describe_gaps(
    times: Ints, peak: float, median: float, is_quiet: np.ndarray, sound: Sound, rows: Doubles
) -> Floats:
    """Returns a pause's score in each frame. Quiet talk in a gap costs nothing: the gap's row tells of it.

    `peak` and `median` are those of the peaks of the grammar's words.
    """
    pause, tenths = -sound.speech_llr, 10 * sound.frame_seconds
    near = _NEAR_SECONDS / sound.frame_seconds
    for gap in range(len(rows)):
        start, end = times[gap - 1, 1] if gap else 0, times[gap, 0] if gap < len(times) else len(pause)
        level, first = peak + _LOWEST_LEVEL, end
        for t in range(start, end):
            if sound.speech_llr[t] > SPEECH_LLR * sound.stride and not sound.is_any_speech[t]:
                amount = tenths * min(sound.speech_llr[t] / (_CLEAR_SPEECH_LLR * sound.stride), 1) ** 2
                rows[gap, 1 if is_quiet[t] else 0] += amount
                rows[gap, 6] += amount * (
                    (gap > 0 and t < start + near) or (gap < len(times) and t >= end - near)
                )
                level, first = max(level, sound.levels[t]), min(first, t)
                rows[gap, 7] = tenths * (t + 1 - first)
            if is_quiet[t] or sound.is_any_speech[t]:
                pause[t] = 0
        rows[gap, 2], rows[gap, 3] = (level - peak) / 10, (level - median) / 10
        rows[gap, 5] = gap == 0 or gap == len(times)
    quiet_speech = rows[:, 1].sum()
    for row in rows:
        row[4] = max(quiet_speech - row[1], 0)
        for column in (0, 1, 4, 6, 7):
            row[column] = np.log1p(row[column])
    return pause


def _describe_scene(times: Ints, peak: float, sound: Sound) -> list[float]:
    """The background's level and the floor's."""
    near, levels = round(_NEAR_SECONDS / sound.frame_seconds), sound.levels.tolist()
    away = levels[: max(times.item(0) - near, 0)] + levels[times.item(-1) + near :]
    floor = sorted(levels)[len(levels) // 6]
    background = sorted(away)[len(away) * 4 // 5] if away else floor
    return [max(level - peak, _LOWEST_FLOOR) / 10 for level in (background, floor)]


@brief_kernel
def _describe_words(
    kinds: Ints, measures: Doubles, peaks: Doubles, usual: Doubles, times: Ints, step: float, words: Doubles
) -> tuple[float, float, float]:
    """Each word's own evidence, but for the gains. Returns the sentence's LLR, log words and slowness."""
    count = llr = total_usual = total_length = 0.0
    peak, lengths, shortest_pause = -np.inf, np.empty(len(times)), _SHORTEST_PAUSE / step
    for i in range(len(kinds)):
        lengths[i] = step * (times[i, 1] - times[i, 0])
        if kinds[i] == OF_GRAMMAR:
            count, llr, peak = count + 1, llr + measures[i, 0] * usual[i], max(peak, peaks[i])
            total_usual, total_length = total_usual + usual[i], total_length + lengths[i]

    for i in range(len(kinds)):
        stretch = against_others = 0.0
        if kinds[i] != HESITATION:  # which lasts as long as it likes
            stretch = np.log(lengths[i] / usual[i])
        if kinds[i] == OF_GRAMMAR and count > 1:
            against_others = stretch - np.log((total_length - lengths[i]) / (total_usual - usual[i]))
        of_kind = 1.0 * (kinds[i] == SKIPPED), 1.0 * (kinds[i] == HESITATION)
        of_sound = max(peaks[i] - peak, _LOWEST_LEVEL) / 10, np.log(usual[i]), stretch
        of_pace = max(-against_others, 0.0), max(against_others, 0.0)
        for j in range(measures.shape[1]):
            words[i, len(WORD_GAINS) + j] = measures[i, j]
        is_late, is_second = (kinds[i:] != OF_GRAMMAR).all(), i > 0 and kinds[i - 1] == HESITATION
        is_joined = (i > 0 and times[i, 0] - times[i - 1, 1] < shortest_pause) or (
            i + 1 < len(kinds) and times[i + 1, 0] - times[i, 1] < shortest_pause
        )
        of_place = of_kind[1] * is_late, of_kind[1] * is_second, of_kind[1] * is_joined, of_pace[1] * (i == 0)
        for j, value in enumerate(of_kind + of_sound + of_pace + of_place):
            words[i, len(WORD_GAINS) + measures.shape[1] + j] = value
    return llr / total_usual, np.log(count), np.log(total_length / total_usual)
