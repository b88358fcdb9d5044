"""Forced alignment of each word of a path with its phones' states, and the score of every frame in them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.acoustic.codebooks import Shortlist
from engine.acoustic.model import MOVES, AcousticModel
from engine.acoustic.scorer import Mixtures, Scorer, score_senone
from engine.acoustic.tying import SILENCE, STATES, position_in_word
from engine.search.beam_search import Span
from engine.util.arrays import Floats, Ints
from engine.util.kernels import kernel


class PhoneAlignment(NamedTuple):
    """The phones of all the spans, in a row."""

    phone: Ints  # (phones,)
    span: Ints  # (phones,) which span each belongs to
    edges: Ints  # (phones + 1,) frames
    senone: Ints  # (frames,) -1 under "any speech"
    score: Floats  # (frames,) that senone's


def align_phones(
    spans: Sequence[Span], shortlist: Shortlist, model: AcousticModel, scorer: Scorer, beam: float
) -> PhoneAlignment:
    """A state that falls `beam` behind the best of its word is dropped, and so is not scored."""
    any_speech = len(model.tying.phones)
    spoken = [phone for span in spans for phone in span.phones]
    position = [position_in_word(i, len(span.phones)) for span in spans for i in range(len(span.phones))]
    padded = [SILENCE, *(SILENCE if phone == any_speech else phone for phone in spoken), SILENCE]
    owner = [i for i, span in enumerate(spans) for _ in span.phones]
    table = np.array((spoken, owner, position, padded[1:-1], padded[:-2], padded[2:]), np.int32)
    chain = model.tying.senones_of(table[2:].T)
    if any_speech in spoken:
        chain[table[0] == any_speech] = -1

    frames = spans[-1].end
    found = PhoneAlignment(
        phone=table[0],
        span=table[1],
        edges=np.empty(len(spoken) + 1, np.int32),
        senone=np.empty(frames, np.int32),
        score=np.zeros(frames, np.float32),
    )
    extents = np.array([(span.start, span.end, len(span.phones)) for span in spans], np.int32)
    _align_spans(extents, chain.ravel(), model.transitions, shortlist, scorer.mixtures, float(beam), found)
    return found


@kernel
def _align_spans(
    extents: Ints,
    chain: Ints,
    transitions: Floats,
    shortlist: Shortlist,
    mixtures: Mixtures,
    beam: float,
    found: PhoneAlignment,
) -> None:
    """`extents` has each span's first frame, its end, and how many phones it has."""
    state, first = np.zeros(len(found.senone), np.int32), 0
    for start, end, phones in extents:
        own = chain[first : first + STATES * phones]
        if own[0] >= 0:
            for width in (beam, np.inf):
                if _viterbi(own, transitions, shortlist, mixtures, start, end, width, state, found.score):
                    break
        for t in range(start, end):
            found.senone[t] = own[state[t]]
            state[t] += first
        first += len(own)
    t = 0
    for phone in range(len(found.edges)):
        while t < len(state) and state[t] < STATES * phone:
            t += 1
        found.edges[phone] = t


@kernel
def _viterbi(
    chain: Ints,
    transitions: Floats,
    shortlist: Shortlist,
    mixtures: Mixtures,
    start: int,
    end: int,
    beam: float,
    state: Ints,
    score: Floats,
) -> bool:
    """The best path along a chain of states, from the first to leaving the last. False if it was lost."""
    states = len(chain)
    log_moves, scores = np.empty((states, MOVES), np.float32), np.zeros((end - start, states), np.float32)
    total, backpointer = np.empty(states), np.zeros(scores.shape, np.int32)
    for j in range(states):
        total[j] = -np.inf
        for move in range(MOVES):
            log_moves[j, move] = np.log(transitions[chain[j], move] + np.float32(1e-35))
    top = total[0] = 0.0
    for t in range(len(scores)):
        cutoff, top = top - beam, -np.inf
        for j in range(states - 1, -1, -1):
            best = -np.inf if t else total[j]
            for move in range(min(MOVES, j + 1) if t else 0):
                if total[j - move] + log_moves[j - move, move] > best:
                    best, backpointer[t, j] = total[j - move] + log_moves[j - move, move], move
            total[j] = -np.inf
            if best > cutoff:
                scores[t, j] = score_senone(shortlist, start + t, mixtures, chain[j])
                total[j] = best + scores[t, j]
                top = max(top, total[j])
    j = states - 1
    for i in range(states - STATES, states - 1):
        if total[i] + log_moves[i, states - i] > total[j] + log_moves[j, states - j]:
            j = i
    if beam < np.inf and total[j] + log_moves[j, states - j] <= top - beam:
        return False
    for t in range(len(scores) - 1, -1, -1):
        state[start + t], score[start + t] = j, scores[t, j]
        j -= backpointer[t, j]
    return True
