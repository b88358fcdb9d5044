"""A socket that has keywords and no grammar."""

import numpy as np

from engine import Channel, Detection, Result, Segment, Spotter, Word
from engine.internal import on_channel


class KeywordStream:
    """As a `Stream` of samples at the model's rate, in which each detection is an utterance of one word."""

    partial = ""

    def __init__(self, spotter: Spotter, channel: Channel | None) -> None:
        self._model = spotter.model.id
        self._stream = spotter.listen(spotter.model.front_end.sample_rate, channel=channel)

    @property
    def duration(self) -> float:
        return self._stream.duration

    def feed(self, samples: np.ndarray) -> list[Result]:
        return list(map(self._result, self._stream.feed(samples)))

    def finish(self) -> list[Result]:
        return list(map(self._result, self._stream.finish()))

    def _result(self, found: Detection) -> Result:
        result = Result(
            text=found.keyword,
            keyword=found.keyword,
            matched=True,
            confidence=found.confidence,
            words=[Word(found.keyword, found.start, found.end, found.confidence)],
            segments=[Segment(found.start, found.end, found.keyword, found.confidence, {})],
            duration=self.duration,
            model=self._model,
        )
        return result if found.channel is None else on_channel(result, found.channel)
