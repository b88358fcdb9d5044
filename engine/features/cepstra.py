"""Samples to static frames: MFCCs or warped LPC cepstra, then the log power."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.features.front_end import FrontEnd
from engine.util.arrays import Doubles, Floats, Ints
from engine.util.kernels import hot_kernel, kernel
from engine.util.lazy import derived

POWER_FLOOR = 1e-10  # well below the rounding noise of 16-bit audio
SPECTRUM_FLOOR = 1e-6  # of the frame's power, so that an empty band cannot rule the cepstrum
_LPC_CEPSTRUM_LENGTH = 64  # Each warped coefficient draws on many unwarped ones.
_BATCH = 128  # frames, whose spectra stay in the processor's cache


class Analyser:
    """Cuts samples, fed in any chunks, into frames of shape (frames, cepstra + 1)."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._pending = np.zeros(0, np.float32)

    def feed(self, samples: Floats) -> Floats:
        front_end = self._front_end
        samples = np.concatenate((self._pending, samples), dtype=np.float32)
        count = front_end.statics_in(len(samples))
        self._pending = samples[count * front_end.step :].copy()

        statics = np.empty((count, front_end.cepstra + 1), np.float32)
        windows = np.zeros((min(count, _BATCH), _fft_size(front_end)), np.float32)
        for first in range(0, count, _BATCH):
            self._analyse(samples[first * front_end.step :], windows[: count - first], statics[first:])
        return statics

    def _analyse(self, samples: Floats, windows: Floats, statics: Floats) -> None:
        front_end = self._front_end
        _cut_windows(samples, front_end.step, front_end.pre_emphasis, _hamming(front_end.window), windows)
        if front_end.analysis == "mel":
            # Unless it scales the result, NumPy works in double precision, on two large copies.
            _mfcc(np.fft.rfft(windows, norm="forward"), _mel_bank(front_end), statics)
        else:
            _lpc_cepstra(
                windows, front_end.lpc_order, _warp_matrix(front_end.warp, front_end.cepstra), statics
            )


