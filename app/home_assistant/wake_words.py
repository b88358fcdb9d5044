"""A satellite may pass on its wake word, or just the end of it, which would get the command rejected."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from app.settings import MOST_WAKE_WORDS
from app.stores.grammars import GrammarSource
from engine import Model
from engine.internal import decode_text, read_lexicon

_LONGEST = 60  # characters. Anything longer is a file's name.
_TAIL = "wakewordtail"  # a word that is said as any ending of a wake word


class Skipped(NamedTuple):
    phrases: list[str]
    lexicon: str  # the entries that they need


def plain(name: str) -> str:
    """`hey jarvis`, of `Hey, Jarvis!` or `hey_jarvis`."""
    return " ".join(re.findall(r"[^\s_,.!?-]+", unicodedata.normalize("NFC", name).lower()))


def skipping(wake_words: Sequence[str], source: GrammarSource, model: Model) -> GrammarSource:
    """The same grammar, with the wake words added to its skip words."""
    lexicon = decode_text(source.lexicon or b"", param="lexicon")
    skipped = skipped_for(wake_words, model, lexicon)
    phrases = [decode_text(source.skip_words or b"", param="skip_words"), *skipped.phrases]
    entries = f"{lexicon}\n{skipped.lexicon}"
    return replace(
        source, skip_words="\n".join(phrases).encode(), lexicon=entries.encode() if entries.strip() else None
    )


def skipped_for(wake_words: Sequence[str], model: Model, corrections: str) -> Skipped:
    """Each wake word that the model can pronounce, its last word, and the last phones of that."""
    pronouncer = model.pronouncer(read_lexicon(corrections) if corrections else None)
    phrases, tails = [], set[str]()
    for phrase in list(dict.fromkeys(map(plain, wake_words)))[:MOST_WAKE_WORDS]:
        words = phrase.split()
        can_say = (word.replace("'", "").isalpha() and pronouncer.pronounce(word) for word in words)
        if len(phrase) <= _LONGEST and words and all(can_say):
            phrases += [phrase, words[-1]]
            for phones in pronouncer.pronounce(words[-1]):
                tails.update(" ".join(phones[cut:]) for cut in range(1, len(phones)))
    return Skipped(phrases + [_TAIL] * bool(tails), "".join(f"{_TAIL} {tail}\n" for tail in sorted(tails)))
