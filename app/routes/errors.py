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

from app.faults import Fault, ServiceError, fault_of
from engine import InputError

logger = logging.getLogger(__name__)

_STATUS_OF_CODE = {
    "bad_form": 400,
    "unsupported_language": 400,
    "model_protected": 403,
    "model_not_found": 404,
    "grammar_not_found": 404,
    "job_not_found": 404,
    "name_taken": 409,
    "job_busy": 409,
    "too_large": 413,
    "not_a_form": 415,
    "not_ready": 503,
    "read_only": 503,
    "jobs_unavailable": 503,
    "disk_full": 507,
}


class ErrorBody(BaseModel):
    error: Fault


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": ErrorBody, "description": "The request cannot be used; the message says why."},
    "5XX": {"model": ErrorBody, "description": "The server cannot do it; the message says why."},
}
# FastAPI would describe a stream's errors as streams too.
STREAM_RESPONSES: dict[int | str, dict[str, Any]] = {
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
    # After the handler for Exception, Starlette logs a traceback and drops the connection.
    for kind in (InputError, ServiceError, OSError, Exception):
        app.exception_handler(kind)(_on_error)


def report(error: Exception) -> ErrorBody:
    """For a failure in mid-stream, which no handler will see: logs it if it is ours."""
    fault = fault_of(error)
    if fault.type == "server_error":
        logger.error("a stream failed: %s", fault.message, exc_info=fault.is_unforeseen and error)
    return ErrorBody(error=fault)


async def _on_error(request: Request, error: Exception) -> JSONResponse:
    fault = fault_of(error)
    if isinstance(error, OSError):
        logger.error(
            "%s %s: %s", request.method, request.url.path, error, exc_info=fault.is_unforeseen and error
        )
    return _respond(_STATUS_OF_CODE.get(fault.code, 500 if fault.type == "server_error" else 422), fault)


async def _on_routing_error(request: Request, error: HTTPException) -> JSONResponse:
    message = {
        404: f"there is no route {request.url.path}; /docs lists them",
        405: f"{request.url.path} does not take {request.method}",
    }.get(error.status_code, error.detail)
    fault = Fault(message=message, code=HTTPStatus(error.status_code).name.lower())
    return _respond(error.status_code, fault, error.headers)


async def _on_invalid_field(request: Request, error: RequestValidationError) -> JSONResponse:
    # A misspelt field is also a missing one, and the misspelling tells more.
    problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    name = next(part for part in reversed(problem["loc"]) if isinstance(part, str))[:80]
    if problem["type"] == "missing":
        message, code = f"{name} is required", "missing_field"
    elif problem["type"] == "extra_forbidden":
        known = list(request.scope["route"].body_field.field_info.annotation.model_fields)
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
        message, code = f"there is no field {name!r}; {hint}", "unknown_field"
    else:
        message, code = f"{name}: {problem['msg'].removeprefix('Value error, ')}", f"bad_{name}"
    return _respond(422, Fault(message=message, param=name, code=code))


async def _on_disconnect(request: Request, error: ClientDisconnect) -> JSONResponse:
    return _respond(400, Fault(message="the connection closed before the body's end", code="bad_form"))


def _respond(status: int, fault: Fault, headers: Mapping[str, str] | None = None) -> JSONResponse:
    return JSONResponse(ErrorBody(error=fault).model_dump(), status, headers)
