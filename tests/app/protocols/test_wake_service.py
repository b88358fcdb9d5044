"""Wyoming's wake service, as Home Assistant and satellites use it."""

import logging
import socket
from contextlib import contextmanager

import numpy as np
import pytest
from wyoming.asr import Transcribe
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event, read_event, write_event
from wyoming.info import Describe, Info
from wyoming.ping import Ping
from wyoming.wake import Detect

from tests.app.calls import post_form, wait_for
from tests.app.servers import free_port
from tests.synthesis import RATE, pcm_bytes, room, speak, speak_with_times

START, STOP, PING = AudioStart(RATE, 2, 1), AudioStop(), Ping()
COMMANDS = "mesa fino\nnemu asuf oman"


@pytest.fixture
def new_service(new_client, tmp_path):
    (grammar := tmp_path / "commands.txt").write_text(COMMANDS)
    usual = {"wake_words": "Lumi Sola, famel unis", "wyoming_grammar": grammar}
    return lambda **settings: new_client(wyoming_port=free_port(), **usual | settings)


@contextmanager
def connected(client):
    """Gives a function that sends events, and reads the replies to them all."""
    address = "127.0.0.1", client.app.state.settings.wyoming_port
    with socket.create_connection(address, 120) as connection, connection.makefile("rwb") as file:

        def exchange(*events):
            for event in (*events, PING):
                write_event(event if isinstance(event, Event) else event.event(), file)
            replies = []
            while (reply := read_event(file)).type != "pong":
                replies.append(reply)
                if reply.type == "error":
                    break
            return replies

        yield exchange


def chunks(samples, clock=None):
    pcm = pcm_bytes(samples)
    return [
        AudioChunk(RATE, 2, 1, pcm[at : at + 320], clock and clock + at // 32)
        for at in range(0, len(pcm), 320)
    ]


def names(replies):
    return [reply.data.get("name") or reply.type for reply in replies]


def transcript(client, samples):
    with connected(client) as exchange:
        (reply,) = exchange(Transcribe(), START, *chunks(samples), STOP)
    return reply.data["text"]


def test_describe_offers_each_wake_word_and_without_any_there_is_no_wake_service(new_service):
    with connected(new_service()) as exchange:
        (program,) = Info.from_event(*exchange(Describe())).wake
    assert program.installed
    assert [(model.name, model.phrase) for model in program.models] == [
        ("Lumi Sola",) * 2,
        ("famel unis",) * 2,
    ]
    with connected(new_service(wake_words=())) as exchange:
        assert Info.from_event(*exchange(Describe())).wake == []
        assert "--wake-word" in exchange(Detect())[0].data["text"]


def test_the_wake_words_that_are_asked_for_are_detected_under_those_names(new_service):
    talk = chunks(speak("nemu lumi sola asuf. famel unis", 6))
    with connected(new_service()) as exchange:
        assert names(exchange(*talk, STOP)) == ["Lumi Sola", "famel unis"], "a satellite that reconnects"
        assert names(exchange(Detect(["lumi_sola", "alexa"]), START, *talk, STOP)) == ["lumi_sola"]
        assert (
            names(exchange(START, *chunks(speak("famel unis", 6)), STOP, START, STOP)) == ["not-detected"] * 2
        )
        assert names(exchange(Transcribe(), START, *talk, STOP)) == ["transcript"]


def test_it_listens_past_the_limit_of_a_recording_and_tells_the_time_on_the_clients_clock(new_service):
    samples, times = speak_with_times("lumi sola", 6)
    audio = np.concatenate([room(40), samples, room(1)])
    with connected(client := new_service(max_audio_seconds=2)) as exchange:
        (detection,) = exchange(Detect(), START, *chunks(audio, clock=7000), STOP)
    assert detection.data["timestamp"] == pytest.approx(47_000 + 1000 * times[-1][-1], abs=150)
    assert "semivox_detections_total 1.0" in client.get("/metrics").text


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([Detect(["alexa"])], "'alexa' is not among the wake words, which are 'Lumi Sola', 'famel unis'"),
        ([Event("detect", {"names": "Lumi Sola"})], "list of strings"),
        ([AudioChunk(RATE, 7, 1, bytes(64))], "7 bytes"),
    ],
)
def test_a_mistake_is_named(new_service, events, cause):
    with connected(new_service()) as exchange:
        assert cause in exchange(*events)[0].data["text"]


def test_the_log_tells_of_wake_words_that_cannot_be_used(new_service, caplog):
    with caplog.at_level(logging.ERROR):
        new_service(wake_model="nope")
        wait_for(lambda: "the wake words cannot be used" in caplog.text)
    assert "no model 'nope'" in caplog.text


def test_satellites_have_places_of_their_own(new_service):
    client = new_service(max_streams=1, max_wake_streams=2)

    def is_counted(gauge, count):
        return wait_for(lambda: f"semivox_{gauge} {count}.0" in client.get("/metrics").text)

    with connected(client) as first:
        assert first(Detect()) == []
        with connected(client) as second:
            assert second(*chunks(room(0.1))) == []
            assert transcript(client, speak("mesa fino", 6)) == "mesa fino"
            assert is_counted("streams", 0) and is_counted("wake_streams", 2)
            with connected(client) as third:
                assert third(Detect())[0].data["code"] == "overloaded"
    assert is_counted("streams", 0) and is_counted("wake_streams", 0)


def test_a_wake_word_before_a_command_is_skipped(new_service, client):
    fields = {"grammar": "Zed\nnemu asuf", "lexicon": "zed M E S A F I N O", "skip_words": "oman"}
    grammar_id = post_form(client, "/v1/grammars", **fields).json()["id"]
    said, times = speak_with_times("famel unis, mesa fino", 6)
    assert transcript(new_service(wake_words=()), said) == ""
    assert transcript(with_file := new_service(), said) == "mesa fino"
    assert transcript(with_file, said[round((times[1][-1] - 0.2) * RATE) :]) == "mesa fino"
    stored = new_service(wyoming_grammar=None, wyoming_grammar_id=grammar_id)
    assert transcript(stored, speak("famel unis, mesa fino, oman", 6)) == "Zed"


@pytest.mark.parametrize(
    ("ending", "repeated", "heard"),
    [([], 0, "nemu asuf oman"), ([], 30, "nemu asuf oman"), ([], 130, "nemu asuf oman"), ([STOP], 0, "")],
)
def test_a_command_in_one_breath_gets_back_what_went_to_the_wake_service(
    new_service, monkeypatch, ending, repeated, heard
):
    """Home Assistant may be set to send some chunks again, and never sends the wake service an audio-stop."""
    monkeypatch.setattr("app.protocols.wyoming.handover._FRESH_SECONDS", 60)
    samples, times = speak_with_times("lumi sola nemu asuf oman", 6)
    client, cut = new_service(), round(100 * times[1][-1]) + 70
    with connected(client) as exchange:
        exchange(Detect(), START)
        replies = [reply for chunk in chunks(samples)[:cut] for reply in exchange(chunk)]
        assert names(replies + exchange(*ending)) == ["Lumi Sola"]
    assert transcript(client, samples[160 * (cut - repeated) :]) == heard
    assert transcript(client, speak("mesa fino", 6)) == "mesa fino"