def to_bands(front_end: FrontEnd, statics: Floats) -> Floats:
    """The energy in each mel band. With one coefficient fewer than there are bands, nothing is lost."""
    shape = np.exp(statics[:, :-1] @ _mel_bank(front_end).cosines)
    total = np.exp(statics[:, -1:]) * (_fft_size(front_end) // 2 + 1)
    return shape * (total / shape.sum(axis=1, keepdims=True))


def from_bands(front_end: FrontEnd, energy: Floats) -> Floats:
    """The static frames of a sound with those energies."""
    power = energy.sum(axis=1, keepdims=True) / (_fft_size(front_end) // 2 + 1) + POWER_FLOOR
    cepstra = np.log(energy + (POWER_FLOOR + SPECTRUM_FLOOR * power)) @ _mel_bank(front_end).cosines.T
    return np.hstack((cepstra, np.log(power)), dtype=np.float32)


def band_centres(front_end: FrontEnd) -> Doubles:
    """In hertz."""
    return _band_corners(front_end)[1:-1]


class _MelBank(NamedTuple):
    first_bin: Ints  # (bands,)
    last_bin: Ints  # (bands,) exclusive
    gain: Floats  # (bands, bins)
    cosines: Floats  # (cepstra, bands)


def _fft_size(front_end: FrontEnd) -> int:
    return 1 << (front_end.window - 1).bit_length()


@lru_cache(16)
def _hamming(length: int) -> Floats:
    return np.hamming(length).astype(np.float32)


def _band_corners(front_end: FrontEnd) -> Doubles:
    limits = np.array([front_end.low_hz, min(front_end.high_hz, front_end.sample_rate / 2)])
    low, high = np.log1p(limits / 700)
    return 700 * np.expm1(np.linspace(low, high, front_end.mel_bands + 2))


@derived
def _mel_bank(front_end: FrontEnd) -> _MelBank:
    bands, corners = front_end.mel_bands, _band_corners(front_end)
    hertz = np.fft.rfftfreq(_fft_size(front_end), 1 / front_end.sample_rate)
    gain = np.array([np.interp(hertz, corners[band : band + 3], (0, 1, 0)) for band in range(bands)])
    angles = np.outer(np.arange(1, front_end.cepstra + 1), np.arange(bands) + 0.5) * np.pi / bands
    return _MelBank(
        first_bin=np.searchsorted(hertz, corners[:-2]).astype(np.int32),
        last_bin=np.searchsorted(hertz, corners[2:]).astype(np.int32),
        gain=gain.astype(np.float32),
        cosines=(np.sqrt(2 / bands) * np.cos(angles)).astype(np.float32),
    )


@lru_cache(16)
def _warp_matrix(warp: float, cepstra: int) -> Doubles:
    """Row n gives warped coefficient n + 1 from the plain ones, 1 onwards.

    The transform puts (w + a) / (1 + a w) in the place of z^-1, so column k is that series to the power k.
    """
    all_pass = np.concatenate(([warp], (1 - warp**2) * (-warp) ** np.arange(cepstra)))
    powers = [all_pass]
    while len(powers) < _LPC_CEPSTRUM_LENGTH:
        powers.append(np.convolve(powers[-1], all_pass)[: cepstra + 1])
    return np.ascontiguousarray(np.array(powers).T[1:])


@hot_kernel
def _cut_windows(samples: Floats, step: int, pre_emphasis: float, taper: Floats, windows: Floats) -> None:
    emphasis = np.float32(pre_emphasis)
    for t in range(len(windows)):
        frame = samples[t * step : t * step + len(taper)]
        offset = np.float32(0)
        for i in range(len(frame)):
            offset += frame[i]
        # What pre-emphasis leaves of a constant offset in the recording.
        offset *= (np.float32(1) - emphasis) / np.float32(len(frame))
        for i in range(len(frame) - 1):
            windows[t, i + 1] = (frame[i + 1] - emphasis * frame[i] - offset) * taper[i + 1]


@kernel
def _mfcc(spectra: NDArray[np.complexfloating], bank: _MelBank, statics: Floats) -> None:
    energy, unscale = np.empty(len(bank.gain), np.float64), (2.0 * (spectra.shape[1] - 1)) ** 2
    bins = np.empty(spectra.shape[1])
    for t in range(len(spectra)):
        for k in range(len(bins)):
            real, imaginary = np.float64(spectra[t, k].real), np.float64(spectra[t, k].imag)
            bins[k] = real * real + imaginary * imaginary
        power = 0.0
        for band in range(len(energy)):
            total = 0.0
            for k in range(np.uint32(bank.first_bin[band]), np.uint32(bank.last_bin[band])):
                total += bank.gain[band, k] * bins[k]
            energy[band] = total * unscale
            power += energy[band]
        power = power / spectra.shape[1] + POWER_FLOOR
        for band in range(len(energy)):
            energy[band] = np.log(energy[band] + POWER_FLOOR + SPECTRUM_FLOOR * power)
        _project(bank.cosines, energy, statics[t])
        statics[t, -1] = np.log(power)


@kernel
def _lpc_cepstra(windows: Floats, order: int, warp: Doubles, statics: Floats) -> None:
    correlation = np.empty(order + 1)
    predictor = np.empty(order + 1)
    cepstrum = np.empty(warp.shape[1])
    for t in range(len(windows)):
        for lag in range(order + 1):
            early, late = windows[t, : windows.shape[1] - lag], windows[t, lag:]
            total = 0.0
            for i in range(len(early)):
                total += np.float64(early[i]) * late[i]
            correlation[lag] = total
        statics[t, -1] = np.log(correlation[0] + POWER_FLOOR)
        correlation[0] += POWER_FLOOR + SPECTRUM_FLOOR * correlation[0]
        _levinson(correlation, predictor)
        for n in range(1, len(cepstrum) + 1):  # c[n] = a[n] + sum over k of (n - k) / n * a[k] * c[n - k]
            total = n * predictor[n] if n <= order else 0.0
            for k in range(1, min(n, order + 1)):
                total += (n - k) * predictor[k] * cepstrum[n - k - 1]
            cepstrum[n - 1] = total / n
        _project(warp, cepstrum, statics[t])


@hot_kernel
def _levinson(correlation: Doubles, predictor: Doubles) -> None:
    """Fill `predictor[1:]` so that a sample is best predicted by the sum of predictor[k] * x[n - k]."""
    error = correlation[0]
    for n in range(1, len(correlation)):
        reflection = correlation[n]
        for k in range(1, n):
            reflection -= predictor[k] * correlation[n - k]
        reflection /= error
        for k in range(1, n // 2 + 1):
            low, high = predictor[k], predictor[n - k]
            predictor[k], predictor[n - k] = low - reflection * high, high - reflection * low
        predictor[n] = reflection
        error *= 1 - reflection * reflection


@hot_kernel
def _project(matrix: Floats | Doubles, vector: Doubles, out: Floats) -> None:
    for row in range(len(matrix)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        out[row] = total
