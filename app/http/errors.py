"""One shape for every error, whatever raised it."""

import difflib
import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from app.errors import ErrorDetail, ServiceError, describe_error
from app.http.forms.fields import form_model
from engine import InputError

logger = logging.getLogger(__name__)

ERROR_CODE = "semivox.error_code"
"""Where a request's scope keeps the code of its error, for the log and the metrics."""

_STATUS_OF_CODE = {
    "bad_form": 400,
    "unsupported_language": 400,
    "missing_key": 401,
    "bad_key": 401,
    "recognize_only": 403,
    "origin_not_allowed": 403,
    "model_protected": 403,
    "model_not_found": 404,
    "grammar_not_found": 404,
    "job_not_found": 404,
    "not_linked": 404,
    "idle": 408,
    "name_taken": 409,
    "job_busy": 409,
    "too_large": 413,
    "not_a_form": 415,
    "too_many_jobs": 429,
    "too_many_grammars": 429,
    "overloaded": 503,
    "not_ready": 503,
    "read_only": 503,
    "jobs_unavailable": 503,
    "disk_full": 507,
}
_HEADERS_OF_CODE = {
    "missing_key": {"WWW-Authenticate": "Bearer"},
    "bad_key": {"WWW-Authenticate": 'Bearer error="invalid_token"'},
    "idle": {"Connection": "close"},
    "too_many_jobs": {"Retry-After": "60"},
    "too_many_grammars": {"Retry-After": "60"},
    "overloaded": {"Retry-After": "1"},
    "not_ready": {"Retry-After": "2"},
    "jobs_unavailable": {"Retry-After": "5"},
}


class ErrorBody(BaseModel):
    error: ErrorDetail


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": ErrorBody, "description": "The request cannot be used; the message says why."},
    "5XX": {"model": ErrorBody, "description": "The server cannot do it; the message says why."},
}
# For a route that answers in another media type, which FastAPI would give to its errors too.
NON_JSON_RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": response["description"],
        "content": {"application/json": {"schema": {"$ref": "#/components/schemas/ErrorBody"}}},
    }
    for status, response in RESPONSES.items()
}


def add_handlers(app: FastAPI) -> None:
    app.exception_handler(HTTPException)(_on_routing_error)
    app.exception_handler(RequestValidationError)(_on_invalid_field)
    app.exception_handler(ClientDisconnect)(_on_disconnect)
    for kind in (InputError, ServiceError, OSError):
        app.exception_handler(kind)(_on_error)


async def send_error(detail: ErrorDetail, scope: Scope, receive: Receive, send: Send) -> None:
    """For middleware, which lies outside the handlers. A socket gets the same answer to its handshake."""
    response = _respond(scope, detail)
    if scope["type"] == "http":
        await response(scope, receive, send)
    elif "websocket.http.response" in scope.get("extensions", {}):
        await WebSocket(scope, receive, send).send_denial_response(response)
    else:
        await WebSocket(scope, receive, send).close()


def report_stream_error(error: Exception, scope: Scope) -> ErrorBody:
    """For a failure in mid-stream, which no handler will see: logs it if it is ours."""
    detail = describe_error(error)
    scope[ERROR_CODE] = detail.code
    if detail.type == "server_error":
        logger.error("a stream failed: %s", detail.message, exc_info=detail.is_unexpected and error)
    return ErrorBody(error=detail)


async def _on_error(request: Request, error: Exception) -> JSONResponse:
    detail = describe_error(error)
    if isinstance(error, OSError):
        logger.error("the request failed: %s", error, exc_info=detail.is_unexpected and error)
    return _respond(request.scope, detail)


async def _on_routing_error(request: Request, error: HTTPException) -> JSONResponse:
    message = {
        404: f"there is no route {request.url.path}; /docs lists them",
        405: f"{request.url.path} does not take {request.method}",
    }.get(error.status_code, error.detail)
    detail = ErrorDetail(message=message, code=HTTPStatus(error.status_code).name.lower())
    return _respond(request.scope, detail, error.status_code, error.headers)


async def _on_invalid_field(request: Request, error: RequestValidationError) -> JSONResponse:
    # A misspelt field is also a missing one, and the misspelling tells more.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    name = next(part for part in reversed(problem["loc"]) if isinstance(part, str))[:80]
    if problem["type"] == "missing":
        message, code = f"{name} is required", "missing_field"
    elif problem["type"] == "extra_forbidden":
        form = form_model(request.scope["endpoint"])
        known = list(form.model_fields) if form else []
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
        message, code = f"there is no field {name!r}; {hint}", "unknown_field"
    else:
        message, code = f"{name}: {problem['msg'].removeprefix('Value error, ')}", f"bad_{name}"
    return _respond(request.scope, ErrorDetail(message=message, param=name, code=code), 422)


async def _on_disconnect(request: Request, error: ClientDisconnect) -> JSONResponse:
    detail = ErrorDetail(message="the connection closed before the body's end", code="bad_form")
    return _respond(request.scope, detail)


def _respond(
    scope: Scope, detail: ErrorDetail, status: int | None = None, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    scope[ERROR_CODE] = detail.code
    status = status or _STATUS_OF_CODE.get(detail.code, 500 if detail.type == "server_error" else 422)
    return JSONResponse(
        ErrorBody(error=detail).model_dump(), status, headers or _HEADERS_OF_CODE.get(detail.code)
    )
