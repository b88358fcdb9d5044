"""One spoken command, from its first samples to its transcript, and what the history says of it."""

import time
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from app.home_assistant.preferences import Preferences
from engine import Recognizer, Result, Stream
from engine.internal import join_words

LONGEST_SECONDS = 30

_NO_SPEECH_SECONDS = 5
_CLIENTS_PAUSE = 60  # where the client ends the command


class HeardCommand(BaseModel):
    time: float = Field(description="When it ended, in seconds since 1970.")
    duration: float
    outcome: Literal["command", "dictated", "rejected"]
    transcript: str = Field(description="What Home Assistant was given.")
    confidence: float = Field(description="In the command or, if there was none, in the closest one.")
    slots: dict[str, str] = {}
    heard: str | None = Field(default=None, description="If it was no command, the words by dictation.")
    closest: str | None = Field(default=None, description="If it was no command, the one that fits best.")
    reason: str | None = Field(default=None, description="Why it was no command.")


class CommandListener:
    """It listens for a command and, where that fails and dictation is on, dictates the same audio.

    With a `pause`, it finds the end by itself. `commands` is None if there is nothing that could be said.
    """

    def __init__(
        self,
        commands: Recognizer | None,
        dictation: Callable[[], Recognizer],
        rate: int,
        pause: float | None,
        preferences: Preferences,
    ) -> None:
        self._commands, self._dictation, self._preferences = commands, dictation, preferences
        self._rate, self._pause = rate, pause
        self._audio = [np.zeros(0, np.float32)]
        self._seconds = 0.0
        self._command: Result | None = None
        self._dictated: list[Result] | None = None  # None until dictation begins
        self._stream = self._listen(commands, preferences.min_confidence) if commands else None
        self.is_over = False

    def feed(self, samples: np.ndarray) -> None:
        if self.is_over:
            return
        self._audio.append(samples)
        self._seconds += len(samples) / self._rate
        if self._stream is None:
            self._fall_back()
        else:
            self._take(self._stream.feed(samples))
        self.is_over |= self._seconds >= LONGEST_SECONDS

    def finish(self) -> str:
        """The transcript, which is empty if the speech was rejected."""
        if self._stream and self._command is None and self._dictated is None:
            if results := self._stream.finish():
                self._take(results)
            else:
                self._fall_back()
        if self._stream and self._dictated is not None:
            self._dictated += self._stream.finish()
        return self._transcript

    def describe(self) -> HeardCommand:
        """After `finish`. To say why speech was no command, it is recognized twice more."""
        transcript, command = self._transcript, self._command
        entry = HeardCommand(
            time=round(time.time(), 3),
            duration=round(self._seconds, 2),
            outcome="command" if command else "dictated" if transcript else "rejected",
            transcript=transcript,
            confidence=command.confidence if command else 0,
            slots=command.slots if command else {},
        )
        if command:
            return entry
        entry.heard = transcript or self._recognize(self._dictation(), None).text
        closest = self._recognize(self._commands, 0) if self._commands and entry.heard else None
        if closest and closest.matched:
            entry.closest, entry.confidence = closest.text, closest.confidence
        entry.reason = self._reason(entry)
        return entry

    def _reason(self, entry: HeardCommand) -> str:
        least = self._preferences.min_confidence
        if not entry.heard:
            return "no speech was heard"
        if self._commands is None:
            return "there is no sentence that could be said"
        if not entry.closest:
            return "no sentence fits it"
        if least is not None and entry.confidence < least:
            return f"the closest sentence is under the least confidence that is set, {least:.0%}"
        return "the closest sentence does not fit well enough"

    @property
    def _transcript(self) -> str:
        if self._command:
            return self._command.text
        return join_words(result.text for result in self._dictated or () if result.matched)

    def _listen(self, recognizer: Recognizer, min_confidence: float | None = None) -> Stream:
        return recognizer.listen(
            self._rate,
            min_confidence=min_confidence,
            pause=self._pause or _CLIENTS_PAUSE,
            longest_utterance=LONGEST_SECONDS,
            no_speech_timeout=_NO_SPEECH_SECONDS if self._pause else None,
        )

    def _recognize(self, recognizer: Recognizer, min_confidence: float | None) -> Result:
        stream = recognizer.listen(self._rate, min_confidence=min_confidence, pause=_CLIENTS_PAUSE)
        results = stream.feed(np.concatenate(self._audio)) + stream.finish()
        return results[0] if results else Result(duration=self._seconds, model=recognizer.model.id)

    def _take(self, results: list[Result]) -> None:
        if self._stream and self._dictated is not None:
            self._dictated += results
            self.is_over = bool(self._dictated) and not self._stream.partial
        elif results and results[0].matched:
            self._command, self.is_over = results[0], True
        elif results:
            self._fall_back()

    def _fall_back(self) -> None:
        """Dictation goes on from there, since a grammar cannot tell where other talk ends."""
        if self._preferences.dictation:
            self._stream, self._dictated = self._listen(self._dictation()), []
            self._take(self._stream.feed(np.concatenate(self._audio)))
        else:
            self._stream, self.is_over = None, True
