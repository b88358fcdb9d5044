"""A worker: uvicorn, on the connections that the supervisor hands it."""

import asyncio
import signal
import socket
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any, cast

import uvicorn
from fastapi import FastAPI
from starlette.types import Message as AsgiMessage
from starlette.types import Receive, Scope, Send

from app.http.errors import send_error
from app.runtime.scoreboard import Kind, Scoreboard
from app.workers.channel import Channel, Message, Topic
from app.workers.relay import NO_PRIMARY, answer_worker, ask_primary, is_for_primary

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

_UNEVEN_SECONDS = 0.5  # for which this worker has too many clients, before it sends some away


class Worker(uvicorn.Server):
    def __init__(
        self, app: FastAPI, options: dict[str, Any], scoreboard: Scoreboard, supervisor: Channel
    ) -> None:
        super().__init__(uvicorn.Config(self._answer, interface="asgi3", **options))
        self._app, self._scoreboard, self._supervisor = app, scoreboard, supervisor
        self._row = scoreboard.own
        self._transports: dict[Kind, list[asyncio.BaseTransport]] = {kind: [] for kind in Kind}
        self._earlier_cpu_seconds = self._row.cpu_seconds
        self._last_even, self._surplus = time.monotonic(), 0
        self._is_closed = False

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets=[])
        if not self.started:
            return
        self._stop = cast(Callable[[int, FrameType | None], None], signal.getsignal(signal.SIGTERM))
        self._row.is_listening = not self.should_exit
        for number in STOP_SIGNALS:
            signal.signal(number, self._stop_once)
        asyncio.get_running_loop().add_reader(self._supervisor.fileno(), self._read_channel)

    async def on_tick(self, counter: int) -> bool:
        self._count_closed()
        self._find_surplus()
        self._row.queued = self._app.state.service.queued
        self._row.cpu_seconds = self._earlier_cpu_seconds + time.process_time()
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._row.is_listening, self._is_closed = False, True
        await super().shutdown(sockets)

    def _stop_once(self, number: int, frame: FrameType | None) -> None:
        """A terminal or an init system signals us, and so does the supervisor. That is no second signal."""
        if self._row.is_listening:
            self._row.is_listening = False
            self._stop(number, frame)

    def _read_channel(self) -> None:
        while message := self._supervisor.receive():
            topic, detail, connection = message
            if topic == Topic.SIGNAL:
                self._stop(detail, None)
            elif connection and not self._is_closed:
                is_client = topic == Topic.CLIENT
                self._run(
                    self._adopt(connection, Kind(detail))
                    if is_client
                    else answer_worker(connection, self._app)
                )
            else:
                if connection:
                    connection.close()
                if topic == Topic.CLIENT:
                    self._row.closed[detail] += 1

    def _run(self, work: Coroutine[Any, Any, None]) -> None:
        """The server waits for these tasks before it stops."""
        self.server_state.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self.server_state.tasks.discard)

    async def _adopt(self, connection: socket.socket, kind: Kind) -> None:
        protocol = partial(
            cast(Callable[..., asyncio.Protocol], self.config.http_protocol_class),
            config=self.config,
            server_state=self.server_state,
            app_state=self.lifespan.state,
        )
        self._count_closed()
        with suppress(OSError):
            transport, _ = await asyncio.get_running_loop().connect_accepted_socket(protocol, connection)
            self._transports[kind].append(transport)
            return
        connection.close()
        self._row.closed[kind] += 1

    def _count_closed(self) -> None:
        for kind, transports in self._transports.items():
            self._transports[kind] = [transport for transport in transports if not transport.is_closing()]
            self._row.closed[kind] += len(transports) - len(self._transports[kind])

    def _find_surplus(self) -> None:
        """Clients that keep their connections would otherwise never move to a new worker."""
        rows, own = self._scoreboard.rows, self._row.connections(Kind.HTTP)
        least = min((rows[each].connections(Kind.HTTP) for each in self._scoreboard.available()), default=own)
        if own - least < 2:
            self._last_even, self._surplus = time.monotonic(), 0
        elif time.monotonic() - self._last_even > _UNEVEN_SECONDS:
            self._last_even, self._surplus = time.monotonic(), (own - least) // 2

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._surplus and scope["type"] == "http":
            self._surplus -= 1
            send = partial(_send_and_close, send)
        if self._scoreboard.is_primary or not is_for_primary(scope):
            await self._app(scope, receive, send)
            return
        ours, theirs = socket.socketpair()
        if self._supervisor.send(Message(Topic.RELAY, connection=theirs)):
            await ask_primary(ours, scope, receive, send)
        else:
            with ours, theirs:
                await send_error(NO_PRIMARY, scope, receive, send)


async def _send_and_close(send: Send, message: AsgiMessage) -> None:
    if message["type"] == "http.response.start":
        message = {**message, "headers": [*message.get("headers", ()), (b"connection", b"close")]}
    await send(message)
