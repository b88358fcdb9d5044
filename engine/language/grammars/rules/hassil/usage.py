"""How often people say each thing. Without this, a rare template is as likely as "turn on the light".

Odds are relative, and flatter than real use, since whatever is rare must still be recognized.
"""

import json
import math
from functools import cache
from importlib.resources import files

from engine.language.text.spoken_forms import is_english
from engine.language.text.words import fold

# Estimates, of a hundred commands. Every language has these intents and slots.
_INTENT_SHARES = {
    "HassTurnOn": 18,
    "HassTurnOff": 18,
    "HassStartTimer": 9,
    "HassLightSet": 8,
    "HassGetState": 5,
    "HassMediaSearchAndPlay": 4,
    **dict.fromkeys(["HassGetCurrentTime", "HassGetWeather", "HassMediaPause", "HassSetVolumeRelative"], 3),
    **dict.fromkeys(["HassCancelTimer", "HassTimerStatus", "HassShoppingListAddItem", "HassSetVolume"], 2),
    **dict.fromkeys(["HassClimateGetTemperature", "HassClimateSetTemperature", "HassMediaNext"], 2),
    **dict.fromkeys(["HassListAddItem", "HassMediaUnpause", "HassNevermind", "HassGetCurrentDate"], 1),
    **dict.fromkeys(["HassSetPosition", "HassFanSetSpeed", "HassIncreaseTimer"], 1),
}
_OTHER_INTENT_SHARE = 0.4
_CUSTOM_SENTENCE_SHARE, _MOST_CUSTOM_SHARE = 2.0, 40.0
_SLOT_ODDS = {
    **{"minutes": 1.0, "area": 0.4, "floor": 0.05, "hours": 0.2, "seconds": 0.2},
    **{"start_minutes": 0.2, "start_hours": 0.05, "start_seconds": 0.05},
}
_OTHER_SLOT_ODDS, _WILDCARD_ODDS = 0.6, 0.15

OTHER_READING_ODDS = 0.3
"""Of "a hundred", where "one hundred" has 1."""

_COMMON_COUNT, _LEAST_WORD_ODDS = 150, 0.08


def is_built_in(intent: str) -> bool:
    return intent.startswith("Hass")


def intent_share(intent: str) -> float:
    return _INTENT_SHARES.get(intent, _OTHER_INTENT_SHARE)


def custom_share(sentences: int) -> float:
    """Of each of the user's own. Whoever writes a sentence means to say it."""
    return min(_CUSTOM_SENTENCE_SHARE, _MOST_CUSTOM_SHARE / sentences)


def slot_odds(slot: str, share: float = 1.0) -> float:
    """`share` is how much of its list the template takes: a home has fewer valves than lamps."""
    return _SLOT_ODDS.get(slot, _OTHER_SLOT_ODDS) * math.sqrt(share)


def wildcard_odds(slot: str) -> float:
    return min(slot_odds(slot), _WILDCARD_ODDS)


def number_odds(number: float) -> float:
    """Round numbers are said most, and then small ones."""
    if number != int(number):
        return 0.2
    return 4.0 if number % 10 == 0 else 3.0 if number % 5 == 0 or abs(number) < 10 else 1.0


def word_odds(word: str, language: str) -> float:
    """Against 1 for leaving it out, where it is optional."""
    if not is_english(language):
        return 1.0
    return max(_LEAST_WORD_ODDS, math.sqrt(_english_counts().get(fold(word), 0) / _COMMON_COUNT))


@cache
def _english_counts() -> dict[str, int]:
    """Of each word, in requests about the home. `benchmarks.home_assistant.word_counts` made it."""
    return dict(json.loads(files(__package__).joinpath("english_counts.json").read_bytes()))
