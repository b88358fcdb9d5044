"""Codebooks of Gaussians, and Gaussian selection: the shortlist of each frame's M densest codewords."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.util.arrays import Doubles, Floats, Ints
from engine.util.kernels import hot_kernel, inline_kernel, kernel

_MOST_RANKED = 32  # A longer list that holds every codeword is not worth sorting, past its first.
_NEGLIGIBLE = 40  # below the densest: no weights can make up for that, and tinier floats are slow
_FARTHEST = 500.0  # No bank lies further below the frame's best, so that every state stays possible.


class Shortlist(NamedTuple):
    """Raised to alpha, a listed codeword's density is `density * exp(bank_score + frame_score)`."""

    codeword: Ints  # (frames, banks, streams, M) densest first
    density: Floats  # (frames, banks, streams, M) relative to the densest of its list
    bank_score: Floats  # (frames, banks) the log of the product over streams of those, less frame_score
    frame_score: Doubles  # (frames,) what the best bank's comes to

    def between(self, start: int, end: int) -> "Shortlist":
        codeword, density, bank_score, frame_score = self
        return Shortlist(
            codeword[start:end], density[start:end], bank_score[start:end], frame_score[start:end]
        )

    @staticmethod
    def join(parts: Sequence["Shortlist"]) -> "Shortlist":
        return parts[0] if len(parts) == 1 else Shortlist(*map(np.concatenate, zip(*parts, strict=True)))


class _Gaussians(NamedTuple):
    """The codewords of all banks lie side by side, so that loops over them vectorise however small a bank is.

    log density = top_gconst - cost, where cost = offset + sum over dimensions of (x * scale - centre) ^ 2

    With full covariances, `x * scale` gives way to a sum over the stream's dimensions up to that one.
    """

    scale: Floats  # (dimensions, gaussians)
    centre: Floats  # (dimensions, gaussians)
    mixing: Floats  # (dimensions, widest stream or 0, gaussians)
    offset: Floats  # (streams, gaussians) how far its gconst, the log density at its mean, is below the top
    top_gconst: Floats  # (streams, gaussians) the highest in its codebook


@dataclass(frozen=True, eq=False)
class Codebooks:
    """A *bank* is one codebook for each feature stream. In the semi-continuous model all states share one.

    Codeword k of stream s is columns `stream_edges[s]:stream_edges[s + 1]` of row k. With full covariances,
    `shear` is a lower triangle with ones on its diagonal, and the variances are those of shear @ (x - mean).
    """

    means: Floats  # (banks, codewords, dimensions)
    variances: Floats  # (banks, codewords, dimensions)
    stream_edges: tuple[int, ...]
    top_m: int
    alpha: float  # the exponent of the densities; 0 makes the model discrete
    shear: Floats | None = None  # (banks, codewords, dimensions, widest stream)

    @property
    def banks(self) -> int:
        return self.means.shape[0]

    @property
    def codewords(self) -> int:
        return self.means.shape[1]

    @property
    def streams(self) -> int:
        return len(self.stream_edges) - 1

    @property
    def stream_slices(self) -> list[slice]:
        return [slice(*edges) for edges in pairwise(self.stream_edges)]

    def shortlist(self, frames: Floats, banks: Ints | None = None) -> Shortlist:
        """The M densest codewords of every codebook, for `frames` of shape (frames, dimensions).

        Given `banks`, the others' lists are left empty.
        """
        if frames.shape[1] != self.stream_edges[-1]:
            raise ValueError(f"frames of {frames.shape[1]} dimensions do not fit these codebooks")
        shape = (len(frames), self.banks, self.streams, min(self.top_m, self.codewords))
        shortlist = Shortlist(
            np.zeros(shape, np.int32),
            np.zeros(shape, np.float32),
            np.zeros(shape[:2], np.float32),
            np.empty(len(frames)),
        )
        if banks is None:
            banks, gaussians = np.arange(self.banks, dtype=np.int32), self._gaussians
        else:
            chosen = (banks[:, None] * self.codewords + np.arange(self.codewords)).ravel()
            gaussians = _Gaussians(*(array.take(chosen, axis=-1) for array in self._gaussians))
        edges = np.array(self.stream_edges, np.int32)
        _fill_shortlist(
            np.ascontiguousarray(frames), edges, gaussians, banks, np.float32(self.alpha), shortlist
        )
        return shortlist

    @cached_property
    def _gaussians(self) -> _Gaussians:
        root = np.sqrt(0.5 / self.variances)
        gconst = -0.5 * np.add.reduceat(np.log(2 * np.pi * self.variances), self.stream_edges[:-1], axis=2)
        gconst = gconst.astype(np.float32)
        top_gconst = gconst.max(axis=1, keepdims=True).repeat(self.codewords, axis=1)
        means, shear = self.means.copy(), np.empty((*root.shape, 0)) if self.shear is None else self.shear
        for stream in self.stream_slices if self.shear is not None else ():
            square = shear[:, :, stream, : stream.stop - stream.start]
            means[:, :, stream] = np.einsum("bkij,bkj->bki", np.tril(square), self.means[:, :, stream])
        by_bank = (root, means * root, shear * root[..., None], top_gconst - gconst, top_gconst)
        flat = (array.reshape(self.banks * self.codewords, *array.shape[2:]) for array in by_bank)
        return _Gaussians(*(np.ascontiguousarray(np.moveaxis(array, 0, -1), np.float32) for array in flat))


