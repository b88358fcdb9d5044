"""Held-out recordings, aligned and cut into what people say to a machine: words, strings and phrases."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.decoding.decoder import Decoder
from engine.decoding.pronouncing import pronounce_all
from engine.features.cepstra import Analyser
from engine.features.pipeline import compute_features
from engine.model.model import Model
from engine.training.confidence.tasks import Task, Words
from engine.training.corpus.recording import Recording
from engine.training.data.vocabulary import spoken_words
from engine.util.arrays import Doubles, Floats
from engine.util.errors import InputError

_LONGEST_PHRASE = 14  # words
_PAUSE_SECONDS = 0.15  # at which a recording may be cut
_MARGIN_SECONDS = 0.04  # from the word beyond a cut
_ALONE_SECONDS = 0.35  # A word that lasts this long can stand alone.


class Phrase(NamedTuple):
    """Times are seconds."""

    words: Words  # none for a noise
    samples: Floats
    times: Doubles = np.zeros((0, 2))  # each word's start and end
    phones: tuple[tuple[str, float, float], ...] = ()  # each with its start and end
    speaker: str | None = None

    @property
    def lengths(self) -> Doubles:
        return self.times[:, 1] - self.times[:, 0]

    def part(self, first: int, end: int, start: float, stop: float, rate: int) -> "Phrase":
        """Those words, with the audio between those times."""
        start = max(start, 0)
        phones = tuple((name, a - start, b - start) for name, a, b in self.phones if start <= a and b <= stop)
        samples = self.samples[round(start * rate) : round(stop * rate)]
        return Phrase(self.words[first:end], samples, self.times[first:end] - start, phones, self.speaker)


def align(model: Model, recording: Recording) -> Phrase | None:
    """None if it cannot be read, has no words, or does not fit them."""
    front_end, names = model.front_end, model.acoustic.tying.phones
    if not (words := tuple(spoken_words(recording.text))):
        return None
    graph = Task.of(words).graph()
    if not all(pronunciations := pronounce_all(graph.words, model, model.pronouncer())):
        return None
    try:
        samples = np.concatenate(list(recording.samples(front_end.sample_rate)))
    except InputError:
        return None
    shortlist = model.scorer.shortlist(compute_features(front_end, Analyser(front_end).feed(samples)))
    utterance = Decoder(model, graph, pronunciations).decode(shortlist)
    if (hypothesis := utterance.finish() or utterance.redecode(2).finish()) is None:
        return None
    times = np.array([(span.start, span.end) for span in hypothesis.words]) * front_end.frame_seconds
    edges = pairwise((hypothesis.phones.edges * front_end.frame_seconds).tolist())
    phones = tuple((names[phone], *edge) for phone, edge in zip(hypothesis.phones.phone, edges, strict=True))
    return Phrase(words, samples, times, phones, recording.speaker)


def phone_seconds(recordings: Sequence[Phrase]) -> dict[str, float]:
    """The mean length of each phone, drawn towards that of all where it is rare."""
    lengths = defaultdict(list)
    for recording in recordings:
        for name, start, end in recording.phones:
            lengths[name].append(end - start)
    own = {name: found for name, found in sorted(lengths.items()) if not name.startswith("<")}
    usual = np.mean([length for found in own.values() for length in found] or [0])
    return {name: round(float((sum(found) + 3 * usual) / (len(found) + 3)), 4) for name, found in own.items()}


def cut(speech: Phrase, rate: int) -> list[Phrase]:
    """All of a short recording, or the short runs of words between its pauses."""
    count, times = len(speech.words), speech.times
    if count <= _LONGEST_PHRASE // 2:
        return [speech]
    cuts = [0, *(i for i in range(1, count) if times[i, 0] - times[i - 1, 1] >= _PAUSE_SECONDS), count]
    starts = np.append(0, times[:, 1] + _MARGIN_SECONDS)
    stops = np.append(times[:, 0] - _MARGIN_SECONDS, len(speech.samples) / rate)
    runs = [(0, count)] if count <= _LONGEST_PHRASE else pairwise(cuts)
    return [speech.part(a, b, starts[a], stops[b], rate) for a, b in runs if b - a <= _LONGEST_PHRASE]


def lone_words(phrases: Sequence[Phrase], rate: int) -> list[Phrase]:
    """Long words cut out of running speech, for a corpus in which few were said alone."""
    words = [
        phrase.part(i, i + 1, phrase.times[i, 0], phrase.times[i, 1], rate)
        for phrase in phrases
        if len(phrase.words) > 1 and phrase.lengths[i := int(phrase.lengths.argmax())] >= _ALONE_SECONDS
    ]
    return [_padded(word, 0.2, rate) for word in words]


def string_of(words: Sequence[Phrase], random: np.random.Generator, rate: int) -> Phrase:
    """Single words in a row, as a code is read out, at about one level."""
    samples, times, elapsed, widest = [], [], 0.0, random.choice((0.02, 0.08, 0.2))
    for i, word in enumerate(words):
        before, after = np.where((i == 0, i == len(words) - 1), 0.3, random.uniform(0, widest, 2))
        piece = word.part(0, 1, word.times[0, 0] - before, word.times[0, 1] + after, rate)
        gain = 0.2 * 10 ** random.normal(0, 0.1) / max(np.abs(piece.samples).max(), 1e-6)
        samples.append(gain * piece.samples)
        times.append(piece.times + elapsed)
        elapsed += len(piece.samples) / rate
    spoken = tuple(word.words[0] for word in words)
    return Phrase(spoken, np.concatenate(samples, dtype=np.float32), np.concatenate(times))


def _padded(phrase: Phrase, seconds: float, rate: int) -> Phrase:
    samples = np.pad(phrase.samples, round(seconds * rate))
    hiss = np.random.default_rng(0).normal(0, 0.005 * phrase.samples.std(), len(samples))
    return Phrase(
        phrase.words, (samples + hiss).astype(np.float32), phrase.times + seconds, (), phrase.speaker
    )
