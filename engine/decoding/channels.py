"""The results of channels that were each decoded by itself, as one."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from statistics import fmean

from engine.decoding.result import ChannelSegment, Result, Word
from engine.language.text.unspaced import join_words, word_counts


def on_channel(result: Result, channel: int) -> Result:
    return replace(
        result, segments=[ChannelSegment(**vars(each), channel=channel) for each in result.segments]
    )


def in_order_of_time(utterances: Iterable[Result]) -> list[Result]:
    """By their starts. Those that were not matched have none, and come first."""
    return sorted(utterances, key=lambda result: result.segments[0].start if result.segments else -1)


def merge_alignments(results: Sequence[Result]) -> Result:
    """From one transcript aligned to each channel: every passage goes to the channel that fits it best.

    A passage ends wherever a segment does on any channel.
    """
    ends = [
        list(
            accumulate(
                word_counts((part.text for part in result.segments), (word.word for word in result.words))
            )
        )
        for result in results
    ]
    chosen: list[tuple[int, int, Word]] = []  # each word's channel, and the end of its segment there
    channel = 0
    for first, end in pairwise(sorted({0}.union(*ends))):
        fits = [sum(word.confidence for word in result.words[first:end]) for result in results]
        channel = fits.index(max(fits)) if any(fits) else channel  # Words that nobody said stay in the turn.
        segment_end = next(place for place in ends[channel] if place >= end)
        chosen += [(channel, segment_end, word) for word in results[channel].words[first:end]]

    turns = [(key[0], [word for *_, word in run]) for key, run in groupby(chosen, lambda entry: entry[:2])]
    turns.sort(key=lambda turn: turn[1][0].start)
    words = [word for _, turn in turns for word in turn]
    return replace(
        results[0],
        text=_text(words),
        matched=any(result.matched for result in results),
        confidence=_confidence(words),
        words=words,
        segments=[
            ChannelSegment(turn[0].start, turn[-1].end, _text(turn), _confidence(turn), {}, channel=channel)
            for channel, turn in turns
        ],
    )


def _text(words: Iterable[Word]) -> str:
    return join_words(word.word for word in words)


def _confidence(words: Iterable[Word]) -> float:
    return round(fmean(word.confidence for word in words), 4)
