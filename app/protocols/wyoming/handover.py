"""The start of a command that is said in one breath with its wake word.

A detection comes a moment after the word. Home Assistant has sent that moment to the wake service, and does
not send it again. It closes that connection and opens another for the command, so the two are joined here.
"""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass, field

from wyoming.audio import AudioChunk
from wyoming.event import Event

from app.protocols.wyoming.events import format_of
from engine.internal import PcmFormat

_RATE, _WIDTH = 16_000, 2
HASS_FORMAT = PcmFormat.linear(_RATE, _WIDTH, 1)

_MEMORY = 5 * _RATE * _WIDTH  # bytes, on either side of the wake word's end
_FRESH_SECONDS = 1  # on the clock, from one connection to the next


@dataclass(eq=False)
class _Tail:
    host: str
    audio: bytearray
    start: int  # the byte at which the wake word ends
    changed: float = field(default_factory=time.monotonic)
    is_whole: asyncio.Event = field(default_factory=asyncio.Event)


class Handovers:
    """The tails that wait for their commands, in the order of their detections. For the event loop."""

    def __init__(self) -> None:
        self._tails: list[_Tail] = []

    def offer(self, tail: _Tail) -> None:
        self._drop_stale()
        self._tails.append(tail)

    def withdraw(self, tail: _Tail) -> None:
        self._tails = [each for each in self._tails if each is not tail]

    async def take(self, host: str, first_chunk: Event) -> Event | None:
        """The chunk, if any, that goes before a command's first.

        Where several satellites hear one wake word, Home Assistant listens to the one that was first.
        """
        self._drop_stale()
        tail = next((each for each in self._tails if each.host == host), None)
        if tail is None or format_of(first_chunk) != HASS_FORMAT:
            return None
        with suppress(TimeoutError):
            await asyncio.wait_for(tail.is_whole.wait(), _FRESH_SECONDS)
        is_usable = tail in self._tails and tail.is_whole.is_set()
        self.withdraw(tail)
        first = first_chunk.payload or b""
        is_sent_again = len(set(first)) > 2 and first in tail.audio  # Digital silence proves nothing.
        missed = tail.audio[tail.start : tail.audio.rfind(first) if is_sent_again else None]
        whole = bytes(missed[: len(missed) - len(missed) % _WIDTH])
        return AudioChunk(_RATE, _WIDTH, 1, whole).event() if is_usable and whole else None

    def _drop_stale(self) -> None:
        self._tails = [each for each in self._tails if time.monotonic() - each.changed < _FRESH_SECONDS]


class TailRecorder:
    """Keeps the last few seconds of a stream in which wake words are sought."""

    def __init__(self, handovers: Handovers, host: str) -> None:
        self._handovers, self._host = handovers, host
        self._audio, self._received = bytearray(), 0
        self._tail: _Tail | None = None

    def add(self, audio: bytes) -> None:
        self._audio += audio
        self._received += len(audio)
        if self._tail and len(self._audio) - self._tail.start > _MEMORY:  # No command is coming.
            self.withdraw()
        if self._tail:
            self._tail.changed = time.monotonic()
        else:
            del self._audio[:-_MEMORY]

    def mark(self, seconds: float) -> None:
        """A wake word ended at this time in the stream."""
        self.withdraw()
        self._audio = self._audio[-_MEMORY:]
        if (after := max(self._received - round(seconds * _RATE) * _WIDTH, 0)) <= len(self._audio):
            self._tail = _Tail(self._host, self._audio, len(self._audio) - after)
            self._handovers.offer(self._tail)

    def withdraw(self) -> None:
        if self._tail:
            self._handovers.withdraw(self._tail)
        self._tail = None

    def close(self) -> None:
        """The client has hung up."""
        if self._tail:
            self._tail.changed = time.monotonic()
            self._tail.is_whole.set()
