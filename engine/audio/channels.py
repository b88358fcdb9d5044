"""Taking one channel of several, in place of their mix."""

from collections.abc import Iterator
from numbers import Integral
from typing import Literal

import numpy as np

from engine.audio.track import Block
from engine.util.errors import InputError

Channel = int | Literal["each"]
"""Counted from 0."""


def check_channel(channel: object) -> None:
    if channel not in (None, "each") and not _is_index(channel):
        raise bad_channel("channel must be a number from 0, or each")


def pick_channel(samples: np.ndarray, channel: int) -> np.ndarray:
    """From shape (frames, channels) to (frames, 1)."""
    count = samples.shape[1]
    if not 0 <= channel < count:
        has = "only channel 0" if count == 1 else f"channels 0 to {count - 1}"
        raise bad_channel(f"there is no channel {channel}: the audio has {has}")
    return np.ascontiguousarray(samples[:, channel : channel + 1])


def follow_channel(blocks: Iterator[Block], channel: int) -> Iterator[Block]:
    """Where recordings were joined and a later one lacks the channel, it is silent, so that times hold."""
    for number, (samples, rate, _) in enumerate(blocks):
        if number and channel >= samples.shape[1]:
            yield Block(np.zeros((len(samples), 1), np.float32), rate)
        else:
            yield Block(pick_channel(samples, channel), rate)


def bad_channel(message: str) -> InputError:
    return InputError(message, param="channel", code="bad_channel")


def _is_index(channel: object) -> bool:
    return isinstance(channel, Integral) and not isinstance(channel, bool) and int(channel) >= 0
