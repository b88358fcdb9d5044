"""The wake service: the wake words of the settings, in audio that need never end."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np
from wyoming.event import Event
from wyoming.wake import Detection, NotDetected

import engine
from app.errors import describe_error
from app.home_assistant.pronunciations import lexicon_of
from app.home_assistant.wake_words import plain
from app.protocols.wyoming.chunks import ChunkBuffer
from app.protocols.wyoming.events import bad_message
from app.protocols.wyoming.handover import TailRecorder
from app.service import Service
from engine import InputError, Spotter
from engine.internal import PcmFormat

logger = logging.getLogger(__name__)

WAKE_NAP = 0.1  # seconds between two reads of the connection, by which a detection may be late
_STEP = WAKE_NAP / 2
_LATEST = 2**53  # Beyond this, a timestamp is no time.


def names_asked(request: Event, wake_words: Sequence[str]) -> dict[str, str]:
    """The wake words that a `detect` wants, each with its name as the client wrote it: `hey_computer`."""
    names = request.data.get("names") or list(wake_words)
    if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise bad_message("the names of a detect must be a list of strings")
    written = {plain(name): name for name in names}
    if asked := {phrase: written[plain(phrase)] for phrase in wake_words if plain(phrase) in written}:
        return asked
    raise InputError(
        f"{names[0][:60]!r} is not among the wake words, which are {', '.join(map(repr, wake_words))}"
        if wake_words
        else "there are no wake words; start the service with --wake-word",
        code="unknown_wake_word",
    )


def wake_spotter(service: Service, phrases: Sequence[str]) -> Spotter:
    """Pronunciations that were corrected for the home hold here too."""
    settings, lexicon = service.settings, ""
    model_id = settings.wake_model or settings.default_model
    if service.link:
        text, corrections = plain(" ".join(phrases)), service.link.preferences.pronunciations
        own = {word: sounds for word, sounds in corrections.items() if plain(word) in text}
        lexicon = lexicon_of(own, service.models.get(model_id), [])
    keywords = "\n".join(phrases).encode()
    return service.recognizers.spotter(
        keywords, settings.wake_sensitivity, model=model_id, lexicon=lexicon.encode() or None
    )


async def check_wake_words(service: Service) -> None:
    """Logs what is wrong with them, since Home Assistant would show nothing. It also loads the kernels."""

    def check() -> list[str]:
        spotter = wake_spotter(service, service.settings.wake_words)
        stream = spotter.listen(rate := spotter.model.front_end.sample_rate)
        stream.feed(np.random.default_rng(0).normal(0, 0.1, rate))
        stream.finish()
        return spotter.all_warnings

    try:
        for warning in await service.compute(check):
            logger.warning("Wake words: %s", warning)
        logger.info("Wyoming listens for %s", ", ".join(map(repr, service.settings.wake_words)))
    except Exception as error:
        detail = describe_error(error)
        logger.error("the wake words cannot be used: %s", detail.message, exc_info=detail.is_unexpected)


class WakeListener:
    """One stream, from its first chunk to its audio-stop."""

    def __init__(
        self,
        service: Service,
        spotter: Spotter,
        names: dict[str, str],
        audio: PcmFormat,
        tail: TailRecorder | None,
    ) -> None:
        self._service, self.tail, rate = service, tail, spotter.model.front_end.sample_rate
        self._names = {plain(phrase): name for phrase, name in names.items()}
        self._chunks, self._stream = ChunkBuffer(audio, rate, service.settings.limits), spotter.listen(rate)
        self._received = 0  # bytes
        self._start = 0.0  # of the stream, in milliseconds on the client's clock
        self._has_detected = False

    async def hear(self, chunk: Event, *, has_backlog: bool) -> list[Event]:
        self._chunks.add(chunk)
        if isinstance(timestamp := chunk.data.get("timestamp"), int) and abs(timestamp) < _LATEST:
            self._start = timestamp - 1000 * self._received / self._chunks.format.bytes_per_second
        self._received += len(audio := chunk.payload or b"")
        if self.tail:
            self.tail.add(audio)
        return await self._detect(last=False) if self._chunks.is_due(_STEP, has_backlog=has_backlog) else []

    async def finish(self) -> list[Event]:
        events = await self._detect(last=True)
        return events if self._has_detected else [NotDetected().event()]

    async def _detect(self, *, last: bool) -> list[Event]:
        events = []
        for found in await self._service.compute_live(partial(self._spot, last=last)):
            self._has_detected = True
            if self.tail:
                self.tail.mark(found.end)
            name = self._names.get(plain(found.keyword), found.keyword)
            logger.info("Wyoming heard the wake word %r, with confidence %.2f", name, found.confidence)
            events.append(Detection(name, round(self._start + 1000 * found.end)).event())
        return events

    def _spot(self, *, last: bool) -> list[engine.Detection]:
        before = self._stream.duration
        found = [each for samples in self._chunks.take() for each in self._stream.feed(samples)]
        if last:
            found += self._stream.feed(self._chunks.flush()) + self._stream.finish()
        self._service.metrics.count_audio(self._stream.duration - before)
        self._service.metrics.count_detections(len(found))
        return found
