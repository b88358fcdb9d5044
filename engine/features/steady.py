"""Spares the TDNN where the sound is steady and quiet, as in an empty room: its last output stands.

The TDNN then hears a shorter pause than there was. When the sound changes, it is first given the frames that
it would have been holding for its look-ahead, so a soft onset is not lost, and no output comes late.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from engine.features.cmn import DECIBEL
from engine.features.online_tdnn import OnlineTdnn
from engine.features.tdnn import Tdnn
from engine.util.arrays import Floats, Longs
from engine.util.kernels import brief_kernel

_CHANGE = 0.5  # of the smoothed log spectrum, as a root mean square: 2 dB. Steady noise flickers by 0.2.
# Against the speaker's level. A louder sound may pass for a phone at first, and that output would stand.
_QUIET = -15 * DECIBEL
# Steady frames before the output that stands. In noise, a word's soft end is steady too, and the TDNN needs
# about this long to be sure that it is over.
_SETTLING = 24
_RECENT_SHARE, _LONGEST_MEMORY = 0.5, 30  # of each frame in the recent mean; frames in the run's


class Spectrum(NamedTuple):
    """How a static frame's values measure its log spectrum."""

    # A change is the distance between frames, after each value is multiplied by these.
    weights: Floats  # (values,)
    power: int  # which value that is


class _Run(NamedTuple):
    """The frames since the sound last changed."""

    length: Longs  # (1,)
    mean: Floats  # (values,)
    recent: Floats  # (values,)


class SkippingTdnn(OnlineTdnn):
    def __init__(self, tdnn: Tdnn, spectrum: Spectrum) -> None:
        super().__init__(tdnn)
        self._spectrum = spectrum
        self._run = _Run(np.zeros(1, np.int64), *np.zeros((2, len(spectrum.weights)), np.float32))
        self._skipped = np.empty((0, tdnn.inlet[0].size), np.float32)  # the latest, up to the look-ahead
        self._standing = np.zeros((1, len(tdnn.outlet)), np.float32)
        self._unfilled = self._delay = tdnn.delay  # Its first inputs give no outputs.

    def copy(self) -> Self:
        twin = super().copy()
        twin._run = _Run._make(map(copy, self._run))
        return twin

    def _forward(self, joined: Floats, last: bool) -> Floats:
        is_heard = _find_changes(joined, self._spectrum, self._run, self._delay + _SETTLING)
        unfilled = min(self._unfilled, len(joined))
        self._unfilled -= unfilled
        if len(self._skipped) or not is_heard.all():
            outputs = self._with_skips(joined, is_heard, unfilled, last)
        else:
            outputs = super()._forward(joined, last)
        self._standing = outputs[-1:] if len(outputs) else self._standing
        return outputs

    def _with_skips(self, joined: Floats, is_heard: np.ndarray, unfilled: int, last: bool) -> Floats:
        joined = np.concatenate((self._skipped, joined))
        fed, places = _plan(is_heard, len(self._skipped), self._delay)
        self._skipped = joined[max(fed[-1] + 1 if len(fed) else 0, len(joined) - self._delay) :]
        if not (len(fed) or last):
            return self._standing.repeat(len(is_heard), axis=0)
        known = np.concatenate((self._standing, super()._forward(joined[fed], last)))
        return np.concatenate((known[places[unfilled:] - unfilled], known[1 + len(fed) - unfilled :]))


@brief_kernel
def _find_changes(joined: Floats, spectrum: Spectrum, run: _Run, patience: int) -> np.ndarray:
    """For each frame, whether the sound has changed, or been loud, within `patience` frames."""
    weights, power = spectrum
    is_heard, frame = np.empty(len(joined), np.bool_), np.empty(len(weights), np.float32)
    for t in range(len(joined)):
        squares, stride = 0.0, joined.shape[1] // len(weights)
        for i in range(len(weights)):
            frame[i] = 0
            for static in range(stride):
                frame[i] += joined[t, static * len(weights) + i] * weights[i] / stride
            run.recent[i] += _RECENT_SHARE * (frame[i] - run.recent[i])
            squares += (run.recent[i] - run.mean[i]) ** 2
        is_steady = squares <= _CHANGE**2 and frame[power] < _QUIET
        run.length[0] = length = run.length[0] + 1 if is_steady else 1
        for i in range(len(weights)):
            run.mean[i] += (frame[i] - run.mean[i]) / min(length, _LONGEST_MEMORY)
            run.recent[i] = frame[i] if length == 1 else run.recent[i]
        is_heard[t] = length <= patience
    return is_heard


@brief_kernel
def _plan(is_heard: np.ndarray, waiting: int, delay: int) -> tuple[Longs, Longs]:
    """Which to feed, of `waiting` skipped frames and these; and for each of these, how many up to its own."""
    fed, places, count = np.empty(waiting + len(is_heard), np.int64), np.empty(len(is_heard), np.int64), 0
    for t in range(len(is_heard)):
        if is_heard[t]:
            for frame in range(max(fed[count - 1] + 1 if count else 0, waiting + t - delay), waiting + t + 1):
                fed[count], count = frame, count + 1
        places[t] = count
    return fed[:count], places
