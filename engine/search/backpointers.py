"""The backpointer table: the words that ended within the beam, in order of time. Entry 0 is the start."""

import numpy as np

from engine.util.kernels import hot_kernel

# A word or filler that ended just before `frame`, with its path's score so far and the entry before it.
# The high bits of `variant` hold its caller.
BACKPOINTER = np.dtype(
    [("score", "i8"), ("ending", "i4"), ("variant", "i4"), ("frame", "i4"), ("previous", "i4")]
)
NO_BACKPOINTER = 0xFFFFFFFF  # the history of a path that has passed no word


@hot_kernel
def mark_ancestors(backpointers: np.ndarray, marked: np.ndarray) -> None:
    """Also mark every entry that a marked one leads back to."""
    for index in range(len(backpointers) - 1, 0, -1):
        marked[backpointers[index].previous] |= marked[index]
