"""Forward-backward over minutes of speech and the phones of their text, within a band around the diagonal.

Each position in the text has four states: the two halves of its phone, then a pause, then garbage, which
takes speech that the text lacks. From anywhere, the path may jump to any pause in the band: that is how it
passes text that was not said.

`hmm.forward_backward` cannot do this. It prunes by a beam and stores every state that survives, which suits
one sentence. From a flat start over minutes nothing may be pruned: six minutes would store 30 million states,
700 MB, in every pass. Its graph would also need an arc for every pair of pauses. Here the text has no
branches, so a frame is a few vector operations, and the forward probabilities are kept only at checkpoints.
"""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.util.arrays import Floats, Ints, Longs
from engine.util.kernels import hot_kernel

REACH = 400  # positions, to either side of where a frame is expected
BLOCK = 128  # frames. The band moves between blocks, and only a block's forward probabilities are kept.
PAUSE, GARBAGE = -2, -1  # columns of the likelihoods and the occupancy, after two for each phone

_SEARCHED_WIDTH = 4096  # positions at a time
_ONE_STATE = np.float32(0.25)  # the share of phones that have no second half
_STAY_IN_PAUSE, _STAY_IN_GARBAGE = np.float32(0.92), np.float32(0.99)
_ENTER_GARBAGE, _JUMP = np.float32(1e-3), np.float32(1e-8)
_FLOOR = np.float32(1e-18)  # The product of two is still a normal float, and others are slow.
_NEGLIGIBLE = np.float32(1e-6)
_ONE = np.float32(1)


class PhoneString(NamedTuple):
    """A text's phones. The first position is only the pause before them."""

    phone: Ints
    pause: Floats  # the probability of a pause after it; 0 inside a word

    def between(self, start: int, end: int) -> "PhoneString":
        return PhoneString(self.phone[start:end], self.pause[start:end])


class Band(NamedTuple):
    first: Longs  # (blocks,) the first position that each block of frames may be at
    width: int
    start: int | None = None  # the pause in which the frames start, if that is known
    end: int | None = None


class Posteriors(NamedTuple):
    """Of each frame."""

    occupancy: Floats  # (frames, 2 * phones + 2)
    position: Ints  # the likeliest
    log_likelihood: Floats  # given the frames before


def band_along(
    positions: np.ndarray, reach: int, string: PhoneString, start: int | None, end: int | None
) -> Band:
    """The band within `reach` of the position at which each frame is expected."""
    width = min(2 * reach, len(string.phone))
    first = np.clip(positions[::BLOCK] - reach, 0, len(string.phone) - width).astype(np.int64)
    return Band(first, width, start, end)


def forward_backward(
    likelihoods: Floats, string: PhoneString, band: Band, frames_a_phone: float
) -> Posteriors:
    """`likelihoods` is shaped as the occupancy. The band must lie inside the string."""
    alphas = _Forward(likelihoods, string, band, frames_a_phone)
    checkpoints, firsts = list(alphas.checkpoints()), band.first.tolist()
    posteriors = Posteriors(
        np.zeros_like(likelihoods), np.zeros(len(likelihoods), np.int32), alphas.log_likelihood
    )
    beta = _edge(band.end, firsts[-1], band.width)
    for block, first in reversed(list(enumerate(firsts))):
        alphas.run(block, checkpoints[block])
        span, positions = slice(block * BLOCK, (block + 1) * BLOCK), string.between(first, first + band.width)
        part = Posteriors(
            posteriors.occupancy[span], posteriors.position[span], posteriors.log_likelihood[span]
        )
        _backward(likelihoods[span], positions, alphas.stay, alphas.alpha, beta, part, alphas.work)
        part.position[:] += first
        beta = _shifted(beta, firsts[max(block - 1, 0)] - first)
    return posteriors


def forward(likelihoods: Floats, string: PhoneString, band: Band, frames_a_phone: float) -> Floats:
    """Only each frame's log likelihood, for a third of the work."""
    alphas = _Forward(likelihoods, string, band, frames_a_phone)
    alphas.run(len(band.first) - 1, deque(alphas.checkpoints(), maxlen=1)[0])
    return alphas.log_likelihood


