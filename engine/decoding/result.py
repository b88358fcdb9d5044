"""What recognition, spotting and alignment give. Times are seconds, and confidences are probabilities."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

from engine.language.text.unspaced import join_words


@dataclass(frozen=True)
class Word:
    word: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Phone:
    phone: str
    start: float
    end: float


@dataclass(frozen=True)
class AlignedWord(Word):
    phones: list[Phone]


@dataclass(frozen=True)
class Alternative:
    text: str
    confidence: float
    slots: dict[str, str]


@dataclass(frozen=True)
class SlotDetail:
    value: str
    start: float
    end: float
    confidence: float


@dataclass(frozen=True)
class Segment:
    start: float
    end: float
    text: str
    confidence: float
    slots: dict[str, str]
    slot_details: dict[str, SlotDetail] = field(default_factory=dict)
    channel: ClassVar[int | None] = None  # no field, so that results hold it only if it was asked for


@dataclass(frozen=True)
class ChannelSegment(Segment):
    """Where each channel was taken by itself."""

    channel: int = field(default=0, kw_only=True)  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class Result:
    text: str = ""
    matched: bool = False
    confidence: float = 0.0  # that its slots are right or, if it has none, its words
    words: list[Word] = field(default_factory=list)
    slots: dict[str, str] = field(default_factory=dict)
    slot_details: dict[str, SlotDetail] = field(default_factory=dict)
    alternatives: list[Alternative] = field(default_factory=list)
    segments: list[Segment | ChannelSegment] = field(default_factory=list)
    duration: float
    model: str
    warnings: list[str] = field(default_factory=list)
    keyword: str | None = None  # the one before it, on a stream that has a spotter


class NoSpeech(Result):
    """A stream's time-out passed, and nothing was said."""


@dataclass(frozen=True)
class Detection:
    keyword: str  # as it was written
    start: float
    end: float
    confidence: float
    channel: ClassVar[int | None] = None  # as in a segment


@dataclass(frozen=True)
class ChannelDetection(Detection):
    channel: int = field(default=0, kw_only=True)  # type: ignore[misc]


@dataclass(frozen=True, kw_only=True)
class SpotResult:
    detections: list[Detection | ChannelDetection] = field(default_factory=list)
    duration: float
    model: str
    warnings: list[str] = field(default_factory=list)


def join_results(results: Sequence[Result], *, alternatives: int = 0) -> Result:
    """One result for a row of utterances, with its confidences rounded. Those not matched add no words."""
    if not results:
        return Result(duration=0, model="")
    last, matched = results[-1], [result for result in results if result.matched]
    joined = Result(duration=last.duration, model=last.model, warnings=last.warnings)
    if not matched:
        return replace(joined, confidence=round(max(result.confidence for result in results), 4))
    return replace(
        joined,
        text=join_words(result.text for result in matched),
        matched=True,
        confidence=round(math.prod(result.confidence for result in matched), 4),
        words=[word for result in matched for word in result.words],
        slots=_join_slots(result.slots for result in matched),
        slot_details=_join_details(result.slot_details for result in matched),
        alternatives=_join_alternatives(matched, alternatives),
        segments=[segment for result in matched for segment in result.segments],
    )


def _join_alternatives(results: list[Result], count: int) -> list[Alternative]:
    """The likeliest that differ from the whole in one utterance."""
    changes = [(index, other) for index, result in enumerate(results) for other in result.alternatives]
    changes.sort(key=lambda change: -change[1].confidence / max(results[change[0]].confidence, 1e-300))
    found: dict[object, Alternative] = {}
    for index, other in changes[:count]:
        parts: list[Result | Alternative] = [*results[:index], other, *results[index + 1 :]]
        text, confidence = join_words(part.text for part in parts), math.prod(p.confidence for p in parts)
        slots = _join_slots(part.slots for part in parts)  # Entries of a list may differ in these alone.
        found.setdefault((text, *slots.items()), Alternative(text, round(confidence, 4), slots))
    return list(found.values())


def _join_slots(each: Iterable[dict[str, str]]) -> dict[str, str]:
    joined: dict[str, str] = {}
    for slots in each:
        for name, value in slots.items():
            joined[name] = join_words([joined[name], value]) if name in joined else value
    return joined


def _join_details(each: Iterable[dict[str, SlotDetail]]) -> dict[str, SlotDetail]:
    joined: dict[str, SlotDetail] = {}
    for details in each:
        for name, detail in details.items():
            if first := joined.get(name):
                start, end = min(first.start, detail.start), max(first.end, detail.end)
                confidence = round(first.confidence * detail.confidence, 4)
                joined[name] = SlotDetail(f"{first.value} {detail.value}", start, end, confidence)
            else:
                joined[name] = detail
    return joined
