"""Sound as a decoder gives it, and the checks that all of it passes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from engine.util.arrays import Floats
from engine.util.errors import InputError
from engine.util.limits import Limits, too_large

LOWEST_RATE = 2_000
LOUDEST = 2.0**31  # Some programs write integers' values as floats.
_BLOCK_SECONDS = 10
_LARGEST_BLOCK = 1 << 21  # samples, over all channels


class Block(NamedTuple):
    samples: Floats  # (frames, channels)
    rate: int  # Like the channels, it may change where recordings were joined.
    is_16_bit: bool = False  # for certain, so that it needs no check of its range, and no gain


class Track(Protocol):
    is_damaged: bool  # known once its blocks have been read

    def lasts_over(self, seconds: float) -> bool:
        """As far as the file tells without being decoded."""

    def blocks(self, start: float) -> Iterator[Block]:
        """From `start` seconds on. None is empty."""


def block_frames(rate: int, channels: int) -> int:
    return min(_BLOCK_SECONDS * rate, _LARGEST_BLOCK // channels)


def as_floats(samples: np.ndarray) -> Floats:
    """With an integer type's full scale at 1."""
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):  # The reader refuses what does not fit.
            return samples.astype(np.float32)
    floats = np.multiply(samples, np.float32(2.0 ** (1 - 8 * samples.itemsize)), dtype=np.float32)
    return floats - np.float32(1) if samples.dtype.kind == "u" else floats


def check_shape(rate: int, channels: int, limits: Limits, rate_param: str = "file") -> None:
    if rate < LOWEST_RATE:
        raise bad_audio(
            f"the sample rate is {rate} Hz, below the {LOWEST_RATE:,} that speech needs", rate_param
        )
    if rate > limits.sample_rate:
        raise too_large(
            f"the sample rate is {rate:,} Hz, over the limit of {limits.sample_rate:,}", rate_param
        )
    if channels > limits.channels:
        raise too_large(f"the audio has {channels:,} channels, over the limit of {limits.channels:,}", "file")


def check_range(samples: np.ndarray, cause: Callable[[], str] = str) -> None:
    """`cause` may know a better message."""
    if not -LOUDEST <= samples.min() <= samples.max() <= LOUDEST:
        raise bad_audio(cause() or "the audio holds samples that are NaN, infinite or far out of range")


def too_long(limits: Limits) -> InputError:
    return too_large(f"the audio is longer than the limit of {limits.audio_seconds:,g} s; divide it", "file")


def bad_audio(message: str, param: str = "file") -> InputError:
    return InputError(message, param=param, code="bad_audio")
