"""Aligns a text with a recording of any length by the monophones, a window at a time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.training.cutting.banded import GARBAGE, PAUSE, REACH, band_along, forward_backward, search
from engine.training.cutting.inputs import Features, Transcript
from engine.training.cutting.monophones import Monophones, likelihood_ratios
from engine.training.cutting.passages import NOT_WRITTEN, Stretch
from engine.util.arrays import Floats, Ints

_WINDOW, _LOOK_AHEAD = 2500, 500  # frames
_LOST = 0.4  # of the model's usual LLR. Below this, the position is sought anew,
_SEARCH_REACH = 100_000  # up to so far from the last that was sure.
_FITS = 0.15  # of the usual LLR, for a passage to be kept
_LEAST_SPEECH = 50  # frames, to tell anything by


class _Window(NamedTuple):
    occupancy: Floats
    position: Ints
    llr: Floats


def align_in_windows(
    model: Monophones, features: Features, transcript: Transcript, frame_seconds: float
) -> tuple[list[Stretch], Floats]:
    """What is said when; and the counts for a better model."""
    aligner, counts = _Aligner(model, transcript), np.zeros_like(model.weights)
    stretches: list[Stretch] = []
    for start in range(0, len(features.frames), _WINDOW):
        end = start + _WINDOW + _LOOK_AHEAD
        shares = model.quantise(features.frames.between(start, end))
        window = aligner.advance(model.likelihoods(shares), features.is_speech[start:end])
        counts += model.count(shares[:_WINDOW], window.occupancy)

        token = np.where(window.occupancy[:, GARBAGE] > 0.5, NOT_WRITTEN, transcript.token[window.position])
        is_said = window.occupancy[:, PAUSE] < 0.5
        changes = np.flatnonzero((np.diff(token) != 0) | np.diff(is_said)) + 1
        for first, last in pairwise([0, *changes.tolist(), len(token)]):
            if is_said[first]:
                fit = float((window.llr[first:last] - _FITS * model.llr).sum())
                times = (start + first) * frame_seconds, (start + last) * frame_seconds
                stretches.append(Stretch(int(token[first]), *times, fit))
    return stretches, counts


class _Aligner:
    def __init__(self, model: Monophones, transcript: Transcript) -> None:
        self._transcript, self._frames_a_phone = transcript, model.frames_a_phone
        self._least_llr, self._position = _LOST * model.llr, 0
        self._searched = range(transcript.positions)  # At first, a chapter may be anywhere in its book.

    def advance(self, likelihoods: Floats, is_speech: np.ndarray) -> _Window:
        """The frames that are only looked ahead at are left out."""
        onward, string = np.cumsum(is_speech) / self._frames_a_phone, self._transcript.string
        window = self._align(likelihoods, self._position + onward, self._position, None)
        if self._is_lost(window, is_speech):
            end = int(search(likelihoods[-_LOOK_AHEAD:], string, self._searched, self._frames_a_phone)[-1])
            other = self._align(likelihoods, end - onward[-1] + onward, None, end)
            if not self._is_lost(other, is_speech):
                turn = np.argmax(np.cumsum(np.append(0, window.llr - other.llr)))
                for column, better in zip(window, other, strict=True):
                    column[turn:] = better[turn:]
        self._position = int(window.position[:_WINDOW][-1])
        if window.llr[is_speech].sum() > self._least_llr * max(is_speech.sum(), _LOOK_AHEAD):
            nearest, farthest = self._position - _SEARCH_REACH, self._position + _SEARCH_REACH
            self._searched = range(max(0, nearest), min(farthest, self._transcript.positions))
        return _Window(window.occupancy[:_WINDOW], window.position[:_WINDOW], window.llr[:_WINDOW])

    def _is_lost(self, window: _Window, is_speech: np.ndarray) -> bool:
        llr = window.llr[-_LOOK_AHEAD:][is_speech[-_LOOK_AHEAD:]]
        return bool(len(llr) >= _LEAST_SPEECH and llr.mean() < self._least_llr)

    def _align(
        self, likelihoods: Floats, positions: np.ndarray, start: int | None, end: int | None
    ) -> _Window:
        transcript, frames_a_phone = self._transcript, self._frames_a_phone
        band = band_along(positions, REACH, transcript.string, start, end)
        found = forward_backward(likelihoods, transcript.string, band, frames_a_phone)
        llr = likelihood_ratios(likelihoods, found, transcript, band, frames_a_phone)
        return _Window(found.occupancy, found.position, llr)
