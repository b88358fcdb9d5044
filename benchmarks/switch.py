"""Many live streams from one thread, at the pace of the clock.

It writes the socket's frames itself: at 10,000 messages a second, a library's client takes a core.
"""

import selectors
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import numpy as np

_HANDSHAKE = (
    b"GET /v1/stream HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)
_TEXT, _BINARY = 0x81, 0x82
_LENGTH_BYTES = {126: 2, 127: 8}
_NAP_SECONDS = 0.002


class _Call:
    def __init__(self, connection: socket.socket, audio: Iterator[bytes], start: float) -> None:
        self.connection, self.audio, self.start = connection, audio, start
        self.sent, self.unread, self.replied = 0, b"", list[float]()

    def read(self, now: float) -> None:
        if not (received := self.connection.recv(1 << 16)):
            raise ConnectionError("the service closed a socket")
        self.unread += received
        while len(self.unread) >= 2:
            start = 2 + _LENGTH_BYTES.get(self.unread[1], 0)
            end = start + (int.from_bytes(self.unread[2:start]) if start > 2 else self.unread[1])
            if len(self.unread) < end:
                return
            if self.unread[0] != _TEXT or self.unread.startswith(b'{"error"', start):
                raise RuntimeError(self.unread[start:end].decode(errors="replace"))
            self.unread = self.unread[end:]
            self.replied.append(now)


def paced(
    port: int, config: str, audio: Sequence[Iterator[bytes]], count: int, interval: float
) -> np.ndarray:
    """(streams, count): how long after each frame was due its reply came. A backlog therefore adds up."""
    with ExitStack() as stack:
        connections = [stack.enter_context(_open(port, config)) for _ in audio]
        selector, began = stack.enter_context(selectors.DefaultSelector()), time.perf_counter()
        calls = [
            _Call(connection, frames, began + (number + 0.5) / len(audio) * (1 + interval))
            for number, (connection, frames) in enumerate(zip(connections, audio, strict=True))
        ]
        for call in calls:
            selector.register(call.connection, selectors.EVENT_READ, call)
        while unfinished := [call for call in calls if len(call.replied) < count]:
            time.sleep(_NAP_SECONDS)
            for key, _ in selector.select(0):
                key.data.read(time.perf_counter())
            now = time.perf_counter()
            for call in unfinished:
                while call.sent < count and call.start + call.sent * interval <= now:
                    call.connection.sendall(_frame(_BINARY, next(call.audio)))
                    call.sent += 1
    return np.array([call.replied - (call.start + interval * np.arange(count)) for call in calls])


def _open(port: int, config: str) -> socket.socket:
    connection = socket.create_connection(("127.0.0.1", port), timeout=600)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.sendall(_HANDSHAKE)
    if not (answer := connection.recv(1 << 16)).startswith(b"HTTP/1.1 101"):
        raise RuntimeError(answer.decode())
    connection.sendall(_frame(_TEXT, config.encode()))
    connection.settimeout(None)  # With one, every call would poll first.
    return connection


def _frame(kind: int, content: bytes) -> bytes:
    """Its mask is zero, which leaves the content as it is."""
    code = len(content) if len(content) < 126 else 126 if len(content) < 1 << 16 else 127
    length = len(content).to_bytes(_LENGTH_BYTES[code]) if code in _LENGTH_BYTES else b""
    return bytes((kind, 0x80 | code)) + length + bytes(4) + content
