"""`encoding`, `channel`, and audio as the whole body."""

import json

import pytest
from praatio.utilities.textgrid_io import parseTextgridStr

from tests.app.calls import error_of, heard, post_form, recognize
from tests.engine.audio.recordings import encode
from tests.synthesis import RATE, speak, two_channels, wav_bytes

CALL = wav_bytes(two_channels("lumi sola", "mesa fino", "nemu"))
TURNS = [(0, "lumi sola"), (1, "mesa fino"), (0, "nemu")]
ALAW = encode(speak("lumi sola", 6), "RAW", "ALAW")


def turns(response):
    return [(segment.get("channel", "absent"), segment["text"]) for segment in response.json()["segments"]]


def transcribe(client, audio, **fields):
    return post_form(client, "/v1/audio/transcriptions", file=audio, **fields)


def last_event(response):
    return json.loads(response.text.strip().rpartition("data: ")[2])


def test_every_route_takes_an_encoding_and_tells_of_a_wrong_one(client):
    for answer in (
        lambda **fields: recognize(client, ALAW, **fields).json(),
        lambda **fields: transcribe(client, ALAW, **fields).json(),
        lambda **fields: last_event(transcribe(client, ALAW, stream=True, **fields)),
        lambda **fields: post_form(client, "/v1/align", file=ALAW, text="lumi sola", **fields).json(),
    ):
        right = answer(sample_rate=RATE, encoding="alaw")
        assert (right["text"], right["matched"], right["warnings"]) == ("lumi sola", True, [])
        assert "set encoding to alaw" in answer(sample_rate=RATE)["warnings"][0]
    assert error_of(recognize(client, ALAW, encoding="ulaw"), 422)["code"] == "bad_encoding"


def test_every_route_takes_a_channel(client):
    assert heard(client, CALL, channel=1) == transcribe(client, CALL, channel=1).json()["text"] == "mesa fino"
    assert last_event(transcribe(client, CALL, channel=1, stream=True))["text"] == "mesa fino"
    assert turns(recognize(client, CALL, channel=1)) == [("absent", "mesa fino")]
    assert turns(recognize(client, CALL, channel="each")) == TURNS
    assert turns(transcribe(client, CALL, channel="each", response_format="verbose_json")) == TURNS
    assert (
        last_event(transcribe(client, CALL, channel="each", stream=True))["text"]
        == "lumi sola mesa fino nemu"
    )
    text = "lumi sola\nmesa fino\nnemu"
    assert turns(post_form(client, "/v1/align", file=CALL, text=text, channel="each")) == TURNS
    for channel in (2, -1, "left"):
        assert error_of(recognize(client, CALL, channel=channel), 422)["code"] == "bad_channel"


def test_ctm_and_textgrid_keep_the_channels_apart(client):
    rows = [line.split() for line in recognize(client, CALL, channel="each", format="ctm").text.splitlines()]
    assert [f"{row[1]} {row[4]}" for row in rows] == ["1 lumi", "1 sola", "1 nemu", "2 mesa", "2 fino"]
    tiers = parseTextgridStr(recognize(client, CALL, channel="each", format="textgrid").text, False)["tiers"]
    words = {tier["name"]: [entry[2] for entry in tier["entries"]] for tier in tiers}
    assert words["channel 1 - words"] == ["mesa", "fino"]


@pytest.mark.parametrize(
    "kind", [None, "audio/wav", "application/octet-stream", "application/x-www-form-urlencoded"]
)
def test_audio_may_be_the_whole_body(client, lumi_sola, kind):
    headers = {"content-type": kind} if kind else {}
    response = client.post("/v1/recognize", content=lumi_sola, headers=headers)
    assert response.json() == recognize(client, lumi_sola).json()


def test_the_fields_are_then_in_the_query_string(client):
    fields = {"encoding": "alaw", "sample_rate": RATE, "format": "text"}
    chunks = iter([ALAW[:99], ALAW[99:]])
    assert (
        client.post("/v1/recognize", content=chunks, params=fields | {"grammar": "Lumi Sola\nmesa"}).text
        == "Lumi Sola\n"
    )
    assert (
        client.post("/v1/align", content=ALAW, params=fields | {"text": "Lumi, sola!"}).text
        == "Lumi, sola!\n"
    )


@pytest.mark.parametrize(
    ("query", "body", "status", "cause"),
    [
        ("grammer=lumi", CALL, 422, "did you mean grammar?"),
        ("model=tiny&model=tiny", CALL, 400, "2 times"),
        ("&".join(["a=1"] * 33), CALL, 400, "more than 32"),
        ("model=tiny", b"", 422, "file is required"),
        ("", b"speech.wav", 422, "not its name"),
        ("", b"file=speech.wav", 422, "as a file"),
        ("", bytes(1_000_001), 413, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_with_a_whole_body(new_client, query, body, status, cause):
    headers = {"content-type": "application/x-www-form-urlencoded"}
    response = new_client(max_upload_bytes=1_000_000).post(
        f"/v1/recognize?{query}", content=body, headers=headers
    )
    assert cause in error_of(response, status)["message"]
