"""The frame loop of the Viterbi beam search, by token passing.

`workspace.py` describes tokens, keys and records; `beam_pruning.py`, cutoffs; and `graph/calls.py`, callers.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from engine.acoustic.model import ADVANCE, LEAVE, SKIP, STAY
from engine.acoustic.tying import PAUSE
from engine.search.beam_pruning import ENTRY_SLACK, HISTOGRAM_BINS, LONGEST_STEADY, WIDEST_BEAM, BeamPruning
from engine.search.graph.calls import CALLER_MASK, CALLER_SHIFT, VARIANT_MASK
from engine.search.graph.decoding_graph import DecodingGraph
from engine.search.graph.hmms import Hmms
from engine.search.scores import NEVER, SCALE
from engine.search.workspace import DEAD, LOW_HALF, Workspace
from engine.util.arrays import Floats
from engine.util.kernels import hot_kernel, inline_kernel


class Task(NamedTuple):
    """What a search reads and never changes."""

    graph: DecodingGraph
    hmms: Hmms
    pruning: BeamPruning
    any_speech: int


@hot_kernel
def advance(scores: Floats, task: Task, work: Workspace) -> int:
    """Search frames of senone scores, until the backpointer table might overflow. Returns how many."""
    cursor = work.cursor[0]
    for t in range(len(scores)):
        if cursor.backpointers + 2 * len(work.exits) > len(work.backpointers):
            return t
        _set_emissions(scores[t], task.any_speech, work)
        if task.pruning.skips_steady and cursor.repeats > LONGEST_STEADY and _rest(task.graph, work):
            cursor.frame += 1
            continue
        word_cutoff = _lift(cursor.best - np.int64(cursor.adaptive_beam * task.pruning.word_beam))
        lowered_by = cursor.best
        cursor.epoch += cursor.instances + cursor.arrivals + 1
        _update_instances(task.hmms, work)

        cursor.cutoff = cursor.best - np.int64(cursor.adaptive_beam * ENTRY_SLACK)
        cursor.arrivals = 0
        for i in range(cursor.exits):
            leaving = work.exits[i]
            if _high(leaving.key) >= 0:
                _enter_next_phones(_high(leaving.key), leaving.key & CALLER_MASK, leaving.token, task, work)
            elif leaving.token >= word_cutoff:
                _end_word(leaving.key, _add_backpointer(leaving.key, leaving.token, work), task, work)
        for i in range(cursor.arrivals):
            _enter_words(i, task, work)

        cursor.exits = 0
        cursor.frame += 1
        cursor.offset += lowered_by
        if task.pruning.longest_pause:
            _drop_long_pauses(task, work)
            _anchor_beam(task.pruning, work)
        else:
            _adapt_beam(task.pruning, work)
    return len(scores)


@hot_kernel
def end_all_words(hmms: Hmms, work: Workspace) -> None:
    """Add a backpointer for every word that could end now, whatever its score."""
    for i in range(work.cursor[0].instances):
        instance = work.instances[i]
        token = _exit_token(instance, hmms)
        if _high(instance.key) < 0 and token > _lift(NEVER // 2):
            _add_backpointer(instance.key, token, work)


@inline_kernel
def _set_emissions(scores: Floats, any_speech: int, work: Workspace) -> None:
    """Scores relative to the frame's best senone, less the best path's so far."""
    emission, cursor = work.emission, work.cursor[0]
    highest, checksum = np.int32(NEVER), np.int32(0)
    for n in range(len(scores)):
        emission[n] = np.int32(scores[n] * np.float32(SCALE))
        highest, checksum = max(highest, emission[n]), np.int32(checksum + emission[n])
    cursor.repeats, cursor.checksum = (cursor.repeats + 1) * (checksum == cursor.checksum), checksum
    shift = np.int32(highest + cursor.best)
    for n in range(len(scores)):
        emission[n] -= shift
    cursor.ceiling = -cursor.best
    emission[len(scores)] = cursor.ceiling + any_speech


@inline_kernel
def _rest(graph: DecodingGraph, work: Workspace) -> bool:
    """If the best path is in a pause, drop all that are not. A word must not pass over this time for free."""
    cursor, pauses = work.cursor[0], len(graph.final_score) * len(graph.filler_shape)
    is_pausing = False
    for i in range(cursor.instances):
        is_pausing |= work.instances[i].best == cursor.best and 0 <= ~_high(work.instances[i].key) < pauses
    for i in range(cursor.instances if is_pausing else 0):
        instance = work.instances[i]
        if not 0 <= ~_high(instance.key) < pauses:
            instance.token0 = instance.token1 = instance.token2 = DEAD
            instance.best = _high(DEAD)
    return is_pausing


@inline_kernel
def _update_instances(hmms: Hmms, work: Workspace) -> None:
    """Prune the HMMs below the cutoff, note the tokens that leave the rest, and move those on a frame."""
    cursor, moves, emission, instances = work.cursor[0], hmms.moves, work.emission, work.instances
    cutoff = cursor.best - cursor.adaptive_beam
    survivors = 0
    for i in range(cursor.instances):  # Whether one survives is hard to predict, so do not branch on it.
        instances[survivors] = instances[i]
        survivors += instances[i].best >= cutoff

    exits, best = cursor.exits, np.int64(NEVER)
    for i in range(survivors):
        instance, leaving = instances[i], work.exits[exits]
        leaving.key, leaving.token = instance.key, _exit_token(instance, hmms)
        exits += leaving.token >= _lift(cutoff)

        a, b, c = instance.senone0, instance.senone1, instance.senone2
        first, second, third = instance.token0, instance.token1, instance.token2
        third = max(third + _lift(moves[c, STAY]), second + _lift(moves[b, ADVANCE]))
        third = max(third, first + _lift(moves[a, SKIP])) + _lift(emission[c])
        second = max(second + _lift(moves[b, STAY]), first + _lift(moves[a, ADVANCE])) + _lift(emission[b])
        first = max(first + _lift(moves[a, STAY]), DEAD) + _lift(emission[a])
        instance.token0, instance.token1, instance.token2 = first, second, third
        instance.best = _high(max(first, second, third))
        best = max(best, instance.best)
        _find_or_add(instance.key, instances, i, work.instance_slots, cursor.epoch)
    cursor.instances, cursor.exits, cursor.best = survivors, exits, best


@inline_kernel
def _exit_token(instance: np.record, hmms: Hmms) -> int:
    return max(
        instance.token2 + _lift(hmms.moves[instance.senone2, ADVANCE]),
        instance.token1 + _lift(hmms.moves[instance.senone1, SKIP]),
        instance.token0 + _lift(hmms.moves[instance.senone0, LEAVE]),
    )


@inline_kernel
def _enter_next_phones(node: int, caller: int, token: int, task: Task, work: Workspace) -> None:
    entry_cutoff = _lift(work.cursor[0].cutoff - work.cursor[0].ceiling)
    for index in range(node, len(task.graph.links)):
        link = task.graph.links[index]
        if token + _lift(link.score) < entry_cutoff:
            return
        _enter(link.node, link.hmm_shape, caller, token + _lift(link.score), task, work)
        if link.is_last:
            return


@inline_kernel
def _add_backpointer(key: int, token: int, work: Workspace) -> int:
    """Note that a word has ended. Returns the token with that word as its history."""
    cursor = work.cursor[0]
    entry = work.backpointers[cursor.backpointers]
    entry.score, entry.previous = _high(token) + cursor.offset, token & LOW_HALF
    entry.ending, entry.variant, entry.frame = ~_high(key), key & LOW_HALF, cursor.frame
    cursor.backpointers += 1
    return _lift(_high(token)) | (cursor.backpointers - 1)


@inline_kernel
def _end_word(key: int, token: int, task: Task, work: Workspace) -> None:
    """Offer a word's token to a pause, and to the states from which the next word may start."""
    graph, closure = task.graph, task.graph.closure
    ending, variant = graph.endings[~_high(key)], task.hmms.variants[key & VARIANT_MASK]
    right_contexts, caller = variant.right_contexts & ending.right_contexts, key & CALLER_MASK
    if right_contexts & np.uint64(1 << PAUSE):
        fillers = len(graph.filler_shape)
        for filler in range(fillers):
            node, paused = ~(ending.state * fillers + filler), token + _lift(graph.filler_score[filler])
            _enter_variant(node, graph.filler_shape[filler], caller, paused, task, work)
    state = ending.state
    while True:
        for i in range(closure.first[state], closure.first[state + 1]):
            place = _lift(closure.state[i]) | closure.caller[i] | caller | variant.context
            _arrive(place, right_contexts, token + _lift(closure.score[i]), work)
        if not caller:
            return
        token += _lift(graph.final_score[state])
        state, caller = graph.back_to[caller >> CALLER_SHIFT], 0


