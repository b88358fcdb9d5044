"""The learned projection: a small time-delay network between the spectrum and the codebooks.

A few frames in a row are joined into one, which passes through residual blocks:

    x[t] += narrow @ relu(widen @ (the standardised x at t + each tap) + bias)

Outside the recording, x is zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from engine.arrays import Floats, Ints
from engine.compiled import hot_kernel, kernel

EPSILON = 1e-5  # added to a variance
_TILE = 4  # `_add_product` takes this many rows and columns at a time
_BATCH = 64  # frames, whose values stay in the processor's cache
_FARTHEST_TAP, _LONGEST_STRIDE, _MOST_WEIGHTS = 16, 4, 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    inlet: Floats  # (width, stride, inputs)
    inlet_bias: Floats  # (width,)
    taps: Ints  # (blocks, taps)
    widen: Floats  # (blocks, hidden, taps * width)
    widen_bias: Floats  # (blocks, hidden)
    narrow: Floats  # (blocks, width, hidden)
    outlet: Floats  # (outputs, width)

    def __deepcopy__(self, _: object) -> Self:
        return self  # It never changes.

    @property
    def stride(self) -> int:
        return self.inlet.shape[1]

    @property
    def delay(self) -> int:
        """How many of its outputs it looks ahead."""
        return int(self.taps.max(axis=1, initial=0).sum())

    @property
    def weights(self) -> int:
        return sum(array.size for array in (self.inlet, self.widen, self.narrow, self.outlet))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """At half precision, which changes no word."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array.astype(np.float16) for name, array in arrays.items()} | {"taps": self.taps}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Raises ValueError, naming the fault, unless every type, shape and value is in order."""
        sizes: dict[str, int] = {}

        def take(name: str, *axes: str, dtype: type = np.float16, largest: float = 1e3) -> np.ndarray:
            array = arrays.get(name)
            if array is None or array.dtype != dtype or array.ndim != len(axes) or not array.size:
                raise ValueError(f"the network's {name} is missing, empty or of the wrong type")
            if any(
                sizes.setdefault(axis, size) != size for axis, size in zip(axes, array.shape, strict=True)
            ):
                raise ValueError(f"the network's {name} has the wrong shape")
            array = array.astype(np.float32)
            if not np.abs(array).max() <= largest:
                raise ValueError(f"the network's {name} has values out of range")
            return array

        network = cls(
            inlet=take("inlet", "width", "stride", "inputs"),
            inlet_bias=take("inlet_bias", "width"),
            taps=take("taps", "blocks", "taps", dtype=np.int32, largest=_FARTHEST_TAP).astype(np.int32),
            widen=take("widen", "blocks", "hidden", "context"),
            widen_bias=take("widen_bias", "blocks", "hidden"),
            narrow=take("narrow", "blocks", "width", "hidden"),
            outlet=take("outlet", "outputs", "width"),
        )
        if (
            sizes["context"] != sizes["taps"] * sizes["width"]
            or any(sizes[axis] % _TILE for axis in ("width", "hidden", "outputs"))
            or network.stride > _LONGEST_STRIDE
            or network.weights > _MOST_WEIGHTS
        ):
            raise ValueError("the network's sizes do not fit each other, or are too large")
        return network


