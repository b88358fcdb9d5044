import asyncio

from pydantic import SecretStr

from app.home_assistant.client import open_client
from app.home_assistant.home import Place, Thing, read_home
from tests.app.home_assistant.mock import TOKEN


def home_of(hass):
    async def read():
        async with open_client(hass.url, SecretStr(TOKEN), 2**20) as client:
            return await read_home(client)

    return asyncio.run(read())


def names_of(hass):
    return [thing.names for thing in home_of(hass).things]


def question(*answers, **rest):
    data = {"answers": [{"id": "a", "sentences": answer} for answer in answers]}
    return {"action": "assist_satellite.ask_question", "data": data, **rest}


def test_only_what_is_exposed_to_assist_and_exists_is_named(hass):
    hass.add("cover.door", "Door", [" Gate ", None, "Gate", ""], attributes={"device_class": "garage"})
    hass.add("lock.secret", "Secret", exposed=False)
    hass.add("switch.disabled", "Disabled")
    del hass.states["switch.disabled"]
    assert home_of(hass).things == [
        Thing(names=["Gate", "Door"], domain="cover", device_class="garage"),
        Thing(names=["Lumi Sola"], domain="light"),
    ]


def test_a_name_is_computed_as_the_matcher_does(hass):
    hass.devices = [
        {"id": "strip", "name": "P300", "name_by_user": "Desk"},
        {"id": "outlet", "name": "Left", "next_name_part": "parent_device", "parent_device_id": "strip"},
    ]
    hass.add("switch.a", "as shown", original_name="Power", next_name_part="device", device_id="outlet")
    hass.add("switch.b", "as shown", name="Heater", next_name_part="area", device_id="outlet")
    hass.add("switch.c", "not among its aliases", ["Kettle"])
    hass.add("switch.no_unique_id", "")
    del hass.entries["switch.no_unique_id"]
    assert names_of(hass)[1:] == [["Desk Left Power"], ["Heater"], ["Kettle"], ["no unique id"]]


def test_an_older_version_always_matches_the_shown_name_and_may_lack_commands(hass):
    hass.entries["light.lamp"] = {"name": None, "original_name": None, "aliases": ["Nemu"]}
    hass.failures = dict.fromkeys(
        ["config/floor_registry/list", "conversation/sentences/list"], "unknown_command"
    )
    assert names_of(hass) == [["Lumi Sola", "Nemu"]]


def test_places_and_languages(hass):
    hass.areas, hass.floors = [{"name": "Hall", "aliases": ["Lobby"]}], [{"name": "Attic", "aliases": []}]
    hass.pipelines = [{"language": "de", "conversation_language": each} for each in ("de-CH", "*")]
    home = home_of(hass)
    assert (home.areas, home.floors) == ([Place(name="Hall", aliases=["Lobby"])], [Place(name="Attic")])
    assert home.languages == ["de-CH", "de", "eo"]


def test_answers_are_found_at_any_depth_of_automations_and_scripts(hass):
    choice = {"choose": [{"sequence": [question(["yes", "sure"], "no")]}]}
    hass.add_configured("automation.a", {"actions": [choice, question("never", enabled=False)]})
    older = {"service": "assist_satellite.ask_question", "data": {"answers": "{{ choices }}"}}
    hass.add_configured("script.b", {"sequence": [older, {"action": "assist_satellite.ask_question"}]})
    hass.add_configured("automation.broken", None)
    assert home_of(hass).answers == ["no", "sure", "yes", "{{ choices }}"]
    hass.failures["script/config"] = "unknown_error"
    assert home_of(hass).answers == ["no", "sure", "yes"]


def test_wake_words_are_those_of_assistants_and_the_active_ones_of_satellites(hass):
    hass.pipelines = [{"wake_word_id": "hey_jarvis_v0.1"}, {"wake_word_id": None}]
    known = [{"id": "a", "wake_word": "Okay, Nabu"}, {"id": "b", "wake_word": "Alexa"}]
    hass.add_configured("assist_satellite.hall", {"available_wake_words": known, "active_wake_words": ["a"]})
    assert home_of(hass).wake_words == ["hey jarvis", "okay nabu"]


def test_a_home_that_is_not_whole_is_not_read(hass):
    for state in ({"state": "NOT_RUNNING"}, {"state": "STOPPING"}, {"recovery_mode": True}):
        hass.config = {"language": "eo", **state}
        assert home_of(hass) is None
