"""One connection's events, and the replies to them."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial

from wyoming.asr import Transcript
from wyoming.event import Event
from wyoming.ping import Pong
from wyoming.wake import NotDetected

from app.errors import ServiceError
from app.protocols.wyoming.commands import COMMAND_NAP, Command, start_command
from app.protocols.wyoming.events import EventReader, format_of
from app.protocols.wyoming.handover import HASS_FORMAT, Handovers, TailRecorder
from app.protocols.wyoming.info import Describer
from app.protocols.wyoming.wake import WAKE_NAP, WakeListener, names_asked, wake_spotter
from app.runtime.concurrency import ConcurrencyLimit
from app.service import Service


class Port:
    """What all connections share."""

    def __init__(self, service: Service) -> None:
        self.service, self.describer, self.handovers = service, Describer(service), Handovers()
        # Satellites listen for ever. Counted with other streams, they could leave a command no place.
        self.wake_streams = ConcurrencyLimit(
            service.settings.max_wake_streams, "streams for wake words", service.scoreboard, "wake_streams"
        )


class Conversation:
    """Audio is for wake words after `detect`, and a command after `transcribe`.

    Before either, it is for wake words if there are any: a satellite that reconnects does not ask again.
    """

    def __init__(self, port: Port, events: EventReader, host: str) -> None:
        self._port, self._service, self._events, self._host = port, port.service, events, host
        self._request = Event("detect" if port.service.settings.wake_words else "transcribe")
        self._limit: ConcurrencyLimit | None = None  # in which it has a place
        self._command: Command | None = None
        self._listener: WakeListener | None = None
        self._has_audio_start = False

    @property
    def is_endless(self) -> bool:
        return self._limit is self._port.wake_streams

    async def replies(self) -> AsyncIterator[Event]:
        """Events of other types are dropped, as the protocol asks. So is audio after its transcript."""
        self._count_among(self._service.streams)
        while event := await self._events.read(nap=self._nap):
            is_waking = self._request.type == "detect"
            match event.type:
                case "audio-chunk" if is_waking:
                    self._listener = self._listener or await self._start_listening(event)
                    for reply in await self._listener.hear(event, has_backlog=self._events.has_backlog):
                        yield reply
                case "audio-chunk":
                    self._command = command = self._command or await self._start_command(event)
                    if not command.is_answered and await command.hear(
                        event, has_backlog=self._events.has_backlog
                    ):
                        yield Transcript(await command.transcript()).event()
                        await command.remember()
                case "audio-stop" if is_waking:
                    for reply in await self._listener.finish() if self._listener else [NotDetected().event()]:
                        yield reply
                    self._end_stream()
                case "audio-stop":
                    if self._command is None:
                        yield Transcript("").event()
                    elif not self._command.is_answered:
                        yield Transcript(await self._command.transcript()).event()
                        await self._command.remember()
                    self._request, self._command = Event("transcribe"), None
                case "audio-start":
                    self._end_stream()
                    self._has_audio_start = True
                case "detect" | "transcribe":
                    self._take_request(event)
                case "describe":
                    yield (await asyncio.to_thread(self._port.describer.describe)).event()
                case "ping":
                    yield Pong(event.data.get("text")).event()

    def close(self) -> None:
        if self._listener and self._listener.tail:
            self._listener.tail.close()
        if self._limit:
            self._limit.release()

    @property
    def _nap(self) -> float:
        if self._listener:
            return WAKE_NAP
        finds_end = self._service.settings.command_pause  # Otherwise the client is waiting on its audio-stop.
        return COMMAND_NAP if finds_end and self._command and not self._command.is_answered else 0

    def _take_request(self, request: Event) -> None:
        self._end_stream()
        self._request = request
        if request.type == "detect":
            names_asked(request, self._service.settings.wake_words)  # A wrong name need not wait for audio.
        self._count_among(self._port.wake_streams if request.type == "detect" else self._service.streams)

    def _end_stream(self) -> None:
        if self._listener and self._listener.tail:
            self._listener.tail.withdraw()
        self._command, self._listener, self._has_audio_start = None, None, False

    def _count_among(self, limit: ConcurrencyLimit) -> None:
        if limit is self._limit:
            return
        if not limit.acquire():
            raise ServiceError(limit.overloaded_error.message, code=limit.overloaded_error.code)
        if self._limit:
            self._limit.release()
        self._limit = limit

    async def _start_listening(self, first_chunk: Event) -> WakeListener:
        self._count_among(self._port.wake_streams)
        service, audio = self._service, format_of(first_chunk)
        names = names_asked(self._request, service.settings.wake_words)
        # A few phrases take no time to compile, and should not queue behind uploads.
        spotter = await service.compute_live(partial(wake_spotter, service, list(names)))
        # A satellite that streams here itself sends no audio-start, and keeps its connection.
        is_from_hass = self._has_audio_start and audio == HASS_FORMAT
        tail = TailRecorder(self._port.handovers, self._host) if is_from_hass else None
        return WakeListener(service, spotter, names, audio, tail)

    async def _start_command(self, first_chunk: Event) -> Command:
        missed = await self._port.handovers.take(self._host, first_chunk)
        command = await start_command(self._service, self._request, first_chunk)
        if missed:
            await command.hear(missed, has_backlog=True)
        return command
