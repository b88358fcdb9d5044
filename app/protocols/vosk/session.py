"""One connection's audio, and the replies to it."""

import logging
from dataclasses import replace
from typing import TypeVar

from app.protocols.vosk.address import Address
from app.protocols.vosk.config import Config
from app.protocols.vosk.replies import Reply, encode_reply, final_reply
from app.runtime.metrics import Metrics
from app.stores.recognizers import RecognizerCache
from engine import NoSpeech, Result, Segment, SlotDetail, Word
from engine.internal import TICK_SECONDS, PcmFormat, PcmReader

logger = logging.getLogger(__name__)

_Timed = TypeVar("_Timed", Word, Segment, SlotDetail)

_TICKS_WHEN_BUSY = 4  # Decoded together, they cost half of what they do one by one.
_KEYWORD_TICK_SECONDS = 0.05  # Keywords alone have no ticks of their own, and a detection is wanted at once.
_MOST_UNSENT = 1000  # finals that wait for a frame each


class Session:
    """A `reset` or a new `config` starts another stream, but the bytes and the clock run on."""

    def __init__(
        self,
        recognizers: RecognizerCache,
        metrics: Metrics,
        address: Address,
        *,
        first_config: object = None,
        is_asterisk: bool = False,
    ) -> None:
        self._recognizers, self._metrics, self._address = recognizers, metrics, address
        self._is_asterisk = is_asterisk
        self._has_only_address = bool(address.config)  # as a switch has, until a `config` comes
        self._config = Config().updated(address.config).updated({} if first_config is None else first_config)
        self._compiled = self._config.compile(recognizers)
        self._reader = self._new_reader()
        self._stream = self._config.listen(self._compiled)
        self._start = 0.0  # of that stream
        self._unsent: list[Result] = []
        self._buffered, self._received = b"", 0
        self._partial: Reply | None = None  # the last reply, while it still holds
        self._encoded: tuple[Reply | None, str] = None, ""
        self._has_warned = False

    def configure(self, changes: object) -> None:
        """It gets no reply, so an utterance that it cuts short goes out with the next frame's."""
        old, new = self._config, self._config.updated(changes)
        self._config, self._has_only_address = new, False
        if new == old.model_copy(update={"words": new.words, "partials": new.partials}):
            return
        self._compiled = new.compile(self._recognizers)
        self._restart()
        self._unsent = [result for result in self._unsent if result.matched]
        audio = [(config.sample_rate, config.encoding, config.channel) for config in (old, new)]
        if audio[0] != audio[1] or self._model_rate != self._reader.rate:
            self._reader = self._new_reader()

    def buffer(self, frame: bytes, *, is_busy: bool) -> Reply | None:
        """The reply, if the frame can wait to be decoded with later ones. If not, `decode` gives it.

        Telephones send 50 frames a second, and most of them are not worth waking a thread for.
        """
        seconds = TICK_SECONDS if self._compiled.recognizer else _KEYWORD_TICK_SECONDS
        tick = round(seconds * self._reader.format.bytes_per_second)
        self._buffered += frame
        self._received += len(frame)
        ticks = self._received // tick - (self._received - len(self._buffered)) // tick
        return self._partial if ticks < (_TICKS_WHEN_BUSY if is_busy else 1) else None

    def decode(self) -> Reply:
        self._feed()
        self._partial = None if self._unsent else self._new_partial()
        if self._partial and not self._has_warned and (warning := self._reader.early_warning()):
            # Noise may never end in a final, and a switch shows its operator no reply.
            self._has_warned = True
            logger.warning("%s", warning)
            return self._partial | {"warnings": [warning]}
        return self._partial or self._final()

    def end_utterance(self) -> Reply:
        self._restart()
        return self._final()

    def end(self) -> list[Reply]:
        """The last final, and any more that keywords have left waiting."""
        finals = [self.end_utterance()]
        while self._unsent:
            finals.append(self._final())
        return finals

    def encode(self, reply: Reply) -> str:
        if reply is not self._encoded[0]:  # Most frames get the same partial as the one before.
            self._encoded = reply, encode_reply(reply, drop_empty=self._has_only_address)
        return self._encoded[1]

    def _new_partial(self) -> Reply:
        """Once woken it names the keyword, so that a client can show that it is listening."""
        keyword = getattr(self._stream, "keyword", None)
        return {"partial": self._partial_words()} | ({"keyword": keyword} if keyword else {})

    def _partial_words(self) -> str:
        """Asterisk keeps the last partial that has words, and an empty final does not clear it.

        A grammar makes any talk look like a command until it is rejected, so a switch is not shown those.
        """
        is_ngram = self._compiled.recognizer and self._compiled.recognizer.format == "arpa"
        is_switch = self._is_asterisk or (self._has_only_address and not is_ngram)
        is_wanted = not is_switch if self._config.partials is None else self._config.partials
        return self._stream.partial if is_wanted else ""

    @property
    def _model_rate(self) -> int:
        return self._compiled.model.front_end.sample_rate

    def _new_reader(self) -> PcmReader:
        config = self._config
        source = PcmFormat.stated(config.sample_rate, config.encoding)
        return PcmReader(source, self._model_rate, self._compiled.limits, config.channel)

    def _feed(self) -> None:
        audio, self._buffered, self._partial = self._buffered, b"", None
        for samples in self._reader.blocks(audio):
            self._metrics.count_audio(len(samples) / self._reader.rate)
            self._keep(self._stream.feed(samples))

    def _restart(self) -> None:
        self._feed()
        self._keep(self._stream.feed(self._reader.flush()) + self._stream.finish())
        self._start += self._stream.duration
        self._stream = self._config.listen(self._compiled)

    def _keep(self, results: list[Result]) -> None:
        for result in results:
            if result.keyword:
                self._metrics.count_detections(1)
            if self._compiled.recognizer and not isinstance(result, NoSpeech):
                self._metrics.count_result(matched=result.matched)
            segments = [
                replace(each, slot_details=self._details(each)) for each in self._shifted(result.segments)
            ]
            words, details = self._shifted(result.words), self._details(result)
            self._unsent.append(replace(result, words=words, segments=segments, slot_details=details))

    def _details(self, part: Result | Segment) -> dict[str, SlotDetail]:
        return dict(zip(part.slot_details, self._shifted(list(part.slot_details.values())), strict=True))

    def _shifted(self, parts: list[_Timed]) -> list[_Timed]:
        by = self._start
        return [replace(part, start=round(by + part.start, 3), end=round(by + part.end, 3)) for part in parts]

    def _final(self) -> Reply:
        """Those that end together are joined, except that each keyword has a final of its own."""
        has_keywords = len(self._unsent) <= _MOST_UNSENT and any(each.keyword for each in self._unsent)
        count = 1 if has_keywords else len(self._unsent)
        results, self._unsent = self._unsent[:count], self._unsent[count:]
        warnings = self._compiled.warnings + self._address.warnings + self._reader.warnings
        return final_reply(results, self._config, warnings)
