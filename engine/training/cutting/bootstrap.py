"""Trains monophones on long recordings and their texts, with no times at all.

Baum-Welch starts flat, knowing only that pauses are quiet. With so much freedom in the alignment, it may
settle on a false one that it then learns by heart. Three things keep it from that:

- cross-validation: each fold of the speech is aligned by what the other folds taught;
- the recordings' ends, where the position in the text is known, count most at first;
- annealing: the first passes flatten the likelihoods.

Whether it worked shows in the log-likelihood ratio (LLR) of the text to its own words shuffled.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.model.model import Model
from engine.training.cutting.banded import GARBAGE, PAUSE, REACH, Band, band_along, forward_backward
from engine.training.cutting.inputs import Excerpt
from engine.training.cutting.monophones import Monophones, likelihood_ratios
from engine.training.cutting.transfer import borrowed_occupancy, locate
from engine.training.hmm.kmeans import FRAMES_A_CENTRE
from engine.util.arrays import Floats
from engine.util.workers import Workers

LEAST_LLR = 0.18  # in a frame of speech; a false alignment has far less

_PLAUSIBLE_FRAMES_A_PHONE = (1, 40)  # Outside these, the text cannot be that of the whole recording.
_QUIET_IN_PHONES = 0.15  # the weight of a quiet frame at the flat start, since stops hold some
_FOLDS, _FOLD_FRAMES = 5, 300
_FIRST_HORIZON, _HORIZON_GROWTH = 400, 1.4  # frames from a recording's end, and its factor in each pass
_ANNEALING, _ANNEALED_PASSES = 0.6, 6
_PASSES, _HOPELESS_PASSES, _CHECK_EVERY = 18, 12, 3
_GARBAGE_AT_FIRST = 0.5  # An untrained model could not beat more.


class _Start(NamedTuple):
    codewords: int
    from_start: bool = False  # whether the recordings' starts count most at first
    from_end: bool = False
    is_flat: bool = True  # or else from the English model's phones


# In the order in which they are tried. A flat start suits any writing, but needs texts that start or end
# with their speech.
_STARTS = (
    *(_Start(48, True, True), _Start(64, is_flat=False), _Start(24)),
    *(_Start(32, from_start=True), _Start(32, from_end=True), _Start(24, True, True)),
)


class _Placed(NamedTuple):
    """An excerpt, and where in its text it is thought to lie."""

    excerpt: Excerpt
    band: Band
    frames_a_phone: float


def bootstrap(
    excerpts: Sequence[Excerpt],
    phones: dict[str, int],
    english: Model,
    seed: int,
    workers: Workers,
    on_pass: Callable[[], None],
) -> Monophones | None:
    """From the first start that succeeds, if any does. `phones` has each one's number."""
    for number, start in enumerate(_STARTS):
        random = np.random.default_rng((seed, number))
        frames, is_speech = _sample(excerpts, FRAMES_A_CENTRE * start.codewords, random)
        occupancy = np.tile(np.where(is_speech, 1, _QUIET_IN_PHONES)[:, None], 2 * max(phones.values()) + 4)
        occupancy[:, PAUSE] = ~is_speech
        if not start.is_flat:
            occupancy = borrowed_occupancy(english, frames, phones, occupancy)
        model = Monophones.estimate(frames, occupancy, start.codewords, random)
        if placed := list(_evenly(excerpts) if start.is_flat else _by_search(excerpts, model, workers)):
            model = replace(model, frames_a_phone=float(np.median([each.frames_a_phone for each in placed])))
            if (model := _BaumWelch(placed, model, start, workers).run(on_pass)).llr >= LEAST_LLR:
                return model
    return None


def _sample(
    excerpts: Sequence[Excerpt], count: int, random: np.random.Generator
) -> tuple[Floats, np.ndarray]:
    share = count / sum(len(excerpt.frames) for excerpt in excerpts)
    chosen = [(each, random.random(len(each.frames)) < share) for each in excerpts]
    return (
        np.concatenate([each.frames[rows] for each, rows in chosen]),
        np.concatenate([each.is_speech[rows] for each, rows in chosen]),
    )


