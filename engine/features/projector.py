"""Runs the learned projection on frames as they come."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.arrays import Floats, Ints
from engine.compiled import hot_kernel, kernel
from engine.features.network import EPSILON, PANEL, Network

_ROWS = 6  # frames that meet a panel at once: with AVX2, their sums fill twelve of the sixteen registers
_BATCH = 10 * _ROWS  # frames, whose values stay in the processor's cache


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
        count = len(frames) // network.stride
        frames, self._unjoined = frames[: count * network.stride], frames[count * network.stride :]
        if not (count or last):
            return np.empty((0, len(network.outlet)), np.float32)

        inlet, widen, narrow, outlet = network.panels
        values = network.inlet_bias[None].repeat(count, axis=0)
        _add_product(frames.reshape(count, inlet.shape[1]), inlet, values)
        for block, (behind, ahead) in enumerate(self._reach):
            outside = np.zeros((ahead * last, values.shape[1]), np.float32)
            known = np.concatenate((self._context[block], values, outside))
            count = max(0, len(known) - behind - ahead)
            values, self._context[block] = known[behind : behind + count].copy(), known[count:].copy()
            weights = widen[block], network.widen_bias[block], narrow[block]
            _add_block(known, network.taps[block] + behind, *weights, values)
        projected = np.zeros((len(values), len(network.outlet)), np.float32)
        _standardise(values)
        _add_product(values, outlet, projected)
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
def _add_product(values: Floats, panels: Floats, out: Floats) -> None:
    """out += values @ matrix.T. Not BLAS, whose rounding depends on how many frames come at once."""
    last = len(values) - 1
    for n in range(len(panels)):
        for t in range(0, len(values), _ROWS):
            # Past the end, the last row stands in again, and is written again with the same sums.
            a, b, c = t, min(t + 1, last), min(t + 2, last)
            if c == last:
                _add_tile(values, (a, b, c), panels[n], out, n * PANEL)
            else:
                rows = a, b, c, t + 3, min(t + 4, last), min(t + 5, last)
                _add_tile(values, rows, panels[n], out, n * PANEL)


@intrinsic
def _add_tile(_: Any, values: Any, rows: Any, panel: Any, out: Any, column: Any) -> Any:
    """out[rows, column : column + PANEL] += values[rows] @ panel, for contiguous arrays.

    Spelled out in vectors, since the compiler would not keep the sums in registers by itself.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: tuple) -> None:
        vector = ir.VectorType(ir.FloatType(), PANEL)
        zero, first_lane = context.get_constant(types.intp, 0), ir.VectorType(ir.IntType(32), PANEL)(None)
        values, panel, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 2, 3)
        )

        def address(array: Any, row: ir.Value, column: ir.Value, of: ir.Type = vector) -> ir.Value:
            offset = builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)
            return builder.bitcast(builder.gep(array.data, [offset]), of.as_pointer())

        rows = cgutils.unpack_tuple(builder, arguments[1])
        targets = [address(out, row, arguments[4]) for row in rows]
        sums = [cgutils.alloca_once_value(builder, builder.load(target, align=4)) for target in targets]
        with cgutils.for_range(builder, builder.extract_value(panel.shape, 0)) as loop:
            weights = builder.load(address(panel, loop.index, zero), align=4)
            for row, total in zip(rows, sums, strict=True):
                value = builder.load(address(values, row, loop.index, vector.element))
                value = builder.insert_element(vector(None), value, zero)
                value = builder.shuffle_vector(value, value, first_lane)
                product = builder.fmul(value, weights, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for total, target in zip(sums, targets, strict=True):
            builder.store(builder.load(total), target, align=4)

    is_plain = all(array.layout == "C" and array.dtype == types.float32 for array in (values, panel, out))
    return (types.void(values, rows, panel, out, column), generate) if is_plain else None
