"""Reads a client's events, within the service's limits."""

import asyncio
from contextlib import suppress
from typing import cast

from wyoming.event import Event, async_read_event

from app.errors import idle_error
from app.settings import Settings
from engine import InputError
from engine.internal import TOO_LARGE, PcmFormat

_BLOCK_BYTES = 1 << 16  # also the longest line
_TRICKLE_BYTES = 1 << 14  # Less than this at a time is audio that comes as it is spoken.
_NAP_SECONDS = 0.2


class _Oversized(Exception):
    """The library would swallow an InputError, as it does every ValueError."""


class EventReader:
    """It stands between the connection and the library, which reads as many bytes as an event claims."""

    def __init__(
        self, reader: asyncio.StreamReader, transport: asyncio.Transport, settings: Settings
    ) -> None:
        self._reader, self._transport, self._settings = reader, transport, settings
        self._buffer = bytearray()
        self._deadline, self._bytes_left = 0.0, 0  # of the event that is being read
        self._may_nap = self._is_trickling = False

    @property
    def has_backlog(self) -> bool:
        """Whether as much again as the last event has come already."""
        return len(self._buffer) > self._settings.max_message_bytes - self._bytes_left

    async def read(self, *, may_nap: bool = False) -> Event | None:
        """None at the connection's end. With `may_nap`, an event may be up to a fifth of a second late.

        The library answers bad JSON as it does the end, and trips over other shapes.
        """
        settings = self._settings
        self._deadline = asyncio.get_running_loop().time() + settings.max_idle_seconds
        self._bytes_left, self._may_nap = settings.max_message_bytes, may_nap
        try:
            with suppress(KeyError, TypeError, AttributeError, RecursionError):
                event = await async_read_event(cast(asyncio.StreamReader, self))
                if isinstance(event.data, dict) if event else self._reader.at_eof() and not self._buffer:
                    return event
        except TimeoutError:
            raise idle_error(settings.max_idle_seconds) from None
        except _Oversized:
            message = f"the event is larger than the limit of {settings.max_message_bytes:,} bytes"
            raise InputError(message, code=TOO_LARGE) from None
        raise bad_message('an event must start with a line that holds a JSON object with its "type"')

    async def readline(self) -> bytes:
        while (end := self._buffer.find(b"\n", 0, _BLOCK_BYTES)) < 0:
            if len(self._buffer) >= _BLOCK_BYTES:
                raise ValueError("the line is too long")
            if not await self._fill():
                return self._take(len(self._buffer))
        return self._take(end + 1)

    async def readexactly(self, count: int) -> bytes:
        self._bytes_left -= count
        if self._bytes_left < 0:
            raise _Oversized
        while len(self._buffer) < count:
            if not await self._fill():
                raise asyncio.IncompleteReadError(b"", count)
        return self._take(count)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    async def _fill(self) -> bool:
        # Home Assistant sends every 10 ms, and to wake up so often would cost more than the recognition.
        if self._may_nap and self._is_trickling and self._transport.is_reading():
            self._transport.pause_reading()
            await asyncio.sleep(_NAP_SECONDS)
            self._transport.resume_reading()
        async with asyncio.timeout_at(self._deadline):
            block = await self._reader.read(_BLOCK_BYTES)
        self._buffer += block
        self._is_trickling = len(block) < _TRICKLE_BYTES
        return bool(block)


def format_of(chunk: Event) -> PcmFormat:
    match chunk.data:
        case {"rate": int(rate) | float(rate), "width": int(width), "channels": int(channels)}:
            return PcmFormat.linear(rate, width, channels)
    raise bad_message("an audio-chunk must give its rate, width and channels as numbers")


def bad_message(cause: str) -> InputError:
    return InputError(cause, code="bad_message")
