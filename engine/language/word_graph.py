"""The weighted word graph: what every kind of grammar becomes, and all that the search knows of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from engine.util.arrays import Floats, Ints, Longs

EPSILON = -1
"""The `arc_word` of an arc that consumes no word, such as an n-gram's back-off."""

ANY_SPEECH = "<semivox.any>"
"""The garbage word: it matches a stretch of any speech, and never shows in a result."""

ANY_TEXT = "<semivox.text>"
"""It stands for one or more dictated words. The search calls the model's n-gram there."""

_STEPS_PER_NAT = 16  # Stored weights are rounded to this grid.
_NEVER = -(2**31)  # A stored weight of -inf.
_LONGEST_GAIN = 256  # Epsilon arcs in a row. Only a cycle gains weight for so long.


@dataclass(frozen=True, eq=False)
class WordGraph:
    """A weighted finite-state acceptor, which starts in state 0. Weights are natural log probabilities.

    It need not be deterministic. Epsilon arcs may form cycles, if none of those gains weight.
    """

    words: tuple[str, ...]  # as the grammar spells them
    first_arc: Ints  # (states + 1,) the arcs out of state s are first_arc[s]:first_arc[s + 1]
    arc_word: Ints  # (arcs,) an index into `words`, or EPSILON
    arc_target: Ints  # (arcs,)
    arc_weight: Floats  # (arcs,) finite
    final_weight: Floats  # (states,) -inf where no sentence ends

    @classmethod
    def from_arcs(
        cls,
        words: Sequence[str],
        *,
        source: ArrayLike,
        word: ArrayLike,
        target: ArrayLike,
        weight: ArrayLike,
        final_weight: ArrayLike,
    ) -> "WordGraph":
        """Build a graph from parallel columns of arcs in any order, and one final weight a state."""
        finals = np.array(final_weight, np.float32)
        sources = np.asarray(source, np.int32)
        order = np.argsort(sources, kind="stable")
        return cls(
            words=tuple(words),
            first_arc=np.searchsorted(sources[order], np.arange(len(finals) + 1)).astype(np.int32),
            arc_word=np.asarray(word, np.int32)[order],
            arc_target=np.asarray(target, np.int32)[order],
            arc_weight=np.asarray(weight, np.float32)[order],
            final_weight=finals,
        )

    @property
    def states(self) -> int:
        return len(self.final_weight)

    @property
    def arc_source(self) -> Ints:
        return np.repeat(np.arange(self.states, dtype=np.int32), np.diff(self.first_arc))

    def with_arcs(
        self, source: ArrayLike, word: ArrayLike, target: ArrayLike, weight: ArrayLike
    ) -> "WordGraph":
        """With further arcs. A number in the place of a column serves them all."""
        own = (self.arc_source, self.arc_word, self.arc_target, self.arc_weight)
        source, word, target, weight = map(np.append, own, np.broadcast_arrays(source, word, target, weight))
        return self.from_arcs(
            self.words, source=source, word=word, target=target, weight=weight, final_weight=self.final_weight
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The graph as plain arrays that deflate well. Weights move by at most 1/32."""
        spellings = [word.encode() for word in self.words]
        columns = {
            "word_bytes": np.array([len(spelling) for spelling in spellings]),
            "arcs_per_state": np.diff(self.first_arc),
            "arc_word_step": np.diff(self.arc_word, prepend=0),
            "arc_target": self.arc_target,
            "arc_cost": _to_grid(self.arc_weight),
            "final_cost": _to_grid(self.final_weight),
        }
        planes = {name: _to_planes(column) for name, column in columns.items()}
        return {"spellings": np.frombuffer(b"".join(spellings), np.uint8), **planes}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "WordGraph":
        """The graph that `to_arrays` stored. Trusts nothing: a ValueError names whatever is wrong."""
        words = _read_words(arrays)
        final_cost = _from_planes(arrays, "final_cost")
        states = len(final_cost)
        _require(states > 0, "it has no states")
        first_arc = _offsets(arrays, "arcs_per_state", states)
        arcs = int(first_arc[-1])
        arc_word = np.cumsum(_from_planes(arrays, "arc_word_step", arcs), dtype=np.int32)
        _require(((arc_word >= EPSILON) & (arc_word < len(words))).all(), "arc_word_step leads to no word")
        arc_target = _from_planes(arrays, "arc_target", arcs)
        _require(((arc_target >= 0) & (arc_target < states)).all(), "arc_target leads to no state")
        arc_weight = _from_grid(_from_planes(arrays, "arc_cost", arcs))
        _require(np.isfinite(arc_weight).all(), "arc_cost is not finite")
        graph = cls(
            words, first_arc.astype(np.int32), arc_word, arc_target, arc_weight, _from_grid(final_cost)
        )
        _require(not graph._gains_without_end(), "a cycle of epsilon arcs gains weight")
        return graph

    def _gains_without_end(self) -> bool:
        """Whether a search could go round epsilon arcs for ever, scoring better each time."""
        epsilon = self.arc_word == EPSILON
        source, target, weight = self.arc_source[epsilon], self.arc_target[epsilon], self.arc_weight[epsilon]
        gain = np.zeros(self.states)
        for _ in range(_LONGEST_GAIN):
            offered = gain[source] + weight
            better = offered > gain[target]
            if not better.any():
                return False
            np.maximum.at(gain, target[better], offered[better])
        return True


def _to_grid(weight: Floats) -> Ints:
    return np.where(np.isfinite(weight), np.rint(weight * -_STEPS_PER_NAT), _NEVER).astype(np.int32)


def _from_grid(cost: Ints) -> Floats:
    return np.where(cost == _NEVER, -np.inf, cost.astype(np.float32) / -_STEPS_PER_NAT)


def _to_planes(column: np.ndarray) -> np.ndarray:
    """(4, n) bytes, the lowest of every number first. The high planes are nearly constant, so cost little."""
    return np.ascontiguousarray(column.astype("<i4").view(np.uint8).reshape(-1, 4).T)


def _from_planes(arrays: Mapping[str, np.ndarray], name: str, length: int | None = None) -> Ints:
    planes = _bytes(arrays, name)
    _require(planes.ndim == 2 and len(planes) == 4, f"{name} has shape {planes.shape}, not (4, n)")
    _require(length in (None, planes.shape[1]), f"{name} holds {planes.shape[1]} numbers, not {length}")
    return np.stack(list(planes), axis=1).view("<i4").ravel().astype(np.int32, copy=False)


def _offsets(arrays: Mapping[str, np.ndarray], name: str, length: int | None = None) -> Longs:
    """Where each of some stored lengths starts, and where the last ends."""
    lengths = _from_planes(arrays, name, length)
    _require((lengths >= 0).all(), f"{name} is negative")
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def _read_words(arrays: Mapping[str, np.ndarray]) -> tuple[str, ...]:
    spellings, offsets = _bytes(arrays, "spellings"), _offsets(arrays, "word_bytes")
    _require(spellings.shape == (offsets[-1],), "spellings is not as long as word_bytes says")
    text = spellings.tobytes()
    try:
        return tuple(text[start:stop].decode() for start, stop in pairwise(offsets.tolist()))
    except UnicodeDecodeError as error:
        raise ValueError("bad word graph: spellings is not UTF-8") from error


def _bytes(arrays: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    _require(name in arrays, f"{name} is missing")
    array = arrays[name]
    _require(array.dtype == np.uint8, f"{name} has type {array.dtype}, not uint8")
    return array


def _require(condition: bool | np.bool_, fault: str) -> None:
    if not condition:
        raise ValueError(f"bad word graph: {fault}")
