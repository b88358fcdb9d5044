"""Asterisk, FreeSWITCH and Jigasi, replayed against the shipped model."""

import asyncio
import json
import logging
import threading
from urllib.parse import urlencode

import numpy as np
import pytest
import soundfile
import soxr
from starlette.testclient import WebSocketDenialResponse
from starlette.websockets import WebSocket
from websockets.sync.client import connect

from app.protocols.vosk.address import Address
from app.protocols.vosk.config import Config
from app.protocols.vosk.replies import encode_reply
from engine import InputError
from tests.app.calls import error_of, post_form, wait_for
from tests.app.protocols.switches import Asterisk, FreeSwitch
from tests.engine.audio.recordings import EXAMPLES, headerless
from tests.synthesis import RATE, pcm_bytes, speak, two_channels, wav_bytes

SAID = "set a timer for twenty five minute"  # At 8 kHz, the last "s" may be lost.


def call(name, rate=8000):
    """An example, and then the quiet of a line."""
    samples, source_rate = soundfile.read(EXAMPLES / f"{name}.wav")
    quiet = np.random.default_rng(0).normal(0, 1e-4, 4 * rate)
    return pcm_bytes(np.append(soxr.resample(samples, source_rate, rate), quiet))


@pytest.fixture(scope="module")
def menu(server):
    grammar = (EXAMPLES / "home.gram").read_bytes()
    return (
        "/?grammar_id="
        + post_form(server.client, "/v1/grammars", grammar=grammar, model="en-us").json()["id"]
    )


@pytest.fixture
def port(server):
    return server.client.base_url.port


def test_asterisk_hears_a_command_and_is_left_none_by_other_talk(port, menu):
    with Asterisk(port, menu) as asterisk:
        assert (asterisk.status, "sec-websocket-extensions" in asterisk.answer) == (101, False)
        asterisk.hear(call("ships"))
        assert (asterisk.last_result, asterisk.is_done) == (None, False)
        finals = [reply for reply in map(json.loads, asterisk.replies) if "text" in reply]
        assert finals
        assert not any(final["text"] or "result" in final for final in finals)
        asterisk.hear(call("timer"))
        assert (asterisk.last_result.rstrip("s"), asterisk.is_done) == (SAID, True)


def test_partials_would_leave_a_command_standing_and_must_be_asked_for(port, menu):
    with Asterisk(port, f"{menu}&partials=true") as asterisk:
        asterisk.hear(call("ships"))
        assert asterisk.last_result
        assert not asterisk.is_done


def test_asterisk_is_known_by_its_handshake_even_with_a_bare_address(port):
    with Asterisk(port, "/") as asterisk, FreeSwitch(port, "/") as other:
        for switch in (asterisk, other):
            switch.hear(pcm_bytes(soxr.resample(speak("lumi sola mesa fino", 6), RATE, 8000)))
    assert other.partials
    assert asterisk.last_result is None


@pytest.mark.parametrize("rate", [8000, 16_000])
def test_freeswitch_gets_one_result_with_its_slots(port, menu, rate):
    with FreeSwitch(port, f"{menu}&sample_rate={rate}") as freeswitch:
        freeswitch.hear(call("ships", rate) + call("timer", rate))
    (result,) = freeswitch.detected
    assert (result["text"].rstrip("s"), bool(result["slots"]), freeswitch.partials) == (SAID, True, [])


def test_no_word_or_slot_makes_freeswitch_misread_a_final():
    reply = {
        "text": "partial",
        "result": [{"word": "partial"}],
        "slots": {"size": '6"', "path": "a\\", "no": ""},
    }
    text = encode_reply(reply, drop_empty=True)
    assert '""' not in text
    assert '"partial"' not in text
    assert json.loads(text) == reply | {"slots": {"size": '6"', "path": "a\\"}}
    assert json.loads(encode_reply(reply)) == reply


def test_jigasi_states_only_its_rate_and_keeps_the_addresss_grammar(port, menu):
    audio, size = call("timer", 48_000), 48_000
    with connect(f"ws://127.0.0.1:{port}{menu}", proxy=None) as socket:
        socket.send('{"config" : {"sample_rate" : 48000.0 }}')
        for start in range(0, len(audio), size):
            socket.send(audio[start : start + size])
        socket.send('{"eof" : 1}')
        replies = [json.loads(reply) for reply in socket]
    assert any(reply.get("partial") for reply in replies)
    assert [reply["text"].rstrip("s") for reply in replies if "partial" not in reply] == [SAID, ""]


