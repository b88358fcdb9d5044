"""The word lattice: the competitors of the best path, recovered from the search's backpointers.

The search kept one history for each word. Any other word that ended at the same frame, and that the grammar
lets precede it, could have stood there instead, at a *cost*: how much lower its path's score was. A
sentence's cost is the sum over its departures from the kept histories, so the best sentence costs 0. The
costs that are given out have been multiplied by the acoustic scale.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.search.beam_search import BestPath
from engine.search.graph.calls import CALLER_MASK, CALLER_SHIFT, VARIANT_MASK
from engine.search.graph.decoding_graph import NO_WORD, DecodingGraph
from engine.search.graph.hmms import Hmms
from engine.search.scores import LOST, SCALE
from engine.search.settings import SearchSettings
from engine.util.arrays import Doubles, Ints, Longs
from engine.util.kernels import brief_kernel, hot_kernel, inline_kernel

_ARC = np.dtype([("node", "i4"), ("previous", "i4"), ("cost", "i8")])
_MOST_ARCS = 1 << 20
_MOST_VISITS = 50_000  # in the N-best search


class _Nodes(NamedTuple):
    """The backpointers that lie on some sentence within the beam, in order of time. Node 0 is the start."""

    word: Longs
    start: Longs
    end: Longs
    cost: Longs  # of the best sentence through it
    final_cost: Longs
    first_arc: Longs  # (nodes + 1,)
    arc_previous: Longs
    arc_cost: Longs


class Lattice:
    def __init__(
        self,
        best_path: BestPath,
        graph: DecodingGraph,
        hmms: Hmms,
        settings: SearchSettings,
        output_word: Ints,
    ) -> None:
        """`output_word` gives for each word of the graph the one that results show, or NO_WORD."""
        widest, self._unit = int(settings.beam * SCALE), SCALE / settings.acoustic_scale
        self.other_talk_cost = best_path.lead * settings.acoustic_scale  # of dictation that is no sentence
        backpointers, cost = best_path.backpointers, best_path.final_cost.copy()
        # Each node's kept history always gets its arc, so every node leads back to the start.
        arcs = np.empty(min(_MOST_ARCS, 16 * len(backpointers)) + len(backpointers), _ARC)
        arcs = arcs[: _find_arcs(backpointers, graph, hmms, widest, cost, arcs)]
        words = graph.endings, graph.pronunciations.word, output_word
        of_nodes, of_arcs = _list_nodes(backpointers, *words, arcs, cost, best_path.final_cost, widest)
        self._nodes = _Nodes._make((*of_nodes[:-1, :-1], of_nodes[-1], *of_arcs))
        spans = [
            span for span in best_path.spans if span.word != NO_WORD and output_word[span.word] != NO_WORD
        ]
        best = [(output_word[span.word], span.start, span.end) for span in spans]
        self._best = np.array(best, np.int32).reshape(-1, 3)

    @property
    def best(self) -> tuple[int, ...]:
        """The best sentence, as `nbest` gives it."""
        return tuple(self._best[:, 0].tolist())

    @property
    def margins(self) -> Doubles:
        """For each word of the best sentence, the cost of the best one without it; vast if there is none."""
        return self._comparison[0] / self._unit

    @cached_property
    def _comparison(self) -> tuple[Longs, np.ndarray]:
        """The margins, and which nodes are words that the best sentence lacks at that time."""
        margins, is_competitor = np.empty(len(self._best), np.int64), self._nodes.word != NO_WORD
        _find_margins(self._nodes, self._best, margins, is_competitor, np.empty(len(is_competitor), np.int64))
        return margins, is_competitor

    def competitor_costs(self) -> Doubles:
        """The costs of the sentences that best do without one of its words, or best bring in another."""
        margins, is_competitor = self._comparison
        competitors = zip(
            self._nodes.word[is_competitor].tolist(), self._nodes.cost[is_competitor].tolist(), strict=True
        )
        best_of_each_word = dict(sorted(competitors, reverse=True))
        return np.array(sorted({*margins.tolist(), *best_of_each_word.values()})) / self._unit

    def nbest(self, dearest: float = np.inf) -> Iterator[tuple[tuple[int, ...], float]]:
        """The N-best list: distinct sentences and their costs, best first, by a search back from the end."""
        word, _, _, _, final_cost, first_arc, previous, arc_cost = (column.tolist() for column in self._nodes)
        heap: list[tuple[int, int, tuple[int, ...]]] = [
            (cost, node, ()) for node, cost in enumerate(final_cost) if cost < LOST
        ]
        heapq.heapify(heap)
        visited: set[tuple[int, tuple[int, ...]]] = set()
        while heap and len(visited) < _MOST_VISITS:
            cost, node, words = heapq.heappop(heap)
            if cost > dearest * self._unit:
                return
            if (node, words) in visited:
                continue
            visited.add((node, words))
            if node == 0:
                yield words, cost / self._unit
            longer = words if word[node] == NO_WORD else (word[node], *words)
            for arc in range(first_arc[node], first_arc[node + 1]):
                heapq.heappush(heap, (cost + arc_cost[arc], previous[arc], longer))


@hot_kernel
def _find_arcs(
    backpointers: np.ndarray, graph: DecodingGraph, hmms: Hmms, beam: int, cost: Longs, arcs: np.ndarray
) -> int:
    """Walk back from the end, lowering each node's `cost` to that of the best sentence through it."""
    count = 0
    for index in range(len(backpointers) - 1, 0, -1):
        if cost[index] > beam:
            continue
        node = backpointers[index]
        kept = _entry_score(backpointers[node.previous], node, graph, hmms)
        other = node.previous
        while other > 0 and backpointers[other - 1].frame == backpointers[other].frame:
            other -= 1
        while backpointers[other].frame == backpointers[node.previous].frame:
            is_kept = other == node.previous
            behind = 0 if is_kept else max(1, kept - _entry_score(backpointers[other], node, graph, hmms))
            if cost[index] + behind <= beam and (is_kept or count + index < len(arcs)):
                arcs[count].node, arcs[count].previous, arcs[count].cost = index, other, behind
                cost[other] = min(cost[other], cost[index] + behind)
                count += 1
            other += 1
    return count


