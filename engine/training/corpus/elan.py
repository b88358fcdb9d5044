"""ELAN's annotation format, EAF."""

from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

from engine.training.corpus.limits import corpus_error, quoted
from engine.training.corpus.listing import read_seconds
from engine.training.corpus.tiers import Interval, Tier


@dataclass
class _Annotation:
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)


def read_elan(text: str) -> list[Tier]:
    """A tier for each that has no parent: itself, or the tier below it that is named as a transcription.

    The others below hold translations, glosses and the like.
    """
    document = _Document(text)
    tiers = {name: document.tier(name) for name in document.tiers}
    below: dict[str, list[Tier]] = defaultdict(list)
    for name, (attributes, _) in document.tiers.items():
        below[attributes.get("PARENT_REF", "")].append(tiers[name])
    return [_transcription(root, below[root.name] if root.name else []) for root in below[""]]


def _transcription(root: Tier, below: list[Tier]) -> Tier:
    """Below a tier that has only times or numbers, it may have any name."""
    candidates = [tier for tier in (root, *below) if tier.is_named_speech]
    candidates += [tier for tier in below if root.only_segments and tier.may_be_speech]
    chosen = (*candidates, root)[0]
    chosen.participant = chosen.participant or root.participant
    return chosen


class _Document:
    """Read with expat itself, which tells lines. With no DOCTYPE, there is no entity to fetch or expand."""

    def __init__(self, text: str) -> None:
        self.tiers: dict[str, tuple[dict[str, str], list[_Annotation]]] = {}
        self._times: dict[str, float | None] = {}
        self._by_id: dict[str, _Annotation] = {}
        self._origin: float | None = None  # where in the audio the annotations' time starts
        self._tier: list[_Annotation] = []
        self._value: list[str] | None = None
        self._has_root = False
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        blank = len(text) - len(text.lstrip())  # XML allows none before its declaration.
        self._lines_before = text.count("\n", 0, blank)
        try:
            parser.Parse(text[blank:].encode(errors="replace"), True)
        except expat.ExpatError as error:
            raise self._error(f"this is not well-formed XML: {expat.ErrorString(error.code)}") from None

    def tier(self, name: str) -> Tier:
        attributes, annotations = self.tiers[name]
        intervals: list[Interval] = []
        pending: Interval | None = None  # Parts of a longer annotation may have no time between them.
        for annotation in annotations:
            (start, end), text = self._span(annotation), "".join(annotation.text).strip()
            if start is not None and intervals and (start, end) == intervals[-1][:2]:
                intervals[-1] = intervals[-1]._replace(text=f"{intervals[-1].text} {text}")
                continue
            if start is not None:
                pending = Interval(start, start, text, annotation.line)
            elif pending:
                pending = pending._replace(text=f"{pending.text} {text}")
            if pending and end is not None:
                intervals.append(pending._replace(end=end))
                pending = None
        return Tier(name, sorted(intervals), attributes.get("PARTICIPANT", "").strip())

    def _span(self, annotation: _Annotation) -> tuple[float | None, float | None]:
        timed = annotation
        for _ in range(16):  # References might go round in a circle.
            timed = self._by_id.get(timed.attributes.get("ANNOTATION_REF", "\0"), timed)
        slots = [timed.attributes.get(f"TIME_SLOT_REF{end}", "") for end in (1, 2)]
        if any(slot not in self._times for slot in slots):
            raise corpus_error(f"line {annotation.line}: the annotation's time slots are not in the file")
        start, end = (None if (time := self._times[s]) is None else time + (self._origin or 0) for s in slots)
        return start, end

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._has_root and name != "ANNOTATION_DOCUMENT":
            raise self._error(f"an ELAN file starts with ANNOTATION_DOCUMENT, not {quoted(name)}")
        self._has_root = True
        match name:
            case "MEDIA_DESCRIPTOR" if self._origin is None or "audio" in attributes.get("MIME_TYPE", ""):
                self._origin = self._seconds(attributes.get("TIME_ORIGIN")) or 0
            case "TIME_SLOT":
                self._times[attributes.get("TIME_SLOT_ID", "")] = self._seconds(attributes.get("TIME_VALUE"))
            case "TIER":
                self._tier = self.tiers.setdefault(attributes.get("TIER_ID", ""), (attributes, []))[1]
            case "ALIGNABLE_ANNOTATION" | "REF_ANNOTATION":
                self._tier.append(_Annotation(attributes, self._line))
                self._by_id[attributes.get("ANNOTATION_ID", "")] = self._tier[-1]
            case "ANNOTATION_VALUE" if self._tier:
                self._value = self._tier[-1].text

    def _end(self, _: str) -> None:
        self._value = None

    def _characters(self, text: str) -> None:
        if self._value is not None:
            self._value.append(text)

    def _seconds(self, milliseconds: str | None) -> float | None:
        if milliseconds is None:
            return None
        if not abs(value := read_seconds(milliseconds)) < 1e12:
            raise self._error(f"{quoted(milliseconds)} is not a time in milliseconds")
        return value / 1000

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("an ELAN file has no DOCTYPE; remove it")

    @property
    def _line(self) -> int:
        return self._lines_before + self._parser.CurrentLineNumber

    def _error(self, problem: str) -> Exception:
        return corpus_error(f"line {self._line}: {problem}")
