"""Frames to the log likelihood of every senone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.acoustic.codebooks import Shortlist
from engine.acoustic.model import AcousticModel
from engine.acoustic.selection import GROUP, Estimator, equal_runs, estimate, gather, merge, select
from engine.features.tiles import PANEL
from engine.util.arrays import Floats, Ints
from engine.util.kernels import hot_kernel, inline_kernel, kernel

Bytes = NDArray[np.uint8]
_BYTE_TO_WEIGHT = np.float32(255.0**-4)
DROPPED = _BYTE_TO_WEIGHT  # the least weight that can be stored, which stands for none
_SMALLEST = np.float32(1e-37)
_STREAMS_A_LOG = 4  # A longer product could underflow.


def pack_weights(weights: Floats) -> Bytes:
    """Weights as 8-bit fourth roots, which two multiplications unpack: (streams, codewords, senones)."""
    roots = np.rint(255 * np.sqrt(np.sqrt(weights))).clip(1, 255).astype(np.uint8)
    return np.ascontiguousarray(roots.transpose(1, 2, 0))


def unpack_weights(packed: Bytes) -> Floats:
    return np.square(np.square(packed.transpose(2, 0, 1), dtype=np.float32, order="C")) * _BYTE_TO_WEIGHT


def is_dropped(weights: Floats) -> NDArray[np.bool_]:
    return weights < 2 * DROPPED


class Mixtures(NamedTuple):
    weights: Bytes  # of `pack_weights`
    bank_of_senone: Ints


class Scorer:
    """All that the search knows of the acoustic model. Safe to share between threads.

    With a `beam`, senones that far below a frame's best get only an estimate: see `selection.py`.
    """

    def __init__(self, model: AcousticModel, beam: float | None = None) -> None:
        self._model, self._beam, self._estimator = model, beam, None
        weights = pack_weights(model.weights)
        if beam is not None and model.codebooks.banks == 1 and model.is_discriminative:
            weights = np.pad(weights, ((0, 0), (0, 0), (0, -model.senones % PANEL)), "edge")
            self._estimator = Estimator.fit(model.codebooks, model.weights, weights.shape[2])
        self.mixtures = Mixtures(weights, model.bank_of_senone)

    def shortlist(self, frames: Floats) -> Shortlist:
        """All that scoring needs of the frames, and small enough to keep."""
        return self._model.codebooks.shortlist(frames)

    def score(self, shortlist: Shortlist) -> Floats:
        """Log likelihoods of shape (frames, senones), less the shortlist's `frame_score`."""
        scores = np.empty((len(shortlist.codeword), self._model.senones), np.float32)
        if self._estimator and self._beam:
            _score_selected(shortlist, self.mixtures.weights, self._estimator, self._beam, scores)
        else:
            _score(shortlist, self.mixtures.weights, self._model.first_senone, scores)
        return scores


@kernel
def _score(shortlist: Shortlist, weights: Bytes, first_senone: Ints, scores: Floats) -> None:
    scratch = np.ones((2, scores.shape[1]), np.float32)
    for t in range(len(scores)):
        for bank in range(len(first_senone) - 1):
            first, end = first_senone[bank], first_senone[bank + 1]
            codeword, density = shortlist.codeword[t, bank], shortlist.density[t, bank]
            _score_range(
                codeword,
                density,
                shortlist.bank_score[t, bank],
                weights,
                first,
                scratch,
                scores[t, first:end],
            )


