"""Recognition of audio while it is still being spoken."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from engine.audio.pcm import PcmReader, by_channel
from engine.decoding.channels import in_order_of_time, on_channel
from engine.decoding.decoder import Utterance
from engine.decoding.online_decoder import OnlineDecoder
from engine.decoding.result import Result, join_results
from engine.decoding.result_builder import ResultBuilder
from engine.language.text.unspaced import join_words
from engine.util.arrays import Floats
from engine.util.errors import InputError


class Stream:
    """Made by `Recognizer.listen`, for one thread at a time. It needs no closing.

    Each utterance gives a `Result`, whose times count from the start of the stream.
    """

    def __init__(
        self, reader: PcmReader, new_decoder: Callable[[], OnlineDecoder], builder: ResultBuilder
    ) -> None:
        self._reader, self._new_decoder, self._builder = reader, new_decoder, builder
        self._decoders = [new_decoder()]  # one for each channel that is taken by itself
        self._timed_out: set[int] = set()  # those channels on which nothing has been said since
        self._is_finished = False

    @property
    def partial(self) -> str:
        """The likeliest words of the utterance under way. They may change, or be rejected."""
        if self._is_finished:
            return ""
        written = self._builder.grammar.graph.words
        return join_words(
            written[word] for online in self._decoders for word in online.utterance.words_so_far()
        )

    @property
    def duration(self) -> float:
        """Seconds of audio so far."""
        return self._decoders[0].duration

    @property
    def keyword(self) -> str | None:
        """With a spotter, the one whose command it is waiting for or hearing."""
        return next((online.keyword for online in self._decoders if online.keyword), None)

    def feed(self, audio: bytes | np.ndarray) -> list[Result]:
        """Take bytes, cut anywhere, or an array of samples. Gives the utterances that have now ended."""
        self._check_open()
        return self._decode(self._reader.feed(audio), OnlineDecoder.feed)

    def finish(self) -> list[Result]:
        """End the stream, and give the last utterance, if one was under way."""
        self._check_open()
        self._is_finished = True
        results = self._decode(self._reader.flush(), lambda online, rest: online.decode([rest]))
        if not results and self._reader.warnings:  # Audio in the wrong encoding may pass for one long pause.
            return [self._with_warnings(self._builder.empty(self.duration))]
        return results

    def _decode(
        self, samples: Floats, step: Callable[[OnlineDecoder, Floats], Iterable[Utterance]]
    ) -> list[Result]:
        if self._reader.channel != "each":
            return [self._result(utterance) for utterance in step(self._decoders[0], samples)]
        count = len(channels := by_channel(samples, len(self._decoders)))
        self._decoders += [self._new_decoder() for _ in range(count - len(self._decoders))]
        results, time_outs = [], []
        for number, online in enumerate(self._decoders):
            for utterance in step(online, channels[number]):
                if utterance.keyword or not utterance.timed_out:
                    self._timed_out.discard(number)
                    results.append(on_channel(self._result(utterance), number))
                elif len(timed_out := self._timed_out | {number}) < count or self._others_speak(number):
                    self._timed_out = timed_out
                else:
                    self._timed_out = set()
                    time_outs.append(self._result(utterance))
        return in_order_of_time(results) + time_outs

    def _others_speak(self, channel: int) -> bool:
        others = self._decoders[:channel] + self._decoders[channel + 1 :]
        return not all(online.utterance.is_all_pause() for online in others)

    def _result(self, utterance: Utterance) -> Result:
        builder = self._builder
        if utterance.timed_out:
            timeout = self._decoders[0].endpointing.no_speech_timeout
            result: Result = builder.no_speech(self.duration, timeout)
        else:
            result = builder.build(utterance, self.duration)
            result = join_results([result], alternatives=builder.alternatives)
        return replace(self._with_warnings(result), keyword=utterance.keyword)

    def _with_warnings(self, result: Result) -> Result:
        return replace(result, warnings=self._reader.warnings + result.warnings)

    def _check_open(self) -> None:
        if self._is_finished:
            raise InputError("the stream has been finished; start another with listen()")
