"""The one search, a time-synchronous Viterbi beam search: feed it scores as they come, then finish it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import PAUSE, SILENCE, Phones
from engine.search.backpointers import NO_BACKPOINTER, mark_ancestors
from engine.search.beam_pruning import BeamPruning
from engine.search.graph.calls import CALLER_MASK, CALLER_SHIFT, VARIANT_MASK
from engine.search.graph.decoding_graph import NO_WORD, DecodingGraph
from engine.search.graph.hmms import Hmms
from engine.search.scores import LOST, NEVER, SCALE
from engine.search.settings import SearchSettings
from engine.search.viterbi import Task, advance, end_all_words
from engine.search.workspace import LOW_HALF, allocate
from engine.util.arrays import Floats, Ints, Longs
from engine.util.kernels import brief_kernel

_TOKENS = ("token0", "token1", "token2")
_MOST_BACKPOINTERS = 1 << 20  # Past this, the competitors of old words are forgotten.


class Span(NamedTuple):
    """A word or filler on a path."""

    word: int  # an index into the graph's words, or NO_WORD
    phones: Phones
    start: int  # frames
    end: int


class BestPath(NamedTuple):
    spans: list[Span]
    score: float  # the log likelihood, with the grammar's weights, below that of each frame's best senone
    backpointers: np.ndarray  # of BACKPOINTER; a view, good until the search is fed again
    final_cost: Longs  # (backpointers,) how far behind the best a sentence that ends there is, or LOST
    lead: float  # over the best path that ends inside a call where no sentence can; infinite if there is none


class BeamSearch:
    def __init__(
        self,
        graph: DecodingGraph,
        hmms: Hmms,
        settings: SearchSettings,
        *,
        longest_pause: int = 0,
        skips_steady: bool = False,
    ) -> None:
        """With `longest_pause`, the beam is anchored. For that and `skips_steady`, see `beam_pruning.py`."""
        self._task = Task(
            graph,
            hmms,
            BeamPruning.of(settings, longest_pause, skips_steady),
            any_speech=round(-settings.any_speech_penalty * SCALE),
        )
        self._work = allocate(hmms, settings.max_active)
        self._cursor = self._work.cursor[0]
        # Start as if a silence had just ended in state 0.
        self._work.exits[0] = (~SILENCE << 32 | int(graph.filler_shape[SILENCE]), NO_BACKPOINTER)
        self._cursor["exits"], self._cursor["adaptive_beam"] = 1, self._task.pruning.beam

    def feed(self, scores: Floats) -> None:
        """Take the log likelihoods of some frames, of shape (frames, senones)."""
        if scores.shape[1] != len(self._work.emission) - 1:
            raise ValueError(f"scores of {scores.shape[1]} senones do not fit this model")
        while (taken := advance(scores, self._task, self._work)) < len(scores):
            scores = scores[taken:]
            self._make_room()

    @property
    def frames(self) -> int:
        return int(self._cursor["frame"])

    def backpointers(self, *, ending_now: bool = False) -> np.ndarray:
        """The words that ended before the last frame, and perhaps all that could end after it.

        A view, good until the search is fed again.
        """
        settled = int(self._cursor["backpointers"])
        if ending_now:
            end_all_words(self._task.hmms, self._work)
        backpointers = self._work.backpointers[: self._cursor["backpointers"]]
        self._cursor["backpointers"] = settled
        return backpointers

    def finish(self) -> BestPath | None:
        """The best sentence that ends now, if the beam has kept any. The search may be fed further."""
        graph, settled = self._task.graph, int(self._cursor["backpointers"])
        backpointers = self.backpointers(ending_now=True)
        final_cost = np.empty(len(backpointers), np.int64)
        last, score, lead = _end_sentences(
            backpointers,
            settled,
            graph.endings,
            self._task.hmms.variants,
            graph.final_score,
            graph.back_to,
            final_cost,
        )
        if last < 0:
            return None
        spans = list(self._backtrace(last))[::-1]
        return BestPath(spans, score / SCALE, backpointers, final_cost, lead / SCALE)

    def pause(self) -> int:
        """For how many frames the best path has been in a pause."""
        words = np.empty((1, 2), np.int32)
        count, is_in_pause = self._follow_best(words)
        return self.frames - (int(words[0, 1]) if count else 0) if is_in_pause else 0

    @property
    def score(self) -> float:
        """The best path's so far, below that of each frame's best senone."""
        return int(self._cursor["offset"] + self._cursor["best"]) / SCALE

    def pausing_states(self, margin: float) -> tuple[Ints, Longs]:
        """The states and callers of the paths that are pausing, and score within `margin` of the best."""
        graph, instances = self._task.graph, self._work.instances[: self._cursor["instances"]]
        key = instances["key"][instances["best"] >= self._cursor["best"] - margin * SCALE]
        key = key[(key < 0) & (~(key >> 32) < len(graph.final_score) * len(graph.filler_shape))]
        return graph.endings["state"][~(key >> 32)], (key & CALLER_MASK) >> CALLER_SHIFT

    def words_so_far(self) -> list[int]:
        """Those that the best path has passed. It need not lead to a sentence, and may yet lose."""
        words = np.empty((self.frames + 1, 2), np.int32)
        count, _ = self._follow_best(words)
        return words[:count, 0].tolist()[::-1]

    def _follow_best(self, words: Ints) -> tuple[int, bool]:
        """The kernel gets only what it reads: to pass the whole graph would cost more than its work."""
        graph, instances = self._task.graph, self._work.instances[: self._cursor["instances"]]
        return _follow_best(
            instances, self._work.backpointers, graph.endings, graph.pronunciations.word, words
        )

    def _backtrace(self, index: int) -> Iterator[Span]:
        """A path, from its last word backwards."""
        backpointers, graph = self._work.backpointers, self._task.graph
        word, first_phone, phone = graph.pronunciations
        _, ending, _, end, previous = backpointers.item(index)
        while index > 0:  # Entry 0 is the start.
            own, index = graph.endings.item(ending)[0], previous
            _, ending, _, start, previous = backpointers.item(index)
            phones = phone[first_phone.item(own) : first_phone.item(own + 1)]
            yield Span(word.item(own), tuple(phones.tolist()), start, end)
            end = start

    def _make_room(self) -> None:
        """Leave the backpointer table at least half empty, which is more than any one frame can fill."""
        if len(self._work.backpointers) >= _MOST_BACKPOINTERS:
            self._collect_garbage()
        backpointers, used = self._work.backpointers, self._cursor["backpointers"]
        if 2 * used > len(backpointers):
            self._work = self._work._replace(backpointers=np.empty(2 * len(backpointers), backpointers.dtype))
            self._work.backpointers[:used] = backpointers[:used]

    def _collect_garbage(self) -> None:
        """Forget the words that no living path has passed, so that memory does not grow with the audio."""
        work, backpointers = self._work, self._work.backpointers[: self._cursor["backpointers"]]
        instances = work.instances[: self._cursor["instances"]]
        alive = np.zeros(len(backpointers), bool)
        for name in _TOKENS:
            alive[instances[name] & LOW_HALF] = True
        mark_ancestors(backpointers, alive)

        new_index = np.cumsum(alive) - 1
        kept = backpointers[alive]
        kept["previous"][1:] = new_index[kept["previous"][1:]]
        for name in _TOKENS:
            instances[name] = instances[name] & ~LOW_HALF | new_index[instances[name] & LOW_HALF]
        work.backpointers[: len(kept)] = kept
        self._cursor["backpointers"] = len(kept)


@brief_kernel
def _end_sentences(
    backpointers: np.ndarray,
    first: int,
    endings: np.ndarray,
    variants: np.ndarray,
    final_score: Ints,
    back_to: Ints,
    final_cost: Longs,
) -> tuple[int, int, float]:
    """Of the entries from `first` on: the best that ends a sentence, or -1; its score; and its lead."""
    last, best, best_stranded = -1, -LOST, -np.inf
    for i in range(len(backpointers)):
        entry, final_cost[i] = backpointers[i], LOST
        if i >= first and variants[entry.variant & VARIANT_MASK].right_contexts & np.uint64(1 << PAUSE):
            state, caller = endings[entry.ending].state, entry.variant >> CALLER_SHIFT
            after = final_score[back_to[caller]] if caller else 0
            if after > NEVER and after + final_score[state] > NEVER:
                score = entry.score + after + final_score[state]
                final_cost[i] = -score
                if last < 0 or score > best:
                    last, best = i, score
            elif caller:
                best_stranded = max(best_stranded, entry.score + final_score[state])
    for i in range(first, len(backpointers)):
        final_cost[i] += best * (final_cost[i] != LOST)
    return last, best, best - best_stranded


@brief_kernel
def _follow_best(
    instances: np.ndarray,
    backpointers: np.ndarray,
    endings: np.ndarray,
    word_of_pronunciation: Ints,
    words: Ints,
) -> tuple[int, bool]:
    """Fill `words` with the best path's and their ends, the last first. Also: is that path in a pause?"""
    if not len(instances):
        return 0, False
    best = instances[0]
    for i in range(len(instances)):
        if instances[i].best > best.best:
            best = instances[i]
    index, count = max(best.token0, best.token1, best.token2) & LOW_HALF, 0
    while index > 0 and count < len(words):
        entry = backpointers[index]
        words[count, 0] = word_of_pronunciation[endings[entry.ending].pronunciation]
        words[count, 1] = entry.frame
        count += words[count, 0] != NO_WORD
        index = entry.previous
    node = best.key >> 32
    return count, node < 0 and word_of_pronunciation[endings[~node].pronunciation] == NO_WORD