def search(likelihoods: Floats, string: PhoneString, among: range, frames_a_phone: float) -> Ints:
    """The likeliest position of each of some hundred frames, when they may lie anywhere `among` these."""
    count, blocks = len(string.phone), -(-len(likelihoods) // BLOCK)
    width = min(_SEARCHED_WIDTH, count)
    firsts = {min(first, count - width) for first in among[:: _SEARCHED_WIDTH - REACH]}
    bands = (Band(np.full(blocks, first), width) for first in sorted(firsts))
    best = max(bands, key=lambda band: forward(likelihoods, string, band, frames_a_phone).sum())
    return forward_backward(likelihoods, string, best, frames_a_phone).position


class _Forward:
    def __init__(self, likelihoods: Floats, string: PhoneString, band: Band, frames_a_phone: float) -> None:
        self._likelihoods, self._string, self._band = likelihoods, string, band
        self.stay = float(np.clip(1 - (2 - _ONE_STATE) / frames_a_phone, 0.15, 0.85))
        self.alpha = np.empty((BLOCK + 1, 4, band.width), np.float32)
        self.work = np.zeros((5, band.width + 1), np.float32)
        self.log_likelihood = np.empty(len(likelihoods), np.float32)

    def checkpoints(self) -> Iterator[Floats]:
        """The probabilities with which each block starts."""
        firsts = self._band.first.tolist()
        yield (probabilities := _edge(self._band.start, firsts[0], self._band.width))
        for block, (first, following) in enumerate(pairwise(firsts)):
            yield (probabilities := _shifted(self.run(block, probabilities), following - first))

    def run(self, block: int, start: Floats) -> Floats:
        span, first = slice(block * BLOCK, (block + 1) * BLOCK), self._band.first[block]
        positions = self._string.between(first, first + self._band.width)
        log_likelihood = self.log_likelihood[span]
        self.alpha[0] = start
        _forward(self._likelihoods[span], positions, self.stay, self.alpha, log_likelihood, self.work)
        return self.alpha[len(log_likelihood)]


def _edge(position: int | None, first: int, width: int) -> Floats:
    """A recording may well begin or end a few words away from where its text does."""
    if position is None:
        return np.full((4, width), 1 / width, np.float32)
    distance = np.abs(np.arange(first, first + width, dtype=np.float32) - position)
    return np.tile(1 / (1 + distance) ** 2, (4, 1))


def _shifted(probabilities: Floats, by: int) -> Floats:
    shifted, kept = np.full_like(probabilities, _FLOOR), max(0, probabilities.shape[1] - abs(by))
    shifted[:, max(-by, 0) :][:, :kept] = probabilities[:, max(by, 0) :][:, :kept]
    return shifted


@hot_kernel
def _look_up(likelihoods: Floats, phone: Ints, early: Floats, late: Floats) -> None:
    for p in range(len(phone)):
        column = np.uint32(2 * phone[p])
        early[p], late[p] = likelihoods[column], likelihoods[column + np.uint32(1)]


@hot_kernel
def _forward(
    likelihoods: Floats,
    string: PhoneString,
    staying: float,
    alpha: Floats,
    log_likelihood: Floats,
    work: Floats,
) -> None:
    """Row t + 1 of `alpha` is for frame t. Each is scaled by the sum of the one before."""
    pause, stay, leave = string.pause, np.float32(staying), np.float32(1 - staying)
    early, late, entering, ending = work[0], work[1], work[2], work[3]
    entered, total = entering[1:], _sum(alpha[0])
    entering[0] = 0
    for t in range(len(likelihoods)):
        _look_up(likelihoods[t], string.phone, early, late)
        a, b, g, u = alpha[t, 0], alpha[t, 1], alpha[t, 2], alpha[t, 3]
        next_a, next_b, next_g, next_u = alpha[t + 1, 0], alpha[t + 1, 1], alpha[t + 1, 2], alpha[t + 1, 3]
        scale, quiet, garbage = _ONE / total, likelihoods[t, PAUSE], likelihoods[t, GARBAGE]
        for p in range(len(pause)):
            ending[p] = (a[p] * _ONE_STATE + b[p]) * leave
        for p in range(len(pause)):
            entered[p] = ending[p] * (_ONE - pause[p]) + g[p] * (_ONE - _STAY_IN_PAUSE)
        for p in range(len(pause)):
            next_a[p] = (a[p] * stay + entering[p]) * early[p] * scale + _FLOOR
        for p in range(len(pause)):
            next_b[p] = (a[p] * leave * (_ONE - _ONE_STATE) + b[p] * stay) * late[p] * scale + _FLOOR
        for p in range(len(pause)):
            stayed = g[p] * _STAY_IN_PAUSE + u[p] * (_ONE - _STAY_IN_GARBAGE)
            next_g[p] = (stayed + (ending[p] + _JUMP * total) * pause[p]) * quiet * scale + _FLOOR
        for p in range(len(pause)):
            next_u[p] = (u[p] * _STAY_IN_GARBAGE + g[p] * _ENTER_GARBAGE) * garbage * scale + _FLOOR
        total = _sum(alpha[t + 1])
        log_likelihood[t] = np.log(total)


@hot_kernel
def _backward(
    likelihoods: Floats,
    string: PhoneString,
    staying: float,
    alpha: Floats,
    beta: Floats,
    posteriors: Posteriors,
    work: Floats,
) -> None:
    """`beta` comes as that of the block's last frame, and leaves as that of the frame before its first."""
    pause, stay, leave = string.pause, np.float32(staying), np.float32(1 - staying)
    early, late, ending = work[0], work[1], work[3]
    a, b, g, u = beta[0], beta[1], beta[2], beta[3]
    following = early[1:]
    for t in range(len(likelihoods) - 1, -1, -1):
        _count(alpha[t + 1], beta, string.phone, posteriors, t, work[4])
        _look_up(likelihoods[t], string.phone, early, late)
        scale, jump = _ONE / _sum(beta), np.float32(0)
        quiet, garbage = likelihoods[t, PAUSE] * scale, likelihoods[t, GARBAGE] * scale
        for p in range(len(pause)):
            early[p] *= a[p] * scale
        for p in range(len(pause)):
            late[p] *= b[p] * scale
        for p in range(len(pause)):
            jump += g[p] * pause[p]
        jump = jump * quiet * _JUMP + _FLOOR
        for p in range(len(pause)):
            ending[p] = (following[p] * (_ONE - pause[p]) + g[p] * quiet * pause[p]) * leave
        for p in range(len(pause)):
            a[p] = early[p] * stay + late[p] * leave * (_ONE - _ONE_STATE) + ending[p] * _ONE_STATE + jump
        for p in range(len(pause)):
            b[p] = late[p] * stay + ending[p] + jump
        for p in range(len(pause)):
            paused, in_garbage = g[p] * quiet, u[p] * garbage
            onward = following[p] * (_ONE - _STAY_IN_PAUSE) + in_garbage * _ENTER_GARBAGE
            g[p] = paused * _STAY_IN_PAUSE + onward + jump
            u[p] = in_garbage * _STAY_IN_GARBAGE + paused * (_ONE - _STAY_IN_GARBAGE) + jump


@hot_kernel
def _count(alpha: Floats, beta: Floats, phone: Ints, posteriors: Posteriors, t: int, here: Floats) -> None:
    total, best, occupancy = np.float32(0), np.float32(0), posteriors.occupancy[t]
    for p in range(len(phone)):
        in_phone = alpha[0, p] * beta[0, p] + alpha[1, p] * beta[1, p]
        here[p] = in_phone + alpha[2, p] * beta[2, p] + alpha[3, p] * beta[3, p]
        total += here[p]
    scale, least = _ONE / total, total * _NEGLIGIBLE
    for p in range(len(phone)):
        if here[p] > least:
            occupancy[2 * phone[p]] += alpha[0, p] * beta[0, p] * scale
            occupancy[2 * phone[p] + 1] += alpha[1, p] * beta[1, p] * scale
            occupancy[PAUSE] += alpha[2, p] * beta[2, p] * scale
            occupancy[GARBAGE] += alpha[3, p] * beta[3, p] * scale
            if here[p] > best:
                best, posteriors.position[t] = here[p], p


@hot_kernel
def _sum(probabilities: Floats) -> np.float32:
    total = np.float32(0)
    for state in range(len(probabilities)):
        row = probabilities[state]
        for p in range(len(row)):
            total += row[p]
    return total
