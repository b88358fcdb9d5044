"""Answers 503 while the service is full, before any of the body has been read."""

import re

from starlette.types import ASGIApp, Receive, Scope, Send

from app.http.errors import send_error
from app.service import Service

_JOB_EVENTS = re.compile(r".*/v1/training-jobs/[^/]+/events")


class LoadSheddingMiddleware:
    """Probes, reading, cancelling and deleting are not counted, so they still work under overload."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_stream = scope["type"] == "websocket" or _JOB_EVENTS.fullmatch(scope.get("path", ""))
        brings_work = scope.get("method") in ("POST", "PUT", "PATCH") and not scope["path"].endswith(
            "/cancel"
        )
        if not (is_stream or brings_work):
            await self._app(scope, receive, send)
            return
        service: Service = scope["app"].state.service
        limit = service.streams if is_stream else service.requests
        if not limit.acquire():
            await send_error(limit.overloaded_error, scope, receive, send)
            return
        try:
            await self._app(scope, receive, send)
        finally:
            limit.release()
