"""Audio as files, headerless and live; and the address of a socket."""

import io
from typing import get_args

import av
import numpy as np

from app.protocols.vosk.address import Address
from app.protocols.vosk.config import Config
from engine import Encoding
from engine.audio.encodings import PcmFormat
from engine.audio.pcm import PcmReader
from engine.audio.reader import read_audio
from tests.engine.audio.recordings import (
    AMR,
    RATE,
    SPEECH,
    encode,
    g722,
    headerless,
    with_flac_length,
)
from tests.fuzzing.targets.target import LIMITS, Target

_PART = SPEECH[RATE // 2 : RATE // 2 + 2400]


def audio(content):
    count = 0
    for samples in read_audio(content, RATE, limits=LIMITS, warnings=[]):
        assert samples.dtype == np.float32 and samples.ndim == 1 and np.isfinite(samples).all()
        count += len(samples)
    assert count <= (LIMITS.audio_seconds + 1) * RATE


def raw_audio(content):
    """The first byte chooses the encoding."""
    encoding = get_args(Encoding)[content[:1].ljust(1)[0] % 7]
    rate = None if encoding == "g722" else 8000
    for samples in read_audio(
        content[1:], RATE, raw_rate=rate, encoding=encoding, limits=LIMITS, warnings=[]
    ):
        assert samples.dtype == np.float32 and np.isfinite(samples).all()


def live_audio(content):
    """The first byte chooses the encoding and the channel, and the second how the rest is cut."""
    choice, size, data = *content[:2].ljust(2), content[2:]
    source = PcmFormat.stated(8000, get_args(Encoding)[choice % 7])
    reader = PcmReader(source, RATE, LIMITS, (None, 0, "each")[choice // 7 % 3])
    for start in range(0, len(data), step := 50 + size):
        samples = reader.feed(data[start : start + step])
        assert samples.dtype == np.float32 and np.isfinite(samples).all()
    assert np.isfinite(reader.flush()).all() and len(reader.warnings) <= 1


def address(content):
    Config().updated(Address.parse(content).config)


def _raw_recordings(after_choice=b""):
    return [bytes([i]) + after_choice + headerless(name, _PART) for i, name in enumerate(get_args(Encoding))]


def _live_recordings():
    both = np.column_stack((_PART, _PART))
    wavs = [encode(_PART, subtype="GSM610"), g722(_PART, "wav"), encode(both, subtype="ULAW")]
    return _raw_recordings(b"\x09") + [b"\x0e\x09" + wav for wav in wavs]


def _recordings():
    clip = SPEECH[RATE:][:800]
    files = [
        encode(clip, kind) for kind in ("WAV", "RF64", "W64", "AIFF", "AU", "CAF", "NIST", "FLAC", "MP3")
    ]
    files += [encode(np.c_[clip, -clip], subtype="FLOAT"), encode(clip, "OGG", "OPUS"), AMR[:326]]
    files.append(with_flac_length(encode(clip, "FLAC"), 0))
    for container, codec in (("webm", "libopus"), ("mp4", "aac")):
        with av.open(
            file := io.BytesIO(), "w", container, container_options={"fflags": "bitexact"}
        ) as output:
            stream = output.add_stream(codec, RATE, layout="mono")
            frame = av.AudioFrame.from_ndarray(clip[None], "flt", "mono")
            frame.sample_rate = RATE
            output.mux([*stream.encode(frame), *stream.encode(None)])
        files.append(file.getvalue())
    return files


TARGETS = {
    "audio": Target(audio, _recordings()),
    "raw_audio": Target(raw_audio, _raw_recordings()),
    "live_audio": Target(live_audio, _live_recordings()),
    "address": Target(
        address,
        [
            b"sample_rate=8000.0&channel=each&words=0&phrase_list=a+b&phrase_list=%C3%A9",
            b'phrase_list=["a"]&modle=x',
        ],
    ),
}
