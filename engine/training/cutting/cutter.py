"""Replaces each long recording of the corpora by its passages."""

import hashlib
import json
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np

from engine.decoding.alignment.timing import WordTimer
from engine.language.g2p.lexicon import Pronunciation
from engine.language.text.transcripts import Token, read_tokens, without_labels
from engine.model.model import Model, load_model
from engine.training.corpus.gather import first_few
from engine.training.corpus.recording import LONGEST_SECONDS, Corpus, Recording, Skipped, lasts_over
from engine.training.cutting.bootstrap import bootstrap
from engine.training.cutting.inputs import (
    Excerpt,
    compile_transcript,
    excerpts_of,
    number_phones,
    read_features,
)
from engine.training.cutting.monophones import Monophones
from engine.training.cutting.passages import NOT_WRITTEN, Passage, Stretch, find_passages
from engine.training.cutting.windows import align_in_windows
from engine.training.data.vocabulary import Transcriber
from engine.util.arrays import Floats
from engine.util.errors import InputError
from engine.util.files import whole_file
from engine.util.limits import DEFAULT_LIMITS
from engine.util.workers import Workers

_FORMAT_VERSION = 1
_BOOTSTRAP_RECORDINGS, _BOOTSTRAP_SECONDS = 8, 2400  # at most
_LONGEST_EXCERPT = 360  # seconds
_WELL_KEPT = 0.95  # of the speech. Below this, a recording is cut again by what all of them taught.
_MOSTLY_LOST = 0.5  # Below this, the report warns: one line among those skipped is easily missed.
_LEAST_CONFIDENCE = 0.3  # of a passage's words on average, by a base model


def cut_corpora(
    corpora: Sequence[Corpus],
    transcriber: Transcriber,
    base: Model | None,
    *,
    folder: Path,
    seed: int,
    workers: Workers,
    on_progress: Callable[[float], None],
) -> list[Corpus]:
    """By aligning with the base model, if there is one. `folder` keeps the outcome for a later run."""
    long = [recording for corpus in corpora for recording in corpus.recordings if _is_long(recording)]
    if not long:
        return list(corpora)
    on_progress(0)
    texts = [_Text.of(recording, transcriber) for recording in long]
    path = folder / f"passages-{_fingerprint(texts, base, seed)}.json"
    if not path.exists():
        if base:
            cuts = []
            for passages in workers.map(partial(_cut_by_model, base, transcriber), texts):
                cuts.append(passages)
                on_progress(len(cuts) / len(texts))
        else:
            cuts = _Bootstrapper(texts, folder, seed, workers, on_progress).cut()
        with whole_file(path) as file:
            file.write(json.dumps(cuts).encode())
    stored = ([Passage(*fields) for fields in passages] for passages in json.loads(path.read_bytes()))
    passages_of = dict(zip(long, stored, strict=True))
    return [_replaced(corpus, passages_of) for corpus in corpora]


def _is_long(recording: Recording) -> bool:
    start, end = recording.span or (0, np.inf)
    if end - start <= LONGEST_SECONDS or len(recording.text) < LONGEST_SECONDS // 2:
        return False  # Most clips are told by their text, and need not be opened.
    return lasts_over(recording.audio, start + LONGEST_SECONDS)


@dataclass(frozen=True)
class _Text:
    recording: Recording
    tokens: list[Token]
    words: list[Pronunciation]  # one way to say each token; empty if it is not said, or if nobody knows how

    @classmethod
    def of(cls, recording: Recording, transcriber: Transcriber) -> "_Text":
        tokens = without_labels(read_tokens(recording.text, transcriber.pronouncer))
        ways = ([transcriber.pronouncer.pronounce(word) for word in token.said] for token in tokens)
        return cls(recording, tokens, [sum((each[0] for each in said if each), ()) for said in ways])

    def passages(self, stretches: Sequence[Stretch], duration: float) -> list[Passage]:
        spoken = [number for number, token in enumerate(self.tokens) if token.said]
        return find_passages(stretches, self.tokens, spoken, duration)


def _whole(fault: str) -> list[Passage]:
    return [Passage(0, np.inf, "", fault)]


def _cut_by_model(model: Model, transcriber: Transcriber, text: _Text) -> list[Passage]:
    try:
        timer = WordTimer(model, text.tokens, transcriber.pronouncer, DEFAULT_LIMITS)
        timing = timer.time(text.recording.samples(model.front_end.sample_rate))
    except InputError as error:
        return _whole(str(error))
    stretches = [Stretch(NOT_WRITTEN, start, end, 0) for start, end in timing.untranscribed]
    stretches += [
        Stretch(token, word.start, word.end, word.confidence - _LEAST_CONFIDENCE)
        for token, word in timing.found.items()
    ]
    return text.passages(sorted(stretches, key=lambda stretch: stretch.start), timing.duration)