@brief_kernel
def _list_nodes(
    backpointers: np.ndarray,
    endings: np.ndarray,
    word_of_pronunciation: Ints,
    output_word: Ints,
    arcs: np.ndarray,
    cost: Longs,
    final_cost: Longs,
    beam: int,
) -> tuple[Longs, Longs]:
    """The fields of `_Nodes` as rows: the nodes' and the arcs'. `_find_arcs` left the latest arc first."""
    place, count = np.empty(len(cost), np.int64), 0
    for index in range(len(cost)):
        place[index] = count
        count += cost[index] <= beam
    nodes, kept_arcs, done = np.empty((6, count + 1), np.int64), np.empty((2, len(arcs)), np.int64), 0
    for index in range(len(cost)):
        if cost[index] <= beam:
            entry, node = backpointers[index], place[index]
            word = word_of_pronunciation[endings[entry.ending].pronunciation]
            nodes[0, node] = NO_WORD if word == NO_WORD else output_word[word]
            nodes[1, node], nodes[2, node] = backpointers[max(entry.previous, 0)].frame, entry.frame
            nodes[3, node], nodes[4, node], nodes[5, node] = cost[index], final_cost[index], done
            while done < len(arcs) and arcs[~done].node == index:
                kept_arcs[0, done], kept_arcs[1, done] = place[arcs[~done].previous], arcs[~done].cost
                done += 1
    nodes[5, count] = done
    return nodes, kept_arcs


@inline_kernel
def _entry_score(before: np.record, node: np.record, graph: DecodingGraph, hmms: Hmms) -> int:
    """The score with which the path through `before` would have begun the word of `node`."""
    closure, pronunciations = graph.closure, graph.pronunciations
    state, ending = graph.endings[before.ending].state, graph.endings[node.ending]
    caller, wanted = before.variant & CALLER_MASK, node.variant & CALLER_MASK
    context = hmms.context[pronunciations.phone[pronunciations.first_phone[ending.pronunciation]]]
    best, returning = -LOST, 0
    if not hmms.variants[before.variant & VARIANT_MASK].right_contexts >> np.uint64(context) & np.uint64(1):
        return before.score + best
    if pronunciations.word[ending.pronunciation] == NO_WORD:
        return before.score + (0 if state == ending.state and caller == wanted else best)
    while True:
        for i in range(closure.first[state], closure.first[state + 1]):
            if closure.caller[i] | caller == wanted:
                arc = _arc_score(closure.state[i], node.ending, graph)
                best = max(best, returning + closure.score[i] + arc)
        if not caller:
            return before.score + best
        returning, state, caller = graph.final_score[state], graph.back_to[caller >> CALLER_SHIFT], 0


@inline_kernel
def _arc_score(state: int, ending: int, graph: DecodingGraph) -> int:
    """Of the best arc from the state that has this ending, by binary search."""
    entries, best = graph.entries, -LOST
    end = entries.first_entry[state + 1]
    low, high = np.int64(entries.first_entry[state]), np.int64(end)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if entries.ending[middle] < ending else (low, middle)
    while low < end and entries.ending[low] == ending:
        best, low = max(best, entries.score[low]), low + 1
    return best


@hot_kernel
def _find_margins(
    nodes: _Nodes, best: Ints, margins: Longs, is_competitor: np.ndarray, without: Longs
) -> None:
    """`without[s]` is the least cost at which node s can be reached without the word in hand."""
    first = 0
    for i in range(len(best)):
        word, start, end = best[i, 0], best[i, 1], best[i, 2]
        while nodes.end[first] <= start:
            first += 1
        margins[i] = LOST
        for s in range(first, len(without)):
            if nodes.start[s] >= end:
                continue
            without[s] = LOST
            if nodes.word[s] == word:
                is_competitor[s] = False
            elif nodes.start[s] <= start:
                without[s] = 0
            else:
                for arc in range(nodes.first_arc[s], nodes.first_arc[s + 1]):
                    without[s] = min(without[s], without[nodes.arc_previous[arc]] + nodes.arc_cost[arc])
            if nodes.end[s] >= end:
                margins[i] = min(margins[i], without[s] + nodes.cost[s])
