"""Keywords as people type them, to the phones of their words."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.acoustic.tying import Phones
from engine.language.g2p.in_context import pronounce_sentence
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.text.unspaced import divide_all
from engine.language.text.words import decode_text, fold, is_mark, split_words, unread_signs
from engine.model.model import Model
from engine.util.errors import InputError
from engine.util.limits import too_large

MOST_KEYWORDS = 1_000
MOST_PHONES = 100  # in one, which takes some eight seconds to say
_LONGEST_LINE = 200


@dataclass(frozen=True)
class Keyword:
    text: str  # as it was written
    words: tuple[str, ...]  # folded
    pronunciations: tuple[tuple[Phones, ...], ...]  # of each word

    @property
    def phones(self) -> int:
        """When it is said in the shortest way."""
        return sum(min(map(len, variants)) for variants in self.pronunciations)


def read_keywords(
    source: str | bytes | Sequence[str], model: Model, pronouncer: Pronouncer, warnings: list[str]
) -> list[Keyword]:
    """The distinct ones of a text that has one on each line, or of a list."""
    text = source if isinstance(source, str | bytes) else "\n".join(source)
    if len(text) > (most := 4 * _LONGEST_LINE * MOST_KEYWORDS):
        raise too_large(f"keywords: the text is larger than the limit of {most:,} bytes", "keywords")
    text = decode_text(text, param="keywords", warnings=warnings)
    warnings += unread_signs(text)
    lines: dict[tuple[str, ...], tuple[str, list[str]]] = {}
    for line in filter(None, (" ".join(line.split()) for line in text.split("\n"))):
        if len(line) > _LONGEST_LINE:
            raise _too_long(line, f"{_LONGEST_LINE} characters")
        words = [word for word in divide_all(split_words(line), pronouncer) if not is_mark(word)]
        if not words:
            raise _bad_keywords(f'"{line[:40]}" has no word to say')
        lines.setdefault(tuple(map(fold, words)), (line, words))
        if len(lines) > MOST_KEYWORDS:
            raise too_large(f"keywords: there are more than the limit of {MOST_KEYWORDS:,}", "keywords")
    if not lines:
        raise _bad_keywords("there are none; give one on each line")
    return [
        Keyword(line, key, _pronounce(line, words, model, pronouncer)) for key, (line, words) in lines.items()
    ]


def _pronounce(
    line: str, words: list[str], model: Model, pronouncer: Pronouncer
) -> tuple[tuple[Phones, ...], ...]:
    found = pronounce_sentence(words, pronouncer)
    if unsayable := [word for word, variants in zip(words, found, strict=True) if not variants]:
        raise _bad_keywords(f'the model cannot pronounce "{unsayable[0][:40]}"; give its phones in a lexicon')
    if sum(max(map(len, variants)) for variants in found) > MOST_PHONES:
        raise _too_long(line, f"{MOST_PHONES} phones")
    index = model.acoustic.tying.names.index
    return tuple(tuple(tuple(map(index, phones)) for phones in variants) for variants in found)


def _too_long(line: str, limit: str) -> InputError:
    message = f'keywords: "{line[:40]}" is longer than the limit of {limit}; give one on each line'
    return too_large(message, "keywords")


def _bad_keywords(message: str) -> InputError:
    return InputError(f"keywords: {message}", param="keywords", code="bad_keywords")