@kernel
def _score_selected(
    shortlist: Shortlist, weights: Bytes, estimator: Estimator, beam: float, scores: Floats
) -> None:
    """The selected groups' weights are gathered side by side, so that the loops over them vectorise."""
    (streams, top_m), senones = shortlist.codeword.shape[2:], weights.shape[2]
    gathered, rows = np.ones((streams, top_m, senones), np.uint8), np.empty((streams, top_m), np.int32)
    for stream, m in np.ndindex(streams, top_m):
        rows[stream, m] = m
    flags, groups = np.empty(senones, np.uint8), np.empty(senones // GROUP + 1, np.int32)
    scratch, exact = np.ones((2, senones), np.float32), np.empty(senones, np.float32)
    edges = equal_runs(shortlist)
    estimates = estimate(estimator, shortlist, edges[:-1])
    for run, t in enumerate(edges[:-1]):
        chosen = groups[: select(estimates[run], beam, flags, groups)]
        gather(weights.view(np.uint64), shortlist.codeword[t, 0], chosen, gathered.view(np.uint64))
        _score_range(
            rows,
            shortlist.density[t, 0],
            shortlist.bank_score[t, 0],
            gathered,
            0,
            scratch,
            exact[: GROUP * len(chosen)],
        )
        merge(estimates[run], chosen, exact, scores[t])
        for repeat in range(t + 1, edges[run + 1]):
            for n in range(scores.shape[1]):
                scores[repeat, n] = scores[t, n]


@hot_kernel
def _score_range(
    codeword: Ints,
    density: Floats,
    base: np.float32,
    weights: Bytes,
    first: int,
    scratch: Floats,
    score: Floats,
) -> None:
    """One frame, for the senones from `first` on. `scratch` has two rows, of which the second stays ones."""
    mixture, product = scratch[0, : len(score)], scratch[1, : len(score)]
    for n in range(len(score)):
        score[n] = base
    for stream in range(len(weights)):
        _mix(codeword[stream], density[stream], weights[stream], first, mixture)
        _multiply(product, mixture)
        if _ends_product(stream, len(weights)):
            for n in range(len(score)):
                score[n] += _log(product[n] + _SMALLEST)
                product[n] = 1


@inline_kernel
def score_senone(shortlist: Shortlist, t: int, mixtures: Mixtures, senone: int) -> np.float32:
    """One entry of `Scorer.score`, and never an estimate."""
    weights, bank = mixtures.weights, mixtures.bank_of_senone[senone]
    score, product = shortlist.bank_score[t, bank], np.float32(1)
    for stream in range(len(weights)):
        codeword, density = shortlist.codeword[t, bank, stream], shortlist.density[t, bank, stream]
        mixture = np.float32(0)
        for m in range(len(codeword)):
            mixture += density[m] * _fourth_power(weights[stream, codeword[m], senone])
        product *= mixture * _BYTE_TO_WEIGHT
        if _ends_product(stream, len(weights)):
            score, product = score + _log(product + _SMALLEST), np.float32(1)
    return np.float32(score)


@inline_kernel
def _ends_product(stream: int, streams: int) -> bool:
    return (stream + 1) % _STREAMS_A_LOG == 0 or stream + 1 == streams


@inline_kernel
def _mix(codeword: Ints, density: Floats, weights: Bytes, first: int, mixture: Floats) -> None:
    for n in range(len(mixture)):
        mixture[n] = 0
    m = 0
    while m + 4 <= len(codeword) and density[m]:  # Four at a time spare three in four visits to `mixture`.
        a, b = weights[codeword[m], first:], weights[codeword[m + 1], first:]
        c, d = weights[codeword[m + 2], first:], weights[codeword[m + 3], first:]
        p, q, r, s = density[m], density[m + 1], density[m + 2], density[m + 3]
        for n in range(len(mixture)):
            early = p * _fourth_power(a[n]) + q * _fourth_power(b[n])
            mixture[n] += (early + r * _fourth_power(c[n]) + s * _fourth_power(d[n])) * _BYTE_TO_WEIGHT
        m += 4
    for rest in range(m, len(codeword)):
        roots, gain = weights[codeword[rest], first:], density[rest] * _BYTE_TO_WEIGHT
        for n in range(len(mixture) if gain else 0):
            mixture[n] += gain * _fourth_power(roots[n])


@inline_kernel
def _fourth_power(root: np.uint8) -> np.float32:
    square = np.float32(root) * np.float32(root)
    return square * square


@inline_kernel
def _multiply(product: Floats, factor: Floats) -> None:
    for n in range(len(product)):
        product[n] *= factor[n]


@inline_kernel
def _log(x: np.float32) -> np.float32:
    """Within 0.001, from the float's own exponent and a cubic. Unlike the library's, it vectorises."""
    bits = np.float32(x).view(np.int32)
    fraction = np.float32(np.int32(bits & 0x7FFFFF)) * np.float32(2.0**-23)
    bend = fraction * (np.float32(1) - fraction) * (np.float32(0.29311) - np.float32(0.11035) * fraction)
    return (np.float32(np.int32((bits >> 23) - 127)) + fraction) * np.float32(np.log(2)) + bend
