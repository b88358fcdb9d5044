"""Simulates the tasks that a model will meet, with held-out speech, to calibrate its confidence on.

Words, strings and phrases from the recordings, and made-up noises, are recognized under small grammars that
hold them, nearly hold them or do not. Whole recordings are recognized under an n-gram and under word pairs.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.decoding.decoder import Decoder, Utterance
from engine.decoding.pronouncing import pronounce_all
from engine.decoding.skip_words import SkipWords
from engine.features.cepstra import Analyser
from engine.features.pipeline import compute_features
from engine.language.grammars.grammar import Grammar
from engine.language.word_graph import WordGraph
from engine.model.model import Model
from engine.search.background import PowerMeter
from engine.search.confidence_measures import ConfidenceMeasures
from engine.search.verification import Evidence
from engine.training.augmentation.noises import add_background
from engine.training.confidence.augmentation import any_noise, augment, same_loudness
from engine.training.confidence.phrases import Phrase, align, cut, lone_words, phone_seconds, string_of
from engine.training.confidence.tasks import Task, TaskMaker, Words
from engine.training.corpus.recording import Recording
from engine.training.evaluation import correct_words
from engine.util.arrays import Doubles, Floats

_WORD_SHARE, _STRING_SHARE, _NOISE_SHARE = 0.3, 0.25, 0.1  # of the phrases that are asked for
_UNRELATED_SHARE = 0.3  # of the longer phrases: also under a list that has nothing like them
_TALKING_SHARE = 0.12  # also with other talk before or after, as loud, which makes it no sentence
_SKIPPING_SHARE = 0.2  # with their first or last words as skip words
_LOOSE_SHARE = 0.3  # under a sentence that has an "a" or an "of" which they lack
_MOST_REPEATS = 4  # of one phrase, each augmented afresh
_DELIBERATE_SECONDS = 0.15  # Where no word is shorter, a phrase is like a code that is read out.
_SUCCESSORS = 80  # drawn for each word, under word pairs

Map = Callable[[Callable, Sequence], Iterator]
# How the grammar stands to what was said
Kind = Literal["held", "near miss", "word more", "misread code", "other word", "unrelated", "open"]


class Trial(NamedTuple):
    kind: Kind
    reference: Words
    recognized: Words  # as in the reference, where they sound the same
    measures: ConfidenceMeasures
    margins: Doubles
    competitor_costs: Doubles
    vocabulary: int
    evidence: Evidence | None = None

    @property
    def is_right(self) -> bool:
        return self.recognized == self.reference

    @property
    def word_is_right(self) -> np.ndarray:
        return correct_words(self.reference, self.recognized)


class Trials(NamedTuple):
    closed: list[Trial]
    open_ended: list[Trial]
    phone_seconds: dict[str, float]


def run_trials(
    model: Model, recordings: Sequence[Recording], ngram: Grammar, count: int, seed: int, map_: Map
) -> Trials:
    """With about `count` phrases, and as many seconds of whole recordings."""
    random, rate = np.random.default_rng(seed), model.front_end.sample_rate
    aligned: list[Phrase] = []
    phrases: list[Phrase] = []
    for speech in filter(None, map_(partial(align, model), recordings)):
        aligned.append(speech)
        phrases += cut(speech, rate)
        if len(phrases) >= count:
            break
    if not aligned:
        return Trials([], [], {})
    planned = _plan(phrases or aligned, count, random, rate)
    noises = [Phrase((), any_noise(random, rate)) for _ in range(int(count * _NOISE_SHARE))]

    pronouncer = model.pronouncer()
    known = [(phrase.words, phrase.lengths) for phrase in (*phrases, *planned)]
    hall = _Hall(model, TaskMaker(known, pronouncer.pronounce), phone_seconds(aligned), seed)
    talks = [aligned[i] for i in random.integers(len(aligned), size=len(planned) + len(noises))]
    closed = map_(hall.try_closed, list(enumerate(zip(planned + noises, talks, strict=True))))
    trials = Trials([trial for some in closed for trial in some], [], hall.phone_seconds)

    seconds = np.cumsum([len(speech.samples) for speech in aligned]) / rate
    whole = aligned[: max(1, seconds.searchsorted(count))]
    for graph, spoken in (
        (ngram.graph, whole[::2] + noises[::2]),
        (_word_pairs([speech.words for speech in whole], random), whole + noises[1::2]),
    ):
        own = model.pronouncer(own_grammar=graph is model.grammar.graph)
        decoder = Decoder(model, graph, pronounce_all(graph.words, model, own))
        trials.open_ended.extend(filter(None, map_(partial(hall.try_open, decoder), list(enumerate(spoken)))))
    return trials


def _plan(phrases: Sequence[Phrase], count: int, random: np.random.Generator, rate: int) -> list[Phrase]:
    """Single words, strings of words and other phrases, each in its share whatever the corpus has most of."""

    def draw(some: Sequence[Phrase], share: float) -> list[Phrase]:
        wanted = min(round(count * share), _MOST_REPEATS * len(some))
        return [some[i] for i in np.resize(random.permutation(len(some)), wanted).tolist()]

    words = [phrase for phrase in phrases if len(phrase.words) == 1]
    words += lone_words(phrases, rate)[: max(0, round(count * _WORD_SHARE / _MOST_REPEATS) - len(words))]
    strings = draw([phrase for phrase in phrases if _is_deliberate(phrase)], _STRING_SHARE / 2)
    for first in draw(words, _STRING_SHARE - len(strings) / count):
        own = [word for word in words if word.speaker == first.speaker]
        own = own if len(own) > 2 else words
        strings.append(
            string_of([own[i] for i in random.integers(len(own), size=random.integers(3, 8))], random, rate)
        )
    longer = [phrase for phrase in phrases if len(phrase.words) > 1]
    return [*draw(words, _WORD_SHARE), *strings, *draw(longer, 1 - _WORD_SHARE - _STRING_SHARE)]


def _is_deliberate(phrase: Phrase) -> bool:
    return len(phrase.words) > 2 and phrase.lengths.min() >= _DELIBERATE_SECONDS - 1e-6


def _word_pairs(sentences: Sequence[Words], random: np.random.Generator) -> WordGraph:
    """Each word may be followed by those that follow it here, and by others as often as they occur."""
    number = {word: i for i, word in enumerate(sorted({word for words in sentences for word in words}))}
    pairs = {(a + 1, b) for words in sentences for a, b in pairwise((-1, *map(number.__getitem__, words)))}
    tokens = [number[word] for words in sentences for word in words]
    others = random.choice(tokens, (len(number) + 1, _SUCCESSORS)).tolist()
    source, word = np.array(sorted(pairs | {(state, b) for state, row in enumerate(others) for b in row})).T
    return WordGraph.from_arcs(
        list(number),
        source=source,
        word=word,
        target=word + 1,
        weight=-np.log(np.bincount(source))[source],
        final_weight=np.append(-np.inf, np.zeros(len(number))),
    )


class _Heard(NamedTuple):
    shortlist: Shortlist
    power: Floats


@dataclass(frozen=True)
class _Hall:
    """Where the trials are held. Each phrase has a generator of its own, so their order does not matter."""

    model: Model
    tasks: TaskMaker
    phone_seconds: dict[str, float]
    seed: int

    def try_closed(self, planned: tuple[int, tuple[Phrase, Phrase]]) -> list[Trial]:
        number, (phrase, talk) = planned
        model, said, random = self.model, phrase.words, np.random.default_rng((self.seed, number))
        listed = self.tasks.listing(said, random)
        unrelated = replace(listed, template=())
        if not said:
            return self._try("unrelated", unrelated, said, self._hear(phrase.samples))

        ways = SkipWords.of(model, model.pronouncer()).hesitation
        hesitations = [[model.acoustic.tying.names[phone] for phone in way] for way in ways]
        heard = self._hear(augment(phrase, talk, hesitations, model.front_end.sample_rate, random))
        task, lengths, misses = replace(listed, others=listed.others[1:]), phrase.lengths, int(len(said) > 1)
        if _is_deliberate(phrase) and random.random() < 0.8:
            task, misses = self.tasks.code(said, random), 2
        elif len(said) > 1 and random.random() < 0.5:
            task = self.tasks.with_choices(said, random)
        if len(said) > 2 and misses == 1 and random.random() < _SKIPPING_SHARE:
            count = int(random.integers(1, 3))
            kept, skipped = (
                (slice(count, None), slice(count)) if number % 2 else (slice(-count), slice(-count, None))
            )
            task = replace(task, template=task.template[kept], skip_words=(said[skipped],))
            said, lengths = said[kept], lengths[kept]

        is_loose = len(said) > 3 and misses == 1 and random.random() < _LOOSE_SHARE
        trials = self._try(
            "held", *(self.tasks.loosely(task, said, random) if is_loose else (task, said)), heard
        )
        kind: Kind = "misread code" if misses == 2 else "near miss" if misses else "other word"
        for _ in range(misses or random.random() < 0.5):
            near = self.tasks.near_miss(task, said, lengths, random)
            unskipped = said if near.skip_words == task.skip_words else phrase.words
            says_more = misses == 1 and near.template in (task.template[1:], task.template[:-1])
            trials += self._try("word more" if says_more else kind, near, unskipped, heard)
        if unrelated.others and (not misses or random.random() < _UNRELATED_SHARE):
            trials += self._try("unrelated", unrelated, phrase.words, heard)
        if random.random() < _TALKING_SHARE:
            trials += self._try_talking(phrase, talk, listed, random)
        if misses != 1 and number % 2:  # The format `words`
            graph = _word_loop(self.tasks.code(phrase.words, random).template[0])
            decoder = Decoder(model, graph, pronounce_all(graph.words, model, model.pronouncer()))
            trials += filter(
                None, [self._trial("open", decoder, decoder.decode(heard.shortlist), phrase.words)]
            )
        return trials

    def try_open(self, decoder: Decoder, planned: tuple[int, Phrase]) -> Trial | None:
        number, (said, samples, *_) = planned
        random = np.random.default_rng((self.seed, number))
        samples = add_background(samples, random) if random.random() < 0.2 else samples
        heard = self._hear(samples)
        return self._trial("open", decoder, decoder.decode(heard.shortlist), said)

    def _try_talking(
        self, phrase: Phrase, talk: Phrase, task: Task, random: np.random.Generator
    ) -> list[Trial]:
        rate, count = self.model.front_end.sample_rate, min(int(random.integers(1, 6)), len(talk.words))
        talk = talk.part(0, count, talk.times[0, 0] - 0.1, talk.times[count - 1, 1] + 0.05, rate)
        if talk.lengths.sum() < 2 * _DELIBERATE_SECONDS:
            return []
        talk = talk._replace(samples=same_loudness(talk.samples, phrase.samples, rate))
        first, second = (phrase, talk)[:: random.choice((1, -1))]
        heard = self._hear(np.concatenate((first.samples, second.samples)))
        return self._try("word more", task, first.words + second.words, heard)

    def _hear(self, samples: Floats) -> _Heard:
        front_end = self.model.front_end
        samples = np.pad(samples, (0, front_end.tail))
        features = compute_features(front_end, Analyser(front_end).feed(samples))
        return _Heard(self.model.scorer.shortlist(features), PowerMeter(front_end.step).feed(samples))

    def _try(self, kind: Kind, task: Task, said: Words, heard: _Heard) -> list[Trial]:
        """As in a recognizer, quieter talk brings a second search.

        If that is right, a first that is right too is left out: it has often bent its words over the talk,
        and would teach that such a fit is harmless.
        """
        model, graph, pronouncer = self.model, task.graph(), self.model.pronouncer()
        decoder = Decoder(
            model,
            graph,
            pronounce_all(graph.words, model, pronouncer),
            skip_words=SkipWords.of(model, pronouncer, task.skip_words),
            phone_seconds=self.phone_seconds,
        )
        utterance = decoder.decode(*heard)
        searches = filter(None, (utterance, utterance.without_background()))
        trials = [trial for each in searches if (trial := self._trial(kind, decoder, each, said))]
        return trials[-1:] if all(trial.is_right for trial in trials) else trials

    def _trial(self, kind: Kind, decoder: Decoder, utterance: Utterance, said: Words) -> Trial | None:
        hypothesis = utterance.finish()
        if hypothesis is None or not hypothesis.spoken:
            return None
        recognized = tuple(decoder.words[span.word].lower() for span in hypothesis.words)
        pronounce, lattice = self.model.pronouncer().pronounce, hypothesis.lattice
        if kind != "open" and len(recognized) == len(said):  # No sound tells "to" from "two".
            pairs = zip(recognized, said, strict=True)
            recognized = tuple(b if a == b or {*pronounce(a)} & {*pronounce(b)} else a for a, b in pairs)
        costs, vocabulary = lattice.competitor_costs(), len(decoder.words)
        return Trial(
            kind,
            said,
            recognized,
            hypothesis.measures,
            lattice.margins,
            costs,
            vocabulary,
            hypothesis.evidence,
        )


def _word_loop(words: Words) -> WordGraph:
    count = len(words)
    return WordGraph.from_arcs(
        words,
        source=np.repeat((0, 1), count),
        word=np.tile(np.arange(count), 2),
        target=np.ones(2 * count),
        weight=np.full(2 * count, -np.log(count)),
        final_weight=(-np.inf, 0),
    )
