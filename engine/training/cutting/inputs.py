"""A long recording as the cutter sees it: frames on disk, and its text as a string of phones."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.features.cepstra import Analyser
from engine.features.cmn import DECIBEL
from engine.features.front_end import FrontEnd
from engine.features.pipeline import FeaturePipeline
from engine.language.g2p.lexicon import Pronunciation
from engine.language.text.transcripts import Token
from engine.training.corpus.recording import Recording
from engine.training.cutting.banded import PhoneString
from engine.util.arrays import Floats, Ints
from engine.util.spool import Spool

_MOST_PHONES = 128  # The rarest share the last number.
_PAUSE_AFTER_WORD, _PAUSE_AFTER_SENTENCE = 0.15, 0.6
_LEVEL_FRAMES = 200  # over which the loudest and the quietest are found
_DYNAMIC_RANGE, _LEAST_RANGE = 48 * DECIBEL, 12 * DECIBEL
_QUIET = 0.3  # of the way from the one to the other


class Transcript(NamedTuple):
    string: PhoneString
    shuffled: PhoneString  # its words in a random order: the null hypothesis of every likelihood ratio
    token: Ints  # the one that each position belongs to

    @property
    def positions(self) -> int:
        return len(self.token)


class Features(NamedTuple):
    frames: Spool
    is_speech: np.ndarray  # (frames,) by energy alone


class Excerpt(NamedTuple):
    """A few minutes at one end of a recording, or all of a short one."""

    frames: Floats
    is_speech: np.ndarray
    from_ends: np.ndarray  # (2, frames) how far each is from the recording's first frame, and from its last
    earlier_speech: int  # frames of the recording
    all_speech: int
    transcript: Transcript  # of the whole recording


def number_phones(texts: Iterable[Iterable[Pronunciation]]) -> dict[str, int]:
    counts = Counter(phone for words in texts for phones in words for phone in phones)
    return {phone: min(rank, _MOST_PHONES - 1) for rank, (phone, _) in enumerate(counts.most_common())}


def compile_transcript(
    tokens: Sequence[Token], words: Sequence[Pronunciation], numbers: dict[str, int]
) -> Transcript:
    """`words` has one pronunciation for each token, which may be empty."""

    def in_order(order: Iterable[int]) -> tuple[PhoneString, Ints]:
        phone, pause, token = [0], [_PAUSE_AFTER_SENTENCE], [-1]
        for i in order:
            if words[i]:
                phone += map(numbers.__getitem__, words[i])
                pause += [0] * (len(words[i]) - 1) + [_PAUSE_AFTER_WORD]
                token += [i] * len(words[i])
            if tokens[i].ends_sentence:
                pause[-1] = _PAUSE_AFTER_SENTENCE
        return PhoneString(np.array(phone, np.int32), np.array(pause, np.float32)), np.array(token, np.int32)

    string, token = in_order(range(len(words)))
    return Transcript(string, in_order(np.random.default_rng(0).permutation(len(words)).tolist())[0], token)


def read_features(recording: Recording, front_end: FrontEnd, folder: Path) -> Features:
    analyser, pipeline = Analyser(front_end), FeaturePipeline(front_end)
    frames, powers = Spool(front_end.stream_edges[-1], folder), []
    try:
        for samples in recording.samples(front_end.sample_rate):
            statics = analyser.feed(samples)
            frames.append(pipeline.feed(statics))
            powers.append(statics[:, -1].copy())
        frames.append(pipeline.feed(statics[:0], last=True))
    except BaseException:
        frames.close()
        raise
    power = np.resize(np.concatenate(powers), (len(frames), front_end.stride)).mean(axis=1)
    stretches = np.array_split(power, max(1, len(power) // _LEVEL_FRAMES))
    return Features(frames, np.concatenate([_is_speech(stretch) for stretch in stretches]))


def excerpts_of(features: Features, transcript: Transcript, length: int) -> list[Excerpt]:
    count, is_speech = len(features.frames), features.is_speech
    return [
        Excerpt(
            features.frames.between(start, end),
            is_speech[start:end],
            np.abs(np.arange(start, end) - np.array([[0], [count - 1]])),
            int(is_speech[:start].sum()),
            int(is_speech.sum()),
            transcript,
        )
        for start, end in ([(0, count)] if count <= 2 * length else [(0, length), (count - length, count)])
    ]


def _is_speech(power: Floats) -> np.ndarray:
    low, high = np.quantile(power, (0.05, 0.97))
    low = max(low, high - _DYNAMIC_RANGE)
    return power > low + _QUIET * max(high - low, _LEAST_RANGE)