class _Bootstrapper:
    """Cuts with no model of the language. The English front end serves any, and only for this."""

    def __init__(
        self,
        texts: list[_Text],
        folder: Path,
        seed: int,
        workers: Workers,
        on_progress: Callable[[float], None],
    ) -> None:
        self._texts, self._folder, self._seed, self._workers = texts, folder, seed, workers
        self._on_progress, self._english = on_progress, load_model()
        self._front_end = self._english.front_end
        self._numbers = number_phones(text.words for text in texts)

    def cut(self) -> list[list[Passage]]:
        if (model := self._train()) is None:
            fault = "its text could not be matched to its speech; take out what was not read, or add speech"
            return [self._unreadable(text) or _whole(fault) for text in self._texts]
        cuts, counts = [], np.zeros_like(model.weights)
        for passages, own in self._workers.map(partial(self._cut_one, model), self._texts):
            cuts.append(passages)
            counts += own
            self._on_progress(0.5 + 0.4 * len(cuts) / len(self._texts))
        poor = [number for number, passages in enumerate(cuts) if _kept_share(passages) < _WELL_KEPT]
        again = partial(self._cut_one, model.reestimated(counts))
        outcomes = self._workers.map(again, (self._texts[number] for number in poor))
        for number, (passages, _) in zip(poor, outcomes, strict=True):
            cuts[number] = passages
        return cuts

    def _train(self) -> Monophones | None:
        order = np.random.default_rng(self._seed).permutation(len(self._texts)).tolist()
        seconds = min(_BOOTSTRAP_SECONDS / min(len(order), _BOOTSTRAP_RECORDINGS) / 2, _LONGEST_EXCERPT)
        excerpt = partial(self._excerpts, round(seconds / self._front_end.frame_seconds))
        found: list[list[Excerpt]] = []
        while order and (wanted := _BOOTSTRAP_RECORDINGS - len(found)):
            found += filter(None, self._workers.map(excerpt, (self._texts[i] for i in order[:wanted])))
            del order[:wanted]
        if not found or not self._numbers:
            return None
        passes = count(1)
        return bootstrap(
            [excerpt for own in found for excerpt in own],
            self._numbers,
            self._english,
            self._seed,
            self._workers,
            lambda: self._on_progress(0.5 - 0.4 * 0.85 ** next(passes)),  # Their number is not known.
        )

    def _excerpts(self, length: int, text: _Text) -> list[Excerpt]:
        transcript = compile_transcript(text.tokens, text.words, self._numbers)
        try:
            features = read_features(text.recording, self._front_end, self._folder)
        except InputError:
            return []
        with closing(features.frames):
            return excerpts_of(features, transcript, length) if features.is_speech.any() else []

    def _cut_one(self, model: Monophones, text: _Text) -> tuple[list[Passage], Floats]:
        transcript = compile_transcript(text.tokens, text.words, self._numbers)
        seconds = self._front_end.frame_seconds
        try:
            features = read_features(text.recording, self._front_end, self._folder)
        except InputError as error:
            return _whole(str(error)), np.zeros_like(model.weights)
        with closing(features.frames):
            stretches, counts = align_in_windows(model, features, transcript, seconds)
            return text.passages(stretches, len(features.frames) * seconds), counts

    def _unreadable(self, text: _Text) -> list[Passage]:
        try:
            next(text.recording.samples(self._front_end.sample_rate))
        except InputError as error:
            return _whole(str(error))
        return []


def _kept_share(passages: list[Passage]) -> float:
    seconds = [passage.end - passage.start for passage in passages]
    kept = sum(each for each, passage in zip(seconds, passages, strict=True) if not passage.fault)
    return kept / max(sum(seconds), 1)


def _replaced(corpus: Corpus, passages_of: dict[Recording, list[Passage]]) -> Corpus:
    cut = replace(corpus, recordings=[], skipped=list(corpus.skipped))
    lost = []
    for recording in corpus.recordings:
        if recording not in passages_of:
            cut.recordings.append(recording)
            continue
        if _kept_share(passages_of[recording]) < _MOSTLY_LOST:
            lost.append(recording.origin)
        offset = recording.span[0] if recording.span else 0
        for start, end, text, fault in passages_of[recording]:
            span = round(offset + start, 2), round(offset + end, 2)
            times = f" from {span[0]} to {span[1]} s" if start < end else f" at {span[0]} s"
            origin = recording.origin + (times if end < np.inf else "")
            if fault:
                cut.skipped.append(Skipped(origin, f'{fault}: "{text}"' if text else fault))
            else:
                cut.recordings.append(replace(recording, text=text, origin=origin, span=span))
    if lost:
        cut.warnings = [*cut.warnings, f"most of the speech is left out of {first_few(lost)}; check the text"]
    return cut


def _fingerprint(texts: Sequence[_Text], base: Model | None, seed: int) -> str:
    digest = hashlib.sha256(f"{_FORMAT_VERSION} {seed}".encode())
    digest.update(base.acoustic.weights.tobytes() if base else b"")
    for text in texts:
        status = text.recording.audio.stat()
        digest.update(ascii((text.recording, status.st_size, status.st_mtime_ns, text.words)).encode())
    return digest.hexdigest()[:32]
