"""The smallest of semi-continuous models: one codebook of a few dozen codewords, and two states a phone.

It serves only to cut. Its likelihoods are dense matrices, as `banded` wants them.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from engine.training.cutting.banded import GARBAGE, PAUSE, Band, Posteriors, forward
from engine.training.cutting.inputs import Transcript
from engine.training.hmm.kmeans import kmeans_codebooks
from engine.util.arrays import Floats

_PRIOR_FRAMES, _LEAST_LIKELIHOOD = 5, 0.01
_SHARPNESS = 8  # of a frame's division among the codewords
_GARBAGE_BONUS = 1.1  # over the mean of all phones, since even a wrong text can bend to fit somewhat


@dataclass(frozen=True)
class Monophones:
    """Likelihoods are relative to that of any frame at all, so above 1 they speak for a state."""

    centres: Floats  # (codewords, dimensions)
    variance: float
    prior: Floats  # (codewords,)
    weights: Floats  # (states, codewords), over the prior
    frames_a_phone: float = 3  # pauses aside
    llr: float = 0  # the mean of `likelihood_ratios` over the speech that it was trained on

    @classmethod
    def estimate(cls, frames: Floats, occupancy: Floats, codewords: int, random: np.random.Generator) -> Self:
        """From a guess at each frame's state, of shape (frames, states)."""
        centres = kmeans_codebooks(frames, (0, frames.shape[1]), codewords, random).means[0]
        variance = float(_distances(frames, centres).min(axis=1).mean()) + 1e-3
        model = cls(centres, variance, np.empty(0, np.float32), np.empty((0, codewords), np.float32))
        shares = model.quantise(frames)
        return replace(model, prior=shares.mean(axis=0) + np.float32(1e-6)).reestimated(occupancy.T @ shares)

    def quantise(self, frames: Floats) -> Floats:
        """Each codeword's share of each frame."""
        distances = _distances(frames, self.centres)
        shares = np.exp((distances.min(axis=1, keepdims=True) - distances) * (_SHARPNESS / self.variance))
        return shares / shares.sum(axis=1, keepdims=True)

    def likelihoods(self, shares: Floats) -> Floats:
        likelihoods = shares @ self.weights.T + np.float32(_LEAST_LIKELIHOOD)
        likelihoods[:, GARBAGE] *= _GARBAGE_BONUS
        return likelihoods

    def count(self, shares: Floats, occupancy: Floats) -> Floats:
        """How often each state is expected to have emitted each codeword."""
        return (occupancy / self.likelihoods(shares)).T @ shares * self.weights

    def reestimated(self, counts: Floats) -> Self:
        counts = counts + _PRIOR_FRAMES * self.prior
        counts[GARBAGE] = counts[:PAUSE].sum(axis=0)
        return replace(self, weights=(counts / counts.sum(axis=1, keepdims=True) / self.prior).astype("f4"))


def likelihood_ratios(
    likelihoods: Floats, posteriors: Posteriors, transcript: Transcript, band: Band, frames_a_phone: float
) -> Floats:
    """By how much each frame's log likelihood is higher under the text than under its shuffled words."""
    shuffled = forward(likelihoods, transcript.shuffled, band._replace(start=None), frames_a_phone)
    return posteriors.log_likelihood - shuffled


def _distances(frames: Floats, centres: Floats) -> Floats:
    return (frames**2).sum(axis=1)[:, None] - 2 * frames @ centres.T + (centres**2).sum(axis=1)
