"""Senone selection: a cheap estimate of every senone's score tells which are worth scoring in full.

Behind a TDNN, a senone's log weights lie close to a linear function of the codewords' means, since they began
as one. So one small matrix product estimates all the scores, typically within 0.4.
"""

from typing import NamedTuple, Self

import numpy as np

from engine.acoustic.codebooks import Codebooks, Shortlist
from engine.features.matmul import Packed, add_product, pack
from engine.util.arrays import Floats, Ints
from engine.util.kernels import inline_kernel, kernel

GROUP = 8  # senones that are selected together. Neighbours are states of one phone, and score alike.


class Estimator(NamedTuple):
    means: Floats  # (codewords, dimensions)
    stream_edges: Ints
    slopes: Packed  # (dimensions, senones)
    offsets: Floats  # (senones,)

    @classmethod
    def fit(cls, codebooks: Codebooks, weights: Floats, padded: int) -> Self:
        """By least squares, for codebooks of one bank. Senones from `len(weights)` to `padded` never win."""
        means, senones = codebooks.means[0], len(weights)
        slopes, offsets = np.zeros((means.shape[1], padded), np.float32), np.zeros(padded, np.float32)
        for stream, columns in enumerate(codebooks.stream_slices):
            log_weights = np.log(weights[:, stream] + np.float32(1e-10))
            log_weights -= log_weights.mean(axis=0)  # What all senones share would only cost precision.
            inverse = np.linalg.pinv(np.column_stack((means[:, columns], np.ones(len(means)))))
            fitted = inverse @ log_weights.T
            slopes[columns, :senones] = fitted[:-1]
            offsets[:senones] += fitted[-1]
        offsets[senones:] = -1e4
        return cls(
            np.ascontiguousarray(means), np.array(codebooks.stream_edges, np.int32), pack(slopes, 8), offsets
        )


@kernel
def estimate(estimator: Estimator, shortlist: Shortlist, times: Ints) -> Floats:
    """Shape (times, senones). Each frame's scores are known only up to a constant."""
    means, edges = estimator.means, estimator.stream_edges
    frames = np.zeros((len(times), means.shape[1]), np.float32)
    estimates = np.empty((len(frames), len(estimator.offsets)), np.float32)
    for row, t in enumerate(times):
        for stream in range(len(edges) - 1):  # The frame, as far as its shortlist still tells it.
            codeword, density = shortlist.codeword[t, 0, stream], shortlist.density[t, 0, stream]
            gain = np.float32(1) / density.sum()
            for m in range(len(codeword)):
                for i in range(np.uint32(edges[stream]), np.uint32(edges[stream + 1])):
                    frames[row, i] += gain * density[m] * means[codeword[m], i]
        for n in range(estimates.shape[1]):
            estimates[row, n] = estimator.offsets[n]
    add_product(frames, estimator.slopes, estimates)
    return estimates


@inline_kernel
def select(estimates: Floats, beam: float, flags: np.ndarray, groups: Ints) -> int:
    """List the groups in which a senone comes within `beam` of the best; and the first, which has silence."""
    best = np.int32(-(1 << 31))
    for n in range(len(estimates)):  # Only integers' maximum vectorises.
        best = np.int32(max(best, np.int32(estimates[n] * np.float32(64))))
    cutoff = np.float32(best / 64 - beam)
    for n in range(len(estimates)):
        flags[n] = estimates[n] >= cutoff
    flags[0], count = 1, 0
    for group, flagged in enumerate(flags.view(np.uint64)):
        groups[count] = group
        count += flagged != 0
    return count


@kernel
def equal_runs(shortlist: Shortlist) -> Ints:
    """The edges of the runs of equal frames, which steady sound gives."""
    codeword, density, _, frame_score = shortlist
    edges, count = np.zeros(len(codeword) + 1, np.int32), 0
    for t in range(1, len(edges)):
        is_same = t < len(codeword) and frame_score[t] == frame_score[t - 1]
        for index in np.ndindex(codeword.shape[1:] if is_same else (0, 0, 0)):
            is_same &= (
                codeword[t][index] == codeword[t - 1][index] and density[t][index] == density[t - 1][index]
            )
        if not is_same:
            edges[count := count + 1] = t
    return edges[: count + 1]


@inline_kernel
def gather(weights: np.ndarray, codeword: Ints, groups: Ints, gathered: np.ndarray) -> None:
    """A group's weights on one codeword make one 64-bit word."""
    for stream in range(len(codeword)):
        for m in range(codeword.shape[1]):
            source, target = weights[stream, codeword[stream, m]], gathered[stream, m]
            for i in range(len(groups)):
                target[i] = source[np.uint32(groups[i])]


@inline_kernel
def merge(estimates: Floats, groups: Ints, exact: Floats, scores: Floats) -> None:
    """The exact scores; and elsewhere the estimates, moved to the level of those."""
    shift, count = np.float32(0), 0
    for i in range(len(groups)):
        first = GROUP * groups[i]
        for n in range(min(GROUP, len(scores) - first)):
            shift, count = shift + exact[GROUP * i + n] - estimates[first + n], count + 1
    shift /= np.float32(count)
    for n in range(len(scores)):
        scores[n] = estimates[n] + shift
    for i in range(len(groups)):
        first = GROUP * groups[i]
        for n in range(min(GROUP, len(scores) - first)):
            scores[first + n] = exact[GROUP * i + n]
