"""The whole way, through the real Home Assistant and the shipped model."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.app.calls import wait_for
from tests.app.home_assistant import real
from tests.app.home_assistant.calls import PATH, connected, status_when
from tests.app.namespace import loopback_only
from tests.app.servers import Server, free_port
from tests.synthesis import pcm_bytes, room

EXAMPLES = Path(__file__).parents[3] / "examples"
QUESTION = {
    "action": "assist_satellite.ask_question",
    "data": {
        "entity_id": "assist_satellite.hall",
        "question": "Tea?",
        "answers": [{"id": "y", "sentences": "why not"}],
    },
}
PARTY = {"triggers": [{"trigger": "conversation", "command": "party with {name}"}], "actions": [QUESTION]}
SENTENCES = "language: en\nintents: {HassTurnOn: {data: [{sentences: ['fire up {name}']}]}}"
WAKE_WORDS = ["Ships in the harbor", "Weather like today"]  # Two recordings end in these.


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home_assistant")
    (folder / "custom_sentences/en").mkdir(parents=True)
    (folder / "custom_sentences/en/fire.yaml").write_text(SENTENCES)
    return folder


@pytest.fixture(scope="module")
def hass(require, folder):
    require(real.PROGRAM.exists(), real.MISSING)
    with loopback_only(), real.running_home_assistant(folder, automation=[PARTY]) as hass:
        # Its name is too like the one that the recording has.
        hass.call(
            "homeassistant/expose_entity",
            assistants=["conversation"],
            entity_ids=["light.kitchen_lights"],
            should_expose=False,
        )
        yield hass


@pytest.fixture(scope="module")
def server(hass, folder):
    link = {"hass_url": hass.url, "hass_token": hass.token, "hass_custom_sentences": folder}
    server = Server(
        folder / "semivox.log",
        (),
        by_command=True,
        data_dir=folder / "data",
        wyoming_port=free_port(),
        wake_words=", ".join(WAKE_WORDS),
        **link,
    )
    try:
        connected(server.client)
        yield server
    finally:
        server.kill()
        server.client.close()
    print(log := server.log.read_text())
    assert "Traceback" not in log
    assert hass.token not in log


@pytest.fixture(scope="module")
def entities(hass, server):
    return hass.add_wyoming(server.settings["wyoming_port"])


@pytest.fixture(scope="module")
def say(hass, entities):
    """As a satellite does, it never ends the audio."""
    assistant = hass.add_assistant(stt_engine=entities["stt"])
    return lambda name: hass.speak(
        assistant, pcm_bytes(soundfile.read(EXAMPLES / name)[0]) + pcm_bytes(room(8))
    )


def wait_for_name(server, name):
    return status_when(server.client, lambda status: repr(name) in str(status["home"]))["home"]


def without_silence(samples):
    first, *_, last = np.flatnonzero(abs(samples) > 0.01)
    return samples[first:last]


def switch_off(hass, entity_id):
    hass.call("call_service", domain="light", service="turn_off", target={"entity_id": entity_id})
    wait_for(lambda: hass.state(entity_id) == "off")


def test_a_light_comes_on_and_then_answers_to_a_new_name(hass, server, say):
    area = "kitchen"  # Every new installation has it.
    hass.call("config/entity_registry/update", entity_id="light.bed_light", area_id=area, name="Bedside")
    switch_off(hass, "light.bed_light")
    wait_for_name(server, "Bedside")
    assert say("light.wav")["intent-end"]["intent_output"]["response"]["response_type"] == "action_done"
    assert hass.state("light.bed_light") == "on"

    hass.call("config/area_registry/delete", area_id=area)
    switch_off(hass, "light.ceiling_lights")
    device = hass.call("config/entity_registry/get", entity_id="light.ceiling_lights")["device_id"]
    hass.call("config/device_registry/update", device_id=device, name_by_user="Kitchen Light")
    wait_for_name(server, "Kitchen Light")
    assert say("light.wav")["stt-end"]["stt_output"]["text"].endswith("Kitchen Light")
    assert hass.state("light.ceiling_lights") == "on"


def test_a_number_arrives_in_digits_and_other_talk_as_nothing(say):
    assert say("timer.wav")["stt-end"]["stt_output"]["text"].endswith("25 minutes")
    assert say("story.wav")["error"]["code"] == "stt-no-text-recognized"


@pytest.mark.parametrize(("wake_word", "name", "pause"), [(0, "ships.wav", 1.5), (1, "weather.wav", 0)])
def test_a_wake_word_starts_a_command_after_a_pause_or_in_one_breath(
    hass, server, entities, wake_word, name, pause
):
    offered = hass.call("wake_word/info", entity_id=entities["wake_word"])["wake_words"]
    assert [each["phrase"] for each in offered] == WAKE_WORDS
    assistant = hass.add_assistant(
        stt_engine=entities["stt"],
        wake_word_entity=entities["wake_word"],
        wake_word_id=offered[wake_word]["id"],
    )
    wait_for(lambda: "Wyoming listens for" in server.log.read_text())
    waking, command = (without_silence(soundfile.read(EXAMPLES / each)[0]) for each in (name, "timer.wav"))
    audio = np.concatenate([room(0.5), waking, room(pause), command, room(8)])
    events = hass.speak(assistant, pcm_bytes(audio), start_stage="wake_word", timeout=60)
    assert events["wake_word-end"]["wake_word_output"]["wake_word_phrase"] == WAKE_WORDS[wake_word]
    assert events["stt-end"]["stt_output"]["text"] == "set a timer for 25 minutes"


def test_its_matcher_agrees_on_the_names_and_on_the_users_sentences(hass, server):
    hass.call(
        "config/entity_registry/update",
        entity_id="light.office_rgbw_lights",
        name="Strip",
        aliases=[None, "Lamp 2"],
    )
    home = wait_for_name(server, "Lamp 2")
    assert (home["triggers"], home["answers"]) == (["party with {name}"], ["why not"])
    names = [
        name
        for thing in home["things"]
        if thing["domain"] in ("light", "switch", "fan")
        for name in thing["names"]
    ]
    said = [*(f"fire up {name}" for name in names), "turn on lamp two", "party with old friends"]
    texts = [server.client.get(f"{PATH}/parse", params={"text": text}).json()["text"] for text in said]
    *by_name, trigger = hass.call("conversation/agent/homeassistant/debug", sentences=texts)["results"]
    assert [(each["match"], each["slots"]["name"]) for each in by_name] == [
        (True, name) for name in [*names, "Lamp 2"]
    ]
    assert trigger["source"] == "trigger"
