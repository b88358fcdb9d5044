"""An invented home of any size, as the `lists` of a grammar, and hassil's own verdict on a transcript."""

from itertools import islice, product

import hassil

AREAS = [
    *("Kitchen", "Living Room", "Bedroom", "Bathroom", "Office"),
    *("Hallway", "Garage", "Dining Room", "Guest Room", "Garden"),
]
FLOORS = ["Upstairs", "Downstairs"]
_ONE_OFF = {
    "light": ["Desk Lamp", "Floor Lamp", "Porch Light", "Lamp 2", "Reading Light", "LED Strip", "Zoë's Lamp"],
    "switch": ["Coffee Maker", "Kettle", "Christmas Tree", "Dehumidifier", "3D Printer"],
    "media_player": ["TV", "Sonos", "Kitchen Speaker", "Bedroom Radio"],
    "cover": ["Garage Door", "Skylight", "Patio Awning"],
    "lock": ["Front Door", "Back Door"],
    "climate": ["Thermostat", "Heat Pump"],
    "fan": ["Ceiling Fan", "Air Purifier"],
    "scene": ["Movie Night", "Dinner Time", "Relax"],
    "script": ["Good Night", "Leaving Home"],
    "vacuum": ["Roomba"],
    "todo": ["Chores", "Hardware Store"],
    "person": ["Alice", "Tom"],
    "weather": ["Forecast"],
    "binary_sensor": ["Mailbox", "Water Leak"],
    "sensor": ["Power Usage", "Washing Machine"],
}
_IN_EACH_PLACE = {
    **{"Ceiling Light": "light", "Spots": "light", "Heater": "switch", "Blinds": "cover"},
    **{"Humidity": "sensor", "Motion": "binary_sensor", "Wall Lamp": "light", "Fan": "fan"},
    **{"Plug": "switch", "Player": "media_player"},
}
_SIDES = [
    *("", "North", "South", "East", "West", "Left", "Right", "Front", "Rear", "Upper", "Lower"),
    *("Corner", "Centre", "Small", "Large", "Old", "New", "Spare", "Second", "Third", "Inner"),
]
_SATELLITE = {"area": "Office"}


def home(things=100):
    named = [(name, domain) for domain, names in _ONE_OFF.items() for name in names]
    named += (
        (" ".join(filter(None, (area, side, kind))), _IN_EACH_PLACE[kind])
        for side, kind, area in product(_SIDES, _IN_EACH_PLACE, AREAS)
    )
    names = [
        {"in": name, "out": name, "context": {"domain": domain}} for name, domain in islice(named, things)
    ]
    return {"name": names, "area": AREAS, "floor": FLOORS}


class Matcher:
    """Matches text as Home Assistant's conversation agent does, for a satellite in the office."""

    def __init__(self, document, lists):
        self._intents = hassil.Intents.from_dict(document)
        self._lists = {
            name: hassil.TextSlotList.from_tuples(
                [(e, e) if isinstance(e, str) else (e["in"], e["out"], e.get("context")) for e in entries],
                allow_template=False,
            )
            for name, entries in lists.items()
        }

    def slots(self, text):
        """As Semivox writes them, so without the satellite's area. None if nothing matches."""
        best = hassil.recognize_best(
            text,
            self._intents,
            slot_lists=dict(self._lists),
            intent_context=_SATELLITE,
            best_metadata_key="hass_custom_sentence",
            best_slot_name="name",
        )
        if best is None:
            return None
        said = {name: slot.value for name, slot in best.entities.items() if slot.text or name != "area"}
        written = {
            name: f"{value + 0:g}" if isinstance(value, int | float) else value
            for name, value in said.items()
        }
        return {**written, "intent": best.intent.name}
