"""The real Home Assistant, with its demo devices. Start it only inside `loopback_only`."""

import json
import os
import re
import socket
import subprocess
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import httpx
from websockets.sync.client import connect

from tests.app.calls import wait_for

PROGRAM = Path(os.environ.get("SEMIVOX_HASS") or Path(__file__).parents[3] / ".venv/home-assistant/bin/hass")
MISSING = f"there is no {PROGRAM}; run .ci/install-home-assistant, or set SEMIVOX_HASS to a hass program"

_ADDRESS = "127.0.0.1:8123"  # Its default is free, in a namespace.
_PATIENCE = 300
_CHUNK_BYTES = 2048
_COMPONENTS = ("config", "conversation", "assist_pipeline", "wyoming", "demo")


@contextmanager
def running_home_assistant(folder, **configuration):
    """`configuration` adds to its configuration.yaml."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "it would call out"
    place = {"latitude": 0, "longitude": 0, "time_zone": "UTC", "country": "US", "language": "en"}
    base = {"homeassistant": place}
    (folder / "configuration.yaml").write_text(
        json.dumps(base | {name: {} for name in _COMPONENTS} | configuration)
    )
    with (folder / "output.log").open("wb") as log:
        process = subprocess.Popen([PROGRAM, "--config", folder, "--skip-pip"], stdout=log, stderr=log)
    try:
        with httpx.Client(base_url=f"http://{_ADDRESS}", timeout=_PATIENCE, trust_env=False) as http:
            token = _onboard(http, process)
            with connect(
                f"ws://{_ADDRESS}/api/websocket", proxy=None, max_size=None, max_queue=None
            ) as connection:
                yield HomeAssistant(http, connection, token)
    finally:
        process.kill()
        process.wait()
        print(*re.findall(".* ERROR .*", (folder / "output.log").read_text()), sep="\n")


def _onboard(http, process):
    client = {"client_id": f"{http.base_url}/"}
    user = {"name": "Test", "username": "test", "password": "test", "language": "en"}

    def is_up():
        assert process.poll() is None, "Home Assistant has stopped"
        try:
            return http.get("/api/onboarding").is_success
        except httpx.TransportError:
            return False

    wait_for(is_up)
    code = http.post("/api/onboarding/users", json=client | user).raise_for_status().json()["auth_code"]
    grant = client | {"grant_type": "authorization_code", "code": code}
    return http.post("/auth/token", data=grant).raise_for_status().json()["access_token"]


class HomeAssistant:
    """Set up as its pages would do it."""

    def __init__(self, http, connection, token):
        self.url, self._http, self._connection, self._ids = str(http.base_url), http, connection, count(1)
        http.headers["Authorization"] = f"Bearer {token}"
        self._receive()
        connection.send(json.dumps({"type": "auth", "access_token": token}))
        assert self._receive()["type"] == "auth_ok"
        wait_for(lambda: self.call("get_config")["state"] == "RUNNING")
        self.token = self.call("auth/long_lived_access_token", client_name="Semivox", lifespan=1)

    def call(self, command, **arguments):
        self._connection.send(json.dumps({"id": (number := next(self._ids)), "type": command, **arguments}))
        while (reply := self._receive())["id"] != number or reply["type"] != "result":
            pass
        assert reply["success"], reply
        return reply["result"]

    def state(self, entity_id):
        return self._http.get(f"/api/states/{entity_id}").json().get("state")

    def add_wyoming(self, port):
        """Adds the integration, and gives its entities by their domains: `stt`, `wake_word`."""
        flows = "/api/config/config_entries/flow"
        flow = self._http.post(flows, json={"handler": "wyoming"}).json()["flow_id"]
        entry = self._http.post(f"{flows}/{flow}", json={"host": "127.0.0.1", "port": port}).json()["result"]
        entities = self.call("config/entity_registry/list")
        ids = [each["entity_id"] for each in entities if each["config_entry_id"] == entry["entry_id"]]
        return {entity_id.partition(".")[0]: entity_id for entity_id in ids}

    def add_assistant(self, **choices):
        """Gives its id. `choices` are such as `stt_engine` and `wake_word_entity`."""
        engines = self.call("stt/engine/list", language="en")["providers"]
        offered = {each["engine_id"]: each["supported_languages"] for each in engines}
        choices.setdefault("stt_language", offered[choices["stt_engine"]][0])
        unused = ("tts_engine", "tts_language", "tts_voice", "wake_word_entity", "wake_word_id")
        languages = dict.fromkeys(("language", "conversation_language"), "en")
        fields = {"name": "Test", "conversation_engine": "conversation.home_assistant", **languages}
        return self.call("assist_pipeline/pipeline/create", **dict.fromkeys(unused) | fields | choices)["id"]

    def speak(self, assistant, pcm, *, start_stage="stt", ends_audio=False, **options):
        """Sends 16 kHz audio through an assistant, and gives the data of the run's events by their types.

        Like a satellite, it leaves the stream open unless it is told to end it. Until a wake word is found,
        the audio goes no faster than it is spoken, since all that is sent by then goes to the wake service.
        """
        stages = {"start_stage": start_stage, "end_stage": "intent"}
        self.call(
            "assist_pipeline/run", pipeline=assistant, input={"sample_rate": 16_000, **options}, **stages
        )
        events = {}

        def take(timeout=_PATIENCE):
            event = self._receive(timeout)["event"]
            events[event["type"]] = event["data"]

        take()
        handler = bytes([events["run-start"]["runner_data"]["stt_binary_handler_id"]])
        for start in range(0, len(pcm), _CHUNK_BYTES):
            self._connection.send(handler + pcm[start : start + _CHUNK_BYTES])
            if start_stage == "wake_word" and not events.keys() & {"wake_word-end", "run-end"}:
                with suppress(TimeoutError):
                    take(_CHUNK_BYTES / 32_000)
        if ends_audio:
            self._connection.send(handler)
        while "run-end" not in events:
            take()
        return events

    def _receive(self, timeout=_PATIENCE):
        return json.loads(self._connection.recv(timeout))
