"""A client's `config` messages."""

import json
import re
from itertools import chain
from typing import Any, NamedTuple, Self, cast

from pydantic import BaseModel, Field, ValidationError

from app.protocols.vosk.keywords import KeywordStream
from app.stores.recognizers import RecognizerCache
from engine import Channel, Effort, Encoding, InputError, Limits, Model, Recognizer, Spotter, Stream
from engine.internal import MOST_ALTERNATIVES, Endpointing

_SOURCES = ("grammar", "grammar_id", "phrase_list")
_UNKNOWN = re.compile(r"\[unk\]", re.IGNORECASE)

# Vosk makes a back-off n-gram of its phrases, so their words may also come in any other order.
_PHRASE_LOOP = "#JSGF V1.0; grammar vosk; public <sentence> = (/20/ <phrase> | /1/ <word>)+;"


class Compiled(NamedTuple):
    """A grammar, keywords, or both."""

    recognizer: Recognizer | None
    spotter: Spotter | None
    model: Model

    @property
    def limits(self) -> Limits:
        return next(part.limits for part in (self.recognizer, self.spotter) if part)

    @property
    def warnings(self) -> list[str]:
        parts = (part.warnings for part in (self.recognizer, self.spotter) if part)
        return list(dict.fromkeys(chain(*parts)))  # Both may speak of the lexicon.


class Config(BaseModel):
    """Other keys are passed over, as Vosk's server does."""

    sample_rate: float = 8000
    model: str | None = None
    phrase_list: list[str] | None = None
    words: bool = True
    max_alternatives: int = Field(default=0, ge=0, le=MOST_ALTERNATIVES)

    encoding: Encoding | None = None
    channel: Channel | None = None
    partials: bool | None = None  # By default, all clients but phone switches get their words.
    grammar: str | None = None
    grammar_id: str | None = None
    grammar_format: str | None = None
    lexicon: str | None = None
    lists: Any = None  # an object, or its JSON
    skip_words: str | list[str] | None = None
    min_confidence: float | None = None
    effort: Effort = "balanced"
    pause: float = Endpointing.pause
    incomplete_pause: float = Endpointing.incomplete_pause
    longest_utterance: float = Endpointing.longest_utterance
    no_speech_timeout: float | None = None
    keywords: str | list[str] | None = None
    sensitivity: float = Field(default=0.5, ge=0, le=1)

    def updated(self, changes: object) -> Self:
        """What is left out stays, and null is the default. A new grammar replaces the old, with its lists."""
        if not isinstance(changes, dict):
            raise InputError("config must be a JSON object", param="config", code="bad_config")
        if len(given := [name for name in _SOURCES if changes.get(name)]) > 1:
            raise InputError(f"send {given[0]} or {given[1]}, not both", param=given[1], code="bad_config")
        replaced = {*_SOURCES, "grammar_format", "lists"} if changes.keys() & _SOURCES else set()
        merged = self.model_dump(exclude=replaced) | changes
        try:
            return self.model_validate({name: value for name, value in merged.items() if value is not None})
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            raise InputError(f"{name}: {problem['msg']}", param=name, code=f"bad_{name}") from None

    def compile(self, recognizers: RecognizerCache) -> Compiled:
        if not self.keywords:
            return Compiled(recognizer := self._recognizer(recognizers), None, recognizer.model)
        spotter = recognizers.spotter(
            _as_lines(self.keywords) or b"",
            self.sensitivity,
            model=self.model or None,
            lexicon=_as_bytes(self.lexicon),
            grammar_id=self.grammar_id or None,
        )
        has_grammar = any(getattr(self, name) for name in _SOURCES)
        return Compiled(self._recognizer(recognizers) if has_grammar else None, spotter, spotter.model)

    def _recognizer(self, recognizers: RecognizerCache) -> Recognizer:
        grammar, lists = _phrase_grammar(self.phrase_list) if self.phrase_list else (self.grammar, self.lists)
        return recognizers.resolve(
            self.grammar_id or None,
            model=self.model or None,
            grammar=_as_bytes(grammar),
            grammar_format=self.grammar_format or None,
            lexicon=_as_bytes(self.lexicon),
            lists=_as_bytes(lists),
            skip_words=_as_lines(self.skip_words),
        )

    def listen(self, compiled: Compiled) -> Stream | KeywordStream:
        """For samples at the model's rate."""
        channel = self.channel if self.channel == "each" else None  # The session's reader picks a single one.
        if compiled.recognizer is None:
            return KeywordStream(cast(Spotter, compiled.spotter), channel)
        return compiled.recognizer.listen(
            compiled.model.front_end.sample_rate,
            spotter=compiled.spotter,
            channel=channel,
            alternatives=max(0, self.max_alternatives - 1),  # Vosk counts the best among them.
            min_confidence=self.min_confidence,
            effort=self.effort,
            pause=self.pause,
            incomplete_pause=self.incomplete_pause,
            longest_utterance=self.longest_utterance,
            no_speech_timeout=self.no_speech_timeout,
        )


def _phrase_grammar(phrase_list: list[str]) -> tuple[str, dict[str, list[str]]]:
    """`[unk]` asks for rejection, which is always on. As `<semivox.any>` it would find words in any talk."""
    phrases = [part for phrase in phrase_list for part in _UNKNOWN.split(phrase) if part.strip()]
    if not phrases:
        raise InputError("phrase_list has no word to say", param="phrase_list", code="bad_phrase_list")
    return _PHRASE_LOOP, {"phrase": phrases, "word": list(dict.fromkeys(" ".join(phrases).split()))}


def _as_lines(value: str | list[str] | None) -> bytes | None:
    return _as_bytes("\n".join(value) if isinstance(value, list) else value)


def _as_bytes(value: object) -> bytes | None:
    if not value:
        return None
    return (value if isinstance(value, str) else json.dumps(value)).encode()
