"""Audio that is still arriving: bytes cut anywhere, perhaps after a WAV header, to samples at one rate."""

import struct
from collections.abc import Iterator
from io import BufferedIOBase

import numpy as np
import soxr

from engine.audio.channels import Channel, check_channel, pick_channel
from engine.audio.encoding_check import EncodingCheck, is_gsm
from engine.audio.encodings import PcmDecoder, PcmFormat
from engine.audio.formats import identify, refuse_mistakes
from engine.audio.mixing import LiveMixer
from engine.audio.reader import read_audio
from engine.audio.track import as_floats, bad_audio, check_range, check_shape
from engine.util.arrays import Floats
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits

_MARK_BYTES = 64  # enough to tell a format by
_INTEGERS, _FLOATS, _EXTENSIBLE = 1, 3, 0xFFFE  # WAV's format tags
_TELEPHONE_TAGS = {6: "alaw", 7: "mulaw", 0x31: "gsm_ms", 0x65: "g722", 0x28F: "g722"}
_LONGEST_HEADER = 1 << 20
_PIPE_HEAD, _BLOCK = 1 << 10, 1 << 16  # bytes
_NO_SAMPLES = np.zeros(0, np.float32)


class PcmReader:
    """Gives the same samples however the bytes are cut. A WAV header at the start overrides `source`.

    They are mono; or, if `channel` is `each`, of shape (frames, channels) unless there are none.
    """

    def __init__(
        self,
        source: PcmFormat | None,
        rate: int,
        limits: Limits = DEFAULT_LIMITS,
        channel: Channel | None = None,
    ) -> None:
        check_channel(channel)
        self.rate, self._limits, self.channel = rate, limits, channel
        self._decoder = self._decoder_for(source) if source else None
        self._check = EncodingCheck(source.encoding) if source else None
        self._channels = 0  # that `each` has found
        self._unread = b""  # part of a header, or of a frame
        self._may_have_header = True
        self._mixer: LiveMixer | None = None
        self._resampler: soxr.ResampleStream | None = None

    @property
    def format(self) -> PcmFormat:
        return self._current_decoder().format

    @property
    def warnings(self) -> list[str]:
        """That the bytes so far are plainly in another encoding, if they are."""
        return [warning] if self._check and (warning := self._check.warning()) else []

    def early_warning(self) -> str:
        """The same, or nothing: cheap enough for every frame, but it may come some kilobytes later."""
        return self._check.early_warning() if self._check else ""

    def feed(self, audio: bytes | np.ndarray) -> Floats:
        """An array has the shape (frames,) or (frames, channels)."""
        if not isinstance(audio, np.ndarray):
            return self._feed_bytes(audio)
        if audio.dtype.str[1:] not in ("i2", "i4", "f4", "f8") or audio.ndim not in (1, 2):
            raise bad_audio(
                "samples must be floats, int16 or int32, of shape (frames,) or (frames, channels)"
            )
        if audio.ndim == 2:
            check_shape(round(self.format.rate), audio.shape[1], self._limits)
        return self._convert(audio)

    def blocks(self, data: bytes) -> Iterator[Floats]:
        """`feed`, a little at a time: at a low rate, a large message would swell many times over."""
        for start in range(0, len(data), _BLOCK):
            yield self.feed(data[start : start + _BLOCK])

    def flush(self) -> Floats:
        """What the mixer and the resampler still hold. More audio may follow, with a header of its own."""
        rest = (
            self._resample(self._flush_mixer(), last=True) if self._mixer or self._resampler else _NO_SAMPLES
        )
        self._resampler, self._may_have_header = None, True
        return rest

    def _decoder_for(self, source: PcmFormat) -> PcmDecoder:
        check_shape(round(source.rate), source.channels, self._limits, "sample_rate")
        return PcmDecoder(source)

    def _feed_bytes(self, data: bytes) -> Floats:
        self._unread += data
        if self._may_have_header and not self._pass_header():
            return _NO_SAMPLES
        whole = len(self._unread) - len(self._unread) % self.format.block_bytes
        data, self._unread = self._unread[:whole], self._unread[whole:]
        if self._check:
            self._check.feed(data)
        return self._convert(self._current_decoder().decode(data))

    def _pass_header(self) -> bool:
        """False while it is too early to tell where the samples start."""
        if len(head := self._unread[:_MARK_BYTES]) < _MARK_BYTES:
            return False
        if not (name := identify(head)):
            refuse_mistakes(head)
        elif name != "WAV" or not head.startswith(b"RIFF"):
            raise bad_audio(
                f"this {name} file cannot be streamed; send 16-bit PCM or plain WAV, or upload it"
            )
        else:
            if not (header := _read_wav_header(self._unread)):
                return False
            source, length = header
            self._decoder, self._check, self._unread = self._decoder_for(source), None, self._unread[length:]
        self._may_have_header = False
        return True

    def _current_decoder(self) -> PcmDecoder:
        if self._decoder is None:
            raise bad_audio("audio without a WAV header needs its sample rate", "sample_rate")
        return self._decoder

    def _convert(self, samples: np.ndarray) -> Floats:
        if not samples.size:
            return _NO_SAMPLES
        if samples.dtype.kind == "f":
            check_range(samples, lambda: "".join(self.warnings))
        samples = samples if samples.dtype == np.float32 else as_floats(samples)
        return self._resample(self._mix(samples.reshape(len(samples), -1)))

    def _mix(self, samples: Floats) -> Floats:
        channels = samples.shape[1]
        if self.channel == "each":
            if channels != (self._channels or channels):
                raise bad_audio(f"the audio changed from {self._channels} channels to {channels}")
            self._channels = channels
            return samples
        if self.channel is not None:
            return pick_channel(samples, self.channel).ravel()
        if self._mixer and self._mixer.channels != channels:
            return np.concatenate((self._flush_mixer(), self._mix(samples)))
        if channels == 1:
            return samples.ravel()
        self._mixer = self._mixer or LiveMixer(channels, self.format.rate)
        return self._mixer.mix(samples)

    def _flush_mixer(self) -> Floats:
        mixer, self._mixer = self._mixer, None
        return mixer.flush() if mixer else _NO_SAMPLES

    def _resample(self, samples: Floats, *, last: bool = False) -> Floats:
        if self.format.rate == self.rate:
            return samples
        if self._channels:
            samples = samples.reshape(-1, self._channels)
        self._resampler = self._resampler or soxr.ResampleStream(
            self.format.rate, self.rate, self._channels or 1
        )
        return self._resampler.resample_chunk(samples, last=last)


