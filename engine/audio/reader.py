"""The one place where audio comes in: a file of any format, rate and channel count, to mono at one rate."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from itertools import groupby
from typing import TypedDict, Unpack

import numpy as np
import soxr

from engine.audio.channels import Channel, check_channel, follow_channel
from engine.audio.encoding_check import is_gsm
from engine.audio.encodings import PcmFormat
from engine.audio.formats import HEAD_BYTES, identify, is_text, refuse_mistakes
from engine.audio.headers import read_header
from engine.audio.mixing import Mixer
from engine.audio.plain import PlainTrack
from engine.audio.raw import RawTrack, refuse_undescribed
from engine.audio.samples import ArrayTrack
from engine.audio.sndfile import SndfileTrack
from engine.audio.source import AudioFile, FileSource, open_file
from engine.audio.track import Block, Track, bad_audio, check_range, check_shape, too_long
from engine.util.arrays import Floats
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits

AudioSource = FileSource | np.ndarray
"""A file's content, its path, the open file; or samples, of shape (frames,) or (frames, channels)."""


class _Options(TypedDict, total=False):
    """Of `read_audio`."""

    raw_rate: int | None
    encoding: str | None
    span: tuple[float, float] | None
    limits: Limits
    warnings: list[str] | None


def read_audio(
    source: AudioSource | AudioFile,
    rate: int,
    *,
    raw_rate: int | None = None,
    encoding: str | None = None,
    channel: Channel | None = None,
    span: tuple[float, float] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    warnings: list[str] | None = None,
) -> Iterator[Floats]:
    """Yield mono samples at `rate`, a few seconds at a time.

    `raw_rate` is that of an array or of headerless audio, whose `encoding` is 16-bit PCM by default.
    Channels are mixed, unless `channel` picks one; `each` keeps them all, in the shape (frames, channels).
    `span` chooses a part of the file, in seconds. `warnings` is added to after the last samples.
    """
    check_channel(channel)
    if channel == "each":
        options = _Options(raw_rate=raw_rate, encoding=encoding, span=span, limits=limits, warnings=warnings)
        with _each_channel(source, rate, options) as readers:
            yield from map(np.column_stack, zip(*readers, strict=True))
        return
    start, end = span or (0, math.inf)
    with _open_track(source, raw_rate, encoding, limits, seeks=start > 0) as (track, is_cut_short):
        if end - start > limits.audio_seconds and track.lasts_over(start + limits.audio_seconds):
            raise too_long(limits)
        excerpt, mixer = _Excerpt(end - start, limits), Mixer()
        blocks = track.blocks(start) if channel is None else follow_channel(track.blocks(start), channel)
        for source_rate, alike in groupby(excerpt.take(blocks), lambda block: block.rate):
            yield from _resample(map(mixer.mix, alike), source_rate, rate)

    is_spoilt = (is_cut_short or track.is_damaged) and not excerpt.is_complete
    if not excerpt.seconds:
        if start:
            raise bad_audio("the audio file ends before that time")
        cause = "; it is cut short or damaged" if is_spoilt else ""
        raise bad_audio(f"the audio file has a header but no sound{cause}")
    if isinstance(track, RawTrack) and track.warning and warnings is not None:
        warnings.append(track.warning)
    if is_spoilt and warnings is not None:
        fault = "cut short" if is_cut_short else "cut short or damaged"
        warnings.append(f"the audio file is {fault}; {excerpt.seconds:.2f} s of it could be read")


def read_channels(
    source: AudioSource | AudioFile, rate: int, channel: Channel | None, **options: Unpack[_Options]
) -> Iterator[Iterator[Floats]]:
    """Mono audio: once, or for `each`, channel by channel. Use up one before taking the next."""
    if channel == "each":
        with _each_channel(source, rate, options) as readers:
            yield from readers
    else:
        yield read_audio(source, rate, channel=channel, **options)


