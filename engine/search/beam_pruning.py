"""Beam pruning and histogram pruning: which paths the search keeps. The kernels of `viterbi.py` apply them.

In each frame, an HMM whose best token lies below the *cutoff* is dropped. The cutoff is the best score less
the *adaptive beam*: the beam as it is set, narrowed or widened by a histogram of the scores so that between
`min_active` and `max_active` HMMs survive. A word needs a higher score to end, which `word_beam` sets.

Keyword spotting has an *anchored* beam instead, which is measured from the best path in "any speech". So that
path is never lost, however well a keyword fits. It also drops a path that has paused too long where no
sentence ends. Half a keyword would otherwise keep its lead, and shut out the next saying of the whole.

With `skips_steady` the search rests in a pause of equal frames, such as the front end gives for steady, quiet
sound. Only the paths that are pausing are kept, and they stand still.
"""

from typing import NamedTuple, Self

from engine.search.scores import SCALE
from engine.search.settings import SearchSettings

HISTOGRAM_BINS = 256
WIDEST_BEAM = 3  # times the beam, when few HMMs are active
ENTRY_SLACK = 1.05  # Entries get a little more room than the last frame's survivors, so the beam can widen.
LONGEST_STEADY = 4  # repeats of a frame that are searched


class BeamPruning(NamedTuple):
    beam: int  # in the search's whole numbers
    word_beam: float  # a share of the adaptive beam
    min_active: int
    max_active: int
    longest_pause: int  # frames, under an anchored beam; 0 under any other
    skips_steady: bool

    @classmethod
    def of(cls, settings: SearchSettings, longest_pause: int, skips_steady: bool) -> Self:
        beams = int(settings.beam * SCALE), float(settings.word_beam)
        return cls(*beams, settings.min_active, settings.max_active, longest_pause, skips_steady)
