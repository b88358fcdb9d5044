"""Authentication by API key, and what each kind of key may do."""

import hashlib
import hmac
from collections.abc import Iterable
from typing import Any

from pydantic import SecretStr
from starlette.types import ASGIApp, Receive, Scope, Send

from app.errors import ErrorDetail
from app.http.bearer import bearer_token
from app.http.errors import send_error
from app.settings import Settings

_SAFE_METHODS = ("GET", "HEAD")
_PUBLIC_PATHS = ("/", "/docs", "/openapi.json", "/healthz", "/readyz")
_RECOGNITION_PATHS = ("/v1/recognize", "/v1/audio/transcriptions", "/v1/align", "/v1/spot")
_HARMLESS_POSTS = (*_RECOGNITION_PATHS, "/v1/parse", "/v1/samples")
_PRIVATE = "/v1/home-assistant"  # It tells what is in a home, and what was said there.

_NO_KEY = ErrorDetail(message="send an API key, as the header Authorization: Bearer KEY", code="missing_key")
_BAD_KEY = ErrorDetail(message="the API key is not one of this service's", code="bad_key")
_RECOGNIZE_ONLY = ErrorDetail(
    message="this key may recognize, but not train, upload or delete", code="recognize_only"
)
_NOT_THE_HOME = ErrorDetail(
    message="this key may recognize, but not see or change the link to Home Assistant", code="recognize_only"
)


class ApiKeyMiddleware:
    """Paths are listed to be let through, so a new route is closed until it is named here."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._full, self._recognizing = _digests(settings.api_keys), _digests(settings.recognize_keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan" and not is_public(scope) and (detail := self._check_key(scope)):
            await send_error(detail, scope, receive, send)
        else:
            await self._app(scope, receive, send)

    def _check_key(self, scope: Scope) -> ErrorDetail | None:
        in_query = scope["type"] == "websocket" or _route_path(scope) in _RECOGNITION_PATHS
        if not (key := bearer_token(scope, in_query=in_query)):
            return _NO_KEY
        digest = hashlib.sha256(key).digest()
        is_full, may_recognize = _is_among(digest, self._full), _is_among(digest, self._recognizing)
        if is_full:
            return None
        if not may_recognize:
            return _BAD_KEY
        if _route_path(scope).startswith(_PRIVATE):
            return _NOT_THE_HOME
        changes_nothing = scope.get("method", "GET") in _SAFE_METHODS or _route_path(scope) in _HARMLESS_POSTS
        return None if changes_nothing else _RECOGNIZE_ONLY


def is_public(scope: Scope) -> bool:
    """The page and the probes, which hold nobody's data."""
    path = _route_path(scope)
    return scope.get("method") in _SAFE_METHODS and (path in _PUBLIC_PATHS or path.startswith("/static/"))


def document_keys(schema: dict[str, Any], *, are_required: bool) -> None:
    """Add the bearer scheme to an OpenAPI schema."""
    schema["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in schema["paths"].items():
        for operation in operations.values() if path not in _PUBLIC_PATHS else ():
            operation["security"] = [{"key": []}] if are_required else [{"key": []}, {}]


def _route_path(scope: Scope) -> str:
    return scope["path"].removeprefix(scope.get("root_path", "")) or "/"


def _digests(keys: Iterable[SecretStr]) -> list[bytes]:
    """They are all of one length, so that the time of a comparison does not tell a key's."""
    return [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]


def _is_among(digest: bytes, known: list[bytes]) -> bool:
    return sum(hmac.compare_digest(digest, each) for each in known) > 0  # `any` would stop early.
