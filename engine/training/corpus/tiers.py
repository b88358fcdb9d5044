"""What TextGrids, ELAN's files and subtitles share: tiers of timed text, and which of them are speech."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, permutations
from typing import NamedTuple

from engine.language.text.transcripts import without_notes
from engine.training.corpus.listing import Entry, cut
from engine.training.corpus.recording import Skipped

# Parts of a tier's name, with the markers of Toolbox, FLEx and MAUS.
_NOT_SPEECH = {
    *("phone", "phones", "phoneme", "phonemes", "phonetic", "ipa", "syllable", "syllables", "tone", "tones"),
    *("note", "notes", "comment", "comments", "nt", "event", "events", "noise", "gesture", "gestures"),
    *("translation", "translations", "ft", "gloss", "glosses", "gls", "ge", "morph", "morphemes", "mb"),
    *("pos", "ps", "found"),
}
_IDS = {"ref", "id", "segnum"}
_WORDS = {"word", "words", "ort"}
_SPEECH = {
    *("tx", "txt", "text", "transcript", "transcription", "orthography", "ortho", "speech", "default"),
    *("utterance", "utterances", "utt", "sentence", "sentences", "phrase", "phrases"),
}
_KIND = re.compile(rf"(?<![^\W_])(?:{'|'.join(sorted(_WORDS | _SPEECH))})(?![^\W_])", re.IGNORECASE)
_SILENCE = {"sil", "sp", "<sil>", "<p:>", "<eps>", "#", "_"}
_PAUSE, _LONG_UTTERANCE = 0.3, 15  # seconds, at which a tier of single words is divided
_FEWEST_PARALLEL = 3  # intervals, to tell by their times that two tiers are about the same speech
_SAME_TIME = 0.05  # seconds, between boundaries that were set by hand
_MOST_STRAYS = 0.1  # intervals that lie in none of the other tier's, for each of those
_LABELS = 1 / 3  # of another tier's text. A tier with less only labels that speech, by speaker or by topic.
_MOST_OVERLAP = 0.25  # of an interval, during which someone else may speak


class Interval(NamedTuple):
    start: float  # seconds
    end: float
    text: str
    line: int


@dataclass
class Tier:
    name: str
    intervals: list[Interval] = field(default_factory=list)
    participant: str = ""

    @property
    def _parts(self) -> set[str]:
        """Two capitals are someone's initials, as in `tx@MB`, and no marker."""
        parts = re.findall(r"[^\W\d_]+", self.name)
        return {part.lower() for part in parts if len(part) > 2 or part.lower() in _SPEECH or part.islower()}

    @property
    def only_segments(self) -> bool:
        """It has the utterances' times, and their numbers or no text."""
        return bool(self._parts & _IDS) or not self.said

    @property
    def is_named_speech(self) -> bool:
        return bool(self._parts & _SPEECH) and self.may_be_speech

    @property
    def may_be_speech(self) -> bool:
        return self._parts.isdisjoint(_NOT_SPEECH) and not self.only_segments

    @property
    def has_single_words(self) -> bool:
        return bool(self._parts & _WORDS) and not any(" " in each.text.strip() for each in self.said)

    @property
    def speaker(self) -> str:
        """The name, less what says only what kind of tier it is: `Ann - words` and `tx@Ann` are Ann's."""
        return self.participant or _KIND.sub("", self.name).strip(" -_@.:()")

    @property
    def channel(self) -> int | None:
        """As our own alignments name it: `channel 1 - words`."""
        named = re.fullmatch(r"channel (\d{1,2})", self.speaker)
        return int(named[1]) if named else None

    @property
    def said(self) -> list[Interval]:
        return [each for each in self.intervals if each.text.strip() and each.text.strip() not in _SILENCE]


