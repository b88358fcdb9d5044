"""The port, and the conversation on each connection."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import cast

from wyoming.asr import Transcript
from wyoming.error import Error
from wyoming.event import Event, async_write_event
from wyoming.ping import Pong

from app.errors import ErrorDetail, describe_error
from app.protocols.wyoming.announcement import announced
from app.protocols.wyoming.commands import Command, start_command
from app.protocols.wyoming.events import EventReader
from app.protocols.wyoming.info import Describer
from app.service import Service

logger = logging.getLogger(__name__)

_GRACE_SECONDS = 5  # for connections to end by themselves, when the service stops


@asynccontextmanager
async def serve_wyoming(service: Service) -> AsyncIterator[None]:
    """Listen while the context lasts, if the settings give a port."""
    settings = service.settings
    if settings.wyoming_port is None:
        yield
        return
    connections: set[asyncio.Task[None]] = set()
    describer = Describer(service)
    await asyncio.to_thread(describer.describe)  # for its warnings

    def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connections.add(task := asyncio.create_task(_serve(service, describer, reader, writer)))
        task.add_done_callback(connections.discard)

    host, port = settings.wyoming_host or settings.host, settings.wyoming_port
    try:
        with closing(await asyncio.start_server(connect, host, port)):
            logger.info("Wyoming is on %s:%d, and asks for no key", host, port)
            async with announced(settings.zeroconf, host, port):
                yield
        if connections:
            await asyncio.wait(connections, timeout=_GRACE_SECONDS)
    finally:
        for task in connections:
            task.cancel()


async def _serve(
    service: Service, describer: Describer, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with closing(writer), suppress(ConnectionError):
        if not service.streams.acquire():
            await _report(service, service.streams.overloaded_error, writer)
            return
        try:
            events = EventReader(reader, cast(asyncio.Transport, writer.transport), service.settings)
            async for reply in _handle_messages(service, describer, events):
                async with asyncio.timeout(service.settings.max_idle_seconds):
                    await async_write_event(reply, writer)
        except (ConnectionError, asyncio.IncompleteReadError, TimeoutError):
            writer.transport.abort()  # The client has gone, or has stopped reading.
        except Exception as error:
            await _report(service, describe_error(error), writer)
        finally:
            service.streams.release()


async def _report(service: Service, detail: ErrorDetail, writer: asyncio.StreamWriter) -> None:
    # Home Assistant may show only that it failed.
    logger.warning("Wyoming: %s", detail.message, exc_info=detail.is_unexpected)
    service.metrics.count_error(detail.code)
    await async_write_event(Error(detail.message, detail.code).event(), writer)


async def _handle_messages(
    service: Service, describer: Describer, events: EventReader
) -> AsyncIterator[Event]:
    """Events of other types are dropped, as the protocol asks. So is audio that follows its transcript."""
    request = Event("transcribe")
    command: Command | None = None
    finds_end = bool(service.settings.command_pause)  # Otherwise the client is waiting on its audio-stop.
    while event := await events.read(may_nap=finds_end and command is not None and not command.is_answered):
        match event.type:
            case "describe":
                yield (await asyncio.to_thread(describer.describe)).event()
            case "ping":
                yield Pong(event.data.get("text")).event()
            case "transcribe":
                request, command = event, None
            case "audio-start":
                command = None
            case "audio-chunk":
                command = command or await start_command(service, request, event)
                if not command.is_answered and await command.hear(event, has_backlog=events.has_backlog):
                    yield Transcript(await command.transcript()).event()
                    await command.remember()
            case "audio-stop":
                if command is None:
                    yield Transcript("").event()
                elif not command.is_answered:
                    yield Transcript(await command.transcript()).event()
                    await command.remember()
                request, command = Event("transcribe"), None
