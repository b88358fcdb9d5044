"""Hypothesis's settings here, and its ways to spoil a file."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

_PIECES = [
    *(sign.encode() for sign in '<>()[]{}|*+/;=",\\#.- \t\n\r0é\u0301\u2028\ufeff'),
    *(b"", b"\0", b"\xff", b"\0" * 4, b"\xff" * 4, b"\x7f\xff\xff\xff", b"nan", b"1e999", b"9" * 30, b"../"),
]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@st.composite
def damaged(draw, content):
    """With a few stretches overwritten, put in or taken out, and perhaps cut short."""
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, min(len(content), draw(st.sampled_from([100, len(content)])))))
        piece = draw(st.sampled_from(_PIECES) | st.binary(max_size=3))
        content = content[:place] + piece + content[place + draw(st.sampled_from([len(piece), 0, 5])) :]
    return content[: draw(st.none() | st.none() | st.integers(0, len(content)))]