@kernel
def _fill_shortlist(
    frames: Floats, edges: Ints, gaussians: _Gaussians, banks: Ints, alpha: np.float32, shortlist: Shortlist
) -> None:
    streams, count = gaussians.offset.shape
    size = count // len(banks)
    cost, scratch = np.empty(count, np.float32), np.empty(count, np.float32)
    keys, bank_score = np.empty(size, np.uint32), np.empty(len(banks))
    for t in range(len(frames)):
        if t and _repeat(frames, t, shortlist):
            continue
        bank_score[:] = 0
        for stream in range(streams):
            for k in range(count):
                cost[k] = gaussians.offset[stream, k]
            if gaussians.mixing.shape[1]:
                _add_full_costs(frames[t], gaussians, edges[stream], edges[stream + 1], scratch, cost)
            else:
                _add_costs(frames[t], gaussians, edges[stream], edges[stream + 1], cost)
            _list_banks(
                cost, keys, gaussians.top_gconst[stream], banks, alpha, shortlist, t, stream, bank_score
            )
        shortlist.frame_score[t] = max(bank_score)
        for i in range(len(banks)):
            shortlist.bank_score[t, banks[i]] = max(bank_score[i] - shortlist.frame_score[t], -_FARTHEST)


@hot_kernel
def _repeat(frames: Floats, t: int, shortlist: Shortlist) -> bool:
    """A frame that equals the last, as in steady sound, takes that one's lists."""
    for i in range(frames.shape[1]):
        if frames[t, i] != frames[t - 1, i]:
            return False
    codeword, density, bank_score, frame_score = shortlist
    frame_score[t] = frame_score[t - 1]
    for bank in range(codeword.shape[1]):
        bank_score[t, bank] = bank_score[t - 1, bank]
        for stream in range(codeword.shape[2]):
            for m in range(codeword.shape[3]):
                codeword[t, bank, stream, m] = codeword[t - 1, bank, stream, m]
                density[t, bank, stream, m] = density[t - 1, bank, stream, m]
    return True


@hot_kernel
def _list_banks(
    cost: Floats,
    keys: np.ndarray,
    top_gconst: Floats,
    banks: Ints,
    alpha: np.float32,
    shortlist: Shortlist,
    t: int,
    stream: int,
    bank_score: Doubles,
) -> None:
    for i in range(len(banks)):
        own = cost[i * len(keys) : (i + 1) * len(keys)]
        codeword, density = shortlist.codeword[t, banks[i], stream], shortlist.density[t, banks[i], stream]
        if len(codeword) == len(own) > _MOST_RANKED:
            _list_all(own, keys, codeword)
        else:
            _cheapest(own, keys, codeword)
        density[0] = 1
        for m in range(1, len(codeword)):
            below = alpha * (own[codeword[m]] - own[codeword[0]])
            density[m] = np.exp(-below) if below < _NEGLIGIBLE else 0
        bank_score[i] += np.float64(alpha) * (top_gconst[i * len(keys)] - own[codeword[0]])


@inline_kernel
def _add_costs(frame: Floats, gaussians: _Gaussians, i: int, end: int, out: Floats) -> None:
    scale, centre = gaussians.scale, gaussians.centre
    while i + 3 <= end:  # Three dimensions at a time spare two in three visits to `out`.
        x, y, z = frame[i], frame[i + 1], frame[i + 2]
        for k in range(len(out)):
            a = x * scale[i, k] - centre[i, k]
            b = y * scale[i + 1, k] - centre[i + 1, k]
            c = z * scale[i + 2, k] - centre[i + 2, k]
            out[k] += a * a + b * b + c * c
        i += 3
    for j in range(i, end):
        for k in range(len(out)):
            a = frame[j] * scale[j, k] - centre[j, k]
            out[k] += a * a


@inline_kernel
def _add_full_costs(
    frame: Floats, gaussians: _Gaussians, first: int, end: int, row: Floats, out: Floats
) -> None:
    for i in range(first, end):
        for k in range(len(out)):
            row[k] = -gaussians.centre[i, k]
        for j in range(i + 1 - first):
            x, mixing = frame[first + j], gaussians.mixing[i, j]
            for k in range(len(out)):
                row[k] += x * mixing[k]
        for k in range(len(out)):
            out[k] += row[k] * row[k]


@inline_kernel
def _list_all(cost: Floats, keys: np.ndarray, chosen: Ints) -> None:
    for k in range(len(chosen)):
        chosen[k] = k
    _cheapest(cost, keys, chosen[:1])
    cheapest = chosen[0]
    chosen[cheapest], chosen[0] = 0, cheapest


@inline_kernel
def _cheapest(cost: Floats, keys: np.ndarray, chosen: Ints) -> None:
    """The indices of the lowest costs, in order and without a branch.

    Positive floats sort as their bits do, so each cost gives up its lowest bits to carry its index.
    """
    index_bits = np.uint32(1)
    while index_bits < len(cost) - 1:
        index_bits = np.uint32(2 * index_bits + 1)
    for k in range(len(cost)):
        keys[k] = np.float32(cost[k]).view(np.uint32) & ~index_bits | k
    taken = np.uint32(0)
    for m in range(len(chosen)):
        lowest = np.uint32(0xFFFFFFFF)
        for k in range(len(keys)):
            lowest = min(lowest, np.uint32(keys[k] - taken))  # Keys already taken wrap round to the top.
        chosen[m] = (lowest + taken) & index_bits
        taken = np.uint32(taken + lowest + 1)
