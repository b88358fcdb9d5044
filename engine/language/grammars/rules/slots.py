"""Recognized words to slots. The search knows nothing of tags, so the words are parsed afterwards."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from engine.language.grammars.rules.automaton import FINAL, Automaton, Backpointer, Label, Mark, Paths
from engine.language.grammars.rules.expansions import Tag, WordClass
from engine.language.grammars.rules.scripts import Frame, Leaf, Value
from engine.language.text.unspaced import join_words
from engine.language.text.words import fold

_LONGEST_NEST = 60  # words of a sentence in which another is looked for


class Slot(NamedTuple):
    value: str
    words: tuple[int, ...]  # the places in the sentence of those that filled it; a fixed value may have none


@dataclass(frozen=True)
class Meaning:
    slots: dict[str, Slot]
    written: str  # the sentence with numbers in digits, and the entries of lists as they were written
    dictated: tuple[int, ...] = ()  # the places of the words that no rule has

    @property
    def values(self) -> dict[str, str]:
        return {name: slot.value for name, slot in self.slots.items()}


Join = Callable[[Iterable[str]], str]


def interpret(automaton: Automaton, words: Sequence[str], join: Join = join_words) -> Iterator[Meaning]:
    """The meaning of the likeliest parse of `words`, if they have one.

    Where several entries of a list have the same words, the first counts. A meaning follows for each other.
    """
    if (labels := _best_parse(automaton, words)) is None:
        return

    def nested(part: Sequence[str]) -> Meaning | None:
        return (
            next(interpret(automaton, part, join), None) if len(part) < len(words) <= _LONGEST_NEST else None
        )

    first = _Interpreter(join, nested)
    yield first.read(labels)
    for mention, count in enumerate(first.namesakes):
        for entry in range(1, count):
            yield _Interpreter(join, nested, {mention: entry}).read(labels)


class _Piece(NamedTuple):
    """A word of the sentence, or several that a tag has made into one."""

    value: str
    written: str


class _Open(NamedTuple):
    """A tag, and where its item began."""

    tag: Tag
    piece: int
    word: int


class _Interpreter:
    def __init__(
        self,
        join: Join,
        nested: Callable[[Sequence[str]], Meaning | None],
        chosen: dict[int, int] | None = None,
    ) -> None:
        """`chosen` says which entry to take at the nth mention of a list, if not the first."""
        self.namesakes: list[int] = []  # for each such mention, how many entries have its words
        self._join, self._nested, self._chosen = join, nested, chosen or {}
        self._dictated: list[int] = []
        self._said: list[str] = []
        self._pieces: list[_Piece] = []
        self._frames, self._work = [Frame(0)], 0
        self._slots: dict[str, list[Leaf]] = {}
        self._defaults: Mapping[str, str] = {}

    def read(self, labels: Sequence[Label]) -> Meaning:
        opened: list[_Open] = []
        for label in labels:
            if isinstance(label, str):
                self._said.append(label)
                self._pieces.append(_Piece(label, label))
            elif isinstance(label, WordClass):
                self._dictated.append(len(self._said))
            elif isinstance(label, Mark) and label.opens:
                opened.append(_Open(label.tag, len(self._pieces), len(self._said)))
                if label.tag.rule:
                    self._frames.append(Frame(len(self._said)))
            elif isinstance(label, Mark):
                while opened[-1].tag is not label.tag:  # Right recursion leaves those inside this one open.
                    self._close(*opened.pop())
                self._close(*opened.pop())
        slots = {
            name: Slot(
                join_words(leaf.text for leaf in leaves if leaf.text),
                tuple(sorted({place for leaf in leaves for place in leaf.words})),
            )
            for name, leaves in self._slots.items()
        }
        slots |= {name: Slot(value, ()) for name, value in self._defaults.items() if name not in slots}
        return Meaning(slots, self._join(piece.written for piece in self._pieces), tuple(self._dictated))

    def _close(self, tag: Tag, start: int, first_word: int) -> None:
        pieces, places = self._pieces, tuple(range(first_word, len(self._said)))
        if tag.may_nest and (inner := self._nested(self._said[first_word:])):
            pieces[start:] = [_Piece(inner.written, inner.written)]
            self._dictated[-len(places) :] = [first_word + place for place in inner.dictated]
        if tag.write:
            written = tag.write([piece.value for piece in pieces[start:]])
            pieces[start:] = [_Piece(written, written)]
        if tag.entries and (entries := tag.entries.get(tuple(map(fold, self._said[first_word:])))):
            entry = entries[self._chosen.get(len(self.namesakes), 0)]
            self.namesakes.append(len(entries))
            pieces[start:] = [_Piece(entry.value, entry.written)]
            if tag.from_context:
                self._defaults = {**self._defaults, **tag.from_context(entry.context)}
        if tag.defaults:
            self._defaults = {**self._defaults, **tag.defaults}
        if tag.script:
            self._work = self._frames[-1].run(tag.script, self._said, places, self._work)

        value: Value = {}
        if tag.value is not None:
            value = {(): Leaf(tag.value, places)}
        elif (tag.slot or tag.rule) and len(pieces) > start:
            value = {(): Leaf(join_words(piece.value for piece in pieces[start:] if piece.value), places)}
        if tag.rule:
            value = self._leave(tag.rule, value, places)
        if tag.slot:
            if tag.replaces:
                self._slots.pop(tag.slot, None)
            for path, leaf in value.items():
                self._slots.setdefault(".".join(path) or tag.slot, []).append(leaf)

    def _leave(self, rule: str, plain: Value, places: tuple[int, ...]) -> Value:
        """A rule's value is what its scripts made; or else that of the last rule inside it; or its words."""
        frame = self._frames.pop()
        value = frame.values.get(None, plain) if frame.out is None else frame.out
        value = {path: Leaf(leaf.scalar, leaf.words or places) for path, leaf in value.items()}
        for name in (rule, None):
            self._frames[-1].values[name], self._frames[-1].texts[name] = value, frame.said(self._said)
        return value


