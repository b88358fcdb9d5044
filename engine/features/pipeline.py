"""Static frames to finished ones: normalised, with their differences, stream beside stream."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from engine.features.cmn import DECIBEL, OnlineCmn
from engine.features.front_end import FrontEnd, Term
from engine.features.online_tdnn import OnlineTdnn
from engine.features.steady import SkippingTdnn, Spectrum
from engine.util.arrays import Floats, Ints
from engine.util.kernels import hot_kernel, inline_kernel
from engine.util.lazy import derived

_REACH = 4  # frames to either side
_SEGMENT_REACH = 12  # Segments are cut off this far away, so that live audio need not wait for their end.
_SHAPE_CEPSTRA = 8
_QUIETEST = -65 * DECIBEL  # Below this, relative to the peak, all silences are alike.

_STATIC = {0: 1}
_DELTA = {-2: -1, 2: 1}  # over 40 ms
_SECOND_DELTA = {-3: 1, -1: -1, 1: -1, 3: 1}  # the next frame's delta less the last one's
_THIRD_DELTA = {-4: -1, -2: 2, 2: -2, 4: 1}
_TAPS: dict[Term, list[dict[int, int]]] = {
    "cepstra": [_STATIC],
    "delta": [_DELTA],
    "long_delta": [{-4: -1, 4: 1}],
    "second_delta": [_SECOND_DELTA],
    "third_delta": [_THIRD_DELTA],
    "variable_delta": [{}],  # no fixed filter: `_difference_segments` fills it in
    "power": [_STATIC],
    "power_delta": [_DELTA],
    "power_second_delta": [_SECOND_DELTA],
    "power_third_delta": [_THIRD_DELTA],
    "seven_frames": [{lag: 1} for lag in range(-3, 4)],
}


class _Filters(NamedTuple):
    column: Ints  # (values,) of the static frame
    taps: Floats  # (values, 2 * _REACH + 1)
    variable: Ints  # the values that are differences between segments
    projection: Floats  # (dimensions, values), or no rows


class FeaturePipeline:
    """Takes static frames in any chunks, and gives each back, finished, once its look-ahead has arrived."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._filters, self._segment_distance = _filters(front_end), float(front_end.segment_distance)
        self._cmn = OnlineCmn(front_end)
        self._tdnn = front_end.network and (
            SkippingTdnn(front_end.network, _spectrum(front_end))
            if front_end.skips_steady
            else OnlineTdnn(front_end.network)
        )
        self._reach = _SEGMENT_REACH if len(self._filters.variable) else _REACH
        self._delay = max(self._reach, round(front_end.look_ahead_ms / front_end.step_ms))
        self._statics = self._estimates = np.empty((0, front_end.cepstra + 1), np.float32)
        self._done = 0  # frames at the head of the buffers that are kept only as context
        self._stride, self._tdnn_delay = (
            front_end.stride,
            front_end.network.delay if front_end.network else 0,
        )

    def copy(self) -> Self:
        """One that goes on from here by itself."""
        twin = copy(self)
        twin._cmn = self._cmn.copy()
        twin._tdnn = self._tdnn and self._tdnn.copy()
        return twin

    def released(self, statics: int) -> int:
        """How many frames it has given in all, once it has been fed so many."""
        return max(0, (statics - self._delay) // self._stride - self._tdnn_delay)

    def feed(self, statics: Floats, *, last: bool = False) -> Floats:
        """Shape (frames, dimensions). `last` says that no more will come, and releases all."""
        self._statics = np.concatenate((self._statics, statics))
        self._estimates = np.concatenate((self._estimates, self._cmn.track(statics)))
        ready = max(self._done, len(self._statics) - (0 if last else self._delay))
        frames = self._finish(ready - self._done)

        spent = max(0, ready - self._reach)
        self._statics, self._estimates = self._statics[spent:], self._estimates[spent:]
        self._done = ready - spent
        return self._tdnn.feed(frames, last=last) if self._tdnn else frames

    def _finish(self, count: int) -> Floats:
        filters = self._filters
        values = np.empty((count, len(filters.column)), np.float32)
        _assemble(self._statics, self._estimates, self._done, self._delay, filters, values)
        if len(filters.variable):
            _difference_segments(self._statics, self._done, self._segment_distance, filters, values)
        if not len(filters.projection):
            return values
        frames = np.empty((count, len(filters.projection)), np.float32)
        _project(values, filters.projection, frames)
        return frames


def compute_features(front_end: FrontEnd, statics: Floats) -> Floats:
    """A whole recording at once."""
    return FeaturePipeline(front_end).feed(statics, last=True)


@derived
def _filters(front_end: FrontEnd) -> _Filters:
    values = [
        (column, taps)
        for stream in front_end.streams
        for term in stream
        for taps in _TAPS[term]
        for column in front_end.columns(term)
    ]
    return _Filters(
        column=np.array([column for column, _ in values], np.int32),
        taps=np.array(
            [[taps.get(lag, 0) for lag in range(-_REACH, _REACH + 1)] for _, taps in values], np.float32
        ),
        variable=np.flatnonzero([not taps for _, taps in values]).astype(np.int32),
        projection=np.array(sum(front_end.projection, ()), np.float32).reshape(-1, len(values)),
    )


@derived
def _spectrum(front_end: FrontEnd) -> Spectrum:
    """By the power, and the shape that the first cepstra give."""
    column, taps, *_ = _filters(front_end)
    is_static, is_power = taps[:, _REACH] == 1, column == front_end.cepstra
    weights = is_static * np.where(is_power, 1, (column < _SHAPE_CEPSTRA) / np.sqrt(front_end.mel_bands))
    return Spectrum(weights.astype(np.float32), int(np.argmax(is_static & is_power)))


@hot_kernel
def _assemble(
    statics: Floats, estimates: Floats, first: int, delay: int, filters: _Filters, frames: Floats
) -> None:
    last, power = len(statics) - 1, statics.shape[1] - 1
    for t in range(first, first + len(frames)):
        # One estimate serves a frame's whole context, so that its drift stays out of the differences.
        estimate = estimates[min(t + delay, last)]
        for i in range(frames.shape[1]):
            column = filters.column[i]
            lowest = np.float32(_QUIETEST if column == power else -np.inf)
            total = np.float32(0)
            for tap in range(2 * _REACH + 1):
                if filters.taps[i, tap] != 0:
                    value = statics[min(max(t + tap - _REACH, 0), last), column] - estimate[column]
                    total += filters.taps[i, tap] * max(value, lowest)
            frames[t - first, i] = total


@hot_kernel
def _difference_segments(
    statics: Floats, first: int, distance: float, filters: _Filters, frames: Floats
) -> None:
    """The mean of the next segment less that of the last: a difference at a variable frame rate."""
    for t in range(first, first + len(frames)):
        for step in (-1, 1):
            limit = min(max(t + step * _SEGMENT_REACH, 0), len(statics) - 1)
            near = _segment_edge(statics, t, step, limit, distance)
            near += step * (near != limit)
            far = _segment_edge(statics, near, step, limit, distance)
            for i in filters.variable:
                total = 0.0
                for u in range(near, far + step, step):
                    total += statics[u, filters.column[i]]
                frames[t - first, i] += step * total / (abs(far - near) + 1)


@inline_kernel
def _segment_edge(statics: Floats, t: int, step: int, limit: int, distance: float) -> int:
    while t != limit:
        squares = 0.0
        for column in range(statics.shape[1] - 1):
            squares += (statics[t + step, column] - statics[t, column]) ** 2
        if squares > distance**2:
            break
        t += step
    return t


@hot_kernel
def _project(values: Floats, projection: Floats, frames: Floats) -> None:
    """Not BLAS, whose rounding depends on how many frames come at once."""
    for t in range(len(frames)):
        for i in range(len(projection)):
            total = np.float32(0)
            for j in range(values.shape[1]):
                total += projection[i, j] * values[t, j]
            frames[t, i] = total