@contextmanager
def _each_channel(
    source: AudioSource | AudioFile, rate: int, options: _Options
) -> Iterator[list[Iterator[Floats]]]:
    """They share the limit on length, since each costs as much as a recording."""
    with nullcontext(source) if isinstance(source, np.ndarray) else open_file(source) as audio:
        limits, raw_rate = options.get("limits", DEFAULT_LIMITS), options.get("raw_rate")
        count = count_channels(audio, raw_rate=raw_rate, encoding=options.get("encoding"), limits=limits)
        first: _Options = {**options, "limits": replace(limits, audio_seconds=limits.audio_seconds / count)}
        later: _Options = {**first, "warnings": None}  # They are about the file, and would be the same again.
        yield [read_audio(audio, rate, channel=i, **(later if i else first)) for i in range(count)]


def count_channels(
    source: AudioSource | AudioFile,
    *,
    raw_rate: int | None = None,
    encoding: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> int:
    """At the recording's start. One with no sound has 1, and reading it will say what is wrong."""
    with _open_track(source, raw_rate, encoding, limits) as (track, _):
        return next((block.samples.shape[1] for block in track.blocks(0)), 1)


@contextmanager
def _open_track(
    source: AudioSource | AudioFile,
    raw_rate: int | None,
    encoding: str | None,
    limits: Limits,
    *,
    seeks: bool = False,
) -> Iterator[tuple[Track, bool]]:
    """The track, and whether its header promises more than the file holds."""
    raw = PcmFormat.stated(raw_rate, encoding)
    if isinstance(source, np.ndarray):
        yield ArrayTrack(source, raw_rate, limits), False
        return
    with open_file(source) as file:
        if file.size < 2:
            raise bad_audio("the audio file is empty")
        audio_format = identify(head := file.at(0, HEAD_BYTES))
        if not audio_format:
            refuse_mistakes(head)
            if encoding is None and is_gsm(head):  # The marks on its frames are as good as a header.
                raw = PcmFormat.stated(None, "gsm")
            if encoding and not raw:
                raise bad_audio(f"audio in {encoding} needs its sample rate", "sample_rate")
        header = read_header(file, audio_format)
        if seeks and audio_format == "MP3":  # libsndfile takes four times as long, and prints false errors.
            header = header._replace(suits_sndfile=False)
        if raw and not audio_format:
            yield RawTrack(file, raw, limits), False
        elif header.plain:
            check_shape(header.plain.rate, 1, limits)
            yield PlainTrack(file, header.plain), header.is_cut_short
        elif header.suits_sndfile and (track := SndfileTrack.open(file, limits)):
            with closing(track):
                yield track, header.is_cut_short
        else:
            from engine.audio.ffmpeg import FfmpegTrack  # FFmpeg is large, and most audio never needs it.

            try:
                decoded = FfmpegTrack(file, limits)
            except InputError:
                if not (audio_format or is_text(head)):
                    refuse_undescribed(file)
                raise
            yield decoded, header.is_cut_short


class _Excerpt:
    """Takes the seconds wanted from a track. It counts and checks what is decoded, whatever a header said."""

    def __init__(self, wanted: float, limits: Limits) -> None:
        self._wanted, self._limits = wanted, limits
        self.seconds = 0.0
        self.is_complete = False

    def take(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for samples, rate, is_16_bit in blocks:
            remaining = round((self._wanted - self.seconds) * rate, 0)
            self.is_complete = bool(remaining <= len(samples))
            samples = samples[: int(remaining)] if self.is_complete else samples
            self.seconds += len(samples) / rate
            if self.seconds > self._limits.audio_seconds + 0.5 / rate:
                raise too_long(self._limits)
            if len(samples):
                if not is_16_bit:
                    check_range(samples)
                yield Block(samples, rate, is_16_bit)
            if self.is_complete:
                return


def _resample(blocks: Iterator[Floats], source_rate: int, rate: int) -> Iterator[Floats]:
    if source_rate == rate:
        yield from blocks
        return
    resampler = soxr.ResampleStream(source_rate, rate, 1, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(block)
    yield resampler.resample_chunk(np.empty(0, np.float32), last=True)
