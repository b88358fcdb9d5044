"""A command, from its first chunk of audio to its transcript."""

from functools import partial

import numpy as np
from wyoming.event import Event

from app.home_assistant.hearing import Hearing
from app.home_assistant.preferences import Preferences
from app.protocols.wyoming.events import bad_message, format_of
from app.service import Service
from engine import Recognizer, Result
from engine.internal import TICK_SECONDS, PcmFormat, PcmReader, join_words, too_long

_PAUSE_SECONDS = 10
# Chunks may be as short as 10 ms. Two of the engine's ticks at a time cost a third less than one by one.
_STEP_SECONDS = 1.99 * TICK_SECONDS
_BACKLOG_STEP_SECONDS = 3


class _AllUtterances:
    """The client decides when a command is over. Pauses divide it only so that memory stays bounded."""

    is_over = False

    def __init__(self, recognizer: Recognizer, rate: int) -> None:
        self._stream = recognizer.listen(rate, pause=_PAUSE_SECONDS)
        self._texts: list[str] = []

    def feed(self, samples: np.ndarray) -> None:
        self._keep(self._stream.feed(samples))

    def finish(self) -> str:
        self._keep(self._stream.finish())
        return join_words(self._texts)

    def _keep(self, results: list[Result]) -> None:
        self._texts += [result.text for result in results if result.matched]


class Command:
    def __init__(
        self, service: Service, listener: Hearing | _AllUtterances, audio: PcmFormat, rate: int
    ) -> None:
        self._service, self._listener, self._format = service, listener, audio
        self._reader = PcmReader(audio, rate, service.settings.limits)
        self._waiting: list[bytes] = []
        self._waiting_seconds = self._seconds = 0.0
        self.is_answered = False

    async def hear(self, chunk: Event, *, has_backlog: bool) -> bool:
        """Whether the command is over."""
        if format_of(chunk) != self._format:
            raise bad_message("the audio's rate, width or channels changed before audio-stop")
        self._waiting.append(audio := chunk.payload or b"")
        self._waiting_seconds += len(audio) / (self._format.block_bytes * self._format.rate)
        if self._waiting_seconds >= (_BACKLOG_STEP_SECONDS if has_backlog else _STEP_SECONDS):
            await self._service.compute_live(self._decode)
        return self._listener.is_over

    async def transcript(self) -> str:
        self.is_answered = True
        return await self._service.compute_live(self._finish)

    async def remember(self) -> None:
        """After the transcript has gone, since this takes a while."""
        link = self._service.link
        if link and link.preferences.history and isinstance(self._listener, Hearing):
            link.record(await self._service.compute(self._listener.describe))

    def _decode(self) -> None:
        audio, self._waiting, self._waiting_seconds = b"".join(self._waiting), [], 0
        limits = self._service.settings.limits
        for samples in self._reader.blocks(audio):
            if self._listener.is_over:
                break
            self._listener.feed(samples)
            self._seconds += len(samples) / self._reader.rate
            if self._seconds > limits.audio_seconds:  # Its words are all kept until it ends.
                raise too_long(limits)

    def _finish(self) -> str:
        self._decode()
        self._listener.feed(self._reader.flush())
        text = self._listener.finish()
        self._service.metrics.count_audio(self._seconds)
        self._service.metrics.count_result(matched=bool(text))
        return text


async def start_command(service: Service, request: Event, first_chunk: Event) -> Command:
    settings, recognizers, link = service.settings, service.recognizers, service.link
    name, language = (str(request.data.get(key) or "") or None for key in ("name", "language"))
    audio, pause = format_of(first_chunk), settings.command_pause

    def choose_model() -> str | None:
        return recognizers.model_for(language, name, settings.wyoming_grammar_id)

    def with_own_grammar() -> Command:
        grammar = settings.wyoming_grammar.read_bytes() if settings.wyoming_grammar else None
        recognizer = recognizers.resolve(settings.wyoming_grammar_id, model=choose_model(), grammar=grammar)
        rate = recognizer.model.front_end.sample_rate
        if pause:
            return Command(
                service, Hearing(recognizer, lambda: recognizer, rate, pause, Preferences()), audio, rate
            )
        return Command(service, _AllUtterances(recognizer, rate), audio, rate)

    if link is None:
        return await service.compute(with_own_grammar)

    # Nothing is compiled on these threads, so a command need not queue behind uploads.
    model = await service.compute_live(lambda: service.models.get(choose_model() or settings.default_model))
    commands, dictation = await link.recognizer(model.id), partial(recognizers.resolve, model=model.id)
    rate = model.front_end.sample_rate
    hearing = await service.compute_live(partial(Hearing, commands, dictation, rate, pause, link.preferences))
    return Command(service, hearing, audio, rate)
