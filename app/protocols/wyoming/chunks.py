"""Chunks may be as short as 10 ms, and each step of decoding has a price. So their audio waits here."""

from collections.abc import Iterator

import numpy as np
from wyoming.event import Event

from app.protocols.wyoming.events import bad_message, format_of
from engine import Limits
from engine.internal import PcmFormat, PcmReader

_BACKLOG_STEP = 3  # seconds


class ChunkBuffer:
    """For one stream, from its first chunk to its audio-stop. It gives samples at `rate`."""

    def __init__(self, audio: PcmFormat, rate: int, limits: Limits) -> None:
        self.format, self.rate, self._reader = audio, rate, PcmReader(audio, rate, limits)
        self._waiting, self._bytes_per_second = bytearray(), audio.bytes_per_second
        self._last_fields: object = None

    def add(self, chunk: Event) -> None:
        if chunk.data != self._last_fields and format_of(chunk) != self.format:
            raise bad_message("the audio's rate, width or channels changed before audio-stop")
        self._last_fields = chunk.data
        self._waiting += chunk.payload or b""

    def is_due(self, step: float, *, has_backlog: bool) -> bool:
        """Whether `step` seconds are waiting, or a longer stretch if more has come already."""
        return len(self._waiting) >= (_BACKLOG_STEP if has_backlog else step) * self._bytes_per_second

    def take(self) -> Iterator[np.ndarray]:
        audio, self._waiting = bytes(self._waiting), bytearray()
        return self._reader.blocks(audio)

    def flush(self) -> np.ndarray:
        return self._reader.flush()
