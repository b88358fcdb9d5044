import asyncio
import gzip
import io

import pytest
from fastapi import HTTPException

from app.http.forms.multipart import MultipartReader
from app.http.routes.common import ServiceDep
from tests.app.calls import error_of, heard, post_form, recognize

MULTIPART = {"content-type": "multipart/form-data; boundary=edge"}


def form_body(*parts):
    """Each part is the end of its Content-Disposition line, and its content."""
    heads = b"--edge\r\nContent-Disposition: form-data; %b\r\n\r\n%b\r\n"
    return b"".join(heads % (head.encode(), content) for head, content in parts) + b"--edge--\r\n"


@pytest.mark.parametrize("file_name", [None, "grammar.txt"])
@pytest.mark.parametrize(
    "content",
    [
        b"Lumi sola",
        "Lumi sola".encode("utf-16"),
        gzip.compress(b"Lumi sola"),
        b"Lumi sola" + (b" " * 999 + b"\n") * 3000,
    ],
    ids=["plain", "utf-16", "gzip", "large"],
)
def test_a_text_is_the_same_as_a_field_or_a_file(client, lumi_sola, content, file_name):
    response = client.post("/v1/recognize", files={"file": lumi_sola, "grammar": (file_name, content)})
    assert response.json()["text"] == "Lumi sola"


def test_fields_left_empty_in_a_browser_are_absent(client, lumi_sola):
    texts = ["model", "grammar_id", "grammar_format", "alternatives", "min_confidence", "split", "lists"]
    body = form_body(
        ('name="file"; filename="a.wav"', lumi_sola),
        ('name="grammar"; filename=""', b""),
        *((f'name="{name}"', b"") for name in texts),
    )
    assert client.post("/v1/recognize", content=body, headers=MULTIPART).json()["text"] == "lumi sola"


def test_a_chosen_file_that_is_empty_is_not_absent(client, lumi_sola):
    assert "empty" in error_of(recognize(client, lumi_sola, grammar=b""), 422)["message"]


def test_a_form_without_files_may_be_urlencoded(client):
    fields = {"grammar": "Zoë", "lexicon": "zoë S O L A"}
    assert (
        client.post("/v1/grammars", data=fields).json() == post_form(client, "/v1/grammars", **fields).json()
    )


def test_a_form_cut_short_is_refused_rather_than_read_without_its_grammar(client, lumi_sola):
    body = form_body(
        ('name="file"; filename="a.wav"', lumi_sola), ('name="grammar"', b"lumi sola\nmesa fino")
    )
    response = client.post("/v1/recognize", content=body[:-20], headers=MULTIPART)
    assert "cut short" in error_of(response, 400)["message"]


@pytest.mark.parametrize(
    ("request_parts", "status", "cause"),
    [
        ({}, 422, "file is required"),
        ({"files": {"file": (None, "a.wav")}}, 422, "as a file"),
        ({"files": {"file": b"x", "grammer": (None, "lumi")}}, 422, "did you mean grammar?"),
        ({"content": form_body(('name="file"; filename=""', b"")), "headers": MULTIPART}, 422, "is required"),
        ({"files": {"audio": b"x"}}, 422, "choose from file"),
        ({"files": [("file", b"x"), ("file", b"y")]}, 400, "2 times"),
        ({"content": form_body(('filename="a.wav"', b"x")), "headers": MULTIPART}, 400, "no name"),
        ({"files": {f"field{number}": b"x" for number in range(33)}}, 400, "more than 32"),
        ({"json": {"file": "a.wav"}}, 415, "multipart/form-data"),
        ({"content": form_body(('name="a"', b"x")).replace(b"\r", b""), "headers": MULTIPART}, 400, "CRLF"),
        ({"content": b"junk", "headers": MULTIPART}, 400, "malformed"),
        ({"content": b"junk", "headers": {"content-type": "multipart/form-data"}}, 400, "boundary"),
    ],
)
def test_a_broken_form_gets_its_cause(client, request_parts, status, cause):
    assert cause in error_of(client.post("/v1/recognize", **request_parts), status)["message"]


def test_a_form_reads_the_same_however_its_bytes_arrive():
    body = form_body(('name="file"; filename="é.wav"', b"ab\r\n--edgy"), ('name="grammar"', b"lumi"))

    async def read():
        async def chunks():
            for start in range(len(body)):
                yield body[start : start + 1]

        return dict(await MultipartReader("file", io.BytesIO, 100).read(MULTIPART["content-type"], chunks()))

    fields = asyncio.run(read())
    assert (fields["file"].filename, fields["file"].file.read()) == ("é.wav", b"ab\r\n--edgy")
    assert fields["grammar"] == b"lumi"


@pytest.mark.parametrize("path", ["/v1/recognize", "/v1/align", "/v1/audio/transcriptions", "/v1/grammars"])
def test_routes_with_forms_run_fastapis_dependencies(client, path):
    def refuse():
        raise HTTPException(402)

    client.app.dependency_overrides[ServiceDep.__metadata__[0].dependency] = refuse
    error_of(post_form(client, path, grammar="lumi"), 402)


def test_a_large_upload_needs_no_temporary_folder(client, lumi_sola, monkeypatch):
    monkeypatch.setattr("app.http.forms.body._SPOOL_MAX_BYTES", 100)
    assert heard(client, lumi_sola) == "lumi sola"
    monkeypatch.setattr("app.http.forms.body._has_temporary_folder", lambda: False)
    monkeypatch.setattr("tempfile.tempdir", "/no/such/folder")
    assert heard(client, lumi_sola) == "lumi sola"