def _evenly(excerpts: Sequence[Excerpt]) -> Iterator[_Placed]:
    """As if all of each text were said, at one speed."""
    for excerpt in excerpts:
        transcript, (is_first, is_last) = excerpt.transcript, excerpt.from_ends.min(axis=1) == 0
        frames_a_phone = excerpt.all_speech / transcript.positions
        if _PLAUSIBLE_FRAMES_A_PHONE[0] <= frames_a_phone <= _PLAUSIBLE_FRAMES_A_PHONE[1]:
            positions = (excerpt.earlier_speech + np.cumsum(excerpt.is_speech)) / frames_a_phone
            ends = 0 if is_first else None, transcript.positions - 1 if is_last else None
            yield _Placed(excerpt, band_along(positions, REACH, transcript.string, *ends), frames_a_phone)


def _by_search(excerpts: Sequence[Excerpt], model: Monophones, workers: Workers) -> Iterator[_Placed]:
    for excerpt, line in zip(excerpts, workers.map(lambda each: locate(model, each), excerpts), strict=True):
        if line:
            first, frames_a_phone = line
            positions = first + np.cumsum(excerpt.is_speech) / frames_a_phone
            band = band_along(positions, REACH, excerpt.transcript.string, None, None)
            yield _Placed(excerpt, band, frames_a_phone)


class _BaumWelch:
    def __init__(self, placed: Sequence[_Placed], model: Monophones, start: _Start, workers: Workers) -> None:
        self._placed, self._start, self._workers = placed, start, workers
        self._shares = [model.quantise(each.excerpt.frames) for each in placed]
        self._models = [model] * _FOLDS  # each for one fold, and trained on the others
        self._passes = 0

    def run(self, on_pass: Callable[[], None]) -> Monophones:
        speech, last_llr = max(1, sum(int(each.excerpt.is_speech.sum()) for each in self._placed)), 0.0
        while self._passes < _PASSES:
            self._passes += 1
            outcomes = list(self._workers.map(self._expect, range(len(self._placed))))
            counts = np.sum([counts for counts, _ in outcomes], axis=0)
            self._models = [self._models[0].reestimated(counts.sum(axis=0) - own) for own in counts]
            on_pass()
            if self._is_checked:
                llr = sum(total for _, total in outcomes) / speech
                if self._passes >= _HOPELESS_PASSES and llr < LEAST_LLR / 3:
                    break
                if LEAST_LLR <= llr < 1.1 * last_llr:
                    break
                last_llr = llr
        return replace(self._models[0].reestimated(counts.sum(axis=0)), llr=llr)

    @property
    def _is_checked(self) -> bool:
        return self._passes >= _ANNEALED_PASSES and self._passes % _CHECK_EVERY == 0

    def _expect(self, number: int) -> tuple[Floats, float]:
        """An excerpt's counts for each fold, and now and then the sum of its LLRs."""
        (excerpt, band, frames_a_phone), shares = self._placed[number], self._shares[number]
        fold = (number + np.arange(len(shares)) // _FOLD_FRAMES) % _FOLDS
        folds = [(model, fold == own) for own, model in enumerate(self._models)]
        likelihoods = np.empty((len(shares), len(self._models[0].weights)), np.float32)
        for model, rows in folds:
            likelihoods[rows] = model.likelihoods(shares[rows])
        if self._passes < _ANNEALED_PASSES and self._start.is_flat:
            likelihoods **= _ANNEALING
        likelihoods[:, GARBAGE] = _GARBAGE_AT_FIRST

        posteriors, llr = forward_backward(likelihoods, excerpt.transcript.string, band, frames_a_phone), 0.0
        if self._is_checked:
            ratios = likelihood_ratios(likelihoods, posteriors, excerpt.transcript, band, frames_a_phone)
            llr = float(ratios @ excerpt.is_speech)
        if self._start.from_start or self._start.from_end:
            from_an_end = excerpt.from_ends[[self._start.from_start, self._start.from_end]].min(axis=0)
            horizon = _FIRST_HORIZON * _HORIZON_GROWTH ** (self._passes - 1)
            posteriors.occupancy[:] *= np.exp(-np.minimum(from_an_end / horizon, 20))[:, None]
        return np.array([model.count(shares[rows], posteriors.occupancy[rows]) for model, rows in folds]), llr