def _best_parse(automaton: Automaton, words: Sequence[str]) -> list[Label] | None:
    """The words, as the grammar spells them, and the marks along the best path: Viterbi's algorithm.

    A dictated word follows its class.
    """
    folded = tuple(map(fold, words))
    chart: list[Paths] = [automaton.opening, *({} for _ in words)]  # after so many words

    def offer(paths: Paths, state: int, weight: float, backpointer: Backpointer, *labels: Label) -> None:
        if state not in paths or weight > paths[state][0]:
            for label in labels:
                backpointer = backpointer, label
            paths[state] = weight, backpointer

    for place, word in enumerate(words):
        paths, extended, chart[place] = chart[place], chart[place + 1], {}
        for state, (weight, backpointer) in paths.items():
            for target, arc_weight, spelling in automaton.word_arcs[state].get(folded[place], ()):
                offer(extended, target, weight + arc_weight, backpointer, spelling)
            if text := automaton.dictating.get(state):
                offer(extended, state, weight - text.cost(word), backpointer, text, word)
            for target, arc_weight, kind in automaton.class_arcs.get(state, ()):
                assert isinstance(kind, WordClass)
                if kind.phrases is None:
                    offer(extended, target, weight + arc_weight - kind.cost(word), backpointer, kind, word)
                    continue
                for end in range(place + 1, min(place + kind.longest, len(words)) + 1):
                    if entries := kind.phrases.get(folded[place:end]):
                        total = weight + arc_weight - kind.cost(entries[0].written)
                        offer(chart[end], target, total, backpointer, *words[place:end])
        automaton.follow_epsilon_arcs(extended)
    if FINAL not in (paths := chart[-1]):
        return None

    labels = []
    backpointer = paths[FINAL][1]
    while backpointer:
        backpointer, label = backpointer
        labels.append(label)
    return labels[::-1]
