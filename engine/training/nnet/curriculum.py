"""How often the TDNN hears each kind of speech and scene. It learns reading first, and commands last."""

from typing import NamedTuple


class Curriculum(NamedTuple):
    # Shares of the utterances
    phrases: float  # cut down to a phrase between two pauses
    few_words: float  # or to a few words from anywhere
    deliberate: float  # said slowly, with the end drawn out
    # Shares of the windows
    late: float  # in which the speech starts after a wait
    competing: float  # with a second talker
    reverberant: float
    noiseless: float

    gap_seconds: float  # between utterances, on average


READING = Curriculum(
    phrases=0.12,
    few_words=0.06,
    deliberate=0,
    late=0.08,
    competing=0.2,
    reverberant=0.33,
    noiseless=0.42,
    gap_seconds=0.25,
)
COMMANDING = Curriculum(
    phrases=0.16,
    few_words=0.14,
    deliberate=0.2,
    late=0.25,
    competing=0.2,
    reverberant=0.36,
    noiseless=0.36,
    gap_seconds=0.4,
)