@inline_kernel
def _arrive(key: int, right_contexts: np.uint64, token: int, work: Workspace) -> None:
    cursor = work.cursor[0]
    if cursor.arrivals == len(work.arrivals) or token < _lift(cursor.cutoff - cursor.ceiling):
        return
    index = _find_or_add(key, work.arrivals, cursor.arrivals, work.arrival_slots, cursor.epoch)
    arrival, tokens = work.arrivals[index], work.arrival_tokens[index]
    if index == cursor.arrivals:
        cursor.arrivals += 1
        arrival.best = DEAD
        for context in range(len(tokens)):
            tokens[context] = DEAD
    arrival.best = max(arrival.best, token)
    while right_contexts:
        context = trailing_zeros(right_contexts)
        tokens[context] = max(tokens[context], token)
        right_contexts &= right_contexts - np.uint64(1)


@inline_kernel
def _enter_words(arrival_index: int, task: Task, work: Workspace) -> None:
    arrival, tokens = work.arrivals[arrival_index], work.arrival_tokens[arrival_index]
    first_root, left = task.graph.first_root[_high(arrival.key)], arrival.key & VARIANT_MASK
    caller = arrival.key & CALLER_MASK
    if first_root < 0:
        return
    entry_cutoff = _lift(work.cursor[0].cutoff - work.cursor[0].ceiling)
    for index in range(first_root, len(task.graph.links)):
        root = task.graph.links[index]
        if arrival.best + _lift(root.score) < entry_cutoff:
            return
        token = tokens[root.context] + _lift(root.score)
        if token >= entry_cutoff:
            _enter(root.node, task.hmms.shape.flat[root.hmm_shape + left], caller, token, task, work)
        if root.is_last:
            return