def by_channel(samples: Floats, known: int) -> Floats:
    """A row for each channel of a reader's samples. Those of one dimension are shared among the `known`."""
    return np.ascontiguousarray(samples.reshape(-1, samples.shape[1] if samples.ndim == 2 else known).T)


def read_pipe(
    pipe: BufferedIOBase,
    rate: int,
    *,
    raw_rate: int | None = None,
    encoding: str | None = None,
    channel: Channel | None = None,
    limits: Limits = DEFAULT_LIMITS,
    warnings: list[str] | None = None,
) -> Iterator[Floats]:
    """Yield raw audio and plain WAV as they arrive. Any other format is read to its end first.

    `warnings` is added to as soon as there is cause, since a pipe may never end.
    """
    head, warnings = pipe.read(_PIPE_HEAD), [] if warnings is None else warnings
    source = (
        PcmFormat.stated(None, "gsm")
        if not encoding and is_gsm(head)
        else PcmFormat.stated(raw_rate, encoding)
    )
    reader = PcmReader(source, rate, limits, channel)
    try:
        first = reader.feed(head) if len(head) == _PIPE_HEAD else None
    except InputError as error:
        # The pipe's end would change nothing.
        if error.param == "channel" or (source and not identify(head)):
            raise
        first = None
    if first is None:
        yield from read_audio(
            head + pipe.read(),
            rate,
            channel=channel,
            raw_rate=raw_rate,
            encoding=encoding,
            limits=limits,
            warnings=warnings,
        )
        return
    yield first
    warnings += reader.warnings
    while data := pipe.read1(_BLOCK):
        samples = reader.feed(data)
        warnings += [warning for warning in reader.warnings if warning not in warnings]
        yield samples
    yield reader.flush()


def _read_wav_header(data: bytes) -> tuple[PcmFormat, int] | None:
    """The format and the header's length, once it is all there. A live writer cannot know the sound's."""
    place, description = 12, b""
    while place + 8 <= len(data):
        name, length = struct.unpack_from("<4sI", data, place)
        place += 8
        if name == b"data":
            return _read_wav_format(description), place
        if name == b"fmt ":
            description = data[place : place + length]
        place += length + length % 2
        if place > _LONGEST_HEADER:
            raise bad_audio("the WAV header is damaged: it never comes to the sound")
    return None


def _read_wav_format(description: bytes) -> PcmFormat:
    if len(description) < 16:
        raise bad_audio("the WAV header is damaged: it gives no format")
    tag, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", description)
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(description[24:26], "little")
    if encoding := _TELEPHONE_TAGS.get(tag):
        return PcmFormat(16_000 if encoding == "g722" else rate, encoding, channels)
    if tag not in (_INTEGERS, _FLOATS):
        raise bad_audio(
            f"the WAV file is compressed in a way that cannot be streamed (format {tag}); upload it"
        )
    return PcmFormat.linear(rate, (bits + 7) // 8, channels, is_float=tag == _FLOATS)
