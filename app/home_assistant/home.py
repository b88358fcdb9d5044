"""What Home Assistant knows that can be said: names, places, and the sentences of automations."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from app.home_assistant.client import Client, CommandError
from app.home_assistant.wake_words import plain

EVENTS = (
    "entity_registry_updated",
    "device_registry_updated",  # A device's name is part of its entities'.
    "area_registry_updated",
    "floor_registry_updated",
    "automation_reloaded",
    "service_registered",  # the only sign of a script that was reloaded
    "core_config_updated",  # also when it has started
)

_MODEL_VERSION = re.compile(r"_v[0-9][0-9.]*$")

_Json = Mapping[str, Any]


class Thing(BaseModel):
    """An exposed entity."""

    names: list[str]
    domain: str
    device_class: str | None = None


class Place(BaseModel):
    name: str
    aliases: list[str] = []


class Home(BaseModel):
    languages: list[str] = []  # of its assistants, and then its own
    things: list[Thing] = []
    areas: list[Place] = []
    floors: list[Place] = []
    triggers: list[str] = []  # templates that start an automation
    answers: list[str] = []  # templates that `ask_question` waits for
    wake_words: list[str] = []  # those that are in use


async def read_home(client: Client) -> Home | None:
    """None while it starts, stops or is in a mode for repairs, since most of the home is then missing."""
    if not _is_running(await client.call("get_config")):
        return None
    states = {state["entity_id"]: state.get("attributes", {}) for state in await client.call("get_states")}
    pipelines = (await client.call("assist_pipeline/pipeline/list") or {}).get("pipelines", [])
    triggers = (await client.call("conversation/sentences/list") or {}).get("trigger_sentences", [])
    things, answers = await _things(client, states), await _answers(client, states)
    areas, floors = await _places(client, "area"), await _places(client, "floor")
    wake_words = await _wake_words(client, states, pipelines)
    if not _is_running(config := await client.call("get_config")):
        return None
    languages = [each.get(key) for each in pipelines for key in ("conversation_language", "language")]
    return Home(
        languages=[
            each for each in dict.fromkeys([*languages, config.get("language")]) if each and each != "*"
        ],
        things=things,
        areas=areas,
        floors=floors,
        triggers=sorted(set(triggers)),
        answers=answers,
        wake_words=wake_words,
    )


def _is_running(config: _Json) -> bool:
    is_repairing = config.get("recovery_mode") or config.get("safe_mode")
    return config.get("state", "RUNNING") == "RUNNING" and not is_repairing


async def _things(client: Client, states: Mapping[str, _Json]) -> list[Thing]:
    exposed = (await client.call("homeassistant/expose_entity/list"))["exposed_entities"]
    ids = sorted(each for each in states if exposed.get(each, {}).get("conversation"))
    entries = await client.call("config/entity_registry/get_entries", entity_ids=ids) or {}
    devices = {device["id"]: device for device in await client.call("config/device_registry/list") or []}
    # Older versions always match an entity's own name. Newer ones do so only if it is among the aliases.
    lists_own_names = any(
        "next_name_part" in entry or None in entry.get("aliases", ()) for entry in entries.values() if entry
    )
    things = []
    for entity_id in ids:
        (domain, _, object_id), entry = entity_id.partition("."), entries.get(entity_id) or {}
        shown = str(states[entity_id].get("friendly_name") or object_id.replace("_", " "))
        own = _full_name(entry, devices) if "next_name_part" in entry else shown
        aliases = [*([] if entry and lists_own_names else [None]), *entry.get("aliases", ())]
        names = dict.fromkeys((own if alias is None else alias).strip() for alias in aliases)
        device_class = str(states[entity_id].get("device_class") or "") or None
        things.append(Thing(names=list(filter(None, names)), domain=domain, device_class=device_class))
    return things


def _full_name(entry: _Json, devices: Mapping[str, _Json]) -> str:
    """The name that its matcher computes, which is not always the one that its pages show."""
    parts = [entry.get("original_name") if entry.get("name") is None else entry["name"]]
    owner = entry
    for link in ("device", "parent_device"):
        if owner.get("next_name_part") != link:
            break
        owner = devices.get(owner[f"{link}_id"], {})
        parts.insert(0, owner.get("name_by_user") or owner.get("name"))
    return " ".join(filter(None, parts))


async def _places(client: Client, kind: str) -> list[Place]:
    found = await client.call(f"config/{kind}_registry/list") or []
    places = (Place(name=each["name"], aliases=sorted(each.get("aliases", ()))) for each in found)
    return sorted(places, key=lambda place: place.name)


async def _wake_words(client: Client, states: Mapping[str, _Json], pipelines: list[_Json]) -> list[str]:
    """A satellite knows its own. An assistant has only the id of its detector's model: `hey_jarvis_v0.1`."""
    phrases = [_MODEL_VERSION.sub("", each.get("wake_word_id") or "") for each in pipelines]
    for entity_id in (each for each in states if each.startswith("assist_satellite.")):
        with suppress(CommandError):
            found = await client.call("assist_satellite/get_configuration", entity_id=entity_id) or {}
            known, active = found.get("available_wake_words", ()), found.get("active_wake_words", ())
            phrases += [each["wake_word"] for each in known if each["id"] in active]
    return sorted(set(map(plain, phrases)) - {""})


async def _answers(client: Client, states: Mapping[str, _Json]) -> list[str]:
    answers: set[str] = set()
    for entity_id in states:
        if (domain := entity_id.partition(".")[0]) in ("automation", "script"):
            with suppress(CommandError):
                answers.update(_answers_in(await client.call(f"{domain}/config", entity_id=entity_id)))
    return sorted(answers)


def _answers_in(config: Any) -> Iterator[str]:
    """The action may stand at any depth: in a choice, a loop or a parallel block."""
    match config:
        case {"enabled": False}:
            pass
        case {"action": "assist_satellite.ask_question"} | {"service": "assist_satellite.ask_question"}:
            data = config.get("data") or config.get("data_template")
            for answer in _as_list(data.get("answers", []) if isinstance(data, dict) else []):
                # Where it is no object, it is a Jinja template. That is reported with the other faults.
                yield from map(
                    str, _as_list(answer.get("sentences", []) if isinstance(answer, dict) else answer)
                )
        case dict() | list():
            for part in config.values() if isinstance(config, dict) else config:
                yield from _answers_in(part)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
