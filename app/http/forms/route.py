"""The class of every route that takes a form: it reads the body, and FastAPI does the rest."""

import re
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import ExitStack, aclosing, suppress
from inspect import iscoroutinefunction
from typing import IO, Any, BinaryIO, cast, get_type_hints
from urllib.parse import parse_qsl

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from pydantic import ValidationError
from starlette.background import BackgroundTask
from starlette.datastructures import FormData, UploadFile

from app.http.forms.body import read_body, spooled_file
from app.http.forms.fields import AudioFields, form_model
from app.http.forms.multipart import MAX_FIELDS, FormField, MultipartReader
from app.settings import Settings
from engine import InputError

_URLENCODED = "application/x-www-form-urlencoded"
_FORM_HEAD_BYTES = 1 << 16
_LOOKS_URLENCODED = re.compile(rb"\w+=[\t\n\r -~]*")


class FormRoute(APIRoute):
    """Its `upload` field arrives as an open file. The others are bytes, sent as text or as a file alike.

    Where that upload is audio, it may instead be the whole body, with the others in the query string.
    """

    upload = "file"

    def max_bytes(self, settings: Settings) -> int:
        return settings.max_upload_bytes

    async def upload_opener(self, request: Request) -> Callable[[], IO[bytes]]:
        return spooled_file

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if not form_model(self.endpoint):
            return handle
        shortcut = _shortcut(self.endpoint)

        async def read_and_handle(request: Request) -> Response:
            open_upload = await self.upload_opener(request)
            with ExitStack() as files:
                fields = await self._read(request, lambda: files.enter_context(open_upload()))
                _check_distinct(fields)
                response = await (shortcut(request, fields) or handle(_ParsedRequest(request, fields)))
                if isinstance(response, StreamingResponse):  # It still reads the upload.
                    response.background = BackgroundTask(files.pop_all().close)
                return response

        return read_and_handle

    async def _read(self, request: Request, open_upload: Callable[[], IO[bytes]]) -> list[FormField]:
        settings: Settings = request.app.state.settings
        content_type = request.headers.get("content-type", "")
        kind = content_type.partition(";")[0].strip().lower()
        max_bytes, max_text_bytes = self.max_bytes(settings), settings.max_text_bytes
        if kind == "multipart/form-data":
            async with aclosing(read_body(request, max_bytes)) as body:
                return await MultipartReader(self.upload, open_upload, max_text_bytes).read(
                    content_type, body
                )
        if self._takes_audio and kind != "application/json":
            return await self._read_audio(request, open_upload, is_labelled_form=kind == _URLENCODED)
        if kind == _URLENCODED:
            chunks = [chunk async for chunk in read_body(request, min(max_bytes, max_text_bytes))]
            return _parse_urlencoded(b"".join(chunks))
        if kind:
            raise InputError(f"send a multipart/form-data form (curl -F), not {kind[:80]}", code="not_a_form")
        return []

    @property
    def _takes_audio(self) -> bool:
        return issubclass(form_model(self.endpoint) or object, AudioFields)

    async def _read_audio(
        self, request: Request, open_upload: Callable[[], IO[bytes]], *, is_labelled_form: bool
    ) -> list[FormField]:
        """Whatever its media type: `curl --data-binary` labels anything a form."""
        fields = _parse_urlencoded(request.scope["query_string"], in_query=True)
        upload = UploadFile(cast(BinaryIO, open_upload()), size=0)
        async with aclosing(read_body(request, self.max_bytes(request.app.state.settings))) as body:
            async for chunk in body:
                await upload.write(chunk)
        await upload.seek(0)
        if is_labelled_form and _LOOKS_URLENCODED.fullmatch(head := await upload.read(_FORM_HEAD_BYTES)):
            return _parse_urlencoded(head)  # It can hold no file, and the form's own errors say so.
        await upload.seek(0)
        return [*fields, (self.upload, upload)] if upload.size else fields


def _shortcut(
    endpoint: Callable[..., Any],
) -> Callable[[Request, list[FormField]], Awaitable[Response] | None]:
    """Calls an endpoint that needs only its form and the service, if the form is valid.

    FastAPI would study the type of every field again, which is 3% of a short request's cost.
    """
    hints = get_type_hints(endpoint)
    is_plain = iscoroutinefunction(endpoint) and hints.keys() == {"form", "service", "return"}
    is_plain = is_plain and hints["return"] is Response

    def call(request: Request, fields: list[FormField]) -> Awaitable[Response] | None:
        if is_plain:
            with suppress(ValidationError):
                return endpoint(hints["form"].model_validate(dict(fields)), request.app.state.service)
        return None

    return call


class _ParsedRequest(Request):
    def __init__(self, request: Request, fields: list[FormField]) -> None:
        super().__init__(request.scope, request.receive)
        self._fields = fields

    async def form(self, **limits: Any) -> FormData:  # type: ignore[override]
        return FormData(cast(Any, self._fields))


def _parse_urlencoded(body: bytes, *, in_query: bool = False) -> list[FormField]:
    try:  # Latin-1 takes any bytes there and back.
        pairs = parse_qsl(body.decode("latin-1"), encoding="latin-1", max_num_fields=MAX_FIELDS)
    except ValueError:
        pairs = None
    if pairs is None and in_query:
        raise InputError(f"the query string has more than {MAX_FIELDS} fields", code="bad_form")
    if pairs is None or not (in_query or all(name.isidentifier() for name, _ in pairs)):
        raise InputError("the body is not a form; send multipart/form-data (curl -F)", code="not_a_form")
    return [(name, value.encode("latin-1")) for name, value in pairs]


def _check_distinct(fields: list[FormField]) -> None:
    for name, count in Counter(name[:80] for name, _ in fields).items():
        if count > 1 and not name.endswith("[]"):
            raise InputError(f"{name} was sent {count} times; send one", param=name, code="bad_form")
