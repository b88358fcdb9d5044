"""`skip_words`, `incomplete_pause` and `slot_details`, by every way in."""

import json
from urllib.parse import urlencode

import pytest
from websockets.sync.client import connect

from app.stores.grammars import GrammarSource
from tests.app.calls import error_of, post_form, recognize
from tests.synthesis import RATE, pcm_bytes, room, speak, speak_with_times, wav_bytes

JSGF = "#JSGF V1.0; grammar g; public <go> = lumi (sola | mesa) {place};"


def test_skip_words_go_with_a_grammar(client):
    audio = wav_bytes(speak("famel lumi mesa", 6))
    plain, skipping = (
        post_form(client, "/v1/grammars", grammar=JSGF, **more).json()["id"]
        for more in ({}, {"skip_words": "famel"})
    )
    assert not recognize(client, audio, grammar_id=plain).json()["matched"]
    for fields in ({"grammar_id": skipping}, {"grammar_id": plain, "skip_words": "famel"}):
        result = recognize(client, audio, **fields).json()
        assert result["slot_details"]["place"].keys() == {"value", "start", "end", "confidence"}
        assert result["segments"][0]["slot_details"] == result["slot_details"]
    assert "skip_words" in str(error_of(recognize(client, audio, grammar=JSGF, skip_words="寝室"), 422))


def test_a_grammar_without_skip_words_keeps_its_id():
    assert GrammarSource("en-us", b"lights on").hash() == "35b2a4dd6926a5a3fdb1a910168f9458"


def test_the_socket_waits_and_keeps_the_slots_times(server):
    samples, (*_, place) = speak_with_times("famel lumi. mesa.", 6)
    config = {"sample_rate": RATE, "grammar": JSGF, "skip_words": ["famel"]}
    with connect(f"ws://127.0.0.1:{server.client.base_url.port}/", proxy=None) as socket:

        def ask(message):
            socket.send(message)
            return json.loads(socket.recv(60))

        socket.send(json.dumps({"config": config}))
        ask(pcm_bytes(room(1)))
        ask('{"reset": 1}')
        detail = ask(pcm_bytes(samples))["slot_details"]["place"]
        assert (detail["value"], detail["start"]) == ("mesa", pytest.approx(1 + place.start, abs=0.08))
        socket.send(json.dumps({"config": {"incomplete_pause": 0.7}}))
        assert not ask(pcm_bytes(samples))["matched"]


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ({"skip_words": "famel"}, "lumi mesa"),
        ({"skip_words": ["sola sola", "famel"]}, "lumi mesa"),
        ({"skip_words": "sola sola\nfamel"}, "lumi mesa"),
        ({}, ""),
        ({"skip_words": "famel", "incomplete_pause": 0.7}, ""),
    ],
)
def test_the_sockets_address_takes_them_too(server, query, text):
    address = urlencode({"sample_rate": RATE, "grammar": JSGF, **query}, doseq=True)
    with connect(f"ws://127.0.0.1:{server.client.base_url.port}/?{address}", proxy=None) as socket:
        socket.send(pcm_bytes(speak("famel lumi. mesa.", 6)))
        assert json.loads(socket.recv(60))["text"] == text
