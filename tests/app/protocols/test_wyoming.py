import asyncio
import socket

import numpy as np
import pytest
import soxr
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.error import Error
from wyoming.event import Event, read_event
from wyoming.info import Describe, Info

from tests.synthesis import RATE, pcm_bytes, speak


@pytest.fixture
def exchange(server):
    """Sends each list of events on one connection, and gives the reply to each."""

    async def run(requests):
        replies = []
        async with (
            asyncio.timeout(60),
            AsyncTcpClient("127.0.0.1", server.settings["wyoming_port"]) as client,
        ):
            for events in requests:
                for event in events:
                    await client.write_event(event)
                replies.append(await client.read_event())
        return replies

    return lambda *requests: asyncio.run(run(requests))


def command(text, rate=RATE, channels=1):
    """As Home Assistant sends it."""
    pcm = pcm_bytes(np.repeat(soxr.resample(speak(text, 6), RATE, rate), channels))
    chunks = [AudioChunk(rate, 2, channels, pcm[at : at + 2048]) for at in range(0, len(pcm), 2048)]
    parts = Transcribe(language="eo"), AudioStart(rate, 2, channels), *chunks, AudioStop()
    return [part.event() for part in parts]


def test_describe_lists_the_models_with_the_default_first(exchange):
    (reply,) = exchange([Event("of-a-later-version"), Describe().event()])
    (program,) = Info.from_event(reply).asr
    assert program.installed
    assert (program.models[0].name, program.models[0].languages) == ("tiny", ["eo"])
    assert "other" in [model.name for model in program.models if model.installed]


def test_commands_follow_the_grammar_and_a_rejected_one_is_empty(exchange):
    replies = exchange(
        command("lumi. sola"),
        command("sefi oman nule asuf"),
        command("mesa fino", 48_000, 2),
        [AudioStop().event()],
    )
    assert [Transcript.from_event(reply).text for reply in replies] == ["Lumi sola", "", "mesa fino", ""]


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([Transcribe(language="fr"), AudioChunk(RATE, 2, 1, bytes(64))], "no model speaks 'fr'"),
        ([Transcribe(name="nope"), AudioChunk(RATE, 2, 1, bytes(64))], "no model 'nope'"),
        ([AudioChunk(RATE, 7, 1, bytes(64))], "7 bytes"),
        ([AudioChunk("fast", 2, 1, bytes(64))], "as numbers"),
        ([AudioChunk(RATE, 2, 1, bytes(64)), AudioChunk(8000, 2, 1, bytes(64))], "changed"),
    ],
)
def test_a_mistake_is_named(exchange, events, cause):
    (reply,) = exchange([event.event() for event in events])
    assert cause in Error.from_event(reply).text


@pytest.mark.parametrize(
    "line", [b"hello", b"[1]", b"{}", b'{"type": "transcribe", "data": 1}', b" " * 2**16]
)
def test_a_malformed_event_gets_an_error_and_a_close(server, line):
    with socket.create_connection(("127.0.0.1", server.settings["wyoming_port"]), 60) as connection:
        connection.sendall(line + b"\n")
        with connection.makefile("rb") as replies:
            assert "JSON object" in Error.from_event(read_event(replies)).text
            assert replies.read() == b""
