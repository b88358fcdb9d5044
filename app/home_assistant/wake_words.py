"""A satellite may pass on its wake word, or just the end of it, which would get the command rejected."""

from collections.abc import Sequence
from typing import NamedTuple

from engine import Model
from engine.internal import read_lexicon

MOST_WAKE_WORDS = 20

_LONGEST = 60  # characters. Anything longer is a file's name.
_TAIL = "wakewordtail"  # a word that is said as any ending of a wake word


class Skipped(NamedTuple):
    phrases: list[str]
    lexicon: str  # the entries that they need


def skipped_for(wake_words: Sequence[str], model: Model, corrections: str) -> Skipped:
    """Each wake word that the model can pronounce, its last word, and the last phones of that."""
    pronouncer = model.pronouncer(read_lexicon(corrections) if corrections else None)
    phrases, tails = [], set[str]()
    for phrase in wake_words[:MOST_WAKE_WORDS]:
        words = phrase.split()
        if len(phrase) <= _LONGEST and words and all(w.isalpha() and pronouncer.pronounce(w) for w in words):
            phrases += [phrase, words[-1]]
            for phones in pronouncer.pronounce(words[-1]):
                tails.update(" ".join(phones[cut:]) for cut in range(1, len(phones)))
    return Skipped(phrases + [_TAIL] * bool(tails), "".join(f"{_TAIL} {tail}\n" for tail in sorted(tails)))
