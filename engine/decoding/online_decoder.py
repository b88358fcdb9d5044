"""Online decoding with endpointing: audio as it comes, in chunks of any size, to utterances."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.decoder import Decoder, Utterance
from engine.decoding.endpointing import Endpointing, Progress
from engine.features.cepstra import Analyser
from engine.features.front_end import FrontEnd
from engine.features.pipeline import FeaturePipeline
from engine.search.background import PowerMeter
from engine.search.settings import SearchSettings
from engine.util.arrays import Floats

TICK_SECONDS = 0.1  # Audio is taken in equal steps, so that no cut depends on how it arrived.
_TICKS_AT_ONCE = 30  # at most, through the front end, which costs less in long stretches
_IDLE_SECONDS = 5  # An utterance in which nothing is said starts afresh after this.
_OVERLAP_SECONDS = 0.25  # The end of a pause is decoded again, since speech may already be starting in it.
_ONSET_SECONDS = 0.2  # Speech has been going on for about this long when the best path leaves its pause.
_NO_SAMPLES = np.zeros(0, np.float32)


class OnlineDecoder:
    """With `split`, pauses divide the audio and memory stays constant. Without, it is one utterance."""

    def __init__(
        self,
        decoder: Decoder,
        settings: SearchSettings,
        *,
        split: bool,
        endpointing: Endpointing | None = None,
        has_sentences: bool = False,
        front_end: FrontEnd | None = None,
    ) -> None:
        """Where the grammar `has_sentences`, as an n-gram has not, they tell how long a pause to wait for."""
        self._has_sentences = has_sentences
        self._decoder, self._settings, self._split = decoder, settings, split
        self.endpointing = endpointing or Endpointing()
        self._watches_pauses = split or self.endpointing.no_speech_timeout is not None
        self._front_end = front_end or decoder.model.front_end
        self._frame_seconds = self._front_end.frame_seconds
        self._look_ahead = self._frames(self._front_end.delay_seconds)
        self._analyser, self._features = Analyser(self._front_end), FeaturePipeline(self._front_end)
        self.utterance = Utterance(decoder, settings)  # the one under way
        self.keyword: str | None = None  # that it follows, in a decoder that waits for one
        self._samples = 0
        self._tick = round(TICK_SECONDS * self._front_end.sample_rate)
        self._waiting = _NO_SAMPLES  # less than a tick
        self._borrowed = 0  # frames that were searched before the front end had released them
        self._onset = 0  # frames at the utterance's start that are known to be pause
        self._last_endpoint = 0  # the frame at which an utterance or a time-out was last given
        self._meter = PowerMeter(self._front_end.step)
        self._power: list[Floats] = []  # from the utterance's start on, if it is verified

    @property
    def duration(self) -> float:
        """Seconds of audio so far, to the millisecond."""
        return round(self._samples / self._front_end.sample_rate, 3)

    def decode(self, blocks: Iterable[Floats]) -> Iterator[Utterance]:
        """A whole recording."""
        for samples in blocks:
            if self._watches_pauses:
                yield from self.feed(samples)
            else:  # The last block is held back for `finish`, so that a short recording takes one pass.
                self._advance(self._waiting)
                self._waiting, self._samples = samples, self._samples + len(samples)
        yield from self.finish()

    def feed(self, samples: Floats) -> Iterator[Utterance]:
        """Take samples at the model's rate, and yield the utterances that they complete.

        Among them, one that has `timed_out` marks each time-out for no speech.
        """
        self._samples += len(samples)
        if not self._watches_pauses:
            self._advance(samples)
            return
        samples = np.concatenate((self._waiting, samples))
        start, whole = self._samples - len(samples), len(samples) - len(samples) % self._tick
        samples, self._waiting = samples[:whole], samples[whole:].copy()
        for first in range(0, whole, size := _TICKS_AT_ONCE * self._tick):
            yield from self._take_ticks(samples[first : first + size], start + first)

    def finish(self) -> Iterator[Utterance]:
        self._advance(np.concatenate((self._waiting, np.zeros(self._front_end.tail, np.float32))), last=True)
        if not (self._split and self.utterance.is_all_pause()):  # A grammar would force a sentence on it.
            self._give_power()
            yield self.utterance

    def _frames(self, seconds: float) -> int:
        return round(seconds / self._frame_seconds)

    def _advance(self, samples: Floats, *, last: bool = False) -> None:
        if len(samples) or last:
            self._search(self._shortlist(self._features.feed(self._analyse(samples), last=last)), last=last)

    def _analyse(self, samples: Floats) -> Floats:
        if self._decoder.extractor:
            self._power.append(self._meter.feed(samples))
        return self._analyser.feed(samples)

    def _give_power(self) -> None:
        if self._power:
            self.utterance.power = np.concatenate(self._power)[
                : self.utterance.frames * self._front_end.stride
            ]

    def _take_ticks(self, samples: Floats, start: int) -> Iterator[Utterance]:
        """The front end takes them all at once, but the search and the endpointing see one tick at a time."""
        before, statics = self._features.copy(), self._analyse(samples)
        shortlist = self._shortlist(self._features.feed(statics))
        counts = [*map(self._front_end.statics_in, range(start, start + len(samples) + 1, self._tick))]

        def unreleased(count: int, released: int) -> Floats:
            return before.copy().feed(statics[:count], last=True)[released:]

        searched = 0
        for count in counts[1:]:
            released = before.released(count) - before.released(counts[0])
            self._search(shortlist.between(searched, released))
            searched = released
            if self._split:
                yield from self._endpoint(partial(unreleased, count - counts[0], released))
            else:
                yield from self._time_out(since=self.utterance.end - self.utterance.pause())

    def _shortlist(self, frames: Floats) -> Shortlist:
        return self._decoder.model.scorer.shortlist(frames)

    def _search(self, shortlist: Shortlist, *, last: bool = False) -> None:
        count = len(shortlist.codeword)
        repaid = min(self._borrowed, count)
        self._borrowed -= repaid
        if last or repaid < count:
            self.utterance.feed(shortlist.between(repaid, count) if repaid else shortlist)

    def _endpoint(self, unreleased: Callable[[], Floats]) -> Iterator[Utterance]:
        utterance, pause = self.utterance, self.utterance.pause()
        if pause < utterance.frames:
            # On a longer look, what seemed a word may prove to have been noise.
            if self._has_paused_enough(pause, unreleased) and not utterance.is_all_pause():
                self._last_endpoint = utterance.end
                self._start_next()
                yield utterance
        else:
            self._onset = utterance.frames
            timed_out = self._time_out(since=0)
            if timed_out or utterance.frames >= self._frames(_IDLE_SECONDS):
                self._start_next()
            yield from timed_out

    def _time_out(self, since: int) -> list[Utterance]:
        """A mark, if the time-out has passed both since that frame and since the last endpoint."""
        timeout, now = self.endpointing.no_speech_timeout, self.utterance.end
        if timeout is None or now - max(since, self._last_endpoint) < self._frames(timeout):
            return []
        mark = Utterance(self._decoder, self._settings, now)
        mark.timed_out, self._last_endpoint = True, now
        return [mark]

    def _has_paused_enough(self, pause: int, unreleased: Callable[[], Floats]) -> bool:
        enough = self._enough(pause)
        longer = self._follow_pause(pause, enough, unreleased)
        return longer >= enough and (longer == pause or longer >= self._enough(longer))

    def _enough(self, pause: int) -> int:
        """The frames of pause that would end the utterance as it now stands."""
        utterance, progress = self.utterance, Progress.UNSURE
        if pause and self._has_sentences:
            progress = utterance.progress(
                max(utterance.frames - pause - self._onset, 0) + self._frames(_ONSET_SECONDS)
            )
        speech = (utterance.frames - self._onset) * self._frame_seconds
        return self._frames(self.endpointing.pause_after(speech, progress))

    def _follow_pause(self, pause: int, enough: int, unreleased: Callable[[], Floats]) -> int:
        """The pause's length, after searching on into the front end's look-ahead if it could be enough there.

        Waiting for those frames would add the whole look-ahead to every answer's delay. They lose little by
        going early, since a pause hardly moves the normalisation; and where speech resumes, this stops.
        """
        held = self._look_ahead - self._borrowed
        if not 0 < pause < enough <= pause + held:
            return pause
        ahead, step = unreleased(), self._frames(TICK_SECONDS)
        while pause < enough and len(frames := ahead[self._borrowed :][:step]):
            self.utterance.feed(self._shortlist(frames))
            self._borrowed += len(frames)
            unbroken, pause = pause + len(frames) // 2, self.utterance.pause()
            if pause <= unbroken:
                break
        return pause

    def _start_next(self) -> None:
        last = self.utterance
        overlap = min(self._frames(_OVERLAP_SECONDS), last.pause() // 2)
        self._give_power()
        if self._power:
            self._power = [np.concatenate(self._power)[(last.frames - overlap) * self._front_end.stride :]]
        self.utterance, self._onset = Utterance(self._decoder, self._settings, last.end - overlap), 0
        self.utterance.feed(last.shortlist().between(last.frames - overlap, last.frames))
