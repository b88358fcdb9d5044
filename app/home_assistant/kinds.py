"""The kinds of command, each of which can be switched off. Their ids are stored in users' settings."""

from collections.abc import Mapping
from typing import Any

BUILT_IN = {
    "on_off": "Turning things on and off",
    "lights": "Brightness and colour",
    "covers": "Covers and valves",
    "locks": "Locks",
    "scenes": "Scenes, scripts and buttons",
    "climate": "Climate and fan speed",
    "media": "Media and volume",
    "timers": "Timers",
    "lists": "Shopping and to-do lists",
    "robots": "Vacuums and mowers",
    "states": "Questions about things",
    "information": "Time, date and weather",
    "broadcast": "Broadcasts",
    "other": "Never mind, and the rest",
}
OWN = {"custom": "Custom sentences", "triggers": "Sentence triggers", "answers": "Answers to questions"}
KINDS = BUILT_IN | OWN

# By a part of the intent's name, so that a new intent of a known family finds its kind. The first one holds.
_BY_INTENT = {
    "Timer": "timers",
    "HassTurn": "on_off",
    "HassLight": "lights",
    "HassSetPosition": "covers",
    "HassClimate": "climate",
    "HassFan": "climate",
    "HassMedia": "media",
    "Volume": "media",
    "List": "lists",
    "HassVacuum": "robots",
    "HassLawnMower": "robots",
    "HassGetState": "states",
    "HassGet": "information",
    "HassBroadcast": "broadcast",
}
# To unlock a door is to turn it off.
_BY_DOMAIN = {
    "locks": {"lock"},
    "covers": {"cover", "valve"},
    "scenes": {"scene", "script", "button", "input_button"},
}


def kind_of(intent: str, block: Mapping[str, Any]) -> str:
    """For a block of built-in sentences."""
    kind = next((kind for part, kind in _BY_INTENT.items() if part in intent), "other")
    named = block.get("requires_context", {}).get("domain") or block.get("slots", {}).get("domain")
    if kind != "on_off" or not named:
        return kind
    domains = {named} if isinstance(named, str) else set(named)
    return next((kind for kind, members in _BY_DOMAIN.items() if domains <= members), kind)
