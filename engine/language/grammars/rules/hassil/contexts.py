"""Which of a list's entries a block of templates takes, by their contexts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from engine.language.grammars.rules.expansions import Context, Entry
from engine.language.grammars.rules.hassil.document import as_text, is_true


@dataclass(frozen=True)
class Conditions:
    """A block's `requires_context` and `excludes_context`, as keys with their values in text."""

    required: tuple[tuple[str, frozenset[str] | None], ...] = ()  # None: any value will do
    excluded: tuple[tuple[str, frozenset[str] | None], ...] = ()
    copied: tuple[tuple[str, str], ...] = ()  # keys whose value fills a slot, and that slot

    @classmethod
    def of(cls, required: Mapping[str, object], excluded: Mapping[str, object]) -> "Conditions":
        slots = {key: value.get("slot") for key, value in required.items() if isinstance(value, dict)}
        return cls(
            tuple((key, _values(value)) for key, value in required.items()),
            tuple((key, _values(value)) for key, value in excluded.items()),
            tuple(
                (key, slot if isinstance(slot, str) and slot != "yes" else key)
                for key, slot in slots.items()
                if is_true(slot)
            ),
        )

    def select(self, entries: Sequence[Entry], elsewhere: Collection[str]) -> tuple[int, ...]:
        """The places of those that pass. `elsewhere` are the keys that any list's entries have.

        A key that no list has, such as the satellite's `area`, is taken to come from the device that listens.
        """
        own = {key for entry in entries for key in entry.context}
        needed = [
            key for key, values in self.required if key in own or (own and values and key not in elsewhere)
        ]
        return tuple(place for place, entry in enumerate(entries) if self.passes(entry.context, needed))

    def passes(self, context: Context, needed: Collection[str] = ()) -> bool:
        for key, values in self.required:
            if context.get(key) is None:
                if key in needed:
                    return False
            elif values is not None and context_value(context[key]) not in values:
                return False
        return not any(
            key in context and context_value(context[key]) in (no or ()) for key, no in self.excluded
        )

    def slots(self, context: Context) -> dict[str, str]:
        return {slot: context_value(context[key]) for key, slot in self.copied if key in context}


def context_value(value: object) -> str:
    return as_text(value.get("value") if isinstance(value, dict) else value)


def _values(value: object) -> frozenset[str] | None:
    value = value.get("value") if isinstance(value, dict) else value
    return None if value is None else frozenset(map(as_text, value if isinstance(value, list) else [value]))