def choose_tiers(tiers: list[Tier]) -> list[Tier]:
    """Those that hold speech. A speaker's words are not wanted beside the same speaker's sentences."""
    chosen = [tier for tier in tiers if tier.may_be_speech] or [tier for tier in tiers if tier.said][:1]
    with_sentences = {tier.speaker for tier in chosen if not tier.has_single_words}
    chosen = [tier for tier in chosen if not (tier.has_single_words and tier.speaker in with_sentences)]
    said = [sorted(tier.said) for tier in chosen]
    sizes = [sum(len(each.text.encode()) for each in own) for own in said]
    left_out: set[int] = set()
    for coarse, fine in permutations(range(len(chosen)), 2):
        people = {chosen[coarse].participant, chosen[fine].participant} - {""}
        if len(people) < 2 and left_out.isdisjoint((coarse, fine)) and _divides(said[fine], said[coarse]):
            is_outranked = chosen[fine].is_named_speech > chosen[coarse].is_named_speech
            left_out.add(coarse if is_outranked or sizes[coarse] < _LABELS * sizes[fine] else fine)
    return [tier for place, tier in enumerate(chosen) if place not in left_out]


def _divides(fine: list[Interval], coarse: list[Interval]) -> bool:
    """As a translation, words or phones do: inside the other's intervals, and filling most of their time.

    Someone else's speech would run across their boundaries.
    """
    if min(len(fine), len(coarse)) < _FEWEST_PARALLEL:
        return False
    strays, filled = 0, 0.0
    for start, end, *_ in fine:
        place = bisect_right(coarse, start + _SAME_TIME, key=lambda each: each.start) - 1
        if place >= 0 and end <= coarse[place].end + _SAME_TIME:
            filled += end - start
        elif (strays := strays + 1) > _MOST_STRAYS * len(coarse):
            return False
    return 2 * filled > sum(each.end - each.start for each in coarse)


def entries_of(
    tiers: list[Tier], channels: list[int | None], audio: str, name: str, speaker: str | None
) -> Iterator[Entry | Skipped]:
    """`channels` has each tier's. `speaker` stands in for a tier that names none."""
    spoken = [_joined(tier.said) if tier.has_single_words else tier.said for tier in tiers]
    talk = {
        channel: _Talk(
            [each for own, at in zip(spoken, channels, strict=True) if at == channel for each in own]
        )
        for channel in set(channels)
    }
    for tier, intervals, channel in zip(tiers, spoken, channels, strict=True):
        for start, end, written, line in intervals:
            origin = f"{name} line {line}, from {start:.2f} to {end:.2f} s"
            if not (text := without_notes(written)):
                continue
            entry = Entry(audio, text, origin, tier.speaker or speaker, channel=channel)
            if len(tiers) > 1 and talk[channel].overlap(start, end) > _MOST_OVERLAP * (end - start) > 0:
                yield Skipped(origin, "another tier has speech at the same time")
            else:
                yield cut(entry, start, end, f"{start:g} {end:g}")


def _joined(words: list[Interval]) -> list[Interval]:
    """Into utterances, with some of the pause on either side."""
    utterances: list[list[Interval]] = []
    for word in words:
        last = utterances[-1] if utterances else []
        if last and word.start - last[-1].end < _PAUSE and word.end - last[0].start <= _LONG_UTTERANCE:
            last.append(word)
        else:
            utterances.append([word])
    joined = [
        Interval(own[0].start, own[-1].end, " ".join(w.text for w in own), own[0].line) for own in utterances
    ]
    ends, starts = [0, *(each.end for each in joined)], [*(each.start for each in joined[1:]), float("inf")]
    return [
        each._replace(
            start=each.start - min(max(each.start - before, 0), _PAUSE) / 2,
            end=each.end + min(max(after - each.end, 0), _PAUSE) / 2,
        )
        for each, before, after in zip(joined, ends, starts, strict=False)
    ]


class _Talk:
    """When two or more intervals are under way."""

    def __init__(self, intervals: list[Interval]) -> None:
        spoken = [each for each in intervals if each.start < each.end and without_notes(each.text)]
        events = sorted([(each.start, 1) for each in spoken] + [(each.end, -1) for each in spoken])
        self._times = [time for time, _ in events]
        self._is_crowded = [depth > 1 for depth in accumulate(step for _, step in events)]
        lengths = (self._times[i + 1] - self._times[i] for i in range(len(events) - 1))
        self._so_far = [0, *accumulate(a * b for a, b in zip(lengths, self._is_crowded, strict=False))]

    def overlap(self, start: float, end: float) -> float:
        """Seconds, within one of the intervals."""
        first, last = (min(bisect_left(self._times, time), len(self._so_far) - 1) for time in (start, end))
        return self._so_far[last] - self._so_far[first]
