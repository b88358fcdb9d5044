"""A wake word, and then its command, in one pass of the front end."""

from collections.abc import Callable, Iterator

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.decoder import Decoder, Utterance
from engine.decoding.endpointing import Endpointing
from engine.decoding.online_decoder import OnlineDecoder
from engine.decoding.spotting.detector import Detector, Hit, KeywordSet
from engine.search.settings import SearchSettings
from engine.util.arrays import Floats

COMMAND_TIMEOUT = 5.0  # seconds, unless a stream has its own time-out for no speech
_SLACK_SECONDS = 0.15  # Times that differ by less are the same.
_LONGEST_TAIL = 0.6  # seconds for which a keyword may go on after its detection


class WakingDecoder(OnlineDecoder):
    """It sleeps until a keyword, decodes one utterance or times out, and sleeps again.

    Asleep, its utterance has no frames, and only marks where the power that it keeps begins.
    """

    def __init__(
        self,
        keywords: KeywordSet,
        decoder: Decoder,
        settings: SearchSettings,
        endpointing: Endpointing,
        has_sentences: bool,
    ) -> None:
        super().__init__(
            decoder,
            settings,
            split=True,
            endpointing=endpointing,
            has_sentences=has_sentences,
            front_end=keywords.front_end,
        )
        self._detector = Detector(keywords)
        self._hit: Hit | None = None  # that woke it last
        self._command_end = 0  # A keyword before this frame was part of a command.

    def feed(self, samples: Floats) -> Iterator[Utterance]:
        if self.keyword is None and self._detector.can_wait(len(self._waiting) + len(samples)):
            self._waiting, self._samples = (
                np.concatenate((self._waiting, samples)),
                self._samples + len(samples),
            )
        else:
            yield from super().feed(samples)

    def finish(self) -> Iterator[Utterance]:
        yield from super().feed(self._waiting[:0])
        said = [utterance for utterance in super().finish() if not self._is_tail(utterance)]
        if self.keyword is not None:
            self.utterance.keyword, self.utterance.timed_out = self.keyword, not said
            self.keyword = None
            yield self.utterance

    def _search(self, shortlist: Shortlist, *, last: bool = False) -> None:
        if self.keyword is not None:
            super()._search(shortlist, last=last)
        for hit in self._detector.feed(shortlist, last=last):
            if self._wakes(hit):
                self._wake(hit)

    def _wakes(self, hit: Hit) -> bool:
        """Awake, a keyword that is said again starts the wait afresh. Inside a command it is only a word."""
        slack = self._frames(_SLACK_SECONDS)
        if self.keyword is None or self._hit is None:
            return hit.start + slack >= self._command_end
        if hit.start + slack < self._hit.end:  # the same sound, heard to its end or as another keyword
            return hit.evidence.gain > self._hit.evidence.gain
        return hit.start <= self.utterance.start + self._onset + slack

    def _wake(self, hit: Hit) -> None:
        first_pass, start = self._detector.first_pass, max(hit.end, self.utterance.start)
        self._forget_power(before=start)
        self._hit, self.keyword, self._last_endpoint = hit, hit.keyword.text, start
        self.utterance, self._onset = Utterance(self._decoder, self._settings, start), 0
        self.utterance.feed(first_pass.between(start, first_pass.frames))
        self._borrowed = max(start - first_pass.frames, 0)

    def _endpoint(self, unreleased: Callable[[], Floats]) -> Iterator[Utterance]:
        if self.keyword is None:
            first_pass = self._detector.first_pass
            if first_pass.frames - self.utterance.start > 2 * first_pass.memory:
                self._forget_power(before=first_pass.frames - first_pass.memory)
            return
        for utterance in [*super()._endpoint(unreleased)]:
            if self._is_tail(utterance):
                continue
            if not utterance.timed_out:
                self._command_end = utterance.end - utterance.pause()
            utterance.keyword, self.keyword = self.keyword, None
            self.utterance = Utterance(self._decoder, self._settings, self.utterance.start)
            yield utterance

    def _is_tail(self, utterance: Utterance) -> bool:
        """Whether it is only the keyword's drawn-out end, so that the command is yet to come."""
        end = utterance.end - utterance.pause()
        if utterance.timed_out or not self._hit or end > self._hit.end + self._frames(_LONGEST_TAIL):
            return False
        if (hypothesis := utterance.finish()) is None or not hypothesis.spoken:
            return True
        # A grammar may force words on it, but "any speech" then fits better.
        llr = hypothesis.measures.sentence[0] ** 2 * self._front_end.stride * self._settings.spread
        return bool(llr > self._settings.any_speech_penalty)

    def _forget_power(self, before: int) -> None:
        if self._power:
            spent = (before - self.utterance.start) * self._front_end.stride
            self._power = [np.concatenate(self._power)[spent:]]
        self.utterance.start = before
