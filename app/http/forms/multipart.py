"""Parses multipart/form-data with python-multipart.

Starlette's own parser guesses a text's encoding, cannot choose where an upload goes, and takes a body that
was cut short for a whole one.
"""

import re
from collections.abc import AsyncIterable, Callable
from typing import IO, BinaryIO, cast

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.datastructures import UploadFile

from engine import InputError
from engine.internal import TOO_LARGE

MAX_FIELDS = 32

FormField = tuple[str, bytes | UploadFile]


class MultipartReader:
    """Reads one form. A file sent as `upload_field` goes to `open_upload()`; all else becomes bytes."""

    def __init__(self, upload_field: str, open_upload: Callable[[], IO[bytes]], max_text_bytes: int) -> None:
        self._upload_field, self._open_upload = upload_field, open_upload
        self._text_bytes, self._max_text_bytes = 0, max_text_bytes
        self._fields: list[FormField] = []
        self._unwritten: list[tuple[UploadFile, bytes]] = []
        self._parts, self._has_ended = 0, False

        # Of the part under way.
        self._header_name = self._header_value = self._disposition = b""
        self._name = self._file_name = ""
        self._content: bytearray | UploadFile = bytearray()
        self._is_empty = True

    async def read(self, content_type: str, body: AsyncIterable[bytes]) -> list[FormField]:
        if not (boundary := parse_options_header(content_type)[1].get(b"boundary")):
            raise _malformed("its Content-Type names no boundary")
        try:
            parser = self._parser(boundary)
            async for chunk in body:
                parser.write(chunk)
                for upload, data in self._unwritten:  # The callbacks cannot wait for a disk.
                    await upload.write(data)
                self._unwritten.clear()
            parser.finalize()
        except FormParserError as error:
            hint = "; its boundaries and headers must end in CRLF" if re.search("CR|LF", str(error)) else ""
            raise _malformed(f"{error}{hint}") from error
        if not self._has_ended:
            raise InputError("the form is cut short: its closing boundary is missing", code="bad_form")
        for _, value in self._fields:
            if isinstance(value, UploadFile):
                await value.seek(0)
        return self._fields

    def _parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._on_header_name,
                "on_header_value": self._on_header_value,
                "on_header_end": self._on_header_end,
                "on_headers_finished": self._on_headers_finished,
                "on_part_data": self._on_part_data,
                "on_part_end": self._on_part_end,
                "on_end": self._on_end,
            },
        )

    def _on_header_name(self, data: bytes, start: int, end: int) -> None:
        self._header_name += data[start:end]

    def _on_header_value(self, data: bytes, start: int, end: int) -> None:
        self._header_value += data[start:end]

    def _on_header_end(self) -> None:
        if self._header_name.lower() == b"content-disposition":
            self._disposition = self._header_value
        self._header_name = self._header_value = b""

    def _on_headers_finished(self) -> None:
        options, self._disposition = parse_options_header(self._disposition)[1], b""
        self._parts += 1
        if self._parts > MAX_FIELDS:
            raise _malformed(f"it has more than {MAX_FIELDS} fields")
        if b"name" not in options:
            raise _malformed("a part has no name in its Content-Disposition")
        self._name, self._file_name = _decode(options[b"name"]), _decode(options.get(b"filename", b""))
        if self._name == self._upload_field and b"filename" in options:
            self._content = UploadFile(cast(BinaryIO, self._open_upload()), size=0, filename=self._file_name)
        else:
            self._content = bytearray()
        self._is_empty = True

    def _on_part_data(self, data: bytes, start: int, end: int) -> None:
        self._is_empty &= start == end
        if isinstance(self._content, UploadFile):
            self._unwritten.append((self._content, data[start:end]))
            return
        self._text_bytes += end - start
        if self._text_bytes > self._max_text_bytes:
            name = self._name[:80]
            message = f"{name} takes the form's texts past the limit of {self._max_text_bytes:,} bytes"
            raise InputError(message, param=name, code=TOO_LARGE)
        self._content += data[start:end]

    def _on_part_end(self) -> None:
        if self._file_name or not self._is_empty:  # Browsers send the fields that were left empty, too.
            content = self._content
            self._fields.append((self._name, content if isinstance(content, UploadFile) else bytes(content)))

    def _on_end(self) -> None:
        self._has_ended = True


def _decode(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("latin-1")


def _malformed(cause: str) -> InputError:
    return InputError(f"the form is malformed: {cause}", code="bad_form")
