"""The body of a request."""

import asyncio
import io

from app.http.forms.multipart import MultipartReader
from tests.fuzzing.targets.target import Target

_FORM = (
    b'--edge\r\nContent-Disposition: form-data; name="grammar"\r\n\r\nyes\r\n--ed\r\nno\r\n'
    b'--edge\r\nContent-Disposition: form-data; name="file"; filename="caf\xc3\xa9.wav"\r\n'
    b"Content-Type: audio/wav\r\n\r\nRIFF\0\0\r\r\n"
    b"--edge\r\ncontent-disposition: form-data; name=lexicon; filename*=UTF-8''a%20b\r\n\r\n\r\n--edge--\r\n"
)


def multipart(content):
    """The first byte chooses how the rest is cut, which must not change what is read."""
    size, body = 1 + content[:1].ljust(1)[0], content[1:]
    assert asyncio.run(_fields(body, size)) == asyncio.run(_fields(body, len(body) + 1))


async def _fields(body, size):
    async def chunks():
        for start in range(0, len(body), size):
            yield body[start : start + size]

    reader = MultipartReader("file", io.BytesIO, 1000)
    fields = await reader.read("multipart/form-data; boundary=edge", chunks())
    return [(name, value if isinstance(value, bytes) else value.file.read()) for name, value in fields]


TARGETS = {"multipart": Target(multipart, [b"\x06" + _FORM])}
