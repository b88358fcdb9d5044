"""The line between the supervisor and a worker. A message is two bytes, and may bring an open socket."""

import socket
from enum import IntEnum
from typing import NamedTuple


class Topic(IntEnum):
    CLIENT = 0  # a connection to serve; the detail is its `Kind`
    RELAY = 1  # a request for the primary worker, on a socket of its own
    SIGNAL = 2  # a second signal to stop; the detail is its number


class Message(NamedTuple):
    topic: Topic
    detail: int = 0
    connection: socket.socket | None = None  # None too if the receiver was out of file descriptors


class Channel:
    """It never blocks."""

    def __init__(self, end: socket.socket) -> None:
        self._end = end
        end.setblocking(False)

    @classmethod
    def pair(cls) -> tuple["Channel", "Channel"]:
        first, second = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        return cls(first), cls(second)

    def fileno(self) -> int:
        return self._end.fileno()

    def close(self) -> None:
        self._end.close()

    def send(self, message: Message) -> bool:
        """False if the other end is gone, or far behind. Otherwise the connection is no longer ours."""
        descriptors = [message.connection.fileno()] if message.connection else []
        try:
            socket.send_fds(self._end, [bytes(message[:2])], descriptors)
        except OSError:
            return False
        if message.connection:
            message.connection.close()
        return True

    def receive(self) -> Message | None:
        """None if nothing waits."""
        try:
            content, descriptors, *_ = socket.recv_fds(self._end, 2, 1)
        except OSError:
            return None
        if not content:
            return None
        connection = socket.socket(fileno=descriptors[0]) if descriptors else None
        if connection:
            connection.set_inheritable(False)
            connection.setblocking(False)
        return Message(Topic(content[0]), content[1], connection)
