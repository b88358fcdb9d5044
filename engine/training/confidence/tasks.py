"""Small grammars made up around what was said: those that hold it, and those that it misses by one word."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Self

import numpy as np

from engine.language.word_graph import WordGraph
from engine.util.arrays import Doubles

Words = tuple[str, ...]
Template = tuple[Words, ...]  # the words that may stand in each place of a sentence

_LIST_SIZES = (1, 3, 10, 10, 30)
_CODE_WORDS = 11
# People swallow words such as "a" and "of", or say others in their place, and mean the same.
_LIGHT_SECONDS, _WEIGHTY_SECONDS = 0.125, 0.15
_CLEAR_SECONDS = 0.2  # of the words of a code
_WEIGHTY_PHONES = 3


@dataclass(frozen=True)
class Task:
    template: Template = ()  # the sentences that were made to fit the speech, or nearly
    others: tuple[Words, ...] = ()
    skip_words: tuple[Words, ...] = ()

    @classmethod
    def of(cls, words: Words) -> Self:
        return cls(tuple((word,) for word in words))

    def graph(self) -> WordGraph:
        templates = [
            template for template in (self.template, *(self.of(o).template for o in self.others)) if template
        ]
        numbers: dict[str, int] = {}
        arcs, final_weight = [], [-np.inf]
        for template in templates:
            for place, words in enumerate(template):
                source, weight = (len(final_weight) - 1, 0) if place else (0, -np.log(len(templates)))
                arcs += [
                    (
                        source,
                        numbers.setdefault(word, len(numbers)),
                        len(final_weight),
                        weight - np.log(len(words)),
                    )
                    for word in words
                ]
                final_weight.append(0 if place == len(template) - 1 else -np.inf)
        source, word, target, weight = zip(*arcs, strict=True)
        return WordGraph.from_arcs(
            list(numbers), source=source, word=word, target=target, weight=weight, final_weight=final_weight
        )


class TaskMaker:
    def __init__(
        self, phrases: Sequence[tuple[Words, Doubles]], pronounce: Callable[[str], Sequence[Words]]
    ) -> None:
        """Grammars are made of the words of these phrases, which come with their words' lengths."""
        self._phrases = sorted({words for words, _ in phrases})
        self._lengths = np.array([len(phrase) for phrase in self._phrases])
        seconds = defaultdict(list)
        for words, lengths in phrases:
            for word, length in zip(words, lengths, strict=True):
                seconds[word].append(length)
        self._phones = {word: pronounce(word)[0] for word in sorted(seconds)}
        self._words = list(self._phones)
        self._light = [
            w for w in self._words if len(seconds[w]) >= 5 and np.median(seconds[w]) <= _LIGHT_SECONDS
        ]
        self._weighty = [w for w in self._words if len(self._phones[w]) >= _WEIGHTY_PHONES] or self._words
        clear = [w for w in self._words if np.median(seconds[w]) >= _CLEAR_SECONDS] or self._words
        self._short = sorted(clear, key=lambda word: len(self._phones[word]))[:100]

    def listing(self, said: Words, random: np.random.Generator) -> Task:
        """It, among phrases of about its length, which are the ones that get confused."""
        closeness = 0.2 ** np.minimum(abs(self._lengths - len(said)), 20)
        count = min(random.choice(_LIST_SIZES), len(closeness))
        chosen = random.choice(len(closeness), count, replace=False, p=closeness / closeness.sum())
        return replace(
            Task.of(said), others=tuple(self._phrases[i] for i in chosen if self._phrases[i] != said)
        )

    def with_choices(self, said: Words, random: np.random.Generator) -> Task:
        """A sentence with slots: in some places, other words may stand."""
        extra = random.integers(1, 10, len(said)) * (random.random(len(said)) < 0.3)
        choices = (self._some(self._words, count, random) for count in extra)
        return Task(tuple(_distinct(word, *others) for word, others in zip(said, choices, strict=True)))

    def code(self, said: Words, random: np.random.Generator) -> Task:
        """So many words of a small set, as in a number. Some are short enough to be squeezed in anywhere."""
        shortest = self._some(self._short[:15], 2, random)
        words = _distinct(*said, *shortest, *self._some(self._short, _CODE_WORDS, random))
        return Task((words[: max(_CODE_WORDS, len({*said, *shortest}))],) * len(said))

    def loosely(self, task: Task, said: Words, random: np.random.Generator) -> tuple[Task, Words]:
        """The task with a light word that was not said, and the sentence that is still the right answer."""
        if not self._light:
            return task, said
        light = [place for place, word in enumerate(said) if word in self._light]
        place = end = int(random.integers(1, len(said)))
        if light and random.random() < 0.5:
            end = (place := int(random.choice(light))) + 1
        word = self._some(self._light, 1, random)
        template = (*task.template[:place], word, *task.template[end:])
        return replace(task, template=template), said[:place] + word + said[end:]

    def near_miss(self, task: Task, said: Words, lengths: Doubles, random: np.random.Generator) -> Task:
        """The task with a word more, less or other than was said. `lengths` are the words' in seconds."""
        if task.skip_words and random.random() < 0.5:
            return replace(task, skip_words=(tuple(self._like(word, random) for word in task.skip_words[0]),))
        template, is_code = task.template, len(task.template[0]) > 1 and len(set(task.template)) == 1
        weighty = np.flatnonzero(lengths >= min(_WEIGHTY_SECONDS, lengths.max()))
        place = int(random.choice(weighty[[0, -1]] if random.random() < 0.5 else weighty))
        kind = random.choice(
            ("fewer", "more", "other"), p=(0.45, 0.45, 0.1) if is_code else (0.4, 0.25, 0.35)
        )
        if kind == "fewer" and len(said) > 1:
            return replace(task, template=template[:place] + template[place + 1 :])
        if kind == "more":
            place = int(random.integers(len(said) + 1))
            added = template[0] if is_code else self._some(self._weighty, random.choice((1, 1, 5)), random)
            return replace(task, template=(*template[:place], added, *template[place:]))
        others = tuple(word for word in template[place] if word != said[place])
        others = others or (self._like(said[place], random),)
        return replace(task, template=(*template[:place], others, *template[place + 1 :]))

    def _like(self, word: str, random: np.random.Generator) -> str:
        """Another word: the closest in sound of a few, or of one."""
        candidates = set(self._some(self._words, random.choice((1, 20)), random)) - {word}
        return max(
            sorted(candidates),
            key=lambda other: SequenceMatcher(None, self._phones[word], self._phones[other]).ratio(),
            default=word,
        )

    @staticmethod
    def _some(words: Sequence[str], count: int, random: np.random.Generator) -> Words:
        return _distinct(*(words[i] for i in random.integers(len(words), size=count)))


def _distinct(*words: str) -> Words:
    return tuple(dict.fromkeys(words))
