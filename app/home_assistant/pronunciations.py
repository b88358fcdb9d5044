"""The user's corrections, as a lexicon for one model. Few know its phones, so like-sounding words will do."""

from collections.abc import Mapping

from engine import InputError, Model
from engine.internal import read_lexicon


def lexicon_of(corrections: Mapping[str, str], model: Model, problems: list[str]) -> str:
    """Those that do not suit the model are reported and left out."""
    entries = []
    for word, sounds in corrections.items():
        try:
            entries.append(lexicon_entry(word, sounds, model))
        except InputError as error:
            problems.append(f"{error}, so that correction is not used")
    return "".join(entries)


def lexicon_entry(word: str, sounds: str, model: Model) -> str:
    ways = [_phones(way, model) for way in sounds.split(",") if way.strip()]
    entry = "".join(f"{word} {' '.join(phones)}\n" for phones in ways)
    try:
        is_readable = all(ways) and len(read_lexicon(entry)) == 1
    except InputError:
        is_readable = False
    if not is_readable:
        raise InputError(
            f'"{word}" cannot be said as "{sounds}": give words that sound like it, '
            f"or phones from {' '.join(model.phones)}",
            param="pronunciations",
            code="bad_pronunciations",
        )
    return entry


def _phones(way: str, model: Model) -> list[str]:
    """None, if a part of it cannot be said."""
    parts = way.split()
    for phones in (parts, [part.rstrip("012") for part in parts]):  # CMUdict marks the stress.
        if set(phones) <= set(model.phones):
            return phones
    said = list(map(model.pronouncer().pronounce, parts))
    return [phone for variants in said for phone in variants[0]] if all(said) else []
