"""The service's port, and what kind of client each connection has."""

import socket
from contextlib import suppress

from app.runtime.scoreboard import Kind

_BACKLOG = 2048  # as uvicorn's
_HEAD_BYTES = 4096


def listen(host: str, port: int) -> list[socket.socket]:
    """On every address of the host."""
    found = socket.getaddrinfo(host or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    listeners: list[socket.socket] = []
    for family, *_, address in dict.fromkeys(found):
        try:
            listener = socket.create_server(address, family=family, backlog=_BACKLOG)
        except OSError:
            if not listeners:
                raise
            continue  # "localhost" may have an IPv6 address on a machine without IPv6.
        listener.setblocking(False)
        with suppress(OSError):  # The kernel holds a connection back for a second, or until it can be read.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, 1)
        listeners.append(listener)
    return listeners


def url_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def kind_of(connection: socket.socket) -> Kind:
    """By a look at its first bytes. A wrong guess only makes the spread less even."""
    try:
        head = connection.recv(_HEAD_BYTES, socket.MSG_PEEK | socket.MSG_DONTWAIT)
    except OSError:
        return Kind.HTTP
    return Kind.WEBSOCKET if b"\r\nsec-websocket-" in head.lower() else Kind.HTTP
