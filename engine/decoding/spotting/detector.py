"""Frames to the keywords in them: the first pass's candidates are scored, and the good ones come once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.spotting.first_pass import Candidate, FirstPass, KeywordGraph
from engine.decoding.spotting.keywords import Keyword
from engine.model.model import Model
from engine.search.perceptron import sigmoid

_LONGEST_DELAY = 0.25  # seconds for which the front end may hold a frame, as far as it has the choice


class Hit(NamedTuple):
    keyword: Keyword
    start: int  # frames
    end: int
    confidence: float


class KeywordSet:
    """Keywords compiled for a model. Never changes, so threads may share it."""

    def __init__(self, model: Model, keywords: Sequence[Keyword], sensitivity: float) -> None:
        self.model, self.keywords, self.sensitivity = model, keywords, sensitivity
        self.graph = KeywordGraph(model, keywords)
        front_end = model.front_end
        excess = max(front_end.delay_seconds - _LONGEST_DELAY, 0)
        self.front_end = front_end.changed(look_ahead_ms=max(front_end.look_ahead_ms - 1000 * excess, 0))

    def confidence(self, candidate: Candidate) -> float:
        return float(sigmoid(np.array(candidate.gain / self.model.search.language_weight - 28) / 3))


class Detector:
    """For one channel of one stream."""

    def __init__(self, keywords: KeywordSet) -> None:
        self._keywords, self.first_pass = keywords, FirstPass(keywords.graph, 0)
        self._last_end = [0] * len(keywords.keywords)

    def feed(self, shortlist: Shortlist, *, last: bool = False) -> list[Hit]:
        hits = []
        for candidate in self.first_pass.feed(shortlist, last=last):
            number, start, end, *_ = candidate
            if start + end <= 2 * self._last_end[number]:
                continue
            if (confidence := self._keywords.confidence(candidate)) >= 1 - self._keywords.sensitivity:
                self._last_end[number] = end
                hits.append(Hit(self._keywords.keywords[number], start, end, confidence))
        return hits
