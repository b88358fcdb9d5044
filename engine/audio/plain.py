"""16-bit mono PCM in a WAV: so common, and so simple, that opening a decoder would be a waste."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.audio.source import AudioFile
from engine.audio.track import Block, as_floats, block_frames


class PlainSamples(NamedTuple):
    offset: int  # bytes
    frames: int
    rate: int


class PlainTrack:
    is_damaged = False

    def __init__(self, file: AudioFile, samples: PlainSamples) -> None:
        self._file, self._samples = file, samples

    def lasts_over(self, seconds: float) -> bool:
        return self._samples.frames > seconds * self._samples.rate

    def blocks(self, start: float) -> Iterator[Block]:
        offset, frames, rate = self._samples
        for first in range(round(min(start * rate, frames)), frames, size := block_frames(rate, 1)):
            content = self._file.at(offset + 2 * first, 2 * min(size, frames - first))
            samples = np.frombuffer(content, "<i2", len(content) // 2)[:, None]
            yield Block(as_floats(samples), rate, is_16_bit=True)
