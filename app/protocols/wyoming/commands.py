"""A command, from its first chunk of audio to its transcript."""

from dataclasses import replace
from functools import partial

import numpy as np
from wyoming.event import Event

from app.home_assistant.listener import CommandListener
from app.home_assistant.preferences import Preferences
from app.home_assistant.wake_words import skipping
from app.protocols.wyoming.chunks import ChunkBuffer
from app.protocols.wyoming.events import format_of
from app.service import Service
from app.stores.grammars import GrammarSource
from engine import Recognizer, Result
from engine.internal import PcmFormat, join_words, too_long

COMMAND_NAP = 0.2  # seconds between two reads of the connection

_PAUSE_SECONDS = 10
# The seconds of audio that are decoded at a time:
_FIRST_STEP = 0.7  # No command is over sooner.
_LIVE_STEP = 0.15  # just under a nap
_CLIENT_ENDED_STEP = 1  # Nothing is asked until audio-stop, and then this much takes a few milliseconds.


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
        self._service, self._listener = service, listener
        self._chunks = ChunkBuffer(audio, rate, service.settings.limits)
        self._seconds, self._step = 0.0, _FIRST_STEP
        self.is_answered = False

    async def hear(self, chunk: Event, *, has_backlog: bool) -> bool:
        """Whether the command is over."""
        self._chunks.add(chunk)
        if self._chunks.is_due(self._step, has_backlog=has_backlog):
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
        limits = self._service.settings.limits
        self._step = _LIVE_STEP if self._service.settings.command_pause else _CLIENT_ENDED_STEP
        for samples in self._chunks.take():
            if self._listener.is_over:
                break
            self._listener.feed(samples)
            self._seconds += len(samples) / self._chunks.rate
            if self._seconds > limits.audio_seconds:  # Its words are all kept until it ends.
                raise too_long(limits)

    def _finish(self) -> str:
        self._decode()
        self._listener.feed(self._chunks.flush())
        text = self._listener.finish()
        self._service.metrics.count_audio(self._seconds)
        self._service.metrics.count_result(matched=bool(text))
        return text


def _own_recognizer(service: Service, model_id: str | None) -> Recognizer:
    """For the grammar of the settings, before whose sentences a wake word may be heard."""
    settings, grammar_id = service.settings, service.settings.wyoming_grammar_id
    grammar = settings.wyoming_grammar.read_bytes() if settings.wyoming_grammar else None
    if not (settings.wake_words and (grammar or grammar_id)):
        return service.recognizers.resolve(grammar_id, model=model_id, grammar=grammar)
    source = (
        service.grammars.source(grammar_id) if grammar_id else GrammarSource(settings.default_model, grammar)
    )
    model = service.models.get(model_id or source.model)
    return service.recognizers.compile(skipping(settings.wake_words, replace(source, model=model.id), model))


async def start_command(service: Service, request: Event, first_chunk: Event) -> Command:
    settings, recognizers, link = service.settings, service.recognizers, service.link
    name, language = (str(request.data.get(key) or "") or None for key in ("name", "language"))
    audio, pause = format_of(first_chunk), settings.command_pause

    def choose_model() -> str | None:
        return recognizers.model_for(language, name, settings.wyoming_grammar_id)

    def with_own_grammar() -> Command:
        recognizer = _own_recognizer(service, choose_model())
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
