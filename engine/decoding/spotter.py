"""Audio and keywords to the times at which those were said."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from engine.audio.channels import Channel
from engine.audio.encodings import Encoding, PcmFormat
from engine.audio.pcm import PcmReader, by_channel
from engine.audio.reader import AudioSource, read_channels
from engine.decoding.result import ChannelDetection, Detection, SpotResult
from engine.decoding.spotting.detector import Detector, KeywordSet
from engine.decoding.spotting.keywords import read_keywords
from engine.decoding.spotting.scoring import confidence
from engine.features.cepstra import Analyser
from engine.features.pipeline import FeaturePipeline
from engine.language.g2p.lexicon import read_lexicon
from engine.model.model import Model
from engine.util.arrays import Floats
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits
from engine.util.warnings import abridge

_NO_SAMPLES = np.zeros(0, np.float32)


class Spotter:
    """Keywords compiled for a model. Build one and use it many times, from any number of threads.

    `keywords` are phrases: one a line in a text or a file's bytes, or in a list. A higher `sensitivity`, from
    0 to 1, misses fewer and raises more false alarms. `limits` bound the `lexicon`, and each recording.
    """

    def __init__(
        self,
        model: Model,
        keywords: str | bytes | Sequence[str],
        *,
        sensitivity: float = 0.5,
        lexicon: str | bytes | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        if not 0 <= sensitivity <= 1:
            raise InputError("sensitivity must be from 0 to 1", param="sensitivity", code="bad_sensitivity")
        self.model, self.sensitivity, self.limits = model, sensitivity, limits
        warnings: list[str] = []
        pronouncer = model.pronouncer(read_lexicon(lexicon, warnings, limits=limits) if lexicon else None)
        found = read_keywords(keywords, model, pronouncer, warnings)
        self.keywords = tuple(keyword.text for keyword in found)
        self._set = KeywordSet(model, found, sensitivity)
        self.all_warnings = warnings + pronouncer.warnings() + self._set.second_pass.warnings()
        self.warnings = abridge(self.all_warnings)

    def spot(
        self,
        audio: AudioSource,
        *,
        sample_rate: int | None = None,
        encoding: Encoding | None = None,
        channel: Channel | None = None,
    ) -> SpotResult:
        """Every keyword in a recording, in order of time. The arguments are as `Recognizer.recognize` has."""
        warnings: list[str] = []
        detections: list[Detection] = []
        channels = read_channels(
            audio,
            self.model.front_end.sample_rate,
            channel,
            raw_rate=sample_rate,
            encoding=encoding,
            limits=self.limits,
            warnings=warnings,
        )
        for number, blocks in enumerate(channels):
            online = _OnlineSpotter(self._set, number if channel == "each" else None)
            for samples in blocks:
                detections += online.feed(samples)
            detections += online.feed(_NO_SAMPLES, last=True)
        return SpotResult(
            detections=_in_order_of_time(detections),
            duration=online.duration,
            model=self.model.id,
            warnings=self.warnings + warnings,
        )

    def listen(
        self,
        sample_rate: float | None = None,
        *,
        encoding: Encoding | None = None,
        channel: Channel | None = None,
    ) -> "SpotStream":
        """Start to spot keywords in live audio, for as long as it lasts."""
        source, rate = PcmFormat.stated(sample_rate, encoding), self.model.front_end.sample_rate
        return SpotStream(PcmReader(source, rate, self.limits, channel), self._set)


class SpotStream:
    """Made by `Spotter.listen`, for one thread at a time. It needs no closing."""

    def __init__(self, reader: PcmReader, keywords: KeywordSet) -> None:
        self._reader, self._keywords = reader, keywords
        self._channels = [_OnlineSpotter(keywords, 0 if reader.channel == "each" else None)]
        self._is_finished = False

    @property
    def duration(self) -> float:
        """Seconds of audio so far."""
        return self._channels[0].duration

    @property
    def warnings(self) -> list[str]:
        """About the audio so far, such as that it seems to be in another encoding."""
        return list(self._reader.warnings)

    def feed(self, audio: bytes | np.ndarray) -> list[Detection]:
        """Take bytes, cut anywhere, or an array of samples. Gives the keywords that have now been found."""
        self._check_open()
        return self._spot(self._reader.feed(audio), last=False)

    def finish(self) -> list[Detection]:
        """End the stream, and give any keyword at its very end."""
        self._check_open()
        self._is_finished = True
        return self._spot(self._reader.flush(), last=True)

    def _spot(self, samples: Floats, *, last: bool) -> list[Detection]:
        if self._reader.channel != "each":
            return self._channels[0].feed(samples, last=last)
        count = len(channels := by_channel(samples, len(self._channels)))
        self._channels += [_OnlineSpotter(self._keywords, n) for n in range(len(self._channels), count)]
        each = zip(self._channels, channels, strict=True)
        return _in_order_of_time(found for online, own in each for found in online.feed(own, last=last))

    def _check_open(self) -> None:
        if self._is_finished:
            raise InputError("the stream has been finished; start another with listen()")


class _OnlineSpotter:
    """One channel's samples, at the model's rate, to its detections."""

    def __init__(self, keywords: KeywordSet, channel: int | None) -> None:
        self._front_end, self._scorer, self._channel = keywords.front_end, keywords.model.scorer, channel
        self._analyser, self._features = Analyser(self._front_end), FeaturePipeline(self._front_end)
        self._detector, self._samples = Detector(keywords), 0
        self._waiting = _NO_SAMPLES

    @property
    def duration(self) -> float:
        return round(self._samples / self._front_end.sample_rate, 3)

    def feed(self, samples: Floats, *, last: bool = False) -> list[Detection]:
        self._samples += len(samples)
        self._waiting = np.concatenate((self._waiting, samples))
        detector, front_end = self._detector, self._front_end
        if detector.can_wait(len(self._waiting)) and not last:
            return []
        statics, self._waiting = self._analyser.feed(self._waiting), _NO_SAMPLES
        hits = detector.feed(self._scorer.shortlist(self._features.feed(statics, last=last)), last=last)
        detection = Detection if self._channel is None else partial(ChannelDetection, channel=self._channel)
        return [
            detection(
                hit.keyword.text,
                front_end.seconds(hit.start),
                front_end.seconds(hit.end),
                confidence(hit.score),
            )
            for hit in filter(detector.is_new, hits)
        ]


def _in_order_of_time(detections: Iterable[Detection]) -> list[Detection]:
    return sorted(detections, key=lambda detection: detection.start)
