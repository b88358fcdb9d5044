"""Compiles a word graph and its words' pronunciations into the decoding graph that the search walks."""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from engine.acoustic.tying import ALONE, FILLERS, PAUSE, Phones
from engine.language.word_graph import EPSILON, WordGraph
from engine.search.graph.calls import CALLER_SHIFT, MOST_CALLERS, NO_CALLS, Calls
from engine.search.graph.hmms import Hmms
from engine.search.graph.lexical_trees import Entries, Pronunciations, build_lexical_trees
from engine.search.scores import NEVER, to_score
from engine.search.settings import SearchSettings
from engine.util.arrays import Ints, Longs, expand_groups
from engine.util.limits import too_large

NO_WORD = -1  # a filler's

# A word end: the pronunciation of a word or filler, and where it leads.
ENDING = np.dtype(
    [
        ("pronunciation", "i4"),
        ("state", "i4"),  # of the word graph, after it
        ("right_contexts", "u8"),  # the contexts that can begin there
    ]
)


class EpsilonClosure(NamedTuple):
    """The states that each state reaches by epsilon arcs, itself among them."""

    first: Ints  # (states + 1,)
    state: Ints
    score: Ints
    caller: Ints  # shifted into place, if the way there makes a call; else 0


class DecodingGraph(NamedTuple):
    links: np.ndarray  # of LINK
    first_root: Ints  # (states,) an index into `links`, or -1
    endings: np.ndarray  # of ENDING: one for each state and filler, then the words'
    pronunciations: Pronunciations
    entries: Entries
    closure: EpsilonClosure
    final_score: Ints  # (states,) through epsilon arcs too; inside a call, the score of returning
    back_to: Ints  # (callers + 1,) the state to which each returns
    filler_shape: Ints  # (fillers,)
    filler_score: Ints  # (fillers,)


def final_scores(graph: DecodingGraph, state: Ints, caller: Ints | Longs) -> Longs:
    """For paths with those callers, which are not shifted. NEVER or less where no sentence ends."""
    if len(graph.back_to) == 1:  # Most grammars call nothing.
        return graph.final_score[state].astype(np.int64)
    after = np.where(caller > 0, graph.final_score[graph.back_to[caller]], 0).astype(np.int64)
    return np.where(after > NEVER, after + graph.final_score[state], NEVER)


