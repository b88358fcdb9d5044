"""The one decoder, for recognition, alignment and training: frames in, a hypothesis out.

A `Decoder` is a model and a word graph compiled together. An `Utterance` is one pass through it, and ends in
a `Hypothesis`, which `result_builder.py` turns into a `Result`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, chain

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.acoustic.scorer import Bytes
from engine.acoustic.tying import Phones
from engine.decoding.dictation import RARE_OPENING, Dictation, with_other_talk
from engine.decoding.endpointing import Progress
from engine.decoding.skip_words import HESITATION_WEIGHT, SkipWords
from engine.language.text.words import fold
from engine.language.word_graph import ANY_SPEECH, ANY_TEXT, WordGraph
from engine.model.parts import ModelCore
from engine.search.background import SPEECH_LLR, frame_levels, quiet_frames
from engine.search.beam_pruning import WIDEST_BEAM
from engine.search.beam_search import BeamSearch, BestPath, Span
from engine.search.confidence_measures import ConfidenceMeasures, compute_measures, highest_scores
from engine.search.graph.calls import CALLER_SHIFT, NO_CALLS, with_calls
from engine.search.graph.decoding_graph import NO_WORD, compile_graph, final_scores
from engine.search.lattice import Lattice
from engine.search.near_misses import Words
from engine.search.phone_alignment import PhoneAlignment, align_phones
from engine.search.phone_pool import pooled_deficits
from engine.search.scores import NEVER, SCALE
from engine.search.settings import SearchSettings
from engine.search.verification import HESITATION, OF_GRAMMAR, SKIPPED, Evidence, EvidenceExtractor, Sound
from engine.util.arrays import Floats, expand_groups

_BLOCK = 64  # frames scored at once: their scores stay in the processor's cache
_MOST_COMPETITORS = 64  # Of a larger grammar, the shortest pronunciations serve.
_COMPETITOR_PAUSES = 4  # times the language weight: a path this close to the best may still be the one
_SHORTEST_HESITATION = 0.14  # seconds. A shorter one is a slur, and is verified as part of its gap.
_LEAST_BACKGROUND = 0.2  # seconds of quiet talk that are worth another search
_BACKGROUND_COST = 0.25  # of a pause in that talk, as a share of what "any speech" costs


class Decoder:
    """Never changes, so threads may share it."""

    def __init__(
        self,
        model: ModelCore,
        word_graph: WordGraph,
        pronunciations: Sequence[Sequence[Phones]],
        settings: SearchSettings | None = None,
        *,
        skip_words: SkipWords | None = None,
        dictation: Dictation | None = None,
        phone_seconds: Mapping[str, float] | None = None,
    ) -> None:
        """With `phone_seconds`, the mean length of each phone, hypotheses have evidence for verification.

        The words of `dictation` follow the graph's own in `words`.
        """
        own, calls = word_graph.words, NO_CALLS
        if dictation:
            word_graph = replace(with_other_talk(word_graph), words=own + dictation.graph.words)
            pronunciations = [*pronunciations, *dictation.pronunciations]
        self.model, self.words, self._own_words = model, word_graph.words, len(own)
        if skip_words:
            word_graph = skip_words.around(word_graph)
            pronunciations = [*pronunciations, *skip_words.pronunciations]
        if dictation:
            hesitation = (len(self.words), HESITATION_WEIGHT) if skip_words else None
            subgraph = dictation.subgraph(word_graph.words, len(own), hesitation)
            word_graph, calls = with_calls(word_graph, own.index(ANY_TEXT), subgraph)
        self.graph = compile_graph(word_graph, pronunciations, model.hmms, settings or model.search, calls)
        self.filler_senones = model.acoustic.tying.filler_senones()
        # For each word of the graph, the first that is spelled as it is; or NO_WORD if results leave it out.
        first = {ANY_SPEECH: NO_WORD, ANY_TEXT: NO_WORD}
        self.output_word = np.full(len(word_graph.words), NO_WORD, np.int32)
        self.output_word[: len(self.words)] = [first.setdefault(word, i) for i, word in enumerate(self.words)]
        places = dictation.places if dictation else {}
        # A dictated "kitchen" is no competitor of "Kitchen".
        for i, word in enumerate(own if places else ()):
            if (place := places.get(fold(word))) is not None:
                self.output_word[len(own) + place] = self.output_word[i]
        self.extractor = None
        if phone_seconds is not None:
            tying = model.acoustic.tying
            names = [tying.names[own] for own in _plain_phones(tying.phones_by_cluster())]
            self.extractor = EvidenceExtractor(model.phone_pool, self._competitors(), names, phone_seconds)

    def decode(self, shortlist: Shortlist, power: Floats | None = None) -> "Utterance":
        """Search frames that are already made, as one utterance. Verification needs their `power`."""
        utterance = Utterance(self, self.model.search)
        utterance.feed(shortlist)
        utterance.power = power
        return utterance

    def kind(self, word: int) -> int:
        """For verification. The words after the grammar's are those of `SkipWords.pronunciations`."""
        return OF_GRAMMAR if word < len(self.words) else HESITATION if word == len(self.words) else SKIPPED

    @cached_property
    def can_go_on(self) -> np.ndarray:
        """For each state, whether a word of the grammar may come next."""
        graph, (first_entry, ending, _) = self.graph, self.graph.entries
        is_own = graph.pronunciations.word[graph.endings["pronunciation"][ending]] < len(self.words)
        has_word = np.diff(np.append(0, np.cumsum(is_own))[first_entry]) > 0
        # Any command may be followed by "in five minutes". That is too rare to keep every answer waiting.
        has_word[graph.back_to[self.is_other_talk]] = False
        return np.logical_or.reduceat(has_word[graph.closure.state], graph.closure.first[:-1])

    @cached_property
    def may_repeat(self) -> np.ndarray:
        """For each word, whether the grammar lets it come three times in a row, as a code's digits may."""
        graph, (first_entry, ending, _) = self.graph, self.graph.entries
        word, states = graph.pronunciations.word[graph.endings["pronunciation"]].astype(int), len(first_entry)
        begun = word[ending] * states + np.repeat(np.arange(states - 1), np.diff(first_entry))
        own = np.flatnonzero((word != NO_WORD) & (word < self._own_words))
        which, place = expand_groups(graph.closure.first, graph.endings["state"][own])
        ended = word[own[which]] * states + graph.closure.state[place]
        twice = own[which[np.isin(ended, begun)]]  # the endings that their own word may follow
        thrice = np.isin(ended, begun[np.isin(ending, twice)])
        return np.bincount(ended[thrice] // states, minlength=len(self.words)) > 0

    @cached_property
    def is_other_talk(self) -> np.ndarray:
        """For each caller, whether it dictates from the very start, and is so unlikely that few mean to."""
        closure, found = self.graph.closure, np.zeros(len(self.graph.back_to), bool)
        opening = slice(closure.first[1])
        is_rare = closure.score[opening] < RARE_OPENING * self.model.search.language_weight * SCALE
        found[closure.caller[opening][is_rare] >> CALLER_SHIFT], found[0] = True, False
        return found

    def _competitors(self) -> Words:
        word, first_phone, phone = self.graph.pronunciations
        shown = np.flatnonzero(
            (np.append(self.output_word, NO_WORD)[word] != NO_WORD) & (word < self._own_words)
        )
        shortest = shown[np.argsort(np.diff(first_phone)[shown], kind="stable")[:_MOST_COMPETITORS]]
        return _in_a_row([phone[first_phone[i] : first_phone[i + 1]].tolist() for i in shortest])


def _plain_phones(phones_by_cluster: np.ndarray) -> list[int]:
    """For each phone, the one that it is a cluster's copy of."""
    plain = np.empty(phones_by_cluster.max() + 1, int)
    plain[phones_by_cluster] = np.arange(phones_by_cluster.shape[1])
    return plain.tolist()


def _in_a_row(pronunciations: Sequence[Sequence[int]]) -> Words:
    first_phone = np.fromiter(accumulate(map(len, pronunciations), initial=0), np.int32)
    return Words(first_phone, np.fromiter(chain.from_iterable(pronunciations), np.int32))


@dataclass(frozen=True)
class Hypothesis:
    """The best sentence of an utterance, and the grounds for trusting it. Times are frames."""

    start: int  # of the utterance in the recording; the other times count from it
    spans: list[Span]
    spoken: list[int]  # the spans that are words to show
    phones: PhoneAlignment
    measures: ConfidenceMeasures
    lattice: Lattice
    evidence: Evidence | None  # if the decoder verifies, and there are words to show

    @cached_property
    def words(self) -> list[Span]:
        return [self.spans[index] for index in self.spoken]


class Utterance:
    def __init__(
        self, decoder: Decoder, settings: SearchSettings, start: int = 0, *, may_rest: bool = True
    ) -> None:
        """`start` is its first frame's place in the recording. `beam_pruning.py` says when a search rests."""
        self.start = start
        self.timed_out = False  # Then it has no frames, and only marks a time-out for no speech.
        self.keyword: str | None = None  # the one that woke its decoder
        self.power: Floats | None = None  # from a `PowerMeter`; it is set when the utterance has ended
        self._decoder, self._settings = decoder, settings
        self._is_background: np.ndarray | None = None
        skips_steady = may_rest and decoder.model.front_end.skips_steady
        self._search = BeamSearch(decoder.graph, decoder.model.hmms, settings, skips_steady=skips_steady)
        self._shortlists: list[Shortlist] = []
        self._best_scores: list[tuple[Floats, Floats]] = []  # of all senones, and of the fillers'
        self._deficits: list[Bytes] = []

    @property
    def frames(self) -> int:
        return self._search.frames

    @property
    def end(self) -> int:
        return self.start + self.frames

    def words_so_far(self) -> list[int]:
        return [word for word in self._search.words_so_far() if self._decoder.output_word[word] != NO_WORD]

    def pause(self) -> int:
        return self._search.pause()

    def is_all_pause(self) -> bool:
        return self.pause() == self.frames

    def progress(self, speech: int) -> Progress:
        """How far the sentence has come, in a pause after so many frames of speech."""
        decoder, search, settings = self._decoder, self._search, self._settings
        if search.score < -settings.any_speech_penalty * speech:  # It is some other talk.
            return Progress.UNSURE
        states, callers = search.pausing_states(_COMPETITOR_PAUSES * settings.language_weight)
        if len(callers) and decoder.is_other_talk[callers].all():
            return Progress.UNSURE
        if not ((final_scores(decoder.graph, states, callers) > NEVER).any() and self.words_so_far()):
            return Progress.INCOMPLETE
        return Progress.UNSURE if decoder.can_go_on[states].any() else Progress.FINISHED

    def shortlist(self) -> Shortlist:
        return Shortlist.join(self._shortlists)

    def feed(self, shortlist: Shortlist) -> None:
        decoder, fillers = self._decoder, self._decoder.filler_senones
        self._shortlists.append(shortlist)
        for first in range(0, len(shortlist.codeword), _BLOCK):
            scores = decoder.model.scorer.score(shortlist.between(first, first + _BLOCK))
            best, best_filler = highest_scores(scores, fillers)
            self._best_scores.append((best, best_filler))
            if decoder.extractor:
                self._deficits.append(pooled_deficits(scores, best, decoder.extractor.pool))
            if self._is_background is not None:  # There a pause is cheap, whatever it sounds like.
                floor = best - _BACKGROUND_COST * self._settings.any_speech_penalty
                floor[~self._is_background[self.frames :][: len(floor)]] = -np.inf
                scores[:, fillers] = np.maximum(scores[:, fillers], floor[:, None])
            self._search.feed(scores)

    def redecode(self, factor: float, is_background: np.ndarray | None = None) -> "Utterance":
        """The same frames, searched with a beam `factor` times as wide."""
        utterance = Utterance(self._decoder, self._settings.widened(factor), self.start, may_rest=factor == 1)
        utterance.power = self.power
        utterance._is_background = self._is_background if is_background is None else is_background
        for shortlist in self._shortlists:
            utterance.feed(shortlist)
        return utterance

    def without_background(self) -> "Utterance | None":
        """Searched again, with quieter talk before and after the loud part as noise. None if it has none.

        The first search cannot do this, since it does not know how loud the speaker will be.
        """
        if self.power is None or not self.frames:
            return None
        front_end = self._decoder.model.front_end
        best, best_filler = self._highest_scores()
        is_speech = (best - best_filler) * self._settings.acoustic_scale > SPEECH_LLR * front_end.stride
        if not is_speech.any():
            return None
        levels = frame_levels(self.power, self.frames, front_end.stride)
        is_background = quiet_frames(levels, levels[is_speech].max(), front_end.stride)
        loud = np.flatnonzero(is_speech & ~is_background)
        is_background[loud[0] : loud[-1]] = False
        if (is_speech & is_background).sum() * front_end.frame_seconds < _LEAST_BACKGROUND:
            return None
        return self.redecode(1, is_background)

    def lattice(self) -> Lattice | None:
        """For callers that want only the N-best list. None if no sentence is left in the beam."""
        best_path = self._search.finish()
        return self._lattice(best_path) if best_path else None

    def finish(self) -> Hypothesis | None:
        """None if no sentence of the grammar is left in the beam."""
        best_path = self._search.finish()
        if best_path is None:
            return None
        decoder, model, spans = self._decoder, self._decoder.model, best_path.spans
        spoken = [
            i
            for i, span in enumerate(spans)
            if span.word != NO_WORD and decoder.output_word[span.word] != NO_WORD
        ]
        beam = WIDEST_BEAM * self._settings.beam
        phones = align_phones(spans, self.shortlist(), model.acoustic, model.scorer, beam)
        measures = self._measures(phones, spoken)
        evidence = self._evidence(spans, spoken, phones, measures) if spoken else None
        return Hypothesis(self.start, spans, spoken, phones, measures, self._lattice(best_path), evidence)

    def _highest_scores(self) -> tuple[Floats, Floats]:
        if len(self._best_scores) > 1:
            best, best_filler = map(np.concatenate, zip(*self._best_scores, strict=True))
            self._best_scores = [(best, best_filler)]
        return self._best_scores[0]

    def _measures(self, phones: PhoneAlignment, words: list[int]) -> ConfidenceMeasures:
        stride = self._decoder.model.front_end.stride
        return compute_measures(phones, words, *self._highest_scores(), stride, self._settings.acoustic_scale)

    def _evidence(
        self, spans: list[Span], spoken: list[int], phones: PhoneAlignment, measures: ConfidenceMeasures
    ) -> Evidence | None:
        decoder, front_end = self._decoder, self._decoder.model.front_end
        if decoder.extractor is None or self.power is None:
            return None
        skipped = (
            i
            for i, (word, _, start, end) in enumerate(spans)
            if decoder.kind(word) == SKIPPED
            or (
                decoder.kind(word) == HESITATION
                and (end - start) * front_end.frame_seconds >= _SHORTEST_HESITATION
            )
        )
        heard = sorted({*spoken, *skipped})
        words, (best, best_filler) = [spans[i] for i in heard], self._highest_scores()
        sound = Sound(
            deficits=np.concatenate(self._deficits),
            speech_llr=(best - best_filler) * np.float32(self._settings.acoustic_scale),
            levels=frame_levels(self.power, self.frames, front_end.stride),
            is_any_speech=phones.senone < 0,
            stride=front_end.stride,
            frame_seconds=front_end.frame_seconds,
        )
        return decoder.extractor.extract(
            _in_a_row([word.phones for word in words]),
            np.array([(word.start, word.end) for word in words], np.int32),
            np.array([decoder.kind(word.word) for word in words], np.int32),
            (measures if heard == spoken else self._measures(phones, heard)).words,
            sound,
            code_share=sum(decoder.may_repeat.item(spans[i].word) for i in spoken) / len(spoken),
        )

    def _lattice(self, best_path: BestPath) -> Lattice:
        decoder = self._decoder
        return Lattice(best_path, decoder.graph, decoder.model.hmms, self._settings, decoder.output_word)
