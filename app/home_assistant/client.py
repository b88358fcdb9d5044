"""A client of Home Assistant's WebSocket API.

The token is sent here and nowhere else. Nothing that the other side says is quoted in an error, since it may
repeat the token.
"""

import asyncio
import json
import logging
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from itertools import count
from typing import Any

from pydantic import SecretStr
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidStatus
from websockets.frames import CloseCode

from app.errors import ServiceError

_ANSWER_SECONDS = 30
_NOT_IT = "what answers there is not Home Assistant's API; check SEMIVOX_HASS_URL"

_silent = logging.Logger(__name__)  # At the debug level, the library would log each frame.
_silent.disabled = True


class LinkError(ServiceError):
    def __init__(self, cause: str, *, code: str = "unreachable") -> None:
        super().__init__(cause, code=code)


class CommandError(LinkError):
    """One command failed, and the connection is still good."""


class _DirectConnect(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        """None is followed: the token would go wherever it points."""
        return exc


class Client:
    """For one task at a time. Events only say that something changed, so their content is dropped."""

    def __init__(self, connection: ClientConnection) -> None:
        self._connection, self._ids = connection, count(1)
        self._has_event = False

    async def log_in(self, token: SecretStr) -> None:
        async with asyncio.timeout(_ANSWER_SECONDS):
            if (await self._receive()).get("type") != "auth_required":
                raise LinkError(_NOT_IT)
            await self._send(type="auth", access_token=token.get_secret_value())
            if (await self._receive()).get("type") != "auth_ok":
                raise LinkError(
                    "it refused the token; make a long-lived access token in your profile there, "
                    "set SEMIVOX_HASS_TOKEN to it, and restart Semivox",
                    code="bad_token",
                )

    async def call(self, command: str, **arguments: Any) -> Any:
        """The result; or None, if this installation lacks the command or the thing that it names."""
        async with asyncio.timeout(_ANSWER_SECONDS):
            await self._send(id=(number := next(self._ids)), type=command, **arguments)
            while (reply := await self._receive()).get("type") != "result" or reply.get("id") != number:
                pass
        match reply:
            case {"success": True}:
                return reply.get("result")
            case {"error": {"code": "unknown_command" | "not_found"}}:
                return None
            case {"error": {"code": "unauthorized"}}:
                raise LinkError("the token must be an administrator's, or it does not tell what is exposed")
        raise CommandError(f"its command {command} failed; see its log")

    async def had_event(self, seconds: float) -> bool:
        """Whether one has come since this was last asked, or comes within that time."""
        try:
            async with asyncio.timeout(seconds):
                while not self._has_event:
                    await self._receive()
        except TimeoutError:
            return False
        self._has_event = False
        return True

    async def _send(self, **message: Any) -> None:
        await self._connection.send(json.dumps(message))

    async def _receive(self) -> dict[str, Any]:
        try:
            message = json.loads(await self._connection.recv())
        except (ValueError, RecursionError):
            message = None
        if not isinstance(message, dict):
            raise LinkError(_NOT_IT)
        self._has_event |= message.get("type") == "event"
        return message


@asynccontextmanager
async def open_client(url: str, token: SecretStr, max_bytes: int) -> AsyncIterator[Client]:
    """Logged in. A failure of the connection, now or while it is in use, is a `LinkError`."""
    address = f"ws{url.removeprefix('http')}/api/websocket"
    try:
        async with _DirectConnect(
            address, proxy=None, max_size=max_bytes, max_queue=None, close_timeout=1, logger=_silent
        ) as connection:
            await (client := Client(connection)).log_in(token)
            yield client
        return
    except (OSError, InvalidHandshake, ConnectionClosed) as error:
        cause = _cause(error, max_bytes)
    raise LinkError(cause)  # Out here, it does not carry the other exception along.


def _cause(error: Exception, max_bytes: int) -> str:
    match error:
        case InvalidStatus(response=response) if 300 <= response.status_code < 400:
            return "that address redirects, which is not followed; set SEMIVOX_HASS_URL to the final one"
        case InvalidStatus(response=response) if response.status_code == 403:
            return "it answers 403: it may have banned this machine's address (see its ip_bans.yaml)"
        case InvalidStatus(response=response) if response.status_code >= 500:
            return f"a proxy in front of it answers {response.status_code}"
        case InvalidHandshake():
            return f"{_NOT_IT}, and whether it needs http or https"
        case ConnectionClosed(sent=sent) if sent and sent.code == CloseCode.MESSAGE_TOO_BIG:
            return f"an answer is larger than the limit of {max_bytes:,} bytes; see SEMIVOX_MAX_HASS_BYTES"
        case ssl.SSLCertVerificationError():
            return f"its certificate is not trusted ({error.verify_message}); SSL_CERT_FILE can name its CA"
        case ssl.SSLError():
            return "it does not speak TLS; try http in SEMIVOX_HASS_URL"
        case socket.gaierror():
            return "its name is not known here; try its IP address in SEMIVOX_HASS_URL"
        case TimeoutError():
            return "it does not answer; check that it runs, and SEMIVOX_HASS_URL"
        case OSError(errno=number):
            detail = f" ({os.strerror(number)})" if number else ""
            return f"it cannot be reached{detail}; check that it runs, and SEMIVOX_HASS_URL"
    return "the connection was lost"
