"""Keywords on the socket, alone and before a grammar."""

import json

import numpy as np
import pytest
from websockets.sync.client import connect

from app.protocols.vosk import session
from tests.app.calls import post_form
from tests.app.protocols.test_vosk import ask, configure, play, said
from tests.synthesis import RATE, pcm_bytes, room, speak, two_channels, wav_bytes

EOF = '{"eof": 1}'
COMMANDS = "mesa fino\nnemu asuf"


@pytest.fixture
def open_socket(server):
    return lambda query="": connect(f"ws://127.0.0.1:{server.client.base_url.port}/?{query}", proxy=None)


def finals_of(socket, audio, size=3201):
    """Those that a keyword caused, up to the close."""
    replies = [*play(socket, audio, size), ask(socket, EOF), *map(json.loads, socket)]
    return [reply for reply in replies if "text" in reply and "keyword" in reply]


def test_each_detection_is_one_final_however_the_audio_is_cut(open_socket):
    audio, cuts = said("nemu lumi sola asuf. famel unis. lumi sola. oman. famel unis"), []
    for size in (640, 70_001, len(audio)):
        with open_socket() as socket:
            configure(socket, keywords=["Lumi sola", "famel unis"])
            cuts.append([(each["text"], each["result"][0]["end"]) for each in finals_of(socket, audio, size)])
    assert [text for text, _ in cuts[0]] == ["Lumi sola", "famel unis"] * 2
    assert cuts[0] == cuts[1] == cuts[2]


def test_the_address_takes_them_and_a_reset_keeps_the_clock(open_socket):
    with open_socket(f"keywords=lumi+sola&keywords=famel+unis&sensitivity=0.6&sample_rate={RATE}") as socket:
        assert play(socket, pcm_bytes(room(2)), 32_000) == [{"partial": ""}] * 2
        assert ask(socket, '{"reset": 1}')["text"] == ""
        (final,) = finals_of(socket, said("famel unis"))
    assert (final["text"], final["matched"]) == ("famel unis", True)
    assert 2 < final["result"][0]["start"] < 3


@pytest.mark.parametrize("size", [3201, 10**7])
def test_with_a_grammar_only_what_follows_a_keyword_is_recognized(open_socket, size):
    audio = said("mesa fino. lumi sola nemu asuf. nemu asuf. famel unis. mesa fino")
    with open_socket() as socket:
        configure(socket, keywords="lumi sola\nfamel unis", grammar=COMMANDS)
        heard = [(each["keyword"], each["text"]) for each in finals_of(socket, audio, size)]
    assert heard == [("lumi sola", "nemu asuf"), ("famel unis", "mesa fino")]


def test_partials_tell_that_it_is_awake_until_it_times_out(open_socket):
    audio = pcm_bytes(np.concatenate([room(3), speak("lumi sola", 6), room(6)]))
    with open_socket() as socket:
        configure(socket, keywords="lumi sola", phrase_list=["mesa fino"], no_speech_timeout=2)
        replies = play(socket, audio)
    (at,) = [number for number, reply in enumerate(replies) if "text" in reply]
    assert (replies[at]["keyword"], replies[at]["timed_out"]) == ("lumi sola", True)
    assert replies[at - 1] == {"partial": "", "keyword": "lumi sola"}
    assert replies[30] == replies[at + 1] == replies[-1] == {"partial": ""}


def test_a_stored_grammar_lends_its_model_and_lexicon_and_null_removes_the_keywords(server, open_socket):
    fields = {"grammar": COMMANDS, "model": "other", "lexicon": "zed L U M I S O L A"}
    grammar_id = post_form(server.client, "/v1/grammars", **fields).json()["id"]
    with open_socket() as socket:
        configure(socket, keywords="Zed", grammar_id=grammar_id)
        final = ask(socket, said("nemu asuf. lumi sola mesa fino") + pcm_bytes(room(2)))
        assert (final["keyword"], final["text"]) == ("Zed", "mesa fino")
        configure(socket, keywords=None)
        final = ask(socket, said("nemu asuf") + pcm_bytes(room(2)))
        assert (final["text"], "keyword" in final) == ("nemu asuf", False)


def test_each_channel_is_told(open_socket):
    with open_socket("keywords=lumi+sola&channel=each") as socket:
        (final,) = finals_of(socket, wav_bytes(two_channels("nemu asuf", "lumi sola")))
    assert final["segments"][0]["channel"] == 1


@pytest.mark.parametrize("config", [{"keywords": " "}, {"keywords": 7}, {"sensitivity": 2}])
def test_a_mistake_is_named(open_socket, config):
    with open_socket() as socket:
        configure(socket, **{"keywords": "lumi sola"} | config)
        assert [json.loads(socket.recv(60))["error"]["param"]] == list(config)


def test_no_limit_on_length_ends_it_and_no_queue_of_finals_grows(new_client, monkeypatch):
    monkeypatch.setattr(session, "_MOST_UNSENT", 2)
    config = {"keywords": "lumi sola", "sample_rate": RATE, "no_speech_timeout": 1, "longest_utterance": 1}
    with new_client(max_audio_seconds=2).websocket_connect("/") as socket:
        socket.send_json({"config": config})
        texts = []
        for audio in [pcm_bytes(room(45))] + [said("lumi sola. lumi sola") + pcm_bytes(room(1))] * 2:
            socket.send_bytes(audio)
            texts.append(socket.receive_json().get("text"))
    assert texts == [None, "lumi sola", "lumi sola lumi sola lumi sola"]
