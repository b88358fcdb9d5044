"""From an utterance's hypothesis to its result: confidence, rejection, slots and N-best alternatives."""

from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from engine.decoding.decoder import Hypothesis, Utterance
from engine.decoding.judgement import Judgement, judge
from engine.decoding.result import Alternative, NoSpeech, Result, Segment, SlotDetail, Word
from engine.language.grammars.grammar import Grammar
from engine.model.model import Model
from engine.search.lattice import Lattice
from engine.util.arrays import Doubles

_SECOND_PASS_BEAM = 2.0  # times the first's
_SURE = 0.9  # Under this confidence, quieter talk may be what spoiled the candidate.


class _Candidate(NamedTuple):
    utterance: Utterance
    hypothesis: Hypothesis
    judgement: Judgement


@dataclass(frozen=True)
class ResultBuilder:
    """For one recording or live stream, with the options that it was given."""

    model: Model
    grammar: Grammar
    warnings: list[str]
    alternatives: int
    min_confidence: float | None

    def empty(self, duration: float) -> Result:
        return Result(duration=duration, model=self.model.id, warnings=list(self.warnings))

    def no_speech(self, duration: float, timeout: float | None) -> NoSpeech:
        warnings = [*self.warnings, f"there was no speech for {timeout:g} s"]
        return NoSpeech(duration=duration, model=self.model.id, warnings=warnings)

    def build(self, utterance: Utterance, duration: float) -> Result:
        """Its own confidence and its alternatives' are left for `join_results` to multiply and round."""
        candidate = self._decode(utterance)
        if not (candidate and candidate.judgement.whole >= _SURE) and (
            again := utterance.without_background()
        ):
            candidates = filter(None, (candidate, self._decode(again)))
            candidate = max(candidates, key=lambda each: each.judgement.whole, default=None)
        if candidate is None:
            return self.empty(duration)

        utterance, hypothesis, (meaning, of_words, of_slots, confidence, is_accepted) = candidate
        if not (is_accepted if self.min_confidence is None else confidence >= self.min_confidence):
            return replace(self.empty(duration), confidence=confidence)
        words = self._words(hypothesis, of_words, duration)
        text, slots, details = self.grammar.text([word.word for word in words], meaning), meaning.values, {}
        for name, (value, places) in meaning.slots.items():
            filling = [words[place] for place in places] or words
            details[name] = SlotDetail(value, filling[0].start, filling[-1].end, round(of_slots[name], 4))
        segment = Segment(words[0].start, words[-1].end, text, round(confidence, 4), slots, details)
        return replace(
            self.empty(duration),
            text=text,
            matched=True,
            confidence=confidence,
            words=words,
            slots=slots,
            slot_details=details,
            alternatives=self._alternatives(utterance, hypothesis, confidence) if self.alternatives else [],
            segments=[segment],
        )

    def _decode(self, utterance: Utterance) -> _Candidate | None:
        hypothesis = utterance.finish()
        if hypothesis is None and (self.min_confidence == 0 or not self.grammar.is_closed):
            utterance = utterance.redecode(_SECOND_PASS_BEAM)
            hypothesis = utterance.finish()
        if hypothesis is None or not hypothesis.spoken:
            return None
        return _Candidate(utterance, hypothesis, judge(hypothesis, self.grammar, self.model.calibration))

    def _words(self, hypothesis: Hypothesis, confidences: Doubles, duration: float) -> list[Word]:
        def seconds(frame: int) -> float:  # The front end's tail lies past the audio.
            return min(self.model.front_end.seconds(hypothesis.start + frame), duration)

        return [
            Word(self.grammar.graph.words[span.word], seconds(span.start), seconds(span.end), round(sure, 4))
            for span, sure in zip(hypothesis.words, confidences.tolist(), strict=True)
        ]

    def _alternatives(
        self, utterance: Utterance, hypothesis: Hypothesis, confidence: float
    ) -> list[Alternative]:
        best = hypothesis.lattice.best

        def competitors(lattice: Lattice | None) -> list[tuple[tuple[int, ...], float]]:
            nbest = lattice.nbest() if lattice else iter(())
            others = ((words, cost) for words, cost in nbest if words and words != best)
            return list(islice(others, self.alternatives))

        found = competitors(hypothesis.lattice)
        # A clear winner leaves few in the beam.
        if len(found) < self.alternatives and self.grammar.is_closed:
            found = max(found, competitors(utterance.redecode(_SECOND_PASS_BEAM).lattice()), key=len)
        shares = confidence * self.model.calibration.odds(np.array([cost for _, cost in found]))
        shares *= min(1, (1 - confidence) / max(shares.sum(), 1e-12))
        said, *texts = (
            [self.grammar.graph.words[word] for word in words] for words, _ in [(best, 0), *found]
        )
        grammar, meanings = self.grammar, self.grammar.meanings(said)
        first = next(meanings, None)
        # Other entries of a list that have the very same words are as likely as the first.
        namesakes = (
            Alternative(grammar.text(said, meaning), confidence, meaning.values)
            for meaning in meanings
            if first and meaning.values != first.values
        )
        others = (
            Alternative(grammar.text(words, meaning), share, meaning.values)
            for words, meaning, share in zip(texts, map(grammar.meaning, texts), shares.tolist(), strict=True)
        )
        return list(islice(chain(namesakes, others), self.alternatives))