@pytest.mark.parametrize("encoding", ["mulaw", "g722", "gsm"])
def test_a_telephone_encoding_in_packets_of_any_size(port, menu, encoding):
    audio = headerless(encoding)
    with connect(f"ws://127.0.0.1:{port}{menu}&encoding={encoding}", proxy=None) as socket:
        for start in range(0, len(audio), 160):
            socket.send(audio[start : start + 160])
        socket.send('{"eof" : 1}')
        last = [json.loads(reply) for reply in socket][-1]
    assert (last["text"].rstrip("s"), "warnings" in last) == (SAID, False)


def test_a_wrong_encoding_is_told_at_once_and_logged(client, caplog):
    with caplog.at_level(logging.WARNING), client.websocket_connect("/") as socket:
        socket.send_bytes(headerless("mulaw")[:8000])
        socket.send_json({"eof": 1})
        for reply in (socket.receive_json(), socket.receive_json()):
            assert "set encoding to mulaw" in reply["warnings"][0]
    assert "set encoding to mulaw" in caplog.text


def test_a_bad_address_fails_the_handshake_and_no_key_is_logged(server, port):
    for target, status in (
        ("/?key=s3cret&grammar_id=lost", 404),
        ("/?pause=x&k%65y=s3cret", 422),
        ("/?key=s3cret", 101),
    ):
        with Asterisk(port, target) as asterisk:
            assert asterisk.status == status
    wait_for(lambda: '"WebSocket /" [accepted]' in server.log.read_text())  # uvicorn's own line
    assert "grammar_id=lost" in server.log.read_text()
    assert "s3cret" not in server.log.read_text()


def test_a_key_in_the_address_opens_sockets_and_recognition_and_nothing_else(new_client, lumi_sola):
    client = new_client(api_keys="a+b/c=")
    for key in ("a+b/c=", "a%2Bb%2Fc%3D"):
        with client.websocket_connect(f"/?key={key}") as socket:
            socket.send_json({"eof": 1})
            assert socket.receive_json()["text"] == ""
        assert client.post(f"/v1/recognize?key={key}", content=lumi_sola).json()["text"] == "lumi sola"
        assert error_of(client.delete(f"/v1/models/tiny?key={key}"), 401)["code"] == "missing_key"
    with pytest.raises(WebSocketDenialResponse) as denied, client.websocket_connect("/?key=other"):
        pass
    assert error_of(denied.value, 401)["code"] == "bad_key"


def test_every_key_of_config_can_be_in_the_address():
    config = Config(
        phrase_list=["lumi", "zoë & co"], lexicon="lumi l u m i\n", channel=1, words=False, pause=2
    )
    query = urlencode(config.model_dump(exclude_none=True), doseq=True).encode()
    assert Config().updated(Address.parse(query).config) == config
    assert set(Address.parse(urlencode(dict.fromkeys(Config.model_fields, 1)).encode()).config) == set(
        Config.model_fields
    )
    for query in (
        'phrase_list=["a b","[unk]"]',
        "phrase_list=a+b%0A[unk]",
        "phrase_list=a%20b&phrase_list=[unk]",
    ):
        assert Address.parse(query.encode()).config == {"phrase_list": ["a b", "[unk]"]}
    with pytest.raises(InputError, match="model was sent 2 times"):
        Address.parse(b"model=a&model=b")


def test_a_misspelt_key_gets_a_warning_and_a_foreign_one_none(client):
    with client.websocket_connect("/?grammarid=1&room=7") as socket:
        socket.send_json({"eof": 1})
        (warning,) = socket.receive_json()["warnings"]
    assert "did you mean grammar_id?" in warning


@pytest.mark.parametrize(
    ("channel", "text", "channels"), [(1, "mesa fino", []), ("each", "lumi sola mesa fino", [0, 1])]
)
def test_channels_of_a_live_wav(client, channel, text, channels):
    with client.websocket_connect(f"/?channel={channel}") as socket:
        socket.send_bytes(wav_bytes(two_channels("lumi sola", "mesa fino")))
        socket.send_json({"eof": 1})
        finals = [reply for reply in (socket.receive_json(), socket.receive_json()) if reply.get("text")]
    assert " ".join(final["text"] for final in finals) == text
    assert [segment["channel"] for final in finals for segment in final.get("segments", [])] == channels


def test_a_client_that_takes_no_reply_is_dropped_at_the_idle_limit(new_client, monkeypatch):
    blocked = threading.Event()

    async def never_drain(socket, text):
        blocked.set()
        await asyncio.Future()

    monkeypatch.setattr(WebSocket, "send_text", never_drain)
    client = new_client(max_idle_seconds=1, max_streams=1)
    with client.websocket_connect("/") as socket:
        socket.send_bytes(bytes(320))
        wait_for(blocked.is_set)
        wait_for(lambda: not client.app.state.service.streams.active)