class Projector:
    """Takes frames in any chunks, and gives one back for each stride, once all that it needs has arrived."""

    def __init__(self, network: Network) -> None:
        self._network = network
        width, _, inputs = network.inlet.shape
        self._unjoined = np.empty((0, inputs), np.float32)
        self._reach = [(max(-min(taps), 0), max(*taps, 0)) for taps in network.taps.tolist()]
        self._context = [np.zeros((behind, width), np.float32) for behind, _ in self._reach]

    def feed(self, frames: Floats, *, last: bool = False) -> Floats:
        network, frames = self._network, np.concatenate((self._unjoined, frames))
        count, width = len(frames) // network.stride, len(network.inlet)
        frames, self._unjoined = np.split(frames, [count * network.stride])
        if not (count or last):
            return np.empty((0, len(network.outlet)), np.float32)

        inlet = network.inlet.reshape(width, -1)
        values = np.tile(network.inlet_bias, (count, 1))
        _add_product(frames.reshape(count, inlet.shape[1]), inlet, values)
        for block, (behind, ahead) in enumerate(self._reach):
            known = np.concatenate(
                (self._context[block], values, np.zeros((ahead * last, width), np.float32))
            )
            count = max(0, len(known) - behind - ahead)
            values, self._context[block] = known[behind : behind + count].copy(), known[count:].copy()
            weights = network.widen[block], network.widen_bias[block], network.narrow[block]
            _add_block(known, network.taps[block] + behind, *weights, values)
        projected = np.zeros((len(values), len(network.outlet)), np.float32)
        _standardise(values)
        _add_product(values, network.outlet, projected)
        return projected


@kernel
def _add_block(known: Floats, taps: Ints, widen: Floats, bias: Floats, narrow: Floats, out: Floats) -> None:
    _standardise(known)
    width = known.shape[1]
    context = np.empty((_BATCH, len(taps) * width), np.float32)
    hidden = np.empty((_BATCH, len(bias)), np.float32)
    for first in range(0, len(out), _BATCH):
        count = min(_BATCH, len(out) - first)
        for t in range(count):
            for tap in range(len(taps)):
                _copy(known[first + t + taps[tap]], context[t, tap * width :])
            _copy(bias, hidden[t])
        _add_product(context[:count], widen, hidden[:count])
        for t in range(count):
            for i in range(len(bias)):
                hidden[t, i] = max(hidden[t, i], np.float32(0))
        _add_product(hidden[:count], narrow, out[first : first + count])


@hot_kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@hot_kernel
def _standardise(values: Floats) -> None:
    for t in range(len(values)):
        row, mean, squares = values[t], np.float32(0), np.float32(0)
        for i in range(len(row)):
            mean += row[i]
        mean /= np.float32(len(row))
        for i in range(len(row)):
            row[i] -= mean
            squares += row[i] * row[i]
        gain = np.float32(1 / np.sqrt(squares / len(row) + EPSILON))
        for i in range(len(row)):
            row[i] *= gain


@hot_kernel
def _add_product(values: Floats, weights: Floats, out: Floats) -> None:
    """out += values @ weights.T. Not BLAS, whose rounding depends on how many frames come at once.

    Sixteen sums run side by side, so that each number that is loaded is used four times.
    """
    last = len(values) - 1
    for n in range(0, len(weights), _TILE):
        p, q, r, s = weights[n], weights[n + 1], weights[n + 2], weights[n + 3]
        for t in range(0, len(values), _TILE):
            a, b = values[t], values[min(t + 1, last)]
            c, d = values[min(t + 2, last)], values[min(t + 3, last)]
            ap = aq = ar = as_ = bp = bq = br = bs = cp = cq = cr = cs = dp = dq = dr = ds = np.float32(0)
            for k in range(len(a)):
                ap, aq, ar, as_ = ap + a[k] * p[k], aq + a[k] * q[k], ar + a[k] * r[k], as_ + a[k] * s[k]
                bp, bq, br, bs = bp + b[k] * p[k], bq + b[k] * q[k], br + b[k] * r[k], bs + b[k] * s[k]
                cp, cq, cr, cs = cp + c[k] * p[k], cq + c[k] * q[k], cr + c[k] * r[k], cs + c[k] * s[k]
                dp, dq, dr, ds = dp + d[k] * p[k], dq + d[k] * q[k], dr + d[k] * r[k], ds + d[k] * s[k]
            sums = ((ap, aq, ar, as_), (bp, bq, br, bs), (cp, cq, cr, cs), (dp, dq, dr, ds))
            for i in range(min(_TILE, len(values) - t)):
                for j in range(_TILE):
                    out[t + i, n + j] += sums[i][j]
