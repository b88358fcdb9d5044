"""The port, and its connections."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from typing import cast

from wyoming.error import Error
from wyoming.event import async_write_event

from app.errors import ErrorDetail, describe_error
from app.protocols.wyoming.announcement import announced
from app.protocols.wyoming.conversation import Conversation, Port
from app.protocols.wyoming.events import EventReader
from app.protocols.wyoming.wake import check_wake_words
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
    shared, connections = Port(service), dict[asyncio.Task[None], Conversation]()
    await asyncio.to_thread(shared.describer.describe)  # for its warnings

    def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        events = EventReader(reader, cast(asyncio.Transport, writer.transport), settings)
        conversation = Conversation(shared, events, (writer.get_extra_info("peername") or [""])[0])
        connections[task := asyncio.create_task(_serve(service, conversation, writer))] = conversation
        task.add_done_callback(connections.pop)

    host, port = settings.wyoming_host or settings.host, settings.wyoming_port
    checks = [asyncio.create_task(check_wake_words(service))] if settings.wake_words else []
    try:
        with closing(await asyncio.start_server(connect, host, port)):
            logger.info("Wyoming is on %s:%d, and asks for no key", host, port)
            async with announced(settings.zeroconf, host, port):
                yield
        if ending := [task for task, conversation in connections.items() if not conversation.is_endless]:
            await asyncio.wait(ending, timeout=_GRACE_SECONDS)
    finally:
        for task in (*checks, *connections):
            task.cancel()


async def _serve(service: Service, conversation: Conversation, writer: asyncio.StreamWriter) -> None:
    with closing(writer), closing(conversation), suppress(ConnectionError):
        try:
            async for reply in conversation.replies():
                async with asyncio.timeout(service.settings.max_idle_seconds):
                    await async_write_event(reply, writer)
        except (ConnectionError, asyncio.IncompleteReadError, TimeoutError):
            writer.transport.abort()  # The client has gone, or has stopped reading.
        except Exception as error:
            await _report(service, describe_error(error), writer)


async def _report(service: Service, detail: ErrorDetail, writer: asyncio.StreamWriter) -> None:
    # Home Assistant may show only that it failed.
    logger.warning("Wyoming: %s", detail.message, exc_info=detail.is_unexpected)
    service.metrics.count_error(detail.code)
    await async_write_event(Error(detail.message, detail.code).event(), writer)
