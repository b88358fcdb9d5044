"""What Home Assistant and the page do with a linked service."""

import socket
from contextlib import contextmanager

import numpy as np
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import read_event, write_event

from tests.app.calls import wait_for
from tests.synthesis import RATE, pcm_bytes, room, speak

PATH = "/v1/home-assistant"


def status_when(client, condition):
    return wait_for(lambda: condition(status := client.get(PATH).json()) and status)


def connected(client):
    return status_when(client, lambda status: status["state"] == "connected")


def change(client, **changes):
    response = client.patch(f"{PATH}/settings", json=changes)
    assert response.status_code == 200, response.text
    return response.json()


def parsed(client, text):
    return client.get(f"{PATH}/parse", params={"text": text}).json()


def can_say(client, text):
    return parsed(client, text)["matched"]


@contextmanager
def wyoming(port):
    """Gives a function that sends events, and reads the next reply."""
    with socket.create_connection(("127.0.0.1", port), 120) as connection, connection.makefile("rwb") as file:

        def exchange(*events):
            for event in events:
                write_event(event.event(), file)
            return read_event(file)

        yield exchange


def audio_events(*parts):
    """Each part is words or seconds of silence. Home Assistant sends 10 ms at a time."""
    pcm = pcm_bytes(
        np.concatenate([speak(part, 6) if isinstance(part, str) else room(part) for part in parts])
    )
    chunks = [AudioChunk(RATE, 2, 1, pcm[at : at + 320]) for at in range(0, len(pcm), 320)]
    return [Transcribe(language="eo"), AudioStart(RATE, 2, 1), *chunks]


def say(client, *parts):
    with wyoming(client.app.state.settings.wyoming_port) as exchange:
        return Transcript.from_event(exchange(*audio_events(*parts), AudioStop())).text
