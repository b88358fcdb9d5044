"""From a candidate's evidence to a score that means about the same for every phrase and every model.

`python -m benchmarks.spotting --part fit` prints WEIGHTS and BIAS.
"""

import math
from typing import NamedTuple


class Evidence(NamedTuple):
    """None of it depends on how far apart a model's scores lie."""

    llr: float  # of the keyword to the background, over a second's worth of the best senone to the average
    gain: float  # the first pass's, over the language weight
    rank: float  # the logarithm of its senones' ranks in their frames, averaged over each phone and then all
    worst_rank: float  # the same, of its worst phone
    pause: float  # the share of silence in the moment before it. Few false alarms come after a pause.
    seconds: float  # of its phones
    slowness: float  # the logarithm of the mean length of its inner phones, over the usual
    surprisal: float  # of its phones under the background, in nats
    brevity: float  # how far that falls short of a good wake word's. Such sounds turn up in other words.


WEIGHTS = Evidence(
    llr=34.208,
    gain=0.04,
    rank=-2.65,
    worst_rank=-0.307,
    pause=0.68,
    seconds=3.67,
    slowness=-3.052,
    surprisal=0.167,
    brevity=-0.1,
)
BIAS = -2.17
_TENFOLD = 3.4  # A threshold that is lower by this lets in about ten times the false alarms.


def score(evidence: Evidence) -> float:
    """Log odds, which are 0 where the default sensitivity draws the line."""
    return BIAS + sum(weight * value for weight, value in zip(WEIGHTS, evidence, strict=True))


def threshold(sensitivity: float) -> float:
    return _TENFOLD * (0.5 - sensitivity) / 0.25


def confidence(score: float) -> float:
    return round(0.5 + 0.5 * math.tanh(score / 2), 4)
