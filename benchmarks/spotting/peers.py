"""PocketSphinx's keyphrase search, and microWakeWord."""

import math
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from pocketsphinx import Decoder
from pymicro_wakeword import MicroWakeWord, MicroWakeWordFeatures
from pymicro_wakeword import Model as WakeModel

from benchmarks.speech import RATE, to_pcm
from benchmarks.spotting.material import Material, Tape
from benchmarks.spotting.trials import Find, Trials

_LOWEST_THRESHOLD = 1e-50
_SCORE_SCALE = 1024  # from its scores to the nats of its thresholds


def pocketsphinx_words() -> Decoder:
    return Decoder(loglevel="FATAL", lm=None)


def pocketsphinx_trials(material: Material) -> Trials:
    """The evidence is its score at its lowest threshold, and the number of the phrase's phones."""
    trials = Trials()
    for tape in material.tapes():
        trials.add(tape, material, _search(tape, material.phrases(tape)))
    return trials


def keyphrase_search(phrases: list[str], threshold: float) -> Decoder:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "phrases")).write_text("".join(f"{each} /{threshold}/\n" for each in phrases))
        return Decoder(loglevel="FATAL", kws=str(path))


def _search(tape: Tape, phrases: list[str]) -> Iterator[Find]:
    decoder = keyphrase_search(phrases, _LOWEST_THRESHOLD)
    for start, end in pairwise(tape.edges):
        decoder.start_utt()
        decoder.process_raw(to_pcm(tape.samples[round(start * RATE) : round(end * RATE)]), full_utt=True)
        decoder.end_utt()
        for found in sorted(decoder.seg() or (), key=lambda found: found.end_frame):
            phrase = found.word.strip()
            phones = sum(len(decoder.lookup_word(word).split()) for word in phrase.split())
            evidence = _SCORE_SCALE * math.log(found.prob), phones
            yield Find(phrase, start + found.start_frame / 100, start + found.end_frame / 100, evidence)


def micro_wake_word(chunks: list[bytes]) -> None:
    """One word, as it would listen live."""
    model, features = MicroWakeWord.from_builtin(WakeModel.ALEXA), MicroWakeWordFeatures()
    for chunk in chunks:
        for frame in features.process_streaming(chunk):
            model.process_streaming(frame)
