"""Requests that only the primary worker can answer, passed to it as ASGI messages.

The primary runs its whole application on them, so keys, limits, the log and the metrics apply once.
"""

import asyncio
import logging
import pickle
import re
import socket
from contextlib import closing, suppress
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import ErrorDetail
from app.http.errors import send_error

logger = logging.getLogger(__name__)

# The metrics count jobs, and an upload may not take the name of a job's model.
_FOR_PRIMARY = re.compile(r"/v1/home-assistant|/v1/training-jobs|/metrics")
_OF_SCOPE = "type asgi http_version server client scheme method root_path path raw_path query_string headers"
_WANTS_BODY, _DONE = {"type": "relay.wants_body"}, {"type": "relay.done"}
_DISCONNECT = {"type": "http.disconnect"}
_LENGTH_BYTES = 4
_BROKEN = (OSError, asyncio.IncompleteReadError)
NO_PRIMARY = ErrorDetail(
    message="the worker that serves this route has stopped; try again shortly",
    type="server_error",
    code="not_ready",
)


def is_for_primary(scope: Scope) -> bool:
    return scope["type"] == "http" and (scope["method"] == "PUT" or bool(_FOR_PRIMARY.match(scope["path"])))


class _Peer:
    """The other worker, on a pair of sockets that nobody else can reach."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer

    async def send(self, message: object) -> None:
        """To a peer that has gone, nothing is sent. `receive` tells of that."""
        content = pickle.dumps(message)
        if not self._writer.is_closing():
            self._writer.write(len(content).to_bytes(_LENGTH_BYTES) + content)
            with suppress(OSError):
                await self._writer.drain()

    async def receive(self) -> Any:
        length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
        return pickle.loads(await self._reader.readexactly(length))

    def close(self) -> None:
        self._writer.close()


async def ask_primary(connection: socket.socket, scope: Scope, receive: Receive, send: Send) -> None:
    async def pass_body() -> None:
        while (message := await receive())["type"] != _DISCONNECT["type"]:
            await primary.send(message)
        await primary.send(_DISCONNECT)

    passing, has_answered = None, False
    with closing(_Peer(*await asyncio.open_unix_connection(sock=connection))) as primary:
        try:
            await primary.send({key: scope[key] for key in _OF_SCOPE.split()})
            while (message := await primary.receive()) != _DONE:
                if message == _WANTS_BODY:  # Not sooner: a refusal comes before "100 Continue".
                    passing = asyncio.create_task(pass_body())
                else:
                    has_answered = True
                    await send(message)
        except _BROKEN:
            logger.warning("a request was lost with the primary worker")
            if not has_answered:
                await send_error(NO_PRIMARY, scope, receive, send)
        finally:
            if passing:
                passing.cancel()


async def answer_worker(connection: socket.socket, app: ASGIApp) -> None:
    inbox = asyncio.Queue[Message](1)  # An application may cancel its wait, which must not split a message.
    wants_body = is_answered = is_gone = False

    async def fill_inbox() -> None:
        with suppress(*_BROKEN):
            while message := await worker.receive():
                if not is_answered:
                    await inbox.put(message)
        if not is_answered:
            await inbox.put(_DISCONNECT)

    async def receive() -> Message:
        nonlocal wants_body, is_gone
        if not wants_body:
            wants_body = True
            await worker.send(_WANTS_BODY)
        message = _DISCONNECT if is_gone else await inbox.get()
        is_gone = message == _DISCONNECT
        return message

    with closing(_Peer(*await asyncio.open_unix_connection(sock=connection))) as worker, suppress(*_BROKEN):
        scope = await worker.receive()
        filling = asyncio.create_task(fill_inbox())
        try:
            await app(scope, receive, worker.send)
        except Exception:
            logger.exception("a request from another worker failed")
        is_answered = True
        if inbox.full():
            inbox.get_nowait()
        await worker.send(_DONE)
        await filling  # To close on an unread body would reset the connection, and lose the answer.
