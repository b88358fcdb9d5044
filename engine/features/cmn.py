"""Online cepstral mean normalisation (CMN): one method for short, long and live audio.

The channel is the mean cepstrum, with loud frames counting most and the background not at all, so that it
holds through a pause of any length. It starts from the training speech's mean, because one word is too
little to estimate it from. The loudness is the recent peak of the power. Neither depends on the gain.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from engine.features.cepstra import POWER_FLOOR
from engine.features.front_end import FrontEnd
from engine.util.arrays import Doubles, Floats
from engine.util.kernels import hot_kernel
from engine.util.lazy import derived

DECIBEL = np.log(10) / 10  # in units of log power
LOUDNESS_EXPONENT = 0.25  # A frame counts in the mean by its power to this exponent.
_MEMORY_SECONDS = 10
_PEAK_FALL = 1.0 * DECIBEL  # a second
_NEAR_PEAK = 15 * DECIBEL  # Sound within this of the peak holds it.
_RELEASE = 20 * DECIBEL  # a second, once the hold is over
_BACKGROUND_RISE = 3.0 * DECIBEL  # a second
_HEADROOM = 22 * DECIBEL  # Until someone speaks, the peak is taken to lie this far above the background.
_FLUTTER = 4 * DECIBEL  # A frame starts to count this far above the background, and fully at twice that.
_DIGITAL_SILENCE = np.log(10 * POWER_FLOOR)

_LEVELS = np.dtype(
    [(name, "f8") for name in ("peak", "background", "weight", "last", "before_last", "seconds_away")]
)
_FIRST_LEVELS = np.array([(-np.inf, np.inf, 0, np.inf, np.inf, 0)], _LEVELS)


class _Tracker(NamedTuple):
    frame_seconds: float
    prior_frames: float
    hold_seconds: float
    prior_mean: Doubles  # (cepstra,)
    weighted_sum: Doubles  # (cepstra,)
    levels: np.ndarray  # (1,) of _LEVELS


class OnlineCmn:
    def __init__(self, front_end: FrontEnd) -> None:
        self._tracker = _Tracker(
            frame_seconds=front_end.step_seconds,
            prior_frames=front_end.prior_ms / front_end.step_ms,
            hold_seconds=(front_end.peak_hold_ms or np.inf) / 1000,
            prior_mean=_prior_mean(front_end),
            weighted_sum=np.zeros(front_end.cepstra),
            levels=_FIRST_LEVELS.copy(),
        )

    def copy(self) -> Self:
        twin, tracker = copy(self), self._tracker
        twin._tracker = tracker._replace(
            weighted_sum=tracker.weighted_sum.copy(), levels=tracker.levels.copy()
        )
        return twin

    def track(self, statics: Floats) -> Floats:
        """For each static frame, the channel and the loudness as known once that frame has been heard."""
        estimates = np.empty_like(statics)
        _track(self._tracker, statics, estimates)
        return estimates


@derived
def _prior_mean(front_end: FrontEnd) -> Doubles:
    return np.array(front_end.prior_mean or np.zeros(front_end.cepstra))


@hot_kernel
def _track(tracker: _Tracker, statics: Floats, estimates: Floats) -> None:
    levels = tracker.levels[0]
    for t in range(len(statics)):
        power = statics[t, -1]
        is_sound = power > _DIGITAL_SILENCE  # Zeros say nothing of the room or the microphone,
        held = max(power, levels.last, levels.before_last)  # and nor does a window that is partly zeros.
        levels.before_last, levels.last = levels.last, power if is_sound else np.inf
        is_near = power > levels.peak - _NEAR_PEAK
        levels.seconds_away = 0 if is_near else levels.seconds_away + tracker.frame_seconds
        if levels.seconds_away > tracker.hold_seconds:  # Or a loud voice would mask the next, quieter one.
            levels.peak -= _RELEASE * tracker.frame_seconds
        if is_sound:
            levels.peak = max(power, levels.peak - _PEAK_FALL * tracker.frame_seconds)
            levels.background = min(held, levels.background + _BACKGROUND_RISE * tracker.frame_seconds)
            prominence = min(max((power - levels.background) / _FLUTTER - 1, 0), 1)
            weight = prominence * np.exp(LOUDNESS_EXPONENT * power)
            retention = 1 - prominence * tracker.frame_seconds / _MEMORY_SECONDS
            levels.weight = retention * levels.weight + weight
            for i in range(len(tracker.weighted_sum)):
                tracker.weighted_sum[i] = retention * tracker.weighted_sum[i] + weight * statics[t, i]

        loudness = max(levels.peak, levels.background + _HEADROOM) if levels.background < np.inf else 0.0
        prior = tracker.prior_frames * np.exp(LOUDNESS_EXPONENT * loudness)
        for i in range(len(tracker.weighted_sum)):
            estimates[t, i] = (tracker.weighted_sum[i] + prior * tracker.prior_mean[i]) / (
                levels.weight + prior
            )
        estimates[t, -1] = loudness
