import pytest

from engine import Spotter
from tests.app.calls import error_of, post_form
from tests.synthesis import RATE, pcm_bytes, speak, two_channels, wav_bytes

TALK = speak("nemu lumi sola asuf. famel unis", 6)


def spot(client, audio=None, **fields):
    return post_form(client, "/v1/spot", file=audio or wav_bytes(TALK), **fields)


def keywords_of(response):
    assert response.status_code == 200, response.text
    return [each["keyword"] for each in response.json()["detections"]]


def test_keywords_come_as_written_with_their_times_and_are_counted(client):
    response = spot(client, keywords="famel unis\r\nLumi, Sola!\r\nmesa fino".encode("utf-16"))
    assert keywords_of(response) == ["Lumi, Sola!", "famel unis"]
    result = response.json()
    first, second = result["detections"]
    assert 0 < first["start"] < first["end"] < second["start"] < second["end"] <= result["duration"]
    assert (result["model"], 0 < first["confidence"] <= 1) == ("tiny", True)
    assert "semivox_detections_total 2.0" in client.get("/metrics").text


def test_the_audio_may_be_the_whole_body_and_a_recognizing_key_will_do(new_client):
    client = new_client(api_keys="master", recognize_keys="sesame")
    query = {"keywords": "lumi sola\nfamel unis", "sample_rate": RATE}
    assert error_of(client.post("/v1/spot", params=query, content=pcm_bytes(TALK)), 401)
    response = client.post("/v1/spot", params=query | {"key": "sesame"}, content=pcm_bytes(TALK))
    assert keywords_of(response) == ["lumi sola", "famel unis"]


def test_a_lexicon_and_channels_apply(client):
    call = wav_bytes(two_channels("nemu asuf", "lumi sola"))
    response = spot(client, call, keywords="Zed", lexicon="zed L U M I S O L A", channel="each")
    assert [(each["keyword"], each["channel"]) for each in response.json()["detections"]] == [("Zed", 1)]


def test_keywords_are_compiled_once_for_each_sensitivity(client, monkeypatch):
    compiled = []

    def counted(model, **options):
        compiled.append(options["sensitivity"])
        return Spotter(model, **options)

    monkeypatch.setattr("app.stores.recognizers.Spotter", counted)
    for fields in ({}, {"sensitivity": 0.5}, {"sensitivity": 0.7}, {}):
        assert "lumi sola" in keywords_of(spot(client, keywords="lumi sola", **fields))
    assert compiled == [0.5, 0.7]


@pytest.mark.parametrize(
    ("fields", "status", "param"),
    [
        ({}, 422, "keywords"),
        ({"keywords": "?!"}, 422, "keywords"),
        ({"keywords": "lumi " * 100}, 413, "keywords"),
        ({"keywords": "lumi sola", "sensitivity": 50}, 422, "sensitivity"),
        ({"keywords": "lumi sola", "sensitivity": "nan"}, 422, "sensitivity"),
        ({"keywords": "lumi sola", "model": "nope"}, 404, "model"),
        ({"keywords": "lumi sola", "audio": b"no sound" * 20}, 422, "file"),
    ],
)
def test_a_mistake_is_named(client, fields, status, param):
    assert error_of(spot(client, **fields), status)["param"] == param


def test_a_recording_has_the_usual_limit(new_client):
    assert error_of(spot(new_client(max_audio_seconds=1), keywords="lumi sola"), 413)["code"] == "too_large"
