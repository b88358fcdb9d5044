"""Divides a result into pieces that can be read at a glance."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, islice
from typing import NamedTuple

from engine import AlignedWord, Result, Word
from engine.internal import join_words, word_counts

LINE_LENGTH, LONGEST_SECONDS = 42, 7.0
_SHORTEST_SECONDS = 0.5

# How far from the middle, as a share of the text, a cut may move to reach these.
_CLAUSE_BONUS, _PAUSE_BONUS = 0.2, 0.3
_FULL_PAUSE_SECONDS = 0.5
_CLAUSE_ENDS = (",", ";", ":", "—", "，", "、", "،")


class Cue(NamedTuple):
    start: float
    end: float
    text: str


def words_by_segment(result: Result) -> list[list[Word]]:
    words = iter(result.words)
    if any(segment.slots for segment in result.segments):  # Then a text may have "25" for two words.
        return [_through(words, segment.end) for segment in result.segments]
    counts = word_counts((segment.text for segment in result.segments), (word.word for word in result.words))
    return [list(islice(words, count)) for count in counts]


def _through(words: Iterator[Word], end: float) -> list[Word]:
    taken = []
    for word in words:
        taken.append(word)
        if word.end >= end:
            break
    return taken


def words_by_channel(result: Result) -> dict[int | None, list[Word]]:
    """All are under None, unless each channel was taken by itself."""
    found: dict[int, list[Word]] = {}
    for segment, words in zip(result.segments, words_by_segment(result), strict=True):
        if segment.channel is not None:
            found.setdefault(segment.channel, []).extend(words)
    return {channel: found[channel] for channel in sorted(found)} or {None: result.words}


def cues(result: Result) -> list[Cue]:
    found = [cue for sentence in _sentences(result) for cue in _divide(sentence)]
    found.sort(key=lambda cue: cue.start)  # Two channels may speak at once.
    return [cue for cue in found if cue.end > cue.start]  # Aligned text that nobody said may take no time.


def _sentences(result: Result) -> list[list[Word]]:
    """A note such as (laughs) that would only flash by joins the sentence before it."""
    sentences: list[list[Word]] = []
    for words in filter(None, words_by_segment(result)):
        is_flash = 0 < words[-1].end - words[0].start < _SHORTEST_SECONDS
        is_note = all(isinstance(word, AlignedWord) and not word.phones for word in words)
        if is_flash and is_note and sentences and sentences[-1][-1].end == words[0].start:
            sentences[-1] += words
        else:
            sentences.append(words)
    return sentences


def _divide(words: Sequence[Word]) -> Iterator[Cue]:
    start, end = words[0].start, words[-1].end
    lines = _lines(join_words(word.word for word in words))
    if len(words) == 1 or (max(map(len, lines)) <= LINE_LENGTH and end - start <= LONGEST_SECONDS):
        yield Cue(start, end, "\n".join(lines))
    else:
        cut = _best_cut(words)
        yield from _divide(words[:cut])
        yield from _divide(words[cut:])


def _lines(text: str) -> list[str]:
    """One if it fits; otherwise two, as near in length as can be."""
    spaces = [place for place, character in enumerate(text) if character == " "]
    if len(text) <= LINE_LENGTH or not spaces:
        return [text]
    middle = min(spaces, key=lambda place: max(place, len(text) - place - 1))
    return [text[:middle], text[middle + 1 :]]


def _best_cut(words: Sequence[Word]) -> int:
    """Near the middle, so that no word is left alone, and where the speaker paused if that is close."""
    letters = list(accumulate(len(word.word) + 1 for word in words))

    def cost(cut: int) -> float:
        last, following = words[cut - 1], words[cut]
        pause = min((following.start - last.end) / _FULL_PAUSE_SECONDS, 1)
        off_centre = abs(letters[cut - 1] / letters[-1] - 0.5)
        return off_centre - _PAUSE_BONUS * pause - _CLAUSE_BONUS * last.word.endswith(_CLAUSE_ENDS)

    return min(range(1, len(words)), key=cost)
