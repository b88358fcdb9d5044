"""The second pass: a close look at one candidate, which gives its times and the evidence for it.

Its frames are searched twice, for the keyword and for any phones at all.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.spotting.background import Background
from engine.decoding.spotting.first_pass import LONGEST_PAUSE, Candidate
from engine.decoding.spotting.keywords import Keyword
from engine.decoding.spotting.scoring import Evidence
from engine.model.model import Model
from engine.search.beam_pruning import WIDEST_BEAM
from engine.search.beam_search import BeamSearch
from engine.search.graph.decoding_graph import DecodingGraph
from engine.search.phone_alignment import align_phones
from engine.util.arrays import Floats

MARGIN_SECONDS = 0.06  # before a candidate, for the phone that leads into it
LEAD_SECONDS = 0.2  # before that, where a pause is looked for

_SENONES = 2_000  # Ranks are as if among so many.
_TIE = 0.01  # Scores that differ by less have one rank.
_USUAL_PHONE = 0.08  # seconds
_GOOD_SURPRISAL, _POOR_SURPRISAL = 18, 15  # nats; a phone brings about three
_COMMON = 1e-4  # of all places in talk, which is about once an hour


class Finding(NamedTuple):
    start: int  # frames, from the first that was examined
    end: int
    evidence: Evidence


class SecondPass:
    """Threads may share it."""

    def __init__(self, model: Model, keywords: Sequence[Keyword]) -> None:
        self._model, self._keywords, self._background = model, keywords, Background.of(model)
        self._surprisals = [self._background.surprisal(keyword) for keyword in keywords]
        self._graphs: dict[int, DecodingGraph] = {}  # Of a long list, most are never needed.

    def warnings(self) -> list[str]:
        """Of the keywords that would make poor wake words."""
        found = []
        for keyword, surprisal in zip(self._keywords, self._surprisals, strict=True):
            if self._background.share_of_talk(keyword) > _COMMON:
                found.append(
                    f'"{keyword.text}" is too common for a wake word, and talk will set it off; '
                    "choose a rarer phrase"
                )
            elif surprisal < _POOR_SURPRISAL:
                found.append(
                    f'"{keyword.text}" is too short for a wake word, and will often be missed; '
                    "add a word, or raise the sensitivity"
                )
        return found

    def examine(self, candidate: Candidate, lead: Shortlist, shortlist: Shortlist) -> Finding | None:
        """None if these frames cannot hold the keyword."""
        model, background, frame_seconds = self._model, self._background, self._model.front_end.frame_seconds
        scores = model.scorer.score(shortlist)
        search = BeamSearch(self._graph(candidate.keyword), background.hmms, background.keyword_settings)
        search.feed(scores)
        if (path := search.finish()) is None:
            return None
        is_word = np.array([span.word >= background.phones for span in path.spans])
        words = [span for span, is_own in zip(path.spans, is_word, strict=True) if is_own]
        if any((after.start - word.end) * frame_seconds > LONGEST_PAUSE for word, after in pairwise(words)):
            return None

        beam = WIDEST_BEAM * background.keyword_settings.beam
        phones = align_phones(path.spans, shortlist, model.acoustic, model.scorer, beam)
        is_own, lengths = is_word[phones.span], np.diff(phones.edges)
        # Each phone counts alike, so that one that was squeezed in tells as much as a long vowel.
        share = np.repeat(is_own / lengths.clip(1) / is_own.sum(), lengths)
        ranks = (scores > phones.score[:, None] + _TIE).sum(axis=1) * _SENONES / scores.shape[1]
        phone_at = np.repeat(np.arange(len(lengths)), lengths)
        phone_ranks = np.bincount(phone_at, share * np.log1p(ranks))  # each one's part of the mean
        contrast = max(share @ (scores.max(axis=1) - scores.mean(axis=1)), _TIE) / frame_seconds
        seconds, surprisal = lengths[is_own].clip(1) * frame_seconds, self._surprisals[candidate.keyword]
        evidence = (
            (path.score - self._background_score(scores)) / contrast,
            candidate.gain,
            phone_ranks.sum(),
            phone_ranks.max() * is_own.sum(),
            self._pause(lead),
            seconds.sum(),
            np.log((seconds[1:-1] if len(seconds) > 2 else seconds).mean() / _USUAL_PHONE),
            surprisal,
            max(_GOOD_SURPRISAL - surprisal, 0),
        )
        return Finding(words[0].start, words[-1].end, Evidence(*map(float, evidence)))

    def _pause(self, lead: Shortlist) -> float:
        if not len(lead.codeword):
            return 1
        best = self._model.scorer.score(lead).argmax(axis=1)
        return float(np.isin(best, self._model.acoustic.tying.filler_senones()).mean())

    def _graph(self, keyword: int) -> DecodingGraph:
        if keyword not in self._graphs:
            self._graphs[keyword] = self._background.around(self._keywords[keyword])
        return self._graphs[keyword]

    def _background_score(self, scores: Floats) -> float:
        search = BeamSearch(self._background.loop, self._background.hmms, self._background.loop_settings)
        search.feed(scores)
        path = search.finish()
        return path.score if path else search.score
