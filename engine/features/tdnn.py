"""The learned projection: a small time-delay neural network (TDNN) between the spectrum and the codebooks.

A few frames in a row are joined into one, x, which passes through residual blocks:

    hidden[t] = bias + sum over the taps of  filter[tap] * (widen @ layer_norm(x[t + tap]))
    x[t] += narrow @ (the rectified hidden units, then the memory cells)

The last hidden units are not rectified. They come in pairs, which feed a cell and open its gate, as in Feng
et al., "Were RNNs All We Needed?":

    cell[t] = cell[t - 1] + gate(the second) * (the first - cell[t - 1])

A TDNN without filters has a `widen` of its own for each tap. Outside the recording, x is zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from engine.features.matmul import Packed, pack
from engine.features.tiles import PANEL
from engine.util.arrays import Floats, Ints
from engine.util.kernels import inline_kernel

EPSILON = 1e-5  # added to a variance
LEAST_GATE = 0.01  # so that a cell forgets within the windows that it was trained on
LARGEST = {"width": 512, "hidden": 1024, "blocks": 16, "outputs": 128, "stride": 4, "taps": 5, "inputs": 512}
_FARTHEST_TAP = 16


@inline_kernel
def gate(x: np.float32) -> np.float32:
    """An S from LEAST_GATE to one. Unlike the logistic function, it vectorises."""
    swing = np.float32((1 - LEAST_GATE) / 2)
    return np.float32(LEAST_GATE) + swing + swing * x / np.sqrt(np.float32(1) + x * x)


class PackedTdnn(NamedTuple):
    """The arrays of `widen` and `narrow` have one more axis, in front, for the blocks."""

    inlet: Packed
    inlet_bias: Floats
    taps: Ints
    behind: Ints  # (blocks,) how many frames each looks back
    ahead: Ints
    widen: Packed
    filters: Floats  # of no taps, if it has none
    widen_bias: Floats
    memory: int
    narrow: Packed
    outlet: Packed


@dataclass(frozen=True, eq=False, repr=False)
class Tdnn:
    inlet: Floats  # (width, stride, inputs)
    inlet_bias: Floats  # (width,)
    taps: Ints  # (blocks, taps)
    widen: Floats  # (blocks, hidden, width); without filters, (blocks, hidden, taps * width)
    widen_bias: Floats  # (blocks, hidden)
    narrow: Floats  # (blocks, width, hidden - memory)
    outlet: Floats  # (outputs, width)
    filters: Floats | None = None  # (blocks, taps, hidden)

    @property
    def stride(self) -> int:
        return self.inlet.shape[1]

    @cached_property
    def delay(self) -> int:
        """How many of its outputs it looks ahead."""
        return int(self.taps.max(axis=1, initial=0).sum())

    @property
    def memory(self) -> int:
        """Cells in each block."""
        return self.widen.shape[1] - self.narrow.shape[2]

    @property
    def bits(self) -> int:
        """Of the blocks' products. Those without filters were trained in floats, and need the precision."""
        return 16 if self.filters is None else 8

    @property
    def weights(self) -> int:
        return sum(array.size for array in (self.inlet, self.widen, self.narrow, self.outlet))

    @cached_property
    def packed(self) -> PackedTdnn:
        def pack_each(matrices: Floats) -> Packed:
            return Packed(*map(np.stack, zip(*(pack(each.T, self.bits) for each in matrices), strict=True)))

        return PackedTdnn(
            inlet=pack(self.inlet.reshape(len(self.inlet), -1).T, 16),
            inlet_bias=self.inlet_bias,
            taps=self.taps,
            behind=-self.taps.min(axis=1, initial=0),
            ahead=self.taps.max(axis=1, initial=0),
            widen=pack_each(self.widen),
            filters=np.zeros((len(self.taps), 0, 0), np.float32) if self.filters is None else self.filters,
            widen_bias=self.widen_bias,
            memory=self.memory,
            narrow=pack_each(self.narrow),
            outlet=pack(self.outlet.T, 16),
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        """At half precision, which changes no word."""
        arrays = {field.name: getattr(self, field.name) for field in fields(self)}
        halved = {name: each.astype(np.float16, "C") for name, each in arrays.items() if each is not None}
        return halved | {"taps": self.taps}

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

        tdnn = cls(
            inlet=take("inlet", "width", "stride", "inputs"),
            inlet_bias=take("inlet_bias", "width"),
            taps=take("taps", "blocks", "taps", dtype=np.int32, largest=_FARTHEST_TAP).astype(np.int32),
            widen=take("widen", "blocks", "hidden", "context"),
            widen_bias=take("widen_bias", "blocks", "hidden"),
            narrow=take("narrow", "blocks", "width", "active"),
            outlet=take("outlet", "outputs", "width"),
            filters=take("filters", "blocks", "taps", "hidden") if "filters" in arrays else None,
        )
        if (
            sizes["context"] != sizes["width"] * (sizes["taps"] if tdnn.filters is None else 1)
            or not 0 <= 2 * tdnn.memory <= sizes["hidden"]
            or any(sizes[axis] % PANEL for axis in ("width", "hidden", "active", "outputs"))
            or any(sizes[axis] > most for axis, most in LARGEST.items())
        ):
            raise ValueError("the network's sizes do not fit each other, or are too large")
        return tdnn
