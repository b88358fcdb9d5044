"""Frames to the keywords in them: the first pass finds candidates, and the second scores them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.acoustic.codebooks import Shortlist
from engine.decoding.spotting.first_pass import FirstPass, KeywordGraph
from engine.decoding.spotting.keywords import Keyword
from engine.decoding.spotting.scoring import Evidence, score, threshold
from engine.decoding.spotting.second_pass import LEAD_SECONDS, MARGIN_SECONDS, SecondPass
from engine.model.model import Model

_LONGEST_DELAY = 0.25  # seconds for which the front end may hold a frame, as far as it has the choice
# A keyword often follows another voice, whose mean would mislead CMN. A TDNN needs little of that anyway.
_TDNN_PRIOR_MS = 4000
_BATCH_SECONDS = 0.24
_SAME_SOUND = 0.7  # the share of two hits' frames that both have


class Hit(NamedTuple):
    keyword: Keyword
    start: int  # frames
    end: int
    now: int  # when it was known
    evidence: Evidence
    score: float


class KeywordSet:
    """Keywords compiled for a model. Threads may share it."""

    def __init__(self, model: Model, keywords: Sequence[Keyword], sensitivity: float) -> None:
        self.model, self.keywords, self.threshold = model, keywords, threshold(sensitivity)
        self.graph, self.second_pass = KeywordGraph(model, keywords), SecondPass(model, keywords)
        front_end = model.front_end
        excess = max(front_end.delay_seconds - _LONGEST_DELAY, 0)
        self.front_end = front_end.changed(
            look_ahead_ms=max(front_end.look_ahead_ms - 1000 * excess, 0),
            prior_ms=max(front_end.prior_ms, _TDNN_PRIOR_MS if front_end.network else 0),
        )


class Detector:
    """For one channel of one stream."""

    def __init__(self, keywords: KeywordSet) -> None:
        self._keywords, self._margin = keywords, round(MARGIN_SECONDS / keywords.front_end.frame_seconds)
        self._lead = round(LEAD_SECONDS / keywords.front_end.frame_seconds)
        self.first_pass = FirstPass(keywords.graph, self._lead + self._margin)
        self._last: dict[str, Hit] = {}  # of each keyword

    def can_wait(self, samples: int) -> bool:
        """Whether so many may wait for more. Small chunks cost most, but a keyword may be about to end."""
        front_end = self._keywords.front_end
        seconds = front_end.frame_seconds if self.first_pass.is_under_way else _BATCH_SECONDS
        return samples < seconds * front_end.sample_rate

    def feed(self, shortlist: Shortlist, *, last: bool = False) -> list[Hit]:
        """The hits that pass the threshold. One saying of a keyword may give several."""
        hits = [hit for hit in self.examine(shortlist, last=last) if hit.score >= self._keywords.threshold]
        return sorted(hits, key=lambda hit: (hit.now, -hit.evidence.gain))

    def examine(self, shortlist: Shortlist, *, last: bool = False) -> Iterator[Hit]:
        """Whatever their scores."""
        for candidate in self.first_pass.feed(shortlist, last=last):
            first = max(candidate.start - self._margin, 0)
            frames = self.first_pass.between(first, candidate.now)
            lead = self.first_pass.between(max(first - self._lead, 0), first)
            if finding := self._keywords.second_pass.examine(candidate, lead, frames):
                start, end, evidence = finding
                keyword = self._keywords.keywords[candidate.keyword]
                yield Hit(keyword, first + start, first + end, candidate.now, evidence, score(evidence))

    def is_new(self, hit: Hit) -> bool:
        """Whether it is neither a keyword's last hit again, nor a worse reading of another's."""
        if (own := self._last.get(hit.keyword.text)) and hit.start + hit.end <= 2 * own.end:
            self._last[hit.keyword.text] = hit  # It has been heard further.
            return False
        for other in self._last.values():
            shared = min(hit.end, other.end) - max(hit.start, other.start)
            whole = max(hit.end, other.end) - min(hit.start, other.start)
            if (
                shared > _SAME_SOUND * whole
                and other.evidence.gain > hit.evidence.gain
                and not _nest(hit.keyword, other.keyword)
            ):
                return False
        self._last[hit.keyword.text] = hit
        return True


def _nest(one: Keyword, other: Keyword) -> bool:
    """Then both were said, as "computer" is in "hey computer"."""
    shorter, longer = sorted((f" {' '.join(keyword.words)} " for keyword in (one, other)), key=len)
    return shorter in longer
