"""Alignment as users see it: a recording and its transcript in, every word of that out with its time."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import accumulate, groupby, pairwise

import numpy as np

from engine.audio.channels import Channel
from engine.audio.encodings import Encoding
from engine.audio.reader import AudioSource, read_channels
from engine.decoding.alignment.timing import NOTABLE_SECONDS, Timing, WordTimer
from engine.decoding.channels import merge_alignments
from engine.decoding.result import AlignedWord, Result, Segment
from engine.language.g2p.lexicon import read_lexicon
from engine.language.text.subtitles import read_subtitles
from engine.language.text.transcripts import Kind, Token, read_tokens
from engine.language.text.unspaced import join_words
from engine.language.text.words import decode_text, has_more_words
from engine.model.model import Model
from engine.util.errors import InputError
from engine.util.limits import DEFAULT_LIMITS, Limits, too_large

MOST_WORDS = 600_000

_BESIDE_UNTRANSCRIBED = 0.3  # the most confidence that a word has next to speech that the transcript lacks
_SURE = 0.5
_MATCHING_SHARE, _MATCHING_RUN = 0.5, 12  # of the words or of the speech; or so many words in a row
_SHORTEST_WORD = 0.01  # seconds. Unsaid words that would get less get no time at all.
_MOST_WARNINGS = 20
_ANNOTATION = re.compile(r'\s*(?:File type = "ooTextFile|(?:<\?xml[^>]*>\s*)?<ANNOTATION_DOCUMENT)')


def align(
    model: Model,
    audio: AudioSource,
    text: str | bytes,
    *,
    lexicon: str | bytes | None = None,
    sample_rate: int | None = None,
    encoding: Encoding | None = None,
    channel: Channel | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Result:
    """Give every word of `text` its time and phones. One not found has confidence 0 and no phones.

    `text` may hold far more than was said, such as the whole book. In SRT or VTT, each cue is a segment.
    """
    warnings: list[str] = []
    pronouncer = model.pronouncer(read_lexicon(lexicon, warnings, limits=limits) if lexicon else None)
    tokens, cue_edges = _read_transcript(text, pronouncer, warnings)
    timer = WordTimer(model, tokens, pronouncer, limits)
    warnings += pronouncer.warnings()

    rate = model.front_end.sample_rate
    channels = read_channels(
        audio, rate, channel, raw_rate=sample_rate, encoding=encoding, limits=limits, warnings=warnings
    )
    timings = [timer.time(blocks) for blocks in channels]
    results = [_result(timing, tokens, cue_edges, model) for timing in timings]
    result = merge_alignments(results) if channel == "each" else results[0]

    notes = [
        f"the speech from {start} to {end} s{f' on channel {number}' * (channel == 'each')} "
        "is not in the transcript"
        for number, timing in enumerate(timings)
        for start, end in timing.untranscribed
    ]
    if (more := len(notes) - _MOST_WARNINGS) > 0:
        notes[_MOST_WARNINGS:] = [f"nor is later speech, in {more:,} more place{'s' * (more > 1)}"]
    unfound = (i for i in range(len(tokens)) if not any(i in timing.found for timing in timings))
    if missing := sum(tokens[i].kind is Kind.SPEECH for i in unfound):
        notes.append(f"{missing} of the transcript's words were not found")
    if not result.matched:
        notes.append("the transcript does not seem to be that of this audio")
    return replace(result, warnings=warnings + notes)


def _read_transcript(
    source: str | bytes, lexicon: Container[str], warnings: list[str]
) -> tuple[list[Token], list[int]]:
    """Its tokens; and for subtitles, where among those each cue starts and the last ends."""
    text = decode_text(source, param="text", warnings=warnings)
    if has_more_words(text, MOST_WORDS):
        raise too_large(f"the transcript is longer than the limit of {MOST_WORDS:,} words; divide it", "text")
    if _ANNOTATION.match(text):
        problem = "a TextGrid or an ELAN file is no transcript to align; export its text, or its subtitles"
        raise InputError(problem, param="text", code="bad_text")
    if (cues := read_subtitles(text)) is None:
        tokens, edges = read_tokens(text, lexicon), []
    else:
        parts = [read_tokens(cue.spoken, lexicon) for cue in cues]
        tokens, edges = [token for part in parts for token in part], sorted({0, *accumulate(map(len, parts))})
    if not any(token.said for token in tokens):
        raise InputError("the transcript has no words", param="text", code="bad_text")
    return tokens, edges


def _result(timing: Timing, tokens: Sequence[Token], cue_edges: list[int], model: Model) -> Result:
    words = _with_missing(_doubt_neighbours(timing), tokens, timing.duration)
    counts = [token.kind is Kind.SPEECH or i in timing.found for i, token in enumerate(tokens)]

    def confidence(part: slice) -> float:
        return round(sum(word.confidence for word in words[part]) / max(1, sum(counts[part])), 4)

    def segment(part: slice) -> Segment:
        """A cue lasts while its words are said, whatever notes stand around them."""
        timed = [word for word in words[part] if word.phones and cue_edges] or words[part]
        text = join_words(word.word for word in words[part])
        return Segment(timed[0].start, timed[-1].end, text, confidence(part), {})

    return Result(
        text=join_words(word.word for word in words),
        matched=_is_match(timing, sum(counts)),
        confidence=confidence(slice(None)),
        words=list(words),
        segments=[segment(slice(*edge)) for edge in pairwise(cue_edges or _sentence_edges(words, tokens))],
        duration=timing.duration,
        model=model.id,
    )


def _is_match(timing: Timing, words: int) -> bool:
    """Some short words are found by chance in any speech. Either side may rightly hold much more, though."""
    sure = {token: word.end - word.start for token, word in timing.found.items() if word.confidence >= _SURE}
    speech = sum(word.end - word.start for word in timing.found.values())
    speech += sum(end - start for start, end in timing.untranscribed)
    runs = groupby(enumerate(sure), lambda entry: entry[1] - entry[0])
    return bool(sure) and (
        len(sure) > _MATCHING_SHARE * words
        or sum(sure.values()) > _MATCHING_SHARE * speech
        or any(len(list(run)) >= _MATCHING_RUN for _, run in runs)
    )


def _doubt_neighbours(timing: Timing) -> dict[int, AlignedWord]:
    starts = [word.start for word in timing.found.values()]
    following = np.searchsorted(starts, [start for start, _ in timing.untranscribed])
    doubted = {*following.tolist(), *(following - 1).tolist()}
    return {
        token: replace(word, confidence=min(word.confidence, _BESIDE_UNTRANSCRIBED)) if i in doubted else word
        for i, (token, word) in enumerate(timing.found.items())
    }


def _with_missing(
    found: dict[int, AlignedWord], tokens: Sequence[Token], duration: float
) -> list[AlignedWord]:
    """Words that were not found share the time between their neighbours, which may be none."""
    words = dict(found)
    for before, after in pairwise([-1, *found, len(tokens)]):
        if after > before + 1:
            start = found[before].end if before in found else 0
            end = found[after].start if after in found else duration
            if end - start < _SHORTEST_WORD * (after - before - 1):
                end = start
            edges = pairwise(np.linspace(start, end, after - before).round(3).tolist())
            words |= {
                index: AlignedWord(tokens[index].text, *edge, 0.0, [])
                for index, edge in enumerate(edges, before + 1)
            }
    return [words[index] for index in range(len(tokens))]


def _sentence_edges(words: list[AlignedWord], tokens: Sequence[Token]) -> list[int]:
    """The transcript's sentences and lines, divided again at long pauses."""
    cuts = [
        i
        for i in range(1, len(words))
        if tokens[i - 1].ends_sentence or words[i].start - words[i - 1].end >= NOTABLE_SECONDS
    ]
    return [0, *cuts, len(words)]
