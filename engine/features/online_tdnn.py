"""Runs the TDNN on frames as they come."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from engine.features.matmul import Packed, add_product
from engine.features.tdnn import EPSILON, PackedTdnn, Tdnn, gate
from engine.util.arrays import Floats, Ints
from engine.util.kernels import hot_kernel, kernel

_BATCH = 96  # frames, whose values stay in the processor's cache


class _State(NamedTuple):
    """What each block keeps of the frames so far."""

    held: Ints  # (blocks,) how many frames its taps still need
    values: Floats  # (blocks, frames, width) x at those frames
    tapped: Floats  # (blocks, frames, units) what the taps read there
    cells: Floats  # (blocks, memory)


class OnlineTdnn:
    """Takes frames in any chunks, and gives one back for each stride, once all that it needs has arrived."""

    def __init__(self, tdnn: Tdnn) -> None:
        self._tdnn, packed = tdnn, tdnn.packed
        (width, _, inputs), (blocks, hidden) = tdnn.inlet.shape, tdnn.widen_bias.shape
        self._unjoined, span = np.empty((0, inputs), np.float32), max(packed.behind + packed.ahead)
        self._state = _State(
            held=packed.behind.copy(),
            values=np.zeros((blocks, span, width), np.float32),
            tapped=np.zeros((blocks, span, width if tdnn.filters is None else hidden), np.float32),
            cells=np.zeros((blocks, tdnn.memory), np.float32),
        )

    def copy(self) -> Self:
        twin = copy(self)
        twin._state = _State._make(array.copy() for array in self._state)
        return twin

    def feed(self, frames: Floats, *, last: bool = False) -> Floats:
        tdnn, frames = self._tdnn, np.concatenate((self._unjoined, frames))
        count = len(frames) // tdnn.stride
        frames, self._unjoined = frames[: count * tdnn.stride], frames[count * tdnn.stride :]
        return self._forward(frames.reshape(count, tdnn.inlet[0].size), last)

    def _forward(self, joined: Floats, last: bool) -> Floats:
        return _run(self._tdnn.packed, joined, self._state, last)


@kernel
def _run(tdnn: PackedTdnn, joined: Floats, state: _State, last: bool) -> Floats:
    outputs = np.zeros((len(joined) + tdnn.ahead.sum(), len(tdnn.outlet.step)), np.float32)
    done = 0
    for first in range(0, max(len(joined), last), _BATCH):
        inputs = joined[first : first + _BATCH]
        values = np.empty((len(inputs), len(tdnn.inlet_bias)), np.float32)
        for t in range(len(values)):
            _copy(tdnn.inlet_bias, values[t])
        add_product(inputs, tdnn.inlet, values)
        for block in range(len(state.held)):
            values = _run_block(tdnn, block, values, state, last and first + _BATCH >= len(joined))
        _layer_norm(values)
        add_product(values, tdnn.outlet, outputs[done:][: len(values)])
        done += len(values)
    return outputs[:done]


@kernel
def _run_block(tdnn: PackedTdnn, block: int, new: Floats, state: _State, last: bool) -> Floats:
    """The block's output, for as many frames as its taps can now reach."""
    taps, behind, ahead, held = tdnn.taps[block], tdnn.behind[block], tdnn.ahead[block], state.held[block]
    widen = Packed(tdnn.widen.panels[block], tdnn.widen.step[block], tdnn.widen.totals[block])
    narrow = Packed(tdnn.narrow.panels[block], tdnn.narrow.step[block], tdnn.narrow.totals[block])
    filters, bias, known = tdnn.filters[block], tdnn.widen_bias[block], held + len(new) + ahead * last

    values = np.zeros((known, new.shape[1]), np.float32)
    tapped = np.zeros((known, state.tapped.shape[2]), np.float32)
    _copy_rows(state.values[block, behind:held], values[behind:])
    _copy_rows(state.tapped[block, :held], tapped)
    _copy_rows(new, values[held:])
    _layer_norm(new)
    if len(filters):
        add_product(new, widen, tapped[held:][: len(new)])
    else:
        _copy_rows(new, tapped[held:])
    count = max(0, known - behind - ahead)
    state.held[block] = known - count
    _copy_rows(values[behind + count :], state.values[block, behind:])
    _copy_rows(tapped[count:], state.tapped[block])

    hidden = np.empty((count, len(bias)), np.float32)
    for t in range(count):
        _copy(bias, hidden[t])
        for k in range(len(filters)):
            _add_weighted(tapped[behind + t + taps[k]], filters[k], hidden[t])
    if not len(filters):
        spliced = np.empty((count, len(taps) * new.shape[1]), np.float32)
        for t, k in np.ndindex(count, len(taps)):
            _copy(tapped[behind + t + taps[k]], spliced[t, k * new.shape[1] :])
        add_product(spliced, widen, hidden)
    active, out = np.empty((count, len(bias) - tdnn.memory), np.float32), values[behind:][:count]
    _activate(hidden, state.cells[block], active)
    add_product(active, narrow, out)
    return out


@hot_kernel
def _activate(hidden: Floats, cells: Floats, active: Floats) -> None:
    plain = active.shape[1] - len(cells)
    for t in range(len(hidden)):
        row, out = hidden[t], active[t]
        for i in range(plain):
            out[i] = max(row[i], np.float32(0))
        news, gates = row[plain:], row[plain + len(cells) :]
        for i in range(len(cells)):
            cells[i] += gate(gates[i]) * (news[i] - cells[i])
        _copy(cells, out[plain:])


@hot_kernel
def _layer_norm(values: Floats) -> None:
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
def _add_weighted(source: Floats, weights: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] += weights[i] * source[i]


@hot_kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@hot_kernel
def _copy_rows(source: Floats, target: Floats) -> None:
    for t in range(len(source)):
        _copy(source[t], target[t])