@inline_kernel
def _enter(node: int, shape: int, caller: int, token: int, task: Task, work: Workspace) -> None:
    if shape >= 0:
        _enter_variant(node, shape, caller, token, task, work)
        return
    wanted = task.graph.endings[~node].right_contexts
    for variant in range(task.hmms.first_variant[~shape], task.hmms.first_variant[~shape + 1]):
        if task.hmms.variants[variant].right_contexts & wanted:
            _enter_variant(node, variant, caller, token, task, work)


@inline_kernel
def _enter_variant(node: int, variant: int, caller: int, token: int, task: Task, work: Workspace) -> None:
    """This frame's emission is known, so most entries fail here, before they cost an instance."""
    cursor, hmm = work.cursor[0], task.hmms.variants[variant]
    token += _lift(work.emission[hmm.senone0])
    if _high(token) < cursor.cutoff or cursor.instances == len(work.instances):
        return
    index = _find_or_add(
        _lift(node) | caller | variant, work.instances, cursor.instances, work.instance_slots, cursor.epoch
    )
    instance = work.instances[index]
    if index == cursor.instances:
        cursor.instances += 1
        instance.senone0, instance.senone1, instance.senone2 = hmm.senone0, hmm.senone1, hmm.senone2
        instance.token0 = instance.token1 = instance.token2 = DEAD
        instance.best = _high(DEAD)
    instance.token0 = max(instance.token0, token)
    instance.best = max(instance.best, _high(token))
    cursor.best = max(cursor.best, _high(token))


@inline_kernel
def _drop_long_pauses(task: Task, work: Workspace) -> None:
    graph, cursor, fillers = task.graph, work.cursor[0], len(task.graph.filler_shape)
    for i in range(cursor.instances):
        instance = work.instances[i]
        state = ~_high(instance.key) // fillers
        if 0 <= state < len(graph.final_score) and graph.final_score[state] <= NEVER:
            index = max(instance.token0, instance.token1, instance.token2) & LOW_HALF
            while index > 0 and work.backpointers[index].ending // fillers == state:  # silence, then noise
                index = work.backpointers[index].previous
            if cursor.frame - work.backpointers[index].frame > task.pruning.longest_pause:
                instance.best = _high(DEAD)


@inline_kernel
def _anchor_beam(pruning: BeamPruning, work: Workspace) -> None:
    cursor, anchor = work.cursor[0], np.int64(NEVER)
    for i in range(cursor.instances):
        if work.instances[i].senone0 == len(work.emission) - 1:
            anchor = max(anchor, work.instances[i].best)
    cursor.adaptive_beam = pruning.beam + (cursor.best - anchor if anchor > NEVER else 0)


@inline_kernel
def _adapt_beam(pruning: BeamPruning, work: Workspace) -> None:
    """Histogram pruning: the beam as it is set, unless it would keep too many HMMs or too few."""
    cursor, histogram = work.cursor[0], work.histogram
    bin_width = WIDEST_BEAM * pruning.beam // HISTOGRAM_BINS + 1
    bins_a_unit = 1 / bin_width
    for i in range(HISTOGRAM_BINS):
        histogram[i] = 0
    for i in range(cursor.instances):
        histogram[min(int((cursor.best - work.instances[i].best) * bins_a_unit), HISTOGRAM_BINS - 1)] += 1
    kept = 0
    for i in range(HISTOGRAM_BINS):
        kept += histogram[i]
        cursor.adaptive_beam = (i + 1) * bin_width
        if kept >= pruning.max_active or (
            kept >= pruning.min_active and cursor.adaptive_beam >= pruning.beam
        ):
            return


@inline_kernel
def _find_or_add(key: int, records: np.ndarray, count: int, slots: np.ndarray, epoch: int) -> int:
    """The index of the record with that key among the first `count`; else `count`, now with that key.

    A slot holds its record's index plus the epoch, so raising the epoch empties the table.
    """
    mask = np.uint64(len(slots) - 1)
    slot = ((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(40)) & mask
    while np.uint32(slots[slot] - epoch) < count:
        index = np.uint32(slots[slot] - epoch)
        if records[index].key == key:
            return int(np.int64(index))
        slot = (slot + np.uint64(1)) & mask
    slots[slot], records[count].key = count + epoch, key
    return count


@inline_kernel
def _lift(score: int) -> int:
    return int(np.int64(score)) << 32


@inline_kernel
def _high(packed: int) -> int:
    return packed >> 32
