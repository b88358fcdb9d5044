"""Grapheme-to-phoneme conversion (G2P) with a joint-sequence model.

A graphone is a letter with the phones that it stands for, of which there may be none. An n-gram gives the
probability of a string of graphones, and the prediction is the likeliest string that spells the word. See
Bisani and Ney, "Joint-Sequence Models for Grapheme-to-Phoneme Conversion".
"""

import unicodedata
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from engine.language.g2p.graphone_search import END_LETTER, GraphoneAcceptor
from engine.language.g2p.lexicon import Pronunciation
from engine.language.ngram import END, MARKS, BackoffModel
from engine.language.text.words import fold
from engine.util.arrays import Doubles, Longs

MAX_LETTERS = 64
"""The longest word that is learned from or predicted."""

MAX_ORDER = 12

_UNSEEN = -1  # in place of a letter's number
_COST_STEP = 0.125  # Weights are stored as one byte each, in steps of this many nats.
_COLUMN_TYPES = {"followers": np.uint32, "graphone": np.uint32, "cost": np.uint8, "backoff_cost": np.uint8}


def letters_of(word: str) -> str:
    """A word as the model reads it: with accents apart from their letters, and from last to first.

    Backwards, because an ending says more about the vowels before it than they say about the ending.
    """
    return unicodedata.normalize("NFD", fold(word))[::-1]


def graphone_name(letter: str, phones: Pronunciation) -> str:
    """The word that stands for a graphone in the n-gram: `x K S`."""
    return f"{letter} {' '.join(phones)}"


class G2pModel:
    """An n-gram whose words are `graphone_name`s, in the order of `letters_of`."""

    def __init__(self, ngram: BackoffModel) -> None:
        self._ngram = ngram
        self._phones = [tuple(name[1:].split()) for name in ngram.words]
        letters = dict.fromkeys(name[0] for name in ngram.words[len(MARKS) :])
        self._letters = {letter: number for number, letter in enumerate(letters, END_LETTER + 1)}

    def knows_letters(self, word: str) -> bool:
        return self._letters.keys() >= set(letters_of(word))

    def predict(self, word: str) -> Pronunciation:
        """The likeliest phones; none if the word is too long, or has a letter that the model never saw."""
        letters = [
            self._letters.get(letter, _UNSEEN)
            for letter in letters_of(word)
            if letter in self._letters or unicodedata.category(letter)[0] != "P"
        ]
        if len(letters) > MAX_LETTERS or _UNSEEN in letters:
            return ()
        for string in self._acceptor.rank_strings(letters):
            if phones := tuple([phone for graphone in string for phone in self._phones[graphone]]):
                return phones
        return ()

    @cached_property
    def _acceptor(self) -> GraphoneAcceptor:
        letters = [END_LETTER if mark == END else _UNSEEN for mark in range(len(MARKS))]
        letters += [self._letters[name[0]] for name in self._ngram.words[len(MARKS) :]]
        return GraphoneAcceptor.of(self._ngram, np.array(letters, np.int32))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The n-gram's trie, breadth first, as columns of small numbers that compress well."""
        ngram = self._ngram
        columns: dict[str, np.ndarray] = {
            "followers": np.bincount(ngram.history[1:], minlength=len(ngram.key)),
            "graphone": ngram.word,
            "cost": _to_cost(ngram.weight),
            "backoff_cost": _to_cost(ngram.backoff),
        }
        narrowed = {name: column.astype(np.min_scalar_type(column.max())) for name, column in columns.items()}
        return {"graphones": np.array(ngram.words), **narrowed}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "G2pModel":
        """Read what `to_arrays` gave. Raises ValueError, naming the fault, if that was damaged."""
        names = tuple(_column(arrays, "graphones", np.str_).tolist())
        _require(names[: len(MARKS)] == MARKS and all(names), "graphones are not named as they should be")
        followers, graphone, cost, backoff_cost = columns = [
            _column(arrays, name, dtype) for name, dtype in _COLUMN_TYPES.items()
        ]
        size = len(followers)
        _require(all(len(column) == size for column in columns), "columns differ in length")
        _require(followers.sum(dtype=np.int64) == size - 1, "followers do not add up to the n-grams")
        _require(followers[0] == len(names), "followers do not give every graphone a unigram")
        _require(graphone.max() < len(names), "graphone is out of range")

        history = np.repeat(np.arange(size), followers)
        _require((history < np.arange(1, size)).all(), "followers put an n-gram before its history")
        key = np.concatenate([[-1], history * len(names) + graphone[1:]])
        _require((key[1:] > key[:-1]).all(), "graphone is not in order")
        ngram = BackoffModel(names, key, cost * -_COST_STEP, backoff_cost * -_COST_STEP)
        _require(_is_shallow(history), f"followers make n-grams longer than {MAX_ORDER}")
        return cls(ngram)


def _to_cost(weight: Doubles) -> Longs:
    return np.clip(np.rint(weight / -_COST_STEP), 0, 255).astype(np.int64)


def _is_shallow(history: Longs) -> bool:
    """Whether the last n-gram, which is a longest one, has at most MAX_ORDER graphones."""
    ngram = len(history)
    for _ in range(MAX_ORDER):
        ngram = ngram and history[ngram - 1]
    return ngram == 0


def _column(arrays: Mapping[str, np.ndarray], name: str, widest: type) -> np.ndarray:
    _require(name in arrays, f"{name} is missing")
    column = np.asarray(arrays[name])
    fits = column.dtype.kind == np.dtype(widest).kind and np.can_cast(column.dtype, widest)
    _require(fits, f"{name} has the wrong type, {column.dtype}")
    _require(column.ndim == 1 and column.size > 0, f"{name} has the wrong shape, {column.shape}")
    return column


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise ValueError(f"G2P model: {fault}")
