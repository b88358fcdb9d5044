"""What people say around a sentence and inside it, which is heard and left out of the result.

It is added to the word graph, so every format of grammar gets it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice, product
from typing import Self

import numpy as np

from engine.acoustic.tying import Phones
from engine.language.g2p.pronouncer import Pronouncer
from engine.language.text.spoken_forms import is_english
from engine.language.text.words import decode_text, fold, is_mark, split_words
from engine.language.word_graph import EPSILON, WordGraph
from engine.model.model import Model
from engine.util.errors import InputError
from engine.util.limits import too_large

MOST_WORDS = 1_000

_COURTESIES = ("please", "thanks", "thank you")
HESITATIONS = ("uh", "um", "er")
_HESITATIONS_IN_ARPABET = ("AH", "AA", "ER", "AH M", "AA M", "AO M")  # Their vowel varies with the accent.
# Log probabilities, as a grammar's weights are.
HESITATION_WEIGHT, _PHRASE_WEIGHT, _ASIDE_WEIGHT = -6.0, -5.0, -7.0
_ALONE_WEIGHT = 2.0  # With no sentence, they are about as likely as one sentence of a short list.
_LONGEST_EPSILON_PATH = 16
_MOST_ASIDES, _MOST_WAYS = 16, 2  # Each way to say each costs an arc at every state.

Pronunciations = Sequence[Phones]
Phrase = Sequence[tuple[str, Pronunciations]]


@dataclass(frozen=True)
class SkipWords:
    hesitation: Pronunciations  # It may come anywhere,
    phrases: Sequence[Phrase]  # these before or after the sentence,
    asides: Sequence[Phrase] = ()  # and these inside it, each as one word.

    @classmethod
    def of(
        cls,
        model: Model,
        pronouncer: Pronouncer,
        phrases: Sequence[Sequence[str]] = (),
        *,
        own: bool = True,
        anywhere: Sequence[Sequence[str]] = (),
    ) -> Self:
        """A user's `phrases`, a grammar's that may come `anywhere`, and with `own` the model's language's."""
        index = {phone: i for i, phone in enumerate(model.acoustic.tying.names)}

        def say(word: str, speaker: Pronouncer) -> list[Phones]:
            return [tuple(index[phone] for phone in phones) for phones in speaker.pronounce(word)]

        asides = [[(word, say(word, pronouncer)) for word in phrase] for phrase in anywhere]
        spoken = [[(word, say(word, pronouncer)) for word in phrase] for phrase in phrases] + asides
        asides = asides[:_MOST_ASIDES]
        if unsayable := [word for phrase in spoken for word, variants in phrase if not variants]:
            raise InputError(
                f'skip_words: the model cannot pronounce "{unsayable[0][:40]}"; give its phones in a lexicon',
                param="skip_words",
                code="bad_skip_words",
            )
        if not (own and is_english(model.card.language)):
            return cls([], spoken, asides)

        silent = model.pronouncer()  # What it has to guess is no news to the caller.
        courtesies = [[(word, say(word, silent)) for word in phrase.split()] for phrase in _COURTESIES]
        spoken += [phrase for phrase in courtesies if all(variants for _, variants in phrase)]
        if index.keys() >= set(" ".join(_HESITATIONS_IN_ARPABET).split()):
            hesitation = [tuple(index[phone] for phone in way.split()) for way in _HESITATIONS_IN_ARPABET]
        else:
            hesitation = [phones for word in HESITATIONS for phones in say(word, silent)]
        return cls(hesitation, spoken, asides)

    def __bool__(self) -> bool:
        return bool(self.hesitation or self.phrases)

    @property
    def pronunciations(self) -> list[Pronunciations]:
        """Of the words that `around` adds: the hesitation, each word of each phrase, and each aside."""
        of_words = (variants for phrase in self.phrases for _, variants in phrase)
        return [self.hesitation, *of_words, *map(_in_one, self.asides)]

    def around(self, graph: WordGraph) -> WordGraph:
        """The graph with four states more, and those inside the phrases:

            start -> (skipped -> `led` ->)* the grammar -> `closing` -> (skipped -> `trailed` ->)*

        `led` is final too, or the search would force a sentence on a lone "um".
        """
        start, first, led, closing, trailed = 0, 1, *range(graph.states + 1, graph.states + 4)
        hesitation, words = len(graph.words), [*graph.words, "<hesitation>"]
        arcs = [(start, EPSILON, first, 0.0), (led, EPSILON, start, 0.0), (trailed, EPSILON, closing, 0.0)]
        arcs += [(start, hesitation, led, HESITATION_WEIGHT)]
        arcs += [(trailed, hesitation, trailed, HESITATION_WEIGHT)]
        states = trailed + 1
        for phrase, handicap in zip(self.phrases, _handicaps(graph, self.phrases), strict=True):
            for before, after in ((start, led), (closing, trailed)):
                path = [before, *range(states, states + len(phrase) - 1), after]
                states += len(phrase) - 1
                weights = [_PHRASE_WEIGHT - handicap] + [0.0] * (len(phrase) - 1)
                arcs += zip(
                    path, range(len(words), len(words) + len(phrase)), path[1:], weights, strict=False
                )
            words += [word for word, _ in phrase]

        finals = np.flatnonzero(np.isfinite(graph.final_weight))
        after_word = np.unique(graph.arc_target[graph.arc_word != EPSILON])
        hesitating = first + after_word if self.hesitation else finals[:0]
        inside = first + after_word[np.diff(graph.first_arc)[after_word] > 0]
        parts = (
            tuple(zip(*arcs, strict=True)),
            (first + graph.arc_source, graph.arc_word, first + graph.arc_target, graph.arc_weight),
            (first + finals, EPSILON, closing, graph.final_weight[finals]),
            (hesitating, hesitation, hesitating, HESITATION_WEIGHT),
            *(
                (inside, number, inside, _ASIDE_WEIGHT - handicap)
                for number, handicap in enumerate(_handicaps(graph, self.asides), len(words))
            ),
        )
        words += [" ".join(word for word, _ in phrase) for phrase in self.asides]
        source, word, target, weight = map(
            np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
        )
        final_weight = np.full(states, -np.inf)
        final_weight[[led, closing]] = _ALONE_WEIGHT, 0
        return WordGraph.from_arcs(
            words, source=source, word=word, target=target, weight=weight, final_weight=final_weight
        )


def _in_one(phrase: Phrase) -> Pronunciations:
    ways = product(*(variants for _, variants in phrase))
    return [tuple(chain(*way)) for way in islice(ways, _MOST_WAYS)]


def _handicaps(graph: WordGraph, phrases: Sequence[Phrase]) -> list[float]:
    """Words that the grammar offers win: to skip them costs more than it could charge for them."""
    numbers: dict[str, list[int]] = {fold(word): [] for phrase in phrases for word, _ in phrase}
    for number, word in enumerate(map(fold, graph.words if numbers else ())):
        if word in numbers:
            numbers[word].append(number)
    keys = ([numbers[fold(word)] for word, _ in phrase] for phrase in phrases)
    return [_dearest(graph, phrase) if all(phrase) else 0.0 for phrase in keys]


def _dearest(graph: WordGraph, phrase: Sequence[Sequence[int]]) -> float:
    """The most that the graph charges for these words in a row and for ending there; 0 if it lacks them."""
    source, target, is_epsilon = graph.arc_source, graph.arc_target, graph.arc_word == EPSILON
    reached, cost = np.ones(graph.states, bool), 0.0
    near = np.isin(target, source[np.isin(graph.arc_word, phrase[0])])
    for numbers in phrase:
        arcs = np.isin(graph.arc_word, numbers) & reached[source]
        if not arcs.any():
            return 0.0
        cost -= graph.arc_weight[arcs].min(initial=0)
        reached = np.zeros(graph.states, bool)
        for _ in range(_LONGEST_EPSILON_PATH):
            reached[target[arcs]] = True
            if not (arcs := is_epsilon & reached[source] & ~reached[target]).any():
                break
        near |= reached[source]
    endings = graph.final_weight[reached & np.isfinite(graph.final_weight)]
    return float(cost - endings.min(initial=0) - graph.arc_weight[is_epsilon & near].min(initial=0))


def read_skip_words(source: str | bytes | Sequence[str], warnings: list[str]) -> list[list[str]]:
    """The distinct phrases of a text that has one on each line, or of a list."""
    text = source if isinstance(source, str | bytes) else "\n".join(source)
    too_long = too_large(f"skip_words is longer than the limit of {MOST_WORDS:,} words", "skip_words")
    if len(text) > 200 * MOST_WORDS:
        raise too_long
    lines = decode_text(text, param="skip_words", warnings=warnings).splitlines()
    phrases = [[word for word in split_words(line) if not is_mark(word)] for line in lines]
    if sum(map(len, phrases)) > MOST_WORDS:
        raise too_long
    return list({tuple(map(fold, phrase)): phrase for phrase in phrases if phrase}.values())


def sayable_phrases(own: Sequence[str], pronouncer: Pronouncer, warnings: list[str]) -> list[list[str]]:
    """Of a grammar's `own` skip words. None of them stops the grammar."""
    phrases = read_skip_words(own, warnings) if own else []
    unsayable = [phrase for phrase in phrases if not all(map(pronouncer.pronounce, phrase))]
    warnings += [f'the model cannot pronounce the skip words "{" ".join(each)[:40]}"' for each in unsayable]
    return [phrase for phrase in phrases if phrase not in unsayable]
