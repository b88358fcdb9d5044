"""Live audio on a WebSocket, as Vosk's server takes it."""

from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from pydantic_core import from_json

from app.errors import idle_error
from app.http.bearer import bearer_subprotocol
from app.http.errors import report_stream_error, send_error
from app.http.routes.common import ServiceDep
from app.protocols.vosk.address import Address
from app.protocols.vosk.session import Session
from app.runtime.idle_timer import IdleTimer
from app.service import Service
from engine import InputError

router = APIRouter()

_MAX_LIVE_FRAME_BYTES = 1 << 17  # bytes; a larger one is a recording, and waits its turn with the uploads
_EOF = {"eof": 1}
_ASTERISK_SUBPROTOCOLS = ["ws"]


class _Connection:
    """A socket's messages, each within the idle limit."""

    def __init__(self, socket: WebSocket, service: Service) -> None:
        self._socket, self._drain, seconds = socket, service.drain, service.settings.max_idle_seconds
        self._sending, self._receiving = IdleTimer(seconds), service.drain.idle_timer(seconds)
        self.is_asterisk = socket.scope.get("subprotocols") == _ASTERISK_SUBPROTOCOLS

    async def send(self, text: str) -> None:
        """There are no pings, so this is what drops a client that has left every buffer full of replies."""
        try:
            with self._sending:
                await self._socket.send_text(text)
        except TimeoutError:
            raise WebSocketDisconnect(status.WS_1006_ABNORMAL_CLOSURE) from None

    async def receive(self) -> Any:
        """A binary frame's bytes, or a text frame's JSON. A stopping service says `eof` for the client."""
        if self._drain.has_begun:
            return _EOF
        try:
            with self._receiving:
                event = await self._socket.receive()
        except TimeoutError:
            if self._drain.has_begun:
                return _EOF
            raise idle_error(self._receiving.seconds) from None
        if event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect(event["code"])
        if event.get("text") is None:
            return event["bytes"]
        try:
            return from_json(event["text"])
        except ValueError as error:
            raise _bad_message(f"a text message is not JSON ({error}); audio goes in binary frames") from None


@router.websocket("/")
@router.websocket("/v1/stream")
async def stream(socket: WebSocket, service: ServiceDep) -> None:
    try:
        address = Address.parse(socket.scope["query_string"])
        if address.config:  # A switch reads no error, but its dial plan can tell that a handshake failed.
            await service.compute(partial(Session, service.recognizers, service.metrics, address))
    except Exception as error:
        await send_error(
            report_stream_error(error, socket.scope).error, socket.scope, socket.receive, socket.send
        )
        return
    await socket.accept(bearer_subprotocol(socket.scope))
    connection = _Connection(socket, service)
    with suppress(WebSocketDisconnect):
        try:
            await _handle_messages(connection, service, address)
        except WebSocketDisconnect:
            raise
        except Exception as error:
            body = report_stream_error(error, socket.scope)
            await connection.send(body.model_dump_json())
            is_ours = body.error.type == "server_error"
            await socket.close(status.WS_1011_INTERNAL_ERROR if is_ours else status.WS_1008_POLICY_VIOLATION)
        else:
            await socket.close(
                status.WS_1012_SERVICE_RESTART if service.drain.has_begun else status.WS_1000_NORMAL_CLOSURE
            )


async def _handle_messages(connection: _Connection, service: Service, address: Address) -> None:
    """Until `eof`. The next message is read only after the last was answered, so a fast sender must wait."""
    message = await connection.receive()
    session = await service.compute(
        partial(
            Session,
            service.recognizers,
            service.metrics,
            address,
            first_config=message.get("config") if isinstance(message, dict) else None,
            is_asterisk=connection.is_asterisk,
        )
    )
    while True:
        match message:
            case bytes():
                compute = service.compute_live if len(message) <= _MAX_LIVE_FRAME_BYTES else service.compute
                reply = session.buffer(message, is_busy=service.is_decoding_live)
                await connection.send(session.encode(reply or await compute(session.decode)))
            case {"config": changes}:
                await service.compute(partial(session.configure, changes))
            case {"eof": _}:
                for reply in await service.compute_live(session.end):
                    await connection.send(session.encode(reply))
                return
            case {"reset": _}:
                await connection.send(session.encode(await service.compute_live(session.end_utterance)))
            case _:
                raise _bad_message('a text message must be a JSON object with "config", "eof" or "reset"')
        message = await connection.receive()


def _bad_message(cause: str) -> InputError:
    return InputError(cause, code="bad_message")
