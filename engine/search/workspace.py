"""All that one search changes as it goes, allocated once so that the frame loop allocates nothing.

A token is one int64: a path's score in the high half, and in the low half the backpointer of its last
word. So `max` picks the better path together with its history, and without a branch. Keys pack two indices
in the same way.
"""

from typing import NamedTuple

import numpy as np

from engine.search.backpointers import BACKPOINTER
from engine.search.beam_pruning import HISTOGRAM_BINS
from engine.search.graph.hmms import Hmms
from engine.search.scores import NEVER
from engine.util.arrays import Ints, Longs

LOW_HALF = 0xFFFFFFFF
DEAD = (8 * NEVER) << 32  # the token of a state that no path has reached

# An active HMM. Its key is its node, and its caller with its variant.
INSTANCE = np.dtype(
    [(name, "i8") for name in ("key", "token0", "token1", "token2")]
    + [(name, "u4") for name in ("senone0", "senone1", "senone2")]
    + [("best", "i4")]
)
# A token that has just left the HMM with that key.
EXIT = np.dtype([("key", "i8"), ("token", "i8")])
# Words have just reached a state of the graph. The key is that, their caller and their last context.
ARRIVAL = np.dtype([("key", "i8"), ("best", "i8")])

_COUNTS = ("frame", "instances", "exits", "arrivals", "backpointers", "epoch", "repeats")
_SCORES = (
    "best",  # of the best token
    "adaptive_beam",  # the beam, as the number of active HMMs has left it
    "cutoff",  # what a token needs to enter an HMM in this frame
    "ceiling",  # this frame's highest emission
    "offset",  # what has been taken off all tokens to keep them small
    "checksum",  # of the last frame's emissions, by which `repeats` counts equal frames
)
CURSOR = np.dtype([(name, "i8") for name in _COUNTS + _SCORES])


class Workspace(NamedTuple):
    cursor: np.ndarray  # (1,) of CURSOR
    instances: np.ndarray  # of INSTANCE
    instance_slots: np.ndarray  # their hash table
    exits: np.ndarray  # of EXIT
    arrivals: np.ndarray  # of ARRIVAL
    arrival_slots: np.ndarray
    arrival_tokens: Longs  # (arrivals, contexts) the best for each next phone
    backpointers: np.ndarray  # of BACKPOINTER
    emission: Ints  # (senones + 1,)
    histogram: Ints


def allocate(hmms: Hmms, max_active: int) -> Workspace:
    # Pruning follows a frame's entries, so leave them room. Past this, further entries are refused.
    instances = 4 * max_active + 4096
    arrivals = instances // 4
    return Workspace(
        cursor=np.zeros(1, CURSOR),
        instances=np.empty(instances, INSTANCE),
        instance_slots=_hash_table(instances),
        exits=np.empty(instances + 1, EXIT),
        arrivals=np.empty(arrivals, ARRIVAL),
        arrival_slots=_hash_table(arrivals),
        arrival_tokens=np.empty((arrivals, hmms.shape.shape[-1]), np.int64),
        backpointers=np.empty(4 * (instances + 1), BACKPOINTER),
        emission=np.empty(len(hmms.moves), np.int32),
        histogram=np.empty(HISTOGRAM_BINS, np.int32),
    )


def _hash_table(records: int) -> np.ndarray:
    return np.zeros(2 << records.bit_length(), np.uint32)
