"""Reads a client's events, within the service's limits."""

import asyncio
from codecs import BOM_UTF8
from typing import Any

from pydantic_core import from_json
from wyoming.event import Event

from app.errors import idle_error
from app.settings import Settings
from engine import InputError
from engine.internal import TOO_LARGE, PcmFormat

_BLOCK_BYTES = 1 << 16  # also the longest line
_TRICKLE_BYTES = 1 << 14  # Less than this at a time is audio that comes as it is spoken.
_NO_EVENT = 'an event must start with a line that holds a JSON object with its "type"'


class EventReader:
    """An event is a line of JSON, which gives the lengths of any further JSON and payload that follow it.

    The library's reader takes as many bytes as an event claims, and three times as long for each chunk.
    """

    def __init__(
        self, reader: asyncio.StreamReader, transport: asyncio.Transport, settings: Settings
    ) -> None:
        self._reader, self._transport, self._settings = reader, transport, settings
        self._loop, self._buffer = asyncio.get_running_loop(), bytearray()
        self._deadline, self._length = 0.0, 0  # of the event that is being read
        self._nap, self._is_trickling = 0.0, False

    @property
    def has_backlog(self) -> bool:
        """Whether as much again as the last event has come already."""
        return len(self._buffer) > self._length

    async def read(self, *, nap: float = 0) -> Event | None:
        """None at the connection's end. An event may be up to `nap` seconds late."""
        self._deadline = self._loop.time() + self._settings.max_idle_seconds
        self._nap = nap
        if not (line := await self._read_line()):
            return None
        header = _parse(line)
        data_length, payload_length = _length(header, "data_length"), _length(header, "payload_length")
        if "type" not in header or not isinstance(data := header.get("data", {}), dict):
            raise bad_message(_NO_EVENT)
        self._length = data_length + payload_length
        if self._length > (limit := self._settings.max_message_bytes):
            raise InputError(f"the event is larger than the limit of {limit:,} bytes", code=TOO_LARGE)
        while len(self._buffer) < self._length:
            if not await self._fill():
                raise asyncio.IncompleteReadError(b"", self._length)
        if data_length:
            data |= _parse(self._take(data_length))
        return Event(header["type"], data, self._take(payload_length) or None)

    async def _read_line(self) -> bytes:
        while (end := self._buffer.find(b"\n", 0, _BLOCK_BYTES)) < 0:
            if len(self._buffer) >= _BLOCK_BYTES:
                raise bad_message(_NO_EVENT)
            if not await self._fill():
                return self._take(len(self._buffer))
        return self._take(end + 1)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    async def _fill(self) -> bool:
        # Home Assistant sends every 10 ms, and to wake up so often would cost more than the recognition.
        if self._nap and self._is_trickling and self._transport.is_reading():
            self._transport.pause_reading()
            await asyncio.sleep(self._nap)
            self._transport.resume_reading()
        try:
            async with asyncio.timeout_at(self._deadline):
                block = await self._reader.read(_BLOCK_BYTES)
        except TimeoutError:
            raise idle_error(self._settings.max_idle_seconds) from None
        self._buffer += block
        self._is_trickling = len(block) < _TRICKLE_BYTES
        return bool(block)


def _parse(text: bytes) -> dict[str, Any]:
    try:
        if isinstance(fields := from_json(text.removeprefix(BOM_UTF8)), dict):
            return fields
    except ValueError:
        pass
    raise bad_message(_NO_EVENT)


def _length(header: dict[str, Any], name: str) -> int:
    if not isinstance(length := header.get(name) or 0, int):
        raise bad_message(f"an event's {name} must be a whole number")
    return max(length, 0)


def format_of(chunk: Event) -> PcmFormat:
    match chunk.data:
        case {"rate": int(rate) | float(rate), "width": int(width), "channels": int(channels)}:
            return PcmFormat.linear(rate, width, channels)
    raise bad_message("an audio-chunk must give its rate, width and channels as numbers")


def bad_message(cause: str) -> InputError:
    return InputError(cause, code="bad_message")