def compile_graph(
    word_graph: WordGraph,
    lexicon: Sequence[Sequence[Phones]],
    hmms: Hmms,
    settings: SearchSettings,
    calls: Calls = NO_CALLS,
) -> DecodingGraph:
    """`lexicon` has a list for each of the graph's words. A word with none cannot be recognized."""
    copies = len(hmms.phones_by_cluster)
    if len(calls.stub) > (most := MOST_CALLERS // copies):
        raise too_large(f"grammar: it dictates in more than the limit of {most:,} places", "grammar")
    if copies == 1:
        return _compile(word_graph, lexicon, hmms, settings, calls)
    # Each cluster of speakers gets its own copy of the graph. They share the beam, and no path.
    spoken = [
        [tuple(own[phone] for phone in phones) for phones in variants]
        for own in hmms.phones_by_cluster.tolist()
        for variants in lexicon
    ]
    starts = 1 + np.arange(copies, dtype=np.int32)[:, None] * word_graph.states
    calls = Calls(*((starts + states).ravel() for states in calls))
    graph = _compile(_side_by_side(word_graph, copies), spoken, hmms, settings, calls)
    graph.pronunciations.word[len(FILLERS) :] %= len(word_graph.words)
    return graph


def _side_by_side(word_graph: WordGraph, copies: int) -> WordGraph:
    """A new start, from which an epsilon arc leads into each copy."""
    copy = np.arange(copies)[:, None]
    start, first_word = 1 + copy * word_graph.states, copy * len(word_graph.words)
    words = np.where(word_graph.arc_word == EPSILON, EPSILON, first_word + word_graph.arc_word)
    return WordGraph.from_arcs(
        word_graph.words * copies,
        source=np.append(np.zeros(copies, int), start + word_graph.arc_source),
        word=np.append(np.full(copies, EPSILON), words),
        target=np.append(start, start + word_graph.arc_target),
        weight=np.append(np.zeros(copies), np.tile(word_graph.arc_weight, copies)),
        final_weight=np.append(-np.inf, np.tile(word_graph.final_weight, copies)),
    )


def _compile(
    word_graph: WordGraph,
    lexicon: Sequence[Sequence[Phones]],
    hmms: Hmms,
    settings: SearchSettings,
    calls: Calls,
) -> DecodingGraph:
    fillers = np.arange(len(FILLERS))
    listed: list[tuple[Phones, int]] = [((int(filler),), NO_WORD) for filler in fillers]
    listed += sorted((phones, word) for word, variants in enumerate(lexicon) for phones in set(variants))
    pronunciations = Pronunciations(
        word=np.array([word for _, word in listed], np.int32),
        first_phone=np.cumsum([0, *(len(phones) for phones, _ in listed)], dtype=np.int32),
        phone=np.fromiter(chain.from_iterable(phones for phones, _ in listed), np.int32),
    )

    arc, pronunciation = _expand_arcs(word_graph, pronunciations.word)
    source = word_graph.arc_source[arc]
    tails, tail = np.unique(
        pronunciation * word_graph.states + word_graph.arc_target[arc], return_inverse=True
    )
    endings = np.empty(word_graph.states * len(fillers) + len(tails), ENDING)
    of_fillers, of_words = np.split(endings, [len(endings) - len(tails)])
    of_fillers["state"], of_fillers["pronunciation"] = np.divmod(np.arange(len(of_fillers)), len(fillers))
    of_words["pronunciation"], of_words["state"] = np.divmod(tails, word_graph.states)

    order = np.argsort(source.astype(np.int64) * len(tails) + tail, kind="stable")
    entries = Entries(
        first_entry=np.searchsorted(source, np.arange(word_graph.states + 1)).astype(np.int32),
        ending=(len(of_fillers) + tail[order]).astype(np.int32),
        score=to_score(word_graph.arc_weight[arc[order]] * settings.language_weight - settings.word_penalty),
    )
    links, first_root = build_lexical_trees(hmms, pronunciations, entries, endings["pronunciation"].copy())

    closure = _epsilon_closure(word_graph, settings.language_weight, calls)
    first_context = hmms.context[pronunciations.phone[pronunciations.first_phone[:-1]]].astype(np.uint64)
    right_contexts = np.full(word_graph.states, 1 << PAUSE, np.uint64)
    np.bitwise_or.at(right_contexts, source, np.uint64(1) << first_context[pronunciation])
    right_contexts[calls.entry] = np.bitwise_or.reduce(right_contexts)  # for whatever follows a return
    right_contexts = np.bitwise_or.reduceat(right_contexts[closure.state], closure.first[:-1])
    endings["right_contexts"] = right_contexts[endings["state"]]

    is_final = np.isfinite(word_graph.final_weight)
    final_score = to_score(np.where(is_final, word_graph.final_weight, 0) * settings.language_weight)
    reached = np.where(is_final[closure.state], final_score[closure.state] + closure.score, NEVER)
    return DecodingGraph(
        links=links,
        first_root=first_root,
        endings=endings,
        pronunciations=pronunciations,
        entries=entries,
        closure=closure,
        final_score=np.maximum.reduceat(reached, closure.first[:-1]).astype(np.int32),
        back_to=np.append(0, calls.back_to).astype(np.int32),
        filler_shape=hmms.shape[ALONE, fillers, PAUSE, PAUSE],
        filler_score=to_score([-settings.silence_penalty, -settings.noise_penalty]),
    )


def _expand_arcs(word_graph: WordGraph, word_of_pronunciation: Ints) -> tuple[Longs, Longs]:
    """Every pair of an arc and a pronunciation of its word, in the arcs' order."""
    by_word = np.argsort(word_of_pronunciation, kind="stable")
    first_of_word = np.searchsorted(word_of_pronunciation[by_word], np.arange(len(word_graph.words) + 1))
    spoken = np.flatnonzero(word_graph.arc_word != EPSILON)
    which, place = expand_groups(first_of_word, word_graph.arc_word[spoken])
    return spoken[which], by_word[place]


def _epsilon_closure(word_graph: WordGraph, language_weight: float, calls: Calls) -> EpsilonClosure:
    """Follow epsilon arcs from all states at once, for as long as that finds a new state or a better way."""
    epsilon = np.flatnonzero(word_graph.arc_word == EPSILON)
    first_epsilon = np.searchsorted(word_graph.arc_source[epsilon], np.arange(word_graph.states + 1))
    pairs = np.arange(word_graph.states) * (word_graph.states + 1)  # origin * states + reached
    weight = np.zeros(word_graph.states)
    fresh = np.arange(word_graph.states)
    for _ in range(word_graph.states):
        which, place = expand_groups(first_epsilon, pairs[fresh] % word_graph.states)
        if not len(which):
            break
        via, arc, known = fresh[which], epsilon[place], len(pairs)
        pairs = np.concatenate(
            (pairs, pairs[via] // word_graph.states * word_graph.states + word_graph.arc_target[arc])
        )
        weight = np.concatenate((weight, weight[via] + word_graph.arc_weight[arc]))
        order = np.lexsort((-weight, pairs))
        best = order[np.diff(pairs[order], prepend=-1) > 0]
        pairs, weight, fresh = pairs[best], weight[best], np.flatnonzero(best >= known)
    origin, reached = np.divmod(pairs, word_graph.states)
    first = np.searchsorted(origin, np.arange(word_graph.states + 1))
    entered, caller = np.arange(word_graph.states, dtype=np.int32), np.zeros(word_graph.states, np.int32)
    entered[calls.stub], caller[calls.stub] = calls.entry, np.arange(1, len(calls.stub) + 1) << CALLER_SHIFT
    return EpsilonClosure(
        first.astype(np.int32), entered[reached], to_score(weight * language_weight), caller[reached]
    )
