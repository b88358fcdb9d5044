"""The first pass: every keyword against garbage, in every frame. Its peaks are the candidates.

The garbage is silence, noise and "any speech". Each keyword is a dead end that leads out of it, so that no
keyword bears on another. A keyword's *gain* is how far its path lies above the garbage's where it ends.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.spotting.keywords import Keyword
from engine.language.word_graph import ANY_SPEECH, WordGraph
from engine.model.model import Model
from engine.search.beam_search import BeamSearch
from engine.search.graph.decoding_graph import NO_WORD, compile_graph
from engine.search.scores import LOST, SCALE
from engine.util.arrays import Ints
from engine.util.kernels import brief_kernel

LONGEST_PAUSE = 0.8  # seconds, between two words of a keyword

_GARBAGE = 0  # its state
_BEAM = 0.7  # times the model's, below the garbage
# A second, times the language weight, whatever calibration found. It is high because a keyword starts and
# ends here as if beside a pause, which fits poorly inside running talk.
_LEAST_ANY_SPEECH_COST = 107
_LEAST_GAIN_A_SECOND, _PROMISING_GAIN = 12, 10  # times the language weight
_HOLD_SECONDS = 0.06  # A gain that has not been bettered for so long is a peak.
_RESTART_SECONDS = 60  # The search's history would grow without end.
_SLOWEST_PHONE = 0.2  # seconds, on average
_BLOCK = 128  # frames scored at once

# Each keyword's highest gain so far in the place where it is being said. An end of 0 means that it is not.
_PEAK = np.dtype([("keyword", "i8"), ("start", "i8"), ("end", "i8"), ("gain", "i8"), ("due", "i8")])
_NOT_DUE = np.iinfo(np.int64).max


class Candidate(NamedTuple):
    keyword: int
    start: int  # frames
    end: int
    gain: float  # over the language weight
    now: int  # the frame at which it was known to be a peak


class KeywordGraph:
    """Never changes, so threads may share it."""

    def __init__(self, model: Model, keywords: Sequence[Keyword]) -> None:
        self.model, frame_seconds = model, model.front_end.frame_seconds
        # A state after each word, numbered as the word is.
        lengths = np.array([len(keyword.words) for keyword in keywords])
        last = np.cumsum(lengths)
        word = np.arange(last[-1] + 1)
        source = np.where(np.isin(word, last - lengths + 1), _GARBAGE, np.maximum(word - 1, _GARBAGE))
        word_graph = WordGraph.from_arcs(
            [ANY_SPEECH, *(word for keyword in keywords for word in keyword.words)],
            source=source,
            word=word,
            target=word,
            weight=np.zeros(len(word)),
            final_weight=np.where(word == _GARBAGE, 0, -np.inf),
        )
        lexicon = [
            [(len(model.acoustic.tying.phones),)],
            *(variants for keyword in keywords for variants in keyword.pronunciations),
        ]
        hmms = sum(len(phones) + 2 for variants in lexicon for phones in variants)
        language_weight = model.search.language_weight or model.search.spread
        self.unit = SCALE * language_weight  # of gains
        least_penalty = _LEAST_ANY_SPEECH_COST * frame_seconds * language_weight
        self.settings = model.search.model_copy(
            update={
                "word_penalty": 0,
                "any_speech_penalty": max(model.search.any_speech_penalty, least_penalty),
                "beam": _BEAM * model.search.beam,
                "word_beam": 1,
                "max_active": 4 * hmms * model.acoustic.tying.clusters,
            }
        )
        self.graph = compile_graph(word_graph, lexicon, model.hmms, self.settings)

        # With clusters of speakers, the graph has a start of its own and then a copy for each.
        state = self.graph.endings["state"]
        state = np.maximum(state - 1, 0) % len(word) if model.acoustic.tying.clusters > 1 else state
        keyword_of_state = np.full(len(word), -1, np.int32)
        keyword_of_state[last] = np.arange(len(keywords))
        is_word = self.graph.pronunciations.word[self.graph.endings["pronunciation"]] != NO_WORD
        seconds = [
            _SLOWEST_PHONE * (keyword.phones + 2) + LONGEST_PAUSE * (len(keyword.words) - 1)
            for keyword in keywords
        ]
        self.tables = _Tables(
            is_garbage=state == _GARBAGE,
            keyword=np.where(is_word, keyword_of_state[state], -1).astype(np.int32),
            longest=np.ceil(np.divide(seconds, frame_seconds)).astype(np.int32),
            hold=max(round(_HOLD_SECONDS / frame_seconds) - 1, 1),  # A word's end is noted a frame late.
        )


class _Tables(NamedTuple):
    is_garbage: np.ndarray  # (endings,)
    keyword: Ints  # (endings,) the one that it completes, or -1
    longest: Ints  # (keywords,) frames
    hold: int


class FirstPass:
    """Takes frames in any chunks, and gives the same candidates."""

    def __init__(self, graph: KeywordGraph, context: int) -> None:
        """It keeps `context` frames from before any candidate."""
        self._graph, self.frames = graph, 0
        self.memory = int(graph.tables.longest.max()) + graph.tables.hold + 1 + context  # frames
        self._period = round(_RESTART_SECONDS / graph.model.front_end.frame_seconds)
        self._recent: list[Shortlist] = []
        self._recent_start = 0
        self._peaks = np.zeros(len(graph.tables.longest), _PEAK)
        self._peaks["due"] = _NOT_DUE
        self.is_under_way = False  # Some keyword has fitted well so far, and may be about to end.
        self._start_search(0)

    def feed(self, shortlist: Shortlist, *, last: bool = False) -> list[Candidate]:
        """`between` can give the frames of these candidates until the next call."""
        if self.frames - self._recent_start > 2 * self.memory:
            first = self.frames - self.memory
            self._recent, self._recent_start = [self.between(first, self.frames)], first
        self._recent.append(shortlist)
        found, done = [], 0
        while count := min(len(shortlist.codeword) - done, _BLOCK, self._period - self.frames % self._period):
            self._search_frames(shortlist.between(done, done + count))
            done, self.frames = done + count, self.frames + count
            found += self._pick_peaks()
            if self.frames % self._period == 0:
                self._restart()
        return found + self._pick_peaks(last=True) if last else found

    def between(self, start: int, end: int) -> Shortlist:
        if len(self._recent) > 1:
            self._recent = [Shortlist.join(self._recent)]
        return self._recent[0].between(start - self._recent_start, end - self._recent_start)

    def _start_search(self, frame: int) -> None:
        graph = self._graph
        pause = round(LONGEST_PAUSE / graph.model.front_end.frame_seconds)
        self._search = BeamSearch(graph.graph, graph.model.hmms, graph.settings, longest_pause=pause)
        self._origin, self._read = frame, 0

    def _restart(self) -> None:
        """A new search hears the last few seconds again, so that no keyword falls between the two."""
        self._start_search(max(self.frames - self.memory, 0))
        self._search_frames(self.between(self._origin, self.frames))
        self._read = len(self._search.backpointers())

    def _search_frames(self, shortlist: Shortlist) -> None:
        self._search.feed(self._graph.model.scorer.score(shortlist))

    def _pick_peaks(self, *, last: bool = False) -> list[Candidate]:
        graph, backpointers = self._graph, self._search.backpointers(ending_now=last)
        found, garbage = _pick_peaks(backpointers, self._read, self._origin, graph.tables, self._peaks, last)
        self._read = len(backpointers)
        self.is_under_way = self._search.score * SCALE - garbage > _PROMISING_GAIN * graph.unit
        return [
            Candidate(keyword, start, end, gain / graph.unit, min(due + 1, self.frames))
            for keyword, start, end, gain, due in found.tolist()
            if gain > _LEAST_GAIN_A_SECOND * graph.unit * (end - start) * graph.model.front_end.frame_seconds
        ]


@brief_kernel
def _pick_peaks(
    backpointers: np.ndarray, first: int, origin: int, tables: _Tables, peaks: np.ndarray, last: bool
) -> tuple[np.ndarray, int]:
    """The peaks that fall due among the word ends from `first` on, and the garbage's last score."""
    found, count = np.empty(len(peaks), peaks.dtype), 0
    garbage = -LOST
    while first < len(backpointers):
        end, garbage = first, -LOST
        while end < len(backpointers) and backpointers[end].frame == backpointers[first].frame:
            if tables.is_garbage[backpointers[end].ending]:
                garbage = max(garbage, backpointers[end].score)
            end += 1
        frame = origin + backpointers[first].frame
        for index in range(first, end):
            keyword, gain = tables.keyword[backpointers[index].ending], backpointers[index].score - garbage
            if keyword < 0 or gain <= 0:
                continue
            while not tables.is_garbage[backpointers[index].ending]:
                index = backpointers[index].previous
            start, peak = origin + backpointers[index].frame, peaks[keyword]
            is_elsewhere = peak.due == _NOT_DUE and 2 * start >= peak.start + peak.end
            if frame - start <= tables.longest[keyword] and (is_elsewhere or gain > peak.gain):
                peak.keyword, peak.start, peak.end, peak.gain = keyword, start, frame, gain
                peak.due = frame + tables.hold
        first = end
        for peak in peaks:
            if peak.due <= frame or (last and end == len(backpointers) and peak.due != _NOT_DUE):
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count], count = peak, count + 1
                peak.due = _NOT_DUE
    return found[:count], garbage
