"""A shard is a slice of the corpus, decoded once and kept on disk: the unit of parallel work."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import STATES, Phones
from engine.features.cepstra import Analyser
from engine.features.front_end import FrontEnd
from engine.features.pipeline import compute_features
from engine.training.augmentation.copies import Augmentation, at_speed
from engine.training.corpus.recording import LONGEST_SECONDS, Recording
from engine.training.data.transcripts import TranscriptGraph, transcript_graph
from engine.util.arrays import Floats, Ints
from engine.util.errors import InputError
from engine.util.files import whole_file
from engine.util.npy import open_arrays

_FORMAT_VERSION = 1
MADE_UP = -1  # in the place of a recording's number
_AFTER_ANALYSIS = {
    *("look_ahead_ms", "prior_ms", "prior_mean", "streams"),
    *("segment_distance", "projection", "network_streams", "skips_steady", "peak_hold_ms", "tail_ms"),
}


class Transcribed(NamedTuple):
    number: int  # the recording's place in the corpus
    recording: Recording
    words: Sequence[Sequence[Phones]]  # each word's pronunciations
    speeds: tuple[float, ...] = ()  # of the copies to add


class Example(NamedTuple):
    recording: int
    frames: Floats
    graph: TranscriptGraph
    cluster: int | None = None  # of its speaker


@dataclass(frozen=True)
class Shard:
    path: Path
    recordings: tuple[int, ...]  # the originals, then what augmentation added
    lengths: tuple[int, ...]  # in static frames
    failures: tuple[tuple[int, str], ...]  # the recordings that are not in it, and why
    ignored: frozenset[int] = frozenset()  # those that are in it, but turned out not to fit their text
    cluster_of: Mapping[int, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # about its audio files

    @property
    def frames(self) -> int:
        return sum(self.lengths)

    def originals(self) -> "Shard":
        count = len(set(self.recordings) - {MADE_UP})
        return replace(self, recordings=self.recordings[:count], lengths=self.lengths[:count])

    def statics(self) -> list[Floats]:
        return self._column("statics")

    def triphones(self) -> Ints:
        return np.concatenate(self._column("triphones"))

    def examples(self, front_end: FrontEnd) -> Iterator[Example]:
        graphs = zip(*map(self._column, TranscriptGraph._fields), strict=True)
        for recording, statics, graph in zip(self.recordings, self.statics(), graphs, strict=True):
            if recording not in self.ignored:
                frames = compute_features(front_end, statics)
                yield Example(recording, frames, TranscriptGraph(*graph), self.cluster_of.get(recording))

    def _column(self, name: str) -> list[np.ndarray]:
        with open_arrays(self.path) as arrays:
            return np.split(arrays[name], np.cumsum(arrays[f"{name}_lengths"]))[: len(self.recordings)]


class Preparation(NamedTuple):
    folder: Path
    front_end: FrontEnd
    augmentation: Augmentation
    seed: int


def prepare_shard(preparation: Preparation, entries: Sequence[Transcribed]) -> Shard:
    """Decode the audio and build the transcripts' graphs, unless the folder has them from an earlier run."""
    path = preparation.folder / f"{_fingerprint(preparation, entries)}.npz"
    if not path.exists():
        _write(path, preparation, entries)
    with open_arrays(path) as arrays:
        failures = zip((entry.number for entry in entries), arrays["failures"].tolist(), strict=True)
        return Shard(
            path,
            recordings=tuple(arrays["recordings"].tolist()),
            lengths=tuple(arrays["statics_lengths"].tolist()),
            failures=tuple((number, failure) for number, failure in failures if failure),
            warnings=tuple(map(str, arrays.get("warnings", ()))),
        )


def _write(path: Path, preparation: Preparation, entries: Sequence[Transcribed]) -> None:
    _, front_end, augmentation, seed = preparation
    originals, added, failures, speech = [], [], [""] * len(entries), 0
    warnings: list[str] = []
    for index, (number, recording, words, speeds) in enumerate(entries):
        try:
            samples, graph = _read(recording, front_end.sample_rate, warnings), transcript_graph(words)
            originals.append((number, _analyse(samples, words, front_end), *graph))
        except InputError as error:
            failures[index] = str(error)
            continue
        speech += len(samples)
        for speed in speeds:
            with suppress(InputError):
                added.append((number, _analyse(at_speed(samples, speed), words, front_end), *graph))
    random = np.random.default_rng((seed, entries[0].number))
    for samples, fillers in augmentation.wordless(speech, front_end.sample_rate, random):
        added.append((MADE_UP, Analyser(front_end).feed(samples), *transcript_graph(fillers)))

    arrays = {"failures": np.array(failures), "statics_lengths": np.zeros(0, int)}
    arrays["warnings"] = np.array(warnings, str)
    numbers, *columns = zip(*originals, *added, strict=True) if originals else [()]
    arrays["recordings"] = np.array(numbers, int)
    for name, column in zip(("statics", *TranscriptGraph._fields), columns, strict=False):
        arrays[name] = np.concatenate(column)
        arrays[f"{name}_lengths"] = np.array([len(part) for part in column])
    with whole_file(path) as file:
        np.savez(file, allow_pickle=False, **arrays)


def _read(recording: Recording, rate: int, warnings: list[str]) -> Floats:
    blocks = []
    faults: list[str] = []
    for samples in recording.samples(rate, faults):
        blocks.append(samples)
        if sum(map(len, blocks)) > LONGEST_SECONDS * rate:
            raise InputError(
                f"the recording is longer than {LONGEST_SECONDS} s, and its text too short to cut it by"
            )
    warnings += [f"{recording.origin}: {fault}" for fault in faults]
    return np.concatenate(blocks)


def _analyse(samples: Floats, words: Sequence[Sequence[Phones]], front_end: FrontEnd) -> Floats:
    statics = Analyser(front_end).feed(samples)
    if len(statics) < STATES * max(1, fewest_phones(words)):
        seconds = len(samples) / front_end.sample_rate
        raise InputError(f"{seconds:.2f} s of audio is too short for its transcript")
    if words and np.ptp(statics[:, -1]) == 0:
        raise InputError("the recording is silent")
    return statics


def fewest_phones(words: Sequence[Sequence[Phones]]) -> int:
    return sum(min(map(len, word)) for word in words)


def analysis_of(front_end: FrontEnd) -> str:
    """Front ends that agree in this can use the same shards."""
    return front_end.model_dump_json(exclude=_AFTER_ANALYSIS)


def _fingerprint(preparation: Preparation, entries: Sequence[Transcribed]) -> str:
    _, front_end, augmentation, seed = preparation
    digest = hashlib.sha256(f"{_FORMAT_VERSION} {analysis_of(front_end)} {augmentation} {seed}".encode())
    for number, recording, *how in entries:
        status = recording.audio.stat() if recording.audio.is_file() else None
        version = status and (status.st_size, status.st_mtime_ns)
        digest.update(ascii((number, str(recording.audio), version, recording.span, how)).encode())
        digest.update(b"" if recording.channel is None else b"channel %d" % recording.channel)
    return digest.hexdigest()[:32]
