"""Downmixing: any number of channels, to one."""

import numpy as np

from engine.audio.track import Block
from engine.util.arrays import Floats

_OPPOSED = -0.3  # the correlation below which a channel would cancel the loudest one
_FRAME_SECONDS = 0.03
_STEP_SECONDS = 0.02
_SPEECH_DYNAMICS = 10.0  # Speech has frames with this many times its pauses' power; hum and hiss have none.
_FAINT = 2.0**-8  # Much below this peak, the front end would take pauses and then words for digital silence.
_NOTHING = 2.0**-30  # what a lossy codec makes of zeros


class Mixer:
    """For files. It goes by all the audio so far, so that a pause changes nothing."""

    def __init__(self) -> None:
        self._covariance = np.zeros((0, 0))
        self._has_speech = np.zeros(0, bool)
        self._peak = 0.0

    def mix(self, block: Block) -> Floats:
        if block.samples.shape[1] > 1:
            return self._amplify(self._average(block))
        return block.samples[:, 0] if block.is_16_bit else self._amplify(block.samples[:, 0])

    def _average(self, block: Block) -> Floats:
        """With channels in opposite phase inverted, and steady noise left out if another has speech."""
        channels = np.ascontiguousarray(block.samples.T)
        count = len(channels)
        if count != len(self._has_speech):
            self._covariance, self._has_speech = np.zeros((count, count)), np.zeros(count, bool)
        centred = channels - channels.mean(axis=1, keepdims=True)
        self._covariance += centred @ centred.T
        self._has_speech |= _has_speech(centred, round(_FRAME_SECONDS * block.rate))

        is_used = self._has_speech if self._has_speech.any() else np.ones(count, bool)
        return (_polarities(self._covariance, is_used) * is_used / count).astype(np.float32) @ channels

    def _amplify(self, samples: Floats) -> Floats:
        if self._peak >= _FAINT:
            return samples
        self._peak = max(self._peak, float(samples.max()), -float(samples.min()))
        # The front end takes all that 16 bits can hold.
        if _NOTHING < self._peak < _FAINT and (samples * 2**15 % 1).any():
            return samples * np.float32(_FAINT / self._peak)
        return samples


class LiveMixer:
    """Averages channels, with those in opposite phase inverted, in equal steps so that no cut matters.

    Unlike `Mixer` it drops no channel and adds no gain: that takes seconds of audio, and it may not wait.
    """

    def __init__(self, channels: int, rate: float) -> None:
        self.channels, self._step = channels, round(_STEP_SECONDS * rate)
        self._covariance = np.zeros((channels, channels))
        self._waiting = np.zeros((0, channels), np.float32)

    def mix(self, samples: Floats) -> Floats:
        """From shape (frames, channels). Less than a step is held back."""
        samples = np.concatenate((self._waiting, samples))
        whole = len(samples) - len(samples) % self._step
        self._waiting, mono = samples[whole:].copy(), np.empty(whole, np.float32)
        for first in range(0, whole, self._step):
            mono[first : first + self._step] = self._average(samples[first : first + self._step])
        return mono

    def flush(self) -> Floats:
        rest, self._waiting = self._waiting, self._waiting[:0]
        return self._average(rest) if len(rest) else rest[:, 0]

    def _average(self, samples: Floats) -> Floats:
        centred = samples - samples.mean(axis=0, dtype=np.float64)
        self._covariance += centred.T @ centred
        signs = _polarities(self._covariance, np.ones(self.channels, bool))
        # The first channel keeps its sign, or the sound would invert whenever another became the loudest.
        return (samples * (signs * signs[0]).astype(np.float32)).mean(axis=1)


def _polarities(covariance: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """-1 for each channel that would cancel the loudest of those used, and 1 for the others."""
    power = covariance.diagonal()
    loudest = np.argmax(power * is_used)
    return np.where(covariance[loudest] < _OPPOSED * np.sqrt(power * power[loudest]), -1, 1)


def _has_speech(channels: Floats, frame: int) -> np.ndarray:
    frames = channels[:, : channels.shape[1] // frame * frame].reshape(len(channels), -1, frame)
    if not frames.size:
        return np.zeros(len(channels), bool)
    power = np.einsum("cfs,cfs->cf", frames, frames)
    return power.max(axis=1) > _SPEECH_DYNAMICS * np.quantile(power, 0.1, axis=1)
