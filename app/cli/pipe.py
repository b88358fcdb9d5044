"""Standard input, recognized or searched while it is still being written."""

import sys
from collections.abc import Callable, Iterator
from io import BufferedReader
from typing import TypeVar, cast

import numpy as np

from app.cli.terminal import print_status, warn
from engine import Channel, Detection, NoSpeech, Recognizer, Result, Spotter, Stream
from engine.internal import read_audio, read_pipe

_Found = TypeVar("_Found")


def follow_pipe(
    stream: Stream,
    recognizer: Recognizer,
    raw_rate: int | None,
    encoding: str | None,
    channel: Channel | None,
) -> Iterator[Result]:
    """The utterances that match, as they end. If none does, one unmatched result, as a file would give."""
    has_matched, warnings = False, list[str]()
    blocks = _read_input(recognizer, raw_rate, encoding, channel, warnings)
    for result in _follow(stream.feed, stream.finish, blocks, warnings):
        if isinstance(result, NoSpeech):
            print_status(f"-: {result.warnings[-1]}")
            break
        if result.matched:
            has_matched = True
            yield result
        else:
            print_status("-: no match")
    if not has_matched:
        yield Result(
            duration=stream.duration, model=recognizer.model.id, warnings=recognizer.warnings + warnings
        )


def spot_pipe(
    spotter: Spotter, raw_rate: int | None, encoding: str | None, channel: Channel | None
) -> Iterator[Detection]:
    each: Channel | None = "each" if channel == "each" else None  # The pipe's reader picks a single one.
    stream, warnings = spotter.listen(spotter.model.front_end.sample_rate, channel=each), list[str]()
    blocks = _read_input(spotter, raw_rate, encoding, channel, warnings)
    return _follow(stream.feed, stream.finish, blocks, warnings)


def _read_input(
    listener: Recognizer | Spotter,
    raw_rate: int | None,
    encoding: str | None,
    channel: Channel | None,
    warnings: list[str],
) -> Iterator[np.ndarray]:
    source, rate = cast(BufferedReader, sys.stdin.buffer), listener.model.front_end.sample_rate
    read = read_audio if source.seekable() else read_pipe  # The shell may have given us a file.
    return read(
        source,
        rate,
        channel=channel,
        raw_rate=raw_rate,
        encoding=encoding,
        limits=listener.limits,
        warnings=warnings,
    )


def _follow(
    feed: Callable[[np.ndarray], list[_Found]],
    finish: Callable[[], list[_Found]],
    blocks: Iterator[np.ndarray],
    warnings: list[str],
) -> Iterator[_Found]:
    told = 0
    for samples in blocks:
        warn(f"-: {warning}" for warning in warnings[told:])
        told = len(warnings)
        yield from feed(samples)
    warn(f"-: {warning}" for warning in warnings[told:])
    yield from finish()
