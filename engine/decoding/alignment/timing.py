"""The two passes over a recording: for anchors, and for the words between them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import Phones
from engine.decoding.alignment.anchors import UNKNOWN, find_anchors
from engine.decoding.alignment.graphs import bigram_graph, transcript_graph
from engine.decoding.decoder import Decoder, Utterance
from engine.decoding.result import AlignedWord, Phone
from engine.features.cepstra import Analyser
from engine.features.pipeline import FeaturePipeline
from engine.language.g2p.in_context import pronounce_sentence
from engine.language.g2p.lexicon import Pronunciation
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.text.transcripts import Token
from engine.language.word_graph import ANY_SPEECH
from engine.model.model import Model
from engine.util.arrays import Floats
from engine.util.limits import Limits
from engine.util.spool import Spool

NOTABLE_SECONDS = 0.5  # of untranscribed speech, or of a pause

_ANY_SPEECH_FACTOR = 0.85
# For a static frame, at an acoustic scale of 1. Cheaper "any speech" would beat the bigram of a whole book.
_FIRST_ANY_SPEECH_PENALTY = 5.5
_FIRST_BEAM, _FIRST_MIN_ACTIVE = 0.65, 50  # A word that is pruned for the anchors is found by force later.
_FORCED_SEARCH = {"word_penalty": 0, "min_active": 0, "max_active": 700}
_FORCED_BEAM = 300  # at an acoustic scale of 1, like the penalties
_STEP_SECONDS, _LEAST_PAUSE = 0.5, 0.2
_SHORTEST_UTTERANCE, _LONGEST_UTTERANCE = 10, 60  # seconds, in the first pass
_LEAST_ANCHOR_CONFIDENCE = 0.2
_WORDS_A_SECOND, _SPARE_WORDS = 5, 15  # Between two anchors, no more than these can have been said.


class Timing(NamedTuple):
    found: dict[int, AlignedWord]  # by token, in order
    untranscribed: list[tuple[float, float]]  # stretches of speech, with the pauses inside them
    duration: float


class _Heard(NamedTuple):
    word: int  # in the graph
    start: int  # frames
    end: int
    aligned: AlignedWord | None  # None for any speech


class WordTimer:
    """A transcript compiled for a model."""

    def __init__(self, model: Model, tokens: Sequence[Token], pronouncer: Pronouncer, limits: Limits) -> None:
        self._model, self._tokens = model, tokens
        self._sought = [number for number, token in enumerate(tokens) if token.said]
        spellings = ["-".join(tokens[number].said) for number in self._sought]
        pronouncer.check_oov(spellings, limits, "text")

        # Words that sound the same are one, so that neither case nor spelling breaks a run.
        numbers: dict[tuple[Pronunciation, ...], int] = {}
        said = pronounce_sentence(spellings, pronouncer)
        self._written = np.array([numbers.setdefault(ways, len(numbers)) for ways in said], np.int64)
        tying = model.acoustic.tying
        index = {phone: i for i, phone in enumerate(tying.names)}
        self._pronunciations = [[tuple(map(index.__getitem__, way)) for way in ways] for ways in numbers]
        self._any_speech: list[Phones] = [(len(tying.phones),)]

        search, weight = model.search, 1 / model.search.acoustic_scale
        penalty = _ANY_SPEECH_FACTOR * search.any_speech_penalty
        dearer = max(penalty, _FIRST_ANY_SPEECH_PENALTY * model.front_end.stride * weight)
        self._free = search.model_copy(
            update={
                "any_speech_penalty": dearer,
                "beam": _FIRST_BEAM * search.beam,
                "min_active": _FIRST_MIN_ACTIVE,
            }
        )
        self._forced = search.model_copy(
            update=_FORCED_SEARCH
            | {"any_speech_penalty": penalty, "language_weight": weight, "beam": _FORCED_BEAM * weight}
        )

    def time(self, blocks: Iterable[Floats]) -> Timing:
        """`blocks` are samples at the model's rate."""
        with closing(Spool(self._model.front_end.stream_edges[-1])) as frames:
            duration = self._analyse(blocks, frames)
            heard = self._between_anchors(frames, self._anchors(frames)) if len(frames) else []
        found = {
            self._sought[each.word]: replace(each.aligned, word=self._tokens[self._sought[each.word]].text)
            for each in heard
            if each.aligned
        }
        return Timing(found, self._untranscribed(heard), duration)

    def _analyse(self, blocks: Iterable[Floats], frames: Spool) -> float:
        front_end, count = self._model.front_end, 0
        analyser, pipeline = Analyser(front_end), FeaturePipeline(front_end)
        for samples in blocks:
            frames.append(pipeline.feed(analyser.feed(samples)))
            count += len(samples)
        frames.append(pipeline.feed(analyser.feed(np.zeros(0, np.float32)), last=True))
        return round(count / front_end.sample_rate, 3)

    def _anchors(self, frames: Spool) -> list[_Heard]:
        """Their words are places in the transcript."""
        if len(self._written) < 3:
            return []
        heard = list(self._recognize(frames))
        recognized = [
            each.word if each.aligned and each.aligned.confidence >= _LEAST_ANCHOR_CONFIDENCE else UNKNOWN
            for each in heard
        ]
        anchors = find_anchors(np.array(recognized, np.int64), self._written)
        return [heard[index]._replace(word=place) for index, place in anchors]

    def _recognize(self, frames: Spool) -> Iterator[_Heard]:
        lexicon = [*self._pronunciations, self._any_speech]
        decoder = Decoder(self._model, bigram_graph(self._written), lexicon, self._free)
        utterance, seconds = Utterance(decoder, self._free), self._model.front_end.frame_seconds
        while utterance.end < len(frames):
            end = utterance.end + self._frames(_STEP_SECONDS if utterance.frames else _SHORTEST_UTTERANCE)
            utterance.feed(self._model.scorer.shortlist(frames.between(utterance.end, end)))
            has_paused = utterance.pause() * seconds >= _LEAST_PAUSE
            if has_paused or utterance.frames * seconds >= _LONGEST_UTTERANCE or end >= len(frames):
                yield from self._heard(utterance)
                utterance = Utterance(decoder, self._free, utterance.end)

    def _between_anchors(self, frames: Spool, anchors: list[_Heard]) -> list[_Heard]:
        """The anchors, and what is found around them.

        Each search takes in the anchor on either side, so that the words between have their true contexts.
        Those two lack theirs, and so keep the confidence that they had.
        """
        heard: list[_Heard] = []
        edges = [_Heard(-1, 0, 0, None), *anchors, _Heard(len(self._written), len(frames), len(frames), None)]
        for last, following in pairwise(edges):
            first, pause = last.word + 1, following.start - last.end
            if pause == 0 or (first == following.word and pause <= self._frames(1)):
                heard += [following] if following.aligned else []
                continue
            start = heard[-1].end if heard else 0
            if heard and heard[-1].aligned and heard[-1].word == last.word:
                first, start = last.word, heard.pop().start
            known = {each.word: each.aligned.confidence for each in (last, following) if each.aligned}
            places = range(first, following.word + bool(following.aligned))
            for each in self._force(frames, start, following.end, places):
                if each.aligned and each.word in known:
                    each = each._replace(aligned=replace(each.aligned, confidence=known[each.word]))
                heard.append(each)
        return heard

    def _force(self, frames: Spool, start: int, end: int, between: range) -> Iterator[_Heard]:
        most = _SPARE_WORDS + round(_WORDS_A_SECOND * (end - start) * self._model.front_end.frame_seconds)
        places = [*between[:most], *between[most:][-most:]]
        graph = transcript_graph([self._tokens[self._sought[place]] for place in places])
        lexicon = [*(self._pronunciations[word] for word in self._written[places]), self._any_speech]
        utterance = Utterance(Decoder(self._model, graph, lexicon, self._forced), self._forced, start)
        for first in range(start, end, step := self._frames(_SHORTEST_UTTERANCE)):
            utterance.feed(self._model.scorer.shortlist(frames.between(first, min(first + step, end))))
        for each in self._heard(utterance):
            yield each._replace(word=places[each.word]) if each.aligned else each

    def _heard(self, utterance: Utterance) -> Iterator[_Heard]:
        if (hypothesis := utterance.finish()) is None:
            return
        model, times, start = self._model, hypothesis.phones, utterance.start
        confidences = model.calibration.was_said(hypothesis.measures).round(4).tolist()
        confidence_of = dict(zip(hypothesis.spoken, confidences, strict=True))
        edges = ((start + times.edges) * model.front_end.frame_seconds).round(3).tolist()
        names = (*model.acoustic.tying.phones, ANY_SPEECH)
        phones = map(Phone, (names[phone] for phone in times.phone.tolist()), edges, edges[1:])
        for index, span in enumerate(hypothesis.spans):
            own, aligned = list(islice(phones, len(span.phones))), None
            if index in confidence_of:
                aligned = AlignedWord("", own[0].start, own[-1].end, confidence_of[index], own)
            if span.word >= 0:
                yield _Heard(span.word, start + span.start, start + span.end, aligned)

    def _untranscribed(self, heard: list[_Heard]) -> list[tuple[float, float]]:
        stretches: list[list[int]] = []
        for last, each in pairwise([None, *heard]):
            if each and not each.aligned:
                stretches += [] if last and not last.aligned else [[each.start, each.end]]
                stretches[-1][1] = each.end
        seconds = self._model.front_end.seconds
        times = [(seconds(start), seconds(end)) for start, end in stretches]
        return [(start, end) for start, end in times if end - start >= NOTABLE_SECONDS]

    def _frames(self, seconds: float) -> int:
        return round(seconds / self._model.front_end.frame_seconds)
