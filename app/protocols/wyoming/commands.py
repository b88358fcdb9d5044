"""A command, from its first chunk of audio to its transcript."""

from functools import partial

import numpy as np
from wyoming.event import Event

from app.home_assistant.listener import CommandListener
from app.home_assistant.preferences import Preferences
from app.protocols.wyoming.events import bad_message, format_of
from app.service import Service
from engine import Recognizer, Result
from engine.internal import PcmFormat, PcmReader, join_words, too_long

_PAUSE_SECONDS = 10
# Chunks may be as short as 10 ms, and each step of decoding has a price. So audio waits, for these seconds:
_FIRST_STEP = 0.7  # No command is over sooner.
_LIVE_STEP = 0.15  # just under the time between two reads of the connection
_CLIENT_ENDED_STEP = 1  # Nothing is asked until audio-stop, and then this much takes a few milliseconds.
_BACKLOG_STEP = 3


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
        self, service: Service, listener: CommandListener | _AllUtterances, audio: PcmFormat, rate: int
    ) -> None:
        self._service, self._listener, self._format = service, listener, audio
        self._reader = PcmReader(audio, rate, service.settings.limits)
        self._waiting: list[bytes] = []
        self._waiting_seconds = self._seconds = 0.0
        self._bytes_per_second = audio.bytes_per_second
        self._last_fields: object = None
        self._step = _FIRST_STEP
        self.is_answered = False

    async def hear(self, chunk: Event, *, has_backlog: bool) -> bool:
        """Whether the command is over."""
        if chunk.data != self._last_fields and format_of(chunk) != self._format:
            raise bad_message("the audio's rate, width or channels changed before audio-stop")
        self._last_fields = chunk.data
        self._waiting.append(audio := chunk.payload or b"")
        self._waiting_seconds += len(audio) / self._bytes_per_second
        if self._waiting_seconds >= (_BACKLOG_STEP if has_backlog else self._step):
            await self._service.compute_live(self._decode)
        return self._listener.is_over

    async def transcript(self) -> str:
        self.is_answered = True
        return await self._service.compute_live(self._finish)

    async def remember(self) -> None:
        """After the transcript has gone, since this takes a while."""
        link = self._service.link
        if link and link.preferences.history and isinstance(self._listener, CommandListener):
            link.record(await self._service.compute(self._listener.describe))

    def _decode(self) -> None:
        audio, self._waiting, self._waiting_seconds = b"".join(self._waiting), [], 0
        limits = self._service.settings.limits
        self._step = _LIVE_STEP if self._service.settings.command_pause else _CLIENT_ENDED_STEP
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
                service,
                CommandListener(recognizer, lambda: recognizer, rate, pause, Preferences()),
                audio,
                rate,
            )
        return Command(service, _AllUtterances(recognizer, rate), audio, rate)

    if link is None:
        return await service.compute(with_own_grammar)

    # Nothing is compiled on these threads, so a command need not queue behind uploads.
    model = await service.compute_live(lambda: service.models.get(choose_model() or settings.default_model))
    commands, dictation = await link.recognizer(model.id), partial(recognizers.resolve, model=model.id)
    rate = model.front_end.sample_rate
    listener = await service.compute_live(
        partial(CommandListener, commands, dictation, rate, pause, link.preferences)
    )
    return Command(service, listener, audio, rate)
