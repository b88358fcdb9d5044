"""The one way in which a request's body is read: within a size, and without waiting for ever."""

import asyncio
import tempfile
from collections.abc import AsyncGenerator
from functools import cache
from typing import BinaryIO, cast

from fastapi import Request
from starlette.requests import ClientDisconnect

from app.errors import idle_error
from app.settings import Settings
from engine import InputError
from engine.internal import TOO_LARGE

_SPOOL_MAX_BYTES = 1 << 20  # of an upload in memory; a full queue holds this many for each request


async def read_body(request: Request, max_bytes: int) -> AsyncGenerator[bytes, None]:
    """A stated length is judged before any of the body is asked for, and a chunked body as it comes."""
    settings: Settings = request.app.state.settings
    stated, received, has_more = request.headers.get("content-length", ""), 0, True
    _check_size(int(stated) if stated.isdecimal() else 0, max_bytes)
    while has_more:
        try:
            async with asyncio.timeout(settings.max_idle_seconds):
                message = await request.receive()
        except TimeoutError:
            raise idle_error(settings.max_idle_seconds) from None
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        chunk, has_more = message.get("body", b""), message.get("more_body", False)
        _check_size(received := received + len(chunk), max_bytes)
        yield chunk


def spooled_file() -> BinaryIO:
    """For an upload: in memory while it is small, or throughout if no folder is writable."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_SPOOL_MAX_BYTES if _has_temporary_folder() else 0))


@cache
def _has_temporary_folder() -> bool:
    try:
        return bool(tempfile.gettempdir())
    except FileNotFoundError:
        return False


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(f"the request is larger than the limit of {max_bytes:,} bytes", code=TOO_LARGE)
