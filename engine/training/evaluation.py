"""Word error rate (WER) and character error rate (CER) on a corpus."""

import os
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import jiwer
import numpy as np

from engine.audio.channels import Channel
from engine.decoding.recognizer import Effort, Recognizer
from engine.decoding.result import Result
from engine.language.g2p.pronouncer import MAX_LENGTH
from engine.language.text.readings import SpokenForms
from engine.language.text.spoken_forms import plainly_typed, spoken_forms
from engine.language.text.unspaced import divide_all
from engine.model.model import Model
from engine.training.corpus import read_corpus
from engine.training.corpus.recording import Recording, Skipped
from engine.training.data.vocabulary import spoken_words
from engine.util.errors import InputError
from engine.util.machine import usable_cores


@dataclass(frozen=True)
class Evaluation:
    word_error_rate: float  # percent
    substitutions: int
    deletions: int
    insertions: int
    words: int
    sentences: int
    sentence_error_rate: float  # percent
    audio_seconds: float
    cpu_seconds: float  # from file to text
    skipped: list[Skipped]
    warnings: list[str] = field(default_factory=list)  # about the corpus and its recordings
    character_error_rate: float = 0.0  # percent; spaces do not count
    characters: int = 0


def evaluate(
    recognizer: Recognizer,
    corpus: str | os.PathLike[str],
    *,
    effort: Effort = "balanced",
    split: bool = False,
    channel: Channel | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Evaluation:
    """Recognize every recording, on all cores and rejecting none. Case and punctuation do not count."""
    with tempfile.TemporaryDirectory() as scratch:
        found = read_corpus(Path(corpus), Path(scratch), channel=channel, limits=recognizer.limits)
        score = evaluate_recordings(
            recognizer, found.recordings, found.skipped, effort=effort, split=split, on_progress=on_progress
        )
    return replace(score, warnings=found.warnings + score.warnings)


def evaluate_recordings(
    recognizer: Recognizer,
    recordings: Sequence[Recording],
    already_skipped: Iterable[Skipped] = (),
    *,
    effort: Effort = "balanced",
    split: bool = False,
    on_progress: Callable[[float], None] | None = None,
) -> Evaluation:
    reference, recognized, skipped, seconds, started = [], [], list(already_skipped), 0.0, time.process_time()
    warnings: list[str] = []
    forms = spoken_forms(recognizer.model.card.language)
    with ThreadPoolExecutor(usable_cores()) as executor:
        outcomes = executor.map(partial(_recognize, recognizer, effort, split), recordings)
        for done, (recording, outcome) in enumerate(zip(recordings, outcomes, strict=True), 1):
            if isinstance(outcome, Skipped):
                skipped.append(outcome)
            else:
                said = _words(recording.text, recognizer.model)
                heard = _words(" ".join(word.word for word in outcome.words), recognizer.model)
                reference.append(_read_as_in(heard, said, forms))
                recognized.append(_read_as_in(reference[-1].split(), heard, forms))
                seconds += outcome.duration
                warnings += [
                    f"{recording.origin}: {note}" for note in outcome.warnings[len(recognizer.warnings) :]
                ]
            if on_progress:
                on_progress(done / len(recordings))
    words = sum(len(sentence.split()) for sentence in reference)
    if not words:
        example = f"; {skipped[0].origin}: {skipped[0].reason}" if skipped else ""
        raise InputError(
            f"the corpus has no readable recording with words{example}", param="corpus", code="bad_corpus"
        )
    errors = jiwer.process_words(reference, recognized)
    written, spelled = ([text.replace(" ", "") for text in texts] for texts in (reference, recognized))
    return Evaluation(
        word_error_rate=round(100 * errors.wer, 2),
        substitutions=errors.substitutions,
        deletions=errors.deletions,
        insertions=errors.insertions,
        words=words,
        sentences=len(reference),
        sentence_error_rate=round(100 * sum(map(str.__ne__, reference, recognized)) / len(reference), 2),
        audio_seconds=round(seconds, 2),
        cpu_seconds=round(time.process_time() - started, 2),
        skipped=skipped,
        warnings=warnings,
        character_error_rate=round(100 * jiwer.process_characters(written, spelled).cer, 2),
        characters=sum(map(len, written)),
    )


def _words(text: str, model: Model) -> list[str]:
    return divide_all(spoken_words(text), model.lexicon)


def _read_as_in(other: list[str], words: list[str], forms: SpokenForms) -> str:
    """A numeral becomes the reading that the other sentence has, so that "$5" equals "five dollars"."""
    joined = f" {' '.join(other)} "

    def reading(word: str) -> str:
        if not any(map(str.isdigit, word)) or word in other or len(word) > MAX_LENGTH:
            return word
        ways = (
            " ".join(divide_all(spoken_words(way), other)) for way in forms.read(plainly_typed(word)).ways
        )
        return max((way for way in ways if way and f" {way} " in joined), key=len, default=word)

    return " ".join(map(reading, words))


def correct_words(reference: Sequence[str], recognized: Sequence[str]) -> np.ndarray:
    """Which of the recognized words count as right."""
    right = np.zeros(len(recognized), bool)
    if reference:
        for chunk in jiwer.process_words(" ".join(reference), " ".join(recognized)).alignments[0]:
            right[chunk.hyp_start_idx : chunk.hyp_end_idx] = chunk.type == "equal"
    return right


def _recognize(recognizer: Recognizer, effort: Effort, split: bool, recording: Recording) -> Result | Skipped:
    try:
        rate = recognizer.model.front_end.sample_rate
        warnings: list[str] = []
        is_part = recording.span or recording.channel is not None
        audio = np.concatenate(list(recording.samples(rate, warnings))) if is_part else recording.audio
        result = recognizer.recognize(
            audio, sample_rate=rate if is_part else None, min_confidence=0, effort=effort, split=split
        )
    except InputError as error:
        if error.param not in ("file", "channel"):
            raise
        return Skipped(recording.origin, str(error))
    return replace(result, warnings=result.warnings + warnings)
